import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FileStore } from '../../src/store/file-store.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ManualClock } from '../simulator/clock.js';
import { until } from '../support/process.js';

const newPath = () => join(temporaryFolder(), 'state.db');
const textOf = (path) => fs.readFileSync(path, 'latin1');
const linesIn = (path) => textOf(path).split('\n').length - 1;

async function node(path, clock = new ManualClock()) {
  const [reports, stalls] = [[], []];
  const store = new FileStore(clock, path, {
    // The manual clock can outrun any disk.
    health({ cause = 'up' }) {
      if (cause.startsWith('no answer')) stalls.push(cause);
      else if (reports.at(-1) !== cause) reports.push(cause);
    },
    damaged: (lines) => reports.push(`${lines} damaged`),
    notCompacted: () => reports.push('not compacted'),
  });
  onTestFinished(() => store.close());
  await store.start();
  const table = store.table('things');
  const all = new Map();
  table.watch((key, value) => (value === undefined ? all.delete(key) : all.set(key, value)));
  return {
    store,
    table,
    clock,
    reports,
    stalls,
    contents: () => Object.fromEntries(all),
    set: (key, value, ms = 36_000_000) => table.set(key, value, clock.now() + ms),
    /** Lets the clock run, so that what failed is tried again. */
    until: (what, condition) => until(what, async () => condition() || void (await clock.advance(200))),
    async stop() {
      await store.flush();
      store.close();
      await until('the lock to go', () => !fs.existsSync(`${path}.lock`));
    },
  };
}

async function fileWith(values) {
  const path = newPath();
  const first = await node(path);
  for (const [key, value] of Object.entries(values)) first.set(key, value);
  await first.stop();
  return path;
}

/** What a start would find if the process were killed now. */
async function afterCrash(path, clock?) {
  const copy = newPath();
  fs.copyFileSync(path, copy);
  return (await node(copy, clock)).contents();
}

/** Puts `write` in the place of the writes to every open file. */
async function replaceWrites(write) {
  const handle = await open(import.meta.filename);
  await handle.close();
  const prototype = Object.getPrototypeOf(handle);
  const real = prototype.write;
  const spy = vi.spyOn(prototype, 'write').mockImplementation(function (...args) {
    return write(real.bind(this), ...args);
  });
  onTestFinished(() => spy.mockRestore());
  return () => spy.mockRestore();
}

describe('the state file', () => {
  it('is made for its owner alone, with a version, and gives the next process what stood last', async () => {
    const path = newPath();
    const first = await node(path);
    expect([first.store.shared, first.store.loaded, first.reports]).toEqual([true, true, ['up']]);
    first.set('a b\n', { text: 'é\n\0\u2028😀' });
    first.set('gone', 1);
    await first.store.flush();
    first.table.delete('gone');
    await first.stop();
    expect([fs.statSync(path).mode & 0o777, textOf(path).split('\n')[0]]).toEqual([0o600, 'sos-cscf state 1']);
    expect((await node(path)).contents()).toEqual({ 'a b\n': { text: 'é\n\0\u2028😀' } });
  });

  it('gets a change without a flush or a timer', async () => {
    const path = newPath();
    (await node(path)).set('a', 1);
    await until('the line', () => linesIn(path) === 2);
    expect(await afterCrash(path)).toEqual({ a: 1 });
  });

  it('takes an empty file, and closes it to others', async () => {
    const path = newPath();
    fs.writeFileSync(path, '', { mode: 0o644 });
    expect([(await node(path)).reports, fs.statSync(path).mode & 0o777]).toEqual([['up'], 0o600]);
  });

  it('does not bring an older line back when a later one with a shorter life has expired', async () => {
    const path = newPath();
    const first = await node(path);
    first.set('a', 'long');
    await first.store.flush();
    first.set('a', 'short', 1000);
    await first.stop();
    await first.clock.advance(1000);
    expect((await node(path, first.clock)).contents()).toEqual({});
  });

  it('does not bring an expired record back on a host whose clock is behind', async () => {
    const path = newPath();
    const first = await node(path);
    first.set('a', 1, 1000);
    await first.store.flush();
    await first.clock.advance(1000);
    await first.stop();
    expect((await node(path)).contents()).toEqual({});
  });

  it('is compacted, through a link too, and has every flushed change at every moment', async () => {
    const [target, path] = [await fileWith({}), newPath()];
    fs.symlinkSync(target, path);
    const one = await node(path);
    one.store.table('others').set('kept', 1, one.clock.now() + 1000);
    for (let round = 0; round < 30; round++) {
      for (let key = 0; key < 1000; key++) if ((key + round) % 3) one.set(`${key}`, round);
      one.table.delete(`${round}`);
      await one.store.flush();
      expect(await afterCrash(path)).toEqual(one.contents());
    }
    await until('the compaction', () => linesIn(path) <= 4003);
    expect([fs.lstatSync(path).isSymbolicLink(), fs.statSync(target).mode & 0o777]).toEqual([true, 0o600]);
    expect(textOf(path)).toContain('"kept"');
  });

  it('is compacted a few records at a time', async () => {
    const path = await fileWith(Object.fromEntries(Array.from({ length: 5000 }, (_, key) => [key, key])));
    fs.appendFileSync(path, 'damage\n');
    const sizes = [];
    await replaceWrites((write, buffer, ...rest) => (sizes.push(buffer.length), write(buffer, ...rest)));
    await node(path);
    await until('the compaction', () => !textOf(path).includes('damage'));
    expect([linesIn(path), Math.max(...sizes) < 40_000]).toEqual([5001, true]);
  });

  it('goes on growing, and says so, while it cannot be compacted', async () => {
    const path = await fileWith({ a: 1 });
    fs.appendFileSync(path, 'damage');
    fs.mkdirSync(`${path}.compacting`);
    const one = await node(path);
    await until('the failure', () => one.store.compactionFails);
    one.set('b', 2);
    await one.store.flush();
    expect([one.reports, await afterCrash(path)]).toEqual([['1 damaged', 'up', 'not compacted'], { a: 1, b: 2 }]);
    fs.rmdirSync(`${path}.compacting`);
    await one.until('the next attempt', () => !one.store.compactionFails);
    expect(textOf(path)).not.toContain('damage');
  });
});

