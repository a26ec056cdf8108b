import type { Clock, Timer } from '../clock.js';
import type { TransportLayer } from '../transport/transport-layer.js';

// RFC 3261 table 4
export const T1 = 500;
export const T2 = 4000;
export const T4 = 5000;
/** Timers B, D, F, H, J, L and M. */
export const TRANSACTION_TIMEOUT = 64 * T1;

/** What the transactions of one table share. */
export interface TransactionOwner {
  readonly clock: Clock;
  readonly transport: TransportLayer;
  /** The client transactions that have no final response, and so hold their request and all that goes with it. */
  inProgress: number;
  /** What they hold of messages. */
  bytes: number;
  delete(key: string): void;
  readonly finished: { add(key: string, text: string): void };
}

/** Every state has at most two timers: one that repeats a message and one that ends the state. */
export abstract class Transaction<State extends string> {
  private repeat: Timer | undefined;
  private limit: Timer | undefined;
  private bytes = 0;

  protected constructor(
    protected readonly home: TransactionOwner,
    protected readonly key: string,
    protected state: State | 'terminated',
  ) {}

  terminate(): void {
    if (this.state === 'terminated') return;
    this.enter('terminated');
    this.leave();
  }

  /** From now on it holds so much of messages. */
  hold(bytes: number): void {
    this.home.bytes += bytes - this.bytes;
    this.bytes = bytes;
  }

  protected leave(): void {
    this.hold(0);
    this.home.delete(this.key);
  }

  /** The timers of the last state stop. */
  protected enter(state: State | 'terminated'): void {
    this.state = state;
    this.stopRepeating();
    this.clearLimit();
  }

  /** Enters a last state, which only absorbs retransmissions and ends after 64*T1. */
  protected linger(state: State): void {
    this.enter(state);
    this.setLimit(TRANSACTION_TIMEOUT, () => this.terminate());
  }

  /** Like `linger`, where the table can absorb the retransmissions with no more than this text. */
  protected shrinkTo(text: string): void {
    this.terminate();
    this.home.finished.add(this.key, text);
  }

  protected setLimit(ms: number, action: () => void): void {
    this.limit?.cancel();
    this.limit = this.home.clock.after(ms, action);
  }

  protected clearLimit(): void {
    this.limit?.cancel();
    this.limit = undefined;
  }

  /** Timers A, E and G: the interval doubles up to `longest`. */
  protected repeatWithBackoff(action: () => void, longest: number, interval = T1): void {
    this.repeat?.cancel();
    this.repeat = this.home.clock.after(interval, () => {
      this.repeatWithBackoff(action, longest, Math.min(2 * interval, longest));
      action();
    });
  }

  protected stopRepeating(): void {
    this.repeat?.cancel();
    this.repeat = undefined;
  }
}
