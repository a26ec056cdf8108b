import type { Call } from '../call/call.js';
import { Alarm } from '../clock.js';
import type { Request, Response } from '../message/message.js';
import { T1 } from '../transaction/transaction.js';
import type { Flow } from '../transport/flow.js';
import type { TrunkRequest } from '../trunk/trunk-request.js';
import { Attempt } from './attempt.js';
import { Branch, type BranchUser } from './branch.js';
import type { ResponseContext } from './response-context.js';
import { TimeBudget, isUnheard } from './search-timers.js';
import type { Failure, FailureCause, ForwardingPlan, Target } from './forwarding-plan.js';
import { NOT_PROBED } from './via-token.js';

/** A target, or one further address of a target whose name has several. */
interface Candidate<T> {
  readonly target: T;
  readonly flow?: Flow;
  readonly recoveryLimitMs?: number;
}

/** While `noAnswerMs` has passed and no other target is fit to take the call. */
const LOOK_AGAIN_MS = 5000;
const REROUTE_MS = 30_000;

/** RFC 3263 4.3: the server is out of reach, and says nothing about the request. */
export const isUnreachable = ({ cause, response }: Failure): boolean =>
  response ? response.status === 503 : cause !== 'no-answer';

/** A sequential search (RFC 3261 16.6, 16.7): one target at a time, each given only as long as the plan allows. */
export class SequentialSearch<T extends Target> implements BranchUser<T> {
  private queue: Candidate<T>[];
  private readonly failures: Failure<T>[] = [];
  private readonly attempts: Attempt<T>[] = [];
  private readonly alarm: Alarm;
  private readonly budget: TimeBudget;
  /** Undefined once the search is over. */
  private attempt: Attempt<T> | undefined;
  /** The present target has been failing its calls, and has only this long to ring. */
  private recoveryLimitMs = Infinity;
  /**
   * Recovery calls that had only a 100 when their time was up, each with its last response. They are cancelled once another
   * target rings, so that a recovery call never costs the caller the only target that is alive.
   */
  private readonly keptPending = new Map<Attempt<T>, Response | undefined>();

  constructor(
    private readonly context: ResponseContext,
    private readonly plan: ForwardingPlan<T>,
  ) {
    this.queue = plan.targets.map((target) => ({ target }));
    this.alarm = new Alarm(context.stack.clock);
    this.budget = new TimeBudget(plan.timers, context.receivedAt);
  }

  get timeLeft(): number {
    return this.budget.left(this.now());
  }

  private get call(): Call | undefined {
    return this.plan.isQuery ? undefined : this.context.call;
  }

  private get isRinging(): boolean {
    return this.attempt?.progress === 'ringing';
  }

  /** Tries the next candidate. The first is tried however late it is. */
  next(): void {
    const { context } = this;
    const now = this.now();
    const late = this.failures.length > 0;
    const index = late && this.budget.isShort(now) ? this.queue.findIndex(({ target }) => target.lastResort) : 0;
    const candidate = index > 0 ? this.queue.splice(index, 1)[0] : this.queue.shift();
    if (!candidate || (late && this.budget.isSpent(now))) return this.returnToPending();

    context.reportEndedDialogs();
    const attempt = new Attempt<T>(context.stack, this.plan, candidate.target, (cause, error) => {
      if (this.attempt === attempt) context.guard(() => this.fail({ cause, error }));
    });
    this.attempts.push((this.attempt = attempt));
    const recoveryLimitMs = candidate.recoveryLimitMs ?? attempt.beginCall();
    // A target that searches needs its time however well it is.
    const isShort = recoveryLimitMs < Infinity && !this.plan.timers.targetsSearch && this.hasAlternative(attempt);
    this.recoveryLimitMs = isShort ? recoveryLimitMs : Infinity;
    const waitMs = this.awaitResponse();
    context.stack.locate(candidate.flow ?? candidate.target.proxy ?? candidate.target.uri, (flows) => {
      if (this.attempt === attempt) context.guard(() => this.send(attempt, flows, waitMs));
    });
  }

  /** Passes a CANCEL on, and goes no further than the present target. */
  cancel(reasons: readonly string[]): void {
    this.queue = [];
    this.cancelPending(reasons);
    if (this.attempt) this.attempt.repeatable = undefined;
    this.attempt?.branch?.cancel(reasons);
  }

