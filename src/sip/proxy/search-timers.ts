import type { Response } from '../message/message.js';

/** How long each target, and the whole search, may take. All times are in milliseconds. */
export interface SearchTimers {
  /** For any response at all. */
  readonly silenceMs: number;
  /** After 100 Trying. */
  readonly tryingMs: number;
  /** After any other provisional response to an INVITE: timer C. */
  readonly ringingMs: number;
  /** From the request's arrival until the search gives up. Time with a target that has responded is added to it. */
  readonly deadlineMs: number;
  /** From the request's arrival until the search gives up, whatever targets have said, short of ringing. */
  readonly ceilingMs: number;
  /** The last target gets all that is left: of the deadline while it is silent, and of the ceiling after that. */
  readonly waitsForLast?: boolean;
  /**
   * The targets run searches of their own. Each 100 from one starts `tryingMs` again, and the time until it fails
   * counts against the deadline, because it has spent that time on silent targets.
   */
  readonly targetsSearch?: boolean;
  /** The targets only pass the request on, so a provisional response does not show that it has got anywhere. */
  readonly targetsRelay?: boolean;
}

/** On a 100 Trying: the sender is searching, and no target of its own has responded. It asks for no more time. */
export const markUnheard = (tryingTimeout: Response): Response => tryingTimeout.append('Search-State', 'unheard');

export const isUnheard = (tryingTimeout: Response): boolean => tryingTimeout.get('search-state') === 'unheard';

/** RFC 3261 16.6 step 11: more than three minutes. */
export const TIMER_C_MS = 181_000;

/** A target that rings says so every minute (RFC 3261 13.3.1.1). One that does not may have lost the INVITE. */
export const PROVISIONAL_REFRESH_MS = 65_000;

/** Nothing but the timers of RFC 3261. */
export const RFC_TIMERS: SearchTimers = {
  silenceMs: Infinity,
  tryingMs: TIMER_C_MS,
  ringingMs: TIMER_C_MS,
  deadlineMs: Infinity,
  ceilingMs: Infinity,
};

/** Long enough for one retransmission over UDP. */
export const SHORTEST_WAIT_MS = 600;
/** With less than this, no answer could arrive in time. */
const MIN_USEFUL_MS = 50;

/** Shares a search's time among its targets. */
export class TimeBudget {
  private deadline: number;
  private ceiling: number;

  constructor(
    private readonly timers: SearchTimers,
    start: number,
  ) {
    this.deadline = start + timers.deadlineMs;
    this.ceiling = start + timers.ceilingMs;
  }

  left(now: number): number {
    return Math.min(this.deadline, this.ceiling) - now;
  }

  isSpent(now: number): boolean {
    return this.left(now) < MIN_USEFUL_MS;
  }

  /** Whether the next attempt could use up the time that one more would need. */
  isShort(now: number): boolean {
    const { tryingMs, silenceMs } = this.timers;
    return this.left(now) < 2 * SHORTEST_WAIT_MS || this.ceiling - now < tryingMs + silenceMs;
  }

  /** The first targets get their full time; where that would leave later ones none, the wait shrinks. */
  responseTimeout(now: number, targetsAfter: number): number {
    const left = Math.max(this.left(now), MIN_USEFUL_MS);
    if (targetsAfter === 0 && this.timers.waitsForLast) return left;
    return Math.min(this.timers.silenceMs, left, Math.max(SHORTEST_WAIT_MS, left - targetsAfter * SHORTEST_WAIT_MS));
  }

  tryingTimeout(now: number): number {
    return Math.max(0, Math.min(this.timers.tryingMs, this.ceiling - now));
  }

  /** For a target after which come none, or only some that are down or refusing. Those still get one try. */
  lastTryingTimeout(now: number, targetsAfter: number): number {
    const { waitsForLast, silenceMs } = this.timers;
    const rest = waitsForLast ? this.ceiling - now - (targetsAfter > 0 ? silenceMs : 0) : 0;
    return Math.max(this.tryingTimeout(now), rest);
  }

  /** After a 100 that `isUnheard`. */
  unheardTimeout(now: number): number {
    return Math.max(0, Math.min(this.timers.tryingMs, this.left(now)));
  }

  /** A target that had responded has failed, `ms` after it was first tried. */
  giveBack(now: number, ms: number, rang: boolean): void {
    if (rang) this.ceiling += ms;
    if (rang || !this.timers.targetsSearch || now >= this.deadline) this.deadline += ms;
  }
}
