import { type MediaDescription, parse } from 'sdp-transform';
import { contentOf, readBody } from '../../location/multipart.js';
import { canonicalAddress } from '../../sip/address.js';
import type { Message } from '../../sip/message/message.js';

export const SDP_TYPE = 'application/sdp';

export type Direction = 'sendrecv' | 'sendonly' | 'recvonly' | 'inactive';

export interface Format {
  readonly payload: string;
  /** Name and clock rate, as in `AMR-WB/16000`, in upper case. Empty if the description does not say. */
  readonly encoding: string;
  readonly fmtp?: string | undefined;
}

/** One m= line, with what it inherits from the session. */
export interface Stream {
  readonly type: string;
  readonly port: number;
  readonly protocol: string;
  readonly formats: readonly Format[];
  readonly address: string | undefined;
  readonly direction: Direction;
  /** b=AS */
  readonly bandwidth: number | undefined;
  /** Whether the sender's own resources are reserved (RFC 3312). Undefined without preconditions. */
  readonly reserved: boolean | undefined;
}

/** RFC 3551 6 */
const STATIC_ENCODINGS: Readonly<Record<string, string>> = { 0: 'PCMU/8000', 8: 'PCMA/8000' };

// The parser makes a number of whatever looks like one, and leaves out what it cannot read.
const text = (value: string | number | undefined): string => String(value ?? '');

function formatsOf({ payloads, rtp = [], fmtp = [] }: Partial<MediaDescription>): Format[] {
  return text(payloads)
    .split(' ')
    .filter(Boolean)
    .map((payload) => {
      const map = rtp.find((one) => text(one.payload) === payload);
      const config = fmtp.find((one) => text(one.payload) === payload)?.config;
      const encoding = map ? `${map.codec}/${text(map.rate)}`.toUpperCase() : STATIC_ENCODINGS[Number(payload)];
      return { payload, encoding: encoding ?? '', fmtp: text(config) || undefined };
    });
}

function isReserved({ invalid = [] }: Partial<MediaDescription>): boolean | undefined {
  const status = (pattern: RegExp): string | undefined =>
    invalid.map(({ value }) => pattern.exec(text(value).toLowerCase())?.[1]).find(Boolean);
  const [current, desired] = [status(/^curr:qos +local +(\w+)/), status(/^des:qos +\w+ +local +(\w+)/)];
  return desired === undefined ? undefined : current === desired || current === 'sendrecv';
}

/** The streams of a message's session description, which may be one part of several. */
export function readSdp(message: Message): Stream[] | undefined {
  const part = readBody(message).parts.find(({ type }) => type === SDP_TYPE);
  if (!part) return undefined;
  const session = parse(contentOf(part).toString('latin1'));
  return session.media.map((media: Partial<MediaDescription>) => ({
    type: text(media.type),
    port: Number(text(media.port)),
    protocol: text(media.protocol),
    formats: formatsOf(media),
    address: canonicalAddress(text((media.connection ?? session.connection)?.ip)),
    direction: media.direction ?? session.direction ?? 'sendrecv',
    bandwidth: media.bandwidth?.find(({ type }) => type === 'AS')?.limit,
    reserved: isReserved(media),
  }));
}

export const liveAudio = (streams: readonly Stream[] | undefined): Stream | undefined =>
  streams?.find(({ type, port }) => type === 'audio' && port > 0);
