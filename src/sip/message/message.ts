import type { CSeq } from './cseq.js';
import { Field, oneLine } from './field.js';
import type { NameAddr } from './name-addr.js';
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

export const NO_BODY: Buffer = Buffer.alloc(0);

const BYTES_PER_LINE = 100;

/** Methods that look a header up take its lower-case long name; those that write one take the spelling to send. */
abstract class BaseMessage {
  /** What the parser found wrong with the framing or the start line. */
  defect: Fault | undefined;
  /** The length of the text that it was parsed from. 0 for a copy, or a message of our own. */
  receivedBytes = 0;
  /** `receivedBytes` of the message that this is a copy of. Whatever was removed, its headers keep that text alive. */
  protected inheritedBytes = 0;
  /** Its header lines, or their text while it is packed. */
  private lines: Field[] | string;

  constructor(
    fields: Field[],
    public body: Buffer,
  ) {
    this.lines = fields;
  }

  protected abstract startLine(): string;

  get fields(): Field[] {
    return typeof this.lines === 'string' ? (this.lines = Field.unpack(this.lines)) : this.lines;
  }

  set fields(fields: Field[]) {
    this.lines = fields;
  }

  /** For a message that is kept long and seldom read: until it is next read, it takes little more memory than its text. */
  pack(): void {
    this.lines = Field.pack(this.fields);
  }

  /** About the memory that it takes: the text as it came and as it is sent on, and an object for each line. */
  get footprint(): number {
    const text = this.receivedBytes + this.inheritedBytes || this.fields.reduce((sum, one) => sum + one.text.length, 0);
    return 2 * (text + this.body.length) + BYTES_PER_LINE * this.fields.length;
  }

  field(name: string): Field | undefined {
    const index = this.indexOf(name);
    return index < 0 ? undefined : this.fields[index];
  }

  has(name: string): boolean {
    return this.indexOf(name) >= 0;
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
      if (field.name === name) for (const address of field.addresses) if (address) addresses.push(address);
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
    return this.field('cseq')?.cseq;
  }

  /** Adds a line after all others of its name. */
  append(name: string, value: string): this {
    return this.appendField(Field.of(name, value));
  }

  appendField(field: Field): this {
    const last = this.lastIndexOf(field.name);
    if (last >= 0) return this.insert(last + 1, field);
    return this.insert(this.fields.length - (this.fields.at(-1)?.name === 'content-length' ? 1 : 0), field);
  }

  /** Adds a line before all others of its name; the first of a name goes next to the Vias. */
  prepend(name: string, value: string): this {
    return this.prependField(Field.of(name, value));
  }

  prependField(field: Field): this {
    const first = this.indexOf(field.name);
    return this.insert(first < 0 ? this.lastIndexOf('via') + 1 : first, field);
  }

  /** Leaves exactly one line of that name, where the first one was. */
  set(name: string, value: string): this {
    return this.setField(Field.of(name, value));
  }

  setField(field: Field): this {
    const first = this.indexOf(field.name);
    if (first < 0) return this.appendField(field);
    if (this.lastIndexOf(field.name) > first) return this.remove(field.name).insert(first, field);
    this.fields[first] = field;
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
    if (index < 0) return this;
    const rest = this.fields[index]?.withoutFirst();
    if (rest) this.fields[index] = rest;
    else this.fields.splice(index, 1);
    return this;
  }

  /** Replaces or, on undefined, removes items of a list. A line whose items all stay keeps its bytes. */
  editItems(name: string, edit: (item: string, index: number) => string | undefined): this {
    if (!this.has(name)) return this;
    let index = 0;
    return this.editLines(name, ({ value, values }) => {
      let changed = false;
      let kept: string | undefined;
      for (const item of values) {
        const edited = edit(item, index++);
        if (edited !== item) changed = true;
        if (edited !== undefined) kept = kept === undefined ? edited : `${kept}, ${edited}`;
      }
      return changed ? kept : value;
    });
  }

  /** Replaces or, on undefined, removes the value of each line of that name. */
  editLines(name: string, edit: (field: Field) => string | undefined): this {
    const { fields } = this;
    for (let index = 0; index < fields.length; index++) {
      const field = fields[index];
      if (field?.name !== name) continue;
      const value = edit(field);
      if (value === undefined) fields.splice(index--, 1);
      else if (value !== field.value) fields[index] = field.with(value);
    }
    return this;
  }

  setBody(type: string, body: Buffer): this {
    this.body = body;
    return this.set('Content-Type', type).set('Content-Length', String(body.length));
  }

  /** Content-Length is added if it is missing, since the next hop may be a stream. */
  toBytes(): Buffer {
    const lines = [this.startLine()];
    for (const field of this.fields) lines.push(field.text);
    lines.push(this.has('content-length') ? '\r\n' : `Content-Length: ${this.body.length}\r\n\r\n`);
    const head = lines.join('\r\n');
    const bytes = Buffer.allocUnsafe(head.length + this.body.length);
    bytes.write(head, 'latin1');
    if (this.body !== NO_BODY) bytes.set(this.body, head.length);
    return bytes;
  }

  indexOf(name: string): number {
    const { fields } = this;
    for (let index = 0; index < fields.length; index++) if (fields[index]?.name === name) return index;
    return -1;
  }

  private lastIndexOf(name: string): number {
    const { fields } = this;
    let index = fields.length - 1;
    while (index >= 0 && fields[index]?.name !== name) index--;
    return index;
  }

  private insert(index: number, field: Field): this {
    const { fields } = this;
    for (let at = fields.push(field) - 1; at > index; at--) fields[at] = fields[at - 1] ?? field;
    fields[index] = field;
    return this;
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
    copy.inheritedBytes = this.receivedBytes + this.inheritedBytes;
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

  override addresses(name: string): NameAddr[] {
    if (name !== 'contact' || this.status < 300 || this.status > 399) return super.addresses(name);
    return this.fields.flatMap((field) => (field.name === name ? field.redirections : []));
  }

  clone(): Response {
    const copy = new Response(this.status, this.reason, this.fields.slice(), this.body);
    copy.inheritedBytes = this.receivedBytes + this.inheritedBytes;
    return copy;
  }

  protected startLine(): string {
    return `SIP/2.0 ${this.status} ${oneLine(this.reason)}`;
  }
}

export type Message = Request | Response;
