import type { Ring } from '../location/area-index.js';
import { ringArea } from '../location/area-index.js';
import { parseDecimal } from '../location/coordinates.js';
import { refuse, show } from './data-file.js';

/** Where the reader of one feature sends its warnings, and what it advises for coordinates that are not degrees. */
export interface RingContext {
  readonly reproject: string;
  warn(cause: string): void;
}

export const list = (value: unknown, expected: string): unknown[] =>
  Array.isArray(value) ? value : refuse(`expected ${expected}, found ${show(value)}`);

const toNumber = (value: unknown): number | undefined =>
  typeof value === 'number' ? value : typeof value === 'string' ? parseDecimal(value.trim()) : undefined;

/** Rounding in a GIS puts the edge of the map this far beyond it. */
const ROUNDING = 1e-5;
const clamp = (value: number, most: number): number => Math.max(-most, Math.min(value, most));

function readPosition(value: unknown, { reproject }: RingContext): Ring[number] {
  const given = list(value, 'a position [longitude, latitude]');
  const [x, y] = [toNumber(given[0]), toNumber(given[1])];
  if (x === undefined || y === undefined) return refuse(`${show(value)} is not a position [longitude, latitude]`);
  if (given.length > 3 && given.every((one) => Number.isInteger(toNumber(one)))) {
    refuse(`${show(value)} looks written with decimal commas; the format needs decimal points`);
  }
  if (Math.abs(x) <= 180 && Math.abs(y) <= 90) {
    // Keeping the parsed pair halves the memory that a large file needs.
    return given.length === 2 && given[0] === x && given[1] === y ? (given as Ring[number]) : [x, y];
  }
  if (Math.abs(x) <= 180 + ROUNDING && Math.abs(y) <= 90 + ROUNDING) return [clamp(x, 180), clamp(y, 90)];
  if (Math.abs(x) <= 90 && Math.abs(y) <= 180)
    refuse(`${show(value)} has latitude first; the format has longitude first`);
  if (Math.abs(x) <= 360 && Math.abs(y) <= 90) refuse(`${show(value)} is beyond longitude 180; cut the area there`);
  return refuse(`${show(value)} is not in degrees, and looks projected; ${reproject}`);
}

/** A figure of eight also has no area, when its halves cancel. An empty ring is straight, or goes back the way it came. */
function isEmpty(ring: Ring): boolean {
  const [origin] = ring;
  const unpaired = new Set<string>();
  let straight = true;
  for (const [index, to] of ring.entries()) {
    const from = ring[index - 1];
    if (!origin || !from || from.join() === to.join()) continue;
    straight &&= ringArea([origin, from, to]) < Number.EPSILON;
    const edge = [from.join(), to.join()].sort().join(' ');
    if (!unpaired.delete(edge)) unpaired.add(edge);
  }
  return straight || unpaired.size === 0;
}

export const nameRing = (ring: Ring): string => `the ring that begins at ${show(ring[0])}`;

/** Undefined, after a warning, for a ring that can hold no caller. */
export function readRing(value: unknown, context: RingContext): Ring | undefined {
  const ring = list(value, 'a ring of positions').map((one) => readPosition(one, context));
  const [first, last] = [ring[0], ring.at(-1)];
  if (!first) return void context.warn('a ring has no positions, and is left out');
  if (first[0] !== last?.[0] || first[1] !== last[1]) ring.push(first);
  const size = ringArea(ring);
  if (size < Number.EPSILON && isEmpty(ring))
    return void context.warn(`${nameRing(ring)} encloses nothing, and is left out`);
  if (size === 0) refuse(`${nameRing(ring)} crosses itself`);
  // Such an edge runs the long way round the globe, which only one along the map's whole width is meant to do.
  const leap = ring.find(([x], index) => {
    const span = Math.abs(x - (ring[index + 1]?.[0] ?? x));
    return span > 180 && span < 360;
  });
  if (leap)
    refuse(`the edge from ${show(leap)} spans over 180 degrees; cut the area at longitude 180, or add a vertex`);
  return ring;
}
