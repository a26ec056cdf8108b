import type { Cell } from '../location/cell.js';
import type { SipEvent } from '../sip/events.js';
import type { Move } from './diversion.js';
import type { TestCallResult } from './test-call.js';

export type RegistrationChange =
  | 'registered'
  | 'refreshed'
  | 'deregistered'
  | 'expired'
  | 'ended-by-network'
  | 'replaced'
  | 'flow-closed'
  | 'refused'
  | 'failed';

export type IpsecChange =
  | 'temporary'
  | 'established'
  | 'restored'
  | 'replaced'
  | 'expired'
  | 'no-keys'
  | 'no-offer'
  | 'in-use'
  | 'not-installed'
  | 'not-removed';

export type TransferResult =
  | 'completed'
  | 'refused'
  | 'cancelled'
  | 'returned'
  | 'failed'
  | 'no-match'
  | 'ambiguous'
  | 'not-transferable'
  | 'no-offer';

export type RecordChange =
  | 'reference-issued'
  | 'key-issued'
  | 'pool-empty'
  | 'key-in-doubt'
  | 'table-full'
  | 'not-subscribed'
  | 'refreshed'
  | 'released'
  | 'expired';

/** The end that is not heard. */
export type SilentEnd = 'caller' | 'psap' | 'both';

export type RelayFailure = 'timeout' | 'unreachable' | 'full' | 'refused' | 'unknown-call' | 'bad-reply' | 'no-codec';

export type MediaRepair = 'relayed' | 'direct' | 'refused' | 'released';

/** The media of an emergency call, as one role's relay has them. Packets are RTP packets that came from that end. */
export interface MediaReport {
  /** The rtpengine. Undefined while the media are direct. */
  readonly relay: string | undefined;
  readonly caller: MediaEnd;
  readonly psap: MediaEnd;
  readonly silent: SilentEnd | undefined;
}

export interface MediaEnd {
  readonly codec?: string | undefined;
  readonly packets?: number | undefined;
  readonly textPackets?: number | undefined;
}

export type PolicyProtocol = 'rx' | 'n5';

/**
 * `authorized`, `refused`, `unreachable`, `timeout` and `invalid` are what became of a request. The others are the
 * network's reports, of which `failed` says that it could not set the bearer up.
 */
export const BEARER_STATES = [
  'authorized',
  'refused',
  'unreachable',
  'timeout',
  'invalid',
  'established',
  'failed',
  'lost',
  'recovered',
  'aborted',
  'handed-over',
] as const;
export type BearerKind = 'emergency' | 'callback' | 'ordinary';
export type BearerState = (typeof BEARER_STATES)[number];

/** Digits only. The MSISDN is international, without a plus sign. An IMEISV has 16 digits. */
export interface NetworkIdentities {
  readonly msisdn?: string | undefined;
  readonly imsi?: string | undefined;
  readonly imei?: string | undefined;
}

