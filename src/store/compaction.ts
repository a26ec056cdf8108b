import { BATCH } from './batches.js';
import type { StateFile } from './state-file.js';

export interface Snapshot {
  names(): Iterable<string>;
  /** The line for the record as it is now. */
  lineOf(name: string): string;
}

/** Writes the live records to a new file, a few at a time, while changes still go to the old one. */
export class Compaction {
  /** `finish` will not take long. */
  settled = false;
  private readonly changed = new Set<string>();
  private readonly copied: Promise<StateFile>;
  private abandoned = false;

  constructor(
    private readonly old: StateFile,
    private readonly snapshot: Snapshot,
    onSettled: () => void,
  ) {
    this.copied = this.copy();
    const settle = (): void => ((this.settled = true), onSettled());
    this.copied.then(settle, settle);
  }

  /** These have been written to the old file, perhaps after they were copied. */
  add(names: readonly string[]): void {
    for (const name of names) this.changed.add(name);
  }

  /** Nothing may be written to the old file meanwhile. If this fails, the old file is as it was. */
  async finish(): Promise<StateFile> {
    const file = await this.copied;
    return this.orDiscard(file, async () => {
      await this.write(file, this.changed);
      if (this.abandoned || !(await this.old.isCurrent())) throw new Error('the file has been replaced');
      await file.replace(this.old);
    });
  }

  async abandon(): Promise<void> {
    this.abandoned = true;
    await this.copied.then((file) => file.discard()).catch(() => undefined);
  }

  private async copy(): Promise<StateFile> {
    const file = await this.old.successor();
    return this.orDiscard(file, async () => {
      await this.write(file, this.snapshot.names());
      await file.sync();
    });
  }

  private async write(file: StateFile, names: Iterable<string>): Promise<void> {
    const lines: string[] = [];
    for (const name of names) {
      if (this.abandoned) return;
      if (lines.push(this.snapshot.lineOf(name)) === BATCH) await file.append(lines.splice(0));
    }
    await file.append(lines);
  }

  private async orDiscard(file: StateFile, work: () => Promise<void>): Promise<StateFile> {
    try {
      await work();
      return file;
    } catch (error) {
      await file.discard();
      throw error;
    }
  }
}
