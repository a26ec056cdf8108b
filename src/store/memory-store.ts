import type { Clock, Timer } from '../sip/clock.js';
import type { Claim, LeaseTable, Store } from './store.js';

type Watcher<Value> = Parameters<LeaseTable<Value>['watch']>[0];

interface Entry<Value> {
  readonly value: Value;
  readonly expiresAt: number;
  timer: Timer;
}

export class MemoryTable<Value> implements LeaseTable<Value> {
  private readonly entries = new Map<string, Entry<Value>>();
  private readonly watchers: Watcher<Value>[] = [];

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.entries.size;
  }

  get(key: string): Value | undefined {
    const entry = this.entries.get(key);
    return entry && entry.expiresAt > this.clock.now() ? entry.value : undefined;
  }

  expiryOf(key: string): number | undefined {
    return this.entries.get(key)?.expiresAt;
  }

  set(key: string, value: Value, expiresAt: number): void {
    const before = this.entries.get(key);
    before?.timer.cancel();
    this.entries.set(key, { value, expiresAt, timer: this.expireLater(key, expiresAt) });
    for (const watcher of this.watchers) watcher(key, value, before?.value);
  }

  delete(key: string): void {
    const before = this.entries.get(key);
    if (!before) return;
    before.timer.cancel();
    this.entries.delete(key);
    for (const watcher of this.watchers) watcher(key, undefined, before.value);
  }

  claim(key: string, value: Value, expiresAt: number): Promise<Claim> {
    if (this.get(key) !== undefined) return Promise.resolve('taken');
    this.set(key, value, expiresAt);
    return Promise.resolve('granted');
  }

  release(key: string): void {
    this.delete(key);
  }

  watch(changed: Watcher<Value>): void {
    this.watchers.push(changed);
    for (const [key, value] of [...this.all()]) changed(key, value, undefined);
  }

  *all(): Iterable<[string, Value]> {
    for (const [key, { value }] of this.entries) yield [key, value];
  }

  close(): void {
    for (const { timer } of this.entries.values()) timer.cancel();
    this.entries.clear();
  }

  private expireLater(key: string, expiresAt: number): Timer {
    return this.clock.after(Math.max(expiresAt - this.clock.now(), 0), () => {
      const entry = this.entries.get(key);
      // The system's timers cannot wait longer than some weeks.
      if (entry && expiresAt > this.clock.now()) entry.timer = this.expireLater(key, expiresAt);
      else this.delete(key);
    });
  }
}

/** State that lives as long as the process. */
export class MemoryStore implements Store {
  readonly shared = false;
  readonly loaded = true;
  private readonly tables = new Map<string, { close(): void }>();

  constructor(private readonly clock: Clock) {}

  table<Value>(name: string): LeaseTable<Value> {
    if (this.tables.has(name)) throw new Error(`The table ${name} is already open.`);
    const table = new MemoryTable<Value>(this.clock);
    this.tables.set(name, table);
    return table;
  }

  close(): void {
    for (const table of this.tables.values()) table.close();
  }
}
