import { sameApartFromOrigin, type Sdp, sdpOf } from '../media/sdp.js';
import { calleeTag, type OfferOrAnswer } from '../sip/call/message-queue.js';
import type { Exchange } from './media-components.js';

// These types are part of the stored format.

interface Offer {
  /** The callee's. Undefined for the offer in the first INVITE, which every dialog answers. */
  readonly tag: string | undefined;
  readonly fromPhone: boolean;
  readonly cseq: number | undefined;
  readonly sdp: Sdp;
}

export interface DialogExchange extends Exchange {
  readonly tag: string;
  /** It is that of the first INVITE. */
  readonly isFirst: boolean;
}

export interface SavedExchanges {
  readonly offers: readonly Offer[];
  readonly dialogs: readonly DialogExchange[];
}

const MAX_OFFERS = 4;
const MAX_DIALOGS = 8;

/** Pairs the offers and answers between a phone and us (RFC 3264, RFC 6337), and keeps the latest pair of each dialog. */
export class Exchanges implements SavedExchanges {
  offers: readonly Offer[] = [];
  /** The latest last. */
  dialogs: readonly DialogExchange[] = [];

  /** The exchange that the message completes, unless it only repeats an answer. */
  pass({ call, sender, part, message, request }: OfferOrAnswer): DialogExchange | undefined {
    const sdp = sdpOf(message);
    if (!sdp) return undefined;
    const [tag, fromPhone, cseq] = [calleeTag(message, sender), call.kind[sender].isPhone, message.cseq?.number];
    // It has answered too late, and is hung up on.
    if (call.confirmed && !call.dialog(tag ?? '')) return undefined;
    if (request && request.to?.tag === undefined) {
      const [first, known] = [this.offers.find((one) => one.tag === undefined), this.of(tag ?? '')];
      if (known && (!first || !known.isFirst || sameApartFromOrigin(fromPhone ? known.phone : known.far, sdp)))
        return undefined;
      if (first) return this.complete(tag ?? '', first, sdp);
      return this.offered({ tag: tag ?? '', fromPhone, cseq, sdp });
    }
    if (part === 'offer') return this.offered({ tag, fromPhone, cseq, sdp });
    const offer = this.offers.findLast(
      (one) => one.tag === (tag ?? '') && one.fromPhone !== fromPhone && (!request || one.cseq === cseq),
    );
    this.offers = this.offers.filter((one) => one !== offer);
    return offer && this.complete(tag ?? '', offer, sdp);
  }

  agree(exchange: DialogExchange): DialogExchange {
    this.dialogs = [...this.dialogs.filter(({ tag }) => tag !== exchange.tag), exchange].slice(-MAX_DIALOGS);
    return exchange;
  }

  /** The call is answered, and only that dialog is left. */
  confirm(tag: string): DialogExchange | undefined {
    this.offers = this.offers.filter((one) => one.tag === tag);
    this.dialogs = this.dialogs.filter((one) => one.tag === tag);
    return this.dialogs[0];
  }

  private of(tag: string): DialogExchange | undefined {
    return this.dialogs.find((one) => one.tag === tag);
  }

  private offered(offer: Offer): undefined {
    const all = [...this.offers, offer];
    this.offers = all.filter(({ tag }, index) => tag === undefined || index >= all.length - MAX_OFFERS);
  }

  private complete(tag: string, { tag: offerTag, fromPhone, sdp }: Offer, answer: Sdp): DialogExchange {
    const [phone, far] = fromPhone ? [sdp, answer] : [answer, sdp];
    return this.agree({ tag, phone, far, phoneOffered: fromPhone, isFirst: offerTag === undefined });
  }
}
