import { type NameAddr, parseNameAddr } from './name-addr.js';
import { isToken, split, trim } from './syntax.js';
import { parseVia, type Via } from './via.js';

const COMPACT_NAMES = {
  a: 'accept-contact',
  b: 'referred-by',
  c: 'content-type',
  d: 'request-disposition',
  e: 'content-encoding',
  f: 'from',
  i: 'call-id',
  j: 'reject-contact',
  k: 'supported',
  l: 'content-length',
  m: 'contact',
  o: 'event',
  r: 'refer-to',
  s: 'subject',
  t: 'to',
  u: 'allow-events',
  v: 'via',
  x: 'session-expires',
  y: 'identity',
};

const COMMON_NAMES =
  `Via From To Call-ID CSeq Contact Max-Forwards Route Record-Route Content-Type Content-Length Accept
  Allow Supported Require Expires User-Agent P-Access-Network-Info P-Asserted-Identity P-Preferred-Identity
  P-Charging-Vector`.split(/\s+/);

/** Spellings that need no check and no case conversion. */
const KNOWN_NAMES: ReadonlyMap<string, string> = new Map([
  ...Object.entries(COMPACT_NAMES),
  ...COMMON_NAMES.map((name): [string, string] => [name, name.toLowerCase()]),
]);

/** The lower-case long form of a header name, or undefined if it is not a token. */
export function canonicalName(written: string): string | undefined {
  const known = KNOWN_NAMES.get(written);
  if (known) return known;
  const lower = trim(written).toLowerCase();
  return isToken(lower) ? (KNOWN_NAMES.get(lower) ?? lower) : undefined;
}

const LINE_BREAK = /[\r\n]/;
// Characters beyond Latin-1 are included: written as bytes, U+010A would become a line feed.
const UNWRITABLE = /[\r\n\u0100-\uffff]/;

/** Text that cannot end its line. */
export const oneLine = (text: string): string =>
  UNWRITABLE.test(text) ? text.replace(new RegExp(UNWRITABLE, 'g'), ' ') : text;

/** One header line. It never changes, so copies of a message share it, along with whatever was parsed from it. */
export class Field {
  private unfolded: string | undefined;
  private items: readonly string[] | undefined;
  private parsedVia: Via | undefined;
  private parsedAddress: NameAddr | undefined;

  constructor(
    /** As `canonicalName` gives it. */
    readonly name: string,
    /** The bytes as they came, folding included, without the final line end. */
    readonly text: string,
  ) {}

  static of(name: string, value: string): Field {
    const canonical = canonicalName(name);
    if (!canonical) throw new Error(`Not a header name: ${JSON.stringify(name)}`);
    const safe = oneLine(value);
    const field = new Field(canonical, `${name}: ${safe}`);
    field.unfolded = safe;
    return field;
  }

  get value(): string {
    if (this.unfolded === undefined) {
      const text = LINE_BREAK.test(this.text) ? this.text.replace(/\r\n[ \t]+/g, ' ') : this.text;
      this.unfolded = trim(text, text.indexOf(':') + 1);
    }
    return this.unfolded;
  }

  /** The value as a comma-separated list. */
  get values(): readonly string[] {
    return (this.items ??= split(this.value, ','));
  }

  /** The first item as a Via. */
  get via(): Via | undefined {
    return (this.parsedVia ??= parseVia(this.values[0] ?? ''));
  }

  /** The first address. From and To are no lists, so a comma in an unquoted name does not end theirs. */
  get address(): NameAddr | undefined {
    const single = this.name === 'from' || this.name === 'to';
    return (this.parsedAddress ??= parseNameAddr(single ? this.value : (this.values[0] ?? '')));
  }

  /** The same header, as it was spelt, with another value. */
  with(value: string): Field {
    return Field.of(trim(this.text, 0, this.text.indexOf(':')), value);
  }
}
