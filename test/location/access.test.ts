import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseAccessInfo, readAccess } from '../../src/location/access-network.js';
import { readAccessPlaces } from '../../src/location/access-places.js';
import { matchesCell, parseCellPattern } from '../../src/location/cell.js';
import { invite, SEEDED, utf8 } from './samples.js';

const lte = (id, more = '') => `3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010001000000${id}${more}`;
const WIFI = 'IEEE-802.11n; i-wlan-node-id=00005E005301';
const request = (access, cellular?) => invite({ 'P-Access-Network-Info': access, 'Cellular-Network-Info': cellular });
const sources = (message) => readAccessPlaces(message).places.map(({ source }) => source);

describe('a cell in an access header', () => {
  it.each([
    ['3GPP-GERAN', 'cgi-3gpp', 'GSM', 4, 4, ''],
    ['3GPP-UTRAN-TDD', 'utran-cell-id-3gpp', 'UMTS', 4, 7, ''],
    ['3GPP-E-UTRAN-FDD', 'utran-cell-id-3gpp', 'LTE', 4, 7, ''],
    ['3gpp-e-utran', 'UTRAN-Cell-ID-3GPP', 'LTE', 6, 7, ''],
    ['3GPP-NR-TDD', 'utran-cell-id-3gpp', 'NR', 6, 9, ''],
    ['3GPP-NR-FDD', 'utran-cell-id-3gpp', 'NR', 6, 9, '0123456789A'],
  ])(
    'is read for %s (%s, %s, %i and %i digits) with an MNC of two or three digits',
    (type, param, radio, a, c, nid) => {
      const hex = (digits) => fc.stringMatching(new RegExp(`^[0-9a-fA-F]{${digits}}$`));
      const holds = (plmn, area, id, quote) => {
        fc.pre(!/^(0+|f+e?)$/i.test(area));
        const { cell } = parseAccessInfo(
          `${type}; ${param}=${quote}${plmn.replace('-', '')}${area}${id}${nid}${quote}`,
        );
        expect(cell).toEqual({ plmn, area: parseInt(area, 16), id: parseInt(id, 16), radio });
      };
      const plmns = fc.constantFrom('001-01', '001-001', '310-410', '234-15');
      fc.assert(fc.property(plmns, hex(a), hex(c), fc.constantFrom('', '"'), holds), SEEDED);
    },
  );

  it.each([
    '3GPP-UTRAN-FDD;utran-cell-id-3gpp=234151D0FCE11',
    '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101A00010000001',
    '3GPP-NR-FDD;utran-cell-id-3gpp=0010100010000001',
    '3GPP-GERAN;cgi-3gpp=00101000G0001',
  ])('is not guessed from %s', (value) => {
    const passedOver = [{ source: 'cell', reason: 'unreadable-identifier' }];
    expect(readAccessPlaces(request(value))).toEqual({ places: [], passedOver });
  });

  it.each([
    ['3GPP-E-UTRAN-FDD', '0000000000000000'],
    ['3GPP-E-UTRAN-FDD', '00000000000000000'],
    ['3GPP-E-UTRAN-FDD', '0000000010000001'],
    ['3GPP-E-UTRAN-FDD', 'FFFFFFFFFFFFFFFF'],
    ['3GPP-E-UTRAN-FDD', '9999999999999999'],
    ['3GPP-E-UTRAN-FDD', '2147483647000000'],
    ['3GPP-E-UTRAN-FDD', '2341500000000000'],
    ['3GPP-E-UTRAN-FDD', '00101fffefffffff'],
    ['3GPP-E-UTRAN-FDD', '00101FFFF7FFFFFF'],
    ['3GPP-NR-TDD', '00000000000000000000'],
    ['3GPP-NR-TDD', '00101FFFFFF000000000'],
    ['3GPP-UTRAN-FDD', '0000000000000000'],
    ['3GPP-GERAN', '0000000000000'],
  ])('is not taken from the placeholder of %s, %s, which hides no real one', (type, id) => {
    const value = `${type};${type === '3GPP-GERAN' ? 'cgi-3gpp' : 'utran-cell-id-3gpp'}=${id}`;
    expect(readAccess(request(value, value))).toEqual({ type, servingCell: undefined, cell: undefined });
    expect(sources(request(value, lte(1)))).toEqual(['last-cell']);
    expect(readAccess(request([lte(1), `${value};network-provided`])).cell.id).toBe(1);
  });

  it.each(['0010100010000000', '0010100000000001', '4600000010000001', '9999900010000001'])(
    'is taken from %s, which only looks like a placeholder',
    (id) => expect(sources(request(`3GPP-E-UTRAN;utran-cell-id-3gpp=${id}`))).toEqual(['cell']),
  );

  it.each([
    ['001-01', true],
    ['001-001', false],
    ['001-01-00000a', true],
    ['001-01-9..B', true],
    ['001-01-A-FF', true],
    ['001-01-A-0..FE', false],
  ])('is matched by the pattern %s: %s', (pattern, expected) => {
    expect(matchesCell(parseCellPattern(pattern), { plmn: '001-01', area: 10, id: 255 })).toBe(expected);
  });
});

describe('the places in the access headers', () => {
  it("are the network's cell and not the phone's, however many the phone lists", () => {
    const message = request([...Array(20).fill(lte(1)), lte(2, ';network-provided')]);
    const { places, passedOver } = readAccessPlaces(message);
    expect(places).toMatchObject([{ cell: { id: 2 }, networkProvided: true }]);
    expect(passedOver[0]).toEqual({ source: 'cell', reason: 'outranked' });
    expect(readAccess(message).cell.id).toBe(2);
  });

  it("put the network's line before the phone's cell", () => {
    expect(sources(request([lte(1), 'ADSL;dsl-location=7;network-provided']))).toEqual(['line', 'cell']);
  });

  it('put the last cell before the access point, until it is an hour old', () => {
    expect(sources(request(WIFI, lte(1, ';cell-info-age=3600')))).toEqual(['last-cell', 'access-point']);
    expect(sources(request(WIFI, lte(1, ';cell-info-age=3601')))).toEqual(['access-point', 'last-cell']);
  });

  it('leave out the last cell when there is a serving one', () => {
    expect(sources(request(lte(1), lte(2)))).toEqual(['cell']);
  });

  it.each(['dsl', 'eth', 'fiber', 'gstn'])('include a line in %s-location', (kind) => {
    const { places } = readAccessPlaces(request(utf8(`X;${kind}-location="Süd  1/2; A,b"`)));
    expect(places).toMatchObject([{ source: 'line', id: 'süd 1/2; a,b' }]);
  });

  it.each(['020000000000', '000000000000', 'ffffffffffff', '00005e0053'])(
    'do not include the access point %s',
    (id) => {
      expect(sources(request(`IEEE-802.11;i-wlan-node-id=${id}`))).toEqual([]);
    },
  );
});
