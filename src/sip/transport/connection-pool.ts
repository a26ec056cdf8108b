import type { Clock } from '../clock.js';

/** The first message of a new connection may be an emergency call, and has this long to arrive. */
export const NEWCOMER_MS = 2000;
/** How often a connection that was kept is asked about again, since a call or a registration can end in silence. */
export const REVIEW_MS = 1000;

/** What closing a connection would cut. A pending transaction counts as a call. */
export type ConnectionUse = 'call' | 'registration' | undefined;

/**
 * The connections under one limit, in the order in which they make room for a new one. Between reviews a connection is
 * judged once for each time it was heard, so a flood does not cost a search for each of its connections.
 */
export class ConnectionPool<Member> {
  /** Those that have sent no message, with the time when each was opened. */
  private readonly silent = new Map<Member, number>();
  /** Each of these three has the longest idle first. `registered` is a part of `kept`. */
  private unjudged = new Set<Member>();
  private readonly kept = new Set<Member>();
  private readonly registered = new Set<Member>();
  private nextReview = -Infinity;

  constructor(
    private readonly limit: number,
    private readonly clock: Clock,
    private readonly worth: (member: Member) => ConnectionUse,
  ) {}

  get size(): number {
    return this.silent.size + this.unjudged.size + this.kept.size;
  }

  add(member: Member): void {
    this.silent.set(member, this.clock.now());
  }

  heard(member: Member): void {
    this.delete(member);
    this.unjudged.add(member);
  }

  delete(member: Member): void {
    for (const queue of [this.silent, this.unjudged, this.kept, this.registered]) queue.delete(member);
  }

  /** Undefined when every one carries a call. */
  leastNeeded(): Member | undefined {
    this.review();
    const [silent, opened] = this.oldestSilent() ?? [];
    // Newcomers are spared only up to a tenth of the limit, so a flood of them displaces no more than that.
    const spared = this.clock.now() - (opened ?? 0) < NEWCOMER_MS && this.silent.size <= Math.ceil(this.limit / 10);
    return (spared ? undefined : silent) ?? this.longestUnregistered() ?? this.longestRegistered() ?? silent;
  }

  private review(): void {
    const now = this.clock.now();
    if (now < this.nextReview) return;
    this.nextReview = now + REVIEW_MS;
    if (this.kept.size === 0) return;
    this.unjudged = new Set([...this.kept, ...this.unjudged]);
    this.kept.clear();
    this.registered.clear();
  }

  private oldestSilent(): [Member, number] | undefined {
    for (const entry of this.silent) {
      if (this.worth(entry[0]) === undefined) return entry;
      this.heard(entry[0]);
    }
    return undefined;
  }

  private longestUnregistered(): Member | undefined {
    for (const member of this.unjudged) {
      const worth = this.worth(member);
      if (worth === undefined) return member;
      this.unjudged.delete(member);
      this.kept.add(member);
      if (worth === 'registration') this.registered.add(member);
    }
    return undefined;
  }

  private longestRegistered(): Member | undefined {
    for (const member of this.registered) {
      if (this.worth(member) !== 'call') return member;
      this.registered.delete(member);
    }
    return undefined;
  }
}