  /** The role has found the present target dead. */
  targetDied(): void {
    this.fail({ cause: 'died' });
  }

  /** Ends the search, and sends nothing. */
  terminate(): void {
    for (const { branch } of this.keptPending.keys()) branch?.terminate();
    this.keptPending.clear();
    this.leave()?.branch?.terminate();
  }

  /** Ends the search, and leaves the present target. */
  stop(reasons?: readonly string[]): void {
    const { attempt } = this;
    // The last target's callers may give up before it times out, call after call.
    const isOverdue = attempt?.progress === 'trying' && this.now() - attempt.began >= this.plan.timers.tryingMs;
    if (isOverdue && !this.plan.timers.targetsSearch && !this.plan.timers.targetsRelay)
      attempt.failed({ target: attempt.target, cause: 'only-trying' });
    this.cancelPending(reasons);
    this.leave()?.branch?.cancel(reasons);
  }

  branchResponse(branch: Branch<T>, response: Response): boolean {
    const { status } = response;
    const attempt = this.attempt?.branch === branch ? this.attempt : undefined;
    const owner = attempt ?? this.attempts.find((one) => one.branch === branch);
    owner?.responded(status);
    if (attempt) this.plan.heard?.();
    if (owner && status >= 200) this.keptPending.delete(owner);
    else if (owner && status > 100 && this.keptPending.has(owner)) this.keptPending.set(owner, response);
    if (status >= 200 && status < 300 && !this.plan.isQuery) return this.answer(branch, response);
    if (attempt && status < 200) this.progress(attempt, branch, response);
    else if (attempt) this.fail({ cause: 'response', response: this.upstream(branch, response) });
    return false;
  }

  /** A challenge, or a refusal that can be corrected, shows that the target is alive, as a 100 does. */
  branchRepeats(branch: Branch<T>, response: Response): boolean {
    const { attempt, plan, context } = this;
    if (attempt?.branch !== branch || !attempt.repeatable) return false;
    const { request, trunk } = attempt.repeatable;
    if (plan.amend?.(request, response, branch.target)) trunk.again();
    else if (!trunk.answers(response, branch.flow)) return false;
    if (!plan.isQuery) context.targetFailed(response.status);
    context.reportEndedDialogs();
    const trying = context.stack.response(request, 100);
    attempt.responded(trying.status);
    if (attempt.progress === 'ringing') attempt.progress = 'silent';
    this.progress(attempt, branch, trying);
    this.branch(attempt, request.clone(), branch.flow, trunk);
    if (context.inDialog) this.call?.changed();
    return true;
  }

  branchFailed(branch: Branch<T>, error: Error | undefined): void {
    if (this.attempt?.branch === branch) this.fail({ cause: error ? 'transport' : 'silence', error });
  }

  branchForgotten({ target }: Branch<T>): void {
    this.plan.forgotten?.(target);
  }

  private awaitResponse(): number {
    const waitMs = Math.min(this.budget.responseTimeout(this.now(), this.queue.length), this.recoveryLimitMs);
    this.wait(waitMs, 'silence');
    return waitMs;
  }

  private send(attempt: Attempt<T>, found: readonly Flow[], firstWaitMs: number): void {
    const { plan, recoveryLimitMs } = this;
    const { target, began } = attempt;
    const allowed = plan.allows ? found.filter((flow) => plan.allows?.(target, flow)) : found;
    const flows = 'kind' in target.uri ? (plan.health?.orderFlows(target.uri, allowed) ?? allowed) : allowed;
    const flow = flows[0];
    if (!flow) return this.fail({ cause: found.length > 0 ? 'not-allowed' : 'no-address' });
    if (flows.length > 1)
      this.queue.unshift(...flows.slice(1).map((other) => ({ target, flow: other, recoveryLimitMs })));
    // The time that DNS took is not the target's delay, and its other addresses need their share.
    const waitMs = flows.length > 1 || this.now() > began + 1 ? this.awaitResponse() : firstWaitMs;
    attempt.sendingTo(flow);
    const request = plan.request.clone();
    plan.address?.(request, target, flow);
    const trunk = plan.trunk?.(request, target, flow);
    // Of a request that another process sent, the body is lost.
    if (trunk && !plan.sentAs) attempt.repeatable = { request: request.clone(), trunk };
    const branch = this.branch(attempt, request, flow, trunk);
    if (plan.sentAs) this.resume(attempt, plan.sentAs.rang);
    else if (plan.health) branch.expectResponseWithin(waitMs);
  }

