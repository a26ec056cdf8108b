import { randomInt } from 'node:crypto';
import type { Clock } from '../sip/clock.js';
import type { LeaseTable, Store } from '../store/store.js';
import { EsqkReserve, type Lease } from './esqk-reserve.js';

export type DrawnEsqk = { readonly esqk: string } | { readonly lack: 'pool-empty' | 'key-in-doubt' };

/** Which ESQKs are in use. An ESQK is issued only under a lease that the store has confirmed. */
export class EsqkPools {
  private readonly leases: LeaseTable<Lease>;
  private readonly reserve: EsqkReserve | undefined;
  /** The ids of the call records that name an ESQK. Only a node of an earlier release can add a second. */
  private readonly calls = new Map<string, Set<string>>();
  /** The ESQKs by the id in their lease. A lease can outlive the record, as in a restart without a store. */
  private readonly leased = new Map<string, string>();

  constructor(
    store: Store,
    private readonly clock: Clock,
    pools: () => (readonly string[])[],
    lifetimeMs: () => number,
  ) {
    this.leases = store.table('lrf-keys');
    this.leases.watch((esqk, lease, before) => {
      for (const id of before?.holders ?? []) this.leased.delete(id);
      for (const id of lease?.holders ?? []) this.leased.set(id, esqk);
    });
    const holders = (esqk: string): string[] => this.holders(esqk);
    this.reserve = store.replicated ? new EsqkReserve(this.leases, clock, { pools, lifetimeMs, holders }) : undefined;
  }

  /** Finds an ESQK for the record `id`, which must then be added or released. It settles within `waitMs`. */
  async draw(pool: readonly string[], id: string, expiresAt: number, waitMs: number): Promise<DrawnEsqk> {
    const deadline = this.clock.now() + waitMs;
    const tried = new Set<string>();
    let lack: 'pool-empty' | 'key-in-doubt' = 'pool-empty';
    for (let esqk = this.pick(pool, tried); esqk !== undefined; esqk = this.pick(pool, tried)) {
      tried.add(esqk);
      this.add(esqk, id);
      const claim = await this.leases.claim(esqk, { holders: [id] }, expiresAt, deadline - this.clock.now());
      if (claim === 'granted') return { esqk };
      this.remove(esqk, id);
      if (claim === 'taken') continue;
      lack = 'key-in-doubt';
      break;
    }
    const esqk = this.reserve?.find(pool, expiresAt);
    if (esqk === undefined) return { lack };
    this.add(esqk, id);
    return { esqk };
  }

  add(esqk: string, id: string): void {
    this.calls.set(esqk, (this.calls.get(esqk) ?? new Set<string>()).add(id));
  }

  remove(esqk: string, id: string): void {
    const ids = this.calls.get(esqk);
    if (ids?.delete(id) && ids.size === 0) this.calls.delete(esqk);
  }

  isLeasedTo(id: string): boolean {
    return this.leased.has(id);
  }

  /** Calls back with the holder of each lease, now and as they come. */
  watchHolders(leased: (id: string) => void): void {
    this.leases.watch((_esqk, lease) => lease?.holders.forEach((id) => leased(id)));
  }

  /** To be called once the holder's record is gone. */
  release(id: string): void {
    const esqk = this.leased.get(id);
    if (esqk !== undefined && !this.calls.has(esqk)) this.leases.release(esqk);
  }

  holders(esqk: string): string[] {
    return [...(this.calls.get(esqk) ?? [])];
  }

  /** Gives the reserve back. */
  stop(): void {
    this.reserve?.stop();
  }

  /** Each free ESQK is as likely as any other, so that nodes rarely ask for the same one. */
  private pick(pool: readonly string[], tried: ReadonlySet<string>): string | undefined {
    const isFree = (esqk: string | undefined): boolean =>
      esqk !== undefined && !this.leases.get(esqk) && !this.calls.has(esqk) && !tried.has(esqk);
    const guess = pool.length > 0 ? pool[randomInt(pool.length)] : undefined;
    if (isFree(guess)) return guess;
    const free = pool.filter(isFree);
    return free.length > 0 ? free[randomInt(free.length)] : undefined;
  }
}
