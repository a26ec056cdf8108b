import { uint } from './link.js';
import { bytesOf, packetsOf, type Fragment, runsOf } from './reassembly.js';

export const PROTOCOL = { ipv4: 4, tcp: 6, udp: 17, ipv6: 41, gre: 47, esp: 50 };

/** Why the end of a packet is missing. */
export type Cut = 'snap-length' | 'fragments';

/** Where some bytes were found in the capture. */
export interface Origin {
  readonly packets: readonly number[];
  readonly seconds: number;
  readonly cut?: Cut | undefined;
}

export interface IpPacket extends Origin {
  /** Each address is 4 or 16 bytes. */
  readonly source: Buffer;
  readonly destination: Buffer;
  readonly protocol: number;
  readonly payload: Buffer;
  readonly fragment?: { readonly id: number; readonly offset: number; readonly more: boolean } | undefined;
}

/** Hop-by-hop options, routing and destination options (RFC 8200 4). */
const IPV6_OPTIONS: ReadonlySet<number> = new Set([0, 43, 60]);
const FRAGMENT_HEADER = 44;
const AUTHENTICATION_HEADER = 51;
/** As long as Linux waits for the rest of a packet. After that its identification may be another's. */
const REASSEMBLY_S = 30;

/** Steps over extension headers, up to the upper layer or to what a fragment header divides. */
export function withoutExtensions(packet: IpPacket): IpPacket {
  let { protocol, payload, fragment } = packet;
  while (!fragment && payload.length >= 8) {
    let length: number;
    if (protocol === AUTHENTICATION_HEADER) length = 4 * (uint(payload, 1) + 2);
    else if (IPV6_OPTIONS.has(protocol)) length = 8 * (uint(payload, 1) + 1);
    else if (protocol === FRAGMENT_HEADER) {
      const position = uint(payload, 2, 2);
      [length, fragment] = [8, { id: uint(payload, 4, 4), offset: position & 0xfff8, more: (position & 1) === 1 }];
    } else break;
    [protocol, payload] = [uint(payload, 0), payload.subarray(length)];
  }
  return payload === packet.payload ? packet : { ...packet, protocol, payload, fragment };
}

export function readIp(bytes: Buffer, { packets, seconds, cut }: Origin): IpPacket | undefined {
  const version = uint(bytes, 0) >> 4;
  const header = version === 6 ? 40 : 4 * (uint(bytes, 0) & 0xf);
  if ((version !== 4 && version !== 6) || header < 20 || bytes.length < header) return undefined;
  // A sender that leaves segmentation to its network card may leave the length at zero.
  const declared = uint(bytes, version === 6 ? 4 : 2, 2);
  const length = declared === 0 ? bytes.length : declared + (version === 6 ? header : 0);
  const [addresses, size] = version === 6 ? [8, 16] : [12, 4];
  const position = version === 6 ? 0 : uint(bytes, 6, 2) & 0x3fff;
  return withoutExtensions({
    packets,
    seconds,
    cut: length > bytes.length ? (cut ?? 'snap-length') : undefined,
    source: bytes.subarray(addresses, addresses + size),
    destination: bytes.subarray(addresses + size, addresses + 2 * size),
    protocol: uint(bytes, version === 6 ? 6 : 9),
    payload: bytes.subarray(header, length),
    fragment: position
      ? { id: uint(bytes, 4, 2), offset: 8 * (position & 0x1fff), more: position > 0x1fff }
      : undefined,
  });
}

interface Waiting {
  readonly first: IpPacket;
  /** By offset. */
  readonly pieces: Map<number, Fragment>;
  received: number;
  length?: number;
  cut?: Cut | undefined;
}

/** Puts IP packets together again. Of one that stays incomplete, `deliver` gets the beginning, marked as cut. */
export class Fragments {
  /** Packets of which not even the beginning was captured. */
  headless = 0;
  private readonly waiting = new Map<string, Waiting>();

  constructor(private readonly deliver: (packet: IpPacket) => void) {}

  add(packet: IpPacket): void {
    const { source, destination, protocol, payload: bytes, packets, fragment } = packet;
    if (!fragment) return this.deliver(packet);
    const { id, offset, more } = fragment;
    const key = `${source.toString('hex')} ${destination.toString('hex')} ${protocol} ${id}`;
    const earlier = this.waiting.get(key);
    const isStale = earlier && Math.abs(packet.seconds - earlier.first.seconds) > REASSEMBLY_S;
    if (earlier && (isStale || earlier.pieces.get(offset)?.bytes.equals(bytes) === false)) this.release(key, earlier);
    const partial = this.waiting.get(key) ?? { first: packet, pieces: new Map<number, Fragment>(), received: 0 };
    if (partial.pieces.has(offset)) return;
    this.waiting.set(key, partial);
    partial.pieces.set(offset, { offset, bytes, packets });
    partial.received += bytes.length;
    partial.cut ??= packet.cut;
    if (!more && !packet.cut) partial.length = offset + bytes.length;
    if (partial.received < (partial.length ?? Infinity)) return;
    const [run] = runsOf([...partial.pieces.values()]);
    if (run?.start === 0 && run.end === partial.length) this.release(key, partial);
  }

  /** The capture has ended. What this delivers may hold fragments again, which the loop then meets too. */
  flush(): void {
    for (const [key, partial] of this.waiting) this.release(key, partial);
  }

  private release(key: string, { first, pieces, length, cut = 'fragments' }: Waiting): void {
    this.waiting.delete(key);
    const [run] = runsOf([...pieces.values()]);
    if (run?.start !== 0) return void this.headless++;
    const whole = { payload: bytesOf(run), packets: packetsOf(run.pieces), cut: run.end === length ? undefined : cut };
    this.deliver(withoutExtensions({ ...first, ...whole, fragment: undefined }));
  }
}
