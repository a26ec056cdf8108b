import { Field } from '../../sip/message/field.js';
import { NO_BODY, Request } from '../../sip/message/message.js';

const OF_THE_CALLER = new Set(['from', 'call-id', 'contact', 'user-agent']);
const OF_THE_PLACE = new Set(['p-access-network-info', 'cellular-network-info', 'geolocation']);

// A request is held for as long as its call. With all its headers, and all that was parsed from them, the garbage
// collector would spend more on it than everything else here does.
function excerpt(request: Request, wanted: (name: string) => boolean, body: Buffer): Request {
  const fields: Field[] = [];
  for (const { name, text } of request.fields) if (wanted(name)) fields.push(new Field(name, text));
  return new Request(request.method, request.uriText, fields, body);
}

/** What a record needs of a request as it arrived. */
export function whoAndWhere(request: Request, withAsserted: boolean): Request {
  const onlySdp = request.get('content-type') === 'application/sdp';
  const wanted = (name: string): boolean =>
    OF_THE_CALLER.has(name) ||
    OF_THE_PLACE.has(name) ||
    (withAsserted && name === 'p-asserted-identity') ||
    (!onlySdp && name.startsWith('content-'));
  return excerpt(request, wanted, onlySdp ? NO_BODY : request.body);
}

/** What a record needs of a request as it was sent on. */
export const identityIn = (request: Request): Request =>
  excerpt(request, (name) => name === 'p-asserted-identity' || name === 'contact', NO_BODY);
