import type { Call } from '../call/call.js';
import { Alarm } from '../clock.js';
import type { Liveness, Waiter } from '../health/liveness.js';
import type { TargetHealth } from '../health/target-health.js';
import type { MonitoredTarget } from '../health/monitored-target.js';
import type { Request, Response } from '../message/message.js';
import type { Stack } from '../stack.js';
import type { Connection, ConnectionWatcher } from '../transport/connection.js';
import type { Flow } from '../transport/flow.js';
import type { TrunkRequest } from '../trunk/trunk-request.js';
import type { Branch } from './branch.js';
import { PROVISIONAL_REFRESH_MS, SHORTEST_WAIT_MS } from './search-timers.js';
import type { Failure, FailureCause, ForwardingPlan, Target } from './forwarding-plan.js';

/**
 * Refusals that say that no call gets through, as a wrong number or password does. Any other is about this one call, or
 * comes from a target that is only busy, and must not send the next callers elsewhere.
 */
const FAULTS: ReadonlySet<number> = new Set([
  401, 403, 404, 405, 407, 408, 410, 477, 478, 484, 500, 501, 502, 503, 504, 604,
]);

/** Between repetitions of the INVITE, until one has had a response. */
const [FIRST_REPEAT_MS, LONGEST_REPEAT_MS] = [2000, 16_000];
const ECHO_MS = 1000;
/** For a host that has restarted to reset a connection that it does not know. */
const RESET_MS = 2000;

/** One try of a search at one address. It tells the target's health what happens, and notices when the target dies. */
export class Attempt<T extends Target> implements ConnectionWatcher, Waiter {
  progress: 'silent' | 'trying' | 'ringing' = 'silent';
  branch: Branch<T> | undefined;
  /** What another branch to the same address would be made from. */
  repeatable: { readonly request: Request; readonly trunk: TrunkRequest } | undefined;
  /** The target has said that it repeats its 100 Trying, so it has gone when that stops. */
  repeatsTrying = false;
  rangAt: number | undefined;
  readonly began: number;
  /** Whose address it is. That may be another target's, which answers for the server, but not for this URI. */
  server: MonitoredTarget | undefined;
  private readonly watched: MonitoredTarget | undefined;
  private readonly health: TargetHealth | undefined;
  private connection: Connection | undefined;
  private liveness: Liveness | undefined;
  private failedBefore: number | undefined;
  private reminder: Alarm | undefined;
  private lastStatus: number | undefined;
  private repeatedAt = -Infinity;

  constructor(
    private readonly stack: Stack,
    private readonly plan: ForwardingPlan<T>,
    readonly target: T,
    private readonly fail: (cause: FailureCause, error?: Error) => void,
  ) {
    const { uri } = target;
    this.began = stack.clock.now();
    this.health = plan.health;
    this.server = this.watched = 'kind' in uri ? plan.health?.find(uri) : undefined;
  }

  private get isCall(): boolean {
    return this.plan.request.method === 'INVITE';
  }

  /** How long the target may take to ring, if this is a recovery call. */
  beginCall(): number {
    return (this.isCall ? this.watched?.beginCall(this.plan.request) : undefined) ?? Infinity;
  }

  sendingTo(flow: Flow): void {
    const { probe } = this.target;
    if (probe !== undefined) this.server ??= this.health?.adopt(flow, probe);
  }

  /** Also for a response that comes after the target was given up. */
  responded(status: number): void {
    const { server, watched, plan } = this;
    if (!server) return;
    // A 487 is the echo of our CANCEL, and would hide what the target had said by itself.
    if (status !== 487) server.responded(status, plan.request.method);
    this.liveness?.heard(this);
    if (server.answeringFlows.size === 0) this.health?.probeSoon(server);
    const served = status < 200 ? status > 100 && !plan.isQuery : status !== 487 && !this.isFault(status);
    if (served && this.isCall) this.failedBefore ??= watched?.callServed(this.stack.clock.now() - this.began);
    server.review();
  }

