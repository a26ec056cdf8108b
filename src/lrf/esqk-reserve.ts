import { randomInt, randomUUID } from 'node:crypto';
import { Alarm, type Clock } from '../sip/clock.js';
import type { LeaseTable } from '../store/store.js';

export interface Lease {
  /** The id of the record of the call that has the ESQK. None in a reserve. */
  readonly holders: readonly string[];
  readonly reservedBy?: string;
}

export interface PoolView {
  pools(): (readonly string[])[];
  lifetimeMs(): number;
  holders(esqk: string): string[];
}

/** Of a pool: what one node reserves, and what all do together. A node that is killed takes its share with it. */
const OWN_SHARE = 1 / 8;
const TOTAL_SHARE = 1 / 4;
const MOST_PER_POOL = 32;
/** The lease of a reserved ESQK outlasts a call that begins within this time. */
const USABLE_MS = 3_600_000;
const REPLACE_AFTER_MS = 600_000;
const REVIEW_MS = 5000;
const CLAIM_WAIT_MS = 2000;

/** ESQKs that this node leases ahead, so that it can issue them while Redis is down. */
export class EsqkReserve {
  private readonly node = randomUUID();
  private readonly own = new Map<string, { claimedAt: number; expiresAt: number }>();
  private readonly alarm: Alarm;
  private stopped = false;

  constructor(
    private readonly leases: LeaseTable<Lease>,
    private readonly clock: Clock,
    private readonly view: PoolView,
  ) {
    this.alarm = new Alarm(clock);
    leases.watch((esqk, lease) => void (lease?.reservedBy !== this.node && this.own.delete(esqk)));
    void this.review();
  }

  /** An ESQK that no call has, and whose lease lasts until `expiresAt`. */
  find(pool: readonly string[], expiresAt: number): string | undefined {
    return pool.find(
      (esqk) => (this.own.get(esqk)?.expiresAt ?? 0) >= expiresAt && this.view.holders(esqk).length === 0,
    );
  }

  stop(): void {
    this.stopped = true;
    this.alarm.clear();
    for (const esqk of [...this.own.keys()]) this.giveBack(esqk);
  }

  private async review(): Promise<void> {
    const pools = this.view.pools().filter(({ length }) => length * OWN_SHARE >= 1);
    const wanted = new Set(this.own.size > 0 ? pools.flat() : []);
    for (const esqk of [...this.own.keys()]) if (!wanted.has(esqk)) this.giveBack(esqk);
    for (const pool of pools) await this.replenish(pool);
    if (!this.stopped) this.alarm.set(REVIEW_MS, () => void this.review());
  }

  private async replenish(pool: readonly string[]): Promise<void> {
    const own = pool.filter((esqk) => this.own.has(esqk));
    const free = pool.filter((esqk) => !this.leases.get(esqk) && this.view.holders(esqk).length === 0);
    // Calls at other nodes come before an outage that may never be.
    if (free.length < pool.length * TOTAL_SHARE) return own.forEach((esqk) => this.giveBack(esqk));
    if (free.length < pool.length / 2) return;
    const others = pool.filter((esqk) => this.leases.get(esqk)?.reservedBy).length - own.length;
    const share = Math.floor(Math.min(pool.length * OWN_SHARE, pool.length * TOTAL_SHARE - others, MOST_PER_POOL));
    const old = own.filter((esqk) => (this.own.get(esqk)?.claimedAt ?? 0) + REPLACE_AFTER_MS <= this.clock.now());
    for (let fresh = own.length - old.length; fresh < share; fresh++) {
      const [esqk = ''] = free.splice(randomInt(free.length), 1);
      if (!(await this.claim(esqk))) return;
    }
    for (const esqk of old) this.giveBack(esqk);
  }

  private async claim(esqk: string): Promise<boolean> {
    if (this.stopped) return false;
    const claimedAt = this.clock.now();
    const expiresAt = claimedAt + USABLE_MS + this.view.lifetimeMs();
    const claim = await this.leases.claim(esqk, { holders: [], reservedBy: this.node }, expiresAt, CLAIM_WAIT_MS);
    if (claim === 'granted') this.keep(esqk, claimedAt, expiresAt);
    return claim === 'granted';
  }

  private keep(esqk: string, claimedAt: number, expiresAt: number): void {
    this.own.set(esqk, { claimedAt, expiresAt });
    if (this.stopped) this.giveBack(esqk);
  }

  /** An ESQK that a call has becomes an ordinary lease. */
  private giveBack(esqk: string): void {
    const [holders, expiresAt] = [this.view.holders(esqk), this.own.get(esqk)?.expiresAt];
    if (expiresAt === undefined) return;
    if (holders.length === 0) this.leases.release(esqk);
    else this.leases.set(esqk, { holders }, Math.min(expiresAt, this.clock.now() + this.view.lifetimeMs()));
    this.own.delete(esqk);
  }
}
