import { Field, oneLine } from './field.js';
import { type NameAddr, parseNameAddr } from './name-addr.js';
import { parseUri, type Uri } from './uri.js';
import type { Via } from './via.js';

/** Why a request cannot be forwarded as it is, as the status line that says so. */
export interface Fault {
  readonly status: number;
  readonly reason: string;
  /** The fault lies in the Request-URI or Proxy-Require, so a proxy that replaces those can still forward. */
  readonly curable?: boolean;
  /** For a 420: the option tags. */
  readonly unsupported?: readonly string[];
}

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

export const NO_BODY: Buffer = Buffer.alloc(0);

const CSEQ = /^0*(\d{1,10})[ \t]+([^ \t]+)$/;

/** Methods that look a header up take its lower-case long name; those that write one take the spelling to send. */
abstract class BaseMessage {
  /** What the parser found wrong with the framing or the start line. */
  defect: Fault | undefined;
  /** The length of the text that it was parsed from. 0 for a copy, or a message of our own. */
  receivedBytes = 0;
  private parsedCSeq: CSeq | undefined;
  private cseqField: Field | undefined;

  constructor(
    public fields: Field[],
    public body: Buffer,
  ) {}

  protected abstract startLine(): string;

  field(name: string): Field | undefined {
    for (const field of this.fields) if (field.name === name) return field;
    return undefined;
  }

  has(name: string): boolean {
    return this.field(name) !== undefined;
  }

  /** The value of the first line of that name. */
  get(name: string): string | undefined {
    return this.field(name)?.value;
  }

  /** Every item of every line of that name. */
  list(name: string): string[] {
    const items: string[] = [];
    for (const field of this.fields) if (field.name === name) for (const item of field.values) items.push(item);
    return items;
  }

  /** The items that read as addresses. */
  addresses(name: string): NameAddr[] {
    const addresses: NameAddr[] = [];
    for (const field of this.fields) {
      if (field.name !== name) continue;
      field.values.forEach((item, index) => {
        const address = index === 0 ? field.address : parseNameAddr(item);
        if (address) addresses.push(address);
      });
    }
    return addresses;
  }

  get via(): Via | undefined {
    return this.field('via')?.via;
  }

  get from(): NameAddr | undefined {
    return this.field('from')?.address;
  }

  get to(): NameAddr | undefined {
    return this.field('to')?.address;
  }

  get contact(): NameAddr | undefined {
    return this.field('contact')?.address;
  }

  get callId(): string {
    return this.get('call-id') ?? '';
  }

  get cseq(): CSeq | undefined {
    const field = this.field('cseq');
    if (field !== this.cseqField) {
      const [, digits, method] = CSEQ.exec(field?.value ?? '') ?? [];
      this.parsedCSeq = method && Number(digits) < 2 ** 32 ? { number: Number(digits), method } : undefined;
      this.cseqField = field;
    }
    return this.parsedCSeq;
  }

  /** Adds a line after all others of its name. */
  append(name: string, value: string): this {
    const field = Field.of(name, value);
    const last = this.fields.findLastIndex((other) => other.name === field.name);
    const end = this.fields.length - (this.fields.at(-1)?.name === 'content-length' ? 1 : 0);
    this.fields.splice(last < 0 ? end : last + 1, 0, field);
    return this;
  }

  /** Adds a line before all others of its name; the first of a name goes next to the Vias. */
  prepend(name: string, value: string): this {
    const field = Field.of(name, value);
    const first = this.indexOf(field.name);
    const afterVias = (): number => this.fields.findLastIndex((other) => other.name === 'via') + 1;
    this.fields.splice(first < 0 ? afterVias() : first, 0, field);
    return this;
  }

