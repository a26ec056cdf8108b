import type { Call, Setup } from '../call/call.js';
import type { CallKind, Side } from '../call/call-kind.js';
import type { Phone } from '../call/phone.js';
import { Alarm } from '../clock.js';
import { createResponse, INITIAL_MAX_FORWARDS } from '../message/build.js';
import type { Fault, Request, Response } from '../message/message.js';
import { maxForwards } from '../message/validate.js';
import type { Stack } from '../stack.js';
import type { ServerTransaction } from '../transaction/server.js';
import { T1 } from '../transaction/transaction.js';
import type { Flow } from '../transport/flow.js';
import { markUnheard } from './search-timers.js';
import type { Failure, ForwardingPlan, Target } from './forwarding-plan.js';
import { startsDialog } from './record-route.js';
import type { EngineParts, ResponseContext } from './response-context.js';
import { SequentialSearch } from './sequential-search.js';

const STILL_TRYING_MS = 2000;

export type GiveUpCause = 'internal-error' | 'shutdown' | 'released';

interface ContextEngine extends EngineParts {
  readonly role: { giveUp(context: ProxyContext, cause: GiveUpCause): void };
}

/** RFC 3261 16.6 step 3 */
export function countHop(request: Request): void {
  const hops = (maxForwards(request) ?? INITIAL_MAX_FORWARDS + 1) - 1;
  request.set('Max-Forwards', String(hops));
}

/** One received request, until it has its final response: the response context of RFC 3261 16. */
export class ProxyContext implements ResponseContext, Setup {
  readonly stack: Stack;
  readonly receivedAt: number;
  /** Why the request cannot be forwarded as it is. */
  fault: Fault | undefined;
  loopMark = '';
  readonly usedBranches: string[] = [];
  inDialog = false;
  /** The call that the request begins or belongs to, and the end that sent it. */
  call: Call | undefined;
  sender: Side = 'caller';
  isPresumed = false;
  /** Called when the caller has cancelled an initial request. */
  onCancel: (() => void) | undefined;
  /** Called when the request has had its final response. */
  onFinal: ((response: Response) => void) | undefined;
  /** Called on the first provisional response of a target, after `keepTrying`. */
  onTargetHeard: ((timeLeftMs: number) => void) | undefined;
  /** When the first response other than 100 went upstream. */
  progressedAt: number | undefined;
  /** The first response other than 100 that went upstream. */
  firstStatus: number | undefined;
  /** A simpler way to forward the request, taken once if our own code throws. */
  fallback: (() => void) | undefined;
  private search:
    Pick<SequentialSearch<Target>, 'stop' | 'cancel' | 'terminate' | 'targetDied' | 'timeLeft'> | undefined;
  private stillTrying: Alarm | undefined;
  /** The 199s that are due if the request goes on to another target. */
  private endedDialogs: Response[] | undefined;
  private offered = false;
  private saidTrying = false;
  private unheard = false;

  constructor(
    readonly engine: ContextEngine,
    /** As received. Edit a clone. */
    readonly request: Request,
    readonly source: Flow,
    readonly transaction: ServerTransaction,
  ) {
    this.stack = engine.stack;
    this.receivedAt = engine.stack.clock.now();
    transaction.onCancel = (cancel) =>
      engine.calls.inOrder(this.call, undefined, () => this.guard(() => this.abandon(cancel.list('reason'))));
    transaction.onShutdown = () => this.giveUp('shutdown');
  }

  /** The flow that reaches the sender. */
  get returnFlow(): Flow {
    return this.transaction.flow;
  }

  get pending(): boolean {
    return this.transaction.pending;
  }

  get elapsedMs(): number {
    return this.stack.clock.now() - this.receivedAt;
  }

  /** Until the present search gives up on silent targets. */
  get timeLeftMs(): number {
    return this.search?.timeLeft ?? Infinity;
  }

  respond(response: Response): void {
    const { status } = response;
    const wasPending = this.pending;
    this.transaction.respond(response);
    if (status === 100) return;
    this.progressedAt ??= this.stack.clock.now();
    this.firstStatus ??= status;
    this.stillTrying?.clear();
    if (status >= 300) this.search?.stop();
    if (status < 200 || !wasPending) return;
    this.onFinal?.(response);
    this.endSetup(status < 300);
  }

  /** Begins the call of an initial request, if its method makes a dialog. Forwarding does so at the latest. */
  openCall(kind: CallKind, phone?: Phone): Call | undefined {
    const { engine, request, returnFlow } = this;
    if (this.call) this.call.kind = kind;
    else if (startsDialog(request.method))
      engine.calls.open(kind, request, returnFlow, (call) => this.setUp(Object.assign(call, { phone })));
    return this.call;
  }

  setUp(call: Call): void {
    this.call = call;
    call.setup = this;
    if (call.kind.caller.isPhone) call.phone?.lead(this.transaction);
  }

  /** Ends a request as its CANCEL does. A re-INVITE's may cross its 2xx, which then stands. */
  abandon(reasons: readonly string[] = []): void {
    if (!this.pending) return;
    if (this.inDialog) return this.search?.cancel(reasons);
    this.isPresumed = false;
    this.search?.stop(reasons);
    this.reply(487);
    this.onCancel?.();
  }

