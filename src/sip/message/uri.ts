import { canonicalAddress } from '../address.js';
import { type Params, unescape } from './syntax.js';

export interface HostPort {
  /** A lower-case name, or a canonical IP address without brackets. */
  readonly host: string;
  readonly port: number | undefined;
}

/** RFC 3261 19.1. `user` and `params` are unescaped. */
export interface SipUri extends HostPort {
  readonly kind: 'sip';
  readonly text: string;
  readonly secure: boolean;
  readonly user: string | undefined;
  readonly params: Params;
  /** What follows the question mark, still escaped. */
  readonly headers: string | undefined;
}

/** RFC 3966. `number` has no visual separators. */
export interface TelUri {
  readonly kind: 'tel';
  readonly text: string;
  readonly number: string;
  readonly params: Params;
}

export interface OtherUri {
  readonly kind: 'other';
  readonly text: string;
}

export type Uri = SipUri | TelUri | OtherUri;

const ABSOLUTE_URI = /^[a-z][a-z\d+.-]*:[!#-;=?-~\x80-\xff]+$/i;
const HOST_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;

export function parseHostPort(text: string): HostPort | undefined {
  const match = HOST_PORT.exec(text);
  if (!match) return undefined;
  const [, literal, name, digits] = match;
  // RFC 5118 4.10: the grammar of RFC 3261 allowed a third colon before an embedded IPv4 address.
  const host = literal === undefined ? name?.toLowerCase() : canonicalAddress(literal.replace(':::', '::'));
  const port = digits === undefined ? undefined : Number(digits);
  if (host === undefined || port === 0 || (port ?? 0) > 0xffff) return undefined;
  return { host, port };
}

const NO_PARAMS: Params = new Map();
const ONLY_LR: Params = new Map([['lr', '']]);
/** What a Contact or a Record-Route most often has. */
const COMMON_PARAMS: ReadonlyMap<string, Params> = new Map(
  ['udp', 'tcp', 'tls', 'UDP', 'TCP', 'TLS']
    .flatMap((transport) => [`transport=${transport}`, `transport=${transport};lr`])
    .map((text) => [text, readUriParams(text)]),
);

function parseUriParams(text: string, start: number, end: number): Params {
  if (start >= end) return NO_PARAMS;
  if (end === start + 2 && text.startsWith('lr', start)) return ONLY_LR;
  const written = text.slice(start, end);
  return COMMON_PARAMS.get(written) ?? readUriParams(written);
}

function readUriParams(text: string): Params {
  const params = new Map<string, string>();
  for (const item of text.split(';')) {
    const equals = item.indexOf('=');
    const name = unescape(equals < 0 ? item : item.slice(0, equals)).toLowerCase();
    if (name && !params.has(name)) params.set(name, equals < 0 ? '' : unescape(item.slice(equals + 1)));
  }
  return params;
}

function parseSip(text: string, start: number, secure: boolean): SipUri | undefined {
  const at = text.indexOf('@', start);
  const hostStart = at < 0 ? start : at + 1;
  const question = text.indexOf('?', hostStart);
  const end = question < 0 ? text.length : question;
  const semicolon = text.indexOf(';', hostStart);
  const hostEnd = semicolon < 0 || semicolon > end ? end : semicolon;
  const hostPort = parseHostPort(text.slice(hostStart, hostEnd));
  if (!hostPort) return undefined;
  const password = text.indexOf(':', start);
  return {
    kind: 'sip',
    text,
    secure,
    user: at < 0 ? undefined : unescape(text.slice(start, password >= 0 && password < at ? password : at)),
    host: hostPort.host,
    port: hostPort.port,
    params: parseUriParams(text, hostEnd + 1, end),
    headers: question < 0 ? undefined : text.slice(question + 1),
  };
}

export const withoutVisualSeparators = (number: string): string => number.replace(/[-.() ]/g, '');

function parseTel(text: string, start: number): TelUri {
  const semicolon = text.indexOf(';');
  const end = semicolon < 0 ? text.length : semicolon;
  const number = withoutVisualSeparators(unescape(text.slice(start, end))).toLowerCase();
  return { kind: 'tel', text, number, params: parseUriParams(text, end + 1, text.length) };
}

/** A SIP URI with nothing to unescape, respell or cut off, which is read in one step. */
const PLAIN_SIP = /^sip:(?:([\w.~*!'+-]+)@)?([a-z\d.-]+)(?::([1-9]\d{0,3}|[1-5]\d{4}))?(;[\w.=;-]*)?$/;

/** Any scheme parses; only sip, sips and tel are taken apart. */
export function parseUri(text: string): Uri | undefined {
  const plain = PLAIN_SIP.exec(text);
  if (plain) {
    const params = plain[4] ?? '';
    return {
      kind: 'sip',
      text,
      secure: false,
      user: plain[1],
      host: plain[2] ?? '',
      port: plain[3] === undefined ? undefined : Number(plain[3]),
      params: parseUriParams(params, 1, params.length),
      headers: undefined,
    };
  }
  if (!ABSOLUTE_URI.test(text)) return undefined;
  const colon = text.indexOf(':');
  const scheme = text.slice(0, colon).toLowerCase();
  if (scheme === 'sip' || scheme === 'sips') return parseSip(text, colon + 1, scheme === 'sips');
  return scheme === 'tel' ? parseTel(text, colon + 1) : { kind: 'other', text };
}

export function parseSipUri(text: string): SipUri | undefined {
  const uri = parseUri(text);
  return uri?.kind === 'sip' ? uri : undefined;
}

/** The URI's text without its embedded headers, which belong in neither a Request-URI nor a Route. */
export function withoutHeaders(uri: SipUri): string {
  return uri.headers === undefined ? uri.text : uri.text.slice(0, -uri.headers.length - 1);
}

/** A Route value that names the URI as a loose router. */
export function looseRoute(uri: SipUri, moreParams = ''): string {
  return `<${withoutHeaders(uri)}${uri.params.has('lr') ? '' : ';lr'}${moreParams}>`;
}
