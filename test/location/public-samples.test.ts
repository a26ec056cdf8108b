import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { readPidfLo, readPresence } from '../../src/location/pidf-lo.js';
import { representativePoint } from '../../src/location/shape.js';
import { childrenOf, readXml } from '../../src/location/xml.js';
import { needs, shared, sharedFiles } from '../support/needs.js';

const near = (latitude, longitude, digits = 5) => ({
  latitude: expect.closeTo(latitude, digits),
  longitude: expect.closeTo(longitude, digits),
});
const shape = (type, at, parameters = {}) => ({ shape: { type, ...parameters }, at });
const address = (elements, more = {}) => ({ shape: undefined, civic: [{ elements, ...more }] });

const HILLS = near(42.5463, -73.2512);
const CIRCLE = shape('Circle', HILLS, { radius: 850.24 });
const SPHERE = shape('Sphere', HILLS, { radius: 850.24, center: { altitude: 26.3 } });
const ELLIPSE = shape('Ellipse', HILLS, { semiMajorAxis: 1275, semiMinorAxis: 670, orientation: 43.2 });
const ELLIPSOID = shape('Ellipsoid', HILLS, {
  semiMajorAxis: 7.7156,
  semiMinorAxis: 3.31,
  verticalAxis: 28.7,
  orientation: 90,
});
// 3,858 m from the mast on a bearing of 30 degrees.
const BAND = shape('ArcBand', near(-43.5423, 153.2415, 3), {
  innerRadius: 3594,
  outerRadius: 4148,
  startAngle: 20,
  openingAngle: 20,
});
// Two trapezoids, of 0.04 and 0.02 square degrees, whose centroids lie at 43.2277 and 43.3527.
const HEXAGON = shape('Polygon', near(43.2693, -73.272, 3));
const PRISM = shape('Prism', near(42.606844, -73.298157), { height: 2.4 });
const SAN_FRANCISCO = shape('Point', near(37.775, -122.419444));
const BROADWAY = address({ country: 'US', A1: 'New York', A6: 'Broadway', HNO: '123', PC: '10027-0401' });
const WOLLONGONG = address({ country: 'AU', A3: 'Wollongong', LMK: "Gilligan's Island" }, { language: 'en-AU' });
const AURORA = shape('Circle', near(41.760537, -88.261914), { radius: 50 });

