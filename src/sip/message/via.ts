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
