import { type Clock, wallOffset } from '../sip/clock.js';
import { forEachInBatches } from './batches.js';
import { type FileRecord, formatLine } from './file-format.js';
import { type FileObserver, FileWriter, type Journal } from './file-writer.js';
import { MemoryTable } from './memory-store.js';
import { nameOf, splitName } from './record.js';
import type { DurableStore, LeaseTable } from './store.js';
import { hadRightTime, shiftTimes } from './times.js';
import { withTimeout } from './with-timeout.js';

/** Beyond the records in memory and in the file. More deletions than this are not remembered one by one. */
const MAX_UNWRITTEN = 100_000;

/** One node's state, in memory and written behind to a file. Tables that no role opens are kept until they expire. */
export class FileStore implements DurableStore, Journal {
  readonly shared = true;
  loaded = false;
  /** The file is too far behind to take anything from it. */
  private outdated = false;
  private readonly tables = new Map<string, MemoryTable<unknown>>();
  private readonly opened = new Set<string>();
  private readonly unwritten = new Set<string>();
  private readonly writer: FileWriter;
  /** Wall time less the clock's time, as the file has it. */
  private offsetMs: number;
  /** The records that are as an earlier process wrote them, and how far its clock was ahead of ours. */
  private readonly inherited = new Set<string>();
  private leadMs = 0;

  constructor(
    private readonly clock: Clock,
    path: string,
    observer: FileObserver,
  ) {
    this.offsetMs = wallOffset(clock);
    this.writer = new FileWriter(clock, path, this, observer);
  }

  get up(): boolean {
    return this.writer.up;
  }

  get unwrittenCount(): number {
    return this.unwritten.size;
  }

  get unreadable(): number {
    return this.writer.damagedLines;
  }

  get fileBytes(): number {
    return this.writer.bytes;
  }

  get compactionFails(): boolean {
    return this.writer.compactionFails;
  }

  get size(): number {
    let size = 0;
    for (const table of this.tables.values()) size += table.size;
    return size;
  }

  start(): Promise<void> {
    return this.writer.start();
  }

  table<Value>(name: string): LeaseTable<Value> {
    if (this.opened.has(name)) throw new Error(`The table ${name} is already open.`);
    this.opened.add(name);
    const local = this.local(name) as MemoryTable<Value>;
    const table: LeaseTable<Value> = {
      get size() {
        return local.size;
      },
      get: (key) => local.get(key),
      all: () => local.all(),
      watch: (changed) => local.watch(changed),
      set: (key, value, expiresAt) => {
        this.changed(name, key);
        local.set(key, value, expiresAt);
      },
      delete: (key) => {
        if (!this.loaded) this.changed(name, key);
        local.delete(key);
      },
      claim: async (key, value, expiresAt, waitMs) => {
        if (local.get(key) !== undefined) return 'taken';
        if (!this.up || waitMs <= 0) return 'unknown';
        table.set(key, value, expiresAt);
        const written = this.flush().then(() => this.up);
        if (await withTimeout(this.clock, waitMs, written).catch(() => false)) return 'granted';
        table.delete(key);
        return 'unknown';
      },
      release: (key) => table.delete(key),
    };
    return table;
  }

  flush(): Promise<void> {
    return this.writer.flush();
  }

  close(): void {
    this.writer.stop();
    for (const table of this.tables.values()) table.close();
  }

  *names(): Iterable<string> {
    for (const [name, table] of this.tables) for (const [key] of table.all()) yield nameOf(name, key);
  }

  lineOf(name: string): string {
    const [table, key] = splitName(name);
    const local = this.local(table);
    const record = { table, key, value: local.get(key), expiresAt: local.expiryOf(key) ?? 0 };
    return formatLine({ ...shiftTimes(record, this.offsetMs), written: this.clock.now() + this.offsetMs });
  }

  takeUnwritten(most: number): string[] {
    const taken: string[] = [];
    for (const name of this.unwritten) {
      if (taken.length === most) break;
      this.unwritten.delete(name);
      taken.push(name);
    }
    return taken;
  }

  putBack(names: Iterable<string>): void {
    for (const name of names) this.unwritten.add(name);
  }

  /** What this process has changed stands. Once it has loaded, it corrects the file and takes nothing more from it. */
  found(name: string, record: FileRecord): void {
    if (this.loaded || this.outdated) return void this.unwritten.add(name);
    const { table, key, value, expiresAt } = shiftTimes(record, -this.offsetMs);
    if (this.unwritten.has(name) || expiresAt <= this.clock.now()) return;
    this.inherited.add(name);
    this.local(table).set(key, value, expiresAt);
  }

  foundAll(written: number | undefined): void {
    if (this.loaded || this.outdated) this.putBack(this.names());
    else if (written !== undefined) this.leadMs = written - this.clock.now() - this.offsetMs;
    this.loaded = true;
  }

  /** After a step, a record keeps the time that it has left and is written again, unless it was the file that was right. */
  async followWallClock(): Promise<void> {
    const stepMs = wallOffset(this.clock) - this.offsetMs;
    if (stepMs === 0) return;
    const fileWasRight = hadRightTime(this.leadMs, stepMs);
    this.offsetMs += stepMs;
    this.leadMs = fileWasRight ? this.leadMs - stepMs : this.leadMs;
    await forEachInBatches(this.names(), (name) => {
      if (!fileWasRight || !this.inherited.has(name)) return void this.unwritten.add(name);
      const [table, key] = splitName(name);
      const local = this.local(table);
      const { value, expiresAt } = shiftTimes({ value: local.get(key), expiresAt: local.expiryOf(key) ?? 0 }, -stepMs);
      if (value !== undefined) local.set(key, value, expiresAt);
    });
  }

  private changed(table: string, key: string): void {
    const name = nameOf(table, key);
    this.unwritten.add(name);
    this.inherited.delete(name);
    this.writer.wake();
    if (this.unwritten.size < MAX_UNWRITTEN || this.unwritten.size < MAX_UNWRITTEN + this.size + this.writer.lines)
      return;
    this.unwritten.clear();
    this.outdated = true;
    this.writer.reopen();
  }

  private local(name: string): MemoryTable<unknown> {
    let table = this.tables.get(name);
    if (!table) {
      this.tables.set(name, (table = new MemoryTable(this.clock)));
      // An expiry is written like a deletion, or a host that starts with its clock behind would bring the record back.
      table.watch((key, value) => void (value === undefined && this.changed(name, key)));
    }
    return table;
  }
}
