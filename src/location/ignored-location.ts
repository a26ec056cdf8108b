import type { ShapeFault } from './gml.js';
import type { MultipartFault } from './multipart.js';
import type { XmlFault } from './xml.js';

/** What a call can be routed by. `last-cell` is the one in Cellular-Network-Info. */
export type LocationSource = 'geodetic' | 'civic' | 'cell' | 'last-cell' | 'access-point' | 'line';

export type IgnoredReason =
  | MultipartFault
  | XmlFault
  | ShapeFault
  | 'part-not-found'
  | 'unsupported-uri'
  | 'too-many-locations'
  | 'no-location'
  | 'empty-address'
  | 'unreadable-identifier'
  | 'not-fetched'
  | 'fetch-failed'
  | 'too-coarse'
  | 'outranked'
  | 'no-rule'
  | 'internal-error';

/** Why something that a request said of its place did not decide the route. Codes only, so it is safe to log. */
export interface IgnoredLocation {
  readonly source: LocationSource | 'body' | 'reference';
  readonly reason: IgnoredReason;
}
