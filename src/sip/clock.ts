export interface Timer {
  cancel(): void;
}

/** The only source of time. Tests supply one that they advance by hand. */
export interface Clock {
  /** Milliseconds since the epoch. Never goes backwards. */
  now(): number;
  after(ms: number, action: () => void): Timer;
}

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

class SystemTimer implements Timer {
  constructor(private readonly timeout: NodeJS.Timeout) {}

  cancel(): void {
    clearTimeout(this.timeout);
  }
}

export const systemClock: Clock = {
  now: () => Math.floor(performance.timeOrigin + performance.now()),
  after: (ms, action) => new SystemTimer(setTimeout(action, Math.min(ms, LONGEST_TIMEOUT_MS))),
};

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
