import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/load.js';
import { Explainer } from '../../src/explain/explainer.js';
import { describeSummary, review } from '../../src/explain/review.js';
import { temporaryFolder } from '../support/cleanup.js';
import { detail } from './site.js';

// prettier-ignore
const AREA = { type: 'Polygon', coordinates: [[[16, 48], [17, 48], [17, 49], [16, 49], [16, 48]]] };
const FIRE = 'urn:service:sos.fire';

const reviewOf = (tables, rules) => review(configOf(tables, rules));

function configOf(tables, rules = [], more = {}) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'south.geojson'), JSON.stringify(AREA));
  const cellTables = tables.map(
    ({ rows, service, radix = 'decimal', header = 'mcc,mnc,tac,eci,psap,latitude,longitude' }, index) => {
      writeFileSync(join(folder, `${index}.csv`), [header, ...rows].join('\n'));
      return { file: `${index}.csv`, radix, service };
    },
  );
  const psaps = { north: 'sip:north@127.0.0.1:5071', south: 'sip:south@127.0.0.1:5072' };
  const { config } = parseConfig(
    stringify({
      network: { plmns: '001-01' },
      ecscf: { defaultPsap: 'sip:default@127.0.0.1:5070' },
      lrf: { psaps, rules: [{ psap: 'south', area: 'south.geojson' }, ...rules], cellTables },
      ...more,
    }),
    folder,
  );
  return config;
}

it('counts each cell once, for the PSAP that a call from it would reach', () => {
  const rows = ['1,1,1,1,north,,', '1,1,1,2,north,,', '1,1,1,3,,48.5,16.5', '1,1,1,4,,47.5,16.5'];
  const { summary, findings } = reviewOf(
    [{ rows }, { rows: ['1,1,1,4,north,,'], service: FIRE }],
    [
      { psap: 'south', cells: ['001-01-0001-0000002', '001-01-0003-0000009'] },
      { psap: 'north', cells: '001-01-2' },
    ],
  );
  expect(findings).toEqual([]);
  expect(describeSummary(summary)).toEqual([
    'Loaded ecscf, lrf: 3 PSAPs with the default, 3 rules, 1 area, 5 cells, 1 whole TAC',
    '0.csv as read, in decimal: TAC 1; first row 001-01-tac1-enb0-cell1',
    '1.csv as read, in decimal: TAC 1; first row 001-01-tac1-enb0-cell4',
    'By its cell alone, a call to urn:service:sos reaches:',
    '  south             from 3 cells',
    '  north             from 1 cell, 1 whole TAC',
    '  only the default  from 1 cell: 001-01-tac1-enb0-cell4',
    `By its cell alone, a call to ${FIRE} reaches:`,
    '  south             from 3 cells',
    '  north             from 2 cells, 1 whole TAC',
    '  only the default  from 0 cells',
  ]);
});

it('counts a row for a station apart from the cells within it', () => {
  const stations = { header: 'mcc,mnc,tac,enb,psap', rows: ['1,1,1,100,north'] };
  const { summary } = reviewOf([{ rows: ['1,1,1,25600,south,,'] }, stations]);
  expect(summary.reach[0].psaps).toMatchObject([
    { psap: 'south', cells: 1, wholeStations: 0 },
    { psap: 'north', cells: 0, wholeStations: 1 },
    { psap: 'default', cells: 0, wholeStations: 0 },
  ]);
});

it('names the networks of a table that are not ours', () => {
  const tables = [{ rows: ['1,1,1,1,north,,', '1,10,1,2,north,,'] }, { rows: ['310,260,1,1,north,,'] }];
  expect(reviewOf(tables).findings.map(({ path, cause }) => [path.join('.'), cause])).toEqual([
    ['lrf.cellTables.0', 'the table has networks that are not in network.plmns (001-01): 001-10 in 1 row'],
    ['lrf.cellTables.1', expect.stringContaining('so no cell of ours is in it: 310-260 in 1 row')],
  ]);
});

it.each([
  ['decimal', 'TACs 100, 200; first row 001-01-tac200-enb11-cell1'],
  ['hex', 'TACs 256, 512; first row 001-01-tac512-enb17-cell1'],
])('shows what a table has become with radix %s', (radix, read) => {
  const table = { radix, header: 'mcc,mnc,tac,enb,sector,psap', rows: ['1,1,200,11,1,north', '1,1,100,12,1,north'] };
  expect(describeSummary(reviewOf([table]).summary)[1]).toBe(`0.csv as read, in decimal: ${read}`);
});

it('names only a few TACs, and a few cells that no area has', () => {
  const rows = Array.from({ length: 20 }, (_, at) => `1,1,${at + 1},1,,47.5,16.5`);
  const lines = describeSummary(reviewOf([{ rows }]).summary);
  expect(lines[1]).toContain('TACs 1, 2, 3, 4, 5, 6, 7, 8 and 12 more, up to 20;');
  expect(lines.at(-1)).toMatch(/from 20 cells: 001-01-tac1-enb0-cell1, \S+, 001-01-tac3-enb0-cell1 and 17 more$/);
});

it.each([
  ['mcc,mnc,eci,psap', '1,1,257,north', 'no TAC; first row 001-01-tac*-enb1-cell1'],
  ['mcc,mnc,tac,psap', '1,1,7,north', 'first row 001-01-tac7'],
  ['mcc,mnc,tac,enb,psap', '1,1,7,100,north', 'first row the cells from 001-01-tac7-enb100-cell0'],
  ['mcc,mnc,lac,ci,psap', '1,1,7,300,north', 'first row 001-01-lac7-ci300'],
])('names a row of %s', (header, row, name) => {
  expect(describeSummary(reviewOf([{ header, rows: [row] }]).summary)[1]).toContain(name);
});

it.each([
  ['tel:112', 4, /cell4 is listed at \S*0.csv:2, but 47.5, 16.5 lies outside every area.*\nrouted by: nothing/],
  ['tel:112', 5, /cell5 is in no cell table.*\nrouted by: nothing/],
  [FIRE, 4, /\(no-rule\)\nrouted by: the service alone/],
])('explains why %s is not routed by cell %i', (number, id, why) => {
  const config = configOf([{ rows: ['1,1,1,4,,47.5,16.5'] }], [{ psap: 'north', service: FIRE }]);
  expect(detail(new Explainer(config).explain({ number, cell: `001-01-tac1-eci${id}` }), 'Location')).toMatch(why);
});

it('says that a list of numbers has replaced 112 and 911', () => {
  const config = configOf([], [], { pcscf: {}, identifiers: { local: [{ numbers: [110] }] } });
  const [lost, other] = ['112', '123'].map((number) => new Explainer(config).explain({ number }));
  expect(lost).toMatchObject({ outcome: 'reject', reason: 'unregistered' });
  expect(detail(lost, 'List entry')).toMatch(/tel:112 is not in identifiers.local.*\nthat list replaces the default/);
  expect(detail(lost, 'P-CSCF')).toContain('since it is no emergency');
  expect(detail(other, 'List entry')).not.toContain('replaces');
});

it.each(['999-70', '999-070'])('names the foreign network %s as its cell has it', (plmn) => {
  const answer = new Explainer(configOf([], [], { pcscf: {} })).explain({ cell: `${plmn}-tac1-eci1` });
  expect(detail(answer, 'Networks')).toContain(`serving network: ${plmn}, which is not in network.plmns`);
});
