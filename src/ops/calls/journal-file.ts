import { constants } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Clock, Timer } from '../../sip/clock.js';
import { TransientMap } from '../../sip/transient-map.js';
import { FILE_MODE, parseLine, unlessMissing } from './files.js';

/** After a quiet time a change is written at once. Under load, those of this long go in one write. */
const GATHER_MS = 100;
/** So many changes in a second may skip that wait. */
const HURRIED_PER_SECOND = 20;
const RETRY_MS = 5000;
/** So many entries are formatted before calls get their turn. */
const SLICE = 100;
/** The file is rewritten when it is this much larger than twice what the last rewrite left. */
export const SLACK_BYTES = 4 * 1024 * 1024;

const line = z.object({ key: z.string(), value: z.unknown().optional() });

/** A map on disk: each change is a line, the last for a key stands, and one without a value deletes it. */
export class JournalFile<Value> {
  /** A value is made only when it is written, so many changes to one entry cost no more than one. */
  private readonly entries = new TransientMap<string, { value: () => Value; isWritten: boolean }>();
  private changed = new Set<string>();
  private bytes = 0;
  private rewriteAt = 0;
  /** The file holds all but `changed`. After a failure it is rewritten, so nothing queues up. */
  private intact = false;
  private failing = false;
  private running = false;
  private timer: Timer | undefined;
  private writing: Promise<void> | undefined;
  private nextAt = 0;
  private hurriedUntil = -Infinity;

  constructor(
    private readonly path: string,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  /** Leaves out damaged lines, such as one that a crash has torn. */
  async read(schema: z.ZodType<Value>): Promise<Map<string, Value>> {
    const values = new Map<string, Value>();
    const handle = await open(this.path, constants.O_RDONLY | constants.O_NONBLOCK).catch(unlessMissing);
    if (!handle) return values;
    let damaged = 0;
    try {
      if (!(await handle.stat()).isFile()) throw new Error('it is not a regular file');
      for await (const text of handle.readLines({ autoClose: false })) {
        const { data } = line.safeParse(parseLine(text));
        const value = schema.safeParse(data?.value).data;
        if (data && data.value === undefined) values.delete(data.key);
        else if (data && value !== undefined) values.set(data.key, value);
        else damaged++;
      }
    } finally {
      await handle.close();
    }
    if (damaged > 0) this.log.warn({ file: this.path, lines: damaged }, 'damaged lines of the journal are ignored');
    return values;
  }

  /** Until now the file has been left as it was. */
  start(): void {
    this.running = true;
    this.schedule();
  }

  set(key: string, value: () => Value): void {
    const entry = this.entries.get(key);
    if (entry) entry.value = value;
    // A deletion that still waits, or a file that was there before, may have it.
    else this.entries.set(key, { value, isWritten: !this.intact || this.changed.has(key) });
    this.touch(key);
  }

  delete(key: string): void {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    if (entry?.isWritten) this.touch(key);
    else if (entry) this.changed.delete(key);
  }

  /** Has the changes so far written now, unless the load forbids it. */
  hurry(): void {
    const now = this.clock.now();
    if (this.failing || this.hurriedUntil > now) return;
    this.hurriedUntil = Math.max(this.hurriedUntil, now - 1000) + 1000 / HURRIED_PER_SECOND;
    this.nextAt = now;
    this.timer?.cancel();
    this.timer = undefined;
    this.schedule();
  }

  /** Resolves when the write in progress is over. */
  async flush(): Promise<void> {
    await this.writing;
  }

  /** Leaves only what still stands, or no file at all. */
  async close(): Promise<void> {
    if (!this.running) return;
    this.running = false;
    this.timer?.cancel();
    await this.writing;
    await this.guarded(() => (this.entries.size > 0 ? this.rewrite() : rm(this.path, { force: true })));
  }

  private touch(key: string): void {
    if (this.intact || this.writing) this.changed.add(key);
    this.schedule();
  }

  private schedule(): void {
    if (!this.running || this.timer || this.writing) return;
    this.timer = this.clock.after(Math.max(0, this.nextAt - this.clock.now()), () => {
      this.timer = undefined;
      this.nextAt = this.clock.now() + GATHER_MS;
      this.writing = this.guarded(() => this.write()).then(() => {
        this.writing = undefined;
        if (this.changed.size > 0 || !this.intact) this.schedule();
      });
    });
  }

  private async guarded(step: () => Promise<void>): Promise<void> {
    const file = this.path;
    try {
      await step();
      if (this.failing) this.log.info({ file }, 'the journal of open attempts is being written again');
      this.failing = false;
    } catch (error) {
      if (!this.failing) {
        this.log.error(
          { file, cause: (error as Error).message },
          'the journal of open attempts cannot be written, so a crash would lose their records; calls go on. ' +
            'Make its folder writable, or set records.journal',
        );
      }
      [this.failing, this.intact, this.nextAt] = [true, false, this.clock.now() + RETRY_MS];
      this.changed = new Set();
    }
  }

  private async write(): Promise<void> {
    if (!this.intact || this.bytes >= this.rewriteAt) return this.rewrite();
    const keys = this.takeChanged();
    for (let at = 0; at < keys.length; at += SLICE) await this.append(this.format(keys.slice(at, at + SLICE)));
  }

  /** Without O_CREAT, so that a file that somebody has removed is written anew in full. */
  private async append(lines: Buffer): Promise<void> {
    const handle = await open(this.path, constants.O_WRONLY | constants.O_APPEND | constants.O_NONBLOCK);
    await handle.appendFile(lines).finally(() => handle.close());
    this.bytes += lines.length;
  }

  private async rewrite(): Promise<void> {
    const draft = `${this.path}.new`;
    await rm(draft, { force: true });
    const handle = await open(draft, 'ax', FILE_MODE);
    let bytes = 0;
    try {
      const keys = [...this.entries.keys()];
      for (let at = 0; at === 0 || at < keys.length; at += SLICE) {
        // A long rewrite must not hold up new attempts, so the old file gets them too.
        const fresh = this.format(this.takeChanged());
        if (this.intact && fresh.length > 0) await this.append(fresh).catch(() => (this.intact = false));
        const lines = Buffer.concat([fresh, this.format(keys.slice(at, at + SLICE))]);
        await handle.appendFile(lines);
        bytes += lines.length;
      }
      // Else a power cut could leave an empty file in the place of a good one.
      if (bytes > 0) await handle.datasync();
    } finally {
      await handle.close();
    }
    await rename(draft, this.path);
    [this.intact, this.bytes, this.rewriteAt] = [true, bytes, 2 * bytes + SLACK_BYTES];
  }

  private takeChanged(): string[] {
    const keys = [...this.changed];
    this.changed = new Set();
    return keys;
  }

  private format(keys: readonly string[]): Buffer {
    let lines = '';
    for (const key of keys) {
      const entry = this.entries.get(key);
      if (entry) entry.isWritten = true;
      lines += `${JSON.stringify({ key, value: entry?.value() })}\n`;
    }
    return Buffer.from(lines);
  }
}
