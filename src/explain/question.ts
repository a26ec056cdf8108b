import { normalizeNumber } from '../emergency/dialled.js';
import { formatAccessInfo } from '../location/access-network.js';
import { CELL_FORMS, parseCell, parseCellPattern } from '../location/cell.js';
import type { Registration } from '../pcscf/registration/registration.js';
import { createRequest } from '../sip/message/build.js';
import type { Request } from '../sip/message/message.js';
import { parseUri } from '../sip/message/uri.js';
import { parseDegrees } from '../tables/degrees.js';
import { QuestionError } from './question-error.js';
import { quoted } from './wording.js';

export const REGISTRATION_STATES = ['none', 'ordinary', 'emergency'] as const;

/** A request, or the facts to make one from. Facts given beside a request take the place of its own. */
export interface Question {
  /** A text with the request in it, or the bytes of such a file or of a capture. */
  readonly request?: string | Buffer | undefined;
  /** Which request of a capture, by the number of one of its packets. */
  readonly packet?: number | undefined;
  /** Digits, or any URI. */
  readonly number?: string | undefined;
  /** In hex or decimal notation, or a whole P-Access-Network-Info value. */
  readonly cell?: string | undefined;
  readonly latitude?: number | undefined;
  readonly longitude?: number | undefined;
  readonly registration?: (typeof REGISTRATION_STATES)[number] | undefined;
  /** The registered identity. */
  readonly identity?: string | undefined;
}

function targetOf(number: string): string {
  const digits = normalizeNumber(number.trim());
  const uri = digits === undefined ? number.trim() : `tel:${digits.replaceAll('#', '%23')}`;
  if (!parseUri(uri))
    throw new QuestionError(`${quoted(number)} is neither a number nor a URI, such as 112 or urn:service:sos.fire`);
  return uri;
}

/** Without what is printed around a cell: its other notation and its site, in brackets. */
const bareCell = (text: string): string =>
  text
    .replace(/^\s*(?:last-)?cell /, '')
    .replace(/ \(.*/, '')
    .trim();

/** A TAC alone, in hex, has always been taken for a cell of it. This says so. */
export function wholeTacNotice(text: string | undefined): string | undefined {
  if (text === undefined || !parseCell(`${bareCell(text)}-0`)) return undefined;
  return `${quoted(text)} is a whole TAC or LAC, and only its cell 0 is tried; other cells of it may go elsewhere`;
}

/** The P-Access-Network-Info for a cell as it is typed. Undefined if the text is none. */
export function accessInfoOf(text: string): string | undefined {
  if (/^[\w.-]+ *;/.test(text.trim())) return text.trim();
  const cell = parseCell(bareCell(text)) ?? parseCell(`${bareCell(text)}-0`);
  return cell && formatAccessInfo(cell);
}

/** `48.2,16.4`, `48.2 16.4`, `48,2; 16,4` or `48°12'N 16°24'E` */
export function parseCoordinates(text: string): Pick<Question, 'latitude' | 'longitude'> {
  const written = text.trim();
  const pairs = [/ *; */, /, +/, /,/, /(?<=[NS]) +/, / +/].map((separator) => written.split(separator));
  const [north, east] = (pairs.find(({ length }) => length === 2) ?? []).map(parseDegrees);
  if (!north || !east || north.axis === 'longitude' || east.axis === 'latitude')
    throw new QuestionError(`${quoted(text)} is not a latitude and a longitude in degrees, such as 48.2,16.4`);
  return { latitude: north.degrees, longitude: east.degrees };
}

function pidfOf(latitude = NaN, longitude = NaN): Buffer {
  if (!(Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180)) {
    throw new QuestionError(
      'coordinates are a latitude from -90 to 90 and a longitude from -180 to 180, in that order',
    );
  }
  const point = `<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>${latitude.toFixed(7)} ${longitude.toFixed(7)}</pos></Point>`;
  const geopriv = `<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>${point}</location-info><usage-rules/></geopriv>`;
  return Buffer.from(
    `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@explain.invalid"><tuple id="a"><status>${geopriv}</status></tuple></presence>`,
  );
}

/** `given` is the request that was found in the question's text or capture. */
export function requestOf({ number, cell, latitude, longitude }: Question, given?: Request): Request {
  const parts = {
    from: '<sip:anonymous@anonymous.invalid>;tag=1',
    to: `<${targetOf(number ?? '112')}>`,
    callId: 'explain',
    cseq: 1,
  };
  const request =
    given ?? createRequest('INVITE', 'tel:112', parts).prepend('Via', 'SIP/2.0/UDP phone.invalid;branch=z9hG4bK1');
  if (number !== undefined) request.uriText = targetOf(number);
  if (cell !== undefined) {
    const info = accessInfoOf(cell);
    const isMany = parseCellPattern(bareCell(cell))?.area !== undefined;
    const cause = isMany ? 'is many cells, which may go different ways; name one,' : 'is not a cell';
    if (!info) throw new QuestionError(`${quoted(cell)} ${cause} written ${CELL_FORMS}`);
    request.set('P-Access-Network-Info', info);
  }
  if (latitude !== undefined || longitude !== undefined) {
    request.set('Geolocation', '<cid:a@explain.invalid>').set('Content-ID', '<a@explain.invalid>');
    request.setBody('application/pidf+xml', pidfOf(latitude, longitude));
  }
  return request;
}

/** Without `identity`, the caller is taken to be who the request says. */
export function registrationsOf(
  { registration: kind = 'none', identity }: Question,
  request: Request,
  path: string,
): Registration[] {
  if (kind === 'none') return [];
  const claimed = request.field('p-preferred-identity')?.address ?? request.from;
  const aor = identity === undefined ? (claimed?.uriText ?? '') : targetOf(identity);
  return [{ ...assumedRegistration(kind, aor), path }];
}

/** One of which only the kind and the identity are known. */
export const assumedRegistration = (kind: Registration['kind'], aor: string): Registration => ({
  kind,
  aor,
  identities: [aor],
  privateId: undefined,
  instance: undefined,
  contact: '',
  core: '',
  flow: '',
  path: '',
  gruus: [],
  serviceRoute: [],
  expiresAt: Infinity,
});
