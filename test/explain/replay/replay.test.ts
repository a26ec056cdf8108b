import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { replayRecords } from '../../../src/explain/replay/replay.js';
import { circle, MIXED, multipart, pidfPart } from '../../location/samples.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { startWithCore } from '../../simulator/core.js';
import { startRecorded } from '../../simulator/recording.js';
import { IN_NORTH, LAYOUTS, lteCell, PSAPS } from '../../simulator/world.js';
import { saved } from '../../support/cleanup.js';

const IN_SOUTH = lteCell('00101000100000FF');
const ON_WIFI = { 'P-Access-Network-Info': 'IEEE-802.11n' };
const SQUARE = { type: 'Polygon', coordinates: [JSON.parse('[[16,48],[17,48],[17,49],[16,49],[16,48]]')] };

const civic = (language, city) =>
  `<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr" xml:lang="${language}"><A3>${city}</A3></civicAddress>`;
const located = (...places) => [
  { ...IN_NORTH, ...MIXED },
  multipart('b', ...places.map((place, n) => pidfPart(place, `<${n}@b>`))),
];

/** The record as the release without replay wrote it. */
function asOfOld(record) {
  const added = ['routedTo', 'registration', 'home', 'accessType', 'ageS', 'order'];
  return JSON.parse(JSON.stringify(record, (key, value) => (added.includes(key) ? undefined : value)));
}

const AGES = [
  ['today', (record) => record],
  ['the last release', asOfOld],
];

/** Places the calls, and gives a function that replays their records against the configuration with some changes. */
async function recorded(calls, { changes = {}, before, role = 'pcscf', ...options } = {}) {
  const files = { 'square.json': SQUARE };
  const world = await startRecorded({ failover: { probeIntervalMs: 0 }, ...changes }, { files, ...options });
  for (const name of Object.keys(PSAPS)) world[name].always('INVITE', 200);
  await before?.(world);
  for (const call of calls) {
    await world.phone.invite(...call);
    await world.clock.advance(2000);
  }
  await world.stopAndStart();
  const records = await world.nodes[role].records();
  expect(records).toHaveLength(calls.length);
  const own = world.configurations.find((data) => data[role]);
  const configWith = (edit) => {
    const data = structuredClone(own);
    edit?.(data);
    return world.parse(data);
  };
  const text = (form) => records.map((record) => `${JSON.stringify(form(record))}\n`).join('');
  const replay = async (edit, form = (record) => record) =>
    (await run([saved('calls.jsonl', text(form))], configWith(edit))).lines;
  return Object.assign(replay, { records, configWith, text: text((record) => record) });
}

async function run(paths, config, output = {}) {
  const { tally, findings } = await replayRecords(paths, config, { progress() {}, ...output });
  return { lines: tally.lines(), findings: findings.map(({ severity, cause }) => `${severity}: ${cause}`) };
}

const headings = (lines) => lines.filter((line) => line.includes(' -> '));
const unchanged = (count) => [
  `Replayed ${count} call${count === 1 ? '' : 's'}: 0 would go elsewhere, ${count} would not`,
];

