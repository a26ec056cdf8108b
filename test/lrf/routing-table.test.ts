import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { circle, civic, held, point, presence, SEEDED } from '../location/samples.js';
import { box, load, lte, nr, polygon } from './setup.js';

const POLICE = 'urn:service:sos.police';
const FILES = { 'west.json': polygon(box(10, 40, 11, 41)), 'east.json': polygon(box(20, 40, 21, 41)) };
const [WEST, EAST, ELSEWHERE] = ['40.5 10.5', '40.5 20.5', '1 1'];
const WIFI = 'IEEE-802.11;i-wlan-node-id=00005e005301';
const LINE = 'ADSL;dsl-location="dslam 7/1"';
const WIEN = civic({ country: 'AT', A1: 'Wien' });

const RULES = [
  { psap: 'a', area: 'west.json' },
  { psap: 'b', civic: { country: 'AT', A1: 'Wien' } },
  { psap: 'c', cells: ['001-01-0001-00000FF'] },
  { psap: 'd', cells: ['001-01-0001'] },
  { psap: 'e', cells: ['001-01'] },
  { psap: 'f', accessPoints: ['00:00:5E:00:53:01'] },
  { psap: 'g', lines: ['DSLAM 7/1'] },
  { psap: 'h' },
];

const LADDER = [
  ['a', 'area', 'geodetic', { info: WIEN + point(WEST), access: [LINE, WIFI, lte(1, 255)] }],
  ['b', 'civic', 'civic', { info: WIEN + point(ELSEWHERE), access: [LINE, WIFI, lte(1, 255)] }],
  ['c', 'cell', 'cell', { info: point(ELSEWHERE), access: [LINE, WIFI, lte(1, 255)] }],
  ['d', 'cell', 'cell', { access: [LINE, WIFI, nr(1, 7)] }],
  ['e', 'cell', 'last-cell', { access: [LINE, WIFI], headers: { 'Cellular-Network-Info': lte(2, 255) } }],
  ['f', 'access-point', 'access-point', { access: [LINE, WIFI, lte(1, 255, '001001')] }],
  ['g', 'line', 'line', { access: [LINE] }],
  ['h', 'service', 'none', {}],
];

describe('the choice of a rule', () => {
  it.each(LADDER)('gives %s by %s from the source %s', (psap, reason, source, call) => {
    const rule = RULES.findIndex((one) => one.psap === psap);
    expect(load({ rules: RULES }, FILES).decide(call)).toMatchObject({ psap, reason, source, rule });
  });

  it('does not depend on the order of the rules', () => {
    const holds = (rules) => {
      const { decide } = load({ rules }, FILES);
      expect(LADDER.map(([, , , call]) => decide(call).psap).join('')).toBe('abcdefgh');
    };
    fc.assert(fc.property(fc.shuffledSubarray(RULES, { minLength: RULES.length }), holds), { ...SEEDED, numRuns: 15 });
  });

  it('goes by the service before the place, and to the parent service where that has no rule', () => {
    const police = [
      { psap: 'b', service: POLICE, cells: ['001-01-0001'] },
      { psap: 'c', service: `${POLICE}.municipal`, area: 'east.json' },
    ];
    const { decide } = load({ rules: [RULES[0], ...police] }, FILES);
    const call = (pos, area) => decide({ service: `${POLICE}.municipal`, info: point(pos), access: lte(area, 1) });
    expect([call(EAST, 1), call(WEST, 1), call(WEST, 2)]).toMatchObject([
      { psap: 'c', service: `${POLICE}.municipal` },
      { psap: 'b', service: POLICE, passedOver: [{ source: 'geodetic', reason: 'no-rule' }] },
      { psap: 'a', service: 'urn:service:sos', passedOver: [] },
    ]);
    expect(decide({ info: point(EAST), access: lte(1, 1) })).toMatchObject({ psap: undefined, reason: 'no-rule' });
  });

  it("uses the device's location and not the person's, unless no rule covers it", () => {
    const { decide } = load({ rules: [RULES[1], { psap: 'c', service: POLICE, area: 'east.json' }] }, FILES);
    const call = (device) =>
      decide({ service: POLICE, document: presence(held('dm:person', point(EAST)), held('dm:device', device)) });
    expect(call(WIEN)).toMatchObject({ psap: 'b', passedOver: [{ source: 'geodetic', reason: 'outranked' }] });
    expect(call(civic({ A1: 'Tirol' }))).toMatchObject({
      psap: 'c',
      passedOver: [{ source: 'civic', reason: 'no-rule' }],
    });
  });

  it.each([
    ['a reference', { headers: { Geolocation: '<https://lis.invalid/1>' } }, 'reference', 'not-fetched'],
    ['broken XML', { document: '<presence>' }, 'body', 'xml-malformed'],
    ['a circle without a radius', { info: circle(WEST, '') }, 'geodetic', 'incomplete-shape'],
    ['a circle of over 100 km', { info: circle(WEST, 100_001) }, 'geodetic', 'too-coarse'],
    ['a point in no area', { info: point(ELSEWHERE) }, 'geodetic', 'no-rule'],
  ])('falls from %s to the cell, and says why', (_, call, source, reason) => {
    const decision = load({ rules: RULES }, FILES).decide({ ...call, access: lte(1, 1) });
    expect(decision).toMatchObject({ psap: 'd', source: 'cell', passedOver: [{ source, reason }] });
  });

  it('takes a shape as coarse as maxUncertaintyM allows', () => {
    const { decide } = load({ rules: RULES, maxUncertaintyM: 500 }, FILES);
    expect([500, 501].map((radius) => decide({ info: circle(WEST, radius) }).psap)).toEqual(['a', 'h']);
  });

  it("follows the network's cell even where the phone's has a longer match", () => {
    const decision = load({ rules: RULES }, FILES).decide({ access: [lte(1, 255), `${lte(2, 1)};network-provided`] });
    expect(decision).toMatchObject({ psap: 'e', networkProvided: true });
  });
});