  /** Leaves exactly one line of that name, where the first one was. */
  set(name: string, value: string): this {
    const field = Field.of(name, value);
    const first = this.indexOf(field.name);
    if (first < 0) return this.append(name, value);
    if (this.fields.findLastIndex((other) => other.name === field.name) > first)
      this.remove(field.name).fields.splice(first, 0, field);
    else this.fields[first] = field;
    return this;
  }

  remove(name: string): this {
    if (this.has(name)) this.fields = this.fields.filter((field) => field.name !== name);
    return this;
  }

  removeAll(names: ReadonlySet<string>): this {
    if (this.fields.some(({ name }) => names.has(name)))
      this.fields = this.fields.filter(({ name }) => !names.has(name));
    return this;
  }

  /** Removes the first item of a list. */
  shift(name: string): this {
    const index = this.indexOf(name);
    const field = this.fields[index];
    if (!field) return this;
    if (field.values.length > 1) this.fields[index] = field.with(field.values.slice(1).join(', '));
    else this.fields.splice(index, 1);
    return this;
  }

  /** Replaces or, on undefined, removes items of a list. A line whose items all stay keeps its bytes. */
  editItems(name: string, edit: (item: string, index: number) => string | undefined): this {
    if (!this.has(name)) return this;
    let index = 0;
    return this.editLines(name, (field) => {
      const edited = field.values.map((item) => edit(item, index++));
      if (edited.every((item, at) => item === field.values[at])) return field.value;
      const kept = edited.filter((item) => item !== undefined);
      return kept.length > 0 ? kept.join(', ') : undefined;
    });
  }

  /** Replaces or, on undefined, removes the value of each line of that name. */
  editLines(name: string, edit: (field: Field) => string | undefined): this {
    if (!this.has(name)) return this;
    const fields: Field[] = [];
    for (const field of this.fields) {
      if (field.name !== name) {
        fields.push(field);
        continue;
      }
      const value = edit(field);
      if (value !== undefined) fields.push(value === field.value ? field : field.with(value));
    }
    this.fields = fields;
    return this;
  }

  setBody(type: string, body: Buffer): this {
    this.body = body;
    return this.set('Content-Type', type).set('Content-Length', String(body.length));
  }

  /** Content-Length is added if it is missing, since the next hop may be a stream. */
  toBytes(): Buffer {
    let head = this.startLine();
    for (const field of this.fields) head += `\r\n${field.text}`;
    head += this.has('content-length') ? '\r\n\r\n' : `\r\nContent-Length: ${this.body.length}\r\n\r\n`;
    const bytes = Buffer.allocUnsafe(head.length + this.body.length);
    bytes.write(head, 'latin1');
    bytes.set(this.body, head.length);
    return bytes;
  }

  private indexOf(name: string): number {
    return this.fields.findIndex((field) => field.name === name);
  }
}

export class Request extends BaseMessage {
  readonly kind = 'request';
  private parsedUri: Uri | undefined;

  constructor(
    readonly method: string,
    public uriText: string,
    fields: Field[] = [],
    body = NO_BODY,
  ) {
    super(fields, body);
  }

  get uri(): Uri | undefined {
    if (this.parsedUri?.text !== this.uriText) this.parsedUri = parseUri(this.uriText);
    return this.parsedUri;
  }

  clone(): Request {
    const copy = new Request(this.method, this.uriText, this.fields.slice(), this.body);
    copy.parsedUri = this.parsedUri;
    return copy;
  }

  protected startLine(): string {
    return `${this.method} ${oneLine(this.uriText)} SIP/2.0`;
  }
}

export class Response extends BaseMessage {
  readonly kind = 'response';

  constructor(
    readonly status: number,
    readonly reason: string,
    fields: Field[] = [],
    body = NO_BODY,
  ) {
    super(fields, body);
  }

  clone(): Response {
    return new Response(this.status, this.reason, this.fields.slice(), this.body);
  }

  protected startLine(): string {
    return `SIP/2.0 ${this.status} ${oneLine(this.reason)}`;
  }
}

export type Message = Request | Response;
