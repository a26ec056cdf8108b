import { declaredLength, parseHead } from '../../sip/message/parse.js';
import type { Cut, IpPacket } from './ip.js';
import { uint } from './link.js';
import { bytesOf, packetsOf, type Fragment, type ContiguousRun, runsOf } from './reassembly.js';

const SYN = 2;
const LONGEST_START_LINE = 2100;
const LONGEST_HEAD = 64 * 1024;
const START_LINE = /[A-Z]{3,20} \S{1,2000} SIP\/2\.0\r?\n|SIP\/2\.0 \d{3} /;

/** A SIP message out of a stream. */
export interface Segmented {
  readonly bytes: Buffer;
  readonly packets: readonly number[];
  readonly cut: Cut | 'segments' | undefined;
  /** A packet of the stream, for its addresses and ports. */
  readonly sample: IpPacket;
}

/** One direction of one connection. */
interface Stream {
  readonly sample: IpPacket;
  /** The sequence number that offsets count from. */
  readonly base: number;
  readonly pieces: Fragment[];
  /** By the offset at which a segment breaks off. */
  readonly cuts: Map<number, Cut>;
}

/** A capture may begin in the middle of a message, so each start line is searched for. */
function findStart(bytes: Buffer, from: number): number {
  for (let at = bytes.indexOf('SIP/2.0', from); at >= 0; at = bytes.indexOf('SIP/2.0', at + 1)) {
    const start = Math.max(from, at - LONGEST_START_LINE);
    const found = bytes[at + 7] === 0x2f ? null : START_LINE.exec(bytes.toString('latin1', start, at + 12));
    if (found) return start + found.index;
  }
  return -1;
}

/** Infinity if the headers do not end. */
function lengthOfMessage(bytes: Buffer, start: number): number {
  for (const size of [4096, LONGEST_HEAD]) {
    const text = bytes.toString('latin1', start, start + size);
    const head = /\n\r?\n/.test(text) ? parseHead(text) : undefined;
    const body = head && declaredLength(head.message);
    if (head) return head.end + (typeof body === 'number' ? body : 0);
  }
  return Infinity;
}

function* messagesIn(run: ContiguousRun, { sample, cuts }: Stream): Iterable<Segmented> {
  const bytes = bytesOf(run);
  const startOf = (index: number): number => (run.pieces[index]?.offset ?? Infinity) - run.start;
  for (let start = findStart(bytes, 0), first = 0; start >= 0;) {
    const end = start + lengthOfMessage(bytes, start);
    while (startOf(first + 1) <= start) first++;
    let last = first;
    while (startOf(last + 1) < end) last++;
    const cut = end > bytes.length ? (cuts.get(run.end) ?? 'segments') : undefined;
    yield { bytes: bytes.subarray(start, end), packets: packetsOf(run.pieces.slice(first, last + 1)), cut, sample };
    start = cut ? -1 : findStart(bytes, end);
  }
}

/** Collects segments in any order, and cuts the streams into SIP messages when the capture has ended. */
export class TcpStreams {
  /** Places where a stream that carries SIP lacks bytes. */
  gaps = 0;
  private readonly all: Stream[] = [];
  private readonly open = new Map<string, Stream>();

  add(packet: IpPacket): void {
    const { source, destination, payload: segment, packets, cut } = packet;
    const key = Buffer.concat([source, destination, segment.subarray(0, 4)]).toString('latin1');
    const opens = (uint(segment, 13) & SYN) !== 0;
    const sequence = (uint(segment, 4, 4) + Number(opens)) >>> 0;
    let stream = this.open.get(key);
    // With IPsec a phone always connects from the same port.
    if (!stream || (opens && stream.base !== sequence)) {
      stream = { sample: packet, base: sequence, pieces: [], cuts: new Map() };
      this.open.set(key, stream);
      this.all.push(stream);
    }
    const bytes = segment.subarray(Math.max(20, 4 * (uint(segment, 12) >> 4)));
    // Signed, since sequence numbers wrap and the first segment seen need not be the first sent.
    const offset = (sequence - stream.base) | 0;
    if (bytes.length > 0) stream.pieces.push({ offset, bytes, packets });
    if (cut) stream.cuts.set(offset + bytes.length, cut);
  }

  *messages(): Iterable<Segmented> {
    for (const stream of this.all) {
      // A keep-alive may repeat the last sequence number with a byte of nonsense.
      const runs = runsOf(stream.pieces.filter(({ bytes }) => bytes.length > 1 || bytes[0] !== 0));
      let carriesSip = false;
      for (const message of runs.flatMap((run) => [...messagesIn(run, stream)])) {
        carriesSip = true;
        yield message;
      }
      if (carriesSip) this.gaps += runs.length - 1;
    }
  }
}
