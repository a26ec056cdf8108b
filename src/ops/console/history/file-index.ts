import { parseLine } from '../../calls/files.js';
import type { CpuThrottle } from '../cpu-throttle.js';
import { type FoundFile, isGzip, readHead, readRange } from './record-files.js';

export const LF = 0x0a;
const BLOCK_BYTES = 256 * 1024;
/** To reach a block, a gzip file is unpacked from its start, so it has few. */
const GZIP_BLOCK_BYTES = 8 * 1024 * 1024;
const MAX_LINE_BYTES = 1024 * 1024;
const TIME = /"time":\s*"([^"]{20,40})"/;

/** Whole lines of a file, and the span of time in which their calls began. */
export interface Block {
  readonly index: FileIndex;
  readonly start: number;
  end: number;
  earliest: number;
  latest: number;
}

/** NaN if the line has none. Parsing it would take ten times as long. */
export const timeIn = (line: string): number => Date.parse(TIME.exec(line)?.[1] ?? '');

/** Where in one file the calls of a given time are. Lines are in the order in which calls ended, so spans overlap. */
export class FileIndex {
  blocks: Block[] = [];
  records = 0;
  damaged = 0;
  /** Why it could not be read to its end. */
  fault: string | undefined;
  private head = '';
  /** The size of the file when it was last read to its end. */
  private size = 0;
  /** Where the next line begins. */
  private offset = 0;

  constructor(public file: FoundFile) {}

  /** Reads what has been appended, or all of a file that has been replaced. */
  async update(pace: CpuThrottle): Promise<void> {
    const { file } = this;
    const head = await readHead(file);
    const isSame = head.startsWith(this.head) && file.size >= this.size;
    if (!isGzip(file.path)) this.fault = undefined;
    if (isSame && file.size === this.size) return;
    if (!isSame || isGzip(file.path)) [this.blocks, this.records, this.damaged, this.offset] = [[], 0, 0, 0];
    [this.head, this.fault] = [head, undefined];
    // A gzip file that is damaged is not unpacked again until it changes.
    this.size = isGzip(file.path) ? file.size : 0;
    let unfinished = '';
    for await (const chunk of readRange(file, this.offset)) {
      const lines = (unfinished + chunk.toString('latin1')).split('\n');
      unfinished = lines.pop() ?? '';
      for (const line of lines) this.add(line, line.length + 1);
      if (unfinished.length > MAX_LINE_BYTES) {
        this.add(unfinished, unfinished.length);
        unfinished = '';
      }
      if (pace.isDue) await pace.rest();
    }
    // Otherwise it is still being written.
    if (parseLine(unfinished)) this.add(unfinished, unfinished.length);
    this.size = file.size;
  }

  private add(line: string, bytes: number): void {
    const start = this.offset;
    const end = (this.offset += bytes);
    const time = bytes <= MAX_LINE_BYTES && line.trimEnd().endsWith('}') ? timeIn(line) : NaN;
    if (Number.isNaN(time)) {
      if (line.trim()) this.damaged++;
      return;
    }
    this.records++;
    const last = this.blocks.at(-1);
    if (!last || end - last.start > (isGzip(this.file.path) ? GZIP_BLOCK_BYTES : BLOCK_BYTES)) {
      this.blocks.push({ index: this, start, end, earliest: time, latest: time });
      return;
    }
    last.end = end;
    last.earliest = Math.min(last.earliest, time);
    last.latest = Math.max(last.latest, time);
  }
}
