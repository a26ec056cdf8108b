import { Alarm, type Clock } from '../clock.js';
import type { TransportLayer } from '../transport/transport-layer.js';

// RFC 3261 table 4
export const T1 = 500;
export const T2 = 4000;
export const T4 = 5000;
/** Timers B, D, F, H, J, L and M. */
export const TRANSACTION_TIMEOUT = 64 * T1;

/** A transaction's place in its table. */
export interface Slot {
  readonly clock: Clock;
  readonly transport: TransportLayer;
  readonly table: { delete(key: string): unknown };
  readonly key: string;
  /** The client transactions that have no final response, and so hold their request and all that goes with it. */
  readonly inProgress: Set<unknown>;
}

/** Every state has at most two timers: one that repeats a message and one that ends the state. */
export abstract class Transaction<State extends string> {
  protected readonly repeat: Alarm;
  protected readonly limit: Alarm;

  protected constructor(
    protected readonly slot: Slot,
    protected state: State | 'terminated',
  ) {
    this.repeat = new Alarm(slot.clock);
    this.limit = new Alarm(slot.clock);
  }

  terminate(): void {
    if (this.state === 'terminated') return;
    this.state = 'terminated';
    this.repeat.clear();
    this.limit.clear();
    this.slot.table.delete(this.slot.key);
  }

  /** Enters a state that only absorbs retransmissions, and ends after `ms`. */
  protected linger(state: State, ms: number): void {
    if (ms === 0) return this.terminate();
    this.state = state;
    this.repeat.clear();
    this.limit.set(ms, () => this.terminate());
  }

  /** Timers A, E and G: the interval doubles up to `longest`. */
  protected repeatWithBackoff(action: () => void, longest: number, interval = T1): void {
    this.repeat.set(interval, () => {
      this.repeatWithBackoff(action, longest, Math.min(2 * interval, longest));
      action();
    });
  }
}