describe('a civic rule', () => {
  it.each([
    ['A3', 'Sankt Pölten', 'SANKT-POLTEN'],
    ['A3', 'Orle\u0301ans', 'ORLÉANS'],
    ['A3', 'Łódź', 'lodz'],
    ['A3', 'Diyarbakır', 'DİYARBAKIR'],
    ['A3', 'Βόλος', 'ΒΟΛΟΣ'],
    ['RD', 'Hauptstraße', 'HAUPTSTRASSE'],
    ['PC', 'SW1A 1AA', 'sw1a1aa'],
    ['PC', '114 55', '11455'],
    ['country', 'GB', 'uk'],
  ])('for %s %s matches %s', (element, configured, sent) => {
    const { decide } = load({ rules: [{ psap: 'a', civic: { [element.toLowerCase()]: configured } }] });
    expect(decide({ info: civic({ [element]: sent }) }).psap).toBe('a');
  });

  it.each([
    ['A3', 'Wien', 'Wiener Neustadt'],
    ['HNO', '1/2', '12'],
    ['A3', 'かき', 'がき'],
  ])('for %s %s does not match %s', (element, configured, sent) => {
    const { decide } = load({ rules: [{ psap: 'a', civic: { [element]: configured } }] });
    expect(decide({ info: civic({ [element]: sent }) }).reason).toBe('no-rule');
  });

  it('needs all of its elements, takes any listed value, and yields to one with a finer element', () => {
    const { decide } = load({
      rules: [
        { psap: 'a', civic: { country: 'AT' } },
        { psap: 'b', civic: { country: 'AT', A1: ['Wien', 'Vienna'] } },
        { psap: 'c', civic: { PC: ['1010', '1020'] } },
      ],
    });
    const addresses = [
      { A1: 'Wien' },
      { country: 'AT' },
      { country: 'AT', A1: 'Vienna' },
      { country: 'AT', A1: 'Wien', PC: 1020 },
    ];
    expect(addresses.map((one) => decide({ info: civic(one) }).psap)).toEqual([undefined, 'a', 'b', 'c']);
    expect(decide({ info: civic({ country: 'AT', A1: 'Bécs' }) + WIEN }).psap).toBe('b');
  });
});

describe('the check of the rules', () => {
  it.each([
    [{ cells: ['001-01'] }, 'lrf.rules[0].psap: missing'],
    [{ psap: 'a', cells: ['001-01'], lines: ['x'] }, 'a rule names one kind of place'],
    [{ psap: 'a', area: 'west.json', psapProperty: 'x' }, 'not both'],
    [{ psap: 'a', area: 'none.json' }, 'lrf.rules[0].area: cannot read none.json: no such file'],
    [{ psap: 'a', civic: { city: 'Wien' } }, 'civic.city: this key is not a civic address element: country, A1'],
    [{ psap: 'a', civic: { country: 'Austria' } }, '"Austria" is not a country code'],
    [{ psap: 'a', civic: { A1: '-' } }, 'has no letter or digit'],
    [{ psap: 'a', civic: { A1: 'x', a1: 'y' } }, 'A1 is given twice'],
    [{ psap: 'a', civic: {} }, 'name at least one element'],
    [{ psap: 'a', civic: { A1: Array(101).fill('x'), A2: Array(100).fill('x') } }, 'more than 10000 combinations'],
    [{ psap: 'a', accessPoints: ['00:00:5e'] }, "is not an access point's MAC address"],
  ])('refuses faulty rule %#', (rule, message) => {
    const { config, messages } = load({ rules: [rule] }, FILES);
    expect([config, messages]).toEqual([undefined, [expect.stringContaining(message)]]);
  });

  it.each([
    [{}, {}],
    [{ cells: ['001-01-1'] }, { cells: ['001-01-0001'] }],
    [{ area: 'west.json' }, { area: './west.json' }],
    [{ civic: { A1: ['Tirol', 'Wien'] } }, { civic: { a1: 'WIEN' } }],
    [{ accessPoints: ['00005e005301'] }, { accessPoints: ['00-00-5E-00-53-01'] }],
    [{ lines: ['A'] }, { lines: ['a'] }],
  ])('refuses %j and %j for two PSAPs, unless their services differ', (first, second) => {
    const messages = (more) =>
      load(
        {
          rules: [
            { psap: 'a', ...first },
            { psap: 'b', ...second, ...more },
          ],
        },
        FILES,
      ).messages;
    expect(messages({})).toEqual([expect.stringContaining('lrf.rules[0] already sends the same calls to a')]);
    expect(messages({ service: POLICE })).toEqual([]);
  });
});
