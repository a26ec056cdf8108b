import { SystemClock } from './system-clock.js';

export interface Timer {
  cancel(): void;
}

/** The only source of time. Tests supply one that they advance by hand. */
export interface Clock {
  /** Milliseconds since the epoch. Never goes backwards. */
  now(): number;
  after(ms: number, action: () => void): Timer;
}

export const systemClock: Clock = new SystemClock();

/** One timer that is set again and again; setting it cancels what was pending. */
export class Alarm {
  private timer: Timer | undefined;

  constructor(private readonly clock: Clock) {}

  set(ms: number, action: () => void): void {
    this.timer?.cancel();
    this.timer = ms === Infinity ? undefined : this.clock.after(ms, action);
  }

  clear(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}
