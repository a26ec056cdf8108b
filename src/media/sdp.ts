import { readBody } from '../location/multipart.js';
import type { Message } from '../sip/message/message.js';

const SDP_TYPE = 'application/sdp';

/** A session description, cut at its m= lines and otherwise as it was written (RFC 4566). */
export interface Sdp {
  readonly session: string;
  readonly media: readonly string[];
}

/** A description with more is passed on as any other body is. */
const MAX_MEDIA_LINES = 32;

export function parseSdp(text: string): Sdp {
  // The lookbehind keeps a run of line ends from being scanned again from each of them.
  const [session = '', ...media] = `${text.replace(/(?<![\r\n])[\r\n]+$/, '')}\r\n`.split(/^(?=m=)/m);
  return { session, media };
}

export const writeSdp = ({ session, media }: Sdp): string => session + media.join('');

const ORIGIN = /^o=(\S+ +\S+ +)(\d+)(.*)$/m;

export const mediaType = (section: string): string => section.slice(2, section.search(/\s/)).toLowerCase();

export const isActive = (section: string): boolean => !/^m=\S+ +0[ /]/.test(section);

/** RFC 3264 8.2. Even this line needs a connection address, where the session that it goes into has none. */
export function disabled(section: string, { session }: Sdp): string {
  const line = (/^.*/.exec(section)?.[0] ?? '').replace(/^(m=\S+) +\S+/, '$1 0');
  return `${line}\r\n${/^c=/m.test(session) ? '' : 'c=IN IP4 0.0.0.0\r\n'}`;
}

export const refusing = (offer: Sdp): Sdp => ({ ...offer, media: offer.media.map((one) => disabled(one, offer)) });

/** Gives a description the origin of the one before it, with the version raised by one (RFC 3264 8). */
export function following(previous: Sdp, sdp: Sdp): Sdp {
  const [, identity, version, address] = ORIGIN.exec(previous.session) ?? [];
  if (!identity || !version) return sdp;
  // Versions are often NTP times, or larger than a double holds exactly.
  const origin = `o=${identity}${String(BigInt(version) + 1n)}${address ?? ''}`;
  return { ...sdp, session: sdp.session.replace(/^o=.*$/m, () => origin) };
}

export const sameApartFromOrigin = (one: Sdp, other: Sdp): boolean =>
  writeSdp(one).replace(ORIGIN, '') === writeSdp(other).replace(ORIGIN, '');

const sdpPart = (message: Message) => readBody(message).parts.find(({ type }) => type === SDP_TYPE);

export function sdpOf(message: Message): Sdp | undefined {
  const text = sdpPart(message)?.body.toString('latin1');
  const sdp = text ? parseSdp(text) : undefined;
  return sdp && sdp.media.length <= MAX_MEDIA_LINES ? sdp : undefined;
}

/** Replaces the description, and keeps the other parts of a multipart body. A message without one gets it as its body. */
export function setSdp(message: Message, sdp: Sdp): void {
  const bytes = Buffer.from(writeSdp(sdp), 'latin1');
  const { body } = message;
  const part = sdpPart(message);
  if (!part || part.body.length === body.length) return void message.setBody(SDP_TYPE, bytes);

  const start = part.body.byteOffset - body.byteOffset;
  const before = body.toString('latin1', 0, start);
  const headers = before.lastIndexOf('\n--') + 1;
  const length = before
    .slice(headers)
    .replace(/^(content-length *: *)\d+/im, (_, name: string) => `${name}${bytes.length}`);
  const head = Buffer.from(before.slice(0, headers) + length, 'latin1');
  message.setBody(
    message.get('content-type') ?? '',
    Buffer.concat([head, bytes, body.subarray(start + part.body.length)]),
  );
}
