import { xmlDocument } from '../sip/message/xml-text.js';
import { type Location, readPresence } from './pidf-lo.js';
import { readXml, type XmlElement } from './xml.js';

export const HELD_TYPE = 'application/held+xml';
const HELD = 'urn:ietf:params:xml:ns:geopriv:held';

/** RFC 5985 4.3 and RFC 6155 */
// prettier-ignore
const ERRORS = [
  'requestError', 'xmlError', 'generalLisError', 'locationUnknown', 'unsupportedMessage', 'timeout',
  'cannotProvideLiType', 'notLocatable', 'badIdentifier',
] as const;

export type HeldError = (typeof ERRORS)[number];

/** RFC 6753 3.1: a value is wanted, in time to route by. */
export const writeLocationRequest = (): Buffer =>
  xmlDocument(
    `<locationRequest xmlns="${HELD}" responseTime="emergencyRouting">` +
      '<locationType exact="false">geodetic civic</locationType></locationRequest>',
  );

/** A `locationResponse`, or the bare PIDF-LO that some servers send. A further URI in it is not followed. */
export function readLocationResponse(bytes: Buffer): readonly Location[] | HeldError | 'unreadable' | 'no-location' {
  const { root } = readXml(bytes);
  if (root?.name === 'error') return ERRORS.find((code) => code === root.attributes.get('code')) ?? 'generalLisError';
  if (root?.name !== 'locationResponse' && root?.name !== 'presence') return 'unreadable';
  const { locations } = readPresence(root);
  return locations.length > 0 ? locations : 'no-location';
}

export interface LocationRequest {
  /** Empty for any. */
  readonly types: readonly string[];
  readonly exact: boolean;
  /** The URIs by which it names a device (RFC 6155 3.5). */
  readonly devices: readonly string[];
}

export const ANY_LOCATION: LocationRequest = { types: [], exact: false, devices: [] };

const named = ({ children }: XmlElement, name: string): XmlElement[] => children.filter((one) => one.name === name);

export function readLocationRequest(bytes: Buffer): LocationRequest | HeldError {
  const { root } = readXml(bytes);
  if (!root) return 'xmlError';
  if (root.name !== 'locationRequest') return 'unsupportedMessage';
  const [type] = named(root, 'locationType');
  return {
    types: type?.text.split(/\s+/).filter((word) => word !== '' && word !== 'any') ?? [],
    exact: /^(?:true|1)$/.test(type?.attributes.get('exact') ?? ''),
    devices: named(root, 'device').flatMap((device) => named(device, 'uri').map(({ text }) => text)),
  };
}

/** RFC 5985 6.2. Only an exact request gets less than all that is known, and none gets a URI (RFC 6753 3.1). */
export function selectLocations(known: readonly Location[], { types, exact }: LocationRequest): Location[] | HeldError {
  if (known.length === 0) return 'locationUnknown';
  if (!exact || types.length === 0) return [...known];
  const has = (type: string, { shape, civic }: Location): boolean =>
    type === 'geodetic' ? shape !== undefined : type === 'civic' && civic.length > 0;
  if (!types.every((type) => known.some((one) => has(type, one)))) return 'cannotProvideLiType';
  return known
    .filter((one) => types.some((type) => has(type, one)))
    .map((one) => ({
      ...one,
      shape: types.includes('geodetic') ? one.shape : undefined,
      civic: types.includes('civic') ? one.civic : [],
    }));
}

export const writeLocationResponse = (presence: string): Buffer =>
  xmlDocument(`<locationResponse xmlns="${HELD}">${presence}</locationResponse>`);

export const writeHeldError = (code: HeldError): Buffer => xmlDocument(`<error xmlns="${HELD}" code="${code}"/>`);
