import { type Box, boxOf } from '../location/area-index.js';
import type { CellTable } from '../location/cell-table.js';
import type { Point2D } from '../location/shape.js';
import type { FileReport } from './data-file.js';
import { type Feature, placeOf } from './feature.js';

const SWAPPED = 'latitude and longitude look swapped';
const ROWS_SAMPLED = 5000;

/** The first digit of an MCC names a part of the world (ITU-T E.212). These boxes hold each one with room to spare. */
const REGIONS: Readonly<Record<number, Box>> = {
  2: [-75, 27, 180, 84],
  3: [-180, 10, -50, 84],
  4: [25, -2, 155, 56],
  6: [-26, -47, 73, 38],
  7: [-110, -56, -28, 19],
};

const mirror = ({ latitude, longitude }: Point2D): Point2D => ({ latitude: longitude, longitude: latitude });
const show = ({ latitude, longitude }: Point2D): string =>
  `latitude ${Number(latitude.toFixed(4))}, longitude ${Number(longitude.toFixed(4))}`;

const inBox = ({ latitude, longitude }: Point2D, box: Box): boolean =>
  longitude >= box[0] && longitude <= box[2] && latitude >= box[1] && latitude <= box[3];

/** Outside the part of the world of these countries, and inside it when swapped. */
function isAbroad(point: Point2D, countries: readonly number[]): boolean {
  const regions = countries.flatMap((mcc) => [REGIONS[Math.floor(mcc / 100)]]).filter((box) => box !== undefined);
  return !regions.some((box) => inBox(point, box)) && regions.some((box) => inBox(mirror(point), box));
}

/** Warns of cells that lie in no area, but would if swapped; without such a sign, of those far from their country. */
export function checkCellAxes(
  cells: CellTable,
  country: number | undefined,
  areas: { readonly bounds: Box; covers(point: Point2D): boolean },
  report: FileReport,
): void {
  const suspects: { line: number; point: Point2D; inArea: boolean }[] = [];
  let [located, tried] = [0, 0];
  const countries = country === undefined ? [] : [country];
  cells.eachPoint((latitude, longitude, line) => {
    const point = { latitude, longitude };
    located++;
    const mayFit = inBox(mirror(point), areas.bounds) && tried++ < ROWS_SAMPLED;
    const inArea = mayFit && areas.covers(mirror(point)) && !areas.covers(point);
    if (inArea || (located <= ROWS_SAMPLED && isAbroad(point, countries))) suspects.push({ line, point, inArea });
  });
  const [first] = suspects;
  if (!first) return;
  const rows = `${located > ROWS_SAMPLED ? 'at least ' : ''}${suspects.length} of ${located} rows`;
  const why = first.inArea
    ? 'lies in no area, but would the other way round. If the table is right, the area file has latitude first'
    : `is far from the country of MCC ${country ?? ''}`;
  report.sumUp(`${SWAPPED} in ${rows}: ${show(first.point)} ${why}`, first);
}

export interface AreaFile {
  readonly features: readonly Feature[];
  readonly report: FileReport;
}

/** In degrees: an area this far from the others is suspect if, swapped, it would be this near. */
const [FAR, NEAR] = [10, 3];

/** Warns of areas that lie far from the network's countries or from the other areas, but would not if swapped. */
export function checkAreaAxes(files: readonly AreaFile[], countries: readonly number[]): void {
  const all = files.flatMap(({ features, report }) =>
    features.map(({ index, polygons }) => {
      const [west, south, east, north] = boxOf(polygons);
      return { index, report, center: { longitude: (west + east) / 2, latitude: (south + north) / 2 } };
    }),
  );
  // Swapping changes the sign of this difference, so the median is among the majority.
  const skew = ({ center }: (typeof all)[number]): number => center.longitude - center.latitude;
  const atHome = all.filter(({ center }) => !isAbroad(center, countries));
  const typical = atHome.toSorted((a, b) => skew(a) - skew(b))[(atHome.length - 1) >> 1]?.center;
  const away = ({ latitude, longitude }: Point2D): number =>
    typical ? Math.hypot(latitude - typical.latitude, longitude - typical.longitude) : NaN;
  // Among areas all over the world, none is out of place.
  const clustered = 2 * all.filter(({ center }) => away(center) <= FAR).length >= atHome.length;
  const isStray = (point: Point2D): boolean => clustered && away(point) > FAR && away(mirror(point)) < NEAR;

  for (const { report, features } of files) {
    const suspects = all.filter(
      (one) => one.report === report && (isAbroad(one.center, countries) || isStray(one.center)),
    );
    const [first] = suspects;
    if (!first) continue;
    const from = typical && isStray(first.center) ? `the area at ${show(typical)}` : 'the countries in network.plmns';
    const cause = `${SWAPPED} in ${suspects.length} of ${features.length} areas: ${show(first.center)} is far from ${from}`;
    report.sumUp(`${cause}, and would not be the other way round`, placeOf(first.index));
  }
}
