import type { Request, Response } from '../message/message.js';
import type { SipUri } from '../message/uri.js';
import type { TargetHealth } from '../target-health.js';
import type { Flow } from '../transport/flow.js';
import type { ProxyContext } from './context.js';
import type { Patience } from './patience.js';

/** One end of a dialog that we record-route. */
export interface Party {
  /** Lower-case letters. Given back to the role with every request that this party sends in the dialog. */
  readonly label: string;
  /** A phone is reached only over the flow that it used, and its token works only from its address. */
  readonly isPhone: boolean;
}

export interface Parties {
  readonly caller: Party;
  readonly callee: Party;
}

export interface Target {
  /** The next hop: a URI to locate, or a flow to use as it is. */
  readonly uri: SipUri | Flow;
  /** Still tried when time has run short for all that stand before it. */
  readonly lastResort?: boolean;
}

export type FailureCause = 'silence' | 'only-trying' | 'timer-c' | 'transport' | 'no-address' | 'response';

export interface Failure<T extends Target = Target> {
  readonly target: T;
  readonly cause: FailureCause;
  /** Ready to be sent upstream. */
  readonly response?: Response;
  readonly error?: Error;
}

/** How to forward one request: to one target after another, until one takes it. */
export interface Plan<T extends Target = Target> {
  /** The role's own edited copy. */
  readonly request: Request;
  readonly targets: readonly T[];
  readonly patience: Patience;
  readonly health?: TargetHealth;
  /** Record-route, if the method can start a dialog. */
  readonly parties?: Parties | undefined;
  /** The targets are redirect servers: nothing that they say goes upstream, and a 2xx is a failure. */
  readonly isQuery?: boolean;
  /** Edits the copy for one target: its Route or Request-URI. */
  address?(request: Request, target: T, flow: Flow): void;
  /** Edits each response but 100, before it goes upstream or into a failure. */
  response?(response: Response, target: T, flow: Flow): void;
  /** The first 2xx has gone upstream. */
  answered?(response: Response, target: T): void;
  /** Asked when a target's time is up. True gives it `tryingMs` more. */
  keepWaiting?(): boolean;
  /** Whether to go on to the next target. Without this hook, only when there was no response or a 503. */
  nextTarget?(failure: Failure<T>): boolean;
  /** No target took the request: respond, or forward again. Without this hook, RFC 3261 16.7 applies. */
  exhausted?(failures: readonly Failure<T>[]): void;
}

export interface InDialogRequest {
  /** The copy that will be forwarded, without our Route entries. */
  readonly request: Request;
  readonly source: Flow;
  /** The label of the party that holds the token. */
  readonly label: string;
  /** The flow towards the other party that the dialog began on. */
  readonly flow: Flow;
}

export type InDialogPlan = Pick<Plan, 'response' | 'parties'>;

export type GiveUpCause = 'internal-error' | 'shutdown';

/** What a role adds to the proxy engine. */
export interface ProxyRole {
  /** Option tags in Proxy-Require that the role deals with. */
  readonly extensions: readonly string[];
  /** A request outside a dialog, or one that claims a dialog without proof. The role must heed `context.fault`. */
  initialRequest(context: ProxyContext): void;
  /** A request with a valid token. Undefined refuses it. */
  inDialogRequest(inDialog: InDialogRequest): InDialogPlan | undefined;
  /** An initial request must have its final response now: our own code has thrown, or the process is ending. */
  internalError(context: ProxyContext, cause: GiveUpCause): void;
}
