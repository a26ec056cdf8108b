import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_LOCATIONS, readPidfLo } from '../../src/location/pidf-lo.js';
import { isOnEarth, representativePoint, uncertainty } from '../../src/location/shape.js';
import { circle, civic, held, pidf, point, presence, SEEDED } from './samples.js';

const read = (text) => readPidfLo(Buffer.from(text));
const shapeOf = (info) => read(pidf(info)).locations[0]?.shape;
const near = (latitude, longitude, digits = 6) => ({
  latitude: expect.closeTo(latitude, digits),
  longitude: expect.closeTo(longitude, digits),
});
const polygon = (list, crs = '') =>
  `<gml:Polygon srsName="${crs}"><gml:exterior><gml:LinearRing><gml:posList>${list}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>`;
const band = (inner, outer, start, opening, uom = 'deg') =>
  `<gs:ArcBand><gml:pos>0 10</gml:pos><gs:innerRadius>${inner}</gs:innerRadius><gs:outerRadius>${outer}</gs:outerRadius>` +
  `<gs:startAngle uom="${uom}">${start}</gs:startAngle><gs:openingAngle uom="${uom}">${opening}</gs:openingAngle></gs:ArcBand>`;

describe('coordinates', () => {
  it.each([
    '10.5 -30.25',
    '\n +10.50\t-30.25 12 ',
    '10.5,-30.25',
    '10.5 , -30.25',
    '10.5,-30.25,7',
    '10,5 -30,25',
    '1.05E1 -3.025e+1',
    '10:30:00N 30:15:00W',
    '10:30n 30:15w',
    `10°30'00"N, 30°15'00"W`,
    '10.5 N 30.25 W',
    'N10.5 W30.25',
    '30.25W 10.5N',
  ])('are read from %j', (pos) => {
    expect(shapeOf(point(pos)).center).toMatchObject(near(10.5, -30.25));
  });

  it.each(['epsg:4326', 'urn:ogc:def:crs:EPSG:6.6:4979', 'http://www.opengis.net/def/crs/EPSG/0/4326', 'WGS84', ''])(
    'have latitude first in the system %j',
    (crs) => {
      expect(shapeOf(point('10 20', crs)).center).toEqual({ latitude: 10, longitude: 20 });
    },
  );

  it('have longitude first in CRS84', () => {
    expect(shapeOf(point('10 20', 'urn:ogc:def:crs:OGC:1.3:CRS84')).center).toEqual({ latitude: 20, longitude: 10 });
  });

  it.each([
    ['a closed list', polygon('10 20 10 22 12 22 12 20 10 20')],
    ['an open, clockwise list', polygon('10 20 12 20 12 22 10 22')],
    ['pairs with commas', polygon('10.0,20 10.0,22 12.0,22 12.0,20')],
    ['commas between pairs', polygon('10 20, 10 22, 12 22, 12 20')],
    ['altitudes in a 2D system', polygon('10 20 5 10 21 5 10 22 5 12 22 5 12 20 5 10 20 5', 'epsg:4326')],
    ['no altitudes in a 3D system', polygon('10 20 10 21 10 22 12 22 12 20 10 20', 'epsg:4979')],
  ])('of a polygon are read from %s', (_, info) => {
    expect(representativePoint(shapeOf(info))).toEqual(near(11, 21));
  });
});

describe('a shape', () => {
  it.each([
    ['one number', point('10.5'), 'unreadable-coordinates'],
    ['no numbers', point(''), 'unreadable-coordinates'],
    ['NaN', point('NaN NaN'), 'unreadable-coordinates'],
    ['hex', point('0x10 20'), 'unreadable-coordinates'],
    ['a comma that could be either', point('10,5 30'), 'unreadable-coordinates'],
    ['four numbers', point('10,5,30,25'), 'unreadable-coordinates'],
    ['two latitudes', point('10N 30S'), 'unreadable-coordinates'],
    ['a sign and a hemisphere', point('-10S 30W'), 'unreadable-coordinates'],
    ['61 minutes', point('10:61:00N 30:00:00W'), 'unreadable-coordinates'],
    ['a list with decimal commas', polygon('10,1 20,1 10,1 22,1 12,1 22,1'), 'unreadable-coordinates'],
    ['longitude first', point('150.9 -34.4'), 'out-of-range'],
    ['0, 0', circle('0.0 0.0', 10), 'null-island'],
    ['a projected system', point('10 20', 'EPSG:3857'), 'unknown-crs'],
    ['an empty radius', circle('10 20', ''), 'incomplete-shape'],
    ['a negative radius', circle('10 20', -1), 'out-of-range'],
    ['an unknown unit', circle('10 20', 5, 'furlong'), 'unknown-unit'],
    ['two vertices', polygon('10 20 11 21 10 20'), 'incomplete-shape'],
    ['a band too large to have a centroid', band(1, 1e200, 0, 90), 'out-of-range'],
    ['radii the wrong way round', band(9, 1, 0, 90), 'out-of-range'],
  ])('with %s is ignored, and the address beside it kept', (_, info, reason) => {
    const { locations, passedOver } = read(pidf(info + civic({ country: 'AT' })));
    expect(locations).toMatchObject([{ shape: undefined, civic: [{ elements: { country: 'AT' } }] }]);
    expect(passedOver).toEqual([{ source: 'geodetic', reason }]);
  });

  it('is converted to metres and degrees', () => {
    expect(shapeOf(circle('10 20', '1,5', 'km')).radius).toBe(1500);
    expect(shapeOf(band(1, 2, Math.PI, Math.PI / 2, 'urn:ogc:def:uom:EPSG::9101'))).toMatchObject({
      startAngle: expect.closeTo(180),
      openingAngle: expect.closeTo(90),
    });
  });

  it('becomes the enclosing circle when an ellipse has no orientation', () => {
    const axes = '<gs:semiMajorAxis>30</gs:semiMajorAxis><gs:semiMinorAxis>9</gs:semiMinorAxis>';
    expect(shapeOf(`<gs:Ellipse><gml:pos>1 2</gml:pos>${axes}</gs:Ellipse>`)).toMatchObject({
      type: 'Circle',
      radius: 30,
    });
  });

  it('stands for a point out in an arc band, and for the mast of a full ring', () => {
    expect(representativePoint(shapeOf(band(11_119, 11_120, 89, 2)))).toEqual(near(0, 10.1, 4));
    expect(representativePoint(shapeOf(band(1000, 2000, 0, 360)))).toEqual(near(0, 10));
  });

  it('keeps its place and size across the 180th meridian', () => {
    const shape = shapeOf(polygon('-0.1 179.95 -0.1 -179.85 0.1 -179.85 0.1 179.95'));
    expect(representativePoint(shape)).toEqual(near(0, -179.95));
    expect(uncertainty(shape)).toBeCloseTo(Math.hypot(11_119.5, 11_119.5), -1);
  });

  it('stands for its middle when a polygon is flat', () => {
    expect(representativePoint(shapeOf(polygon('10.1 20.1 10.2 20.2 10.3 20.3')))).toEqual(near(10.2, 20.2));
  });
});