  private branch(attempt: Attempt<T>, request: Request, flow: Flow, trunk: TrunkRequest | undefined): Branch<T> {
    const { sentAs, health } = this.plan;
    const branch = (attempt.branch = new Branch(this.context, this, attempt.target, flow, request, this.call, trunk));
    branch.start(sentAs, health?.probes && attempt.server?.vouchedByProbes === false ? NOT_PROBED : '');
    return branch;
  }

  /** What the target said while no process was there is lost, so it is taken to have said 100 at least. */
  private resume(attempt: Attempt<T>, rang: boolean): void {
    const { ringingMs, tryingMs } = this.plan.timers;
    attempt.resume(rang);
    this.wait(rang ? ringingMs : tryingMs, rang ? 'timer-c' : 'only-trying');
  }

  private progress(attempt: Attempt<T>, branch: Branch<T>, response: Response): void {
    const { timers, isQuery, request } = this.plan;
    const now = this.now();
    attempt.watch();
    if (attempt.isEcho(response, this.call)) return;
    if (!isQuery && !timers.targetsRelay) this.context.targetHeard(this.timeLeft);
    if (response.status > 100 && !isQuery && request.method === 'INVITE') {
      attempt.progress = 'ringing';
      this.cancelPending();
      const noAnswerAt = (attempt.rangAt ??= now) + (attempt.target.noAnswerMs ?? Infinity);
      this.awaitAnswer(attempt, noAnswerAt, now + (attempt.target.ringingMs ?? timers.ringingMs));
      this.context.respond(this.upstream(branch, response));
    } else if (attempt.progress === 'silent' && timers.targetsSearch && isUnheard(response)) {
      // An alarm that is overdue stays, since it knows how long we have stalled.
      if (!attempt.repeatsTrying || this.timeLeft > 0) this.wait(this.budget.unheardTimeout(now), 'only-trying');
      attempt.repeatsTrying = true;
    } else if (attempt.progress === 'silent' || (attempt.progress === 'trying' && timers.targetsSearch)) {
      attempt.progress = 'trying';
      const isLast = !attempt.repeatsTrying && !this.queue.some((candidate) => this.isHealthy(candidate));
      const waitMs = isLast ? this.budget.lastTryingTimeout(now, this.queue.length) : this.budget.tryingTimeout(now);
      this.wait(Math.min(waitMs, Math.max(attempt.began + this.recoveryLimitMs - now, 0)), 'only-trying');
    }
  }

  private awaitAnswer(attempt: Attempt<T>, noAnswerAt: number, timerCAt: number): void {
    const now = this.now();
    const rerouteMs = REROUTE_MS - ((now - (attempt.rangAt ?? now)) % REROUTE_MS);
    if (this.plan.rerouted && now + rerouteMs < Math.min(noAnswerAt, timerCAt))
      return this.alarm.set(rerouteMs, () => this.context.guard(() => this.reroute(attempt, noAnswerAt, timerCAt)));
    if (noAnswerAt >= timerCAt) return this.wait(timerCAt - now, 'timer-c');
    this.alarm.set(Math.max(noAnswerAt - now, 0), () =>
      this.context.guard(() => {
        if (this.hasAlternative(attempt)) this.fail({ cause: 'no-answer' });
        else this.awaitAnswer(attempt, this.now() + LOOK_AGAIN_MS, timerCAt);
      }),
    );
  }

  private reroute(attempt: Attempt<T>, noAnswerAt: number, timerCAt: number): void {
    const targets = this.plan.rerouted?.(attempt.target);
    if (!targets) return this.awaitAnswer(attempt, noAnswerAt, timerCAt);
    this.queue = targets.map((target) => ({ target }));
    this.fail({ cause: 'no-answer' });
  }

  /** Whether another target remains that is not known to be down or refusing. */
  private hasAlternative({ target }: Attempt<T>): boolean {
    return this.queue.some(
      (candidate) => candidate.target !== target && !candidate.target.unstaffed && this.isHealthy(candidate),
    );
  }

  private isHealthy({ target: { uri } }: Candidate<T>): boolean {
    const watched = 'kind' in uri ? this.plan.health?.find(uri) : undefined;
    watched?.review();
    return watched?.isHealthy ?? true;
  }