  /** The present target has failed with that status, and its early dialogs with it. */
  targetFailed(status: number): void {
    const { call, request } = this;
    if (!call || this.inDialog) return;
    const tags = call.callees.flatMap(({ gone, tag }) => (gone ? [] : tag));
    call.targetFailed();
    const has = (name: string, tag: string): boolean => request.list(name).some((one) => one.toLowerCase() === tag);
    // A proxy cannot send one reliably (RFC 6228 6).
    if (tags.length === 0 || !has('supported', '199') || has('require', '100rel') || has('proxy-require', '100rel'))
      return;
    for (const tag of tags)
      (this.endedDialogs ??= []).push(createResponse(request, 199, tag).append('Reason', `SIP;cause=${status}`));
  }

  /** The request goes on, so no final response will tell the caller of them soon (RFC 6228 6). */
  reportEndedDialogs(): void {
    for (const response of this.endedDialogs?.splice(0) ?? []) this.respond(response);
  }

  targetDied(): void {
    this.guard(() => this.search?.targetDied());
  }

  release(reason: string, refusal?: Fault): void {
    this.search?.stop([reason]);
    if (refusal) this.refuse(refusal);
    else this.giveUp('released');
  }

  dissolve(): void {
    this.search?.terminate();
    this.transaction.terminate();
    if (this.call) this.call.setup = undefined;
  }

  reply(status: number, reason?: string): void {
    this.respond(this.stack.response(this.request, status, reason));
  }

  refusal(fault: Fault): Response {
    return this.stack.refusal(this.request, fault);
  }

  refuse(fault: Fault): void {
    this.respond(this.refusal(fault));
  }

  ignore(): void {
    this.transaction.ignore();
    this.endSetup(false);
  }

  trying(): void {
    if (!this.saidTrying && this.request.method === 'INVITE') this.sayTrying();
    this.saidTrying = true;
  }

  /**
   * Repeats 100 Trying until something better can be said, which tells an impatient proxy upstream that our search is
   * still going. For other methods than INVITE the first comes after T1, earlier than RFC 4320 4.1 would have it.
   */
  keepTrying(): void {
    const alarm = (this.stillTrying ??= new Alarm(this.stack.clock));
    const repeat = (): void => {
      this.sayTrying();
      alarm.set(STILL_TRYING_MS, repeat);
    };
    this.unheard = true;
    this.trying();
    alarm.set(this.request.method === 'INVITE' ? STILL_TRYING_MS : T1, repeat);
  }

  /** The proxy upstream must learn of it before its deadline: from two repetitions of the 100, or else from one now. */
  targetHeard(timeLeftMs: number): void {
    if (!this.unheard) return;
    this.unheard = false;
    if (this.progressedAt === undefined && timeLeftMs <= 2 * STILL_TRYING_MS) this.sayTrying();
    this.onTargetHeard?.(timeLeftMs);
  }

  forward<T extends Target>(plan: ForwardingPlan<T>): void {
    if (!this.pending) return;
    if (!plan.sentAs) this.trying();
    countHop(plan.request);
    const call = plan.kind && this.openCall(plan.kind);
    const start = (): void => {
      if (!this.pending) return;
      this.search?.stop();
      const search = new SequentialSearch(this, plan);
      this.search = search;
      search.next();
    };
    if (!call || plan.sentAs) return start();
    const passing = this.offered ? undefined : { message: plan.request, sender: this.sender };
    this.offered = true;
    this.engine.calls.inOrder(call, passing, () => this.guard(start));
  }

  /** RFC 3261 16.7 step 6 and 16.9. A request other than INVITE that timed out gets no 408 (RFC 4320 4.2). */
  relayFailure(failure: Failure | undefined): void {
    const { response, cause } = failure ?? {};
    if (response && response.status !== 503) this.respond(response);
    else if (cause !== 'silence' && cause !== 'only-trying' && cause !== 'timer-c') this.reply(500);
    else if (this.request.method === 'INVITE') this.reply(408);
    else this.ignore();
  }

  /** Runs a step of this request's handling. If it throws, the request is answered all the same. */
  guard<Result>(step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      this.recover(error);
      return undefined;
    }
  }

  private sayTrying(): void {
    const trying = this.stack.response(this.request, 100);
    this.respond(this.unheard ? markUnheard(trying) : trying);
  }

  private recover(error: unknown): void {
    const { fallback } = this;
    this.report(error);
    if (!this.pending) return;
    this.search?.stop();
    this.fallback = undefined;
    if (fallback) this.guard(fallback);
    else this.giveUp('internal-error');
  }

  private giveUp(cause: GiveUpCause): void {
    try {
      if (!this.inDialog) this.engine.role.giveUp(this, cause);
    } catch (error) {
      this.report(error);
    }
    // This sends nothing if the role has responded.
    this.reply(cause === 'released' ? 480 : 500);
  }

  private report(error: unknown): void {
    this.stack.emit({ type: 'exception', error, callId: this.request.callId });
  }

  private endSetup(answered: boolean): void {
    const { call } = this;
    if (call?.setup !== this) return;
    call.setup = undefined;
    // If it had been answered after all, its token must still open it.
    if (!answered || !call.confirmed) call.finish(this.isPresumed ? 'vanished' : 'not-connected');
  }
}
