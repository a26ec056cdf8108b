import type { Flow } from './transport/flow.js';

export type ShedCause = 'overload' | 'source-limit' | 'transactions' | 'connections' | 'bindings';

/** What the SIP layer reports about itself. */
export type SipEvent =
  | { type: 'message-dropped'; cause: 'unreadable' | 'stray-response' | 'unroutable-ack'; flow: Flow }
  | { type: 'late-answer-released'; callId: string; target: string }
  | { type: 'target-health'; target: string; up: boolean }
  | { type: 'shed'; kind: 'ordinary' | 'emergency'; cause: ShedCause }
  | { type: 'exception'; error: unknown; callId?: string };

export type EmitSipEvent = (event: SipEvent) => void;
