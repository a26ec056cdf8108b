import type { Clock, Timer } from '../clock.js';
import { TRANSACTION_TIMEOUT } from './transaction.js';

/** Those that finish within this time share a timer, so one may end that much early. The last retransmission is 500 ms before. */
const BATCH_MS = 100;

/** Transactions that have only retransmissions left to absorb. For 64*T1, each is its key and one text. */
export class FinishedTransactions {
  bytes = 0;
  private readonly texts = new Map<string, string>();
  private batch: string[] = [];
  private batchCloses = -Infinity;
  private readonly timers = new Set<Timer>();

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.texts.size;
  }

  get(key: string): string | undefined {
    return this.texts.get(key);
  }

  add(key: string, text: string): void {
    const now = this.clock.now();
    if (this.texts.has(key)) return;
    if (now >= this.batchCloses) this.openBatch(now);
    this.batch.push(key);
    this.texts.set(key, text);
    this.bytes += key.length + text.length;
  }

  close(): void {
    for (const timer of this.timers) timer.cancel();
    this.texts.clear();
    this.bytes = 0;
  }

  private openBatch(now: number): void {
    const batch: string[] = (this.batch = []);
    this.batchCloses = now + BATCH_MS;
    const timer = this.clock.after(TRANSACTION_TIMEOUT, () => {
      this.timers.delete(timer);
      for (const key of batch.splice(0)) {
        this.bytes -= key.length + (this.texts.get(key)?.length ?? 0);
        this.texts.delete(key);
      }
    });
    this.timers.add(timer);
  }
}
