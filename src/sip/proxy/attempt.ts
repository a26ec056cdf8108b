import type { Liveness } from '../health/liveness.js';
import type { TargetHealth } from '../health/target-health.js';
import type { WatchedTarget } from '../health/watched-target.js';
import type { Stack } from '../stack.js';
import type { Connection, ConnectionWatcher } from '../transport/connection.js';
import type { Branch } from './branch.js';
import { SHORTEST_WAIT_MS } from './patience.js';
import type { Failure, FailureCause, Plan, Target } from './role.js';

/**
 * Refusals that say that no call gets through, as a wrong number or password does. Any other is about this one call, or
 * comes from a target that is only busy, and must not send the next callers elsewhere.
 */
const FAULTS: ReadonlySet<number> = new Set([401, 403, 404, 405, 407, 408, 410, 484, 500, 501, 502, 503, 504, 604]);

/** One try of a search at one address. It tells the target's health what happens, and notices when the target dies. */
export class Attempt<T extends Target> implements ConnectionWatcher {
  progress: 'silent' | 'trying' | 'ringing' = 'silent';
  branch: Branch<T> | undefined;
  /** The target has said that it repeats its 100 Trying, so it has gone when that stops. */
  repeatsTrying = false;
  rangAt: number | undefined;
  readonly began: number;
  readonly watched: WatchedTarget | undefined;
  private readonly health: TargetHealth | undefined;
  private connection: Connection | undefined;
  private liveness: Liveness | undefined;
  private failedBefore: number | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly plan: Plan<T>,
    readonly target: T,
    private readonly fail: (cause: FailureCause, error?: Error) => void,
  ) {
    const { uri, probe = false } = target;
    this.began = stack.clock.now();
    this.health = plan.health;
    this.watched = 'kind' in uri ? plan.health?.find(uri) : plan.health?.adopt(uri, probe);
  }

  private get isCall(): boolean {
    return this.plan.request.method === 'INVITE';
  }

  /** How long the target may take to ring, if it is on trial. */
  beginCall(): number {
    return (this.isCall ? this.watched?.beginCall() : undefined) ?? Infinity;
  }

  /** Also for a response that comes after the target was given up. */
  responded(status: number): void {
    const { watched, plan } = this;
    if (!watched) return;
    // A 487 is the echo of our CANCEL, and would hide what the target had said by itself.
    if (status !== 487) watched.responded(status, plan.request.method);
    this.liveness?.heard();
    if (watched.answeringFlows.size === 0) this.health?.probeSoon(watched);
    const served = status < 200 ? status > 100 && !plan.isQuery : status !== 487 && !this.isFault(status);
    if (served && this.isCall) this.failedBefore ??= watched.callServed(this.stack.clock.now() - this.began);
    watched.review();
  }

  /** From the first provisional response on, no transaction would notice that the target has gone. */
  watch(): void {
    const { branch, watched, health } = this;
    if (!branch || !health || branch.flow.handOver) return;
    if (watched && !this.liveness) (this.liveness = health.livenessOf(watched, branch.flow)).add(this.lost);
    const { sentOn } = branch;
    if (this.connection || sentOn.transport === 'udp') return;
    this.connection = this.stack.transport.existingConnection(sentOn);
    if (this.connection) this.connection.watchers.add(this);
    else this.liveness?.connectionClosed(sentOn);
  }

  opened(): void {
    // The request is on its way already.
  }

  /** A target that rings may answer on a new connection. One that has only said 100 is not worth that wait. */
  closed(error: Error): void {
    const { connection, watched } = this;
    if (this.stack.isClosed || !connection) return;
    if (watched) this.health?.probeSoon(watched);
    if (this.progress === 'ringing') this.liveness?.connectionClosed(connection.flow);
    else this.fail('transport', error);
  }

  /** The target has failed at its last address. */
  failed({ cause, response }: Failure): void {
    const { watched } = this;
    const waitedMs = this.stack.clock.now() - this.began;
    if (!watched || !this.isCall || !this.countsAgainst(cause, response?.status, waitedMs)) return;
    const responded = response !== undefined || cause === 'only-trying';
    watched.callFailed({ cause: response ? String(response.status) : cause, responded, waitedMs }, this.failedBefore);
    if (!responded) this.health?.probeSoon(watched);
  }

  end(): void {
    this.connection?.watchers.delete(this);
    this.liveness?.delete(this.lost);
    this.connection = this.liveness = undefined;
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

  private readonly lost = (): void => this.fail('died');
}