describe('a damaged state file', () => {
  it.each([
    ['a torn last line', (text) => text.slice(0, -9), { a: 111, b: 222 }],
    ['a changed digit', (text) => text.replace(':222}', ':223}'), { a: 111, c: 333 }],
    ['a line of garbage', (text) => text.replace('222}\n', '222}\n\xff\0{"x\n'), { a: 111, b: 222, c: 333 }],
    [
      'zeros for a line end',
      (text) => text.replace('222}\n', `222}${'\0'.repeat(300_000)}`),
      { a: 111, b: 222, c: 333 },
    ],
    ['a damaged header', (text) => text.replace('cscf', '\0\0\0\0'), { a: 111, b: 222, c: 333 }],
  ])('with %s gives its readable records, is reported, kept and replaced', async (_, damage, readable) => {
    const path = await fileWith({ a: 111, b: 222, c: 333 });
    const damaged = damage(textOf(path));
    fs.writeFileSync(path, damaged, 'latin1');
    const one = await node(path);
    expect([one.contents(), one.reports, one.store.unreadable]).toEqual([readable, ['1 damaged', 'up'], 1]);
    one.set('d', 4);
    await until('the compaction', () => fs.existsSync(`${path}.damaged`) && !fs.existsSync(`${path}.compacting`));
    await one.stop();
    expect(textOf(`${path}.damaged`).startsWith(damaged)).toBe(true);
    const next = await node(path);
    expect([next.contents(), next.reports]).toEqual([{ ...readable, d: 4 }, ['up']]);
  });
});

describe('a file that is not ours', () => {
  it.each([
    ['a configuration', 'pcscf: {}\n', /not a state file/],
    ['binary', '\0\xff'.repeat(100), /not a state file/],
    ['of a later version', 'sos-cscf state 2\nwhatever\n', /has format 2/],
  ])('is left alone when it is %s, and state is written once it is moved away', async (_, text, cause) => {
    const path = newPath();
    fs.writeFileSync(path, text, { encoding: 'latin1', mode: 0o644 });
    const one = await node(path);
    one.set('a', 1);
    await one.store.flush();
    await one.clock.advance(5000);
    expect([one.store.up, one.store.loaded, one.table.get('a')]).toEqual([false, false, 1]);
    expect([one.reports, textOf(path), fs.statSync(path).mode & 0o777]).toEqual([
      [expect.stringMatching(cause)],
      text,
      0o644,
    ]);
    fs.renameSync(path, `${path}.old`);
    await one.until('the file', () => one.store.up);
    expect([await afterCrash(path), textOf(`${path}.old`)]).toEqual([{ a: 1 }, text]);
  });

  it('may be a directory', async () => {
    const path = newPath();
    fs.mkdirSync(path);
    expect((await node(path)).reports).toEqual(['it is a directory']);
  });

  it('is left alone when it takes the place of ours', async () => {
    const path = newPath();
    const one = await node(path);
    fs.writeFileSync(`${path}.new`, 'notes\n');
    fs.renameSync(`${path}.new`, path);
    await one.until('the report', () => one.reports.length > 1);
    expect(textOf(path)).toBe('notes\n');
  });
});

