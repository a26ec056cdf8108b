import type { Side } from '../sip/call/call-kind.js';
import type { Counts } from './packet-counts.js';

/** For an end that has sent nothing since the answer. */
const NEVER_HEARD_MS = 5000;
/** For one that has stopped. A phone's old leg is quiet for 8 s after a transfer, and that is no fault. */
const STOPPED_MS = 15_000;
/** Half a second of speech. In a call too short to wait, that much from one end shows that the other should have sent. */
const TELLING_PACKETS = 25;
const SIDES: readonly Side[] = ['caller', 'callee'];

/** Tells from packet counts which ends of a call that should have audio both ways send none. */
export class RtpTimeoutDetector {
  private readonly ends: Record<Side, { packets: number; heardAt: number | undefined }>;

  /** `before` has the early media, which say nothing of the call. */
  constructor(
    private readonly since: number,
    private readonly before: Counts | undefined,
  ) {
    const end = (side: Side) => ({ packets: before?.[side].audio ?? 0, heardAt: undefined });
    this.ends = { caller: end('caller'), callee: end('callee') };
  }

  silentEnds(counts: Counts | undefined, now: number, isLast: boolean): Side[] {
    const { ends, since, before } = this;
    for (const side of SIDES) {
      const packets = counts?.[side].audio ?? 0;
      if (packets > ends[side].packets) ends[side] = { packets, heardAt: now };
    }
    const isTelling =
      isLast && SIDES.some((side) => ends[side].packets - (before?.[side].audio ?? 0) >= TELLING_PACKETS);
    return SIDES.filter((side) => {
      const { heardAt } = ends[side];
      return heardAt === undefined ? isTelling || now - since >= NEVER_HEARD_MS : now - heardAt >= STOPPED_MS;
    });
  }
}
