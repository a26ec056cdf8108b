import type { Request } from '../../sip/message/message.js';
import { declaredLength, parseHead, parseMessage } from '../../sip/message/parse.js';
import { QuestionError } from '../question-error.js';
import type { FoundRequest, ReadResult } from '../read-result.js';
import { quoted } from '../wording.js';
import { hasBrokenLocation, startLines, whyBodyIsCut } from './truncation.js';

const MAX_REQUEST_TEXT = 1024 * 1024;
/** Trailing white space is lost in a paste. */
const LENGTH_SLACK = 4;

const HEADER_LINE = /^[\w.!%*+`'~-]+[ \t]*:/;
const CONTENT_LENGTH = /^(?:content-length|l)[ \t]*:[ \t]*(\d*)/i;
const USUAL_HEADER = /^(?:via|from|to|call-id|cseq|contact|geolocation|p-[a-z-]+|cellular-network-info)[ \t]*:/i;
/** A rule or a code fence after the message. */
const END_OF_MESSAGE = /^(?:[=*_#`~]{3,}|-{3,})$/;
const TCPDUMP_PACKET = /^(?:(?:[\d-]{10} )?[\d:]+\.\d+ (?:\S+ +){0,2}IP6? |IP6? \S+ > )/m;
/** tcpdump -A prints a packet's own headers before the message, mostly as dots. */
const PACKET_BYTES = /^[E`].*\.\..*\.\./;

type Read = Pick<FoundRequest, 'request' | 'flaw' | 'warning'>;

const ESCAPES: Readonly<Partial<Record<string, string>>> = { r: '\r', n: '\n', t: '\t' };

/** A message that stands on one line, with its line ends as JSON or syslog write them. */
function unescapeLineEnds(text: string, after: number): string {
  const [escape] = /^(?:\\[rn]|#01[25])/.exec(text.slice(after, after + 4)) ?? [];
  if (!escape) return text;
  const [line = ''] = text.split('\n', 1);
  const character = (code: string, radix: number): string => String.fromCharCode(parseInt(code, radix));
  const unescaped = escape.startsWith('#')
    ? line.replace(/#(01[125])/g, (_, octal: string) => character(octal, 8))
    : // Some loggers leave quotes as they are. The one that ends the string has a comma, a bracket or nothing after it.
      (line.split(/(?<!\\)"(?=\s*(?:,\s*"|[}\]]|$))|(?<=\\n)"/, 1)[0] ?? '').replace(
        /\\(?:u([\da-f]{4})|(.))/gi,
        (_, code: string | undefined, one: string) => (code ? character(code, 16) : (ESCAPES[one] ?? one)),
      );
  return unescaped.replace(/\r\r?\n|\r/g, '\n');
}

/** What a log or a mail puts before each line, such as a time or `> `. Its digits may differ from line to line. */
function withoutPrefix(lines: string[], prefix: string): string[] {
  const pattern = (text: string): string => text.replace(/[^\w\s]/g, '\\$&').replace(/\d+/g, '\\d+');
  const whole = new RegExp(`^${pattern(prefix)}|^${pattern(prefix.trimEnd())}$`);
  const [first = '', ...rest] = lines;
  const second = rest.find((line) => line.trim() !== '') ?? '';
  const strip = prefix !== '' && whole.test(second) ? whole : new RegExp(`^${/^[ \t]{0,200}/.exec(second)?.[0] ?? ''}`);
  return [first, ...rest.map((line) => line.replace(strip, ''))];
}

/** The message's own lines, from its request line on. */
function linesOf(text: string, requestLine: string, prefix: string): string[] {
  let lines = withoutPrefix(unescapeLineEnds(text, requestLine.length).split('\n'), prefix).map((one) => one.trimEnd());
  // ngrep shows a carriage return as a dot, and cat -v as ^M.
  const mark = /^(?:\.|\^M)$/.exec(lines[0]?.slice(requestLine.length) ?? '')?.[0];
  if (mark) lines = lines.map((line) => (line.endsWith(mark) ? line.slice(0, -mark.length) : line));
  if (lines[1] === '' && HEADER_LINE.test(lines[2] ?? ''))
    lines = lines.filter((line, index) => index % 2 === 0 || line !== '');
  const end = lines.findIndex((line) => END_OF_MESSAGE.test(line) || TCPDUMP_PACKET.test(line));
  return end < 0 ? lines : [...lines.slice(0, end), ''];
}

const isHeader = (line: string): boolean => HEADER_LINE.test(line) || /^[ \t]/.test(line);

/** A log may go on directly after a message without a body. */
function endOfHead(lines: readonly string[]): number {
  const blank = lines.includes('') ? lines.indexOf('') : lines.length;
  const last = lines.slice(0, blank).findIndex((line) => CONTENT_LENGTH.exec(line)?.[1] === '0');
  const goesOn =
    last < 0 || isHeader(lines[last + 1] ?? '') || lines.slice(last, blank).some((one) => USUAL_HEADER.test(one));
  return goesOn ? blank : last + 1;
}

function whyHeadIsBroken(
  requestLine: string,
  head: readonly string[],
  following: readonly string[],
): string | undefined {
  const [first = '', ...headers] = head;
  const rest = first.slice(requestLine.length);
  if (/\w/.test(rest))
    return `its line ends are lost, or it is only mentioned: ${quoted(rest)} follows the request line`;
  const stray = headers.find((line) => !isHeader(line));
  if (stray) return `${quoted(stray)} is no header; if a long line was wrapped, join it again`;
  const next = following.find((line) => line !== '') ?? '';
  return USUAL_HEADER.test(next) ? `an empty line parts ${quoted(next)} from the other headers` : undefined;
}

function whyBodyIsBroken(request: Request, declared: number | undefined): string | undefined {
  const text = request.body.toString('latin1').trimEnd();
  const withBareLineFeeds = text.replaceAll('\r', '').length;
  const fits = (length: number): boolean =>
    declared !== undefined && declared > 0 && declared >= length && declared <= length + LENGTH_SLACK;
  if (fits(text.length) || fits(withBareLineFeeds)) return undefined;
  // A length between the two may be of mixed line ends, or of a text with something put in or left out.
  const cut = whyBodyIsCut(request);
  if (cut !== undefined || !declared || !hasBrokenLocation(request)) return cut;
  return `its location cannot be read, and its body has ${text.length} bytes where Content-Length says ${declared}`;
}

/** Without a Content-Length or an empty line, nothing shows that the headers are all there. */
function judgeOpenEnd(request: Request, endsInMidLine: boolean): Omit<Read, 'request'> {
  if (request.list('geolocation').some((value) => /cid:/i.test(value))) return { flaw: 'its body is missing' };
  // One without a Via was typed by hand.
  if (!request.has('via')) return {};
  return endsInMidLine || !['from', 'to', 'call-id', 'cseq'].every((name) => request.has(name))
    ? { flaw: 'it ends within its headers; if it is whole, end it with an empty line' }
    : { warning: 'no empty line ends its headers, so more of them may have followed' };
}

function readRequest(text: string, requestLine: string, prefix: string): Read | undefined {
  const lines = linesOf(text, requestLine, prefix);
  const end = endOfHead(lines);
  const [head, following] = [lines.slice(0, end), lines.slice(end + 1)];
  const headers = head.slice(1).filter((line) => !CONTENT_LENGTH.test(line));
  const type = headers.find((line) => /^(?:content-type|c)[ \t]*:/i.test(line));
  const whole = type ? following.join('\r\n') : '';
  // Other lines of a log may follow the document.
  const body = /multipart/i.test(type ?? '') ? whole : whole.replace(/(<\/(?:[\w.-]+:)?presence>)[^]*/, '$1');
  const request = parseMessage(Buffer.from([requestLine, ...headers, '', body].join('\r\n')));
  if (request?.kind !== 'request') return undefined;
  const declared = head.map((line) => CONTENT_LENGTH.exec(line)?.[1]).find(Boolean);
  const flaw =
    whyHeadIsBroken(requestLine, head, following) ?? whyBodyIsBroken(request, declared ? Number(declared) : undefined);
  if (flaw) return { request, flaw };
  if (headers.length === 0 && /\w/.test(prefix)) return { request, flaw: 'the line only mentions it' };
  if (!declared && (TCPDUMP_PACKET.test(text) || PACKET_BYTES.test(prefix)))
    return { request, flaw: 'its headers may go on in another packet; give a capture, as tcpdump -w FILE saves it' };
  if (!type && Number(declared) > LENGTH_SLACK && following.every((line) => line === ''))
    return { request, flaw: 'it breaks off before its body' };
  return { request, ...(declared || following.length > 0 ? {} : judgeOpenEnd(request, end === lines.length)) };
}

/** A file that holds one message exactly as it was sent, binary parts and all. */
export function readExact(bytes: Buffer): Request | undefined {
  const text = bytes.length <= MAX_REQUEST_TEXT ? bytes.toString('latin1') : '';
  const { message, end = 0 } = parseHead(text) ?? {};
  if (message?.kind !== 'request' || end === text.length || declaredLength(message) !== text.length - end)
    return undefined;
  message.body = bytes.subarray(end);
  return text.slice(0, end).trimEnd().split('\n').slice(1).every(isHeader) ? message : undefined;
}

/**
 * The requests in a text as people have one: cut from a log or a mail, with any line ends, and with a Content-Length
 * that is missing or no longer true.
 */
export function readPasted(text: string, found: (found: FoundRequest) => void): ReadResult {
  const starts = startLines(text);
  if (starts.length > 0 && !starts.some((start) => start[1]))
    throw new QuestionError('this is a SIP response; give the request');
  let [line, lineEnd] = [1, text.indexOf('\n')];
  for (const [index, { index: at, 1: requestLine }] of starts.entries()) {
    for (; lineEnd >= 0 && lineEnd < at; line++) lineEnd = text.indexOf('\n', lineEnd + 1);
    if (!requestLine) continue;
    const before = text.slice(Math.max(0, at - 200), at);
    const next = starts[index + 1]?.index;
    const own = text.slice(at, Math.min(next ?? Infinity, at + MAX_REQUEST_TEXT));
    // The line on which the next message begins is not of this one, unless a body ends there.
    const lastLine = own.slice(own.lastIndexOf('\n') + 1);
    const ends = next === undefined || lastLine === own || /(?:--|<\/[\w.:-]+>)$/.test(lastLine.slice(-100));
    const message = ends ? own : own.slice(0, own.length - lastLine.length);
    const read = readRequest(message, requestLine, before.slice(before.lastIndexOf('\n') + 1));
    if (read) found({ ...read, unit: 'line', at: [line] });
  }
  return { name: 'the text', gaps: [] };
}