describe('a state file that cannot be written', () => {
  it('is read when its folder appears, and what has changed meanwhile stands', async () => {
    const [earlier, folder] = [await fileWith({ kept: 1, changed: 1, deleted: 1 }), join(temporaryFolder(), 'later')];
    const one = await node(join(folder, 'state.db'));
    expect([one.store.loaded, one.reports]).toEqual([false, [expect.stringContaining('ENOENT')]]);
    one.set('changed', 2);
    one.table.delete('deleted');
    fs.renameSync(join(earlier, '..'), folder);
    await one.until('the file', () => one.store.up);
    expect([one.store.loaded, one.contents()]).toEqual([true, { kept: 1, changed: 2 }]);
    expect(await afterCrash(join(folder, 'state.db'))).toEqual({ kept: 1, changed: 2 });
  });

  it('catches up when the disk has room again, and shows no trace of half a line', async () => {
    const path = await fileWith({ a: 1, b: 1 });
    const one = await node(path);
    const restore = await replaceWrites(async (write, buffer, from, length, at) => {
      await write(buffer, from, length - 5, at);
      throw new Error('ENOSPC: no space left on device');
    });
    one.set('c', 'a long value '.repeat(50));
    await one.store.flush();
    one.set('c', 3);
    one.table.delete('a');
    expect([one.store.up, one.store.unwrittenCount]).toEqual([false, 2]);
    restore();
    await one.until('the file', () => one.store.up);
    await one.stop();
    const next = await node(path);
    expect([one.reports, next.reports]).toEqual([['up', expect.stringContaining('ENOSPC'), 'up'], ['up']]);
    expect(next.contents()).toEqual({ b: 1, c: 3 });
  });

  it('does not fill the memory with deletions, and still catches up', async () => {
    const path = await fileWith({ kept: 1, deleted: 1 });
    const one = await node(path);
    const restore = await replaceWrites(() => Promise.reject(new Error('ENOSPC')));
    one.table.delete('deleted');
    await one.store.flush();
    one.set('new', 2);
    for (let key = 0; key < 120_000; key++) {
      one.set(`${key}`, 1, 10);
      one.table.delete(`${key}`);
    }
    expect(one.store.unwrittenCount).toBeLessThan(30_000);
    restore();
    await one.until('the file', () => one.store.up);
    expect(await afterCrash(path)).toEqual({ kept: 1, new: 2 });
  });

  it('holds no flush up when the disk hangs', async () => {
    const one = await node(newPath());
    const hung = [];
    const restore = await replaceWrites(
      (write, ...args) => new Promise((done) => hung.push(() => done(write(...args)))),
    );
    one.set('a', 1);
    let flushed = false;
    void one.store.flush().then(() => (flushed = true));
    await one.until('the flush', () => flushed);
    expect([one.store.up, one.stalls]).toEqual([false, ['no answer from the disk within 2000 ms']]);
    // Otherwise the file stays open in a worker that other tests go on to use.
    restore();
    for (const resume of hung) resume();
  });

  it.each([
    ['removed', (path) => fs.rmSync(path)],
    ['emptied', (path) => fs.truncateSync(path)],
  ])('is written again when it has been %s', async (_, harm) => {
    const path = await fileWith({ a: 1 });
    const one = await node(path);
    harm(path);
    await one.until('the file', () => fs.existsSync(path) && linesIn(path) === 2);
    expect(await afterCrash(path)).toEqual({ a: 1 });
  });
});

describe('two processes with one state file', () => {
  it.each(['short', 'long'.repeat(40)])('do not both use it, and the second takes over', async (name) => {
    const path = join(temporaryFolder(), name, 'state.db');
    fs.mkdirSync(join(path, '..'));
    const [first, second] = [await node(path), await node(path)];
    first.set('a', 1);
    second.set('b', 2);
    await first.store.flush();
    expect([second.reports, await afterCrash(path)]).toEqual([[expect.stringContaining('another process')], { a: 1 }]);
    await first.stop();
    await second.until('the file', () => second.store.up);
    expect(await afterCrash(path)).toEqual({ a: 1, b: 2 });
  });
});