  /** From the first provisional response on, no transaction would notice that the target has gone. */
  watch(): void {
    const { branch, server, health } = this;
    if (!branch || !health || branch.flow.handOver) return;
    if (server && !this.liveness) (this.liveness = health.livenessOf(server, branch.flow)).add(this);
    this.repeatAfter(PROVISIONAL_REFRESH_MS);
    const { sentOn } = branch;
    if (this.connection || sentOn.transport === 'udp') return;
    this.connection = this.stack.transport.existingConnection(sentOn);
    if (this.connection) this.connection.watchers.add(this);
    else this.liveness?.connectionClosed(this, sentOn);
  }

  /** Another process has sent the request. */
  resume(rang: boolean): void {
    this.progress = rang ? 'ringing' : 'trying';
    this.watch();
    if (this.target.probe) this.liveness?.presumeAnswers();
    this.repeatAfter(FIRST_REPEAT_MS);
  }

  /** Whether a provisional response is only what the target says to a repetition of the INVITE. */
  isEcho({ status, to, body }: Response, call: Call | undefined): boolean {
    const isKnown = this.lastStatus === undefined ? body.length === 0 : status === this.lastStatus;
    if (status > 100) this.lastStatus = status;
    return isKnown && this.stack.clock.now() - this.repeatedAt <= ECHO_MS && call?.dialog(to?.tag)?.gone === false;
  }

  lost(): void {
    this.fail('died');
  }

  /**
   * A proxy that has restarted resumes the call when its own target next responds, and would only route it twice. But one
   * whose connection has gone silent, and is not reset, still responds on that until the INVITE shows it the new one.
   */
  alive(wasAway: boolean): void {
    const { connection, plan } = this;
    const current = connection && this.stack.transport.existingConnection(connection.flow);
    if (current === connection && !wasAway) return;
    connection?.watchers.delete(this);
    (this.connection = current)?.watchers.add(this);
    if (!plan.timers.targetsSearch && !plan.timers.targetsRelay) this.repeatAfter(0);
    else if (!wasAway && connection?.state === 'open')
      this.reminder?.set(RESET_MS, () => this.repeatAfter(connection.state === 'open' ? 0 : PROVISIONAL_REFRESH_MS));
  }

  opened(): void {
    // The request is on its way already.
  }

  /** A target that rings may answer on a new connection. One that has only said 100 is not worth that wait. */
  closed(error: Error): void {
    const { connection, server } = this;
    if (this.stack.isClosed || !connection) return;
    if (server) this.health?.probeSoon(server);
    if (this.progress === 'ringing') this.liveness?.connectionClosed(this, connection.flow);
    else this.fail('transport', error);
  }

  /** The target has failed at its last address. */
  failed({ cause, response }: Failure): void {
    const { watched } = this;
    const waitedMs = this.stack.clock.now() - this.began;
    if (!watched || !this.isCall || !this.countsAgainst(cause, response?.status, waitedMs)) return;
    const responded = response !== undefined || cause === 'only-trying';
    const failure = {
      request: this.plan.request,
      cause: response ? String(response.status) : cause,
      responded,
      waitedMs,
    };
    watched.callFailed(failure, this.failedBefore);
    if (!responded) this.health?.probeSoon(watched);
  }

  end(): void {
    this.connection?.watchers.delete(this);
    this.liveness?.delete(this);
    this.reminder?.clear();
    this.connection = this.liveness = undefined;
  }

  private repeatAfter(ms: number, thenMs = FIRST_REPEAT_MS): void {
    if (!this.isCall || !this.server?.probed) return;
    (this.reminder ??= new Alarm(this.stack.clock)).set(ms, () => {
      this.repeatAfter(thenMs, Math.min(2 * thenMs, LONGEST_REPEAT_MS));
      this.repeatedAt = this.stack.clock.now();
      this.branch?.repeat();
    });
  }

  private countsAgainst(cause: FailureCause, status: number | undefined, waitedMs: number): boolean {
    // After ringing, a 408 says that nobody picked up.
    if (status !== undefined) return this.isFault(status) && !(status === 408 && this.progress === 'ringing');
    if (cause === 'silence' || cause === 'only-trying') return waitedMs >= SHORTEST_WAIT_MS;
    return cause === 'transport' || cause === 'no-address' || cause === 'died';
  }

  /** From a redirect server, a 404 is an answer. */
  private isFault(status: number): boolean {
    return FAULTS.has(status) && !(this.plan.isQuery && status === 404);
  }
}
