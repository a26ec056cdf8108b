import type { TargetState } from './health/monitored-target.js';
import type { Message } from './message/message.js';
import type { Flow } from './transport/flow.js';

export type ShedCause = 'overload' | 'source-limit' | 'transactions' | 'connections' | 'bindings' | 'dialogs';

/** Why a call that had been answered has ended, or `not-connected` for one that never was. */
export type CallEndCause =
  | 'caller-hung-up'
  | 'callee-hung-up'
  | 'not-connected'
  /** This node has released it, as when its phone stayed out of reach. */
  | 'released'
  /** An end has said that it does not know the dialog. */
  | 'dialog-lost'
  /** Its session timer or its subscription has run out. */
  | 'expired'
  /** Neither end answers any more. */
  | 'vanished';

export type DialogRefusal = 'no-token' | 'bad-token' | 'expired-token' | 'ended' | 'wrong-sender';

export const CHALLENGE_RESULTS = [
  'answered',
  /** The answer was challenged again: the user name or the password is wrong. */
  'refused',
  'no-credentials',
  /** Its scheme, algorithm or qop is not known, or its realm is not the configured one. */
  'unsupported',
  /** It came from another peer than the one that the credentials are for. */
  'other-peer',
] as const;
export type ChallengeResult = (typeof CHALLENGE_RESULTS)[number];

/** The dialogs of one emergency INVITE at one role. On either side of an EATF the Call-ID is the same, and the tags differ. */
interface OfCall {
  callId: string;
  callerTag: string;
}

/** What the SIP layer reports about itself. */
export type SipEvent =
  | { type: 'message-dropped'; cause: 'unreadable' | 'stray-response' | 'unroutable-ack'; flow: Flow }
  | { type: 'dialog-refused'; callId: string; method: string; reason: DialogRefusal; flow: Flow }
  /** A message of an emergency call that another process began has come here. Once for each call and role. */
  | (OfCall & { type: 'call-resumed'; message: Message; flow: Flow })
  | (OfCall & { type: 'call-ended'; cause: CallEndCause; test?: true | undefined })
  | { type: 'challenge'; callId: string; method: string; target: string; result: ChallengeResult }
  | { type: 'late-answer-released'; callId: string; target: string }
  | {
      type: 'target-health';
      target: string;
      up: boolean;
      state: TargetState;
      was: TargetState;
      cause: string | undefined;
      /** Its last one, such as `404 to INVITE`. */
      response: string | undefined;
    }
  | { type: 'shed'; kind: 'ordinary' | 'emergency'; cause: ShedCause }
  | { type: 'exception'; error: unknown; callId?: string };

export type EmitSipEvent = (event: SipEvent) => void;
