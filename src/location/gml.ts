import { type Layout, parseDecimal, parsePosition, parseRing, samePlace } from './coordinates.js';
import { allNamed, attribute, findNamed, firstNamed, nameOf } from './pidf-names.js';
import { isNullIsland, isOnEarth, type Position, representativePoint, type Shape } from './shape.js';
import type { XmlElement } from './xml.js';

export type ShapeFault =
  'unknown-crs' | 'unknown-unit' | 'unreadable-coordinates' | 'out-of-range' | 'null-island' | 'incomplete-shape';

class Unusable extends Error {
  constructor(readonly fault: ShapeFault) {
    super(fault);
  }
}

function refuse(fault: ShapeFault): never {
  throw new Unusable(fault);
}

type Units = readonly (readonly [spelling: RegExp, factor: number])[];

// By EPSG code or by name. Without a unit, it is the one that RFC 5491 prescribes.
const METRES: Units = [
  [/^$|(?:^|[:/#])(?:9001|m|met(?:er|re)s?)$/i, 1],
  [/(?:^|[:/#])(?:9036|km)$/i, 1000],
  [/(?:^|[:/#])(?:9002|ft|foot|feet)$/i, 0.3048],
];
const DEGREES: Units = [
  [/^$|(?:^|[:/#])(?:9102|deg|degrees?)$/i, 1],
  [/(?:^|[:/#])(?:9101|rad|radians?)$/i, 180 / Math.PI],
];

function measure(shape: XmlElement, name: string, units: Units): number | undefined {
  const element = firstNamed(shape, name);
  const value = parseDecimal(element?.text.replace(/^(\d+),(\d\d?|\d{4,})$/, '$1.$2') ?? '');
  if (!element || value === undefined) return undefined;
  const unit = attribute(element, 'uom') ?? '';
  const scaled = value * (units.find(([spelling]) => spelling.test(unit)) ?? refuse('unknown-unit'))[1];
  return Number.isFinite(scaled) ? scaled : refuse('out-of-range');
}

const AROUND_THE_EARTH_M = 40_075_000;

function length(shape: XmlElement, name: string): number {
  const metres = measure(shape, name, METRES) ?? refuse('incomplete-shape');
  return metres >= 0 && metres <= AROUND_THE_EARTH_M ? metres : refuse('out-of-range');
}

const angle = (shape: XmlElement, name: string): number => measure(shape, name, DEGREES) ?? refuse('incomplete-shape');

function layoutOf(element: XmlElement, outer: Layout): Layout {
  const crs = attribute(element, 'srsname');
  const known = crs && (/(?:^|[:/# ])(4326|4979|CRS:?84|WGS[ -]?84)$/i.exec(crs)?.[1] ?? refuse('unknown-crs'));
  const dimension = attribute(element, 'srsdimension') ?? (known ? (known === '4979' ? '3' : '2') : undefined);
  return {
    longitudeFirst: known ? /^CRS/i.test(known) : outer.longitudeFirst,
    dimension: dimension ? (dimension === '3' ? 3 : 2) : outer.dimension,
  };
}

function position(element: XmlElement, layout: Layout): Position {
  const read = parsePosition(element.text, layoutOf(element, layout)) ?? refuse('unreadable-coordinates');
  return isOnEarth(read) ? read : refuse('out-of-range');
}

function center(shape: XmlElement, layout: Layout): Position {
  const element = firstNamed(shape, 'pos') ?? firstNamed(shape, 'coordinates') ?? refuse('incomplete-shape');
  const read = position(element, layout);
  return isNullIsland(read) ? refuse('null-island') : read;
}

function vertices(shape: XmlElement, outer: Layout): Position[] {
  const polygon = findNamed(shape, 'polygon')[0] ?? shape;
  const layout = layoutOf(polygon, outer);
  const boundary = firstNamed(polygon, 'exterior') ?? firstNamed(polygon, 'outerboundaryis') ?? polygon;
  const ring = firstNamed(boundary, 'linearring') ?? boundary;
  const list = firstNamed(ring, 'poslist') ?? firstNamed(ring, 'coordinates');
  const all = list
    ? (parseRing(list.text, layoutOf(list, layout)) ?? refuse('unreadable-coordinates'))
    : allNamed(ring, 'pos').map((one) => position(one, layout));
  if (!all.every(isOnEarth)) refuse('out-of-range');
  const open = samePlace(all[0], all.at(-1)) ? all.slice(0, -1) : all;
  return open.length >= 3 ? open : refuse('incomplete-shape');
}

/** Without an orientation or a vertical axis, what is left is still a place: the enclosing circle, or the ellipse. */
function ellipse(element: XmlElement, layout: Layout): Shape {
  const at = center(element, layout);
  const [semiMajorAxis, semiMinorAxis] = [length(element, 'semimajoraxis'), length(element, 'semiminoraxis')];
  const orientation = measure(element, 'orientation', DEGREES);
  if (orientation === undefined) return { type: 'Circle', center: at, radius: Math.max(semiMajorAxis, semiMinorAxis) };
  const axes = { center: at, semiMajorAxis, semiMinorAxis, orientation };
  const verticalAxis = measure(element, 'verticalaxis', METRES) ?? -1;
  return verticalAxis < 0 ? { type: 'Ellipse', ...axes } : { type: 'Ellipsoid', ...axes, verticalAxis };
}

function arcBand(element: XmlElement, layout: Layout): Shape {
  const at = center(element, layout);
  const [innerRadius, outerRadius] = [length(element, 'innerradius'), length(element, 'outerradius')];
  const [startAngle, openingAngle] = [angle(element, 'startangle'), angle(element, 'openingangle')];
  // A full circle in rounded radians comes to a little over 360 degrees.
  if (innerRadius > outerRadius || openingAngle < 0 || openingAngle > 361) refuse('out-of-range');
  return { type: 'ArcBand', center: at, innerRadius, outerRadius, startAngle, openingAngle };
}

function polygon(element: XmlElement, layout: Layout): Shape {
  const flat = { type: 'Polygon', vertices: vertices(element, layout) } as const;
  if (isNullIsland(representativePoint(flat))) refuse('null-island');
  const height = measure(element, 'height', METRES);
  return height === undefined ? flat : { type: 'Prism', vertices: flat.vertices, height };
}

type Reader = (element: XmlElement, layout: Layout) => Shape;

const round =
  (type: 'Circle' | 'Sphere'): Reader =>
  (element, layout) => ({ type, center: center(element, layout), radius: length(element, 'radius') });

const READERS: ReadonlyMap<string, Reader> = new Map<string, Reader>([
  ['point', (element, layout) => ({ type: 'Point', center: center(element, layout) })],
  ['circle', round('Circle')],
  ['sphere', round('Sphere')],
  ['ellipse', ellipse],
  ['ellipsoid', ellipse],
  ['arcband', arcBand],
  ['polygon', polygon],
  ['prism', polygon],
]);

/** One of the eight shapes of RFC 5491 5.2, or why it cannot be used. Undefined for any other element. */
export function readShape(element: XmlElement): Shape | ShapeFault | undefined {
  const name = nameOf(element);
  try {
    const assumed = { longitudeFirst: false, dimension: name === 'prism' ? 3 : 2 } as const;
    return READERS.get(name)?.(element, layoutOf(element, assumed));
  } catch (error) {
    if (error instanceof Unusable) return error.fault;
    throw error;
  }
}
