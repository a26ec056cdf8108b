import type { Request, Response } from '../sip/message/message.js';
import type { Flow } from '../sip/transport/flow.js';
import type { RoleEvent } from './events.js';

/** What the P-CSCF would do with a phone's request. Nothing has been sent, stored or counted. */
export interface EdgeDecision {
  /** To be emitted by whoever gives the final response in the P-CSCF's place. */
  readonly decision: Extract<RoleEvent, { type: 'decision' }>;
  /** The 380 or the rejection, if that is the decision. For a request to be routed, the 380 that it gets on failure. */
  readonly response: Response | undefined;
}

/** Undefined for a request that only the P-CSCF itself can deal with, such as a REGISTER. */
export type DecideAtEdge = (request: Request, source: Flow) => EdgeDecision | undefined;
