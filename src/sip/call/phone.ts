import type { SipUri } from '../message/uri.js';
import { encodeHost } from '../transport/flow-name.js';
import type { Flow } from '../transport/flow.js';
import type { TransportLayer } from '../transport/transport-layer.js';

/** How long a phone may be out of reach before the other end is told. A handover or a new registration takes less. */
export const UNREACHABLE_MS = 20_000;

/** Whose phone it is, in the role's own terms. */
export interface PhoneOwner {
  /** Letters, digits and dots, since tokens carry it. Empty for a caller who has not registered. */
  readonly subscriber: string;
  readonly device?: string | undefined;
  /** The kind of the registration that the call began under. */
  readonly registration?: string | undefined;
}

/** A transaction with the phone. It sends nothing while the flow is undefined. */
export interface PhoneTransaction {
  readonly isOver: boolean;
  /** It has had no final response. */
  readonly pending: boolean;
  followsPhone?: boolean;
  follow(flow: Flow | undefined): void;
  /** Sends the last response again. */
  resend?(): void;
}

/**
 * Behind the edge the address is read from Via, where a phone can plant a `received` if it gives its true address as the
 * host. So the host counts too.
 */
export const addressOfPhone = ({ address, phone }: Flow): string =>
  !phone || phone.sentBy === phone.address ? (phone?.address ?? address) : `${phone.address} ${phone.sentBy}`;

/** What a phone's requests must come from: its security associations, or else its address. */
export const senderOf = (flow: Flow): string => flow.ipsec?.owner ?? encodeHost(addressOfPhone(flow)).replace(' ', "'");

const isClosed = (flow: Flow, transport: TransportLayer): boolean =>
  flow.transport !== 'udp' && !flow.ipsec && !flow.phone && !transport.existingConnection(flow);

/** It has closed, and only the phone can open another. */
export const isLostConnection = (transport: TransportLayer, flow: Flow): boolean =>
  (flow.behindNat === true || flow.transport === 'tls') && isClosed(flow, transport);

/** When a phone's connection has closed, its Contact says where it listens, so long as that is the same address. */
export function hopToPhone(transport: TransportLayer, flow: Flow, uri: SipUri | undefined): SipUri | Flow {
  return flow.transport === 'tcp' && !flow.behindNat && uri?.host === flow.address && isClosed(flow, transport)
    ? uri
    : flow;
}

/** With IPsec it follows the set in use, and not the very set and connection that one request came over. */
function lasting(flow: Flow): Flow {
  if (!flow.ipsec) return flow;
  const { owner, purpose, spi, temporary } = flow.ipsec;
  return { ...flow, ipsec: temporary ? { owner, purpose, spi, temporary } : { owner, purpose } };
}

/** Where the phone of a call is now. All that is under way with it moves along. */
export class Phone {
  flow: Flow;
  sender: string;
  /** Another subscriber has its flow now. */
  taken = false;
  /** Its transactions have been told that it is out of reach, and not yet that it is back. */
  paused = false;
  private followers: PhoneTransaction[] = [];

  constructor(
    private readonly transport: TransportLayer,
    flow: Flow,
    public owner: PhoneOwner,
  ) {
    this.flow = lasting(flow);
    this.sender = senderOf(flow);
  }

  /** Behind NAT, only the phone can open a connection. */
  get isReachable(): boolean {
    return !this.taken && !(this.flow.behindNat && isClosed(this.flow, this.transport));
  }

  /** In either direction. */
  get requestsUnderWay(): number {
    return this.followers.filter(({ pending }) => pending).length;
  }

  lead(follower: PhoneTransaction): void {
    this.prune();
    follower.followsPhone = true;
    this.followers.push(follower);
  }

  prune(): void {
    if (this.followers.length > 0) this.followers = this.followers.filter(({ isOver }) => !isOver);
  }

  repeatResponses(): void {
    for (const follower of this.followers) if (!follower.isOver) follower.resend?.();
  }

  moveTo(flow: Flow): void {
    this.flow = lasting(flow);
    this.sender = senderOf(flow);
    this.taken = false;
    this.redirect();
  }

  /** To be called when `isReachable` has changed. */
  redirect(): void {
    this.prune();
    const flow = this.isReachable ? this.flow : undefined;
    this.paused = !flow;
    for (const follower of this.followers) follower.follow(flow);
  }
}
