import { basename, dirname, join } from 'node:path';
import type { Logger } from 'pino';
import type { RecordsConfig } from '../../config/operations.js';
import type { Clock } from '../../sip/clock.js';
import type { Attempt } from './attempt.js';
import { withTimeout } from '../../store/with-timeout.js';
import { InterruptedCalls } from './interrupted-calls.js';
import { type JournalEntry, journalEntry, type OpenAttempt, openEntry } from './journal-entry.js';
import { JournalFile } from './journal-file.js';
import { RecordFile } from './record-file.js';
import { idOf, type Origin, recordOf } from './record.js';
import type { AttemptWatcher } from './tracker.js';

const READ_MS = 10_000;
const LAST_WRITE_MS = 2000;
/** Where /dev/stdout and its like are. No file belongs beside them. */
const DEVICES = /^\/(?:dev(?:\/fd|\/pts)?$|proc\/)/;

export const isDevice = (file: string): boolean => DEVICES.test(dirname(file));

/** Hidden, so that no pattern for the records and their rotated files matches it. */
export function journalPath({ file, journal }: RecordsConfig): string | undefined {
  return journal ?? (isDevice(file) ? undefined : join(dirname(file), `.${basename(file)}.open`));
}

/** Gives each attempt one line in the records file, and keeps it in the journal until that line is written. */
export class RecordKeeper implements AttemptWatcher {
  readonly file: RecordFile;
  readonly interrupted: InterruptedCalls;
  private journal: JournalFile<JournalEntry> | undefined;
  /** They had ended when the last process died. */
  private unwritten: OpenAttempt[] = [];
  private readonly concluded = new WeakSet<Attempt>();

  constructor(
    private readonly config: RecordsConfig,
    private readonly origin: Origin,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.file = new RecordFile(config, clock, log);
    this.interrupted = new InterruptedCalls(clock, (id) => this.journal?.delete(id));
  }

  /** The attempts that the last process left open. Nothing is written yet. */
  async recover(): Promise<OpenAttempt[]> {
    const file = journalPath(this.config);
    if (file === undefined) {
      this.log.warn('records.file is a device, so a crash would lose the records of open calls. Set records.journal.');
      return [];
    }
    const journal = new JournalFile<JournalEntry>(file, this.clock, this.log);
    try {
      const entries = await withTimeout(this.clock, READ_MS, this.read(journal));
      if (!entries) throw new Error(`reading takes more than ${READ_MS / 1000} s`);
      this.journal = journal;
      for (const [id, entry] of entries) journal.set(id, () => entry);
      const kept = [...entries.values()];
      for (const { interrupted } of kept) if (interrupted) this.interrupted.add(interrupted);
      const open = kept.flatMap((entry) => entry.open ?? []);
      if (open.length > 0) this.log.warn({ attempts: open.length }, 'the last process left emergency attempts open');
      this.unwritten = open.filter(({ record }) => record.end);
      return open.filter(({ record }) => !record.end);
    } catch (error) {
      this.log.error(
        { file, cause: (error as Error).message },
        'the journal of open attempts cannot be read, and none is kept until the next start; calls go on',
      );
      return [];
    }
  }

  /** Only once the roles listen: a start that fails may be the double of a process that still owns the journal. */
  start(): void {
    this.journal?.start();
    for (const entry of this.unwritten.splice(0)) this.write(entry);
  }

  opened(): void {
    this.journal?.hurry();
  }

  /** Who has called, and whether it was answered, is what a crash must not lose. */
  changed(attempt: Attempt): void {
    this.journal?.set(idOf(attempt, this.origin), () => ({ open: this.entryOf(attempt) }));
    if (attempt.status === undefined || this.concluded.has(attempt)) return;
    this.concluded.add(attempt);
    this.journal?.hurry();
  }

  ended(attempt: Attempt): void {
    this.write(this.entryOf(attempt));
  }

  async flush(): Promise<void> {
    await this.file.flush();
    await this.journal?.flush();
  }

  async close(): Promise<void> {
    await this.file.close();
    if (this.journal) await withTimeout(this.clock, LAST_WRITE_MS, this.journal.close());
  }

  /** A process may die between writing a line and noting that it has. */
  private async read(journal: JournalFile<JournalEntry>): Promise<Map<string, JournalEntry>> {
    const entries = await journal.read(journalEntry);
    const open = new Set([...entries].flatMap(([id, entry]) => (entry.open ? id : [])));
    for (const id of await this.file.findRecent(open)) entries.delete(id);
    return entries;
  }

  private entryOf(attempt: Attempt): OpenAttempt {
    return openEntry(attempt, recordOf(attempt, this.origin), this.clock);
  }

  private write(entry: OpenAttempt): void {
    const { id } = entry.record;
    const interrupted = this.interrupted.note(entry);
    const settle = (): void =>
      interrupted ? this.journal?.set(id, () => ({ interrupted })) : this.journal?.delete(id);
    this.journal?.set(id, () => ({ open: entry, interrupted }));
    if (!this.file.write(JSON.stringify(entry.record), settle)) settle();
  }
}
