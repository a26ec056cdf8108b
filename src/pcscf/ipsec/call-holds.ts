import type { Clock } from '../../sip/clock.js';

/** A call that was up before a restart may never be heard of again, and must not hold its set for good. */
export const PRESUMED_CALL_MS = 2 * 60 * 60_000;

/** Which flows are in an emergency call, by their keys. */
export class CallHolds {
  /** The answer of the call state, which knows nothing of a call from before a restart until it has seen a request of it. */
  inCall: (key: string) => boolean = () => false;
  private readonly presumedUntil = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  presume(key: string): void {
    this.presumedUntil.set(key, this.clock.now() + PRESUMED_CALL_MS);
  }

  has(key: string): boolean {
    const known = this.inCall(key);
    const presumed = !known && (this.presumedUntil.get(key) ?? 0) > this.clock.now();
    if (!presumed) this.presumedUntil.delete(key);
    return known || presumed;
  }
}
