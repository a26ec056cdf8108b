import { Field } from './field.js';
import { canonicalName, spellingAt } from './header-names.js';
import { type Fault, type Message, NO_BODY, Request, Response } from './message.js';
import { isToken, isWhiteSpace, trim } from './syntax.js';

export const MAX_HEADER_LINES = 256;

const CR = 0x0d;

const STATUS_LINE = /^SIP\/2\.0[ \t]+([1-6]\d\d)(?:[ \t](.*))?$/is;
const SIP_VERSION = /^SIP\/\d+\.\d+$/i;

class Lines {
  /** Where the line that was read last begins. */
  began = 0;

  constructor(
    readonly text: string,
    public at: number,
  ) {}

  get folds(): boolean {
    return this.at < this.text.length && isWhiteSpace(this.text.charCodeAt(this.at));
  }

  next(): string {
    const { text, at } = this;
    const lineFeed = text.indexOf('\n', at);
    const end = lineFeed < 0 ? text.length : lineFeed;
    const line = text.slice(at, end > at && text.charCodeAt(end - 1) === CR ? end - 1 : end);
    this.began = at;
    this.at = Math.min(end + 1, text.length);
    return line.includes('\r') ? line.replaceAll('\r', ' ') : line;
  }
}

/** The header that begins with `line`, the last one read. Undefined if it has no proper name. */
function readField(line: string, lines: Lines): Field | undefined {
  const common = lines.folds ? undefined : spellingAt(lines.text, lines.began);
  if (common) return new Field(common.name, line, trim(line, common.written.length + 1));
  const colon = line.indexOf(':');
  const name = colon > 0 && !isWhiteSpace(line.charCodeAt(0)) ? canonicalName(line.slice(0, colon)) : undefined;
  while (lines.folds) {
    const continuation = lines.next();
    if (trim(continuation)) line += `\r\n${continuation}`;
  }
  return name === undefined ? undefined : new Field(name, line);
}

function parseStartLine(line: string): Message | undefined {
  const status = STATUS_LINE.exec(line);
  if (status) return new Response(Number(status[1]), status[2] ?? '');
  const text = trim(line);
  const first = text.indexOf(' ');
  const last = text.lastIndexOf(' ');
  const method = text.slice(0, first);
  const version = text.slice(last + 1);
  if (first === last || !isToken(method) || !SIP_VERSION.test(version)) return undefined;
  const request = new Request(method, trim(text, first, last));
  if (!version.endsWith('/2.0')) request.defect = { status: 505, reason: 'Version Not Supported' };
  return request;
}

/**
 * Indexes the start line and headers, up to the first empty line or the end of the text.
 *
 * Nothing leaves here that the next hop could read as a header which we did not see: a bare LF ends a line, a bare CR
 * becomes a space, and a line without a proper name is dropped.
 */
export function parseHead(text: string, start = 0): { message: Message; end: number } | undefined {
  const lines = new Lines(text, start);
  const message = parseStartLine(lines.next());
  if (!message) return undefined;
  message.receivedBytes = text.length;
  for (let line = lines.next(); line; line = lines.next()) {
    const field = readField(line, lines);
    if (!field) continue;
    if (message.fields.length < MAX_HEADER_LINES) message.fields.push(field);
    else message.defect ??= { status: 513, reason: 'Too Many Header Lines' };
  }
  return { message, end: lines.at };
}

/** The declared length of the body: undefined when there is none, a fault when it is invalid. */
export function declaredLength(message: Message): number | Fault | undefined {
  let length: number | undefined;
  for (const field of message.fields) {
    if (field.name !== 'content-length') continue;
    if (!/^\d{1,15}$/.test(field.value)) return { status: 400, reason: 'Bad Content-Length' };
    if (length !== undefined && length !== Number(field.value)) {
      return { status: 400, reason: 'Conflicting Content-Length' };
    }
    length = Number(field.value);
  }
  return length;
}

/** What no start line begins with: a line end, or the NUL or padding that some servers send after a message. */
export const isFiller = (byte: number | undefined): boolean => byte !== undefined && (byte <= 0x20 || byte >= 0x7f);

/** The index of the first byte that is not filler. */
export function skipFiller(bytes: Buffer, start = 0): number {
  while (isFiller(bytes[start])) start++;
  return start;
}

/** Reads one datagram (RFC 3261 18.3). Undefined means that it is not SIP. */
export function parseMessage(bytes: Buffer): Message | undefined {
  const head = parseHead(bytes.toString('latin1'), skipFiller(bytes));
  if (!head) return undefined;
  const { message, end } = head;
  const available = bytes.length - end;
  const length = declaredLength(message) ?? available;
  if (typeof length !== 'number') message.defect ??= length;
  else if (length > available) message.defect ??= { status: 400, reason: 'Body Shorter Than Content-Length' };
  else message.body = length === 0 ? NO_BODY : bytes.subarray(end, end + length);
  return message;
}
