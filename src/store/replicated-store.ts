import { type Clock, toWall, wallOffset } from '../sip/clock.js';
import { Ids } from '../sip/ids.js';
import type { Backend } from './backend.js';
import { forEachInBatches } from './batches.js';
import { MemoryTable } from './memory-store.js';
import {
  FORMAT_VERSION,
  nameOf,
  nextStamp,
  parseRecord,
  type SentRecord,
  type StoredRecord,
  writerOf,
} from './record.js';
import { Replicator, type Replica } from './replicator.js';
import type { Claim, DurableStore, LeaseTable, StoreHealth } from './store.js';
import { hadRightTime, shiftTimes } from './times.js';
import { withTimeout } from './with-timeout.js';

/** A record that takes longer than this to arrive comes from a node whose clock differs from ours. */
const LONGEST_DELAY_MS = 5000;

/**
 * Every node holds all records in memory and answers from there. Changes are written behind, and those of other nodes
 * arrive a moment after they were made. Of two changes to one record the later stands.
 */
export class ReplicatedStore implements DurableStore, Replica {
  readonly shared = true;
  readonly replicated = true;
  private readonly node = new Ids().next();
  private readonly tables = new Map<string, MemoryTable<unknown>>();
  private readonly opened = new Set<string>();
  private allOpened = false;
  /** The latest record of each key, deletions included. */
  private readonly records: MemoryTable<StoredRecord>;
  private readonly unwritten = new Set<string>();
  /** Wall time less the clock's time, as our records in the backend have it. */
  private offsetMs: number;
  /** The records whose times we took on trust, and how far each of their writers was ahead of our wall clock. */
  private readonly trusted = new WeakSet<StoredRecord>();
  private readonly leadsMs = new Map<string, number>();
  private readonly unverified = new Set<string>();
  /** The stamps of claims that got no answer. One that turns out to be stored is deleted. */
  private readonly abandoned: MemoryTable<true>;
  /** Two claims of this node for one record could have the same stamp, and be taken for each other. */
  private readonly claiming = new Set<string>();
  private readonly replicator: Replicator;
  /** Records that this release cannot read, such as those of a later format. They are left alone. */
  unreadable = 0;

  constructor(
    private readonly clock: Clock,
    backend: Backend,
    onHealth: (health: StoreHealth) => void,
  ) {
    this.offsetMs = wallOffset(clock);
    this.records = new MemoryTable(clock);
    this.abandoned = new MemoryTable(clock);
    this.records.watch((name, record) => void (record ?? this.unwritten.delete(name)));
    this.replicator = new Replicator(clock, this, (user) => backend(this.node, user), onHealth);
  }

  get up(): boolean {
    return this.replicator.up;
  }

  get cutOff(): boolean {
    return !this.replicator.up;
  }

  get loaded(): boolean {
    return this.replicator.loaded;
  }

  get losses(): number {
    return this.replicator.losses;
  }

  get unwrittenCount(): number {
    return this.unwritten.size;
  }

  start(): Promise<void> {
    return this.replicator.start();
  }

  table<Value>(name: string): LeaseTable<Value> {
    if (this.opened.has(name)) throw new Error(`The table ${name} is already open.`);
    this.opened.add(name);
    const local = this.local(name) as MemoryTable<Value>;
    return {
      get size() {
        return local.size;
      },
      get: (key) => local.get(key),
      all: () => local.all(),
      watch: (changed) => local.watch(changed),
      set: (key, value, expiresAt) => this.change(name, key, value, expiresAt),
      delete: (key) => this.delete(name, key),
      claim: (key, value, expiresAt, waitMs) => this.claim(name, key, value, expiresAt, this.clock.now() + waitMs),
      release: (key) => this.release(name, key),
    };
  }

  /** Drops the tables of roles that this process does not run. */
  keepOnlyOpenTables(): void {
    this.allOpened = true;
    for (const [name, { table }] of this.records.all()) if (!this.opened.has(table)) this.records.delete(name);
    for (const [name, table] of this.tables) if (!this.opened.has(name) && this.tables.delete(name)) table.close();
  }

  flush(): Promise<void> {
    return this.replicator.flush();
  }

  close(): void {
    this.replicator.stop();
    for (const table of [this.records, this.abandoned, ...this.tables.values()]) table.close();
  }

  merge(text: string, isFresh = false): void {
    const stored = parseRecord(text);
    if (!stored) return void this.unreadable++;
    const leadMs = (stored.sent ?? parseInt(stored.stamp)) - this.clock.now() - this.offsetMs;
    const isMeasured = isFresh && stored.sent !== undefined;
    const record = shiftTimes(
      stored,
      -this.offsetMs - (isMeasured && Math.abs(leadMs) > LONGEST_DELAY_MS ? leadMs : 0),
    );
    const name = nameOf(record.table, record.key);
    const own = this.records.get(name)?.stamp ?? '';
    if (record.stamp >= own) for (const names of [this.unwritten, this.unverified]) names.delete(name);
    const wanted = !this.allOpened || this.opened.has(record.table);
    if (record.stamp > own && wanted && record.expiresAt > this.clock.now()) {
      if (!isMeasured) this.trust(record, leadMs);
      this.apply(name, record);
    }
    this.withdrawIfAbandoned(record);
  }

