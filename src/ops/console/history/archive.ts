import { basename } from 'node:path';
import type { Clock } from '../../../sip/clock.js';
import { withTimeout } from '../../../store/with-timeout.js';
import { parseLine } from '../../calls/files.js';
import { type CallRecord, callRecord } from '../../calls/record-schema.js';
import type { CpuThrottle } from '../cpu-throttle.js';
import type { Coverage } from '../schemas.js';
import { type Block, FileIndex, LF, timeIn } from './file-index.js';
import type { Page } from './page.js';
import { FileMoved, findRecordFiles, readRange } from './record-files.js';
import type { Search } from './search.js';

/** How long a request waits for files to be indexed, and then searches them. A slow disk must not hide live calls. */
const WAIT_MS = 2000;
const MAX_ROTATIONS = 3;

const causeOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The records on disk. Only an index of their times stays in memory, and nothing is read until somebody asks. */
export class Archive {
  private indexes = new Map<string, FileIndex>();
  private folderFault: string | undefined;
  private updating: Promise<void> | undefined;
  /** One block is read at a time, however many ask. */
  private reading: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly file: string,
    private readonly clock: Clock,
    private readonly pace: CpuThrottle,
  ) {}

  /** Never rejects: what cannot be read is among the problems of the coverage. */
  update(): Promise<void> {
    return (this.updating ??= this.updateAll().finally(() => (this.updating = undefined)));
  }

  /** Offers the page each record that it has room for, but for those that `isKnown`. */
  async fill(page: Page, search: Search, isKnown: (id: string) => boolean): Promise<Coverage> {
    const updated = this.update().then(() => true);
    const isIndexed = (await withTimeout(this.clock, WAIT_MS, updated)) ?? false;
    const searchEnds = this.clock.now() + WAIT_MS;
    let invalid = 0;
    for (const block of this.blocks()) {
      if (block.latest < page.earliest) break;
      if (block.earliest > page.latest) continue;
      const offer = (line: string): void => {
        const time = timeIn(line);
        if (!(time >= page.earliest && time <= page.latest) || !search.mayMatch(line)) return;
        const json = parseLine(line.trim());
        const record = callRecord.safeParse(json).data;
        if (!record) return void (json && invalid++);
        const place = { live: false, time, id: record.id };
        if (page.admits(place) && !isKnown(record.id) && search.matches(record)) page.add(place, record);
      };
      const read = (): Promise<boolean> => this.visit(block, offer).then(() => true);
      // The block that a page begins with is always waited for, or the search would never get on.
      if (block.latest + 1 >= page.latest) await read();
      else if (this.clock.now() > searchEnds || !(await withTimeout(this.clock, WAIT_MS, read()))) {
        page.stopAt(block.latest);
        break;
      }
    }
    return this.coverage(isIndexed, invalid);
  }

  /** With the time at which the call began, only the blocks around it are read. */
  async find(id: string, time: number | undefined): Promise<CallRecord | undefined> {
    await this.update();
    const quoted = JSON.stringify(id);
    for (const block of this.blocks()) {
      if (time !== undefined && (time < block.earliest || time > block.latest)) continue;
      const records: (CallRecord | undefined)[] = [];
      await this.visit(block, (line) => {
        if (line.includes(quoted)) records.push(callRecord.safeParse(parseLine(line.trim())).data);
      });
      const found = records.find((record) => record?.id === id);
      if (found) return found;
    }
    return undefined;
  }

  private blocks(): Block[] {
    return [...this.indexes.values()].flatMap(({ blocks }) => blocks).sort((a, b) => b.latest - a.latest);
  }

  private coverage(isIndexed: boolean, invalid: number): Coverage {
    const indexes = [...this.indexes.values()];
    const earliest = this.blocks().reduce((least, block) => Math.min(least, block.earliest), Infinity);
    return {
      source: this.folderFault === undefined ? 'file' : 'memory',
      since: earliest === Infinity ? undefined : new Date(earliest).toISOString(),
      records: indexes.reduce((sum, { records }) => sum + records, 0),
      damagedLines: indexes.reduce((sum, { damaged }) => sum + damaged, invalid),
      indexing: !isIndexed,
      problems: [
        ...(this.folderFault === undefined ? [] : [`${basename(this.file)} cannot be read: ${this.folderFault}`]),
        ...indexes.flatMap(({ file, fault }) =>
          fault ? `${basename(file.path)} cannot be read in full: ${fault}` : [],
        ),
      ],
    };
  }

  private async updateAll(rotations = 0): Promise<void> {
    const files = await findRecordFiles(this.file).catch(causeOf);
    this.folderFault = typeof files === 'string' ? files : undefined;
    const known = this.indexes;
    this.indexes = new Map();
    for (const file of typeof files === 'string' ? [] : files) {
      const index = known.get(file.inode) ?? new FileIndex(file);
      index.file = file;
      this.indexes.set(file.inode, index);
    }
    for (const index of this.indexes.values()) {
      try {
        await index.update(this.pace);
      } catch (error) {
        if (error instanceof FileMoved && rotations < MAX_ROTATIONS) return this.updateAll(rotations + 1);
        index.fault = causeOf(error);
      }
    }
  }

  /** The last line first, since a page that fills early has less to parse. */
  private visit(block: Block, onLine: (line: string) => void): Promise<void> {
    const visited = this.reading.then(async () => {
      const bytes = await this.read(block);
      for (let end = bytes.length; end > 0;) {
        if (this.pace.isDue) await this.pace.rest();
        const start = bytes.lastIndexOf(LF, end - 1) + 1;
        onLine(bytes.toString('utf8', start, end));
        end = start - 1;
      }
    });
    this.reading = visited.catch(() => undefined);
    return visited;
  }

  private async read(block: Block, rotations = 0): Promise<Buffer> {
    const { index, start, end } = block;
    const chunks: Buffer[] = [];
    try {
      if (this.indexes.get(index.file.inode) === index)
        for await (const chunk of readRange(index.file, start, end)) chunks.push(chunk);
    } catch (error) {
      if (error instanceof FileMoved && rotations < MAX_ROTATIONS)
        return this.update().then(() => this.read(block, rotations + 1));
      index.fault = causeOf(error);
    }
    return Buffer.concat(chunks);
  }
}
