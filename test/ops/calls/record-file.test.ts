import { execFileSync } from 'node:child_process';
import {
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MAX_UNWRITTEN_BYTES, RecordFile } from '../../../src/ops/calls/record-file.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { ManualClock } from '../../simulator/clock.js';
import { command, needs } from '../../support/needs.js';
import { memoryLog } from '../../simulator/recording.js';

function setUp({ name = 'calls', prepare = () => {}, ...config } = {}) {
  const [folder, clock, log] = [temporaryFolder(), new ManualClock(), memoryLog()];
  const path = join(folder, name);
  prepare(path);
  const file = new RecordFile({ file: path, rotateMiB: 0, keep: 2, ...config }, clock, log);
  onTestFinished(() => file.close());
  async function write(...lines) {
    for (const line of lines) file.write(line);
    await clock.advance(1000);
    await file.flush();
  }
  return { folder, path, file, log, write, read: (suffix = '') => readFileSync(path + suffix, 'utf8') };
}

describe('the file of records', () => {
  it('is closed to other users, and goes on after a line that a crash has torn', async () => {
    const fresh = setUp();
    await fresh.write('a');
    expect(statSync(fresh.path).mode & 0o007).toBe(0);
    const { write, read } = setUp({ prepare: (path) => writeFileSync(path, 'a\nhal') });
    await write('b');
    expect(read()).toBe('a\nhal\nb\n');
  });

  it('is opened anew when another program has moved it', async () => {
    const { path, write, read } = setUp();
    await write('a');
    renameSync(path, `${path}.old`);
    await write('b');
    expect([read('.old'), read()]).toEqual(['a\n', 'b\n']);
  });

  it('is rotated by size, keeping as many as configured', async () => {
    const { folder, write, read } = setUp({ rotateMiB: 1 });
    for (const letter of 'abcd') await write(letter.repeat(1 << 20));
    expect(readdirSync(folder).sort()).toEqual(['calls', 'calls.1', 'calls.2']);
    expect(['', '.1', '.2'].map((suffix) => read(suffix)[0])).toEqual(['d', 'c', 'b']);
  });

  it('is written once its folder exists, with one error meanwhile', async () => {
    const { folder, write, read, log } = setUp({ name: 'later/calls' });
    await write('a');
    await write('b');
    mkdirSync(join(folder, 'later'));
    await write();
    expect(read()).toBe('a\nb\n');
    expect(log.lines.map(({ level }) => level)).toEqual([50, 30]);
  });
});

describe('a full disk', () => {
  needs(existsSync('/dev/full') ? undefined : '/dev/full');

  it('costs only the records beyond the queue, which are counted', async () => {
    const { path, file, write, read, log } = setUp({ prepare: (at) => symlinkSync('/dev/full', at) });
    await write(...Array(20).fill('x'.repeat((1 << 20) - 1)));
    expect([file.unwrittenBytes, file.dropped]).toEqual([MAX_UNWRITTEN_BYTES, 4]);
    expect(JSON.stringify(log.lines)).toContain('ENOSPC');
    rmSync(path);
    await write();
    expect(read().length).toBe(MAX_UNWRITTEN_BYTES);
  });
});

describe('a slow reader', () => {
  needs(command('mkfifo', 'coreutils'));

  it('is not waited for, and gets every line in the end', async () => {
    const { path, file, write } = setUp({ prepare: (at) => execFileSync('mkfifo', [at]) });
    const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    onTestFinished(() => closeSync(reader));
    const lines = Array.from({ length: 3000 }, (_, index) => String(index).padEnd(99));
    await write(...lines);
    await write();
    expect(file.unwrittenBytes).toBeGreaterThan(0);
    let text = '';
    for (const buffer = Buffer.alloc(1 << 20); text.length < 300_000; await write()) {
      text += buffer.toString('utf8', 0, readSync(reader, buffer));
    }
    expect(text).toBe(`${lines.join('\n')}\n`);
  });
});
