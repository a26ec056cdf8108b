import { escapeXml, xmlDocument } from '../sip/message/xml-text.js';
import type { CivicAddress } from './civic.js';
import { writeCivicAddress, writeShape } from './pidf-writer.js';
import { flatten, type Shape } from './shape.js';
import { readXml, type XmlElement, type XmlLimits } from './xml.js';

export const LOST_TYPE = 'application/lost+xml';
const LOST = 'urn:ietf:params:xml:ns:lost1';
const LOCATION_ID = 'caller';

/** A server may send the service boundary although it was not asked for. */
export const LOST_LIMITS: XmlLimits = { bytes: 262_144, depth: 32, elements: 5000 };

/** The two profiles go in separate queries (RFC 5222 12.1). */
export type LostPlace = { readonly shape: Shape } | { readonly address: CivicAddress };

export function writeFindService(place: LostPlace, service: string): Buffer {
  const [profile, location] =
    'shape' in place ? ['geodetic-2d', writeShape(flatten(place.shape))] : ['civic', writeCivicAddress(place.address)];
  return xmlDocument(
    `<findService xmlns="${LOST}" recursive="true" serviceBoundary="reference">` +
      `<location id="${LOCATION_ID}" profile="${profile}">${location}</location>` +
      `<service>${escapeXml(service)}</service></findService>`,
  );
}

export interface Mapping {
  /** Of any scheme. */
  readonly uris: readonly string[];
  /** In lower case. It may be more general than the one asked for. */
  readonly service: string | undefined;
  /** Milliseconds since the epoch: 0 for `NO-CACHE` or an unreadable time, Infinity for `NO-EXPIRATION`. */
  readonly expiresAt: number;
}

/** RFC 5222 13.1 */
// prettier-ignore
const ERRORS = [
  'badRequest', 'forbidden', 'internalError', 'locationInvalid', 'locationProfileUnrecognized', 'loop', 'notFound',
  'serverError', 'serverTimeout', 'serviceNotImplemented', 'SRSInvalid',
] as const;

export type LostError = (typeof ERRORS)[number] | 'unreadable' | 'other-location';

export type LostAnswer =
  /** `isDefault`: the server does not know the place, and names its own last resort. */
  | { readonly kind: 'mappings'; readonly mappings: readonly Mapping[]; readonly isDefault: boolean }
  | { readonly kind: 'redirect'; readonly target: string }
  | { readonly kind: 'error'; readonly error: LostError };

const named = ({ children }: XmlElement, name: string): XmlElement[] =>
  children.filter((child) => child.name === name && (child.namespace === LOST || child.namespace === ''));

function readMapping(mapping: XmlElement): Mapping {
  const expires = mapping.attributes.get('expires') ?? '';
  // A time without a zone would be read as local time.
  const time = /^\d{4}-\d\d-\d\dT/.test(expires) ? Date.parse(expires.replace(/T[\d:.]+$/, '$&Z')) : NaN;
  return {
    uris: named(mapping, 'uri').map(({ text }) => text),
    service: named(mapping, 'service')[0]?.text.toLowerCase(),
    expiresAt: expires === 'NO-EXPIRATION' ? Infinity : time || 0,
  };
}

/** The answer to a `findService` of ours. */
export function readLostAnswer(bytes: Buffer): LostAnswer {
  const { root } = readXml(bytes, { limits: LOST_LIMITS });
  const target = root?.name === 'redirect' && root.attributes.get('target');
  if (target) return { kind: 'redirect', target: target.toLowerCase().replace(/\.$/, '') };
  if (root?.name === 'errors') {
    return { kind: 'error', error: ERRORS.find((name) => named(root, name).length > 0) ?? 'serverError' };
  }
  if (root?.name !== 'findServiceResponse') return { kind: 'error', error: 'unreadable' };
  const used = named(root, 'locationUsed')[0]?.attributes.get('id') ?? LOCATION_ID;
  if (used !== LOCATION_ID) return { kind: 'error', error: 'other-location' };
  const isDefault = named(root, 'warnings').some((one) => named(one, 'defaultMappingReturned').length > 0);
  return { kind: 'mappings', mappings: named(root, 'mapping').map(readMapping), isDefault };
}
