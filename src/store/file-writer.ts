import { realpath } from 'node:fs/promises';
import { Alarm, type Clock } from '../sip/clock.js';
import { BATCH, forEachInBatches } from './batches.js';
import { Compaction, type Snapshot } from './compaction.js';
import type { FileRecord } from './file-format.js';
import { FileLock } from './file-lock.js';
import { nameOf } from './record.js';
import { StateFile } from './state-file.js';
import type { StoreHealth } from './store.js';

const CHECK_INTERVAL_MS = 1000;
/** So often it looks for a step of the wall clock. Until the file is rewritten, a restart would misread it. */
const IDLE_MS = 200;
const STALL_MS = 2000;
const COMPACTION_RETRY_MS = 30_000;
/** The file is compacted when it has this many lines more than twice the live records. */
const SPARE_LINES = 2000;

export interface Journal extends Snapshot {
  readonly size: number;
  readonly unwrittenCount: number;
  takeUnwritten(most: number): string[];
  putBack(names: Iterable<string>): void;
  /** A record that stands in the file. */
  found(name: string, record: FileRecord): void;
  /** `written` is the wall time of the file's last line. */
  foundAll(written: number | undefined): void;
  followWallClock(): Promise<void>;
}

export interface FileObserver {
  health(health: StoreHealth): void;
  damaged(lines: number): void;
  notCompacted(cause: string): void;
}

/** Keeps a state file like the records in memory. Whatever fails is tried again each second. */
export class FileWriter {
  up = false;
  damagedLines = 0;
  compactionFails = false;
  private reported: string | undefined;
  private stopped = false;
  private file: StateFile | undefined;
  private mustReopen = false;
  private lock: FileLock | undefined;
  private compaction: Compaction | undefined;
  private compactAt = 0;
  private checkAt = 0;
  private syncing = false;
  private readonly alarm: Alarm;
  private endPause: (() => void) | undefined;
  private waiting: (() => void)[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly path: string,
    private readonly journal: Journal,
    private readonly observer: FileObserver,
  ) {
    this.alarm = new Alarm(clock);
  }

  get bytes(): number {
    return this.file?.bytes ?? 0;
  }

  get lines(): number {
    return this.file?.lines ?? 0;
  }

  start(): Promise<void> {
    void this.run();
    return new Promise((settled) => this.waiting.push(settled));
  }

  wake(): void {
    if (this.up) this.endPause?.();
  }

  /** Has the file read again, and compared with the records. */
  reopen(): void {
    this.mustReopen = true;
  }

  flush(): Promise<void> {
    if (!this.up || this.stopped) return Promise.resolve();
    this.wake();
    return new Promise((settled) => this.waiting.push(settled));
  }

  stop(): void {
    this.stopped = true;
    this.alarm.clear();
    this.endPause?.();
    this.release();
  }

  private async run(): Promise<void> {
    while (!this.stopped) {
      try {
        await this.work();
        if (this.journal.unwrittenCount > 0 || this.waiting.length > 0 || !this.up || this.compaction?.settled)
          continue;
      } catch (error) {
        this.report({ up: false, cause: (error as Error).message });
      }
      await this.pause(this.up ? IDLE_MS : CHECK_INTERVAL_MS);
    }
    await this.detach();
    await this.lock?.release().catch(() => undefined);
  }

  private async work(): Promise<void> {
    this.alarm.clear();
    await this.journal.followWallClock();
    this.expectProgress();
    if (this.clock.now() >= this.checkAt || this.mustReopen) await this.check();
    const file = (this.file ??= await this.attach());
    if (this.stopped) return;
    const [names, flushes] = [this.journal.takeUnwritten(BATCH), this.waiting.length];
    try {
      await file.append(names.map((name) => this.journal.lineOf(name)));
    } catch (error) {
      this.journal.putBack(names);
      throw error;
    }
    this.compaction?.add(names);
    if (names.length < BATCH) {
      this.report({ up: true });
      this.release(flushes);
    }
    await this.compact(file);
  }

