import { type Params, parseParams, split } from './syntax.js';

/** A value of Authorization or WWW-Authenticate (RFC 3261 22.4): a scheme, then parameters between commas. */
export interface AuthValue {
  readonly scheme: string;
  /** Each parameter as it was written. */
  readonly items: readonly string[];
  readonly params: Params;
}

export function parseAuthValue(text: string): AuthValue {
  const space = text.search(/[ \t]/);
  const rest = space < 0 ? '' : text.slice(space);
  return { scheme: space < 0 ? text : text.slice(0, space), items: split(rest, ','), params: parseParams(rest, ',') };
}

export const writeAuthValue = (scheme: string, items: readonly string[]): string => `${scheme} ${items.join(', ')}`;
