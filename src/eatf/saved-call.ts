import type { Sdp } from '../media/sdp.js';
import type { Request } from '../sip/message/message.js';

// A call as the store has it. These types are part of the stored format.

/** How long a call can be without any node, as when all are down, and still be resumed. */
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

/** A side whose INVITE has had no final response. */
export interface SavedPendingSide {
  readonly kind: 'phone' | 'msc';
  /** See `inviteKey`. */
  readonly key: string;
  /** The head of the MSC's INVITE, and its offer. The phone's are the call's. */
  readonly invite: string | undefined;
  readonly offer: Sdp | undefined;
  readonly flow: string;
  readonly tagPrefix: string;
  readonly dialogCount: number;
  readonly toldRinging: boolean;
  readonly informed: boolean;
  readonly rseq: number;
  /** Its early dialogs, each with the key of the remote leg that it is joined to. */
  readonly dialogs: readonly { readonly tag: string; readonly remote: string | undefined; readonly leg: SavedLeg }[];
}

/** With a PSAP. */
export interface SavedEarlyDialog {
  readonly to: string;
  readonly leg: SavedLeg;
  readonly ringing: boolean;
  readonly takesUpdate: boolean;
  readonly reliable: { readonly rseq: number; readonly acknowledged: boolean } | undefined;
  readonly mediaOf: 'phone' | 'msc' | undefined;
}

interface Common {
  /** How many transfers have begun. */
  readonly transfers: number;
  /** The head of the phone's INVITE, and the flow that it came on. */
  readonly invite: string;
  readonly flow: string;
  /** The offer in it, until it has been answered. */
  readonly offer?: Sdp | undefined;
  /** That flow was a hop within the process. */
  readonly fromOwnEcscf: boolean;
  readonly instances: readonly string[];
  /** The sides that have been sent their 2xx, the active one first. */
  readonly sides: readonly SavedSide[];
  readonly pending?: readonly SavedPendingSide[] | undefined;
  readonly transparent: boolean;
  readonly graceEnds: number;
  readonly endsAt: number;
}

interface Answered extends Common {
  /** The head of the PSAP's 2xx, which has both tags. */
  readonly answer: string;
  readonly remote: SavedLeg;
  /** The PSAP has the media of the first side. */
  readonly aligned: boolean;
}

/** From the moment that the INVITE is sent on. */
interface Ringing extends Common {
  /** That INVITE's From tag, branch, flow and time. */
  readonly sent: { readonly tag: string; readonly branch: string; readonly flow: string; readonly at: number };
  readonly ecscfAnswersProbes?: boolean;
  /** The newest last. */
  readonly early: readonly SavedEarlyDialog[];
}

interface Held {
  /** The process that has the call. */
  readonly holder: string;
  readonly savedAt: number;
}

export type CallState = Answered | Ringing;
export type SavedAnsweredCall = Answered & Held;
export type SavedRingingCall = Ringing & Held;
export type SavedCall = SavedAnsweredCall | SavedRingingCall;

export const sidesOf = ({ sides, pending = [] }: SavedCall): (SavedSide | SavedPendingSide)[] => [...sides, ...pending];

/** What an INVITE and its CANCEL have in common, whichever node sends them. */
export const inviteKey = ({ via, callId }: Request): string => `INVITE ${via?.branch ?? ''} ${callId}`;

/** Stored under the key of its leg. */
export interface SavedBye {
  readonly bye: string;
  /** The name of the flow that the leg began on. */
  readonly flow: string;
  /** Its route begins at the E-CSCF of the EATF's own process. */
  readonly toOwnEcscf: boolean;
  readonly dueAt: number;
}
