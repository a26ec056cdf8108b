import { type CSeq, parseCSeq } from './cseq.js';
import { canonicalName } from './header-names.js';
import { type NameAddr, parseNameAddr } from './name-addr.js';
import { parseRedirection } from './redirection.js';
import { split, trim } from './syntax.js';
import { parseVia, type Via } from './via.js';

// Characters beyond Latin-1 are included: written as bytes, U+010A would become a line feed.
const UNWRITABLE = /[\r\n\u0100-\uffff]/;

/** Text that cannot end its line. */
export const oneLine = (text: string): string =>
  UNWRITABLE.test(text) ? text.replace(new RegExp(UNWRITABLE, 'g'), ' ') : text;

function valueIn(line: string): string {
  const unfolded = line.replace(/\r\n[ \t]+/g, ' ');
  return trim(unfolded, unfolded.indexOf(':') + 1);
}

/** One header line. It never changes, so copies of a message share it, along with whatever was parsed from it. */
export class Field {
  private items: readonly string[] | undefined;
  private parsedAddresses: readonly (NameAddr | undefined)[] | undefined;
  private parsedAddress: NameAddr | undefined;
  private parsedRedirections: readonly NameAddr[] | undefined;
  private parsedCSeq: CSeq | undefined;

  constructor(
    /** As `canonicalName` gives it. */
    readonly name: string,
    /** The bytes as they came, folding included, without the final line end. */
    readonly text: string,
    readonly value = valueIn(text),
    private parsedVia?: Via,
  ) {}

  static of(name: string, value: string): Field {
    const canonical = canonicalName(name);
    if (!canonical) throw new Error(`Not a header name: ${JSON.stringify(name)}`);
    const safe = oneLine(value);
    return new Field(canonical, `${name}: ${safe}`, safe);
  }

  /** Joining copies, so the result keeps nothing else alive. */
  static pack(fields: readonly Field[]): string {
    return [...fields.map(({ text }) => text), ''].join('\r\n');
  }

  static unpack(packed: string): Field[] {
    const lines = packed.split(/\r\n(?![ \t])/).slice(0, -1);
    return lines.map((text) => new Field(canonicalName(text.slice(0, text.indexOf(':'))) ?? '', text));
  }

  /** The value as a comma-separated list. */
  get values(): readonly string[] {
    return (this.items ??= split(this.value, ','));
  }

  /** The first item as a Via. */
  get via(): Via | undefined {
    return (this.parsedVia ??= parseVia(this.values[0] ?? ''));
  }

  get cseq(): CSeq | undefined {
    return (this.parsedCSeq ??= parseCSeq(this.value));
  }

  /** The first address. From and To are no lists, so a comma in an unquoted name does not end theirs. */
  get address(): NameAddr | undefined {
    const single = this.name === 'from' || this.name === 'to';
    return (this.parsedAddress ??= parseNameAddr(single ? this.value : (this.values[0] ?? '')));
  }

  /** One for each item, or undefined in the place of an item that is no address. */
  get addresses(): readonly (NameAddr | undefined)[] {
    return (this.parsedAddresses ??= this.values.map((item, index) => (index ? parseNameAddr(item) : this.address)));
  }

  /** As the Contact of a 3xx. */
  get redirections(): readonly NameAddr[] {
    return (this.parsedRedirections ??= parseRedirection(this.value));
  }

  /** The same header, as it was spelt, with another value. */
  with(value: string): Field {
    return this.respelt(oneLine(value));
  }

  /** The same header with `text` as its first item, of which `via` is the reading. */
  withFirstVia(text: string, via: Via): Field {
    const rest = this.values.length > 1 ? `, ${this.values.slice(1).join(', ')}` : '';
    return this.respelt(text + rest, via);
  }

  /** Undefined if that leaves nothing. */
  withoutFirst(): Field | undefined {
    if (this.values.length < 2) return undefined;
    const items = this.values.slice(1);
    const rest = this.respelt(items.join(', '));
    rest.items = items;
    rest.parsedAddresses = this.parsedAddresses?.slice(1);
    rest.parsedAddress = rest.parsedAddresses?.[0];
    return rest;
  }

  private respelt(value: string, via?: Via): Field {
    return new Field(this.name, `${trim(this.text, 0, this.text.indexOf(':'))}: ${value}`, value, via);
  }
}