  /** Our own records keep the time that they have left, and are written again. Those that we misread are corrected. */
  async followWallClock(): Promise<boolean> {
    const stepMs = wallOffset(this.clock) - this.offsetMs;
    if (stepMs === 0) return false;
    this.offsetMs += stepMs;
    const right = new Set([...this.leadsMs].flatMap(([writer, lead]) => (hadRightTime(lead, stepMs) ? writer : [])));
    for (const writer of right) this.leadsMs.set(writer, (this.leadsMs.get(writer) ?? 0) - stepMs);
    await forEachInBatches(this.records.all(), ([name, record]) => {
      const isMisread = this.trusted.has(record) && right.has(writerOf(record));
      // Its writer may have been the process before us, and the next one would read it as expired.
      const isOrphan = this.trusted.has(record) && !isMisread && stepMs > LONGEST_DELAY_MS;
      if (writerOf(record) === this.node || isOrphan) {
        // Only just later, so that it outdoes no real change of another node.
        this.records.set(name, { ...record, stamp: nextStamp(0, this.node, record.stamp) }, record.expiresAt);
        this.unwritten.add(name);
      } else if (isMisread) {
        const corrected = shiftTimes(record, -stepMs);
        this.trusted.add(corrected);
        this.apply(name, corrected);
      }
    });
    return true;
  }

  markAllUnverified(): void {
    for (const [name] of this.records.all()) if (!this.unwritten.has(name)) this.unverified.add(name);
  }

  rewriteMissing(): number {
    const missing = [...this.unverified].filter((name) => this.records.get(name));
    this.unverified.clear();
    for (const name of missing) this.unwritten.add(name);
    return missing.length;
  }

  takeUnwritten(most: number): SentRecord[] {
    const taken: SentRecord[] = [];
    for (const name of this.unwritten) {
      if (taken.length === most) break;
      this.unwritten.delete(name);
      const record = this.records.get(name);
      if (record) taken.push(this.outgoing(record));
    }
    return taken;
  }

  private outgoing(record: StoredRecord): SentRecord {
    return { ...shiftTimes(record, this.offsetMs), sent: this.clock.now() + this.offsetMs };
  }

  private trust(record: StoredRecord, leadMs: number): void {
    this.trusted.add(record);
    this.leadsMs.set(writerOf(record), Math.max(leadMs, this.leadsMs.get(writerOf(record)) ?? leadMs));
  }

  /**
   * A claim that waits in the socket of a frozen server is stored when that thaws, and only this process knows that it
   * came too late. So none is sent to a server that has not just answered.
   */
  private async claim(table: string, key: string, value: unknown, expiresAt: number, deadline: number): Promise<Claim> {
    const [name, { link }] = [nameOf(table, key), this.replicator];
    if (this.records.get(name)?.value !== undefined || this.claiming.has(name)) return 'taken';
    if (!link || !this.up) return 'unknown';
    this.claiming.add(name);
    try {
      const pinged = link.ping(table, key).then(() => true);
      const answers = await withTimeout(this.clock, deadline - this.clock.now(), pinged).catch(() => false);
      return answers ? await this.sendClaim(table, key, value, expiresAt, deadline) : 'unknown';
    } finally {
      this.claiming.delete(name);
    }
  }

  private async sendClaim(
    table: string,
    key: string,
    value: unknown,
    expiresAt: number,
    deadline: number,
  ): Promise<Claim> {
    const name = nameOf(table, key);
    const [before, { link }, now] = [this.records.get(name), this.replicator, this.clock.now()];
    if (before?.value !== undefined) return 'taken';
    if (!link || !this.up || now >= deadline) return 'unknown';
    const record = this.next(table, key, value, expiresAt);
    // Our deletion of the last value must be there first.
    const answers = Promise.all([link.write(before ? [this.outgoing(before)] : []), link.claim(this.outgoing(record))]);
    const answer = await withTimeout(this.clock, deadline - now, answers).catch(() => undefined);
    if (!answer) {
      this.abandoned.set(`${name} ${record.stamp}`, true, expiresAt);
      this.withdrawIfAbandoned(record);
      return 'unknown';
    }
    const [, rival] = answer;
    this.merge(rival ?? JSON.stringify(this.outgoing(record)), rival === undefined);
    if (rival === undefined) return 'granted';
    // It may have been refused for a deletion that this node had not seen.
    const hasLearnt = this.records.get(name)?.stamp !== before?.stamp;
    return hasLearnt ? this.sendClaim(table, key, value, expiresAt, deadline) : 'taken';
  }

  private withdrawIfAbandoned({ table, key, stamp }: StoredRecord): void {
    if (this.abandoned.size === 0) return;
    const name = nameOf(table, key);
    if (this.abandoned.get(`${name} ${stamp}`) && this.records.get(name)?.stamp === stamp) this.release(table, key);
  }

  /** Its stamp is only just later than that of the value, and so earlier than that of any claim that follows. */
  private release(table: string, key: string): void {
    this.delete(table, key, 0);
  }

  private delete(table: string, key: string, at?: number): void {
    const before = this.records.get(nameOf(table, key));
    if (before?.value !== undefined) this.change(table, key, undefined, before.expiresAt, at);
  }

  private change(table: string, key: string, value: unknown, expiresAt: number, at?: number): void {
    const name = nameOf(table, key);
    this.unwritten.add(name);
    this.replicator.wake();
    this.apply(name, this.next(table, key, value, expiresAt, at));
  }

  private next(table: string, key: string, value: unknown, expiresAt: number, at = toWall(this.clock)): StoredRecord {
    const stamp = nextStamp(at, this.node, this.records.get(nameOf(table, key))?.stamp);
    return { version: FORMAT_VERSION, stamp, table, key, expiresAt, value };
  }

  private apply(name: string, record: StoredRecord): void {
    const { table, key, value, expiresAt } = record;
    this.records.set(name, record, expiresAt);
    if (value === undefined) this.local(table).delete(key);
    else this.local(table).set(key, value, expiresAt);
  }

  private local(name: string): MemoryTable<unknown> {
    const table = this.tables.get(name) ?? new MemoryTable(this.clock);
    this.tables.set(name, table);
    return table;
  }
}
