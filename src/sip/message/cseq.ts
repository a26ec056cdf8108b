import { isWhiteSpace } from './syntax.js';

/** RFC 3261 20.16 */
export interface CSeq {
  readonly number: number;
  readonly method: string;
}

const METHODS = ['INVITE', 'ACK', 'BYE', 'REGISTER', 'CANCEL', 'OPTIONS', 'PRACK', 'UPDATE', 'NOTIFY', 'SUBSCRIBE'];

/** A common method as the constant, which is quicker to compare than a piece of a message. */
export function methodNamed(text: string): string {
  for (const method of METHODS) if (method === text) return method;
  return text;
}

const CSEQ = /^\d+[ \t]+[^ \t]+$/;
const ZERO = 0x30;

export function parseCSeq(text: string): CSeq | undefined {
  if (!CSEQ.test(text)) return undefined;
  let number = 0;
  let at = 0;
  while (!isWhiteSpace(text.charCodeAt(at))) number = number * 10 + text.charCodeAt(at++) - ZERO;
  while (isWhiteSpace(text.charCodeAt(at))) at++;
  return number < 2 ** 32 ? { number, method: methodNamed(text.slice(at)) } : undefined;
}
