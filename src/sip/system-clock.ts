import type { Clock, Timer } from './clock.js';

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1 - 2 ** 24;

/** A link in the ring of one slot. */
class SlotTimer implements Timer {
  previous: SlotTimer = this;
  next: SlotTimer = this;

  constructor(readonly action?: () => void) {}

  cancel(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
  }

  add(timer: SlotTimer): void {
    timer.previous = this.previous;
    timer.next = this;
    this.previous = this.previous.next = timer;
  }
}

/**
 * A call sets some twenty timers and cancels nearly all. Those that are due at about the same time share one timer of
 * Node.js, which makes each a link in a list, and none is late by more than 1 % of its wait.
 */
export class SystemClock implements Clock {
  private readonly origin = performance.timeOrigin;
  private readonly slots = new Map<number, SlotTimer>();

  now(): number {
    return Math.floor(this.origin + performance.now());
  }

  after(wanted: number, action: () => void): Timer {
    const ms = Math.min(wanted, LONGEST_TIMEOUT_MS);
    const now = performance.now();
    const step = ms < 256 ? 1 : 1 << (24 - Math.clz32(ms));
    const due = Math.ceil((now + ms) / step) * step;
    const timer = new SlotTimer(action);
    (this.slots.get(due) ?? this.open(due, now)).add(timer);
    return timer;
  }

  private open(due: number, now: number): SlotTimer {
    const ring = new SlotTimer();
    this.slots.set(due, ring);
    setTimeout(() => this.run(due, ring), Math.ceil(due - now));
    return ring;
  }

  private run(due: number, ring: SlotTimer): void {
    this.slots.delete(due);
    try {
      for (let timer = ring.next; timer !== ring; timer = ring.next) {
        timer.cancel();
        timer.action?.();
      }
    } finally {
      // An action has thrown. The others are not to suffer for it.
      if (ring.next !== ring) setTimeout(() => this.run(-1, ring), 0);
    }
  }
}
