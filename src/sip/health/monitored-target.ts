import type { Clock } from '../clock.js';
import type { Request } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { SipUri } from '../message/uri.js';
import type { Flow } from '../transport/flow.js';

export type TargetState = 'unknown' | 'up' | 'refusing' | 'down';

export interface LastResponse {
  readonly status: number;
  readonly method: string;
  readonly at: number;
}

/** How a call has failed. Without `responded`, nothing at all came back. */
export interface CallFailure {
  readonly request: Request;
  readonly cause: string;
  readonly responded: boolean;
  /** What it has cost the caller. */
  readonly waitedMs: number;
}

/** So many probes, or so many calls, must fail in a row. */
const FAILURES_IN_A_ROW = 2;
/** What calls have shown of a target that is not probed is trusted for so long. */
const EVIDENCE_MS = 10 * 60_000;
const [FIRST_BACKOFF_MS, LONGEST_BACKOFF_MS] = [30_000, 240_000];
/** A caller does not notice a failure as quick as this, so it is no reason to keep the next ones away for longer. */
const PROMPT_MS = 500;
const SHORTEST_RECOVERY_CALL_MS = 1000;
/** A target that has become slow to ring could never pass a short recovery call. */
const FULL_RECOVERY_CALL_EVERY = 4;

/** The phone, and the subscriber. A sender can vary the first at will. All who have not registered share the second. */
const namesOfCaller = (request: Request): string[] => [
  request.contact?.params.get('+sip.instance') ?? request.contact?.uriText ?? '',
  request.addresses('p-asserted-identity')[0]?.uriText ?? '',
];

/**
 * What probes, calls and connections have shown of one target. It sends nothing. A recovery call is a real call that
 * is let through to a failing target, as in the half-open state of a circuit breaker.
 *
 *     state      when                                                   its place in the list
 *     down       two probes, or two calls, have had no response         lost until it responds
 *     refusing   two probes have had 503, or two calls have failed      after calls: lost until a recovery call rings
 *     up         it has responded, and neither holds                    kept
 *     unknown    it has not responded yet, or not for long              kept
 */
export class MonitoredTarget {
  state: TargetState = 'unknown';
  since: number;
  /** Why it is down or refusing: a status code, or a word. */
  cause: string | undefined;
  /** Whose address it is. Several PSAPs may share one. */
  readonly owners = new Set<string>();
  /** Its outbound proxy, whose addresses then stand for its own. */
  proxy: SipUri | undefined;
  /** Its addresses, as last resolved. */
  flows: readonly Flow[] = [];
  /** Of those, by `describeFlow`: the ones that missed the last probe, and the ones that have ever answered one. */
  silentFlows: ReadonlySet<string> = new Set();
  answeringFlows = new Set<string>();
  private latest: LastResponse | undefined;
  private latestToCall: LastResponse | undefined;
  private answersProbes = false;
  private takesRequests = false;
  /** It has taken a request after it had missed a probe, and has never answered one. */
  private ignoresProbes = false;
  private failedProbes = 0;
  private probeCause = '';
  private failedCalls = 0;
  private callCause = '';
  /** The names that all the failed calls share. While there is one, the fault may be that caller's. */
  private suspects: readonly string[] = [];
  /** Its last call had no response, and nothing has come from it since. */
  private unheard = false;
  private evidenceAt = -Infinity;
  private recoveryCallAt = -Infinity;
  private recoveryCalls = 0;
  private ringsAfterMs = 0;
  /** Its last failure was a prompt one. If it now takes its time, it has changed, so its recovery call is not cut short. */
  private failsPromptly = false;

  constructor(
    private readonly clock: Clock,
    readonly uri: SipUri,
    readonly name: string,
    public probed: boolean,
    /** Infinity for one that is configured. */
    public forgetAt: number,
    private readonly changed: (target: MonitoredTarget, was: TargetState) => void,
  ) {
    this.since = clock.now();
  }

  /** While it refuses calls, an answered probe does not hide how. */
  get lastResponse(): LastResponse | undefined {
    return (this.failedCalls >= FAILURES_IN_A_ROW ? this.latestToCall : undefined) ?? this.latest;
  }

  get isHealthy(): boolean {
    return this.state === 'up' || this.state === 'unknown';
  }

  /** If not, it may never answer OPTIONS, so a missed probe says nothing of its connection. */
  get mustAnswerProbes(): boolean {
    return this.answersProbes || !this.takesRequests;
  }

  /** It is probed, and has not shown that it takes requests or misses probes without ever answering one. */
  get vouchedByProbes(): boolean {
    return this.probed && (this.answersProbes || (!this.takesRequests && this.failedProbes === 0));
  }

  private get failsProbes(): boolean {
    return this.probed && this.failedProbes >= FAILURES_IN_A_ROW;
  }

  private get failsCalls(): boolean {
    return this.failedCalls >= FAILURES_IN_A_ROW || (this.unheard && this.failsProbes);
  }

