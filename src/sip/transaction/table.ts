import type { Clock } from '../clock.js';
import { TransientMap } from '../transient-map.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import { FinishedTransactions } from './finished.js';
import type { TransactionOwner } from './transaction.js';

/** The client or the server transactions of one element, by key. */
export class TransactionTable<Entry extends { terminate(): void }> implements TransactionOwner {
  readonly entries = new TransientMap<string, Entry>();
  readonly finished: FinishedTransactions;
  inProgress = 0;
  bytes = 0;

  constructor(
    readonly clock: Clock,
    readonly transport: TransportLayer,
  ) {
    this.finished = new FinishedTransactions(clock);
  }

  get size(): number {
    return this.entries.size + this.finished.size;
  }

  has(key: string): boolean {
    return this.entries.has(key) || this.finished.get(key) !== undefined;
  }

  delete(key: string): void {
    this.entries.delete(key);
  }

  close(): void {
    for (const transaction of this.entries.values()) transaction.terminate();
    this.finished.close();
  }
}
