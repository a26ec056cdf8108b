// Header text is held as Latin-1, one character for each byte. String.trim and \s would take the byte A0 of a
// UTF-8 sequence for white space, so nothing here uses them.

const SP = 0x20;
const HTAB = 0x09;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** V8 copies a slice that is shorter. */
const SHORTEST_SHARED_SLICE = 13;

const TOKEN = /^[\w\-.!%*+`'~]+$/;

export const isToken = (text: string): boolean => TOKEN.test(text);

export const isWhiteSpace = (code: number): boolean => code === SP || code === HTAB;

export function trim(text: string, start = 0, end = text.length): string {
  while (start < end && isWhiteSpace(text.charCodeAt(start))) start++;
  while (end > start && isWhiteSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** A copy. A slice of a string keeps the whole of it in memory, here a whole message. */
export const detached = (text: string): string => (text.length < SHORTEST_SHARED_SLICE ? text : ` ${text}`.slice(1));

/** The index of the quote that closes the one at `open`, or -1. */
export function closingQuote(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === BACKSLASH) at++;
    else if (code === QUOTE) return at;
  }
  return -1;
}

/** Each passes over what has no separator, quote or bracket in it, and over one pair of brackets after that. */
const PLAIN_RUN = { ',': /[^,"<]*(?:<[^>]*>)?/y, ';': /[^;"<]*(?:<[^>]*>)?/y };

/** Splits at a separator that is outside quotes and angle brackets. Items are trimmed, and empty ones left out. */
export function split(text: string, separator: ',' | ';'): string[] {
  if (!text.includes(separator)) {
    const only = trim(text);
    return only ? [only] : [];
  }
  const items: string[] = [];
  for (let start = 0; start < text.length;) {
    const end = endOfItem(text, start, separator);
    const item = trim(text, start, end);
    if (item) items.push(item);
    start = end + 1;
  }
  return items;
}

/** A quote or a bracket that is never closed takes the rest of the text. */
function endOfItem(text: string, start: number, separator: ',' | ';'): number {
  const run = separator === ',' ? PLAIN_RUN[','] : PLAIN_RUN[';'];
  for (let at = start; at < text.length;) {
    const code = text.charCodeAt(at);
    if (code === separator.charCodeAt(0)) return at;
    run.lastIndex = at;
    const next = code === QUOTE ? closingQuote(text, at) + 1 : run.test(text) ? run.lastIndex : at;
    if (next <= at) break;
    at = next;
  }
  return text.length;
}

export function unquote(text: string): string {
  if (text.length < 2 || !text.startsWith('"') || !text.endsWith('"')) return text;
  return text.slice(1, -1).replace(/\\(.)/gs, '$1');
}

export const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** Undoes percent escapes, byte by byte. A broken escape stays as it is. */
export function unescape(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** By lower-case name. Values are unquoted; a parameter without one has ''. The first of a repeated name counts. */
export type Params = ReadonlyMap<string, string>;

export function paramName(item: string): string {
  const equals = item.indexOf('=');
  return (equals < 0 ? item : trim(item, 0, equals)).toLowerCase();
}

export function parseParams(text: string, separator: ',' | ';' = ';'): Params {
  const params = new Map<string, string>();
  for (const item of split(text, separator)) {
    const name = paramName(item);
    const equals = item.indexOf('=');
    if (!params.has(name)) params.set(name, equals < 0 ? '' : unquote(trim(item, equals + 1)));
  }
  return params;
}

const PLAIN_PARAMS = /^[a-z\d+._-]*(?:=[^\s"<;]*)?(?:;[a-z\d+._-]*(?:=[^\s"<;]*)?)*$/;

/** One parameter, without making a map of them all where they are written plainly. `name` is in lower case. */
export function findParam(text: string, name: string): string | undefined {
  if (!PLAIN_PARAMS.test(text)) return parseParams(text).get(name);
  for (let at = text.indexOf(name); at >= 0; at = text.indexOf(name, at + 1)) {
    const after = at + name.length;
    if (at > 0 && text[at - 1] !== ';') continue;
    if (after === text.length || text[after] === ';') return '';
    const end = text.indexOf(';', after);
    if (text[after] === '=') return text.slice(after + 1, end < 0 ? text.length : end);
  }
  return undefined;
}

/** A value of the form `token;param=value`, such as a media type or an access type. */
export function parseParameterized(text: string): { value: string; params: Params } {
  const semicolon = text.indexOf(';');
  const end = semicolon < 0 ? text.length : semicolon;
  return { value: trim(text, 0, end), params: parseParams(text.slice(end + 1)) };
}
