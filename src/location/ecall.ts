import type { Request, Response } from '../sip/message/message.js';
import { contentId } from './geolocation.js';
import { contentOf, readBody } from './multipart.js';
import { readXml } from './xml.js';

const REFUSALS: ReadonlySet<number> = new Set([486, 600, 603]);
const VEHICLE_DATA = /^application\/emergencycalldata\.(?:ecall\.msd|veds)/;
/** The second spelling is that of the drafts of RFC 8147, which test specifications kept. */
const CONTROL = /^application\/emergencycalldata\.(?:ecall\.)?control/;

/**
 * RFC 8147 6: a busy PSAP has the vehicle's data, and will deal with the incident. The vehicle must hear so, and no
 * other PSAP is to be called. The acknowledgement must be positive, and name data that this request carried.
 */
export function isAcknowledgedRefusal(request: Request, response: Response | undefined): boolean {
  if (!response || !REFUSALS.has(response.status) || response.body.length === 0) return false;
  const sent = readBody(request)
    .parts.filter(({ type }) => VEHICLE_DATA.test(type))
    .map(({ headers }) => contentId(headers.get('content-id') ?? ''));
  return readBody(response)
    .parts.filter(({ type }) => CONTROL.test(type))
    .flatMap((part) => readXml(contentOf(part)).root?.children ?? [])
    .some(
      ({ name, attributes }) =>
        name === 'ack' &&
        /^(?:true|1)$/i.test(attributes.get('received') ?? '') &&
        sent.some((id) => id === '' || id === contentId(attributes.get('ref') ?? '')),
    );
}
