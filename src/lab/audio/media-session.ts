import { randomInt } from 'node:crypto';
import { type Address, familyOf } from '../../sip/address.js';
import { type Direction, type Format, SDP_TYPE, type Stream } from './sdp.js';

export interface Body {
  readonly type: string;
  readonly bytes: Buffer;
}

export const G711: readonly Format[] = [
  { payload: '8', encoding: 'PCMA/8000' },
  { payload: '0', encoding: 'PCMU/8000' },
];

export const MOBILE_CODECS: readonly Format[] = [
  { payload: '97', encoding: 'AMR-WB/16000', fmtp: 'mode-change-capability=2;max-red=0' },
  { payload: '98', encoding: 'AMR/8000', fmtp: 'mode-change-capability=2;max-red=0' },
  { payload: '96', encoding: 'EVS/16000', fmtp: 'br=5.9-24.4;bw=nb-swb' },
];

/** An echo decodes nothing, so it can take each of them with whatever parameters. */
export const ALL_CODECS = [...MOBILE_CODECS, ...G711];

/** In kbit/s: G.711 over IPv6, which is the most that any of them needs. */
const BANDWIDTH = 88;

const OPPOSITE: Readonly<Record<Direction, Direction>> = {
  sendrecv: 'sendrecv',
  sendonly: 'recvonly',
  recvonly: 'sendonly',
  inactive: 'inactive',
};

/** What the offerer of EVS sends, the answerer receives (TS 26.445 A.3). */
const mirrored = ({ fmtp, ...format }: Format): Format => ({
  ...format,
  fmtp: fmtp?.replace(/(?<=\b(?:br|bw|ch)-)(?:send|recv)\b/g, (way) => (way === 'send' ? 'recv' : 'send')),
});

function qos(local: boolean, remote: boolean, remoteStrength: 'mandatory' | 'optional'): string[] {
  const status = (reserved: boolean): string => (reserved ? 'sendrecv' : 'none');
  return [
    `a=curr:qos local ${status(local)}`,
    `a=curr:qos remote ${status(remote)}`,
    'a=des:qos mandatory local sendrecv',
    `a=des:qos ${remoteStrength} remote sendrecv`,
  ];
}

/** One end of the offers and answers of a call (RFC 3264), with one stream of audio. */
export class MediaSession {
  /** The other end's audio, as it last described it. */
  remote: Stream | undefined;
  /** For an end that offers preconditions: whether its own resources are reserved. */
  reserved: boolean | undefined;
  private readonly id = randomInt(2 ** 31);
  private version = 0;
  private sent: readonly string[] = [];

  constructor(
    private readonly local: Address,
    /** Those that it offers, and those that it takes. */
    private readonly codecs: readonly Format[],
    private readonly taken: readonly Format[] = ALL_CODECS,
  ) {}

  get codec(): Format | undefined {
    return this.remote?.formats.find(this.isKnown);
  }

  offer(direction: Direction = 'sendrecv'): Body {
    const { reserved, remote } = this;
    const preconditions = reserved === undefined ? [] : qos(reserved, remote?.reserved ?? false, 'optional');
    return this.describe([...this.audio('RTP/AVP', this.codecs, BANDWIDTH), ...preconditions, `a=${direction}`]);
  }

  /** For an INVITE that brings no offer. */
  offerAgain(): Body {
    return this.sent.length > 0 ? this.describe(this.sent) : this.offer();
  }

  /** What was agreed on, in both directions. */
  offerActive(): Body {
    const lines = this.sent.filter((line) => !line.startsWith('a=conf:'));
    return this.describe(lines.map((line) => (line === 'a=inactive' ? 'a=sendrecv' : line)));
  }

  takeAnswer(streams: readonly Stream[] | undefined): void {
    if (streams) this.remote = streams.find(this.isUsable);
  }

  /** Takes the first codec that it knows of the first audio stream, and declines all else. Undefined if there is none. */
  answer(offer: readonly Stream[]): Body | undefined {
    const audio = offer.find(this.isUsable);
    const codec = audio?.formats.find(this.isKnown);
    if (!audio || !codec) return undefined;
    this.remote = audio;
    const rate = codec.encoding.slice(codec.encoding.indexOf('/'));
    const tones = audio.formats.filter(({ encoding }) => encoding === `TELEPHONE-EVENT${rate}`).slice(0, 1);
    const accepted = [
      ...this.audio(audio.protocol, [mirrored(codec), ...tones], audio.bandwidth ?? BANDWIDTH),
      ...(audio.reserved === undefined ? [] : qos(true, audio.reserved, 'mandatory')),
      ...(audio.reserved === false ? ['a=conf:qos remote sendrecv'] : []),
      `a=${OPPOSITE[audio.direction]}`,
    ];
    const declined = ({ type, protocol, formats }: Stream): string =>
      `m=${type || 'application'} 0 ${protocol || 'RTP/AVP'} ${formats[0]?.payload ?? '0'}`;
    return this.describe(offer.flatMap((stream) => (stream === audio ? accepted : declined(stream))));
  }

  private readonly isKnown = (format: Format): boolean =>
    this.taken.some(({ encoding }) => encoding === format.encoding);

  private readonly isUsable = ({ type, port, protocol, formats }: Stream): boolean =>
    type === 'audio' && port > 0 && /^RTP\/AVPF?$/.test(protocol) && formats.some(this.isKnown);

  /** RS and RR of 0 say that there is no RTCP (RFC 3556), so that a phone does not take its absence for a lost call. */
  private audio(protocol: string, formats: readonly Format[], bandwidth: number): string[] {
    return [
      `m=audio ${this.local.port} ${protocol} ${formats.map(({ payload }) => payload).join(' ')}`,
      `b=AS:${bandwidth}`,
      'b=RS:0',
      'b=RR:0',
      ...formats.flatMap(({ payload, encoding, fmtp }) => [
        `a=rtpmap:${payload} ${encoding.replace('TELEPHONE-EVENT', 'telephone-event')}`,
        ...(fmtp ? [`a=fmtp:${payload} ${fmtp}`] : []),
      ]),
      'a=ptime:20',
    ];
  }

  private describe(media: readonly string[]): Body {
    if (media.join() !== this.sent.join()) this.version++;
    this.sent = media;
    const address = `IN IP${familyOf(this.local.address)} ${this.local.address}`;
    const lines = ['v=0', `o=- ${this.id} ${this.version} ${address}`, 's=-', `c=${address}`, 't=0 0', ...media, ''];
    return { type: SDP_TYPE, bytes: Buffer.from(lines.join('\r\n'), 'latin1') };
  }
}
