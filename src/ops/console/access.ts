import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';

export const TOKEN_VARIABLE = 'SOS_CSCF_API_TOKEN';

export interface AccessPolicy {
  readonly token: string | undefined;
  readonly boundToLoopback: boolean;
}

export interface Denial {
  readonly status: 401 | 403;
  readonly message: string;
}

const LOOPBACK_HOST = /^(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d{1,5})?$/i;

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
const forbidden = (message: string): Denial => ({ status: 403, message });
const FOREIGN = forbidden('Requests from other web pages are refused.');

/** Why a request to the API is refused, if it is. A browser never adds a bearer token by itself, as it would a cookie. */
export function deny(headers: IncomingHttpHeaders, { token, boundToLoopback }: AccessPolicy): Denial | undefined {
  const { host = '', origin, authorization = '', 'sec-fetch-site': site } = headers;
  if (site !== undefined && site !== 'same-origin' && site !== 'none') return FOREIGN;
  if (token !== undefined) {
    const given = /^Bearer +(.*)$/i.exec(authorization)?.[1] ?? '';
    if (timingSafeEqual(digest(given), digest(token))) return undefined;
    return { status: 401, message: given ? 'That is not the token.' : `Send ${TOKEN_VARIABLE} as a bearer token.` };
  }
  if (!boundToLoopback)
    return forbidden(`http.listen is not a loopback address, so set ${TOKEN_VARIABLE} and restart.`);
  // A page whose name has been rebound to 127.0.0.1 counts as the same origin, but still sends its own name.
  if (!LOOPBACK_HOST.test(host)) return forbidden(`Use localhost or a loopback address, or set ${TOKEN_VARIABLE}.`);
  if ('forwarded' in headers || 'x-forwarded-for' in headers)
    return forbidden(`Behind a proxy, set ${TOKEN_VARIABLE}.`);
  return origin === undefined || origin === `http://${host}` ? undefined : FOREIGN;
}

const SHORTEST_SAFE_TOKEN = 16;

export function findAccessWarning({ token, boundToLoopback }: AccessPolicy): string | undefined {
  if (token === undefined && !boundToLoopback)
    return `http.listen is not a loopback address and ${TOKEN_VARIABLE} is not set, so the console and API are closed.`;
  if (token !== undefined && token.length < SHORTEST_SAFE_TOKEN)
    return `${TOKEN_VARIABLE} is short enough to guess, and guards personal data. Use 32 random characters.`;
  return undefined;
}
