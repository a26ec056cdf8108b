/** WGS 84, in degrees. */
export interface Point2D {
  readonly latitude: number;
  readonly longitude: number;
}

export interface Position extends Point2D {
  readonly altitude?: number;
}

interface Axes {
  readonly center: Position;
  readonly semiMajorAxis: number;
  readonly semiMinorAxis: number;
  readonly orientation: number;
}

export interface ArcBand {
  readonly type: 'ArcBand';
  readonly center: Position;
  readonly innerRadius: number;
  readonly outerRadius: number;
  readonly startAngle: number;
  readonly openingAngle: number;
}

/** RFC 5491 5.2. Lengths are in metres, angles in degrees clockwise from north. The last vertex is not the first again. */
export type Shape =
  | { readonly type: 'Point'; readonly center: Position }
  | { readonly type: 'Circle' | 'Sphere'; readonly center: Position; readonly radius: number }
  | ({ readonly type: 'Ellipse' } & Axes)
  | ({ readonly type: 'Ellipsoid'; readonly verticalAxis: number } & Axes)
  | ArcBand
  | { readonly type: 'Polygon'; readonly vertices: readonly Position[] }
  | { readonly type: 'Prism'; readonly vertices: readonly Position[]; readonly height: number };

const RADIANS = Math.PI / 180;
const EARTH_RADIUS = 6_371_009;

/** Into -180 to 180. */
const wrap = (degrees: number): number => degrees - 360 * Math.round(degrees / 360);

export const isOnEarth = ({ latitude, longitude }: Point2D): boolean =>
  Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180;

/** 0, 0 is open sea, and what a receiver without a fix reports. */
export const isNullIsland = ({ latitude, longitude }: Point2D): boolean => latitude === 0 && longitude === 0;

function distance(a: Point2D, b: Point2D): number {
  const haversine = (degrees: number): number => Math.sin((degrees * RADIANS) / 2) ** 2;
  const narrowing = Math.cos(a.latitude * RADIANS) * Math.cos(b.latitude * RADIANS);
  const sum = haversine(b.latitude - a.latitude) + narrowing * haversine(b.longitude - a.longitude);
  return 2 * EARTH_RADIUS * Math.asin(Math.min(1, Math.sqrt(sum)));
}

function travel(from: Point2D, bearing: number, metres: number): Point2D {
  const [start, course, arc] = [from.latitude * RADIANS, bearing * RADIANS, metres / EARTH_RADIUS];
  const sine = Math.sin(start) * Math.cos(arc) + Math.cos(start) * Math.sin(arc) * Math.cos(course);
  const east = Math.atan2(Math.sin(course) * Math.sin(arc) * Math.cos(start), Math.cos(arc) - Math.sin(start) * sine);
  const latitude = Math.asin(Math.max(-1, Math.min(1, sine))) / RADIANS;
  return { latitude, longitude: wrap(from.longitude + east / RADIANS) };
}

/** The centre of an arc band is the mast; the caller is out in the band. */
function bandCentroid({ center, innerRadius: inner, outerRadius: outer, startAngle, openingAngle }: ArcBand): Point2D {
  const half = (openingAngle * RADIANS) / 2;
  const radius = outer > 0 ? (2 * (outer ** 2 + outer * inner + inner ** 2)) / (3 * (outer + inner)) : 0;
  return travel(center, startAngle + openingAngle / 2, half > 0 ? (radius * Math.sin(half)) / half : radius);
}

/** Worked out relative to the first vertex, which keeps precision and copes with the 180th meridian. */
function ringCentroid(vertices: readonly Point2D[]): Point2D {
  const { latitude = NaN, longitude = NaN } = vertices[0] ?? {};
  const offsets = vertices.map((one) => [wrap(one.longitude - longitude), one.latitude - latitude] as const);
  let [area, gross, east, north] = [0, 0, 0, 0];
  offsets.forEach(([x, y], index) => {
    const [nextX, nextY] = offsets[index + 1] ?? [0, 0];
    const cross = x * nextY - nextX * y;
    area += cross;
    gross += Math.abs(x * nextY) + Math.abs(nextX * y);
    east += (x + nextX) * cross;
    north += (y + nextY) * cross;
  });
  const [x, y] = [east / (3 * area), north / (3 * area)];
  const within = (value: number, axis: 0 | 1): boolean =>
    offsets.some((one) => one[axis] <= value) && offsets.some((one) => one[axis] >= value);
  if (Math.abs(area) > gross * 1e-9 && within(x, 0) && within(y, 1)) {
    return { latitude: latitude + y, longitude: wrap(longitude + x) };
  }
  // A ring that is flat or crosses itself has no centroid to speak of.
  const mean = (axis: 0 | 1): number => offsets.reduce((sum, one) => sum + one[axis], 0) / offsets.length;
  return { latitude: latitude + mean(1), longitude: wrap(longitude + mean(0)) };
}

/** The one point that stands for a shape in routing: its centroid on the ground. */
export function representativePoint(shape: Shape): Point2D {
  if ('vertices' in shape) return ringCentroid(shape.vertices);
  if (shape.type === 'ArcBand') return bandCentroid(shape);
  return { latitude: shape.center.latitude, longitude: shape.center.longitude };
}

/** How far the shape reaches on the ground from its centre, in metres. */
export function uncertainty(shape: Shape): number {
  if ('vertices' in shape) {
    const centroid = ringCentroid(shape.vertices);
    return shape.vertices.reduce((most, vertex) => Math.max(most, distance(centroid, vertex)), 0);
  }
  if ('radius' in shape) return shape.radius;
  if ('semiMajorAxis' in shape) return Math.max(shape.semiMajorAxis, shape.semiMinorAxis);
  return shape.type === 'ArcBand' ? shape.outerRadius : 0;
}

const onGround = ({ latitude, longitude }: Position): Point2D => ({ latitude, longitude });

/** The shape's outline on the ground. */
export function flatten(shape: Shape): Shape {
  if ('vertices' in shape) return { type: 'Polygon', vertices: shape.vertices.map(onGround) };
  const center = onGround(shape.center);
  if (shape.type === 'Sphere') return { type: 'Circle', center, radius: shape.radius };
  if (shape.type !== 'Ellipsoid') return { ...shape, center };
  const { semiMajorAxis, semiMinorAxis, orientation } = shape;
  return { type: 'Ellipse', center, semiMajorAxis, semiMinorAxis, orientation };
}

/** As seen from above. */
export function isClockwise(vertices: readonly Point2D[]): boolean {
  const turn = (one: Point2D, next = one): number =>
    wrap(next.longitude - one.longitude) * (next.latitude + one.latitude);
  return vertices.reduce((sum, one, index) => sum + turn(one, vertices[(index + 1) % vertices.length]), 0) > 0;
}
