import { addParts, type NewPart } from '../location/body-edits.js';
import { contentId, isPidf } from '../location/geolocation.js';
import { contentOf, readBody } from '../location/multipart.js';
import { PIDF_TYPE } from '../location/pidf-writer.js';
import { readXml } from '../location/xml.js';
import { Field } from '../sip/message/field.js';
import { canonicalName } from '../sip/message/header-names.js';
import { Request } from '../sip/message/message.js';
import { split, unescape } from '../sip/message/syntax.js';

const MAX_HEADERS = 32;
const MAX_VALUE_LENGTH = 2048;
const MAX_IDENTITIES = 2;
const MAX_GEOLOCATIONS = 4;

const PRINTABLE = /^[ -~]*$/;
const IDENTITY = /^(?:(?:"[^"\\]*" *|[\w .-]*)<((?:sips?|tel):[^ <>"]+)>|((?:sips?|tel):[^ <>"]+))$/i;
const LOCATION = /^(?:<((?:cid|https?|sips?|pres):[^ <>"]+)>|((?:cid|https?|sips?|pres):[^ <>";]+))((?: *;[^<>"]*)?)$/i;
/** These describe the embedded body, and never replace those of the request. */
const OF_THE_BODY = ['content-type', 'content-id', 'content-length', 'content-disposition'];

/** What an LRF may put into a request by way of a Contact's URI (TS 24.229 5.11.3, RFC 3261 19.1.5). */
export interface EmbeddedHeaders {
  readonly identities: readonly string[];
  readonly geolocation: readonly string[];
  readonly routing: string | undefined;
  readonly documents: readonly NewPart[];
  /** The names of the headers that were not allowed, or malformed. */
  readonly dropped: readonly string[];
}

/** Only well-formed PIDF-LO is taken: the session description is the caller's. */
function documentsIn(body: string, fields: Field[]): NewPart[] {
  return readBody(new Request('INVITE', '', fields, Buffer.from(body, 'latin1')))
    .parts.filter((part) => isPidf(part) && readXml(contentOf(part)).root)
    .map((part) => {
      const id = part.headers.get('content-id')?.replace(/[^!-;=?-~]/g, '');
      return { headers: new Map(id ? [['content-id', `<${id}>`]] : []), body: contentOf(part) };
    });
}

/** Gives each document a Content-ID and a pointer, and drops a pointer that has no document. */
function link(values: readonly string[], documents: readonly NewPart[], newId: () => string) {
  const isPointer = (value: string): boolean => /^<cid:/i.test(value);
  const uriIn = (value: string): string => value.slice(1, value.indexOf('>'));
  const unused = values.filter(isPointer);
  const pointers: string[] = [];
  const linked = documents.map(({ headers, body }): NewPart => {
    const own = headers.get('content-id')?.slice(1, -1);
    const index = unused.findIndex((value) => own === undefined || contentId(uriIn(value)) === contentId(own));
    const [given] = index < 0 ? [] : unused.splice(index, 1);
    const id = own ?? (given ? unescape(uriIn(given).slice('cid:'.length)).replace(/[^!-;=?-~]/g, '') : newId());
    pointers.push(given ?? `<cid:${id.replace(/[^\w@.+-]/g, (one) => `%${one.charCodeAt(0).toString(16)}`)}>`);
    const described = { 'content-type': PIDF_TYPE, 'content-id': `<${id}>` };
    return {
      headers: new Map(Object.entries({ ...described, 'content-disposition': 'render;handling=optional' })),
      body,
    };
  });
  const kept = values.filter((value) => !unused.includes(value));
  return { geolocation: [...new Set([...kept, ...pointers])], documents: linked };
}

/** Reads what follows the question mark of a URI. A value with a line break or another control character is dropped. */
export function readEmbedded(headers: string, newId: () => string): EmbeddedHeaders {
  const [identities, values, dropped]: [string[], string[], string[]] = [[], [], []];
  const bodyFields: Field[] = [];
  let routing: string | undefined;
  let body: string | undefined;

  function take(name: string, value: string): boolean {
    if (name === 'body') return (body ??= value) === value;
    if (!PRINTABLE.test(value) || value.length > MAX_VALUE_LENGTH) return false;
    if (OF_THE_BODY.includes(name)) return bodyFields.push(Field.of(name, value)) > 0;
    if (name === 'geolocation-routing') return /^(?:yes|no)$/i.test(value) && (routing ??= value) === value;
    const [pattern, into] = name === 'geolocation' ? [LOCATION, values] : [IDENTITY, identities];
    const matches = name === 'geolocation' || name === 'p-asserted-identity' ? split(value, ',') : [];
    const read = matches.map((item) => pattern.exec(item));
    if (read.length === 0 || !read.every((match) => match !== null)) return false;
    for (const [, bracketed, bare, params = ''] of read) into.push(`<${bracketed ?? bare ?? ''}>${params}`);
    return true;
  }

  for (const pair of headers.split('&', MAX_HEADERS)) {
    const equals = pair.indexOf('=');
    const name = canonicalName(unescape(pair.slice(0, Math.max(equals, 0)))) ?? '';
    if (pair && !take(name, unescape(pair.slice(equals + 1)))) dropped.push(name.slice(0, 64));
  }
  const documents = body === undefined ? [] : documentsIn(body, bodyFields).slice(0, MAX_GEOLOCATIONS);
  if (body !== undefined && documents.length === 0) dropped.push('body');
  const linked = link(values.slice(0, MAX_GEOLOCATIONS), documents, newId);
  return { identities: identities.slice(0, MAX_IDENTITIES), routing, dropped, ...linked };
}

/** An identity replaces the caller's. Location is added behind the caller's, which stays (RFC 6442 4.1). */
export function applyEmbedded(
  request: Request,
  { identities, geolocation, routing, documents }: EmbeddedHeaders,
): void {
  if (identities.length > 0) request.remove('p-asserted-identity');
  for (const identity of identities) request.append('P-Asserted-Identity', identity);
  for (const value of geolocation) request.append('Geolocation', value);
  if (routing) request.set('Geolocation-Routing', routing);
  if (documents.length > 0) addParts(request, documents);
}
