import { readAccessPlaces } from '../../location/access-places.js';
import { readGeolocation } from '../../location/geolocation.js';
import type { Request } from '../../sip/message/message.js';
import { declaredLength, parseHead } from '../../sip/message/parse.js';
import type { FoundRequest } from '../read-result.js';
import { hasBrokenLocation, whyBodyIsCut } from './truncation.js';

// ngrep prints a dot for a line end, a tab and each byte beyond ASCII. While this file decides which a dot was, it is
// a DOT, which no printed text holds. Every step keeps the length, so Content-Length still shows whether all is there.
const DOT = '•';
const CRLF = DOT.repeat(2);
const EMPTY_LINE = DOT.repeat(4);

const ADVICE = 'save the packets with ngrep -O FILE or tcpdump -w FILE, and give that file';

const spaces = ({ length }: string): string => ' '.repeat(length);

/** A display name beyond ASCII also has four dots in a row, so the body is measured from its end where that can be. */
function findBody(text: string): number {
  const header = /••(?:content-length|l) *: *(\d+)/i.exec(text);
  const [declared, index] = [header?.[1], header?.index ?? 0];
  let end = text.length;
  while (text[end - 1] === DOT) end--;
  const measured = declared ? text.indexOf(EMPTY_LINE, Math.max(index, end - Number(declared) - 4)) : -1;
  let at = measured >= 0 ? measured : text.search(/••••(?:--|v=0|<\w|<\?|$)/);
  while (at >= 0 && text[at + 4] === DOT && at + 4 + Number(declared ?? 0) < text.length) at++;
  return at < 0 ? text.length : at + 4;
}

const restoreHeaders = (head: string): string =>
  head
    .replace(/••••$/, '\r\n\r\n')
    .replace(/••(?=[A-Za-z][\w-]{0,80} ?:|$)/g, '\r\n')
    .replace(/(?<=[;,:])••[• ]/g, '\r\n ');

/** The delimiters of a multipart body, and the headers of its parts. */
const restoreParts = (body: string): string =>
  body
    .split(/••(?=--[^>])/)
    .map((section) => {
      if (!section.startsWith('--')) return section;
      const content = section.includes(EMPTY_LINE) ? section.indexOf(EMPTY_LINE) + 4 : section.length;
      return section.slice(0, content).replaceAll(CRLF, '\r\n') + section.slice(content);
    })
    .join('\r\n');

function restoreValue(text: string): string {
  if (!/\d/.test(text) || /[^\d\s•eE+-]/.test(text)) return text.replace(/^•{1,2}(?= )|•{1,2}(?= +$)/g, spaces);
  return text.replace(/(?<!\d)•|•(?!\d)/g, ' ');
}

/** Within a tag, and between two elements, a dot was white space. */
const restoreXml = (body: string): string =>
  body.replace(/(<[^<>]*>)([^<]*)(?=(<\/)?)/g, (_, tag: string, text: string, closing?: string) => {
    const isContentId = /^<[^"' ]*@/.test(tag);
    if (isContentId) return tag + text;
    const spaced = tag.replace(/"[^"]*"|'[^']*'|•/g, (one) => (one === DOT ? ' ' : one));
    const isValue = closing !== undefined && !/^<[/?!]|\/>$/.test(tag);
    return spaced + (isValue ? restoreValue(text) : text.replace(/^[•\s]+/, (run) => run.replaceAll(DOT, ' ')));
  });

function restore(printed: string, mark: string): string {
  let text = printed.replaceAll(mark, DOT);
  if (/^[^\n]* SIP\/2.0•?\n/.test(text)) {
    // With -W byline a line feed is printed as it is.
    const isCrlf = text[text.indexOf('\n') - 1] === DOT;
    text = (isCrlf ? text.replace(/•(?=\n|$)/g, '\r') : text).replace(/\n•+/g, (run) => run.replaceAll(DOT, '\t'));
  } else {
    const at = findBody(text);
    text = restoreHeaders(text.slice(0, at)) + restoreParts(text.slice(at));
  }
  const { index = text.length } = /\n\r?\n/.exec(text) ?? {};
  return (text.slice(0, index) + restoreXml(text.slice(index))).replaceAll(DOT, mark);
}

export function hasLostLetters(request: Request, mark: string): boolean {
  const names = [
    ...readAccessPlaces(request).places.map((place) => ('id' in place ? place.id : '')),
    ...readGeolocation(request)
      .entries.flatMap((entry) => (entry.kind === 'value' ? entry.locations : []))
      .flatMap(({ civic }) => civic.flatMap(({ elements }) => Object.values(elements))),
  ];
  return names.some((name) => name.includes(mark + mark));
}

function findFlaw(request: Request, hasEnded: boolean, mark: string | undefined): string | undefined {
  const declared = declaredLength(request);
  const { length } = request.body;
  if (!hasEnded && declared !== 0) return 'its headers do not end, or their line ends cannot be told from dots';
  // The last line end may be lost in a paste.
  if (typeof declared === 'number' && declared > length + 2)
    return `its body has ${length} of ${declared} bytes, since ngrep shows only the packets that match`;
  if (mark === undefined && declared === length) return undefined;
  if (mark && hasLostLetters(request, mark)) return 'ngrep has put dots in place of letters of its address';
  return whyBodyIsCut(request) ?? (hasBrokenLocation(request) ? 'its location cannot be read' : undefined);
}

/** One request as ngrep has printed it. `mark` stands for each byte that cannot be printed; with -x none does. */
export function readDotted(
  printed: string,
  mark: string | undefined,
): Pick<FoundRequest, 'request' | 'flaw'> | undefined {
  const text = mark === undefined ? printed : restore(printed, mark);
  const { message: request, end } = parseHead(text) ?? parseHead(text.replace(/(SIP\/2\.0)[^]*/, '$1')) ?? {};
  if (request?.kind !== 'request' || end === undefined) return undefined;
  const declared = declaredLength(request);
  request.body = Buffer.from(text.slice(end, typeof declared === 'number' ? end + declared : undefined), 'latin1');
  const flaw = findFlaw(request, /\n(?:\r\n?|\n)$/.test(text.slice(0, end)), mark);
  return { request, flaw: flaw && `${flaw}; ${ADVICE}` };
}
