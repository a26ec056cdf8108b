import type { Call } from '../call/call.js';
import { Alarm } from '../clock.js';
import type { Response } from '../message/message.js';
import type { Flow } from '../transport/flow.js';
import { Branch, type BranchUser } from './branch.js';
import type { ProxyContext } from './context.js';
import { Budget, isUnheard } from './patience.js';
import type { Failure, Plan, Target } from './role.js';

/** A target, or one further address of a target whose name has several. */
interface Candidate<T> {
  readonly target: T;
  readonly flow?: Flow;
}

interface Attempt<T> {
  readonly target: T;
  readonly began: number;
  progress: 'silent' | 'trying' | 'ringing';
  branch: Branch<T> | undefined;
}

/** RFC 3263 4.3: the server is out of reach, and says nothing about the request. */
export const isUnreachable = ({ response }: Failure): boolean => !response || response.status === 503;

/** A sequential search (RFC 3261 16.6, 16.7): one target at a time, each given only as long as the plan allows. */
export class Search<T extends Target> implements BranchUser<T> {
  private queue: Candidate<T>[];
  private readonly failures: Failure<T>[] = [];
  private readonly alarm: Alarm;
  private readonly budget: Budget;
  /** Undefined once the search is over. */
  private attempt: Attempt<T> | undefined;

  constructor(
    private readonly context: ProxyContext,
    private readonly plan: Plan<T>,
  ) {
    this.queue = plan.targets.map((target) => ({ target }));
    this.alarm = new Alarm(context.stack.clock);
    this.budget = new Budget(plan.patience, context.receivedAt);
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
    const now = this.now();
    const late = this.failures.length > 0;
    const index = late && this.budget.isShort(now) ? this.queue.findIndex(({ target }) => target.lastResort) : 0;
    const candidate = index > 0 ? this.queue.splice(index, 1)[0] : this.queue.shift();
    if (!candidate || (late && this.budget.isSpent(now))) return this.exhausted();

    const attempt: Attempt<T> = { target: candidate.target, began: now, progress: 'silent', branch: undefined };
    this.attempt = attempt;
    this.wait(this.budget.silence(now, this.queue.length), 'silence');
    this.context.stack.locate(candidate.flow ?? candidate.target.uri, (flows) => {
      if (this.attempt === attempt) this.context.guard(() => this.send(attempt, flows));
    });
  }

  /** Passes a CANCEL on, and goes no further than the present target. */
  cancel(reasons: readonly string[]): void {
    this.queue = [];
    this.attempt?.branch?.cancel(reasons);
  }

  /** Ends the search, and leaves the present target. */
  stop(reasons?: readonly string[]): void {
    this.alarm.clear();
    this.attempt?.branch?.cancel(reasons);
    this.attempt = undefined;
  }

  branchResponse(branch: Branch<T>, response: Response): boolean {
    const { status } = response;
    const { uri } = branch.target;
    const attempt = this.attempt?.branch === branch ? this.attempt : undefined;
    if (status !== 503 && 'kind' in uri) this.plan.health?.answered(uri);
    if (status >= 200 && status < 300 && !this.plan.isQuery) return this.answer(branch, response);
    if (attempt && status < 200) this.progress(attempt, branch, response);
    else if (attempt) this.fail({ cause: 'response', response: this.upstream(branch, response) });
    return false;
  }

  branchFailed(branch: Branch<T>, error: Error | undefined): void {
    if (this.attempt?.branch === branch) this.fail({ cause: error ? 'transport' : 'silence', error });
  }

  private send(attempt: Attempt<T>, found: readonly Flow[]): void {
    const { plan } = this;
    const { target } = attempt;
    const flows = 'kind' in target.uri ? (plan.health?.orderFlows(target.uri, found) ?? found) : found;
    const flow = flows[0];
    if (!flow) return this.fail({ cause: 'no-address' });
    if (flows.length > 1) this.queue.unshift(...flows.slice(1).map((other) => ({ target, flow: other })));
    const request = plan.request.clone();
    plan.address?.(request, target, flow);
    attempt.branch = new Branch(this.context, this, target, flow, request, this.call);
    attempt.branch.start(plan.sentAs);
  }

  private progress(attempt: Attempt<T>, branch: Branch<T>, response: Response): void {
    const { patience, isQuery, request } = this.plan;
    if (!isQuery && !patience.targetsRelay) this.context.targetHeard(this.timeLeft);
    if (response.status > 100 && !isQuery && request.method === 'INVITE') {
      attempt.progress = 'ringing';
      this.wait(patience.ringingMs, 'timer-c');
      this.context.respond(this.upstream(branch, response));
    } else if (attempt.progress === 'silent' && patience.targetsSearch && isUnheard(response)) {
      this.wait(this.budget.unheard(this.now()), 'only-trying');
    } else if (attempt.progress === 'silent' || (attempt.progress === 'trying' && patience.targetsSearch)) {
      attempt.progress = 'trying';
      this.wait(this.budget.trying(this.now()), 'only-trying');
    }
  }

  /** A target that was given up may still win, as long as no other is ringing: somebody has picked up. */
  private answer(branch: Branch<T>, response: Response): boolean {
    const current = this.attempt?.branch === branch;
    if (!this.attempt || (!current && this.isRinging)) return false;
    const upstream = this.upstream(branch, response);
    if (current) this.attempt = undefined;
    this.stop();
    this.context.respond(upstream);
    this.context.guard(() => this.plan.answered?.(upstream, branch.target));
    return true;
  }

  private fail({ cause, response, error }: Omit<Failure, 'target'>): void {
    const { attempt, plan } = this;
    if (!attempt) return;
    const { target, progress, began } = attempt;
    const now = this.now();
    this.stop();
    if (progress !== 'silent' && !plan.isQuery) this.budget.giveBack(now, now - began, progress === 'ringing');
    const failure = { target, cause, response, error };
    if (!this.context.inDialog) this.call?.targetFailed();
    this.failures.push(failure);
    if (!isUnreachable(failure)) this.queue = this.queue.filter((candidate) => candidate.target !== target);
    if (plan.nextTarget ? plan.nextTarget(failure) : isUnreachable(failure)) this.next();
    else this.exhausted();
  }

  private exhausted(): void {
    if (this.plan.exhausted) this.plan.exhausted(this.failures);
    else this.context.relayFailure(this.failures.at(-1));
  }

  private upstream(branch: Branch<T>, response: Response): Response {
    const copy = branch.upstream(response);
    this.plan.response?.(copy, branch.target, branch.flow);
    return copy;
  }

  private wait(ms: number, cause: Failure['cause']): void {
    this.alarm.set(ms, () => this.context.guard(() => this.timeUp(cause)));
  }

  private timeUp(cause: Failure['cause']): void {
    if (cause !== 'timer-c' && this.plan.keepWaiting?.()) this.wait(this.plan.patience.tryingMs, cause);
    else this.fail({ cause });
  }

  private now(): number {
    return this.context.stack.clock.now();
  }
}