describe('a PIDF-LO document', () => {
  it('ranks devices, then tuples, then persons, each in document order', () => {
    const holders = ['dm:person', 'tuple', 'dm:device', 'tuple', 'dm:device'];
    const { locations } = read(presence(...holders.map((holder, index) => held(holder, point(`${index} 1`)))));
    expect(locations.map(({ shape }) => shape.center.latitude)).toEqual([2, 4, 1, 3, 0]);
  });

  it.each([
    ['other prefixes', (text) => text.replace(/\bgml(?=[:=])/g, 'ca2').replace(/\bgp(?=[:=])/g, 'gml')],
    ['undeclared prefixes', (text) => text.replace(/ xmlns\S*="[^"]*"/g, '')],
    ['names in lower case', (text) => text.toLowerCase()],
    ['no geopriv element', (text) => text.replace(/<\/?gp:geopriv>/g, '')],
  ])('is read with %s', (_, change) => {
    const { locations } = read(change(pidf(circle('10 20', 5) + civic({ A1: 'wien' }))));
    expect(locations).toMatchObject([{ shape: { type: 'Circle', radius: 5 }, civic: [{ elements: { A1: 'wien' } }] }]);
  });

  it('does not mistake elements of another vocabulary, or an offset, for a place', () => {
    const foreign = '<x:Point xmlns:x="urn:example"><gml:pos>1 2</gml:pos></x:Point>';
    const address = '<ca:civicAddress><x:A1 xmlns:x="urn:example">x</x:A1><ca:A1>y</ca:A1></ca:civicAddress>';
    const { locations } = read(
      pidf(`${foreign}<gp:relative-location>${point('3 4')}</gp:relative-location>${address}`),
    );
    expect(locations).toMatchObject([
      { shape: undefined, civic: [{ elements: { A1: 'y' }, extensions: [{ value: 'x' }] }] },
    ]);
  });

  it('takes the country ZZ for no address', () => {
    const passedOver = [{ source: 'civic', reason: 'empty-address' }];
    expect(read(pidf(civic({ country: 'ZZ' })))).toEqual({ locations: [], passedOver });
  });

  it('is read up to the limit on locations, the best first', () => {
    const persons = Array(MAX_LOCATIONS).fill(held('dm:person', point('1 1')));
    const { locations, passedOver } = read(presence(...persons, held('dm:device', point('2 2'))));
    expect([locations.length, locations[0].holder]).toEqual([MAX_LOCATIONS, 'device']);
    expect(passedOver).toEqual([{ source: 'body', reason: 'too-many-locations' }]);
  });

  it('gives a place on earth or a reason, however it is damaged', () => {
    const infos = fc.constantFrom(circle('48.2 16.3', 20), polygon('10 20 10 22 12 22 10 20'), band(100, 900, 10, 50));
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom('', '-', '9', 'e99', ',', ' ', '<', 'N')), {
      maxLength: 3,
    });
    const holds = (info, changes) => {
      const edit = (text, [at, cut, put]) =>
        text.slice(0, at % text.length) + put + text.slice((at % text.length) + cut);
      const { locations, passedOver } = read(pidf(changes.reduce(edit, info)));
      expect(locations.length + passedOver.length).toBeGreaterThan(0);
      for (const { shape } of locations) expect(isOnEarth(representativePoint(shape))).toBe(true);
    };
    fc.assert(fc.property(infos, edits, holds), { ...SEEDED, numRuns: 2000 });
  });
});
