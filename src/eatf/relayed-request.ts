import { sdpOf } from '../media/sdp.js';
import { createResponse } from '../sip/message/build.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import { maxForwards } from '../sip/message/validate.js';
import { Alarm } from '../sip/clock.js';
import { TIMER_C_MS } from '../sip/proxy/search-timers.js';
import type { Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { IncomingInvite } from '../sip/ua/incoming-invite.js';
import { copyEndToEnd } from './copy-headers.js';
import type { Leg } from './leg.js';

export interface RelayedRequestUser {
  readonly stack: Stack;
  /** Fits the description in a message, if it has one, to the leg that it is going to. */
  carrySdp(message: Message, from: Leg, to: Leg, isOffer: boolean): void;
  /** The far leg is finished with it, and the near one has had its final response. */
  relayEnded(relay: RelayedRequest, accepted: boolean): void;
  /** A 2xx was never acknowledged. */
  legLost(leg: Leg): void;
}

/** For a request that cannot pass just now. Unlike a 480, it asks the sender to repeat it (RFC 3261 21.5.1). */
export const tryAgain = (request: Request, tag?: string): Response =>
  createResponse(request, 500, tag).append('Retry-After', '1');

/** One request in a dialog, passed from one leg to the other, and its responses passed back. */
export class RelayedRequest {
  /** A re-INVITE, or another request that carries an offer. */
  readonly negotiates: boolean;
  readonly sent: Request;
  private readonly invite: IncomingInvite | undefined;
  private readonly hasSdp: boolean;
  private readonly timerC: Alarm;
  private cancel: (() => void) | undefined;
  detached = false;
  private ended = false;

  constructor(
    private readonly user: RelayedRequestUser,
    readonly from: Leg,
    readonly to: Leg,
    readonly request: Request,
    private readonly transaction: ServerTransaction,
    method: string,
  ) {
    this.hasSdp = ['INVITE', 'UPDATE', 'PRACK'].includes(method) && sdpOf(request) !== undefined;
    this.negotiates = method === 'INVITE' || this.hasSdp;
    this.invite = method === 'INVITE' ? new IncomingInvite(user.stack.clock, request, transaction) : undefined;
    this.timerC = new Alarm(user.stack.clock);
    this.sent = to.request(method, request).set('Max-Forwards', String((maxForwards(request) ?? 70) - 1));
  }

  get awaitsAck(): boolean {
    return this.invite?.awaits === 'ACK';
  }

  start(): void {
    const { invite, user } = this;
    if (this.hasSdp) user.carrySdp(this.sent, this.from, this.to, true);
    this.cancel = this.to.send(this.sent, {
      response: (response) => this.receive(response),
      failed: (error) => this.receive(createResponse(this.sent, error ? 500 : 408)),
    });
    if (!invite) return;
    this.from.incoming.add(invite);
    invite.respond(createResponse(this.request, 100));
    this.transaction.onCancel = this.cancel;
    this.timerC.set(TIMER_C_MS, this.cancel);
  }

  /**
   * The access side has gone, or is going. Nothing more passes: the sender is told `status`, and the EATF itself
   * acknowledges a 2xx. A re-INVITE of the PSAP that has its 2xx stands until the PSAP's ACK.
   */
  detach(status: number, cancel: boolean): void {
    this.detached = true;
    if (this.transaction.pending)
      this.refuse(status === 500 ? tryAgain(this.request) : createResponse(this.request, status));
    if (!this.invite) return;
    if (cancel) this.timerC.set(0, () => this.cancel?.());
    if (this.awaitsAck) this.to.acknowledge();
  }

  private receive(response: Response): void {
    const { status } = response;
    const { invite, to } = this;
    const accepted = status >= 200 && status < 300;
    if (status >= 200) this.timerC.clear();
    if (status === 100) return;
    if (this.detached || !this.transaction.pending) {
      if (accepted && this.negotiates) to.media.received = sdpOf(response) ?? to.media.received;
      if (accepted && invite) to.acknowledge();
      if (status >= 200) this.end(accepted);
      return;
    }

    const back = copyEndToEnd(response, createResponse(this.request, status, undefined, response.reason));
    if (back.has('contact') && status < 300) this.from.withContact(back);
    if (this.negotiates && status < 300) this.user.carrySdp(back, to, this.from, !this.hasSdp);
    if (accepted && this.hasSdp) this.from.media.agreed = this.from.media.received;
    if (accepted && invite) return invite.accept(back, (ack) => this.acknowledged(invite, ack));
    if (status >= 300) this.refuse(back);
    else this.transaction.respond(back);
    if (status >= 200) this.end(accepted);
  }

  private refuse(response: Response): void {
    this.transaction.respond(response);
    if (this.invite) this.from.incoming.delete(this.invite);
  }

  private acknowledged(invite: IncomingInvite, ack: Request | undefined): void {
    const { from, to, user } = this;
    from.incoming.delete(invite);
    if (!this.detached) to.acknowledge(ack, (copy) => user.carrySdp(copy, from, to, false));
    if (!ack) user.legLost(from);
    this.end(true);
  }

  private end(accepted: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.user.relayEnded(this, accepted);
  }
}
