import { readGeolocation } from '../../location/geolocation.js';
import type { Request } from '../../sip/message/message.js';

/** Not inside a Via, which has a slash after the version. */
export const REQUEST_LINE = /[A-Z]{3,20} +\S{1,2000}(?: \S{1,50})?? +SIP\/2\.0(?!\/)/;
export const STATUS_LINE = /SIP\/2\.0 \d{3}\b/;

/** Where each SIP message in a text begins. */
export const startLines = (text: string): RegExpExecArray[] => [
  ...text.matchAll(new RegExp(`(${REQUEST_LINE.source})|${STATUS_LINE.source}`, 'g')),
];

/** For a body that no Content-Length vouches for: why it cannot be all there. Only location can change a route. */
export function whyBodyIsCut(request: Request): string | undefined {
  const type = request.get('content-type') ?? '';
  const body = request.body.toString('latin1');
  const isMultipart = /^multipart\//i.test(type);
  if (!isMultipart && !/xml|pidf/i.test(type)) return undefined;
  if (body.trim() === '') return 'its body is missing';
  if (isMultipart) return /^--.{1,100}--[ \t]*$/m.test(body) ? undefined : 'its body ends before the closing boundary';
  return body.includes('<') && !/<\/[\w.:-]+>\s*$/.test(body.slice(-200)) ? 'its body ends within the XML' : undefined;
}

/** Location that cannot be read may be the phone's fault, and then the call is routed without it, or the text's. */
export const hasBrokenLocation = (request: Request): boolean =>
  readGeolocation(request).passedOver.some(({ reason }) =>
    ['xml-malformed', 'unreadable-coordinates', 'incomplete-shape', 'part-not-found'].includes(reason),
  );