  hasPlace(request?: Request): boolean {
    if (this.failsProbes && this.mustAnswerProbes) return false;
    return !this.failsCalls || this.isRecoveryCallDue(request);
  }

  probeAnswered(status: number): void {
    const wasAway = this.failsProbes;
    this.answersProbes = true;
    this.ignoresProbes = false;
    this.heard(status, 'OPTIONS');
    // Any other refusal still shows that somebody is there.
    if (status === 503) return;
    this.failedProbes = 0;
    // It has been restarted or reconnected, which may have cured whatever failed its calls.
    if (wasAway) this.allowRecoveryCall();
    this.review();
  }

  /** No address has answered a probe, other than with 503. */
  probeFailed(cause: string): void {
    this.failedProbes++;
    this.probeCause = cause;
    this.review();
  }

  /** Any response to a real request counts for more than a missed probe. Call `review` once all about it is told. */
  responded(status: number, method: string): void {
    this.heard(status, method);
    if (method === 'INVITE') this.latestToCall = this.latest;
    if (status === 503) return;
    this.takesRequests = true;
    this.ignoresProbes ||= !this.answersProbes && this.failedProbes > 0;
    this.failedProbes = 0;
  }

  /**
   * A call is being sent to it. If that is a recovery call, the calls behind it wait for the outcome elsewhere, and this is how
   * long it may take to ring. Else it is Infinity.
   */
  beginCall(request: Request): number {
    if (!this.failsCalls || !this.isRecoveryCallDue(request)) return Infinity;
    this.suspects = this.suspectsIn(request);
    this.recoveryCalls++;
    this.backOff(Infinity);
    const isFull = this.failsPromptly || this.recoveryCalls % FULL_RECOVERY_CALL_EVERY === 0;
    return isFull ? Infinity : Math.max(SHORTEST_RECOVERY_CALL_MS, 2 * this.ringsAfterMs);
  }

  /** A call has rung, or has had a refusal that is about that call. Returns how many had failed before it. */
  callServed(afterMs: number): number {
    const failed = this.failedCalls;
    this.failedCalls = this.recoveryCalls = 0;
    this.ringsAfterMs = afterMs;
    return failed;
  }

  /** `before` is what `callServed` has returned, if this call seemed to be served at first. */
  callFailed({ request, cause, responded, waitedMs }: CallFailure, before = 0): void {
    this.failedCalls = Math.max(this.failedCalls, before) + 1;
    this.suspects = this.failedCalls === 1 ? namesOfCaller(request).map(detached) : this.suspectsIn(request);
    this.callCause = cause;
    this.unheard = !responded;
    this.evidenceAt = this.clock.now();
    this.failsPromptly = waitedMs < PROMPT_MS;
    this.backOff(waitedMs);
    this.review();
  }

  allowRecoveryCall(): void {
    this.recoveryCallAt = -Infinity;
  }

  /** Also needed before `state` is shown, since evidence grows old without an event. */
  review(): void {
    const was = this.state;
    [this.state, this.cause] = this.judge();
    if (this.state === was) return;
    this.since = this.isOutdated() ? this.evidenceAt + EVIDENCE_MS : this.clock.now();
    this.changed(this, was);
  }

  private judge(): [TargetState, string?] {
    if (this.isOutdated()) return ['unknown'];
    if (this.failsProbes && (!this.ignoresProbes || this.unheard))
      return [this.probeCause === '503' ? 'refusing' : 'down', this.probeCause];
    if (this.failsCalls) return [this.unheard ? 'down' : 'refusing', this.callCause];
    const inDoubt = this.failsProbes || (this.unheard && !(this.probed && this.answersProbes));
    const onlyRefused = this.latest?.status === 503 && this.state !== 'up';
    return [!this.latest || inDoubt || onlyRefused ? 'unknown' : 'up'];
  }

  private isRecoveryCallDue(request: Request | undefined): boolean {
    if (this.clock.now() >= this.recoveryCallAt) return true;
    return request !== undefined && this.suspectsIn(request).length < this.suspects.length;
  }

  private suspectsIn(request: Request): readonly string[] {
    const names = namesOfCaller(request);
    return this.suspects.filter((name) => names.includes(name));
  }

  private isOutdated(): boolean {
    return !this.probed && this.clock.now() >= this.evidenceAt + EVIDENCE_MS;
  }

  private heard(status: number, method: string): void {
    this.evidenceAt = this.clock.now();
    this.latest = { status, method, at: this.evidenceAt };
    this.unheard = false;
  }

  private backOff(waitedMs: number): void {
    const doublings = waitedMs < PROMPT_MS ? 0 : this.recoveryCalls;
    this.recoveryCallAt = this.clock.now() + Math.min(FIRST_BACKOFF_MS * 2 ** doublings, LONGEST_BACKOFF_MS);
  }
}
