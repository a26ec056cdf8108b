import type { Call } from '../sip/call/call.js';
import { calleeTag, type PendingEdit, type OfferOrAnswer } from '../sip/call/message-queue.js';
import { opposite, type Side } from '../sip/call/call-kind.js';
import type { Message, Request } from '../sip/message/message.js';
import { RELAYED } from '../sip/proxy/via-token.js';
import { RelayTimeBudget } from './time-budget.js';
import { CallRelay, type RelayContext } from './call-relay.js';
import { MediaMonitor } from './media-monitor.js';
import { type Agreement, type Offer, ownOf, type SavedNegotiation } from './negotiation.js';
import { releaseForLostMedia } from './relay-failover.js';
import { refusing, sameApartFromOrigin, type Sdp, sdpOf, setSdp, writeSdp } from './sdp.js';

type Edit = (message: Message) => void;

/** Our own deadlines come first. */
const HOLD_SLACK_MS = 10;
const [OFFER_SHARE, ANSWER_SHARE] = [0.5, 1];

/** A body whose description stays the same keeps its bytes. */
function replace(message: Message, received: Sdp, sdp: Sdp | undefined): void {
  if (sdp && writeSdp(sdp) !== writeSdp(received)) setSdp(message, sdp);
}

const atOnce = (edit: Edit): PendingEdit => ({ limitMs: HOLD_SLACK_MS, edit: Promise.resolve(edit), otherwise: edit });

/** The media of one call: finds the offer that each answer belongs to, and edits the messages. */
export class CallMedia {
  private readonly relay: CallRelay;
  private readonly watch: MediaMonitor;
  private readonly budget: RelayTimeBudget;

  /** `isInherited` says that another process began the call, so what we know of it may be less than there is. */
  constructor(
    private readonly context: RelayContext,
    private readonly call: Call,
    private readonly isInherited: boolean,
    private readonly save: (negotiation: SavedNegotiation) => void,
  ) {
    this.relay = new CallRelay(context, call);
    this.watch = new MediaMonitor(context, call, this.relay, (agreement) => this.agree(agreement));
    this.budget = new RelayTimeBudget(context.stack.clock, context.settings.budgetMs);
    if (isInherited) this.relay.inherit();
  }

  load({ offers, agreements }: SavedNegotiation): void {
    Object.assign(this.relay.negotiation, { offers, agreements });
    this.relay.inherit();
    this.watch.start();
  }

  pass({ sender, part, message, request }: OfferOrAnswer): PendingEdit | undefined {
    const { call } = this;
    const { negotiation } = this.relay;
    const sdp = sdpOf(message);
    if (!sdp?.media.length) return undefined;
    const tag = calleeTag(message, sender);
    if (message.kind === 'request' && tag === undefined) return this.offer(sender, tag, sdp, true);
    const dialog = tag ?? '';
    // It has answered too late, and is hung up on.
    if (call.confirmed && !call.dialog(dialog)) return undefined;
    if (request && request.to?.tag === undefined) return this.inFirstResponse(dialog, sdp, part, message);
    if (part === 'offer') return this.offer(sender, dialog, sdp, false);
    const offer = negotiation.offerOf(opposite(sender), dialog, request && sdpOf(request));
    // After a restart, an answer in a response can have been taken for an offer.
    if (!offer && message.kind === 'request' && message.method === 'PRACK' && negotiation.agreed(dialog))
      return this.offer(sender, dialog, sdp, false);
    return offer ? this.answer(offer, dialog, sdp) : this.answerToLostOffer(sender, dialog, sdp);
  }

  refused(sender: Side, request: Request): void {
    const tag = calleeTag(request, sender) ?? '';
    const [sent, { negotiation }] = [sdpOf(request), this.relay];
    const offer = sent && negotiation.offerOf(sender, tag, sent);
    // Of two offers that overlap, the first may yet be accepted.
    if (!offer || offer !== negotiation.offers.at(-1)) return;
    // After a restart without a store, any session may be the one that carries the call.
    if (!negotiation.agreed(tag) && !negotiation.initial) return;
    this.relay.deleteExcept(this.relay.serverOf(tag), this.call.isAnswered ? undefined : negotiation.initial?.server);
    this.watch.restore(negotiation.agreed(tag));
  }

  answered(): void {
    this.watch.start();
    // The 2xx need not repeat the description, and another PSAP may have had the relay since.
    this.watch.restore(this.relay.agreed);
  }

  serversChanged(): void {
    this.watch.serversChanged();
  }

  /** A call that has vanished may still have audio, and one that ended at another node is that node's to clear. */
  ended(): void {
    this.watch.finish(this.call.owned && this.call.cause !== 'vanished');
  }

  stop(): void {
    this.watch.stop();
  }

