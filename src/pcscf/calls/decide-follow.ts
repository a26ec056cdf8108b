import { hash } from 'node:crypto';
import type { PhoneOwner } from '../../sip/call/phone.js';
import { detached } from '../../sip/message/syntax.js';
import type { Registration } from '../registration/registration.js';

const digest = (text: string): string => hash('sha256', text, 'hex').slice(0, 12);

/** The address of record and any private identity, as digests, since tokens show them to the PSAP. */
export const subscriberOf = ({ aor, privateId }: Pick<Registration, 'aor' | 'privateId'>): string =>
  privateId === undefined ? digest(aor) : [digest(aor), digest(privateId)].join('.');

export const aorOf = (subscriber: string): string => subscriber.split('.', 1)[0] ?? '';

const privateIdOf = (subscriber: string): string | undefined => subscriber.split('.')[1];

/** Whether both are known, and differ. */
const differ = (one: string | undefined, other: string | undefined): boolean =>
  one !== undefined && other !== undefined && one !== other;

/** A refresh may come without Authorization, and so without a private identity. */
export const sameSubscriber = (one: string, other: string): boolean =>
  one !== '' && aorOf(one) === aorOf(other) && !differ(privateIdOf(one), privateIdOf(other));

/** Of two registrations on one flow, as `Bindings` judges them: an emergency one may have an identity of its own. */
export function sharesPhone(one: PhoneOwner, other: PhoneOwner): boolean {
  const [own, theirs] = [privateIdOf(one.subscriber), privateIdOf(other.subscriber)];
  if (own !== undefined && theirs !== undefined) return own === theirs;
  const acrossKinds = differ(one.registration, other.registration) && !differ(one.device, other.device);
  return acrossKinds || aorOf(one.subscriber) === aorOf(other.subscriber);
}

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
  /** It is where the call's messages go, or at least from that address. */
  readonly place: 'same-flow' | 'same-address' | 'elsewhere';
  readonly isRefresh: boolean;
  readonly isReachable: boolean;
  readonly behindNat: boolean;
  /** Its Contact has the host and port of the call's. Undefined where the call's is not known. */
  readonly sameContact: boolean | undefined;
}

/**
 * `follow`: the phone is there now. `taken`: the call's flow is another subscriber's. `ask`: it may be a second device
 * of the subscriber, so the call follows only if its own flow no longer answers.
 */
export type FollowDecision = 'stay' | 'follow' | 'taken' | 'ask';

export function decideFollow(facts: FollowFacts): FollowDecision {
  const { owner, registered, place, isRefresh, isReachable, sameContact } = facts;
  const sameDevice = owner.device !== undefined && owner.device === registered.device;
  const otherDevice = differ(owner.device, registered.device);
  const unregistered = owner.subscriber === '';

  if (place === 'same-flow') {
    const looksAlike = sameDevice || (!otherDevice && (!facts.behindNat || sameContact !== false));
    if (unregistered ? looksAlike : sharesPhone(owner, registered)) return isReachable ? 'stay' : 'follow';
    return isRefresh ? 'stay' : 'taken';
  }
  // An IMEI is only a claim, so it moves a call no further than to another port, and only when nothing else would.
  if (unregistered) return sameDevice && place === 'same-address' && !isReachable ? 'follow' : 'stay';
  if (!sameSubscriber(owner.subscriber, registered.subscriber) || otherDevice) return 'stay';
  if (!isReachable) return 'follow';
  if (isRefresh || differ(owner.registration, registered.registration)) return 'stay';
  return sameDevice || (place === 'same-address' && sameContact) ? 'follow' : 'ask';
}
