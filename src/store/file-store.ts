import type { Clock } from '../sip/clock.js';
import { type FileRecord, formatLine } from './file-format.js';
import { type FileObserver, FileWriter, type Journal } from './file-writer.js';
import { MemoryTable } from './memory-store.js';
import { nameOf, splitName } from './record.js';
import type { DurableStore, Table } from './store.js';
import { within } from './within.js';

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

  constructor(
    private readonly clock: Clock,
    path: string,
    observer: FileObserver,
  ) {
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

  table<Value>(name: string): Table<Value> {
    if (this.opened.has(name)) throw new Error(`The table ${name} is already open.`);
    this.opened.add(name);
    const local = this.local(name) as MemoryTable<Value>;
    const table: Table<Value> = {
      get size() {
        return local.size;
      },
      get: (key) => local.get(key),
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
        if (
          await within(
            this.clock,
            waitMs,
            this.flush().then(() => this.up),
          )
        )
          return 'granted';
        table.delete(key);
        return 'unknown';
      },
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
    return formatLine({ table, key, value: local.get(key), expiresAt: local.expiryOf(key) ?? 0 });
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
  found(name: string, { table, key, value, expiresAt }: FileRecord): void {
    if (this.loaded || this.outdated) this.unwritten.add(name);
    else if (!this.unwritten.has(name) && expiresAt > this.clock.now()) this.local(table).set(key, value, expiresAt);
  }

  foundAll(): void {
    if (this.loaded || this.outdated) this.putBack(this.names());
    this.loaded = true;
  }

  private changed(table: string, key: string): void {
    this.unwritten.add(nameOf(table, key));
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
