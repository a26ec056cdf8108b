import type { Clock } from '../clock.js';

const WINDOW_MS = 50;

/** Each call gives the share of the time since the last call in which the event loop was not idle. */
export type LoadMeter = () => number;

/**
 * Admits as many requests as leave the event loop some idle time. A loop that is never idle has a queue of datagrams
 * growing in front of it, in which an emergency call would wait, although its timers run nearly on time.
 */
export class Throttle {
  private windowEnds = 0;
  private admitted = 0;
  private offered = 0;
  private allowance = Infinity;
  private busyWindows = 0;

  constructor(
    private readonly clock: Clock,
    private readonly meter: LoadMeter,
    /** The load above which it cuts down, once that has lasted so long. */
    private readonly busy: { readonly load: number; readonly forMs: number },
    /** What is admitted whatever the load, so that a pause or a busy neighbour sheds nothing on a quiet node. */
    private readonly leastPerSecond: number,
  ) {}

  admits(): boolean {
    const now = this.clock.now();
    if (now >= this.windowEnds) this.adjust(now);
    this.offered++;
    if (this.admitted >= this.allowance) return false;
    this.admitted++;
    return true;
  }

  private adjust(now: number): void {
    this.busyWindows = this.meter() > this.busy.load ? this.busyWindows + 1 : 0;
    const least = (this.leastPerSecond * WINDOW_MS) / 1000;
    if (this.busyWindows * WINDOW_MS >= this.busy.forMs) this.allowance = Math.max(least, 0.7 * this.admitted);
    else if (this.busyWindows === 0)
      this.allowance = this.allowance > 2 * this.offered ? Infinity : 1.1 * this.allowance + 1;
    this.admitted = this.offered = 0;
    this.windowEnds = now + WINDOW_MS;
  }
}
