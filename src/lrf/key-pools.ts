import { randomInt } from 'node:crypto';
import type { Clock } from '../sip/clock.js';
import type { LeaseTable, Store } from '../store/store.js';
import { KeyReserve, type Lease } from './key-reserve.js';

export type Drawn = { readonly key: string } | { readonly lack: 'pool-empty' | 'key-in-doubt' };

/** Which keys (ESQKs) are in use. A key is issued only under a lease that the store has confirmed. */
export class KeyPools {
  private readonly leases: LeaseTable<Lease>;
  private readonly reserve: KeyReserve | undefined;
  /** The ids of the call records that name a key. Only a node of an earlier release can add a second. */
  private readonly calls = new Map<string, Set<string>>();
  /** The keys by the id in their lease. A lease can outlive the record, as in a restart without a store. */
  private readonly leased = new Map<string, string>();

  constructor(
    store: Store,
    private readonly clock: Clock,
    pools: () => (readonly string[])[],
    lifetimeMs: () => number,
  ) {
    this.leases = store.table('lrf-keys');
    this.leases.watch((key, lease, before) => {
      for (const id of before?.holders ?? []) this.leased.delete(id);
      for (const id of lease?.holders ?? []) this.leased.set(id, key);
    });
    const holders = (key: string): string[] => this.holders(key);
    this.reserve = store.replicated ? new KeyReserve(this.leases, clock, { pools, lifetimeMs, holders }) : undefined;
  }

  /** Finds a key for the record `id`, which must then be added or released. It settles within `waitMs`. */
  async draw(pool: readonly string[], id: string, expiresAt: number, waitMs: number): Promise<Drawn> {
    const deadline = this.clock.now() + waitMs;
    const tried = new Set<string>();
    let lack: 'pool-empty' | 'key-in-doubt' = 'pool-empty';
    for (let key = this.pick(pool, tried); key !== undefined; key = this.pick(pool, tried)) {
      tried.add(key);
      this.add(key, id);
      const claim = await this.leases.claim(key, { holders: [id] }, expiresAt, deadline - this.clock.now());
      if (claim === 'granted') return { key };
      this.remove(key, id);
      if (claim === 'taken') continue;
      lack = 'key-in-doubt';
      break;
    }
    const key = this.reserve?.find(pool, expiresAt);
    if (key === undefined) return { lack };
    this.add(key, id);
    return { key };
  }

  add(key: string, id: string): void {
    this.calls.set(key, (this.calls.get(key) ?? new Set<string>()).add(id));
  }

  remove(key: string, id: string): void {
    const ids = this.calls.get(key);
    if (ids?.delete(id) && ids.size === 0) this.calls.delete(key);
  }

  isLeasedTo(id: string): boolean {
    return this.leased.has(id);
  }

  /** Calls back with the holder of each lease, now and as they come. */
  watchHolders(leased: (id: string) => void): void {
    this.leases.watch((_key, lease) => lease?.holders.forEach((id) => leased(id)));
  }

  /** To be called once the holder's record is gone. */
  release(id: string): void {
    const key = this.leased.get(id);
    if (key !== undefined && !this.calls.has(key)) this.leases.release(key);
  }

  holders(key: string): string[] {
    return [...(this.calls.get(key) ?? [])];
  }

  /** Gives the reserve back. */
  stop(): void {
    this.reserve?.stop();
  }

  /** Each free key is as likely as any other, so that nodes rarely ask for the same one. */
  private pick(pool: readonly string[], tried: ReadonlySet<string>): string | undefined {
    const isFree = (key: string | undefined): boolean =>
      key !== undefined && !this.leases.get(key) && !this.calls.has(key) && !tried.has(key);
    const guess = pool.length > 0 ? pool[randomInt(pool.length)] : undefined;
    if (isFree(guess)) return guess;
    const free = pool.filter(isFree);
    return free.length > 0 ? free[randomInt(free.length)] : undefined;
  }
}
