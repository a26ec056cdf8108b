import type { CallKind } from '../call/call-kind.js';
import type { TargetHealth } from '../health/target-health.js';
import type { Request, Response } from '../message/message.js';
import type { SipUri } from '../message/uri.js';
import type { OwnVia } from '../stack.js';
import type { Flow } from '../transport/flow.js';
import type { TrunkRequest } from '../trunk/trunk-request.js';
import type { SearchTimers } from './search-timers.js';

export interface Target {
  /** The next hop: a URI to locate, or a flow to use as it is. */
  readonly uri: SipUri | Flow;
  /** An outbound proxy, to which the request goes in the target's place. */
  readonly proxy?: SipUri | undefined;
  /** Still tried when time has run short for all that stand before it. */
  readonly lastResort?: boolean;
  /** How long it may ring while another target remains. */
  readonly noAnswerMs?: number | undefined;
  /** There may be nobody to answer here, so no target that rings is left for it. */
  readonly unstaffed?: boolean;
  /** Its own timer C. */
  readonly ringingMs?: number | undefined;
  /** For one that `health` does not list, and is to watch from now on: whether it may be sent OPTIONS. */
  readonly probe?: boolean;
}

export type FailureCause =
  | 'silence'
  | 'only-trying'
  | 'timer-c'
  | 'no-answer'
  /** It had responded, and then stopped answering probes or lost its connection for good. */
  | 'died'
  | 'transport'
  | 'no-address'
  | 'not-allowed'
  | 'response';

export interface Failure<T extends Target = Target> {
  readonly target: T;
  readonly cause: FailureCause;
  /** Ready to be sent upstream. */
  readonly response?: Response;
  readonly error?: Error;
}

/** How to forward one request: to one target after another, until one takes it. */
export interface ForwardingPlan<T extends Target = Target> {
  /** The role's own edited copy. */
  readonly request: Request;
  readonly targets: readonly T[];
  readonly timers: SearchTimers;
  readonly health?: TargetHealth;
  /** Record-route, if the method can start a dialog. */
  readonly kind?: CallKind | undefined;
  /** Another process has sent the request to the one target, with this Via. It may have rung by then. */
  readonly sentAs?: OwnVia & { readonly rang: boolean };
  /** The targets are redirect servers: nothing that they say goes upstream, and a 2xx is a failure. */
  readonly isQuery?: boolean;
  /** Whether the request may go to that address of the target. Without this hook, to any. */
  allows?(target: T, flow: Flow): boolean;
  /** Edits the copy for one target: its Route or Request-URI. */
  address?(request: Request, target: T, flow: Flow): void;
  /** How the addressed copy is translated for that target, and its challenges are answered. Without one, it is not. */
  trunk?(request: Request, target: T, flow: Flow): TrunkRequest | undefined;
  /** With `trunk`: may edit the addressed copy after a refusal. True sends it to the same address again. */
  amend?(request: Request, refusal: Response, target: T): boolean;
  /** Told of each response of a target, 100 included. */
  heard?(): void;
  /** Edits each response but 100, before it goes upstream or into a failure. */
  response?(response: Response, target: T, flow: Flow): void;
  /** The first 2xx has gone upstream. */
  answered?(response: Response, target: T): void;
  /** A target that is being cancelled says that it has no such INVITE. */
  forgotten?(target: T): void;
  /** Asked when a target's time is up. True gives it `tryingMs` more. */
  keepWaiting?(): boolean;
  /** Whether to go on to the next target. Without this hook, only when there was no response or a 503. */
  nextTarget?(failure: Failure<T>): boolean;
  /** The targets to try next after a 3xx. Without this hook, none is followed. */
  redirected?(failure: Failure<T>, all: readonly Failure<T>[]): readonly T[];
  /** Asked after each 30 s for which a target has rung. With targets, it is left, and they replace those that remain. */
  rerouted?(target: T): readonly T[] | undefined;
  /** No target took the request: respond, or forward again. Without this hook, RFC 3261 16.7 applies. */
  exhausted?(failures: readonly Failure<T>[]): void;
}

/** The part of a plan that is left once the request has been sent. */
export type ResumedPlan = Pick<ForwardingPlan, 'timers' | 'health' | 'response' | 'answered' | 'exhausted'>;