  /** A target that was given up may still win, as long as no other is ringing: somebody has picked up. */
  private answer(branch: Branch<T>, response: Response): boolean {
    const current = this.attempt?.branch === branch;
    if (!this.attempt || (!current && this.isRinging)) return false;
    const upstream = this.upstream(branch, response);
    const left = this.leave();
    if (!current) left?.branch?.cancel();
    this.cancelPending();
    this.context.respond(upstream);
    this.context.guard(() => this.plan.answered?.(upstream, branch.target));
    return true;
  }

  private fail({ cause, response, error }: Omit<Failure, 'target'>): void {
    const { plan } = this;
    const attempt = this.leave();
    if (!attempt) return;
    const { target, progress, began } = attempt;
    const now = this.now();
    if (cause === 'only-trying' && this.recoveryLimitMs < Infinity) this.keptPending.set(attempt, undefined);
    else attempt.branch?.cancel();
    if (progress !== 'silent' && !plan.isQuery) this.budget.giveBack(now, now - began, progress === 'ringing');
    const failure = { target, cause, response, error };
    if (!plan.isQuery) this.context.targetFailed(response?.status ?? 408);
    this.failures.push(failure);
    if (!isUnreachable(failure)) this.queue = this.queue.filter((candidate) => candidate.target !== target);
    if (!this.queue.some((candidate) => candidate.target === target)) attempt.failed(failure);
    if (!(plan.nextTarget ? plan.nextTarget(failure) : isUnreachable(failure))) return this.exhausted();
    if (response && response.status >= 300 && response.status < 400) this.recurse(failure);
    this.next();
  }

  /** RFC 3261 16.7 step 4. A target that was still to come is tried now, and not again. */
  private recurse(failure: Failure<T>): void {
    const targets = this.plan.redirected?.(failure, this.failures) ?? [];
    const others = this.queue.filter(({ target }) => !targets.includes(target));
    this.queue = [...targets.map((target) => ({ target })), ...others];
  }

  private leave(): Attempt<T> | undefined {
    const { attempt } = this;
    this.alarm.clear();
    this.attempt = undefined;
    attempt?.end();
    return attempt;
  }

  private returnToPending(): void {
    const [attempt, response] = [...this.keptPending][0] ?? [];
    if (!attempt?.branch) return this.exhausted();
    this.keptPending.delete(attempt);
    [this.attempt, this.recoveryLimitMs, this.queue] = [attempt, Infinity, []];
    this.context.reportEndedDialogs();
    attempt.progress = 'silent';
    attempt.branch.makeCurrent();
    this.progress(attempt, attempt.branch, response ?? this.context.stack.response(this.plan.request, 100));
  }

  private cancelPending(reasons?: readonly string[]): void {
    for (const { branch } of this.keptPending.keys()) branch?.cancel(reasons);
    this.keptPending.clear();
  }

  private exhausted(): void {
    this.cancelPending();
    if (this.plan.exhausted) this.plan.exhausted(this.failures);
    else this.context.relayFailure(this.failures.at(-1));
  }

  private upstream(branch: Branch<T>, response: Response): Response {
    const copy = branch.upstream(response);
    this.plan.response?.(copy, branch.target, branch.flow);
    return copy;
  }

  private wait(ms: number, cause: FailureCause): void {
    const dueAt = this.now() + ms;
    const timeUp = (): void => this.context.guard(() => this.timeUp(cause));
    this.alarm.set(ms, () => {
      const graceMs = this.graceMs(ms, dueAt);
      if (graceMs > 0) this.alarm.set(graceMs, timeUp);
      else timeUp();
    });
  }

  /** After a stall of ours the request, or its repetition, may only just have gone out. That is not the target's delay. */
  private graceMs(waitMs: number, dueAt: number): number {
    const now = this.now();
    const owedMs = (this.attempt?.branch?.sentAt ?? -Infinity) + Math.floor(Math.min(waitMs / 3, T1)) - now;
    return Math.max(Math.min(now - dueAt, T1), Math.min(owedMs, this.timeLeft));
  }

  private timeUp(cause: FailureCause): void {
    if (cause !== 'timer-c' && this.plan.keepWaiting?.()) this.wait(this.plan.timers.tryingMs, cause);
    else this.fail({ cause });
  }

  private now(): number {
    return this.context.stack.clock.now();
  }
}
