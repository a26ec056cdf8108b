import { isCellReport } from '../location/access-network.js';
import { refusing, sdpOf, setSdp } from '../media/sdp.js';
import type { Dialog } from '../sip/dialog.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import { NameAddr } from '../sip/message/name-addr.js';
import type { SipUri } from '../sip/message/uri.js';
import type { Stack } from '../sip/stack.js';
import type { ClientTransaction, ClientUser } from '../sip/transaction/client.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { IGNORE_OUTCOME } from '../sip/transaction/transaction-layer.js';
import type { Flow } from '../sip/transport/flow.js';
import type { IncomingInvite } from '../sip/ua/incoming-invite.js';
import type { CallEvents } from './call-events.js';
import { copyEndToEnd } from './copy-headers.js';
import { findFirstHop } from './first-hop.js';
import { MediaSession } from './media-session.js';
import type { PendingByes } from './pending-byes.js';
import type { SavedLeg } from './saved-call.js';

/** Every open leg, by `legKey`. Our tags cannot be guessed. */
export type LegTable = Map<string, Leg>;

export const legKey = (callId: string, localTag = '', remoteTag = ''): string =>
  [localTag, remoteTag, callId].join(' ');

export interface LegContext {
  readonly stack: Stack;
  readonly legs: LegTable;
  /** Undefined without a shared store. */
  readonly byes: PendingByes | undefined;
  readonly events: CallEvents;
  /** A request in the dialog, other than an ACK. */
  receive(leg: Leg, request: Request, transaction: ServerTransaction): void;
  /** Runs the handling of a message, so that an exception in it leaves nobody waiting. */
  guard(action: () => void): void;
  /** Something has passed on a leg. */
  changed(): void;
}

/** More than a node could have sent between its last save and its end. */
const CSEQ_MARGIN = 10;

const refreshesTarget = (method: string | undefined): boolean => method === 'INVITE' || method === 'UPDATE';

/** One dialog of an anchored call, with the EATF as its user agent. */
export class Leg {
  readonly media = new MediaSession();
  /** INVITEs of the peer that are not finished with. */
  readonly incoming = new Set<IncomingInvite>();
  /** Our Contact, once the EATF speaks for itself. Until then the other end's is passed on. */
  contact: string | undefined;
  closed = false;
  /** A first hop to take in place of the top Route's, which names a node that may be gone. */
  detour: SipUri | undefined;
  private remoteSequence = -1;
  /** The last 2xx to an INVITE of ours, and its ACK once that has been sent. */
  private answer: { readonly cseq: number; readonly needsSdp: boolean; ack?: Request } | undefined;

  constructor(
    protected readonly context: LegContext,
    readonly key: string,
    readonly dialog: Dialog,
    /** The flow that the dialog began on. */
    private readonly flow: Flow,
  ) {
    context.legs.set(key, this);
  }

  get isAnswered(): boolean {
    return this.answer !== undefined;
  }

  get events(): CallEvents {
    return this.context.events;
  }

  receive(request: Request, transaction: ServerTransaction): void {
    const { stack } = this.context;
    this.context.changed();
    const sequence = request.cseq?.number ?? 0;
    const acknowledged = [...this.incoming].find((invite) => invite.expects(request));
    if (acknowledged) {
      // An offer in a PRACK is answered in its 200 (RFC 3262 5).
      if (sdpOf(request)) this.context.guard(() => this.context.receive(this, request, transaction));
      else transaction.respond(stack.response(request, 200));
      return this.context.guard(() => acknowledged.take(request));
    }
    // RFC 3261 12.2.2. The next leg numbers requests afresh, and could not tell. A proxy has no number of its own.
    if (sequence <= this.remoteSequence && request.method !== 'BYE' && !isCellReport(request)) {
      return transaction.respond(stack.response(request, 500, 'Out Of Order').append('Retry-After', '0'));
    }
    this.remoteSequence = Math.max(sequence, this.remoteSequence);
    if (refreshesTarget(request.method)) this.refreshTarget(request);
    this.context.guard(() => this.context.receive(this, request, transaction));
  }

  receiveAck(ack: Request): void {
    this.context.changed();
    for (const invite of [...this.incoming]) this.context.guard(() => invite.take(ack));
  }

  /** A request of this dialog, with all that passes from end to end in `from`. */
  request(method: string, from?: Request, cseq?: number): Request {
    const request = this.dialog.request(method, cseq);
    if (from) copyEndToEnd(from, request);
    return refreshesTarget(method) || request.has('contact') ? this.withContact(request) : request;
  }

  withContact<M extends Message>(message: M): M {
    if (this.contact !== undefined) message.set('Contact', this.contact);
    return message;
  }

  /** Returns the means to cancel it. Of a 2xx to an INVITE, the user hears once, and must `acknowledge` it. */
  send(request: Request, user: ClientUser = IGNORE_OUTCOME): () => void {
    const { stack } = this.context;
    this.context.changed();
    let transaction: ClientTransaction | undefined;
    let cancelled = false;
    const response = (one: Response): void => {
      const success = one.status >= 200 && one.status < 300;
      if (success && request.method === 'INVITE' && !this.answered(request, one)) return;
      if (success && refreshesTarget(request.method)) this.refreshTarget(one);
      this.context.changed();
      user.response(one);
    };
    findFirstHop(stack, request, this.flow, this.detour, (flow) => {
      transaction = stack.send(request, flow, {
        response: (one) => this.context.guard(() => response(one)),
        failed: (error) => this.context.guard(() => user.failed(error)),
      });
      if (cancelled) transaction?.cancel();
    });
    return () => {
      cancelled = true;
      transaction?.cancel();
    };
  }