describe.each(AGES)('a replay of records of %s', (_, form) => {
  const lrf = {
    rules: [
      { psap: 'north', cells: ['001-01-0001'] },
      { psap: 'south', cells: ['001-01-0001-00000FF'] },
      { psap: 'police', service: 'urn:service:sos.police' },
      { psap: 'south', area: 'square.json' },
      { psap: 'police', civic: { A3: 'Wien' } },
    ],
  };
  const CALLS = [
    ['tel:112', IN_NORTH],
    ['urn:service:sos', IN_NORTH],
    ['tel:112', IN_SOUTH],
    ['tel:110', IN_NORTH],
    ['tel:140', IN_NORTH],
    ['tel:999', ON_WIFI],
    ['tel:112', { 'P-Access-Network-Info': '3GPP-GERAN;cgi-3gpp=00101000100FF' }],
    ['tel:112', ...located(circle('48.2 16.37', 50))],
    ['tel:112', ...located(circle('48.2 16.37', 500_000))],
    ['tel:112', ...located(civic('de', 'Wien'), circle('48.2 16.37', 50))],
    ['tel:112', { ...IN_NORTH, Geolocation: '<https://lis.invalid/a>' }],
  ];

  it('finds no change in the same file, and groups the calls that another would move', async () => {
    const replay = await recorded(CALLS, { changes: { lrf } });
    expect(await replay(undefined, form)).toEqual(unchanged(CALLS.length));

    const moved = await replay((data) => {
      data.lrf.rules[0].psap = 'police';
      data.lrf.rules.splice(3, 1);
      data.identifiers.local[2].handling = 'route';
      data.identifiers.roaming = {};
    }, form);
    expect(headings(moved)).toEqual([
      'north -> police: 4 calls',
      'a 380 (handling-redirect) -> police: 1 call',
      'default -> no PSAP: it is no emergency call: 1 call',
      'south -> police: 1 call',
    ]);
    expect(moved[1]).toMatch(
      /^ {2}2030-\S+ {2}tel:112 {2}001-01-0001-0000001 \(.*\) {2}Call-ID \S+ {2}\S+calls.jsonl:\d$/,
    );
    expect(moved.at(-1)).toBe('Replayed 11 calls: 7 would go elsewhere, 4 would not');
  });

  it('takes a failover for no change, and other URIs under the same name for one', async () => {
    const before = ({ north, backup }) => [north, backup].forEach((psap) => psap.always('INVITE', 503));
    const replay = await recorded([['tel:112', IN_NORTH], ['tel:112']], { before });
    expect(replay.records[0].psap).toBe('default');
    expect(await replay(undefined, form)).toEqual(unchanged(2));
    const moved = await replay((data) => {
      data.lrf.psaps.north.uris = ['sip:north@10.0.1.7'];
      data.ecscf.defaultPsap = ['sip:default@10.0.1.8'];
    }, form);
    expect(headings(moved)).toEqual([
      `north at ${PSAPS.north} -> north at sip:north@10.0.1.7: 1 call`,
      `default at ${PSAPS.fallback} -> default at sip:default@10.0.1.8: 1 call`,
    ]);
  });

  it('takes a URI that was down and never tried for no change', async () => {
    const replay = await recorded([['tel:112', IN_NORTH]]);
    const [record] = replay.records;
    record.targets.at(-1).target = PSAPS.backup;
    expect((await replay(undefined, form)).at(-1)).toBe(unchanged(1)[0]);
  });

  it('names the calls that a server would decide, and those whose location is gone', async () => {
    const replay = await recorded([CALLS[0], CALLS[7], CALLS[10]], { changes: { lrf } });
    const servers = (data) => Object.assign(data.lrf, { lost: 'http://127.0.0.1:9/', held: { hosts: ['127.0.0.1'] } });
    expect(await replay(servers, form)).toEqual([
      'Not replayed:',
      expect.stringMatching(/^ {2}1 line: a LoST server .*calls.jsonl:2\)$/),
      expect.stringMatching(/^ {2}1 line: the location came by reference.*calls.jsonl:3\)$/),
      `${unchanged(1)[0]}; 2 lines could not be replayed`,
    ]);
    const masks = [undefined, { access: [], positions: [], civic: [], references: [] }];
    for (const location of masks) {
      expect(await replay(undefined, (record) => ({ ...form(record), location }))).toContainEqual(
        expect.stringMatching(/^ {2}3 lines: the location or the number has been masked/),
      );
    }
  });

  it('goes by the registration that the caller had', async () => {
    const replay = await recorded([CALLS[0]], { start: startWithCore, before: (world) => world.register() });
    expect(await replay((data) => (data.pcscf.unregistered = 'redirect'), form)).toEqual(unchanged(1));
    expect(headings(await replay((data) => (data.network.plmns = ['001-02']), form))).toEqual([
      'north -> a 380 (roaming-cell): 1 call',
    ]);
  });

  it.each([
    [
      'pcscf',
      (data) => (data.identifiers.local[0].service = 'urn:service:sos.fire'),
      /as urn:service:sos -> .*fire: 1/,
    ],
    ['ecscf', undefined, /1 line: an LRF in another process/],
    ['lrf', (data) => (data.lrf.rules[0].psap = 'south'), /^north -> south: 1 call/],
  ])('judges what the %s decides in a process of its own', async (role, edit, line) => {
    const replay = await recorded([CALLS[0]], { role, layout: LAYOUTS[1] });
    expect(headings(await replay(undefined, form))).toEqual([]);
    expect(await replay(edit, form)).toContainEqual(expect.stringMatching(line));
  });
});

