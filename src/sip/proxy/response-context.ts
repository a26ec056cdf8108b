import type { Call } from '../call/call.js';
import type { Calls } from '../call/calls.js';
import type { Side } from '../call/call-kind.js';
import type { Request, Response } from '../message/message.js';
import type { Stack } from '../stack.js';
import type { ServerTransaction } from '../transaction/server.js';
import type { Flow } from '../transport/flow.js';
import type { Failure } from './forwarding-plan.js';
import type { RouteTokens } from './route-token.js';

export interface EngineParts {
  readonly stack: Stack;
  readonly tokens: RouteTokens;
  readonly calls: Calls;
}

/** What a search and its branches know of the request that they forward, and may do with it. `ProxyContext` is one. */
export interface ResponseContext {
  readonly engine: EngineParts;
  readonly stack: Stack;
  readonly request: Request;
  readonly source: Flow;
  readonly returnFlow: Flow;
  readonly transaction: ServerTransaction;
  readonly receivedAt: number;
  readonly loopMark: string;
  readonly usedBranches: string[];
  readonly inDialog: boolean;
  readonly call: Call | undefined;
  readonly sender: Side;
  isPresumed: boolean;
  respond(response: Response): void;
  relayFailure(failure: Failure | undefined): void;
  targetHeard(timeLeftMs: number): void;
  targetFailed(status: number): void;
  reportEndedDialogs(): void;
  guard<Result>(step: () => Result): Result | undefined;
}