  /** Notes a 2xx to our INVITE. False if it is a repetition, which gets its ACK again. */
  answered(invite: Request, response: Response): boolean {
    const cseq = invite.cseq?.number ?? 0;
    if (this.answer && cseq <= this.answer.cseq) {
      const ack = cseq === this.answer.cseq ? this.answer.ack : this.request('ACK', undefined, cseq);
      if (ack) this.send(ack.clone());
      return false;
    }
    const offer = sdpOf(invite) ? undefined : sdpOf(response);
    if (offer) this.media.received = offer;
    this.answer = { cseq, needsSdp: offer !== undefined };
    if (this.closed) this.acknowledge();
    return true;
  }

  /** Sends the ACK that is owed, if one is. Where it must answer an offer and has none, the session stays as it was. */
  acknowledge(from?: Request, edit?: (ack: Request) => void): void {
    const { answer, media } = this;
    if (!answer || answer.ack) return;
    const ack = this.request('ACK', from, answer.cseq);
    edit?.(ack);
    const fallback = media.sent ?? (media.received && refusing(media.received));
    if (answer.needsSdp && fallback && !sdpOf(ack)) setSdp(ack, fallback);
    answer.ack = ack;
    this.send(ack.clone());
  }

  /** For a 2xx to an INVITE of another process. Only the call's first may still be waiting for the caller's ACK. */
  repeatAck(cseq: number, isInitial: boolean): void {
    const { answer } = this;
    if (answer?.ack && answer.cseq === cseq) this.send(answer.ack.clone());
    else if (!isInitial || (answer && answer.cseq > cseq)) this.send(this.request('ACK', undefined, cseq));
  }

  /** Ends the dialog with a BYE. */
  hangUp(from?: Request, reason?: string): void {
    if (this.closed) return;
    this.close();
    const bye = this.request('BYE', from);
    this.sendBye(reason ? bye.set('Reason', reason) : bye);
  }

  sendBye(bye = this.request('BYE'), ended?: (response?: Response) => void): void {
    const settle = (response?: Response): void => {
      this.context.byes?.settle(this.key);
      ended?.(response);
    };
    this.owe(bye, this.context.stack.clock.now());
    this.send(bye, { response: (one) => void (one.status >= 200 && settle(one)), failed: () => settle() });
  }

  /** The BYE must wait, until `dueAt` at most. */
  willHangUp(dueAt: number): void {
    this.owe(this.request('BYE', undefined, this.dialog.state.localSequence + 1), dueAt);
  }

  /** Forgets the dialog, and leaves none of its INVITEs unanswered or unacknowledged. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.context.legs.delete(this.key);
    this.context.byes?.settle(this.key);
    this.acknowledge();
    this.dropIncoming();
  }

  /** Another node has taken the dialog over. */
  letGo(): void {
    this.closed = true;
    this.context.legs.delete(this.key);
    for (const invite of this.incoming) invite.stop();
  }

  pack(): void {
    this.dialog.detach();
    this.answer?.ack?.pack();
  }

  save(): SavedLeg {
    const { key, remoteSequence, contact, answer } = this;
    const { routeSet, remoteTarget, localSequence } = this.dialog.state;
    const media = this.media.save();
    return {
      key,
      routeSet: routeSet.map(({ uriText }) => uriText),
      remoteTarget,
      localSequence,
      remoteSequence,
      contact,
      media,
      ack: answer?.ack && { cseq: answer.cseq, hasSdp: sdpOf(answer.ack) !== undefined },
    };
  }

  restore({ routeSet, remoteTarget, localSequence, remoteSequence, contact, media, ack }: SavedLeg): void {
    const { state } = this.dialog;
    state.routeSet = routeSet.map((uri) => new NameAddr(uri, ''));
    state.remoteTarget = remoteTarget;
    state.localSequence = localSequence + CSEQ_MARGIN;
    this.remoteSequence = remoteSequence;
    this.contact = contact;
    this.media.restore(media);
    if (!ack) return;
    const again = this.request('ACK', undefined, ack.cseq);
    if (ack.hasSdp && media.sent) setSdp(again, media.sent);
    this.answer = { cseq: ack.cseq, needsSdp: ack.hasSdp, ack: again };
  }

  protected dropIncoming(): void {
    for (const invite of this.incoming) {
      if (invite.pending) invite.respond(this.context.stack.response(invite.request, 487));
      invite.stop();
    }
    this.incoming.clear();
  }

  private owe(bye: Request, dueAt: number): void {
    const toOwnEcscf = this.flow.handOver !== undefined || this.detour !== undefined;
    this.context.byes?.owe(this.key, bye, this.flow, toOwnEcscf, dueAt);
  }

  private refreshTarget(message: Message): void {
    const target = message.contact?.sipUri;
    if (target) this.dialog.state.remoteTarget = target.text;
  }
}
