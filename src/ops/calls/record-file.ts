import { constants } from 'node:fs';
import { type FileHandle, open, rename, stat } from 'node:fs/promises';
import type { Logger } from 'pino';
import type { RecordsConfig } from '../../config/operations.js';
import type { Clock, Timer } from '../../sip/clock.js';
import { withTimeout } from '../../store/with-timeout.js';
import { FILE_MODE, parseLine, unlessMissing } from './files.js';

export const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const BEHIND_BYTES = 1024 * 1024;
const RETRY_MS = 1000;
const LAST_WRITE_MS = 2000;
const LF = 0x0a;
/** Without O_NONBLOCK, a pipe that nobody reads would hold one of the threads that DNS and TLS need too. */
const APPEND = constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK;

/** The lines in the last so many bytes of a file. The first and the last may be incomplete. */
async function lastLines(file: string, bytes: number): Promise<string[]> {
  const found = await stat(file);
  if (!found.isFile()) return [];
  const handle = await open(file, 'r');
  try {
    const tail = Buffer.alloc(Math.min(found.size, bytes));
    await handle.read(tail, 0, tail.length, found.size - tail.length);
    return tail.toString().split('\n');
  } finally {
    await handle.close();
  }
}

async function endsInMidLine(file: string, size: number): Promise<boolean> {
  const handle = await open(file, 'r');
  try {
    return (await handle.read(Buffer.alloc(1), 0, 1, size - 1)).buffer[0] !== LF;
  } finally {
    await handle.close();
  }
}

/** Appends lines to a file in the background. What cannot be written waits in a bounded queue, and is tried again. */
export class RecordFile {
  dropped = 0;
  private queue: string[] = [];
  private queuedBytes = 0;
  /** For each line that is not yet written in full, oldest first: whom to tell when it is. */
  private readonly waiting: ((() => void) | undefined)[] = [];
  private batch = Buffer.alloc(0);
  private written = 0;
  private opened: { handle: FileHandle; inode: number; isRegular: boolean } | undefined;
  private writing: Promise<void> | undefined;
  private retry: Timer | undefined;
  private failing = false;

  constructor(
    private readonly config: RecordsConfig,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    // A file that cannot be opened is reported now, and not at the first emergency.
    this.start();
  }

  get unwrittenBytes(): number {
    return this.queuedBytes + this.batch.length - this.written;
  }

  /** What is written now will soon be in a regular file. */
  get canBeReadBack(): boolean {
    return this.opened?.isRegular === true && !this.failing && this.unwrittenBytes < BEHIND_BYTES;
  }

  /** False if the line is dropped. */
  write(line: string, written?: () => void): boolean {
    if (this.unwrittenBytes + line.length > MAX_UNWRITTEN_BYTES) {
      if (this.dropped++ % 10_000 === 0) this.log.error({ dropped: this.dropped }, 'call records are being dropped');
      return false;
    }
    this.queue.push(line);
    this.waiting.push(written);
    this.queuedBytes += line.length + 1;
    if (!this.retry) this.start();
    return true;
  }

  /** Those of the ids that are among the records last written. A pipe cannot be asked. */
  async findRecent(ids: ReadonlySet<string>): Promise<string[]> {
    const found: string[] = [];
    for (const file of ids.size > 0 ? [this.config.file, `${this.config.file}.1`] : []) {
      for (const line of await lastLines(file, 2 * MAX_UNWRITTEN_BYTES).catch(() => [])) {
        const id = /"id":"([^"]*)"/.exec(line)?.[1];
        if (id !== undefined && ids.has(id) && parseLine(line)) found.push(id);
      }
    }
    return found;
  }

  /** Resolves when all is written, or writing has failed. */
  async flush(): Promise<void> {
    while (this.writing) await this.writing;
  }

  async close(): Promise<void> {
    this.start();
    await withTimeout(this.clock, LAST_WRITE_MS, this.flush());
    this.retry?.cancel();
    if (this.unwrittenBytes > 0) this.log.error({ bytes: this.unwrittenBytes }, 'stopping with call records unwritten');
    if (!this.writing) await this.release().catch(() => undefined);
  }

  private start(): void {
    this.retry?.cancel();
    this.retry = undefined;
    this.writing ??= this.drain();
  }

  private async drain(): Promise<void> {
    const { file } = this.config;
    try {
      do await this.writeSome(await this.handle());
      while (this.unwrittenBytes > 0);
      if (this.failing) this.log.info({ file }, 'call records are being written again');
      this.failing = false;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      // EAGAIN is a pipe whose reader is behind.
      if (!this.failing && code !== 'EAGAIN') {
        this.failing = true;
        this.log.error({ file, cause: message }, 'call records cannot be written, and wait in memory; calls go on');
      }
      this.retry = this.clock.after(code === 'EAGAIN' ? RETRY_MS / 50 : RETRY_MS, () => this.start());
    }
    this.writing = undefined;
  }

  private async writeSome(handle: FileHandle): Promise<void> {
    if (this.written === this.batch.length) {
      this.batch = Buffer.from(this.queue.length > 0 ? `${this.queue.join('\n')}\n` : '');
      [this.queue, this.queuedBytes, this.written] = [[], 0, 0];
    }
    if (this.batch.length === 0) return;
    const { bytesWritten } = await handle.write(this.batch, this.written);
    const piece = this.batch.subarray(this.written, this.written + bytesWritten);
    this.written += bytesWritten;
    let lines = 0;
    for (let at = piece.indexOf(LF); at >= 0; at = piece.indexOf(LF, at + 1)) lines++;
    for (const written of this.waiting.splice(0, lines)) written?.();
  }

  /** Looking at the path before each write lets another program rotate the file without telling us. */
  private async handle(): Promise<FileHandle> {
    const { file, rotateMiB } = this.config;
    let found = await stat(file).catch(unlessMissing);
    if (found?.isFile() && rotateMiB > 0 && found.size >= rotateMiB * 1024 * 1024) {
      await this.rotate();
      found = undefined;
    }
    if (this.opened && this.opened.inode === found?.ino) return this.opened.handle;
    await this.release();
    const torn = found?.isFile() && found.size > 0 && (await endsInMidLine(file, found.size).catch(() => false));
    const handle = await open(file, APPEND, FILE_MODE);
    try {
      if (torn) await handle.write('\n');
      const stats = await handle.stat();
      this.opened = { handle, inode: stats.ino, isRegular: stats.isFile() };
    } catch (error) {
      await handle.close();
      throw error;
    }
    // A line that the last file got only a part of is written again whole.
    if (this.written > 0) this.written = this.batch.lastIndexOf(LF, this.written - 1) + 1;
    return handle;
  }

  private async rotate(): Promise<void> {
    const { file, keep } = this.config;
    for (let age = keep - 1; age >= 0; age--) {
      await rename(age === 0 ? file : `${file}.${age}`, `${file}.${age + 1}`).catch(unlessMissing);
    }
  }

  private async release(): Promise<void> {
    const handle = this.opened?.handle;
    this.opened = undefined;
    await handle?.close();
  }
}