  /** The responses to the first INVITE come from one PSAP after another, and repeat themselves (RFC 6337 3.1). */
  private inFirstResponse(
    tag: string,
    sdp: Sdp,
    part: OfferOrAnswer['part'],
    { via }: Message,
  ): PendingEdit | undefined {
    const { negotiation } = this.relay;
    const [{ initial }, agreed] = [negotiation, negotiation.agreed(tag)];
    if (agreed && agreed.id !== initial?.id) return this.repeat(agreed, sdp);
    if (initial) return this.answer(initial, tag, sdp);
    const offered = negotiation.offerOf('callee', tag);
    if (offered) return atOnce((message) => replace(message, sdp, offered.sentOffer));
    if (this.isInherited) return this.answerToLostOffer('callee', tag, sdp, via?.paramText.includes(RELAYED));
    return part === 'offer' ? this.offer('callee', tag, sdp, true) : undefined;
  }

  private offer(sender: Side, tag: string | undefined, sdp: Sdp, isInitial: boolean): PendingEdit {
    const { relay } = this;
    const { negotiation } = relay;
    const send = (offer: Offer) => (message: Message) => {
      replace(message, sdp, offer.sentOffer);
      if (tag === undefined) this.call.isRelayed = offer.server !== undefined;
      negotiation.offered(offer);
      this.save(negotiation);
    };
    const direct: Edit = (message) => send(relay.directOffer(sender, tag, sdp))(message);
    const agreed = negotiation.agreed(tag);
    const previous = agreed ? ownOf(agreed, sender) : negotiation.initial?.offer;
    const isTaken =
      relay.serverOf(tag) !== undefined || this.context.policy.takes({ sender, sdp, previous, isInitial });
    const isUnknown = this.isInherited && !agreed && !negotiation.initial;
    if (!isTaken && !isUnknown) return atOnce(direct);
    return this.hold(OFFER_SHARE, direct, async (deadline) => {
      const present = isUnknown ? await relay.locate((this.now() + deadline) / 2) : relay.serverOf(tag);
      return isTaken || present !== undefined ? send(await relay.offer(sender, tag, sdp, deadline, present)) : direct;
    });
  }

  private answer(offer: Offer, tag: string, sdp: Sdp): PendingEdit {
    const { relay } = this;
    const agreed = relay.negotiation.agreed(tag);
    const isRepeated =
      agreed && (agreed.id > offer.id || (agreed.id === offer.id && sameApartFromOrigin(agreed.answer, sdp)));
    if (isRepeated) return this.repeat(agreed, sdp, offer.offerer);
    const send = (agreement: Agreement | undefined) => (message: Message) => {
      replace(message, sdp, agreement?.sentAnswer ?? refusing(offer.offer ?? sdp));
      if (agreement) this.agree(agreement);
      else releaseForLostMedia(this.context, this.call);
    };
    const unrelayed: Edit = (message) => send(relay.unrelayedAnswer(offer, tag, sdp))(message);
    if (offer.server === undefined) return atOnce(unrelayed);
    return this.hold(ANSWER_SHARE, unrelayed, async (deadline) => send(await relay.answer(offer, tag, sdp, deadline)));
  }

  /** The receiver gets what it has had. The relay may have served another dialog meanwhile. */
  private repeat(agreed: Agreement, sdp: Sdp, receiver: Side = 'caller'): PendingEdit {
    const { relay } = this;
    const sent = receiver === agreed.offerer ? agreed.sentAnswer : agreed.sentOffer;
    const isUntouched = agreed.server === undefined && !relay.hasRelayed;
    return atOnce((message) => {
      if (!isUntouched) replace(message, sdp, sent);
      if (relay.negotiation.agreements.at(-1) !== agreed) this.watch.restore(agreed);
    });
  }

  /** If a relay has the call, it has the offer too. If none has, the offer went direct, unless we know better. */
  private answerToLostOffer(sender: Side, tag: string, sdp: Sdp, wasRelayed = false): PendingEdit | undefined {
    if (!this.isInherited) return undefined;
    const { relay } = this;
    return this.hold(ANSWER_SHARE, undefined, async (deadline) => {
      const server = await relay.locate((this.now() + deadline) / 2);
      const offer = {
        ...relay.directOffer(opposite(sender), tag, sdp),
        offer: undefined,
        sentOffer: undefined,
        server,
      };
      const isLost = wasRelayed && server === undefined;
      const agreement = isLost ? undefined : await relay.answer(offer, tag, sdp, deadline);
      return (message) => {
        replace(message, sdp, agreement?.sentAnswer ?? refusing(sdp));
        if (agreement) this.agree(agreement);
        else releaseForLostMedia(this.context, this.call);
      };
    });
  }

  private agree(agreement: Agreement): void {
    const { negotiation } = this.relay;
    negotiation.agree(agreement);
    this.save(negotiation);
    this.watch.agreed(agreement);
  }

  private hold(share: number, otherwise: Edit | undefined, work: (deadline: number) => Promise<Edit>): PendingEdit {
    const edit = this.budget.spend(share, work);
    edit.catch((error: unknown) => this.context.stack.emit({ type: 'exception', error, callId: this.call.callId }));
    return { limitMs: this.budget.limitMs(share) + HOLD_SLACK_MS, edit, otherwise };
  }

  private now(): number {
    return this.context.stack.clock.now();
  }
}
