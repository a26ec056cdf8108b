import type { Side } from '../sip/call/call-kind.js';
import type { Dictionary } from './bencode.js';
import { type Codec, speechOf } from './codecs.js';
import { type Sdp, writeSdp } from './sdp.js';

// These types are part of the stored format.

export interface Offer {
  /** Later offers of the call have higher ones. */
  readonly id: number;
  readonly offerer: Side;
  /** The callee's tag. Undefined for the offer in the first INVITE, which every dialog answers. */
  readonly tag: string | undefined;
  /** As it came, and as it went on. Both are undefined if a restart has lost them. */
  readonly offer: Sdp | undefined;
  readonly sentOffer: Sdp | undefined;
  /** The rtpengine that it went through, and with which options. */
  readonly server: string | undefined;
  readonly options: Dictionary;
  /** Added to both tags at the relay, which makes a new pair of ends beside one that we could not put back. */
  readonly pair?: string | undefined;
  /** The payload type that the receiver has for the first codec that is added. */
  readonly keptType?: number | undefined;
}

export interface Agreement extends Offer {
  readonly tag: string;
  readonly answer: Sdp;
  readonly sentAnswer: Sdp;
  /** An end may not know where its media should go, or does not. */
  readonly fault?: 'doubt' | 'lost' | undefined;
}

export interface SavedNegotiation {
  readonly offers: readonly Offer[];
  readonly agreements: readonly Agreement[];
}

/** Beside that of the first INVITE. Two may cross, and a third be refused meanwhile. */
const MAX_OFFERS = 3;
const MAX_DIALOGS = 8;

export const ownOf = (one: Agreement, side: Side): Sdp | undefined => (side === one.offerer ? one.offer : one.answer);

export const sentTo = (one: Agreement, side: Side): Sdp | undefined =>
  side === one.offerer ? one.sentAnswer : one.sentOffer;

export const codecOf = (one: Agreement, side: Side): Codec | undefined =>
  speechOf(side === one.offerer ? one.sentAnswer : one.answer)[0];

/** The offers of a call that may yet be answered, and for each dialog the last offer and answer (RFC 3264). */
export class Negotiation implements SavedNegotiation {
  offers: readonly Offer[] = [];
  /** The latest last. */
  agreements: readonly Agreement[] = [];

  get nextId(): number {
    return Math.max(0, ...[...this.offers, ...this.agreements].map(({ id }) => id)) + 1;
  }

  get initial(): Offer | undefined {
    return this.offers.find(({ tag }) => tag === undefined);
  }

  agreed(tag: string | undefined): Agreement | undefined {
    return this.agreements.find((one) => one.tag === tag);
  }

  /** The latest offer of that end in the dialog; with `sent`, the latest that went on like that. */
  offerOf(offerer: Side, tag: string | undefined, sent?: Sdp): Offer | undefined {
    const text = sent && writeSdp(sent);
    const isIt = ({ sentOffer }: Offer): boolean => !text || (!!sentOffer && writeSdp(sentOffer) === text);
    return this.offers.findLast((one) => one.offerer === offerer && one.tag === tag && isIt(one));
  }

  /** The last description that an end has had in the dialog, even one that it refused. */
  lastSentTo(side: Side, tag: string | undefined): Sdp | undefined {
    const agreed = this.agreed(tag);
    const offer = this.offers.findLast((one) => one.offerer !== side && (one.tag ?? tag) === tag);
    return offer && offer.id > (agreed?.id ?? 0) ? offer.sentOffer : agreed && sentTo(agreed, side);
  }

  offered(offer: Offer): void {
    const all = [...this.offers, offer];
    this.offers = all.filter(({ tag }, index) => tag === undefined || index >= all.length - MAX_OFFERS);
  }

  agree(agreement: Agreement): void {
    this.agreements = [...this.agreements.filter(({ tag }) => tag !== agreement.tag), agreement].slice(-MAX_DIALOGS);
  }
}
