import { createHmac, hash } from 'node:crypto';
import type { Request } from './message/message.js';
import type { SipUri } from './message/uri.js';

/** 96 bits in base64url. */
const SIGNATURE_LENGTH = 16;
export const TOKEN_SEPARATOR = '~';

const looksSigned = (text: string): boolean =>
  text.length > SIGNATURE_LENGTH && text[text.length - SIGNATURE_LENGTH - 1] === TOKEN_SEPARATOR;

/** Whether the user part has the form of a token. It proves nothing. */
export const holdsToken = (uri: SipUri | undefined): boolean => looksSigned(uri?.user ?? '');

export const routeHoldsToken = (request: Request): boolean =>
  request.addresses('route').some(({ sipUri }) => holdsToken(sipUri));

/** What was signed, if the token is sound. */
export const payloadOf = (token: string): string => token.slice(0, -SIGNATURE_LENGTH - 1);

function sameInConstantTime(expected: string, given: string): boolean {
  let difference = expected.length ^ given.length;
  for (let at = 0; at < expected.length; at++) difference |= expected.charCodeAt(at) ^ given.charCodeAt(at);
  return difference === 0;
}

/**
 * Makes and checks tokens that fit the user part of a SIP URI. One made for a purpose is good for no other.
 *
 * The signature is SHA-256 over a key that fills the first block and then the text, which costs a third of an HMAC in
 * Node.js. Cut to 96 of its 256 bits, it does not show the state that a length extension would need.
 */
export class Signer {
  private readonly key: string;
  /** It has the previous secret, whose tokens are still good. */
  readonly previous: Signer | undefined;

  constructor(secret: string, purpose: string, previousSecret?: string) {
    this.key = createHmac('sha256', secret).update(purpose).digest('hex');
    this.previous = previousSecret === undefined ? undefined : new Signer(previousSecret, purpose);
  }

  /** `context` is not in the token, but whoever shows the token must supply the same again. */
  sign(payload: string, context = ''): string {
    return `${payload}${TOKEN_SEPARATOR}${this.signature(payload, context)}`;
  }

  verify(token: string, context = ''): boolean {
    if (!looksSigned(token)) return false;
    const expected = this.signature(payloadOf(token), context);
    if (sameInConstantTime(expected, token.slice(-SIGNATURE_LENGTH))) return true;
    return this.previous?.verify(token, context) ?? false;
  }

  signature(payload: string, context = ''): string {
    return hash('sha256', `${this.key}${payload}\n${context}`, 'base64url').slice(0, SIGNATURE_LENGTH);
  }
}
