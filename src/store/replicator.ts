import { Alarm, type Clock } from '../sip/clock.js';
import type { BackendUser, Link } from './backend.js';
import { BATCH } from './batches.js';
import type { SentRecord } from './record.js';
import type { StoreHealth } from './store.js';

export const STEP_TIMEOUT_MS = 2000;
export const CHECK_INTERVAL_MS = 1000;
export const RETRY_MS = 500;
/** A Redis that is shared with a cache evicts all the time, and reading everything is dear. */
const COMPARE_INTERVAL_MS = 5000;

export interface Replica {
  readonly unwrittenCount: number;
  /** `isFresh`: it has been written this moment. */
  merge(text: string, isFresh?: boolean): void;
  /** True if the wall clock has stepped. */
  followWallClock(): Promise<boolean>;
  /** Counts every written record as missing, until `merge` shows otherwise. */
  markAllUnverified(): void;
  /** Has those that are still missing written again. Returns how many they are. */
  rewriteMissing(): number;
  takeUnwritten(most: number): SentRecord[];
}

/**
 * Keeps a replica and the backend alike. Whatever goes wrong, the cure is the same: connect again, read everything, and
 * write whatever is missing or older there.
 */
export class Replicator {
  up = false;
  private reported: boolean | undefined;
  loaded = false;
  /** How often records that had been written turned out to be gone while the connection lasted. */
  losses = 0;
  private writing = false;
  private stopped = false;
  link: Link | undefined;
  private readonly alarm: Alarm;
  /** Ends the present wait: the pause if it is one, or with an error any wait. */
  private interrupt: ((error?: Error) => void) | undefined;
  private failure: Error | undefined;
  private waiting: (() => void)[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly replica: Replica,
    private readonly connect: (user: BackendUser) => Link,
    private readonly onHealth: (health: StoreHealth) => void,
  ) {
    this.alarm = new Alarm(clock);
  }

  start(): Promise<void> {
    void this.run();
    return new Promise((settled) => this.waiting.push(settled));
  }

  wake(): void {
    if (this.writing) this.interrupt?.();
  }

  flush(): Promise<void> {
    if (!this.up) return Promise.resolve();
    this.wake();
    return new Promise((settled) => this.waiting.push(settled));
  }

  stop(): void {
    this.stopped = true;
    this.fail(new Error('stopped'));
  }

  private async run(): Promise<void> {
    while (!this.stopped) {
      try {
        await this.replicate();
      } catch (error) {
        this.report({ up: false, cause: (error as Error).message });
      }
      this.writing = false;
      this.link?.close();
      this.link = this.failure = undefined;
      this.release();
      await this.pause(RETRY_MS).catch(() => undefined);
    }
  }

  private async replicate(): Promise<never> {
    const link: Link = this.connect({
      changed: (text) => void (this.link === link && this.replica.merge(text, true)),
      lost: (error) => void (this.link === link && this.fail(error)),
    });
    this.link = link;
    await this.step(link.open());
    // Reading everything again and again from a backend that is full would be a waste. The first time it is needed.
    if (this.loaded) await this.step(link.check());
    await this.replica.followWallClock();
    await this.compare(link);
    this.loaded = this.writing = true;

    let suspicion: string | undefined;
    let recovering = false;
    for (let checkAt = 0, compareAt = 0; ;) {
      // A clock that was ahead has had us read live records as expired.
      if (await this.replica.followWallClock()) await this.compare(link);
      const records = this.replica.takeUnwritten(BATCH);
      if (records.length > 0) await this.step(link.write(records));
      if (this.clock.now() >= checkAt) {
        suspicion = (await this.step(link.check())) ?? suspicion;
        if (suspicion === undefined) recovering = false;
        else if (this.clock.now() >= compareAt) {
          recovering = (await this.compare(link)) > 0;
          if (recovering) {
            this.losses++;
            this.report({ up: false, cause: suspicion });
          }
          suspicion = undefined;
          compareAt = this.clock.now() + COMPARE_INTERVAL_MS;
        }
        checkAt = this.clock.now() + CHECK_INTERVAL_MS;
      }
      if (this.replica.unwrittenCount > 0) continue;
      // What was written again may be evicted again, so it takes a clean check to be up.
      if (!recovering) this.report({ up: true });
      this.release();
      await this.pause(checkAt - this.clock.now());
    }
  }

  /** Reads everything. Resolves with the number of our records that are missing or older there. */
  private async compare(link: Link): Promise<number> {
    this.replica.markAllUnverified();
    const batches = link.read()[Symbol.asyncIterator]();
    for (let batch = await this.step(batches.next()); !batch.done; batch = await this.step(batches.next())) {
      for (const text of batch.value) this.replica.merge(text);
    }
    return this.replica.rewriteMissing();
  }

  private step<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      work.then(resolve, reject);
      this.interrupt = (error) => void (error && reject(error));
      this.alarm.set(STEP_TIMEOUT_MS, () => reject(new Error(`no answer within ${STEP_TIMEOUT_MS} ms`)));
      if (this.failure) reject(this.failure);
    }).finally(() => this.alarm.clear());
  }

  private pause(ms: number): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      this.interrupt = (error) => (error ? reject(error) : resolve());
      this.alarm.set(Math.max(ms, 0), resolve);
      if (this.failure) reject(this.failure);
      else if (this.stopped) resolve();
    }).finally(() => this.alarm.clear());
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.interrupt?.(error);
  }

  private release(): void {
    for (const settled of this.waiting.splice(0)) settled();
  }

  private report(health: StoreHealth): void {
    this.up = health.up;
    if (this.reported !== health.up && !this.stopped) this.onHealth(health);
    this.reported = health.up;
  }
}
