import { hash } from 'node:crypto';
import type { PhoneOwner } from '../../sip/call/phone.js';
import { detached } from '../../sip/message/syntax.js';
import type { Registration } from '../registration/registration.js';

/** A digest, since tokens show it to the PSAP. */
export const subscriberOf = ({ aor, privateId }: Pick<Registration, 'aor' | 'privateId'>): string =>
  hash('sha256', `${aor} ${privateId ?? ''}`, 'hex').slice(0, 16);

/** Of an IMEI only the first 14 digits count (RFC 7254 4.2), and one of zeros names no device. */
export function deviceOf(instance: string | undefined): string | undefined {
  const imei = /urn:gsma:imei:(\d{8})-?(\d{6})/i
    .exec(instance ?? '')
    ?.slice(1)
    .join('');
  if (imei !== undefined) return Number(imei) === 0 ? undefined : imei;
  return instance ? detached(instance.slice(0, 100).toLowerCase()) : undefined;
}

export const ownerOf = (registration: Registration): PhoneOwner => ({
  subscriber: subscriberOf(registration),
  device: deviceOf(registration.instance),
  registration: registration.kind,
});

/** A registration that the core has accepted, held against the phone of a call. */
export interface FollowFacts {
  readonly owner: PhoneOwner;
  readonly registered: PhoneOwner;
  /** It is on the very flow that the call has, or at least from that address. */
  readonly place: 'same-flow' | 'same-address' | 'elsewhere';
  readonly isRefresh: boolean;
  readonly isReachable: boolean;
  /** Nothing but the address tells whose the flow is: no NAT shares it, or both Contacts have one host and port. */
  readonly looksAlike: boolean;
  /** The call's subscriber is still registered on the call's flow. */
  readonly stillRegistered: boolean;
}

/**
 * `follow`: the phone is there now. `taken`: the call's flow is another subscriber's. `ask`: it may be a second device
 * of the subscriber, so the call follows only if its own flow no longer answers.
 */
export type FollowDecision = 'stay' | 'follow' | 'taken' | 'ask';

export function decideFollow(facts: FollowFacts): FollowDecision {
  const { owner, registered, place, isRefresh, isReachable } = facts;
  const devicesKnown = owner.device !== undefined && registered.device !== undefined;
  const sameDevice = devicesKnown && owner.device === registered.device;
  const otherDevice = devicesKnown && !sameDevice;
  const sameSubscriber = owner.subscriber === registered.subscriber;
  const unregistered = owner.subscriber === '';

  if (place === 'same-flow') {
    if (sameSubscriber || (unregistered && (sameDevice || (facts.looksAlike && !otherDevice)))) return 'follow';
    // An emergency registration may have an identity of its own beside the ordinary one.
    return isRefresh || facts.stillRegistered || (sameDevice && owner.registration !== registered.registration)
      ? 'stay'
      : 'taken';
  }
  // An IMEI is only a claim, so it moves a call no further than to another port, and only when nothing else would.
  if (unregistered) return sameDevice && place === 'same-address' && !isReachable ? 'follow' : 'stay';
  if (!sameSubscriber || otherDevice) return 'stay';
  if (!isReachable) return 'follow';
  if (isRefresh || (owner.registration ?? registered.registration) !== registered.registration) return 'stay';
  return sameDevice || (owner.registration !== undefined && !facts.stillRegistered) ? 'follow' : 'ask';
}
