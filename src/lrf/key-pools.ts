import { randomInt } from 'node:crypto';
import type { Store, Table } from '../store/store.js';

/** The records of the calls that hold a key. There are two only when two nodes have picked it at the same moment. */
interface Lease {
  readonly holders: readonly string[];
}

/** Which keys (ESQKs) are in use. A key is held for as long as the record of its call lives. */
export class KeyPools {
  private readonly leases: Table<Lease>;

  constructor(
    store: Store,
    /** When a record ends at the latest. Undefined for one that is gone. */
    private readonly expiryOf: (id: string) => number | undefined,
  ) {
    this.leases = store.table('lrf-keys');
    // Another node's lease has replaced ours. Both calls have the key by now, so both are remembered.
    this.leases.watch((key, lease, before) => {
      const displaced = this.living(before).filter((id) => !lease?.holders.includes(id));
      if (lease && displaced.length > 0) this.write(key, [...lease.holders, ...displaced].sort());
    });
  }

  /** Each free key is as likely as any other, so that nodes which have not yet heard from each other rarely collide. */
  pick(pool: readonly string[]): string | undefined {
    const isFree = (key: string | undefined): boolean => key !== undefined && this.holders(key).length === 0;
    const guess = pool.length > 0 ? pool[randomInt(pool.length)] : undefined;
    if (isFree(guess)) return guess;
    const free = pool.filter(isFree);
    return free.length > 0 ? free[randomInt(free.length)] : undefined;
  }

  take(key: string, id: string): void {
    this.write(key, [id]);
  }

  /** To be called once the holder's record is gone. */
  release(key: string): void {
    if (this.holders(key).length === 0) this.leases.delete(key);
  }

  holders(key: string): string[] {
    return this.living(this.leases.get(key));
  }

  private living(lease: Lease | undefined): string[] {
    return lease?.holders.filter((id) => this.expiryOf(id) !== undefined) ?? [];
  }

  private write(key: string, holders: readonly string[]): void {
    this.leases.set(key, { holders }, Math.max(...holders.map((id) => this.expiryOf(id) ?? 0)));
  }
}
