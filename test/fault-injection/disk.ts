import { constants } from 'node:fs';

// As much of node:fs/promises as the state file and the records use, in memory, so that no real time passes in a scene.

const files = new Map();
let inodes = 0;

export const wipe = () => files.clear();
export const textOf = (path) => files.get(path)?.bytes.toString('utf8', 0, files.get(path).size) ?? '';

const failure = (code) => Object.assign(new Error(code), { code });
const statOf = ({ ino, size }) => ({ ino, size, dev: 1, isFile: () => true, isDirectory: () => false });
const nothing = async () => {};

function find(path) {
  if (!files.has(path)) throw failure('ENOENT');
  return files.get(path);
}

function put(file, bytes, at) {
  if (at + bytes.length > file.bytes.length) file.bytes = Buffer.concat([file.bytes], 2 * (at + bytes.length));
  file.size = Math.max(file.size, at + bytes.copy(file.bytes, at));
  return { bytesWritten: bytes.length };
}

export const promises = {
  realpath: async (path) => path,
  stat: async (path) => statOf(find(path)),
  rm: async (path) => void files.delete(path),
  rename: async (from, to) => void files.set(to, find(from)).delete(from),
  async open(path, flags = 'r') {
    const creates = typeof flags === 'string' ? /[wa]/.test(flags) : flags & constants.O_CREAT;
    if (creates && !files.has(path)) files.set(path, { ino: ++inodes, size: 0, bytes: Buffer.alloc(0) });
    const file = find(path);
    return {
      ...{ close: nothing, chmod: nothing, sync: nothing, datasync: nothing },
      stat: async () => statOf(file),
      truncate: async (size) => void (file.size = size),
      appendFile: async (data) => void put(file, Buffer.from(data), file.size),
      write: async (data, from = 0, length = data.length - from, at = file.size) =>
        put(file, Buffer.from(data).subarray(from, from + length), at),
      read: async (buffer, to, length, at) => ({
        buffer,
        bytesRead: file.bytes.copy(buffer, to, at, Math.min(at + length, file.size)),
      }),
      readLines: () => file.bytes.toString('utf8', 0, file.size).split('\n').filter(Boolean),
    };
  },
};
