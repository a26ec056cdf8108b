import fc from 'fast-check';
import pointInPolygon from 'point-in-polygon-hao';
import { describe, expect, it } from 'vitest';
import { AreaIndex } from '../../src/location/area-index.js';
import { point, SEEDED } from '../location/samples.js';
import { box, collection, load, polygon } from '../lrf/setup.js';

const SQUARE = polygon(box(10, 40, 12, 42));
const open = (content, rule = { psap: 'a' }) => load({ rules: [{ area: 'a.json', ...rule }] }, { 'a.json': content });
const psapsAt = ({ decide }, ...positions) => positions.map((pos) => decide({ info: point(pos) }).psap);

describe('an area file', () => {
  it('covers its polygons and their boundaries, but not their holes', () => {
    const coordinates = [[box(10, 40, 14, 44), box(11, 41, 12, 42)], [box(-20, -5, -19, -4)]];
    const areas = open({ type: 'MultiPolygon', coordinates });
    expect(psapsAt(areas, '43 13', '40 10', '41 11.5', '-4.5 -19.5')).toEqual(['a', 'a', 'a', 'a']);
    expect(psapsAt(areas, '41.5 11.5', '13 43')).toEqual([undefined, undefined]);
  });

  it('names the PSAP of each feature in a property, and the smaller of two areas wins', () => {
    const areas = open(collection([{ PSAP: ' A' }, SQUARE], [{ psap: 'b' }, polygon(box(11, 41, 11.5, 41.5))]), {});
    expect(areas.decide({ info: point('41.2 11.2') })).toMatchObject({ psap: 'b', rule: 0, feature: 1 });
    expect(psapsAt(areas, '40.5 10.5')).toEqual(['a']);
    expect(psapsAt(open(collection([{ desk: 'c' }, SQUARE]), { psapProperty: 'Desk' }), '41 11')).toEqual(['c']);
  });

  const text = JSON.stringify(collection([{ name: 'Süd' }, SQUARE]), null, 2);
  it.each([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['a Windows code page', Buffer.from(text, 'latin1')],
    ['upper case', text.toUpperCase()],
    ['quoted numbers', text.replace(/\d+/g, '"$&"')],
    [
      'an open, clockwise ring with altitudes',
      polygon(
        box(10, 40, 12, 42)
          .slice(1)
          .reverse()
          .map((one) => [...one, 9]),
      ),
    ],
    ['a GeometryCollection', { type: 'GeometryCollection', geometries: [SQUARE] }],
    ['the old crs member', { ...SQUARE, crs: { type: 'name', properties: { name: 'urn:ogc:def:crs:OGC:1.3:CRS84' } } }],
    ['the whole world', polygon(box(-180, -90, 180, 90))],
  ])('is read with %s', (_, content) => {
    const areas = open(content);
    expect([areas.messages, psapsAt(areas, '41 11')]).toEqual([[], ['a']]);
  });

  it.each([
    [
      'metres',
      polygon(box(600_000, 5_300_000, 610_000, 5_310_000)),
      '[600000,5300000] is not in degrees, and looks projected',
    ],
    [
      'a projected crs',
      { ...SQUARE, crs: { properties: { name: 'EPSG:3857' } } },
      '"EPSG:3857" is not longitude and latitude',
    ],
    ['latitude first', polygon(box(-35, 150, -34, 151)), '[-35,150] has latitude first'],
    ['longitudes up to 360', polygon(box(179, 1, 181, 2)), '[181,1] is beyond longitude 180'],
    ['an uncut crossing of longitude 180', polygon(box(179, 1, -179, 2)), 'spans over 180 degrees'],
    ['decimal commas', polygon([[10, 5, 40, 5]]), 'decimal commas'],
    ['a null coordinate', polygon([[10, null]]), '[10,null] is not a position'],
    ['a missing level of brackets', polygon(...box(10, 40, 12, 42)), 'expected a position'],
    [
      'a figure of eight',
      polygon([
        [10, 40],
        [12, 42],
        [12, 40],
        [10, 42],
      ]),
      'crosses itself',
    ],
    ['a closed line', { type: 'LineString', coordinates: box(10, 40, 12, 42) }, 'make it a polygon'],
    ['a line', collection([{}, SQUARE], [{}, { type: 'LineString' }]), 'features[1]: expected a GeoJSON Polygon'],
    ['no features', collection(), 'holds no polygon'],
    ['a missing comma', '{\n"type": "Polygon"\n"coordinates": []}', 'a.json:3: not valid JSON'],
  ])('is refused for %s', (_, content, message) => {
    const { config, messages } = open(content);
    expect([config, messages]).toEqual([undefined, [expect.stringContaining(message)]]);
    expect(messages[0]).toMatch(/^a\.json:/);
  });

  it('has every feature reported that names no PSAP or covers nothing', () => {
    const { messages } = open(collection([{ psap: 'x' }, SQUARE], [{ name: 'a' }, SQUARE], [{}, null]), {});
    expect(messages).toEqual([
      'a.json: warning: features[2]: it has no geometry, and matches no call',
      expect.stringContaining('a.json: features[0]: psap "x" is not in lrf.psaps; the names there are a, b'),
      expect.stringContaining('a.json: features[1]: no PSAP in the property "psap" (it has ["name"])'),
    ]);
  });
});

describe('the index of areas', () => {
  it('gives the same answer for a detailed boundary with a hole as a test of every edge', () => {
    const star = (size) =>
      Array.from({ length: 2001 }, (_, index) => {
        const angle = (2 * Math.PI * (index % 2000)) / 2000;
        const radius = size * (1 + 0.3 * Math.sin(23 * angle));
        return [radius * Math.cos(angle), radius * Math.sin(angle)];
      });
    const rings = [star(10), star(4)];
    const index = new AreaIndex([[rings, true]]);
    const degrees = fc.noBias(fc.integer({ min: -1400, max: 1400 })).map((hundredths) => hundredths / 100);
    const holds = ([longitude, latitude]) => {
      expect(index.find({ latitude, longitude }) ?? false).toBe(pointInPolygon([longitude, latitude], rings) !== false);
    };
    const points = fc.oneof(fc.tuple(degrees, degrees), fc.constantFrom(...rings.flat()));
    fc.assert(fc.property(points, holds), { ...SEEDED, numRuns: 2000 });
  });

  it('agrees with a search through every area', () => {
    const [at, size] = [fc.integer({ min: -10, max: 10 }), fc.integer({ min: 1, max: 12 })];
    const holds = (boxes, longitude, latitude) => {
      const index = new AreaIndex(boxes.map((one) => [[box(one.x, one.y, one.x + one.w, one.y + one.h)], one]));
      const holding = boxes.filter(
        ({ x, y, w, h }) => longitude >= x && longitude <= x + w && latitude >= y && latitude <= y + h,
      );
      expect(index.find({ latitude, longitude })).toBe(holding.sort((a, b) => a.w * a.h - b.w * b.h)[0]);
    };
    const boxes = fc.array(fc.record({ x: at, y: at, w: size, h: size }), { maxLength: 60, size: 'max' });
    fc.assert(fc.property(boxes, at, at, holds), SEEDED);
  });
});
