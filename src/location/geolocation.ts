import type { Message } from '../sip/message/message.js';
import type { NameAddr } from '../sip/message/name-addr.js';
import { type Params, trim, unescape } from '../sip/message/syntax.js';
import { readGeoUri } from './geo-uri.js';
import { type BodyPart, contentOf, readBody } from './multipart.js';
import type { IgnoredLocation } from './ignored-location.js';
import { type Location, readPidfLo } from './pidf-lo.js';

export const MAX_GEOLOCATION_VALUES = 16;
export const MAX_DOCUMENTS = 4;

export interface LocationByValue {
  readonly kind: 'value';
  readonly locations: readonly Location[];
  /** The document that they were read from. A geo URI has none. */
  readonly part: BodyPart | undefined;
}

export interface LocationByReference {
  readonly kind: 'reference';
  readonly uri: string;
  /** In lower case: http, https, sip, sips or pres. */
  readonly scheme: string;
  readonly params: Params;
}

export interface Geolocation {
  /** In the order of the Geolocation header, then the documents that it does not name. */
  readonly entries: readonly (LocationByValue | LocationByReference)[];
  readonly passedOver: readonly IgnoredLocation[];
}

const NONE: Geolocation = { entries: [], passedOver: [] };

const REFERENCE = /^(https?|sips?|pres):/i;
const MAY_HOLD_LOCATION = /^multipart\/|xml|pidf/i;

const DESCRIBES_BODY = /^(?:content-(?!length$)|geolocation$)/;

/** Copies of a message share its body, which never changes. So the roles and the call record parse a document once. */
const lastReadings = new WeakMap<Buffer, { readonly headers: string; readonly geolocation: Geolocation }>();

/** A cid URI and the Content-ID that it names (RFC 2392) come to the same, however either is spelt. */
export const contentId = (text: string): string =>
  trim(unescape(text).replace(/[<>]/g, '')).toLowerCase().replace(/^cid:/, '');

export function isPidf({ type, body }: BodyPart): boolean {
  return type.includes('pidf') || (/^(?:(?:application|text)\/xml)?$/.test(type) && body.includes('location-info'));
}

function partNamed({ uriText }: NameAddr, parts: readonly BodyPart[]): BodyPart | undefined {
  const wanted = contentId(uriText);
  const named = parts.filter(({ headers }) => contentId(headers.get('content-id') ?? '') === wanted);
  return wanted ? (named.find(isPidf) ?? named[0]) : undefined;
}

/**
 * The location that a message conveys (RFC 6442). References are not fetched. Geolocation-Routing is not looked at: it
 * does not bind an emergency call (RFC 6881 SP-33).
 */
export function readGeolocation(message: Message): Geolocation {
  const hasParts = MAY_HOLD_LOCATION.test(message.get('content-type') ?? '');
  if (!hasParts && !message.has('geolocation')) return NONE;
  if (message.body.length === 0) return read(message);
  const headers = message.fields
    .flatMap(({ name, value }) => (DESCRIBES_BODY.test(name) ? [name, value] : []))
    .join('\n');
  let last = lastReadings.get(message.body);
  if (last?.headers !== headers) lastReadings.set(message.body, (last = { headers, geolocation: read(message) }));
  return last.geolocation;
}

function read(message: Message): Geolocation {
  const { parts, faults } = readBody(message);
  const entries: Geolocation['entries'][number][] = [];
  const passedOver = faults.map((reason): IgnoredLocation => ({ source: 'body', reason }));
  const values = message.addresses('geolocation');
  const pointers = values.slice(0, MAX_GEOLOCATION_VALUES).map((value) => ({ value, part: partNamed(value, parts) }));
  const unnamed = parts.filter((part) => isPidf(part) && !pointers.some((pointer) => pointer.part === part));
  const documents = new Set<BodyPart>();

  function addDocument(part: BodyPart): void {
    if (documents.has(part) || documents.add(part).size > MAX_DOCUMENTS) return;
    const document = readPidfLo(contentOf(part), part.params.get('charset'));
    if (document.locations.length > 0) entries.push({ kind: 'value', locations: document.locations, part });
    passedOver.push(...document.passedOver);
  }

  for (const { value, part } of pointers) {
    const uri = value.uriText;
    const scheme = REFERENCE.exec(uri)?.[1]?.toLowerCase();
    if (part) addDocument(part);
    else if (scheme) entries.push({ kind: 'reference', uri, scheme, params: value.params });
    else if (/^geo:/i.test(uri)) {
      const shape = readGeoUri(uri);
      if (typeof shape === 'string') passedOver.push({ source: 'geodetic', reason: shape });
      else entries.push({ kind: 'value', locations: [{ shape, civic: [] }], part: undefined });
    } else if (/^cid:|^[^:]*$/i.test(uri)) {
      // Pointers that do not equal the Content-ID are common; the document that nothing names is the one meant.
      const meant = unnamed.shift();
      if (meant) addDocument(meant);
      else passedOver.push({ source: 'body', reason: 'part-not-found' });
    } else passedOver.push({ source: 'reference', reason: 'unsupported-uri' });
  }
  unnamed.forEach(addDocument);
  if (documents.size > MAX_DOCUMENTS || values.length > MAX_GEOLOCATION_VALUES) {
    passedOver.push({ source: 'body', reason: 'too-many-locations' });
  }
  return { entries, passedOver };
}
