import { findParam, split } from './syntax.js';
import { type HostPort, parseHostPort } from './uri.js';

/** RFC 3261 20.42 */
export interface Via extends HostPort {
  /** In upper case. */
  readonly transport: string;
  readonly branch: string | undefined;
  /** All its parameters, as they were written. */
  readonly paramText: string;
}

export const MAGIC_COOKIE = 'z9hG4bK';

const SENT_PROTOCOL = /^SIP[ \t]*\/[ \t]*[\d.]+[ \t]*\/[ \t]*([\w.!%*+`'~-]+)[ \t]+/i;

/** How nearly every Via is written: up to the end of the first in a list, with the branch before any other parameter. */
const PLAIN_VIA =
  /^SIP\/2\.0\/(UDP|TCP|TLS) ([a-z\d.-]+):([1-9]\d{0,3}|[1-5]\d{4});(branch=([\w.-]+)(?:;[\w.=;~-]*)?)(?:,|$)/;

/** What `parseVia` makes of the first item of a list, in one step. Undefined leaves it to `parseVia`. */
export function parsePlainVia(list: string): Via | undefined {
  const match = PLAIN_VIA.exec(list);
  if (!match) return undefined;
  return {
    transport: match[1] ?? '',
    host: match[2] ?? '',
    port: Number(match[3]),
    branch: match[5],
    paramText: match[4] ?? '',
  };
}

export function parseVia(text: string): Via | undefined {
  const protocol = SENT_PROTOCOL.exec(text);
  if (!protocol?.[1]) return undefined;
  const semicolon = text.indexOf(';');
  const end = semicolon < 0 ? text.length : semicolon;
  const sentBy = text.slice(protocol[0].length, end);
  const hostPort = parseHostPort(sentBy) ?? parseHostPort(sentBy.replace(/[ \t]/g, ''));
  if (!hostPort) return undefined;
  const paramText = text.slice(end + 1);
  const { host, port } = hostPort;
  return { transport: protocol[1].toUpperCase(), host, port, branch: findParam(paramText, 'branch'), paramText };
}

const SOURCE_PARAM = /^(?:received|rport)[ \t]*(?:=|$)/i;

/** Records the packet's source (RFC 3261 18.2.1, RFC 3581), in place of whatever the sender claimed. */
export function withSource(text: string, address: string, port: number | undefined): string {
  let kept = '';
  for (const item of split(text, ';')) if (!SOURCE_PARAM.test(item)) kept += `${item};`;
  return `${kept}received=${address}${port === undefined ? '' : `;rport=${port}`}`;
}
