/** Strings are Latin-1: one character for each byte. */
export type Bencoded = string | number | readonly Bencoded[] | Dictionary;

export interface Dictionary {
  readonly [key: string]: Bencoded | undefined;
}

/** rtpengine's deepest reply has 8 levels. */
const MAX_DEPTH = 16;

const isList = (value: Bencoded | undefined): value is readonly Bencoded[] => Array.isArray(value);

export const asList = (value: Bencoded | undefined): readonly Bencoded[] => (isList(value) ? value : []);

export const asDictionary = (value: Bencoded | undefined): Dictionary =>
  typeof value === 'object' && !isList(value) ? value : {};

/** A key whose value is undefined is left out. */
export function encode(value: Bencoded): string {
  if (typeof value === 'string') return `${value.length}:${value}`;
  if (typeof value === 'number') return `i${value}e`;
  if (isList(value)) return `l${value.map(encode).join('')}e`;
  const pairs = Object.entries(value).map(([key, item]) => (item === undefined ? '' : encode(key) + encode(item)));
  return `d${pairs.join('')}e`;
}

/** Undefined unless the text is exactly one value. Keys may come in any order, as rtpengine sends them. */
export function decode(text: string): Bencoded | undefined {
  const token = /i(-?\d{1,20})e|(\d{1,6}):|[ld]/y;
  let at = 0;

  function read(depth: number): Bencoded | undefined {
    token.lastIndex = at;
    const [head, integer, length] = token.exec(text) ?? [];
    if (head === undefined || depth > MAX_DEPTH) return undefined;
    at += head.length;
    if (integer !== undefined) return Number(integer);
    if (length !== undefined) return text.slice(at, (at += Number(length)));
    const items: Bencoded[] = [];
    while (text[at] !== 'e') {
      const item = read(depth + 1);
      if (item === undefined) return undefined;
      items.push(item);
    }
    at++;
    return head === 'l' ? items : pairUp(items);
  }

  const value = read(0);
  return at === text.length ? value : undefined;
}

function pairUp(items: readonly Bencoded[]): Dictionary | undefined {
  const pairs: [string, Bencoded][] = [];
  for (let at = 0; at < items.length; at += 2) {
    const [key, value] = [items[at], items[at + 1]];
    if (typeof key !== 'string' || value === undefined) return undefined;
    pairs.push([key, value]);
  }
  return Object.fromEntries(pairs);
}
