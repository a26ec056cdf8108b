import { execFileSync } from 'node:child_process';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { describe, expect, it } from 'vitest';
import { CellViews } from '../../../src/ops/console/cells.js';
import { Archive } from '../../../src/ops/console/history/archive.js';
import { Page } from '../../../src/ops/console/history/page.js';
import { Search } from '../../../src/ops/console/history/search.js';
import { CpuThrottle } from '../../../src/ops/console/cpu-throttle.js';
import { callDetail, callList } from '../../../src/ops/console/schemas.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { command, needs } from '../../support/needs.js';
import { linesOf, pastCall, timeOf, WITH_PCRF } from '../../support/past-calls.js';
import { startRecorded } from '../../simulator/recording.js';

const QUIET = { failover: { probeIntervalMs: 0 } };
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const serialsOf = (calls) => calls.map(({ id }) => Number(id.split('-')[1]));
const inCell = (id, radio) => ({
  location: { ...pastCall(0).location, access: [{ source: 'cell', id, radio, networkProvided: false }] },
});

/** `files` are by what follows the name of the records file. */
async function startWith(files, changes = {}, options = {}) {
  const world = await startRecorded({ ...QUIET, ...changes }, options);
  await world.node.records();
  for (const [suffix, content] of Object.entries(files)) writeFileSync(world.node.file + suffix, content);
  const list = async (query = '') => callList.parse(await world.node.get(`calls?${query}`));
  const found = async (query) => serialsOf((await list(query)).calls);
  const csv = async (query = '') => (await world.node.server.inject(`/api/calls.csv?${query}`)).body;
  return Object.assign(world, { list, found, csv });
}

