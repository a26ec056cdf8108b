import { parseAuthValue, writeAuthValue } from '../../sip/message/authentication.js';
import type { Request } from '../../sip/message/message.js';

const INTEGRITY_PROTECTED = /integrity-protected/i;
const AUTH_PARAM = /^[\w\-.!%*+`'~]+[ \t]*=(?:[ \t]*"(?:[^"\\]|\\.)*"|[^"\\]*)$/s;
const USER_NAME = /^username[ \t]*=[ \t]*(?:"|[^ \t,;]*$)/i;

const lines = (request: Request): string[] =>
  request.fields.filter(({ name }) => name === 'authorization').map(({ value }) => value);

/** Of two names in one line, or one inside another parameter, the core might take one that we do not. */
function hasAtMostOneName(items: readonly string[]): boolean {
  const naming = items.filter((item) => /^[^"]*username/i.test(item));
  return naming.length <= 1 && naming.every((item) => USER_NAME.test(item));
}

/** With a stray quote, the core might read a parameter where we see none, or not see ours. */
export function hasWellFormedAuthorization(request: Request): boolean {
  return lines(request)
    .map(parseAuthValue)
    .every(
      ({ scheme, items }) =>
        /^[\w-]+$/.test(scheme) && items.every((item) => AUTH_PARAM.test(item)) && hasAtMostOneName(items),
    );
}

/** The private user identity. Several names, of which we cannot know the one that the core checks, count as a whole. */
export function privateIdentity(request: Request): string | undefined {
  const names = new Set(lines(request).flatMap((line) => parseAuthValue(line).params.get('username') ?? []));
  return names.size > 0 ? [...names].join(' ') : undefined;
}

/** The private user identity, if every line has the same. Only then is it the one that the core authenticates. */
export function solePrivateIdentity(request: Request): string | undefined {
  const [first, ...others] = lines(request).map((line) => parseAuthValue(line).params.get('username'));
  return others.every((name) => name === first) ? first : undefined;
}

/** The nonces that are answered. A phone that asks to resynchronise (RFC 3310 3.4) has no keys, and answers none. */
export function answeredNonces(request: Request): string[] {
  return lines(request)
    .map((line) => parseAuthValue(line).params)
    .flatMap((params) => (params.get('response') && !params.has('auts') ? (params.get('nonce') ?? []) : []));
}

export interface Protection {
  /** The flow already holds this registration of this private identity. */
  readonly associated: boolean;
  readonly overTls: boolean;
  readonly offersIpsec: boolean;
  /** What the security agreement says, where there is one. */
  readonly ipsec?: 'yes' | 'no' | undefined;
}

/**
 * Sets `integrity-protected` (TS 24.229 5.2.2.2 to 5.2.2.4). A core takes "no" for a request to use IMS AKA, so the
 * first REGISTER of a digest client gets no value.
 */
export function markIntegrity(request: Request, { associated, overTls, offersIpsec, ipsec }: Protection): void {
  request.editLines('authorization', ({ value }) => {
    const { scheme, items, params } = parseAuthValue(value);
    const kept = items.filter((item) => !INTEGRITY_PROTECTED.test(item));
    const usesAka = /^aka/i.test(params.get('algorithm') ?? '');
    const answers = Boolean(params.get('response'));
    let protection: string | undefined;
    if (ipsec) protection = ipsec;
    else if (!usesAka && (associated || answers))
      protection = `${overTls ? 'tls' : 'ip-assoc'}-${associated ? 'yes' : 'pending'}`;
    else if (usesAka || offersIpsec || kept.length < items.length) protection = 'no';
    return protection ? writeAuthValue(scheme, [...kept, `integrity-protected="${protection}"`]) : value;
  });
}
