import { parseParameterized } from '../sip/message/syntax.js';
import { parseDecimal, parsePosition } from './coordinates.js';
import type { ShapeFault } from './gml.js';
import { isNullIsland, isOnEarth, type Shape } from './shape.js';

/** `geo:48.2,16.37;u=40` (RFC 5870). RFC 6442 does not allow it in Geolocation, but its meaning is plain. */
export function readGeoUri(uri: string): Shape | ShapeFault {
  const { value, params } = parseParameterized(uri.slice('geo:'.length));
  if ((params.get('crs') ?? 'wgs84').toLowerCase() !== 'wgs84') return 'unknown-crs';
  const center = parsePosition(value, { longitudeFirst: false, dimension: 2 });
  if (!center) return 'unreadable-coordinates';
  if (isNullIsland(center)) return 'null-island';
  const radius = parseDecimal(params.get('u') ?? '0');
  if (radius === undefined) return 'incomplete-shape';
  if (!isOnEarth(center) || radius < 0) return 'out-of-range';
  return radius > 0 ? { type: 'Circle', center, radius } : { type: 'Point', center };
}
