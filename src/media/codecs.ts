import { isActive, mediaType, type Sdp } from './sdp.js';

export const G711 = ['PCMA', 'PCMU'];
export const AMR = ['AMR-WB', 'AMR'];

/** RFC 3551 6 */
const STATIC_TYPES = new Map([
  ['0', 'PCMU/8000'],
  ['3', 'GSM/8000'],
  ['4', 'G723/8000'],
  ['5', 'DVI4/8000'],
  ['6', 'DVI4/16000'],
  ['7', 'LPC/8000'],
  ['8', 'PCMA/8000'],
  ['9', 'G722/8000'],
  ['10', 'L16/44100'],
  ['11', 'L16/44100'],
  ['12', 'QCELP/8000'],
  ['13', 'CN/8000'],
  ['14', 'MPA/90000'],
  ['15', 'G728/8000'],
  ['16', 'DVI4/11025'],
  ['17', 'DVI4/22050'],
  ['18', 'G729/8000'],
]);
const NOT_SPEECH = ['TELEPHONE-EVENT', 'CN', 'RED'];

export interface Codec {
  readonly payloadType: string;
  /** In upper case. A type without an rtpmap that we do not know has its number for a name. */
  readonly name: string;
  readonly rate: string;
  readonly parameters: string;
}

/** The media, the port, the protocol, and the formats. */
export const mediaLine = (section: string): string[] => (/^.*/.exec(section)?.[0] ?? '').slice(2).trim().split(/ +/);

function byPayloadType(section: string, attribute: 'rtpmap' | 'fmtp'): Map<string, string> {
  const lines = section.matchAll(new RegExp(`^a=${attribute}:(\\d+)[ \\t](.*)`, 'gm'));
  return new Map([...lines].map(([, type = '', value = '']) => [type, value.trim()]));
}

export function codecsOf(section: string): Codec[] {
  const [encodings, parameters] = [byPayloadType(section, 'rtpmap'), byPayloadType(section, 'fmtp')];
  return [...new Set(mediaLine(section).slice(3))].map((payloadType) => {
    const [name = '', rate = ''] = (encodings.get(payloadType) ?? STATIC_TYPES.get(payloadType) ?? payloadType).split(
      '/',
    );
    return { payloadType, name: name.toUpperCase(), rate, parameters: parameters.get(payloadType) ?? '' };
  });
}

export const isLiveAudio = (section: string): boolean => mediaType(section) === 'audio' && isActive(section);

const isSpeech = ({ name }: Codec): boolean => !NOT_SPEECH.includes(name);

/** Of the first live audio line, the preferred one first. */
export const speechOf = (sdp: Sdp): Codec[] => codecsOf(sdp.media.find(isLiveAudio) ?? '').filter(isSpeech);

/** The two packings of AMR cannot read each other (RFC 4867 8.3.1). */
const identity = ({ name, rate, parameters }: Codec): string =>
  `${name}/${rate}${AMR.includes(name) && /octet-align ?= ?1/i.test(parameters) ? ' aligned' : ''}`;

function withOnly(section: string, codecs: readonly Codec[]): string {
  const types = new Set(codecs.map(({ payloadType }) => payloadType));
  return section
    .replace(/^.*/, () => `m=${[...mediaLine(section).slice(0, 3), ...types].join(' ')}`)
    .replace(/^a=(?:rtpmap|fmtp|rtcp-fb):(\d+)\b.*\r?\n?/gm, (line, type: string) => (types.has(type) ? line : ''));
}

/** An encoding that no end has, which only keeps a payload type from being given to another. */
export const PLACEHOLDER = 'X-RESERVED';
const [FIRST_DYNAMIC_TYPE, LAST_TYPE] = [96, 127];

/** rtpengine gives a codec that it adds the first dynamic type that the offer lacks. This makes that one `wanted`. */
export function reserveTypesBelow(wanted: number, sdp: Sdp): Sdp {
  const index = sdp.media.findIndex(isLiveAudio);
  const audio = sdp.media[index];
  if (!audio || !(wanted > FIRST_DYNAMIC_TYPE && wanted <= LAST_TYPE)) return sdp;
  const line = mediaLine(audio);
  const types = Array.from({ length: wanted - FIRST_DYNAMIC_TYPE }, (_, at) => String(FIRST_DYNAMIC_TYPE + at));
  const free = types.filter((type) => !line.includes(type, 3));
  const maps = free.map((type) => `a=rtpmap:${type} ${PLACEHOLDER}/8000\r\n`).join('');
  return {
    ...sdp,
    media: sdp.media.with(index, audio.replace(/^.*/, () => `m=${[...line, ...free].join(' ')}`) + maps),
  };
}

/** rtpengine gives one end's packet time to the other's encoder, and its AMR encoder fails on any but 20 ms. */
export const inFramesOf20Ms = (sdp: Sdp): Sdp => ({
  ...sdp,
  media: sdp.media.map((section) => (isLiveAudio(section) ? section.replace(/^a=ptime:.*/gm, 'a=ptime:20') : section)),
});

/** Some PBXs answer with a payload type of their own for telephone events, and rtpengine would then pass none. */
export function withOfferedEvents(answer: Sdp, offer: Sdp): Sdp {
  const media = answer.media.map((section, index) => {
    const [own, offered] = [codecsOf(section), codecsOf(offer.media[index] ?? '')];
    const event = own.find(({ name }) => name === 'TELEPHONE-EVENT');
    const types = offered.filter((codec) => event && identity(codec) === identity(event)).map((one) => one.payloadType);
    const [wanted] = types;
    if (!event || !wanted || own.some(({ payloadType }) => types.includes(payloadType))) return section;
    const renumbered = (type: string): string => (type === event.payloadType ? wanted : type);
    return section
      .replace(
        /^.*/,
        () =>
          `m=${mediaLine(section)
            .map((word, at) => (at < 3 ? word : renumbered(word)))
            .join(' ')}`,
      )
      .replace(/^(a=(?:rtpmap|fmtp):)(\d+)/gm, (_, attribute: string, type: string) => attribute + renumbered(type));
  });
  return { ...answer, media };
}

/** Whether the answer has speech, and none that the offer has under that name or that payload type. */
export function picksUnoffered(answer: Sdp, offer: Sdp): boolean {
  const offered = new Set(speechOf(offer).flatMap(({ name, payloadType }) => [name, payloadType]));
  const picked = speechOf(answer);
  return picked.length > 0 && !picked.some(({ name, payloadType }) => offered.has(name) || offered.has(payloadType));
}

/** The answer without the audio codecs that the offer lacks. Undefined if that leaves a line without speech. */
export function keepOffered(answer: Sdp, offer: Sdp): Sdp | undefined {
  const media: string[] = [];
  for (const [index, section] of answer.media.entries()) {
    const offered = new Set(codecsOf(offer.media[index] ?? '').map(identity));
    const all = isLiveAudio(section) ? codecsOf(section) : [];
    const kept = all.filter((codec) => offered.has(identity(codec)));
    if (kept.length < all.length && !kept.some(isSpeech)) return undefined;
    media.push(kept.length < all.length ? withOnly(section, kept) : section);
  }
  return { ...answer, media };
}