/** What the roles report. `ops` makes logs and metrics of it, and the lab its account of each call. */
export type RoleEvent =
  | {
      /** The P-CSCF has decided on a request outside a dialog. */
      type: 'decision';
      callId: string;
      method: string;
      outcome: 'route' | 'redirect' | 'reject' | 'ignore' | 'ordinary';
      reason: string;
      /** For an emergency request: the service of the list entry that matched, so no caller can invent one. */
      service?: string | undefined;
      list?: string | undefined;
      /** `none`, `ordinary` or `emergency` */
      registration?: string | undefined;
      /** The caller's home network, in padded form. */
      home?: string | undefined;
      /** Of an emergency caller's registration: the identities to call back on, and `+sip.instance`. Never logged. */
      registered?: { readonly identities: readonly string[]; readonly instance: string | undefined } | undefined;
    }
  | {
      type: 'registration';
      kind: 'ordinary' | 'emergency';
      change: RegistrationChange;
      /** For a REGISTER that was refused or failed. */
      callId?: string;
      status?: number;
    }
  | {
      /** A set of security associations has changed, or could not be made. */
      type: 'ipsec';
      kind: 'ordinary' | 'emergency';
      change: IpsecChange;
      callId?: string;
      /** What the kernel said. */
      detail: string | undefined;
    }
  | {
      type: 'ipsec-ready';
      addresses: readonly string[];
      serverPort: number;
      clientPorts: readonly number[];
      algorithms: readonly string[];
      /** Of the default algorithms, those that the kernel lacks. */
      missing: readonly string[];
    }
  | {
      /** The LRF has looked for a PSAP. */
      type: 'lookup';
      callId: string;
      psap: string | undefined;
      reason: string;
      /** The index in `lrf.rules`. */
      rule: number | undefined;
      /** The service of the rule or table that matched. */
      service: string | undefined;
      /** What the call was routed by: a `LocationSource`, or `none`. */
      source: string;
      networkProvided: boolean;
      /** The index among the features of the rule's area file. */
      feature: number | undefined;
      /** The index in `lrf.cellTables`, and the line in that file. */
      row: { table: number; line: number } | undefined;
      passedOver: readonly { source: string; reason: string }[];
      test?: true | undefined;
    }
  /** A diversion has moved a call. Once for each process. */
  | ({ type: 'diverted'; callId: string; test?: true | undefined } & Move)
  /** An operator's test call has ended. */
  | ({ type: 'test-call'; status: number | undefined; cause: string | undefined } & Omit<TestCallResult, 'targets'>)
  | {
      /** The E-CSCF or the LRF has turned a request down. */
      type: 'refusal';
      callId: string;
      source: string;
      status: number;
      reason: string;
    }
  | {
      /** The LRF has asked a LoST or location server. `server` is its origin, and absent for the cache. */
      type: 'query';
      callId: string;
      protocol: 'lost' | 'held';
      server: string | undefined;
      /** `ok`, `cached`, or one of a fixed set of failures. */
      result: string;
      elapsedMs: number;
    }
  /** The LRF's record of a call with a location reference or an ESQK. */
  | { type: 'record'; callId: string; change: RecordChange; psap: string | undefined }
  /** Somebody has asked the LRF's location server. */
  | { type: 'location-request'; callId: string | undefined; source: string; result: string }
  /** The E-CSCF has left out headers that an LRF embedded in a Contact. */
  | { type: 'body-reduced'; callId: string; target: string }
  | { type: 'headers-dropped'; callId: string; names: readonly string[] }
  | { type: 'anchored'; callId: string }
  /** An rtpengine has been probed, and is not as it was. `lacks` are the phones' codecs that it cannot transcode. */
  | { type: 'relay-health'; server: string; up: boolean; lacks: readonly string[]; cause: string | undefined }
  | { type: 'relay-failed'; callId: string; server: string; cause: RelayFailure; detail: string }
  /** A call whose relay has failed has been given other media, or could not be. */
  | { type: 'media-repair'; callId: string; result: MediaRepair }
  /** After a report that is `final`, the relay has no more to say of the call. */
  | { type: 'media'; callId: string; callerTag: string; report: MediaReport; final: boolean }
  | { type: 'one-way-audio'; callId: string; silent: SilentEnd }
  | { type: 'policy-peer'; protocol: PolicyProtocol; peer: string; up: boolean; cause: string | undefined }
  | {
      /** A request to a PCRF or PCF has had its answer, or will have none. A `query` has no media. */
      type: 'policy-request';
      protocol: PolicyProtocol;
      request: 'query' | 'signalling' | 'authorize' | 'release';
      outcome: 'granted' | 'refused' | 'unreachable' | 'timeout' | 'invalid';
      detail: string | undefined;
    }
  | {
      type: 'bearer';
      callId: string;
      callerTag: string;
      kind: BearerKind;
      protocol: PolicyProtocol;
      state: BearerState;
      detail: string | undefined;
    }
  | {
      /** The network has told an emergency caller's cell. `claimed` is the phone's. If `late`, the INVITE has gone on. */
      type: 'network-location';
      callId: string;
      callerTag: string;
      cell: Cell;
      claimed: Cell | undefined;
      disagrees: boolean;
      late: boolean;
    }
  | { type: 'network-identities'; callId: string; callerTag: string; identities: NetworkIdentities; late: boolean }
  /** The control connection to the drachtio server has come up, or is down. */
  | { type: 'drachtio'; server: string; up: boolean; version?: string; listeners?: string; cause?: string }
  | {
      /** An emergency request is being sent to a target. */
      type: 'target-tried';
      callId: string;
      kind: 'ecscf' | 'eatf' | 'lrf' | 'psap';
      target: string;
      psap: string | undefined;
      /** PSAPs that would have come first, but are down or refusing. */
      aheadOf?: string[] | undefined;
    }
  | {
      /** `callId` is that of the anchored call or, where none was found, of the MSC's INVITE. */
      type: 'transfer';
      callId: string;
      result: TransferResult;
      phase?: string;
    }
  | {
      type: 'target-failed';
      callId: string;
      kind: 'core' | 'pcscf' | 'ecscf' | 'eatf' | 'lrf' | 'psap';
      target: string;
      /** A status code, or a `FailureCause`. */
      cause: string;
      detail: string | undefined;
      test?: true | undefined;
    }
  | {
      /** An emergency request that was to be routed has had its final response. */
      type: 'result';
      callId: string;
      result: 'answered' | 'cancelled' | 'transferred' | 'refused' | 'failed' | 'internal-error' | 'shutdown';
      status: number;
      elapsedMs: number;
      /** Until the first response other than 100 went to the caller. */
      setupMs: number;
      /** At the E-CSCF: who answered. */
      psap?: string | undefined;
      target?: string | undefined;
      /** The request is for a test URN. */
      test?: true | undefined;
    };

export type Role = 'pcscf' | 'ecscf' | 'lrf' | 'eatf';

export type EmitRoleEvent = (event: RoleEvent) => void;

/** Receives every event of every role in the process. */
export type Observer = (role: Role, event: RoleEvent | SipEvent) => void;
