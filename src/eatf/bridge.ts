import { sdpOf, setSdp } from '../media/sdp.js';
import { createResponse } from '../sip/message/build.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { parseRAck } from '../sip/ua/incoming-invite.js';
import { AccessLeg, type AccessSide } from './access-side.js';
import { copyEndToEnd } from './copy-headers.js';
import type { Leg } from './leg.js';
import { RelayedRequest, type RelayedRequestUser, tryAgain } from './relayed-request.js';
import { RemoteLeg, type RemoteSide } from './remote-side.js';
import { confirmFeatures } from './srvcc-indications.js';

const MAX_RELAYS = 64;

export interface BridgeUser {
  readonly active: AccessSide | undefined;
  /** A request that could change the media is finished with. */
  next(): void;
  legLost(leg: Leg): void;
}

/** Passes messages between the legs of a call. It does not know which legs should be joined. */
export class Bridge implements RelayedRequestUser {
  /** Until a transfer begins, everything passes from end to end as it came. */
  transparent = true;
  private readonly relays = new Set<RelayedRequest>();

  constructor(
    readonly stack: Stack,
    private readonly remote: RemoteSide,
    private readonly user: BridgeUser,
  ) {}

  /** Whether the leg has an exchange in progress that rules out another offer (RFC 3261 14.1, RFC 3311 5.1). */
  isNegotiating(leg: Leg): boolean {
    return [...this.relays].some(
      ({ from, to, negotiates, request }) => (from === leg || to === leg) && (negotiates || request.method === 'PRACK'),
    );
  }

  /** A 1xx or 2xx to the initial INVITE, for the phone. */
  passResponse(
    side: AccessSide,
    remote: RemoteLeg | undefined,
    response: Response,
  ): { leg: AccessLeg; copy: Response } {
    const leg = side.legFor(remote);
    const copy = copyEndToEnd(response, side.response(leg, response.status, response.reason));
    confirmFeatures(copy, side.invite.request);
    side.toldRinging ||= response.status === 180;
    const sdp = sdpOf(copy);
    if (sdp && !(leg.media.sent && remote?.takesUpdate)) leg.media.pass(sdp);
    return { leg, copy };
  }

  relay(from: Leg, to: Leg, request: Request, transaction: ServerTransaction): void {
    if (this.relays.size >= MAX_RELAYS) return transaction.respond(tryAgain(request));
    const rack = request.method === 'PRACK' ? this.translateRAck(from, to, request) : undefined;
    // The PRACK of a response of ours ends here, but an offer in it goes on in an UPDATE.
    const ours = request.method === 'PRACK' && !rack;
    const offers = from instanceof AccessLeg && from.side.offer && from.side === this.user.active;
    if (ours && !(offers && sdpOf(request))) return transaction.respond(createResponse(request, 200));
    const relay = new RelayedRequest(this, from, to, request, transaction, ours ? 'UPDATE' : request.method);
    if (rack) relay.sent.set('RAck', rack);
    else relay.sent.remove('rack');
    this.relays.add(relay);
    relay.start();
  }

  /** Ends what is passing to or from a side. The PSAP is asked to try again, since another side may follow. */
  detach(side: AccessSide): void {
    const isOf = (leg: Leg): boolean => leg instanceof AccessLeg && leg.side === side;
    for (const relay of [...this.relays]) {
      if (isOf(relay.to)) {
        relay.detach(relay.negotiates ? 491 : 500, true);
        if (!relay.awaitsAck) this.relays.delete(relay);
      } else if (isOf(relay.from) && relay.negotiates) {
        relay.detach(487, false);
        if (relay.awaitsAck) this.relays.delete(relay);
      }
    }
  }

  /** Gives up all that is passing. Its senders may try again. */
  abort(): void {
    for (const relay of this.relays) {
      relay.detach(500, true);
      if (relay.sent.method === 'INVITE') relay.to.acknowledge();
    }
    this.relays.clear();
  }

  close(): void {
    for (const relay of this.relays) if (relay.negotiates) relay.detach(487, true);
    this.relays.clear();
  }

  carrySdp(message: Message, from: Leg, to: Leg, isOffer: boolean): void {
    const sdp = sdpOf(message);
    if (!sdp) return;
    from.media.received = sdp;
    if (!isOffer || message.kind === 'response') from.media.agreed = sdp;
    if (this.transparent) to.media.pass(sdp);
    else
      setSdp(
        message,
        to instanceof RemoteLeg ? to.media.fromAccess(from.media, sdp, isOffer) : to.media.fromRemote(sdp, isOffer),
      );
  }

  relayEnded(relay: RelayedRequest, accepted: boolean): void {
    const { from, to, negotiates, request } = relay;
    if (!this.relays.delete(relay)) return;
    if (accepted && negotiates && from instanceof AccessLeg && to instanceof RemoteLeg && sdpOf(request)) {
      to.mediaOf = relay.detached ? undefined : from.side;
    }
    if (negotiates || request.method === 'PRACK') this.user.next();
  }

  legLost(leg: Leg): void {
    this.user.legLost(leg);
  }

  /** The RAck on the other leg. Undefined if the EATF has sent that PRACK itself. */
  private translateRAck(from: Leg, to: Leg, prack: Request): string | undefined {
    const { rseq, cseq } = parseRAck(prack);
    const reinvite = [...this.relays].find(
      ({ from: sender, request }) => sender === from && request.method === 'INVITE' && request.cseq?.number === cseq,
    );
    if (reinvite) return `${rseq} ${reinvite.sent.cseq?.number ?? 0} INVITE`;
    if (!this.transparent || !(to instanceof RemoteLeg)) return undefined;
    if (to.reliable?.rseq === rseq) to.reliable.acknowledged = true;
    return `${rseq} ${this.remote.invite.cseq?.number ?? 0} INVITE`;
  }
}
