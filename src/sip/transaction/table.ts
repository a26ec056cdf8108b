import type { Clock, Timer } from '../clock.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import { type TransactionOwner, TRANSACTION_TIMEOUT } from './transaction.js';

/** Those that finish within this time share a timer, so one may end that much early. The last retransmission is 500 ms before. */
const BATCH_MS = 100;

interface Ending {
  terminate(): void;
}

/** The client or the server transactions of one element, by key. */
export class TransactionTable<Entry extends Ending> implements TransactionOwner {
  readonly entries = new Map<string, Entry>();
  inProgress = 0;
  bytes = 0;
  private batch: Ending[] = [];
  private batchCloses = -Infinity;
  private readonly timers = new Set<Timer>();

  constructor(
    readonly clock: Clock,
    readonly transport: TransportLayer,
  ) {}

  delete(key: string): void {
    this.entries.delete(key);
  }

  expire(transaction: Ending): void {
    const now = this.clock.now();
    if (now >= this.batchCloses) this.openBatch(now);
    this.batch.push(transaction);
  }

  close(): void {
    for (const transaction of this.entries.values()) transaction.terminate();
    for (const timer of this.timers) timer.cancel();
  }

  private openBatch(now: number): void {
    const batch: Ending[] = (this.batch = []);
    this.batchCloses = now + BATCH_MS;
    const timer = this.clock.after(TRANSACTION_TIMEOUT, () => {
      this.timers.delete(timer);
      for (const transaction of batch.splice(0)) transaction.terminate();
    });
    this.timers.add(timer);
  }
}
