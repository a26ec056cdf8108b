import type { Clock } from '../sip/clock.js';
import type { Store, Table } from '../store/store.js';

const MAX_ENDED = 20_000;
/** The node that heard of the end has usually released all by then, and the others need not. */
const SETTLE_MS = 1000;

/**
 * The ids of the records whose calls have ended. A node may hear of an end before it has the record or the lease, and one
 * that was cut off may write either back. Whatever turns up under such an id is released.
 */
export class EndedCalls {
  private readonly ids: Table<true>;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly records: { knows(id: string): boolean; release(id: string): void },
  ) {
    this.ids = store.table('lrf-ended-calls');
    this.ids.watch((id) => this.review(id));
  }

  add(id: string, expiresAt: number): void {
    if (this.store.shared && this.ids.size < MAX_ENDED && !this.ids.get(id)) this.ids.set(id, true, expiresAt);
  }

  /** To be called when a record or a lease with this id has come. */
  review(id: string): void {
    const isLeftOver = (): boolean => this.ids.get(id) === true && this.records.knows(id);
    if (isLeftOver()) this.clock.after(SETTLE_MS, () => void (isLeftOver() && this.records.release(id)));
  }
}
