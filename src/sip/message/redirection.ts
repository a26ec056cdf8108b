import { NameAddr } from './name-addr.js';
import { trim } from './syntax.js';

// Redirect servers write raw brackets, quotes and spaces into the headers that they embed. So the Contacts of a 3xx have
// a reader of their own, in which a flaw in a display name, a parameter or a header costs no more than that part.

/** Up to the URI. A quote that is not closed right before the bracket is text like any other. */
const DISPLAY_NAME = /[ \t]*(?:"(?:[^"\\]|\\.)*"[ \t]*(?=<)|(?=(?:sips?|tel):)|[^<,]*)/iy;
const BARE_URI = /(?:<[^<>]*>|[^;,])*/y;
const END_OF_URI = />[ \t]*(?:[;,]|$)/y;
/** A quoted value counts as one only if it is the whole value. A q may have a decimal comma. */
const PARAM = /q=[01],\d+|[^=;,]*=[ \t]*"(?:[^"\\]|\\.)*"[ \t]*(?=[;,]|$)|([^;,]*)/iy;
const UNESCAPED = /[^!#-;=?-~\x80-\xff]/g;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

const escape = (character: string): string => `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

/** The bracket that ends the URI, or -1. With `nested`, pairs of brackets inside are skipped. */
function closingBracket(text: string, start: number, nested: boolean): number {
  for (let at = start, depth = 0, inHeaders = false; at < text.length; at++) {
    if (text[at] === '?') inHeaders = true;
    else if (text[at] === '<' && nested) depth++;
    else if (text[at] !== '>') continue;
    else if (depth > 0) depth--;
    else if (!inHeaders || matchAt(END_OF_URI, text, at)) return at;
  }
  return -1;
}

/** Where the headers begin. A user part may have a question mark too, but an at sign after `?name=` is in a header. */
function headersAt(uri: string): number {
  const first = uri.indexOf('?');
  const at = first < 0 || matchAt(/\?[\w-]+=/y, uri, first) ? first : uri.indexOf('?', uri.indexOf('@'));
  return at < 0 ? uri.length : at;
}

function normalizeUri(text: string): string {
  const at = headersAt(text);
  const parts = text.slice(0, at).split(';');
  const target = parts.map((part) => trim(part)).join(';');
  const headers = text
    .slice(at)
    .replace(/<[^<>]*>/g, (bracketed) => bracketed.replaceAll('&', '%26'))
    .replaceAll('@', '%40');
  return (target + headers).replace(UNESCAPED, escape);
}

/** The addresses in one Contact line of a 3xx, with whatever their URIs should have had escaped. */
export function parseRedirection(text: string): NameAddr[] {
  const contacts: NameAddr[] = [];
  // Once a bracket has gone unclosed, searching for pairs again would take quadratic time.
  let balanced = true;
  for (let at = 0; at < text.length; at++) {
    at += matchAt(DISPLAY_NAME, text, at)?.[0].length ?? 0;
    let uri: string;
    if (text[at] === '<') {
      let close: number = balanced ? closingBracket(text, at + 1, true) : -1;
      balanced = close >= 0;
      if (close < 0) close = closingBracket(text, at + 1, false);
      if (close < 0) close = text.lastIndexOf('>') > at ? text.lastIndexOf('>') : text.length;
      uri = trim(text, at + 1, close);
      at = close + 1;
    } else {
      uri = matchAt(BARE_URI, text, at)?.[0] ?? '';
      at += uri.length;
    }
    let params = '';
    for (; at < text.length && text[at] !== ','; at += Number(text[at] === ';')) {
      const [param = '', unquoted] = matchAt(PARAM, text, at) ?? [];
      params += `;${unquoted?.replace(/["<>]/g, '') ?? param.replace(/^(q=\d),/i, '$1.')}`;
      at += param.length;
    }
    if (uri) contacts.push(new NameAddr(normalizeUri(uri), params));
  }
  return contacts;
}
