import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { JournalFile, SLACK_BYTES } from '../../../src/ops/calls/journal-file.js';
import { journalPath, RecordKeeper } from '../../../src/ops/calls/record-keeper.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { ManualClock } from '../../simulator/clock.js';
import { memoryLog } from '../../simulator/recording.js';

function setUp(name = 'journal') {
  const [folder, clock, log] = [temporaryFolder(), new ManualClock(), memoryLog()];
  const path = join(folder, name);
  const journal = new JournalFile(path, clock, log);
  onTestFinished(() => journal.close());
  async function settle(ms = 100) {
    await clock.advance(ms);
    await journal.flush();
  }
  const read = async () => Object.fromEntries(await new JournalFile(path, clock, log).read(z.string()));
  return { folder, path, clock, journal, log, settle, read };
}

describe('the journal', () => {
  it('touches no file before it is started, is closed to other users, and is removed once empty', async () => {
    const { path, journal, settle, read } = setUp();
    journal.set('a', () => 'first');
    await settle();
    expect(existsSync(path)).toBe(false);
    journal.start();
    await settle();
    expect([await read(), statSync(path).mode & 0o007]).toEqual([{ a: 'first' }, 0]);
    journal.delete('a');
    await journal.close();
    expect(existsSync(path)).toBe(false);
  });

  it('makes one line of many changes', async () => {
    const { path, journal, settle } = setUp();
    journal.start();
    await settle();
    for (const value of 'abc') journal.set('a', () => value);
    await settle();
    expect(readFileSync(path, 'utf8')).toBe('{"key":"a","value":"c"}\n');
  });

  it('writes nothing of an entry that has come and gone, but the deletion of one that it has written', async () => {
    const { path, journal, settle, read } = setUp();
    journal.start();
    await settle();
    journal.set('written', () => 'x');
    await settle();
    for (const key of ['written', 'brief', 'written']) {
      journal.set(key, () => 'y');
      journal.delete(key);
    }
    await settle();
    expect([await read(), readFileSync(path, 'utf8').includes('brief')]).toEqual([{}, false]);
  });

  it('stays small however many entries have come and gone', async () => {
    const { path, journal, settle, read } = setUp();
    journal.start();
    journal.set('held', () => 'on');
    let largest = 0;
    for (let count = 0; count < 100; count++) {
      journal.delete(`call-${count - 1}`);
      journal.set(`call-${count}`, () => 'x'.repeat(200_000));
      await settle();
      largest = Math.max(largest, statSync(path).size);
    }
    expect(largest).toBeLessThan(SLACK_BYTES + 6 * 200_000);
    expect(Object.keys(await read())).toEqual(['held', 'call-99']);
  });

  it('keeps what changes while it is being rewritten', async () => {
    const { journal, settle, read } = setUp();
    for (let count = 0; count < 1000; count++) journal.set(`call-${count}`, () => 'old');
    journal.set('call-500', () => {
      journal.delete('call-0');
      journal.set('call-1', () => 'new');
      journal.set('late', () => 'new');
      journal.set('call-500', () => 'old');
      return 'old';
    });
    journal.start();
    await settle();
    const found = await read();
    expect([Object.keys(found).length, found['call-0'], found['call-1'], found.late]).toEqual([
      1000,
      undefined,
      'new',
      'new',
    ]);
  });

  it('is read past damaged lines', async () => {
    const { path, log, read } = setUp();
    appendFileSync(
      path,
      '{"key":"a","value":"1"}\n\0\0\n{"key":"a","value":2}\n{"key":"b","value":"3"}\n{"key":"b","va',
    );
    expect(await read()).toEqual({ a: '1', b: '3' });
    expect(log.lines).toMatchObject([{ level: 40, lines: 3 }]);
  });

  it('is written in full once its folder exists, with one error meanwhile, and again after it was removed', async () => {
    const { folder, path, journal, log, settle, read } = setUp('later/journal');
    journal.start();
    journal.set('a', () => '1');
    await settle();
    await settle(5000);
    mkdirSync(join(folder, 'later'));
    await settle(5000);
    expect(log.lines.map(({ level }) => level)).toEqual([50, 30]);
    rmSync(path);
    journal.set('b', () => '2');
    await settle();
    await settle(5000);
    expect(await read()).toEqual({ a: '1', b: '2' });
  });
});

describe('the place of the journal', () => {
  it.each([
    [{ file: '/var/lib/calls.jsonl' }, '/var/lib/.calls.jsonl.open'],
    [{ file: '/dev/shm/calls' }, '/dev/shm/.calls.open'],
    [{ file: '/dev/stdout' }, undefined],
    [{ file: '/dev/fd/3' }, undefined],
    [{ file: '/proc/1/fd/1' }, undefined],
    [{ file: '/dev/stdout', journal: '/var/lib/open' }, '/var/lib/open'],
  ])('for %j is %s', (config, expected) => {
    expect(journalPath(config)).toBe(expected);
  });

  it('may be unreadable, which is reported and costs no start', async () => {
    const { folder, path, clock, log } = setUp();
    const keeper = new RecordKeeper({ file: path, journal: folder, rotateMiB: 0 }, {}, clock, log);
    onTestFinished(() => keeper.close());
    expect(await keeper.recover()).toEqual([]);
    expect(log.lines).toMatchObject([{ level: 50, cause: 'it is not a regular file' }]);
  });
});