describe('what only the records of today have', () => {
  it('shows a new first URI, which an older record can only hint at', async () => {
    const replay = await recorded([['tel:112', IN_NORTH]]);
    const swap = (data) => data.lrf.psaps.north.uris.reverse();
    expect(headings(await replay(swap))).toEqual([`north at ${PSAPS.north} -> north at ${PSAPS.backup}: 1 call`]);
    expect((await replay(swap, asOfOld))[1]).toContain(`either ${PSAPS.backup} was down, or north has changed`);
    expect((await replay((data) => data.lrf.psaps.north.uris.pop()))[1]).toContain('north has other backup URIs now');
  });

  it('settles a policy on the kind of access, which an older record leaves open', async () => {
    const replay = await recorded([
      ['tel:112', ON_WIFI],
      ['tel:112', IN_NORTH],
    ]);
    const bar = (data) => (data.pcscf.policy = { notOffered: [{ access: ['IEEE-802.11'] }] });
    expect(headings(await replay(bar))).toEqual(['default -> a 380 (access-not-offered): 1 call']);
    expect((await replay(bar, asOfOld))[1]).toMatch(/1 line: the answer depends on what this record lacks.*:1\)$/);
  });

  it('has an address in each of its languages', async () => {
    const changes = { lrf: { rules: [{ psap: 'south', civic: { A3: 'Wien' } }] } };
    const replay = await recorded([['tel:112', ...located(civic('en', 'Vienna') + civic('de', 'Wien'))]], { changes });
    expect([replay.records[0].psap, await replay()]).toEqual(['south', unchanged(1)]);
  });

  it("has the network's cell, which displaces the phone's at the LRF and came too late for the P-CSCF", async () => {
    const replay = await recorded([['tel:112', IN_NORTH]]);
    replay.records[0].location.access.unshift({ source: 'cell', id: '001-01-0002-0000001', networkProvided: true });
    const bar = (data) => (data.pcscf.policy = { notOffered: [{ cells: ['001-01-0002'] }] });
    expect(headings(await replay(bar))).toEqual(['north -> default: 1 call']);
  });

  it('tells a diversion from a change of routing', async () => {
    const before = async ({ node }) => {
      const payload = { to: 'south', minutes: 30, reason: 'evacuated' };
      await node.server.inject({ method: 'PUT', url: '/api/psaps/north/diversion', payload });
    };
    const replay = await recorded([['tel:112', IN_NORTH]], { before });
    expect([replay.records[0].psap, await replay()]).toEqual(['south', unchanged(1)]);
  });
});

describe('the files of a replay', () => {
  it('may be a folder of rotated, packed and other files, with damaged lines', async () => {
    const { text, configWith } = await recorded([['tel:112', IN_NORTH]]);
    const folder = temporaryFolder();
    saved('calls.jsonl.3.gz', gzipSync(text.repeat(2000)), folder);
    saved('calls.jsonl.2', Buffer.from(`\ufeff${text}`.replace('\n', '\r\n'), 'utf16le'), folder);
    saved('calls.jsonl.1', `${text.slice(50)}\n${text}${text.replace('"version":1', '"version":2')}`, folder);
    saved('calls.jsonl', text.trimEnd(), folder);
    saved('.calls.jsonl.open', text, folder);
    saved('config.yaml', 'lrf: {}\n', folder);
    const all = [];
    const config = configWith((data) => (data.lrf.rules[0].psap = 'south'));
    const { lines, findings } = await run([folder], config, { moved: async (some) => void all.push(...some) });
    expect(findings).toEqual(['warning: it holds no call records, and is ignored']);
    expect([lines[0], all.length]).toEqual(['north -> south: 2,003 calls', 2003]);
    expect(lines.slice(11)).toEqual([
      '  and 1,993 more calls; --all lists each',
      'Not replayed:',
      expect.stringMatching(/^ {2}1 line: the line is damaged.*calls.jsonl.1:1\)$/),
      expect.stringMatching(/^ {2}1 line: the record is of a later version.*calls.jsonl.1:4\)$/),
      'Replayed 2,003 calls: 2,003 would go elsewhere, 0 would not; 2 lines could not be replayed',
    ]);
  });

  it('are a fault when no call in them can be replayed', async () => {
    const { text, configWith } = await recorded([['tel:112', IN_NORTH]]);
    for (const content of ['', text.replace('"version":1', '"version":2')]) {
      const { findings } = await run([saved('calls.jsonl', content)], configWith());
      expect(findings).toEqual(['fault: no call could be replayed, so nothing was checked']);
    }
  });

  it('are a fault when they cannot be read whole, or hold no record', async () => {
    const { text, records, configWith } = await recorded([['tel:112', IN_NORTH]]);
    const paths = [
      `${temporaryFolder()}/absent`,
      saved('cut.gz', gzipSync(text).subarray(0, -20)),
      saved('pretty.json', JSON.stringify(records, undefined, 2)),
      temporaryFolder(),
    ];
    expect((await run(paths, configWith())).findings).toEqual([
      'fault: cannot be read: no such file',
      'fault: cannot be read: it is a gzip file that is damaged or cut short',
      expect.stringMatching(/^fault: no line is a call record.*jq -c/),
      'fault: the folder has no file of call records',
    ]);
  });
});
