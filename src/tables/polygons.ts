import Flatbush from 'flatbush';
import { BandedPolygon, type Polygon, type Ring, ringArea } from '../location/area-index.js';
import { list, nameRing, readRing, type RingContext } from './rings.js';

const VERTICES_SAMPLED = 32;

/** Of some of a ring's vertices, how many lie inside another ring and how many outside. Those on it are neither. */
function sides(ring: Ring, other: BandedPolygon): { inside: number; outside: number } {
  const count = { inside: 0, outside: 0 };
  const step = Math.ceil(ring.length / VERTICES_SAMPLED);
  for (let index = 0; index < ring.length - 1; index += step) {
    const [longitude = NaN, latitude = NaN] = ring[index] ?? [];
    const side = other.sideOf({ longitude, latitude });
    if (side !== 'boundary') count[side]++;
  }
  return count;
}

const crosses = (ring: Ring): string => `${nameRing(ring)} is a hole that lies partly outside its polygon`;

/** Polygons from rings in any order and direction: a ring inside an outer ring is its hole, and any other is outer. */
export function nestRings(rings: readonly Ring[], context: RingContext): Polygon[] {
  if (rings.length < 2) return rings.map((ring) => [ring]);
  const entries = rings
    .map((ring) => ({ ring, shape: new BandedPolygon([ring]), polygon: undefined as Polygon | undefined }))
    .sort((a, b) => b.shape.size - a.shape.size);
  const tree = new Flatbush(entries.length);
  for (const { shape } of entries) tree.add(...shape.bounds);
  tree.finish();
  for (const [index, entry] of entries.entries()) {
    entry.polygon = [entry.ring];
    const larger = tree.search(...entry.shape.bounds, (found) => found < index).sort((a, b) => b - a);
    for (const parent of larger.flatMap((found) => entries[found] ?? [])) {
      const { inside, outside } = sides(entry.ring, parent.shape);
      if (inside <= outside) continue;
      if (parent.polygon) {
        if (outside > 0) context.warn(crosses(entry.ring));
        parent.polygon.push(entry.ring);
        entry.polygon = undefined;
      }
      break;
    }
  }
  return entries.flatMap(({ polygon }) => (polygon ? [polygon] : []));
}

/** Whether every hole lies in the outer ring. */
function checkHoles([outer = [], ...holes]: Polygon, context: RingContext): boolean {
  if (holes.length === 0) return true;
  const shape = new BandedPolygon([outer]);
  let valid = true;
  for (const hole of holes) {
    const { inside, outside } = sides(hole, shape);
    const fits = ringArea(hole) < shape.size;
    if (fits && outside === 0) continue;
    if (fits && inside >= outside) context.warn(crosses(hole));
    else {
      const effect = 'it counts as a part of the area, and any ring that lies within a part as its hole';
      context.warn(`${nameRing(hole)} is given as a hole, but lies outside its polygon; ${effect}`);
      valid = false;
    }
  }
  return valid;
}

/** Polygons that are given as their outer ring and then their holes. */
export function readPolygons(values: readonly unknown[], context: RingContext): Polygon[] {
  const polygons = values.flatMap((value) => {
    const given = list(value, 'a list of rings');
    if (given.length === 0) context.warn('a polygon has no ring, and is left out');
    const rings = given.map((one) => readRing(one, context)).filter((ring) => ring !== undefined);
    return rings.length > 0 ? [rings] : [];
  });
  const valid = polygons.map((polygon) => checkHoles(polygon, context)).every(Boolean);
  return valid ? polygons : nestRings(polygons.flat(), { ...context, warn: () => undefined });
}
