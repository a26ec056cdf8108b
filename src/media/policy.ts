import type { Address } from '../sip/address.js';
import type { Call } from '../sip/call/call.js';
import type { Side } from '../sip/call/call-kind.js';
import type { Sdp } from './sdp.js';

/** The `rtpengine` section of a role. */
export interface RelaySettings {
  readonly servers: readonly Address[];
  readonly budgetMs: number;
  readonly probeIntervalMs: number;
  readonly coreFamily: 'ipv4' | 'ipv6';
  readonly srtp: boolean;
  readonly interfaces?: { readonly access: string; readonly core: string } | undefined;
}

/** An offer in a call whose media this role does not relay. */
export interface DirectOffer {
  readonly sender: Side;
  readonly sdp: Sdp;
  /** The sender's description in force. Undefined for a first offer, and when it was lost in a restart. */
  readonly previous: Sdp | undefined;
  /** It is in the INVITE that begins the call, or in a response to it. */
  readonly isInitial: boolean;
}

/** Which media a role relays. */
export interface RelayPolicy {
  /** In the names of rtpengine's sessions and of the store's table, so it never changes. */
  readonly name: string;
  /** Whether a call whose media were never relayed is reported too. */
  readonly reportsDirect: boolean;
  covers(call: Call): boolean;
  /** Once an offer is taken, so are all later ones. */
  takes(offer: DirectOffer): boolean;
  /** The end that is a PSAP, if one is. Only such a call is transcoded or encrypted. */
  psapOf(call: Call): Side | undefined;
}
