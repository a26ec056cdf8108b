import type { Side } from '../sip/call/call-kind.js';
import type { Counts } from './packet-counts.js';

interface Source {
  readonly endpoint: string;
  isStrict: boolean;
  /** The counts at the last look. */
  last?: Counts[Side];
  wasHeard?: boolean;
  /** Until the packets from elsewhere have paused, they may be those of the end that was there before. */
  hasHadPause?: boolean;
}

/** rtpengine counts a packet before it drops it, so a query may be off by one or two. */
const FEWEST_PACKETS = 3;

/**
 * rtpengine learns where an end is from the packets that come, which a PSAP that was given up may still be sending; its
 * `heuristic` learning does not prevent that in 10.5. So an end that moves is heard only from the address in its SDP, unless
 * nothing comes from there while packets come from elsewhere, as they do through NAT.
 */
export class SourceFilter {
  private readonly sources = new Map<Side, Source>();

  get isActive(): boolean {
    return [...this.sources.values()].some(({ isStrict }) => isStrict);
  }

  /** The ng flags for a description of that end. */
  flagsFor(side: Side, endpoint: string | undefined, isBehindNat: boolean): string[] {
    const known = this.sources.get(side);
    if (endpoint !== undefined && endpoint !== known?.endpoint)
      this.sources.set(side, { endpoint, isStrict: known !== undefined && !isBehindNat });
    return this.sources.get(side)?.isStrict ? ['asymmetric', 'strict-source'] : [];
  }

  /** True if an end turns out to send from elsewhere, so that the relay must be given its description again. */
  judge(counts: Counts): boolean {
    let isElsewhere = false;
    for (const [side, source] of this.sources) {
      const [before, now] = [source.last, counts[side]];
      source.last = now;
      if (!source.isStrict || !before) continue;
      const isHeard = now.audio - before.audio >= FEWEST_PACKETS;
      const hasStrays = now.dropped > before.dropped;
      source.hasHadPause ||= !hasStrays;
      source.wasHeard ||= isHeard;
      const isContested = source.wasHeard && !source.hasHadPause;
      if (hasStrays && !isHeard && !isContested) [source.isStrict, isElsewhere] = [false, true];
    }
    return isElsewhere;
  }
}
