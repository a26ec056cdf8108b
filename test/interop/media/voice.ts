import { measure, tone } from './audio.js';
import { until } from '../../support/process.js';
import { destinationIn, RtpEnd } from './rtp.js';

const STATIC = { 0: 'PCMU/8000', 8: 'PCMA/8000' };
/** What a phone would give them. */
const OFFERED = {
  EVS: [110, 16_000],
  'AMR-WB': [104, 16_000],
  AMR: [102, 8000],
  PCMA: [8, 8000],
  PCMU: [0, 8000],
};
const EVENTS = { 16000: 105, 8000: 100 };
const TEXT = ['a=rtpmap:112 red/1000', 'a=fmtp:112 111/111/111', 'a=rtpmap:111 t140/1000'];
const PACKETS_TO_MEASURE = 12;

/** The audio formats of a description, in order. */
export function formatsIn(sdp) {
  const audio = sdp.split(/^(?=m=)/m).find((section) => section.startsWith('m=audio'));
  const attribute = (name, type) => new RegExp(`^a=${name}:${type} (.*)`, 'm').exec(audio)?.[1];
  return /^m=audio \d+ \S+ (.*)/
    .exec(audio)[1]
    .split(' ')
    .map((type) => {
      const [name, rate] = (attribute('rtpmap', type) ?? STATIC[type]).split('/');
      return { type: Number(type), name, rate: Number(rate), parameters: attribute('fmtp', type) };
    });
}

export const speechIn = (sdp) => formatsIn(sdp).flatMap(({ name }) => (name === 'telephone-event' ? [] : name));

/** The media of a phone, PSAP or MSC. It sends its tone wherever, and in whichever codec, the last exchange says. */
export class Voice {
  #version = 0;

  /** `claims` is the address in its SDP, which behind NAT is not its own. */
  static async open(codecOf, names, hertz, { address, claims, parameters, text = false } = {}) {
    const [rtp, typed] = [await RtpEnd.open(address), text && (await RtpEnd.open(address))];
    return Object.assign(new Voice(), { codecOf, names, hertz, rtp, typed, claims: claims ?? rtp.address, parameters });
  }

  offer(...attributes) {
    const speech = this.names.map((name) => {
      const [type, rate] = OFFERED[name];
      return { type, name, rate, parameters: name.startsWith('AMR') ? this.parameters : undefined };
    });
    const rates = [...new Set(speech.map(({ rate }) => rate))];
    const events = rates.map((rate) => ({ type: EVENTS[rate], name: 'telephone-event', rate }));
    return this.#describe([...speech, ...events], !!this.typed, attributes);
  }

  answer(offer, ...attributes) {
    const formats = formatsIn(offer);
    const chosen = formats.find(({ name }) => name !== 'EVS' && this.names.includes(name));
    if (!chosen) throw new Error(`It has only ${this.names}, and was offered:\n${offer}`);
    this.#use(offer, chosen);
    return this.#describe([chosen, ...(this.events ? [this.events] : [])], /^m=text/m.test(offer), attributes);
  }

  accept(answer) {
    const formats = formatsIn(answer);
    const foreign = formats.find(({ name }) => name !== 'telephone-event' && !this.names.includes(name));
    if (foreign) throw new Error(`It was answered with ${foreign.name}, which it did not offer.`);
    this.#use(answer, formats[0]);
  }

  /** Resolves once packets that arrive from now on, in the agreed codec, hold the other's tone at about its level. */
  async hears({ hertz }, toleranceDb = 6) {
    let heard = 'nothing';
    const { received } = this.rtp;
    received.length = 0;
    await until(
      () => `${hertz} Hz in ${this.format.name}; it heard ${JSON.stringify(heard)}`,
      () => {
        if (received.length < PACKETS_TO_MEASURE) return false;
        const packets = received.splice(0);
        heard = packets.map(({ type }) => type);
        if (packets.some(({ type }) => type !== this.format.type)) return false;
        const samples = this.codec.decode(packets.map(({ payload }) => payload));
        // The last 50 ms, when the decoder has settled.
        heard = measure(samples.slice(-this.codec.rate / 20), this.codec.rate);
        return heard.hertz === hertz && Math.abs(heard.dB) < toleranceDb;
      },
      15_000,
    );
    return heard.hertz;
  }

  #use(remote, format) {
    const events = formatsIn(remote).find(({ name, rate }) => name === 'telephone-event' && rate === format.rate);
    const codec = this.codecOf(format.name, format.parameters);
    Object.assign(this, { remote, format, events, codec });
    if (!this.isMute)
      this.rtp.play(destinationIn(remote), format.type, codec.encode(tone(this.hertz, codec.rate)), codec.rate);
  }

  #describe(formats, hasText, attributes) {
    const connection = `IN IP${this.claims.includes(':') ? 6 : 4} ${this.claims}`;
    return [
      ...['v=0', `o=- ${this.hertz} ${++this.#version} ${connection}`, 's=-', `c=${connection}`, 't=0 0'],
      `m=audio ${this.rtp.port} RTP/AVP ${formats.map(({ type }) => type).join(' ')}`,
      ...formats.flatMap(({ type, name, rate, parameters }) => [
        `a=rtpmap:${type} ${name}/${rate}`,
        ...(parameters ? [`a=fmtp:${type} ${parameters}`] : []),
      ]),
      ...attributes,
      ...(hasText ? [`m=text ${this.typed.port ?? 0} RTP/AVP 112 111`, ...TEXT] : []),
      '',
    ].join('\r\n');
  }
}