describe("the console's history", () => {
  it('has the calls from before a restart, each once, with their records', async () => {
    const world = await startWith({});
    await world.phone.invite('tel:140', { 'Call-ID': 'before' });
    const [before] = await world.node.records();
    await world.stopAndStart();
    await world.phone.invite('tel:140', { 'Call-ID': 'after' });
    await world.node.records();
    const { calls, coverage } = await world.list();
    expect(calls.map(({ callId }) => callId)).toEqual(['after', 'before']);
    expect(coverage).toMatchObject({ source: 'file', records: 2, since: before.time, problems: [] });
    for (const query of ['', `?time=${before.time}`]) {
      const detail = callDetail.parse(await world.node.get(`calls/${before.id}${query}`));
      expect(detail).toMatchObject({ record: before, source: 'file', messages: [] });
    }
  });

  it('pages through rotated and compressed files by the time at which calls began, across a rotation', async () => {
    // Call 5 lasted so long that it was written last.
    const world = await startWith({
      '': linesOf([...range(1500, 2000), 5].map((serial) => pastCall(serial))),
      '.1': linesOf(range(700, 1500).map((serial) => pastCall(serial))),
      '-20290101.gz': gzipSync(linesOf([...range(0, 5), ...range(6, 700)].map((serial) => pastCall(serial)))),
      '.bak': linesOf([pastCall(9999)]),
    });
    let page = await world.list('limit=300');
    const calls = [...page.calls];
    renameSync(`${world.node.file}.1`, `${world.node.file}.2`);
    renameSync(world.node.file, `${world.node.file}.1`);
    while (page.more) calls.push(...(page = await world.list(`limit=300&cursor=${page.next}`)).calls);
    expect(serialsOf(calls)).toEqual(range(0, 2000).reverse());
    expect(await world.found(`from=${timeOf(4)}&to=${timeOf(7)}`)).toEqual([6, 5, 4]);
    expect(serialsOf(parse(await world.csv(`from=${timeOf(0)}`), { columns: true, bom: true }))).toEqual(
      serialsOf(calls),
    );
  });

  it('loses no call of the same millisecond between pages, and has live calls first', async () => {
    const world = await startWith({
      '.1': linesOf(range(8, 12).map((serial) => pastCall(serial, { time: timeOf(0) }))),
    });
    await world.call();
    await world.call();
    const calls = [];
    for (let page; page?.more ?? true; calls.push(...page.calls))
      page = await world.list(`limit=1${page ? `&cursor=${page.next}` : ''}`);
    expect(serialsOf(calls)).toEqual([2, 1, 11, 10, 9, 8]);
  });

  it('follows a file that grows, and one that is emptied and written again', async () => {
    const world = await startWith({ '': linesOf([pastCall(1)]) });
    const [second, file] = [linesOf([pastCall(2)]), world.node.file];
    appendFileSync(file, second.slice(0, 100));
    expect((await world.list()).coverage).toMatchObject({ records: 1, damagedLines: 0 });
    appendFileSync(file, second.slice(100));
    expect(await world.found()).toEqual([2, 1]);
    writeFileSync(file, linesOf([3, 4, 5].map((serial) => pastCall(serial))));
    expect(await world.found()).toEqual([5, 4, 3]);
  });

  it('reads around damage, and says what it could not read', async () => {
    const [first, second, third] = [1, 2, 3].map((serial) => JSON.stringify(pastCall(serial)));
    const world = await startWith({
      '.1': `\uFEFF${first}\r\n${second.slice(0, 200)}\n{"time":"${timeOf(9)}"}\n${'\0'.repeat(1_500_000)}\n${third}`,
      '.2.gz': 'no gzip',
      '.3.xz': 'xz',
    });
    for (let round = 0; round < 2; round++) {
      const { calls, coverage } = await world.list();
      expect(serialsOf(calls)).toEqual([3, 1]);
      expect(coverage.damagedLines).toBeGreaterThanOrEqual(3);
      expect(coverage.problems.toSorted()).toEqual([
        'pcscf.jsonl.2.gz cannot be read in full: incorrect header check',
        'pcscf.jsonl.3.xz cannot be read in full: of the compressed formats, only gzip is read',
      ]);
    }
  });

  describe('with a pipe in place of its file', () => {
    needs(command('mkfifo', 'coreutils'));

    it('says how far back memory goes, and leaves the pipe alone', async () => {
      const file = join(temporaryFolder(), 'pipe');
      execFileSync('mkfifo', [file]);
      const { node, clock, phone } = await startRecorded({ ...QUIET, console: { calls: 1 } }, { records: { file } });
      await clock.advance(1000);
      const since = new Date(clock.now()).toISOString();
      for (let count = 0; count < 2; count++) await phone.invite('tel:140').then(() => clock.advance(1000));
      const problems = ['pipe cannot be read: it is not a regular file'];
      expect((await node.get('calls')).coverage).toMatchObject({ source: 'memory', since, problems });
    });
  });

  it('hands a search that takes long on to the next page, and misses nothing', async () => {
    const file = join(temporaryFolder(), 'calls.jsonl');
    const serials = range(0, 2000).toSorted((a, b) => a + (a % 7) * 90 - (b + (b % 7) * 90));
    writeFileSync(file, linesOf(serials.map((serial) => pastCall(serial, serial % 99 ? {} : { psap: 'rare' }))));
    let now = 0;
    const archive = new Archive(file, { now: () => (now += 1500), after: () => ({ cancel() {} }) }, new CpuThrottle());
    const search = new Search({ q: 'rare', state: 'all' }, new CellViews(() => []));
    const pages = [];
    do {
      const page = new Page({ from: -Infinity, to: Infinity, after: pages.at(-1)?.next, limit: 100 });
      await archive.fill(page, search, () => false);
      pages.push(page.result());
    } while (pages.at(-1).next);
    expect(pages.length).toBeGreaterThan(1);
    expect(serialsOf(pages.flatMap(({ calls }) => calls))).toEqual(range(0, 21).map((one) => (20 - one) * 99));
  });

  it.each([
    ['001-01-0001-0006401', [1]],
    ['001-01-1-6401', [1]],
    ['001-01-tac1-enb100-cell1', [1]],
    ['001-01 TAC 1 eNB 100 cell 1', [1]],
    ['001-01-tac1-eci25601', [1]],
    ['001-01-tac1-enb100', [2, 1]],
    ['25610', [2]],
    ['enb100', [2, 1]],
    ['001-01-lac1-ci7', [3]],
    ['001-01-0001-0007', [3]],
    ['001010000000517', [4]],
    ['callId', []],
  ])('finds by %s the calls %j', async (q, serials) => {
    const calls = [
      pastCall(1, inCell('001-01-0001-0006401', 'LTE')),
      pastCall(2, inCell('001-01-0001-000640A', 'LTE')),
      // As the first release wrote a 2G cell.
      pastCall(3, inCell('001-01-0001-0000007', 'GSM')),
      pastCall(4, { caller: { source: '', asserted: [], instance: 'urn:gsma:imei:00101000-000051-0' } }),
    ];
    expect(await (await startWith({ '.1': linesOf(calls) })).found(new URLSearchParams({ q }))).toEqual(serials);
  });

  it('finds a number or an IMEI in any spelling, and no other', async () => {
    const caller = (more) => ({ caller: { source: '', asserted: [], ...more } });
    const calls = [pastCall(1), pastCall(3), pastCall(4, caller({ registered: ['tel:+1-202-555-0101'] }))];
    calls.push(pastCall(5, caller({ instance: 'urn:gsma:imei:35209900-176148-0' })));
    // Each group of the number is somewhere in this one.
    calls[1].callId = '0101';
    const world = await startWith({ '.1': linesOf(calls) });
    const found = (q) => world.found(new URLSearchParams({ q }));
    for (const q of ['+1 202 555 0101', '+1-202-555-0101', '0012025550101', '001-202-555-0101', '(202) 555.0101 north'])
      expect([q, await found(q)]).toEqual([q, [4, 1]]);
    for (const q of ['35 209900 176148 1', '35209900-176148-1']) expect(await found(q)).toEqual([5]);
    expect(await found('200 120')).toHaveLength(4);
  });

  it('exports causes before their effect, the whole of a diversion, and no reversed text', async () => {
    const failed = (kind, atMs, tookMs, psap?) => ({ kind, psap, target: '', atMs, tookMs, outcome: 'failed' });
    const targets = [failed('ecscf', 0, 9), failed('psap', 1, 4, 'east'), failed('psap', 5, 4, 'north')];
    const diversion = { reason: 'psap', from: 'north', to: 'east', note: 'a\u202eb' };
    const world = await startWith({ '.1': linesOf([pastCall(1, { targets, diversion })]) });
    expect(parse(await world.csv(), { columns: true, bom: true })[0]).toMatchObject({
      failed_targets: 'east: failed | north: failed | ecscf: failed',
      diverted_to: 'east',
      diversion_reason: 'psap',
      diversion_note: 'a b',
    });
  });

  it("finds a call by the network's cell and by its lost bearer, and exports both", async () => {
    const world = await startWith({ '.1': linesOf([pastCall(1), pastCall(2, WITH_PCRF)]) });
    expect([await world.found('q=001-01-tac2-enb100'), await world.found('state=troubled')]).toEqual([[2], [2]]);
    const [row] = parse(await world.csv(), { columns: true, bom: true });
    expect(row).toMatchObject({ bearer: 'lost', network_cell: WITH_PCRF.network.cell, imsi: "'001010000000111" });
  });

  it('names what is wrong with a filter', async () => {
    const { node } = await startWith({});
    const errors = ['from=yesterday', 'from=2030-01-02&to=2030-01-01', 'cursor=3'].map((query) =>
      node.get(`calls?${query}`),
    );
    expect((await Promise.all(errors)).map(({ error }) => error)).toEqual([
      expect.stringMatching(/^from: expected a date/),
      'from: it is later than to',
      expect.stringMatching(/^cursor: /),
    ]);
  });

  it('exports no duration from a record that has only a part of its call', async () => {
    const ending = (cause) => ({ end: { ...pastCall(0).end, cause } });
    const parts = [{ resumed: {} }, ...['process-stopped', 'process-died', 'vanished', 'unknown'].map(ending)];
    const world = await startWith({
      '.1': linesOf([{ restored: true }, ...parts].map((one, at) => pastCall(at, one))),
    });
    const rows = parse(await world.csv(), { columns: true, bom: true }).reverse();
    expect(rows.map((row) => row.duration_s)).toEqual(['61.5', '', '', '', '', '']);
  });

  it('exports durations and cells, and nothing that a spreadsheet would run', async () => {
    const texts = ['=1+1', '+1', '-1', '@SUM(1)', '\t=1', 'a;=1', 'a";"=1', 'a\r\n=1', '001010000000111', 'Zoë, "Z"'];
    const position = { latitude: -33.9, longitude: 18.4, uncertaintyM: 5, shape: { type: 'Point' } };
    const location = { ...pastCall(0).location, positions: [position] };
    const world = await startWith({ '.1': linesOf(texts.map((callId, at) => pastCall(at, { callId, location }))) });
    const text = await world.csv();
    const rows = parse(text, { columns: true, bom: true }).reverse();
    expect(rows.map((row) => row.call_id)).toEqual([
      "'=1+1",
      "'+1",
      "'-1",
      "'@SUM(1)",
      "' =1",
      "a;'=1",
      `a";'"=1`,
      'a  =1',
      "'001010000000111",
      'Zoë, "Z"',
    ]);
    expect(rows[0]).toMatchObject({
      caller: 'tel:+12025550100',
      duration_s: '61.5',
      latitude: '-33.9',
      cell_hex: '001-01-0001-0000001',
      cell_decimal: '001-01-tac1-enb0-cell1',
    });
    expect(text).toMatch(/^\uFEFFtime_utc,/);
  });
});
