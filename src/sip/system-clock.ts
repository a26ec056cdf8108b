import { performance } from 'node:perf_hooks';
import type { Clock, Timer } from './clock.js';

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1 - 2 ** 24;
/** Less than this is the noise of reading two clocks. */
const SMALLEST_STEP_MS = 50;

/** A link in the ring of those that wait equally long, which are thus in the order in which they are due. */
class QueuedTimer implements Timer {
  previous: QueuedTimer = this;
  next: QueuedTimer = this;

  constructor(
    readonly due: number,
    readonly action?: () => void,
  ) {}

  cancel(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
  }

  add(timer: QueuedTimer): void {
    timer.previous = this.previous;
    timer.next = this;
    this.previous = this.previous.next = timer;
  }
}

/** Up to the next multiple of a power of two that is at most 1/256 of `wait`. */
function roundUp(ms: number, wait: number): number {
  const step = wait < 512 ? 1 : 1 << (23 - Math.clz32(wait));
  return Math.ceil(ms / step) * step;
}

/**
 * A call sets a dozen timers and cancels nearly all. Those that wait about equally long share one timer of Node.js, which
 * makes each a link in a list, and none is late by more than 1 % of its wait.
 */
export class SystemClock implements Clock {
  private readonly origin = performance.timeOrigin;
  private readonly rings = new Map<number, QueuedTimer>();
  private stepped = 0;

  now(): number {
    return Math.floor(this.origin + performance.now());
  }

  steppedMs(): number {
    const [before, wall, after] = [this.now(), Date.now(), this.now()];
    // The process may have been paused between the readings.
    const agrees = wall - this.stepped > before - SMALLEST_STEP_MS && wall - this.stepped < after + SMALLEST_STEP_MS;
    if (!agrees) this.stepped = wall - after;
    return this.stepped;
  }

  after(wanted: number, action: () => void): Timer {
    const ms = Math.max(0, Math.min(wanted, LONGEST_TIMEOUT_MS)) || 0;
    const wait = roundUp(ms, ms);
    const timer = new QueuedTimer(Math.ceil(performance.now()) + wait, action);
    (this.rings.get(wait) ?? this.open(wait)).add(timer);
    return timer;
  }

  private open(wait: number): QueuedTimer {
    const ring = new QueuedTimer(0);
    this.rings.set(wait, ring);
    setTimeout(() => this.run(wait, ring), wait + 1);
    return ring;
  }

  private run(wait: number, ring: QueuedTimer): void {
    const now = performance.now();
    try {
      for (let timer = ring.next; timer !== ring && timer.due <= now; timer = ring.next) {
        timer.cancel();
        timer.action?.();
      }
    } finally {
      // Also when an action has thrown. The others are not to suffer for it.
      if (ring.next === ring) this.rings.delete(wait);
      else setTimeout(() => this.run(wait, ring), Math.max(1, Math.ceil(roundUp(ring.next.due, wait) - now)));
    }
  }
}
