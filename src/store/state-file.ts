import { constants } from 'node:fs';
import { type FileHandle, link, open, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { type FileRecord, HEADER, parseLine, salvage, whyNotOurs } from './file-format.js';

const MODE = 0o600;
/** Small enough that parsing one holds no call up. */
const CHUNK_BYTES = 128 * 1024;
const LONGEST_LINE = 16 * 1024 * 1024;

/** An open state file: a header, and then a line for each change. Its user does one thing with it at a time. */
export class StateFile {
  bytes = 0;
  lines = 0;
  damagedLines = 0;
  /** What must come before the next line. */
  private prefix = HEADER;
  private writeFailed = false;
  private unsynced = false;

  private constructor(
    private path: string,
    private readonly handle: FileHandle,
    /** Set for a file that can only be read. */
    private readonly readOnly?: Error,
  ) {}

  /** Creates the file if it is not there. Read it before appending. */
  static async open(path: string): Promise<StateFile> {
    const found = await stat(path).catch(() => undefined);
    if (found && !found.isFile()) throw new Error(`it is ${found.isDirectory() ? 'a directory' : 'no regular file'}`);
    try {
      return new StateFile(path, await open(path, constants.O_RDWR | constants.O_CREAT, MODE));
    } catch (error) {
      if (!found) throw error;
      return new StateFile(path, await open(path, 'r'), error as Error);
    }
  }

  /** An empty file beside this one, to take its place. */
  async successor(): Promise<StateFile> {
    const path = `${this.path}.compacting`;
    await rm(path, { force: true });
    return new StateFile(path, await open(path, 'wx', MODE));
  }

  /** The readable records in the order of their lines, some at a time. Throws if the file is not ours. */
  async *read(): AsyncIterable<FileRecord[]> {
    const [buffer, decoder] = [Buffer.alloc(CHUNK_BYTES), new StringDecoder()];
    let rest = '';
    for (;;) {
      const { bytesRead } = await this.handle.read(buffer, 0, CHUNK_BYTES, this.bytes);
      if (bytesRead === 0) break;
      const text = decoder.write(buffer.subarray(0, bytesRead));
      const refusal = this.bytes === 0 && whyNotOurs(text);
      if (refusal) throw new Error(refusal);
      this.bytes += bytesRead;
      const [first = '', ...others] = text.split('\n');
      const lines = [rest.length > LONGEST_LINE ? `?${first}` : rest + first, ...others];
      rest = lines.pop() ?? '';
      yield lines.flatMap((line) => this.parse(line));
    }
    if (this.lines === 0 && HEADER.startsWith(rest)) this.bytes = 0;
    else {
      this.prefix = rest ? '\n' : '';
      if (rest) yield this.parse(rest);
    }
    if (!this.readOnly) await this.handle.chmod(MODE).catch(() => undefined);
  }

  /** With no lines, it still finds out whether a new file can be written. */
  async append(lines: readonly string[]): Promise<void> {
    if (this.readOnly) throw this.readOnly;
    const buffer = Buffer.from(this.prefix + lines.join(''));
    if (this.writeFailed) await this.handle.truncate(this.bytes);
    this.writeFailed = true;
    for (let at = 0; at < buffer.length;) {
      at += (await this.handle.write(buffer, at, buffer.length - at, this.bytes + at)).bytesWritten;
    }
    this.writeFailed = false;
    this.unsynced ||= buffer.length > 0;
    this.prefix = '';
    this.bytes += buffer.length;
    this.lines += lines.length;
  }

  /** Against a loss of power. It may run beside `append`. */
  async sync(): Promise<void> {
    if (!this.unsynced) return;
    this.unsynced = false;
    await this.handle.datasync();
  }

  /** False once the file has been removed, replaced or changed by someone else, or has become writable. */
  async isCurrent(): Promise<boolean> {
    const [named, own] = await Promise.all([stat(this.path).catch(() => undefined), this.handle.stat()]);
    if (named?.ino !== own.ino || named.dev !== own.dev) return false;
    if (!this.readOnly) return this.writeFailed || own.size === this.bytes;
    const writable = await open(this.path, 'r+').catch(() => undefined);
    await writable?.close();
    return !writable;
  }

  /** Takes the other's name in one step. One that was damaged is kept under another name. */
  async replace(old: StateFile): Promise<void> {
    if (old.damagedLines > 0) {
      await rm(`${old.path}.damaged`, { force: true });
      await link(old.path, `${old.path}.damaged`).catch(() => undefined);
    }
    await rename(this.path, old.path);
    this.path = old.path;
    old.close();
    void syncFolder(dirname(this.path)).catch(() => undefined);
  }

  async discard(): Promise<void> {
    this.close();
    await rm(this.path, { force: true }).catch(() => undefined);
  }

  close(): void {
    this.handle.close().catch(() => undefined);
  }

  private parse(line: string): FileRecord[] {
    if (this.lines++ === 0 && `${line}\n` === HEADER) return [];
    const record = parseLine(line);
    if (!record) this.damagedLines++;
    return record ? [record] : salvage(line);
  }
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}
