import { randomBytes } from 'node:crypto';
import { oneLine } from '../sip/message/field.js';
import { type Message, NO_BODY } from '../sip/message/message.js';
import { parseParameterized } from '../sip/message/syntax.js';
import { type BodyPart, delimiters, readBody } from './multipart.js';

export type NewPart = Pick<BodyPart, 'headers' | 'body'>;

const describesBody = (name: string): boolean => name.startsWith('content-') && name !== 'content-length';

const spelling = (name: string): string =>
  name.replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase()).replace(/-Id$/, '-ID');

function section(boundary: string, { headers, body }: NewPart): Buffer {
  const lines = [...headers].map(([name, value]) => `${spelling(name)}: ${oneLine(value)}\r\n`);
  return Buffer.concat([Buffer.from(`--${boundary}\r\n${lines.join('')}\r\n`, 'latin1'), body, Buffer.from('\r\n')]);
}

/** Replaces the body. The content of each part keeps its bytes. */
function setParts(message: Message, parts: readonly NewPart[]): void {
  const [only] = parts;
  message.fields = message.fields.filter(({ name }) => !describesBody(name));
  if (parts.length > 1) {
    const boundary = randomBytes(12).toString('hex');
    const sections = [...parts.map((part) => section(boundary, part)), Buffer.from(`--${boundary}--\r\n`)];
    return void message.setBody(`multipart/mixed;boundary=${boundary}`, Buffer.concat(sections));
  }
  for (const [name, value] of only?.headers ?? []) if (describesBody(name)) message.append(spelling(name), value);
  message.body = only?.body ?? NO_BODY;
  message.set('Content-Length', String(message.body.length));
}

/** Adds parts after those that are there. A body of any other kind than a well-formed multipart/mixed becomes the first part. */
export function addParts(message: Message, parts: readonly NewPart[]): void {
  const { body } = message;
  const { value: type, params } = parseParameterized(message.get('content-type') ?? '');
  const boundary = type.toLowerCase() === 'multipart/mixed' ? (params.get('boundary') ?? '') : '';
  const last = boundary ? [...delimiters(body, boundary)].at(-1) : undefined;
  if (last?.closes && !parts.some((part) => part.body.includes(`--${boundary}`, 0, 'latin1'))) {
    const added = parts.map((part) => section(boundary, part));
    message.body = Buffer.concat([body.subarray(0, last.at), ...added, body.subarray(last.at)]);
    return void message.set('Content-Length', String(message.body.length));
  }
  const own = message.fields.filter(({ name }) => describesBody(name));
  const present = body.length > 0 ? [{ headers: new Map(own.map(({ name, value }) => [name, value])), body }] : [];
  setParts(message, [...present, ...parts]);
}

/** What cannot be taken apart could hold an unwanted part, and goes too. A body with neither is not touched. */
export function removeParts(message: Message, unwanted: (part: BodyPart) => boolean): void {
  const { parts, faults, wrongBoundary } = readBody(message);
  const kept = parts.filter((part) => !unwanted(part));
  if (kept.length < parts.length || faults.length > 0 || wrongBoundary) setParts(message, kept);
}

/** Replaces each part for which `edit` gives another. A body that needs none, or cannot be taken apart, is not touched. */
export function editParts(message: Message, edit: (part: BodyPart) => NewPart | undefined): void {
  const { parts, faults } = readBody(message);
  const edited = parts.map((part) => edit(part) ?? part);
  if (faults.length === 0 && edited.some((part, index) => part !== parts[index])) setParts(message, edited);
}

/** Sets the headers that `changes` gives for each part. */
export function editPartHeaders(
  message: Message,
  changes: (part: BodyPart) => Record<string, string> | undefined,
): void {
  editParts(message, (part) => {
    const changed = changes(part);
    return changed && { headers: new Map([...part.headers, ...Object.entries(changed)]), body: part.body };
  });
}
