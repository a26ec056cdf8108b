import { type Fault, type Message, NO_BODY } from './message.js';
import { declaredLength, isFiller, parseHead } from './parse.js';

export const MAX_HEAD_BYTES = 64 * 1024;
export const MAX_BODY_BYTES = 256 * 1024;

const CR = 0x0d;
const LF = 0x0a;
const TOO_LARGE: Fault = { status: 513, reason: 'Message Too Large' };

export interface FramerUser {
  message(message: Message): void;
  /** A double CRLF between messages (RFC 5626 3.5.1). */
  ping(): void;
  /** Where the next message starts is unknown. What was readable of this one has been delivered, with its defect. */
  broken(): void;
}

/** Cuts a byte stream into messages (RFC 3261 18.3), in time linear in its length however it is chunked. */
export class Framer {
  private buffer: Buffer = Buffer.alloc(0);
  private start = 0;
  private end = 0;
  /** How many bytes after `start` are known not to hold the end of the head. */
  private scanned = 0;
  private lineEnds = 0;
  private pending: { message: Message; length: number } | undefined;
  private pendingHeadBytes = 0;
  private stopped = false;

  constructor(private readonly user: FramerUser) {}

  get midMessage(): boolean {
    return this.pending !== undefined || this.start < this.end;
  }

  get heldBytes(): number {
    return this.pendingHeadBytes + this.end - this.start;
  }

  push(chunk: Buffer): void {
    if (!this.stopped) this.store(chunk);
    while (!this.stopped && (this.pending ? this.readBody(this.pending) : this.readHead()));
    if (this.start === this.end) [this.buffer, this.start, this.end] = [NO_BODY, 0, 0];
  }

  /** The rest of a message is not coming. A request whose head is readable still gets an answer. */
  giveUp(): void {
    this.stop(this.pending?.message ?? this.partialHead(), { status: 400, reason: 'Incomplete Message' });
  }

  private store(chunk: Buffer): void {
    const held = this.end - this.start;
    if (held === 0) {
      [this.buffer, this.start, this.end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.end + chunk.length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(2 * (held + chunk.length));
      this.buffer.copy(larger, 0, this.start, this.end);
      [this.buffer, this.start, this.end] = [larger, 0, held];
    }
    this.end += chunk.copy(this.buffer, this.end);
  }

  private readHead(): boolean {
    if (this.scanned === 0) this.skipFiller();
    const headEnd = this.findHeadEnd();
    if ((headEnd ?? this.end) - this.start > MAX_HEAD_BYTES) return this.stop(this.partialHead(), TOO_LARGE);
    if (headEnd === undefined) return false;

    const message = parseHead(this.buffer.toString('latin1', this.start, headEnd))?.message;
    if (!message) return this.stop(undefined, TOO_LARGE);
    const missing = message.has('content-type') ? { status: 400, reason: 'Missing Content-Length' } : 0;
    const length = declaredLength(message) ?? missing;
    if (typeof length !== 'number') return this.stop(message, length);
    if (length > MAX_BODY_BYTES) return this.stop(message, TOO_LARGE);
    this.pendingHeadBytes = headEnd - this.start;
    [this.start, this.scanned, this.lineEnds] = [headEnd, 0, 0];
    this.pending = { message, length };
    return true;
  }

  private readBody({ message, length }: { message: Message; length: number }): boolean {
    if (this.end - this.start < length) return false;
    // A copy, so that a message which is kept does not keep the whole chunk.
    if (length > 0) message.body = Buffer.from(this.buffer.subarray(this.start, (this.start += length)));
    this.pending = undefined;
    this.pendingHeadBytes = 0;
    this.user.message(message);
    return true;
  }

  private skipFiller(): void {
    for (; this.start < this.end; this.start++) {
      const byte = this.buffer[this.start];
      if (!isFiller(byte)) return;
      if (byte === LF && ++this.lineEnds % 2 === 0) this.user.ping();
    }
  }

  private findHeadEnd(): number | undefined {
    const held = this.buffer.subarray(this.start, this.end);
    for (let at = held.indexOf(LF, Math.max(0, this.scanned - 2)); at >= 0; at = held.indexOf(LF, at + 1)) {
      if (held[at + 1] === LF) return this.start + at + 2;
      if (held[at + 1] === CR && held[at + 2] === LF) return this.start + at + 3;
    }
    this.scanned = held.length;
    return undefined;
  }

  private partialHead(): Message | undefined {
    const text = this.buffer.toString('latin1', this.start, Math.min(this.end, this.start + MAX_HEAD_BYTES));
    return parseHead(text.slice(0, text.lastIndexOf('\n') + 1))?.message;
  }

  private stop(message: Message | undefined, defect: Fault): false {
    this.stopped = true;
    this.pending = undefined;
    this.start = this.end;
    if (message) {
      message.defect ??= defect;
      this.user.message(message);
    }
    this.user.broken();
    return false;
  }
}
