import { show } from './data-file.js';

// proj4 gives a position for almost any .prj file, also where it has ignored a part. So only what has been compared
// with GDAL is let through.

type Parameters = ReadonlyMap<string, number>;

/** As Esri and as OGC write them, in lower case. */
// prettier-ignore
const METHODS = new Set([
  'albers', 'albers_conic_equal_area', 'cassini', 'cassini_soldner', 'double_stereographic', 'oblique_stereographic',
  'gauss_kruger', 'transverse_mercator', 'hotine_oblique_mercator', 'hotine_oblique_mercator_azimuth_center',
  'hotine_oblique_mercator_azimuth_natural_origin', 'krovak', 'lambert_azimuthal_equal_area', 'lambert_conformal_conic',
  'lambert_conformal_conic_1sp', 'lambert_conformal_conic_2sp', 'mercator', 'mercator_1sp', 'mercator_auxiliary_sphere',
  'polyconic',
]);

// prettier-ignore
const PARAMETERS = new Set([
  'false_easting', 'false_northing', 'central_meridian', 'latitude_of_origin', 'scale_factor', 'standard_parallel_1',
  'standard_parallel_2', 'longitude_of_center', 'latitude_of_center', 'azimuth', 'rectified_grid_angle',
  'pseudo_standard_parallel_1', 'auxiliary_sphere_type',
]);

/** How Esri turns Krovak's south and west into east and north. */
const KROVAK_EAST_NORTH: Parameters = new Map(Object.entries({ x_scale: -1, y_scale: 1, xy_plane_rotation: 90 }));

const RADIANS_PER_DEGREE = Math.PI / 180;
/** Austria's older grids and some Czech ones count from Ferro. */
const FERRO = -17 - 2 / 3;
const FROM_FERRO = ['transverse_mercator', 'gauss_kruger', 'krovak'];

/** The name and the first value of each node of one kind. */
const nodes = (wkt: string, kind: string): [name: string, value: string][] =>
  [...wkt.matchAll(new RegExp(String.raw`\b${kind}\s*\[\s*"([^"]*)"\s*(?:,\s*([^,\]\s]+))?`, 'gi'))].map(
    ([, name = '', value = '']) => [name, value],
  );

function uncheckedProjection(method: string, parameters: Parameters, hasAxes: boolean): string | undefined {
  if (!METHODS.has(method)) return `the projection ${show(method)}`;
  const fixed = method === 'krovak' ? KROVAK_EAST_NORTH : new Map<string, number>();
  const isTurned = [...fixed].some(([name, value]) => (parameters.get(name) ?? (hasAxes ? value : NaN)) !== value);
  if (isTurned || (parameters.get('scale_factor') ?? 1) <= 0) return 'axes that do not point east and north';
  const mustBeZero = method.startsWith('mercator') ? ['standard_parallel_1', 'auxiliary_sphere_type'] : [];
  const odd = [...parameters].find(
    ([name, value]) => !(PARAMETERS.has(name) || fixed.has(name)) || (mustBeZero.includes(name) && value !== 0),
  );
  return odd && `the parameter ${show(odd[0])}`;
}

/** The part of a .prj file that we cannot vouch for, if there is one. */
export function uncheckedPart(text: string): string | undefined {
  // Heights are not read.
  const [wkt = ''] = text.split(/VERT_?CS/i);
  if (!/^(?:COMPD_CS\s*\[\s*"[^"]*"\s*,\s*)?(?:PROJCS|GEOGCS)\s*\[/i.test(wkt)) return 'a form other than WKT 1';
  const [unit = '', radians] = nodes(wkt, 'UNIT')[0] ?? [];
  if (!(Math.abs(Number(radians) / RADIANS_PER_DEGREE - 1) < 1e-6)) return `angles in ${show(unit)}`;
  const directions = nodes(wkt, 'AXIS').map(([, direction]) => direction.toLowerCase());
  if (directions.some((one) => one !== 'east' && one !== 'north')) return 'axes that do not point east and north';
  const method = nodes(wkt, 'PROJECTION')[0]?.[0].toLowerCase();
  const [meridian = '', longitude = 0] = nodes(wkt, 'PRIMEM')[0] ?? [];
  const isFerro = Math.abs(Number(longitude) - FERRO) < 1e-6 && FROM_FERRO.includes(method ?? '');
  if (Number(longitude) !== 0 && !isFerro) return `the prime meridian ${show(meridian)}`;
  if (method === undefined) return /PROJCS/i.test(wkt) ? 'no projection' : undefined;
  const parameters = new Map(nodes(wkt, 'PARAMETER').map(([name, value]) => [name.toLowerCase(), Number(value)]));
  return uncheckedProjection(method, parameters, nodes(wkt.slice(wkt.search(/PROJECTION/i)), 'AXIS').length > 0);
}
