import { statSync } from 'node:fs';
import { decodeText, FileError, readBytes } from './text-file.js';
import { gunzip, MAX_DATA_FILE_BYTES, TOO_LARGE } from './unpack.js';

/** Of each severity, for one file. */
export const MAX_FINDINGS = 20;

export type KeyPath = readonly (string | number)[];

/** Something wrong in a file. A fault stops it from being used; a warning does not. */
export interface FileFinding {
  readonly severity: 'fault' | 'warning';
  readonly file: string;
  readonly path: KeyPath;
  readonly line?: number | undefined;
  readonly cause: string;
}

/** What is wrong with one row or feature. */
export class Unreadable extends Error {}

export function refuse(cause: string): never {
  throw new Unreadable(cause);
}

/** Takes a warning about a row. Of those with one topic, the first is enough. */
export type Warn = (topic: string, cause: string) => void;

/** For what a row can do without: a refusal becomes a warning that ends with its effect. */
export function orWarn<Result>(warn: Warn, topic: string, effect: string, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return void warn(topic, `${error.message}; ${effect}`);
  }
}

/** A value from a file, fit to show in a message. */
export function show(value: unknown): string {
  const text = value === undefined ? 'nothing' : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}

export interface Place {
  readonly line?: number | undefined;
  readonly path?: KeyPath;
}

/** The findings in one area file or cell table. */
export class FileReport {
  private readonly kept: FileFinding[] = [];
  private readonly counts = { fault: 0, warning: 0 };

  constructor(readonly file: string) {}

  get hasFaults(): boolean {
    return this.kept.some(({ severity }) => severity === 'fault');
  }

  get findings(): FileFinding[] {
    const rest = (['fault', 'warning'] as const).flatMap((severity) => {
      const more = this.counts[severity] - MAX_FINDINGS;
      return more > 0 ? { severity, file: this.file, path: [], cause: `and ${more} more, not listed` } : [];
    });
    return [...this.kept, ...rest];
  }

  add(severity: FileFinding['severity'], cause: string, { line, path = [] }: Place = {}): void {
    if (++this.counts[severity] <= MAX_FINDINGS) this.kept.push({ severity, file: this.file, line, path, cause });
  }

  /** A finding about the whole file, which is listed however many there are about its rows. */
  sumUp(cause: string, { line, path = [] }: Place = {}, severity: FileFinding['severity'] = 'warning'): void {
    this.kept.push({ severity, file: this.file, line, path, cause });
  }

  /** The result of `read` or, if it refuses, a finding at that place. */
  attempt<Result>(place: Place, read: () => Result, severity: FileFinding['severity'] = 'fault'): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      this.add(severity, error.message, place);
      return undefined;
    }
  }
}

/** A file's bytes, unpacked if it is a gzip file. */
export function readDataBytes(path: string): Buffer {
  let size = 0;
  try {
    size = statSync(path).size;
  } catch {
    // Reading names the cause.
  }
  if (size > MAX_DATA_FILE_BYTES) throw new FileError(`it is ${TOO_LARGE}`);
  return gunzip(readBytes(path));
}

/** A wrong code page needs no warning here: it spoils a site's name, or makes a PSAP's unknown, which is a fault. */
export function textOf(bytes: Buffer): string {
  const { text } = decodeText(bytes);
  if (text.slice(0, 4).includes('\0')) throw new FileError('it is not text in UTF-8, UTF-16 or a code page');
  // A second byte-order mark, and the end-of-file mark of DOS.
  return text.slice(text.startsWith('\ufeff') ? 1 : 0, text.endsWith('\x1a') ? -1 : undefined);
}
