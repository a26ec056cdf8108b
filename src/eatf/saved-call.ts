import type { Sdp } from './sdp.js';

// An answered call as the store has it. These types are part of the stored format.

/** How long a call can be without any node, as when all are down, and still be taken up. */
export const RECORD_LIFETIME_MS = 60 * 60_000;

export interface SavedMedia {
  readonly received: Sdp | undefined;
  readonly agreed: Sdp | undefined;
  readonly sent: Sdp | undefined;
  readonly sentFrom: string | undefined;
  readonly positions: readonly number[];
}

export interface SavedLeg {
  readonly key: string;
  readonly routeSet: readonly string[];
  readonly remoteTarget: string;
  readonly localSequence: number;
  readonly remoteSequence: number;
  readonly contact: string | undefined;
  readonly media: SavedMedia;
  /** The last ACK that was sent. */
  readonly ack?: { readonly cseq: number; readonly hasSdp: boolean } | undefined;
}

export interface SavedSide {
  readonly kind: 'phone' | 'msc';
  /** The head of its INVITE. */
  readonly invite: string;
  readonly tag: string;
  readonly leg: SavedLeg;
  /** The name of the flow that it came on. */
  readonly flow: string;
  /** The 2xx that has had no ACK yet, and when the wait for it ends. */
  readonly unacknowledged?: { readonly answer: string; readonly until: number } | undefined;
}

export interface SavedCall {
  /** The process that has the call. */
  readonly holder: string;
  readonly savedAt: number;
  /** How many transfers have begun. */
  readonly transfers: number;
  /** The head of the phone's INVITE, and the flow that it came on. */
  readonly invite: string;
  readonly flow: string;
  /** That flow was a hop within the process. */
  readonly fromOwnEcscf: boolean;
  readonly instances: readonly string[];
  /** The head of the PSAP's 2xx, which has both tags. */
  readonly answer: string;
  readonly remote: SavedLeg;
  /** The sides that have been sent their 2xx, the active one first. */
  readonly sides: readonly SavedSide[];
  /** The PSAP has the media of the first side. */
  readonly aligned: boolean;
  readonly transparent: boolean;
  readonly graceEnds: number;
  readonly endsAt: number;
}

/** Stored under the key of its leg. */
export interface SavedBye {
  readonly bye: string;
  /** The name of the flow that the leg began on. */
  readonly flow: string;
  /** Its route begins at the E-CSCF of the EATF's own process. */
  readonly toOwnEcscf: boolean;
  readonly dueAt: number;
}
