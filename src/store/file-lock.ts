import { once } from 'node:events';
import { type FileHandle, lstat, open, rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { basename, dirname } from 'node:path';

/** Node.js cuts a longer path of a socket short without a word. */
const LONGEST_SOCKET_PATH = 100;

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

async function isListening(address: string): Promise<boolean> {
  const socket = connect(address);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT'].includes(codeOf(error) ?? '');
  } finally {
    socket.destroy();
  }
}

/**
 * A Unix socket on which the holder listens. Node.js has no flock, and unlike a file with a process id this is free the
 * moment its holder is killed, and works between containers.
 */
export class FileLock {
  private server: Server | undefined;
  private inode: number | undefined;
  private folder: FileHandle | undefined;

  constructor(readonly path: string) {}

  /** Takes or keeps the lock. False if another process has it. Where no socket can be made, nobody is locked out. */
  async hold(): Promise<boolean> {
    const found = await lstat(this.path).catch(() => undefined);
    if (this.server && found?.ino === this.inode) return true;
    try {
      if (found && !found.isSocket()) return true;
      if (found && (await isListening(await this.address()))) return false;
      await this.release();
      if (found) await rm(this.path, { force: true });
      const server = createServer((socket) => socket.destroy()).unref();
      await once(server.listen(await this.address()), 'listening');
      this.server = server.on('error', () => undefined);
      this.inode = (await lstat(this.path)).ino;
      return true;
    } catch (error) {
      return codeOf(error) !== 'EADDRINUSE';
    }
  }

  async release(): Promise<void> {
    const { server, folder } = this;
    this.server = this.folder = undefined;
    server?.close();
    await folder?.close();
  }

  private async address(): Promise<string> {
    if (Buffer.byteLength(this.path) <= LONGEST_SOCKET_PATH) return this.path;
    this.folder ??= await open(dirname(this.path));
    return `/proc/self/fd/${this.folder.fd}/${basename(this.path)}`;
  }
}