  private async check(): Promise<void> {
    this.checkAt = this.clock.now() + CHECK_INTERVAL_MS;
    const { file, mustReopen } = this;
    this.mustReopen = false;
    if (!file) return;
    if (mustReopen || !(await this.lock?.hold()) || !(await file.isCurrent().catch(() => false))) return this.detach();
    if (this.syncing) return;
    // Not waited for: it can take a second, and changes must reach the kernel meanwhile.
    this.syncing = true;
    void file
      .sync()
      .catch((error: unknown) => {
        if (this.file !== file) return;
        this.report({ up: false, cause: (error as Error).message });
        this.reopen();
      })
      .finally(() => (this.syncing = false));
  }

  private async attach(): Promise<StateFile> {
    // Compaction must replace the file, and not a link to it.
    const path = await realpath(this.path).catch(() => this.path);
    if (this.lock?.path !== `${path}.lock`) {
      await this.lock?.release();
      this.lock = new FileLock(`${path}.lock`);
    }
    if (!(await this.lock.hold())) throw new Error('another process is using it; give each its own file');
    const file = await StateFile.open(path);
    try {
      await this.load(file);
    } catch (error) {
      file.close();
      throw error;
    }
    this.damagedLines += file.damagedLines;
    if (file.damagedLines > 0) this.observer.damaged(file.damagedLines);
    return file;
  }

  private async load(file: StateFile): Promise<void> {
    const live = new Map<string, FileRecord>();
    let written: number | undefined;
    for await (const records of file.read()) {
      this.expectProgress();
      for (const record of records) {
        written = record.written;
        const name = nameOf(record.table, record.key);
        if (record.value === undefined) live.delete(name);
        else live.set(name, record);
      }
    }
    this.alarm.clear();
    await forEachInBatches(live, ([name, record]) => {
      if (this.stopped) return;
      this.journal.found(name, record);
    });
    this.journal.foundAll(written);
    this.expectProgress();
  }

  private async compact(file: StateFile): Promise<void> {
    const { compaction } = this;
    if (this.stopped) return;
    if (!compaction) {
      const due = file.damagedLines > 0 || file.lines > 2 * this.journal.size + SPARE_LINES;
      if (due && this.clock.now() >= this.compactAt)
        this.compaction = new Compaction(file, this.journal, () => this.wake());
    } else if (compaction.settled) {
      try {
        this.file = await compaction.finish();
        this.compactionFails = false;
      } catch (error) {
        if (!this.compactionFails) this.observer.notCompacted((error as Error).message);
        this.compactionFails = true;
        this.compactAt = this.clock.now() + COMPACTION_RETRY_MS;
      }
      this.compaction = undefined;
    }
  }

  private async detach(): Promise<void> {
    await this.compaction?.abandon();
    this.file?.close();
    this.file = this.compaction = undefined;
  }

  /** A disk that hangs cannot be interrupted, but nobody is to wait for it. */
  private expectProgress(): void {
    if (this.stopped || (this.reported && !this.up)) return;
    this.alarm.set(STALL_MS, () => this.report({ up: false, cause: `no answer from the disk within ${STALL_MS} ms` }));
  }

  private pause(ms: number): Promise<void> {
    if (this.stopped) return Promise.resolve();
    return new Promise((resolve) => {
      this.endPause = resolve;
      this.alarm.set(Math.max(ms, 0), resolve);
    });
  }

  private release(count = Infinity): void {
    for (const settled of this.waiting.splice(0, count)) settled();
  }

  private report(health: StoreHealth): void {
    const state = health.up ? 'up' : health.cause;
    this.up = health.up;
    if (this.reported !== state && !this.stopped) this.observer.health(health);
    this.reported = state;
    if (!health.up) this.release();
  }
}
