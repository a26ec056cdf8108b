import { escapeXml } from '../sip/message/xml-text.js';
import type { CivicAddress, CivicElement } from './civic.js';
import type { Location } from './pidf-lo.js';
import { flatten, isClockwise, type Position, type Shape } from './shape.js';

export const PIDF_TYPE = 'application/pidf+xml';

const GEOPRIV = 'urn:ietf:params:xml:ns:pidf:geopriv10';
const GML = 'xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"';

const metres = (name: string, value: number): string =>
  `<gs:${name} uom="urn:ogc:def:uom:EPSG::9001">${value}</gs:${name}>`;
const degrees = (name: string, value: number): string =>
  `<gs:${name} uom="urn:ogc:def:uom:EPSG::9102">${value}</gs:${name}>`;

const pos = ({ latitude, longitude, altitude }: Position): string =>
  `<gml:pos>${latitude} ${longitude}${altitude === undefined ? '' : ` ${altitude}`}</gml:pos>`;

/** Closed and counter-clockwise (RFC 5491 5.2.2). */
function exterior(vertices: readonly Position[]): string {
  const closed = [...vertices, ...vertices.slice(0, 1)];
  const ring = isClockwise(vertices) ? closed.reverse() : closed;
  return `<gml:exterior><gml:LinearRing>${ring.map(pos).join('')}</gml:LinearRing></gml:exterior>`;
}

function content(shape: Shape): string {
  switch (shape.type) {
    case 'Point':
      return pos(shape.center);
    case 'Circle':
    case 'Sphere':
      return pos(shape.center) + metres('radius', shape.radius);
    case 'Ellipse':
    case 'Ellipsoid':
      return (
        pos(shape.center) +
        metres('semiMajorAxis', shape.semiMajorAxis) +
        metres('semiMinorAxis', shape.semiMinorAxis) +
        (shape.type === 'Ellipsoid' ? metres('verticalAxis', shape.verticalAxis) : '') +
        degrees('orientation', shape.orientation)
      );
    case 'ArcBand':
      return (
        pos(shape.center) +
        metres('innerRadius', shape.innerRadius) +
        metres('outerRadius', shape.outerRadius) +
        degrees('startAngle', shape.startAngle) +
        degrees('openingAngle', shape.openingAngle)
      );
    case 'Polygon':
      return exterior(shape.vertices);
    case 'Prism':
      return `<gs:base><gml:Polygon>${exterior(shape.vertices)}</gml:Polygon></gs:base>${metres('height', shape.height)}`;
  }
}

/** A shape is written in three dimensions only where its type has them and every position has an altitude. */
export function writeShape(given: Shape): string {
  const positions = 'vertices' in given ? given.vertices : [given.center];
  const solid =
    !['Circle', 'Ellipse', 'ArcBand'].includes(given.type) && positions.every(({ altitude }) => altitude !== undefined);
  const shape = solid ? given : flatten(given);
  const name = `${shape.type === 'Point' || shape.type === 'Polygon' ? 'gml' : 'gs'}:${shape.type}`;
  return `<${name} ${GML} srsName="urn:ogc:def:crs:EPSG::${solid ? 4979 : 4326}">${content(shape)}</${name}>`;
}

/** In the order of the schema of RFC 5139. */
// prettier-ignore
const BASIC: readonly CivicElement[] = [
  'A1', 'A2', 'A3', 'A4', 'A5', 'A6', 'PRM', 'PRD', 'RD', 'STS', 'POD', 'POM', 'RDSEC', 'RDBR', 'RDSUBBR', 'HNO', 'HNS',
  'LMK', 'LOC', 'FLR', 'NAM', 'PC', 'BLD', 'UNIT', 'ROOM', 'SEAT', 'PLC', 'PCN', 'POBOX', 'ADDCODE',
];
/** RFC 6848 */
const EXTENDED: readonly CivicElement[] = ['PN', 'MP', 'STP', 'HNP'];

const element = (name: string, value: string | undefined, namespace?: string): string =>
  value ? `<${name}${namespace ? ` xmlns="${escapeXml(namespace)}"` : ''}>${escapeXml(value)}</${name}>` : '';

/** What the schema has no place for is left out, such as a country that is no code of two letters. */
export function writeCivicAddress({ language = '', elements, extensions }: CivicAddress): string {
  const country = /^[a-z]{2}$/i.exec(elements.country ?? '')?.[0].toUpperCase();
  const foreign = extensions.filter(
    ({ namespace, name }) =>
      /^(?:urn|https?):[\w:/.-]+$/.test(namespace) &&
      !/^urn:ietf:|opengis|w3\.org/.test(namespace) &&
      /^[a-z_][\w.-]*$/i.test(name),
  );
  const children = [
    element('country', country === 'UK' ? 'GB' : country),
    ...BASIC.map((name) => element(name, elements[name])),
    ...EXTENDED.map((name) => element(name, elements[name], `${GEOPRIV}:civicAddr:ext`)),
    ...foreign.map(({ namespace, name, value }) => element(name, value, namespace)),
  ];
  const lang = /^[a-z]{1,8}(?:-[a-z\d]{1,8})*$/i.test(language) ? ` xml:lang="${language}"` : '';
  return `<civicAddress xmlns="${GEOPRIV}:civicAddr"${lang}>${children.join('')}</civicAddress>`;
}

export interface Presence {
  readonly entity: string;
  readonly locations: readonly Location[];
  /** For a location that does not say when it was found: a time of the clock. */
  readonly learntAt: number;
  /** Where to call back. */
  readonly contact?: string | undefined;
}

function writeTuple(location: Location, index: number, { learntAt, contact }: Presence): string {
  const { shape, civic, confidence = 0, method, timestamp = '' } = location;
  const certain = shape && confidence >= 1 && confidence < 100;
  const info =
    (shape ? writeShape(shape) : '') +
    civic.map(writeCivicAddress).join('') +
    (certain ? element('confidence', String(confidence), 'urn:ietf:params:xml:ns:geopriv:conf') : '');
  const found = /^[12]\d{3}-\d\d-\d\dT.*(?:Z|[+-]\d\d:\d\d)$/.test(timestamp) ? Date.parse(timestamp) : NaN;
  return (
    `<tuple id="location${index}"><status><gp:geopriv><gp:location-info>${info}</gp:location-info><gp:usage-rules/>` +
    `${element('gp:method', method)}</gp:geopriv></status>${element('contact', contact)}` +
    `<timestamp>${new Date(Number.isNaN(found) ? learntAt : found).toISOString()}</timestamp></tuple>`
  );
}

/** A `presence` element that is valid, however sloppy the document that the locations were read from. */
export function writePresence(presence: Presence): string {
  const tuples = presence.locations.map((location, index) => writeTuple(location, index, presence));
  return (
    `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="${GEOPRIV}" entity="${escapeXml(presence.entity)}">` +
    `${tuples.join('')}</presence>`
  );
}
