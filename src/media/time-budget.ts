import type { Clock } from '../sip/clock.js';

/** What a healthy relay may take for one message. It is not charged, or a long call would use its budget up. */
const USUAL_MS = 20;

/** How much longer one call may wait for relays, over all its offers and answers. */
export class RelayTimeBudget {
  constructor(
    private readonly clock: Clock,
    private leftMs: number,
  ) {}

  /** Runs `work` with the time at which it must end. An offer gets half, so that there is as much for its answer. */
  async spend<Result>(share: number, work: (deadline: number) => Promise<Result>): Promise<Result> {
    const began = this.clock.now();
    const result = await work(began + this.limitMs(share));
    this.leftMs = Math.max(this.leftMs - Math.max(this.clock.now() - began - USUAL_MS, 0), 0);
    return result;
  }

  limitMs(share: number): number {
    return USUAL_MS + share * this.leftMs;
  }
}