const EXPECTED = {
  'ng911lib/DeviceAndPerson.xml': [
    address({ A3: 'Simi Valley', HNO: '311' }),
    shape('Circle', near(34.247493, -118.791885)),
  ],
  'ng911lib/DeviceCircleDynamic1.xml': [{ ...shape('Circle', HILLS, { radius: 100 }), method: 'gps' }],
  'ng911lib/DeviceCircleLocation.xml': [AURORA],
  'ng911lib/DeviceCircleWithConfidence.xml': [{ ...AURORA, confidence: 95 }],
  'ng911lib/DeviceCivicLocation.xml': [address({ A1: 'IL', A2: 'KANE', PRD: 'E', RD: 'NEW YORK' })],
  'ng911lib/DeviceDynamicOnly1.xml': [],
  'ng911lib/DevicePointLocation.xml': [shape('Point', near(41.772035, -88.473291))],
  'ng911lib/PersonDeviceCivicCircleLocation.xml': [
    address({ RD: 'Kay' }),
    shape('Circle', near(34.268544, -118.666519)),
  ],
  'ng911lib/RFC5491TupleArcBandLocation.xml': [BAND],
  'ng911lib/RFC5491TupleCircleLocation.xml': [CIRCLE],
  'ng911lib/RFC5491TupleCivicLocation.xml': [BROADWAY],
  'ng911lib/RFC5491TupleEllipseLocation.xml': [ELLIPSE],
  'ng911lib/RFC5491TupleEllipsoidLocation.xml': [ELLIPSOID],
  'ng911lib/RFC5491TuplePointLocation.xml': [SAN_FRANCISCO],
  'ng911lib/RFC5491TuplePolygonCompactLocation.xml': [HEXAGON],
  'ng911lib/RFC5491TuplePolygonLocation.xml': [HEXAGON],
  'ng911lib/RFC5491TuplePrismLocation.xml': [PRISM],
  'ng911lib/RFC5491TupleSphereLocation.xml': [SPHERE],
  'ng911lib/RFC6848CivicExtendedExample1.xml': [
    address({ A1: 'Devon' }, { extensions: [{ name: 'bridge', value: '21451338' }] }),
  ],
  'ng911lib/RFC6848Figure7Example.xml': [address({ RD: 'I5', MP: '248', PN: '22-109-689' })],
  'ng911lib/RFC6848Figure8Example.xml': [address({ RD: 'Colorado', STP: 'Boulevard', HNP: 'A' })],
  'ng911lib/RFC6848Section3.4Example.xml': [address({ country: 'US', A1: 'CA' })],
  'rfc4119/01-presence.xml': [SAN_FRANCISCO],
  'rfc4119/02-presence.xml': [BROADWAY],
  'rfc5139/01-civicAddress.xml': [WOLLONGONG],
  'rfc5491/01-presence.xml': [{ ...address({ FLR: '2' }), ...shape('Point', near(-43.5723, 153.2176)) }],
  'rfc5491/02-presence.xml': [WOLLONGONG, { ...shape('Circle', near(-34.410649, 150.87651)), holder: 'person' }],
  'rfc5491/03-presence.xml': [{ ...shape('Point', near(-34.407, 150.883)), timestamp: '2007-06-22T20:57:29Z' }],
  'rfc5491/04-presence.xml': [shape('Point', near(-34.407, 150.883), { center: { altitude: 24.8 } })],
  'rfc5491/05-presence.xml': [HEXAGON],
  'rfc5491/06-presence.xml': [HEXAGON],
  'rfc5491/07-presence.xml': [CIRCLE],
  'rfc5491/08-presence.xml': [ELLIPSE],
  'rfc5491/09-presence.xml': [BAND],
  'rfc5491/10-presence.xml': [SPHERE],
  'rfc5491/11-presence.xml': [ELLIPSOID],
  'rfc5491/12-presence.xml': [PRISM],
  'rfc7459/01-presence.xml': [{ ...CIRCLE, confidence: 67 }],
};

const places = ({ locations }) => locations.map((one) => ({ ...one, at: one.shape && representativePoint(one.shape) }));

describe('the public PIDF-LO samples', () => {
  needs(sharedFiles('data', 'pidf-lo'), sharedFiles('data', 'held'));

  it('each have an expected place here', () => {
    const files = readdirSync(shared('data', 'pidf-lo'), { recursive: true }).filter((name) => name.includes('.'));
    expect(files.sort()).toEqual(Object.keys(EXPECTED).sort());
  });

  it.each(Object.entries(EXPECTED))('%s is read as its place', (file, expected) => {
    const read = readPidfLo(readFileSync(shared('data', 'pidf-lo', file)));
    expect(places(read)).toMatchObject(expected);
    expect(read.passedOver).toEqual(expected.length > 0 ? [] : [{ source: 'body', reason: 'no-location' }]);
  });

  it('are read from inside a HELD response', () => {
    const { root } = readXml(readFileSync(shared('data', 'held', 'Location_response')));
    const [presence] = childrenOf(root, 'urn:ietf:params:xml:ns:pidf', 'presence');
    expect(places(readPresence(presence))).toMatchObject([shape('Point', near(40.716683, -73.990698))]);
  });

  it('are read with a comma between the coordinates', () => {
    const read = readPidfLo(readFileSync(shared('data', 'held', 'Default_location')));
    expect(places(read)).toMatchObject([shape('Point', near(-63.184695, -56.641465))]);
  });
});
