import { createHash } from 'node:crypto';
import { parseAuthValue, writeAuthValue } from '../message/authentication.js';
import type { Request, Response } from '../message/message.js';
import { detached, quote } from '../message/syntax.js';

// The client's side of digest authentication: RFC 3261 22, RFC 7616 and RFC 8760.

const HASHES: ReadonlyMap<string, string> = new Map([
  ['md5', 'md5'],
  ['sha-256', 'sha256'],
  ['sha-512-256', 'sha512-256'],
]);
const ANSWERED_IN = { 'www-authenticate': 'Authorization', 'proxy-authenticate': 'Proxy-Authorization' } as const;
const LONGEST_CHALLENGE = 2048;
const [MAX_REALMS, MAX_NONCES] = [4, 256];

export interface Challenge {
  readonly header: (typeof ANSWERED_IN)[keyof typeof ANSWERED_IN];
  readonly realm: string;
  readonly nonce: string;
  readonly opaque: string | undefined;
  readonly algorithm: string | undefined;
  readonly qop: 'auth' | 'auth-int' | undefined;
  readonly stale: boolean;
}

/** All that goes into one answer but the password, so it may be stored. */
export interface DigestParams extends Challenge {
  readonly uri: string;
  readonly count: number;
  readonly cnonce: string;
  /** H(A2) */
  readonly ofRequest: string;
}

export const isChallenge = (response: Response | undefined): boolean =>
  response?.status === 401 || response?.status === 407;

const hashNameOf = (algorithm = 'MD5'): string | undefined => HASHES.get(algorithm.toLowerCase().replace(/-sess$/, ''));
const isSession = (algorithm = ''): boolean => /-sess$/i.test(algorithm);

const hash = (algorithm: string | undefined, data: string | Buffer): string =>
  createHash(hashNameOf(algorithm) ?? 'md5')
    .update(typeof data === 'string' ? Buffer.from(data, 'latin1') : data)
    .digest('hex');

function readChallenge(header: Challenge['header'], value: string): Challenge | undefined {
  if (value.length > LONGEST_CHALLENGE) return undefined;
  const { scheme, params } = parseAuthValue(detached(value));
  const [realm, nonce, opaque, algorithm] = ['realm', 'nonce', 'opaque', 'algorithm'].map((name) => params.get(name));
  const offered = (params.get('qop') ?? '').toLowerCase().match(/[\w-]+/g);
  const qop = (['auth', 'auth-int'] as const).find((one) => offered?.includes(one));
  if (scheme.toLowerCase() !== 'digest' || realm === undefined || !nonce || !hashNameOf(algorithm)) return undefined;
  if (!qop && (offered || isSession(algorithm))) return undefined;
  return { header, realm, nonce, opaque, algorithm, qop, stale: params.get('stale')?.toLowerCase() === 'true' };
}

export const realmKey = ({ header, realm }: Challenge): string => `${header} ${realm}`;

/** For each realm, the topmost challenge that we can answer (RFC 8760 2.4). */
export function challengesIn({ fields }: Response): Challenge[] {
  const found = new Map<string, Challenge>();
  for (const { name, value } of fields) {
    if (name !== 'www-authenticate' && name !== 'proxy-authenticate') continue;
    const challenge = readChallenge(ANSWERED_IN[name], value);
    if (challenge && !found.has(realmKey(challenge))) found.set(realmKey(challenge), challenge);
  }
  return [...found.values()].slice(0, MAX_REALMS);
}

/** A user name and its password. The password is in a private field, which no log, JSON or copy can reach. */
export class Credentials {
  readonly #password: string;
  /** A server may give several requests the same nonce, and expects them to be counted. */
  readonly #counts = new Map<string, number>();

  constructor(
    readonly username: string,
    password: string,
    /** With one, no other realm is answered. */
    readonly realm?: string,
  ) {
    this.#password = Buffer.from(password).toString('latin1');
  }

  prove(challenge: Challenge, { method, uriText: uri, body }: Request, cnonce: string): DigestParams {
    const { algorithm, qop, nonce } = challenge;
    const count = (this.#counts.get(nonce) ?? 0) + 1;
    this.#counts.delete(nonce);
    this.#counts.set(nonce, count);
    const [oldest = ''] = this.#counts.keys();
    if (this.#counts.size > MAX_NONCES) this.#counts.delete(oldest);
    const ofRequest = hash(algorithm, `${method}:${uri}${qop === 'auth-int' ? `:${hash(algorithm, body)}` : ''}`);
    return { ...challenge, uri: detached(uri), count, cnonce, ofRequest };
  }

  /** The value of the header that `proof` names. */
  authorization({ realm, nonce, opaque, algorithm, qop, uri, count, cnonce, ofRequest }: DigestParams): string {
    const { username } = this;
    const nc = count.toString(16).padStart(8, '0');
    const secret = hash(algorithm, `${username}:${realm}:${this.#password}`);
    const key = isSession(algorithm) ? hash(algorithm, `${secret}:${nonce}:${cnonce}`) : secret;
    const response = hash(algorithm, [key, nonce, ...(qop ? [nc, cnonce, qop] : []), ofRequest].join(':'));
    return writeAuthValue('Digest', [
      ...Object.entries({ username, realm, nonce, uri, response }).map(([name, value]) => `${name}=${quote(value)}`),
      ...(algorithm === undefined ? [] : [`algorithm=${algorithm}`]),
      ...(qop ? [`qop=${qop}`, `nc=${nc}`, `cnonce=${quote(cnonce)}`] : []),
      ...(opaque === undefined ? [] : [`opaque=${quote(opaque)}`]),
    ]);
  }
}
