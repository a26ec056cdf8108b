const settle = () => new Promise((resolve) => setImmediate(resolve));

/** A clock that moves only when a test advances it. */
export class ManualClock {
  time = Date.UTC(2030, 0, 1);
  /** Sorted by due time, and among equals by age. */
  timers = [];
  stepped = 0;

  now() {
    return this.time;
  }

  steppedMs() {
    return this.stepped;
  }

  /** Sets the wall clock forward or back, as NTP does. No time passes. */
  stepWall(ms) {
    this.stepped += ms;
  }

  /** The clock of a process that starts now on a host whose wall clock is off by `wrongMs`. It shares our timers. */
  host(wrongMs = 0) {
    const clock = new ManualClock();
    return Object.assign(clock, {
      now: () => this.time + wrongMs,
      after: this.after.bind(this),
      advance: this.advance.bind(this),
    });
  }

  after(ms, action) {
    const timer = { due: this.time + ms, action };
    this.timers.splice(this.timers.findLastIndex((other) => other.due <= timer.due) + 1, 0, timer);
    return {
      cancel: () => {
        const index = this.timers.indexOf(timer);
        if (index >= 0) this.timers.splice(index, 1);
      },
    };
  }

  /** Runs all that falls due, and whatever that sets off. */
  async advance(ms = 0) {
    const end = this.time + ms;
    await settle();
    while (this.timers[0]?.due <= end) {
      const { due, action } = this.timers.shift();
      this.time = due;
      action();
      await settle();
    }
    this.time = end;
  }
}
