import { toWall } from '../../sip/clock.js';
import type { Attempt } from '../calls/attempt.js';
import type { History } from '../calls/history.js';
import type { CallRecord } from '../calls/record-schema.js';
import { idOf, type Origin, recordOf } from '../calls/record.js';
import type { Tracker } from '../calls/tracker.js';
import { packetOf } from '../capture/packet.js';
import { toPcap } from '../capture/pcap.js';
import { cellsIn, type CellViews } from './cells.js';
import type { Archive } from './history/archive.js';
import { CSV_HEAD, csvLine } from './history/csv.js';
import { formatCursor, Page, parseCursor } from './history/page.js';
import { Search } from './history/search.js';
import { ladderOf, type RoleAt } from './ladder.js';
import type { CpuThrottle } from './cpu-throttle.js';
import type { CallDetail, CallList, CallsFilter, CallsQuery, Coverage } from './schemas.js';

const EXPORTED_AT_ONCE = 2000;

export interface CallSources {
  readonly tracker: Tracker;
  readonly history: History;
  /** Absent without a records file that can be read back. */
  readonly archive: Archive | undefined;
  readonly origin: Origin;
  readonly cells: CellViews;
  readonly pace: CpuThrottle;
  readonly roleAt: RoleAt;
}

const iso = (time: number): string => new Date(time).toISOString();

/** Answers questions about calls, from memory and from the records. All formatting happens when somebody asks. */
export class CallViews {
  constructor(private readonly sources: CallSources) {}

  get liveCount(): number {
    return this.sources.tracker.current().filter(({ end }) => !end).length;
  }

  /** Live calls first, and the newest first. */
  async list(query: CallsQuery): Promise<CallList> {
    const { archive, origin, cells, pace } = this.sources;
    const { state, from, to, cursor, limit } = query;
    const span = { from: from ? Date.parse(from) : -Infinity, to: to ? Date.parse(to) : Infinity };
    const page = new Page({ ...span, after: parseCursor(cursor), limit });
    const search = new Search(query, cells);
    const inMemory = new Set<string>();
    for (const attempt of this.attempts().reverse()) {
      if (pace.isDue) await pace.rest();
      const place = { live: !attempt.end, time: this.timeOf(attempt), id: idOf(attempt, origin) };
      inMemory.add(place.id);
      if ((state === 'live' && !place.live) || !page.admits(place)) continue;
      const record = recordOf(attempt, origin);
      if (search.matches(record)) page.add(place, record);
    }
    const onDisk = state === 'live' ? undefined : await archive?.fill(page, search, (id) => inMemory.has(id));
    const coverage = onDisk?.source === 'file' ? onDisk : this.memoryCoverage(onDisk?.problems ?? []);
    const { calls, next } = page.result();
    const searchedBackTo = next && !next.live ? iso(next.time) : undefined;
    return { calls, more: next !== undefined, next: next && formatCursor(next), searchedBackTo, coverage };
  }

  /** Page by page, and no faster than it is taken. */
  async *csv(filter: CallsFilter): AsyncGenerator<string> {
    const { archive, cells, pace } = this.sources;
    yield CSV_HEAD;
    await archive?.update();
    // A call that ends meanwhile moves down the list.
    const live = new Set<string>();
    let page: CallList | undefined;
    do {
      page = await this.list({ ...filter, cursor: page?.next, limit: EXPORTED_AT_ONCE });
      const calls = page.calls.filter(({ id }) => !live.has(id));
      for (const { id, end } of calls) if (!end) live.add(id);
      yield (await pace.map(calls, (record) => csvLine(record, cells))).join('');
    } while (page.more);
  }

  async detail(id: string, time: string | undefined): Promise<CallDetail | undefined> {
    const { archive, history, origin, roleAt, pace } = this.sources;
    const attempt = this.find(id);
    if (!attempt) {
      const record = await archive?.find(id, time ? Date.parse(time) : undefined);
      const noLadder = { traced: false, omitted: 0, parties: [], messages: [] };
      return record && { ...this.withCells(record), source: 'file', ...noLadder };
    }
    const trace = history.traceOf(attempt);
    const ladder = await ladderOf(attempt, trace?.messages ?? [], roleAt, pace);
    const described = this.withCells(recordOf(attempt, origin));
    return { ...described, source: 'memory', traced: !!trace, omitted: trace?.omitted ?? 0, ...ladder };
  }

  async pcap(id: string): Promise<Buffer | undefined> {
    const { history, origin, pace } = this.sources;
    const attempt = this.find(id);
    if (!attempt) return undefined;
    const messages = history.traceOf(attempt)?.messages ?? [];
    return toPcap(await pace.map(messages, (traced) => packetOf(traced, origin.clock)));
  }

  private withCells(record: CallRecord): Pick<CallDetail, 'record' | 'cells'> {
    return { record, cells: cellsIn(record).flatMap((cell) => this.sources.cells.describe(cell) ?? []) };
  }

  private memoryCoverage(problems: string[]): Coverage {
    const { history, origin } = this.sources;
    const since = iso(toWall(origin.clock, history.completeSince));
    return { source: 'memory', since, records: 0, damagedLines: 0, indexing: false, problems };
  }

  private timeOf({ opening }: Attempt): number {
    return Math.trunc(toWall(this.sources.origin.clock, opening.at));
  }

  private find(id: string): Attempt | undefined {
    return this.attempts().findLast((attempt) => idOf(attempt, this.sources.origin) === id);
  }

  private attempts(): Attempt[] {
    return [...this.sources.history.recent, ...this.sources.tracker.current()];
  }
}
