import { randomInt, randomUUID } from 'node:crypto';
import { Alarm, type Clock } from '../sip/clock.js';
import type { LeaseTable } from '../store/store.js';

export interface Lease {
  /** The id of the record of the call that has the key. None in a reserve. */
  readonly holders: readonly string[];
  readonly reservedBy?: string;
}

export interface PoolView {
  pools(): (readonly string[])[];
  lifetimeMs(): number;
  holders(key: string): string[];
}

/** Of a pool: what one node reserves, and what all do together. A node that is killed takes its share with it. */
const OWN_SHARE = 1 / 8;
const TOTAL_SHARE = 1 / 4;
const MOST_PER_POOL = 32;
/** The lease of a reserved key outlasts a call that begins within this time. */
const USABLE_MS = 3_600_000;
const REPLACE_AFTER_MS = 600_000;
const REVIEW_MS = 5000;
const CLAIM_WAIT_MS = 2000;

/** Keys that this node leases ahead, so that it can issue them while Redis is down. */
export class KeyReserve {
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
    leases.watch((key, lease) => void (lease?.reservedBy !== this.node && this.own.delete(key)));
    void this.review();
  }

  /** A key that no call has, and whose lease lasts until `expiresAt`. */
  find(pool: readonly string[], expiresAt: number): string | undefined {
    return pool.find((key) => (this.own.get(key)?.expiresAt ?? 0) >= expiresAt && this.view.holders(key).length === 0);
  }

  stop(): void {
    this.stopped = true;
    this.alarm.clear();
    for (const key of [...this.own.keys()]) this.giveBack(key);
  }

  private async review(): Promise<void> {
    const pools = this.view.pools().filter(({ length }) => length * OWN_SHARE >= 1);
    const wanted = new Set(this.own.size > 0 ? pools.flat() : []);
    for (const key of [...this.own.keys()]) if (!wanted.has(key)) this.giveBack(key);
    for (const pool of pools) await this.replenish(pool);
    if (!this.stopped) this.alarm.set(REVIEW_MS, () => void this.review());
  }

  private async replenish(pool: readonly string[]): Promise<void> {
    const own = pool.filter((key) => this.own.has(key));
    const free = pool.filter((key) => !this.leases.get(key) && this.view.holders(key).length === 0);
    // Calls at other nodes come before an outage that may never be.
    if (free.length < pool.length * TOTAL_SHARE) return own.forEach((key) => this.giveBack(key));
    if (free.length < pool.length / 2) return;
    const others = pool.filter((key) => this.leases.get(key)?.reservedBy).length - own.length;
    const share = Math.floor(Math.min(pool.length * OWN_SHARE, pool.length * TOTAL_SHARE - others, MOST_PER_POOL));
    const old = own.filter((key) => (this.own.get(key)?.claimedAt ?? 0) + REPLACE_AFTER_MS <= this.clock.now());
    for (let fresh = own.length - old.length; fresh < share; fresh++) {
      const [key = ''] = free.splice(randomInt(free.length), 1);
      if (!(await this.claim(key))) return;
    }
    for (const key of old) this.giveBack(key);
  }

  private async claim(key: string): Promise<boolean> {
    if (this.stopped) return false;
    const claimedAt = this.clock.now();
    const expiresAt = claimedAt + USABLE_MS + this.view.lifetimeMs();
    const claim = await this.leases.claim(key, { holders: [], reservedBy: this.node }, expiresAt, CLAIM_WAIT_MS);
    if (claim === 'granted') this.keep(key, claimedAt, expiresAt);
    return claim === 'granted';
  }

  private keep(key: string, claimedAt: number, expiresAt: number): void {
    this.own.set(key, { claimedAt, expiresAt });
    if (this.stopped) this.giveBack(key);
  }

  /** A key that a call has becomes an ordinary lease. */
  private giveBack(key: string): void {
    const [holders, expiresAt] = [this.view.holders(key), this.own.get(key)?.expiresAt];
    if (expiresAt === undefined) return;
    if (holders.length === 0) this.leases.release(key);
    else this.leases.set(key, { holders }, Math.min(expiresAt, this.clock.now() + this.view.lifetimeMs()));
    this.own.delete(key);
  }
}
