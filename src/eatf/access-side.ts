import { type Sdp, sdpOf } from '../media/sdp.js';
import { Dialog } from '../sip/dialog.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import type { Flow } from '../sip/transport/flow.js';
import { IncomingInvite } from '../sip/ua/incoming-invite.js';
import { Leg, type LegContext, legKey } from './leg.js';

export const isAnswer = ({ status }: Response): boolean => status >= 200 && status < 300;

export class AccessLeg extends Leg {
  /** The remote leg that it is joined to. There is none before a PSAP has responded. */
  remote: Leg | undefined;

  constructor(
    context: LegContext,
    readonly side: AccessSide,
    readonly tag: string,
  ) {
    const { request } = side.invite;
    super(
      context,
      legKey(request.callId, tag, request.from?.tag),
      Dialog.asCallee(request, createResponse(request, 200, tag)),
      side.flow,
    );
    this.media.received = this.media.agreed = side.offer;
    this.detour = side.detour;
    this.incoming.add(side.invite);
  }

  /** The initial INVITE belongs to all of the side's early dialogs, and outlives any one of them. */
  protected override dropIncoming(): void {
    this.incoming.delete(this.side.invite);
    super.dropIncoming();
  }
}

/** How a side is let go: the status for an INVITE that is still pending, and what its BYE carries otherwise. */
export interface ReleaseCause {
  readonly status: number;
  readonly reason?: string;
  readonly bye?: Request;
}

/** An initial INVITE, and the means to respond to it. */
export interface InitialInvite {
  readonly invite: Request;
  readonly transaction: Pick<ServerTransaction, 'flow' | 'pending' | 'respond'> &
    Partial<Pick<ServerTransaction, 'onCancel' | 'onRepeated' | 'terminate'>>;
  /** Of a side that another process began. */
  readonly tagPrefix?: string | undefined;
}

export interface SideContext extends LegContext {
  sideCancelled(side: AccessSide, cancel: Request): void;
}

/** The phone's or the MSC's end of a call: one INVITE, with a dialog for each PSAP that has responded to it. */
export class AccessSide {
  readonly invite: IncomingInvite;
  readonly flow: Flow;
  readonly offer: Sdp | undefined;
  /** The dialog that got the 2xx. */
  confirmed: AccessLeg | undefined;
  toldRinging = false;
  /** It has been told of the call's state: the phone always, the MSC after the INFO or the 2xx. */
  informed: boolean;
  legs: readonly AccessLeg[] = [];
  /** How many dialogs it has had. */
  dialogCount = 0;
  /** See `Leg.detour`. */
  detour: SipUri | undefined;
  private readonly transaction: InitialInvite['transaction'];
  private farewell: ReleaseCause | undefined;

  constructor(
    private readonly context: SideContext,
    readonly kind: 'phone' | 'msc',
    { invite: request, transaction }: InitialInvite,
    /** Our tags are this and a count, so that a response which passes again after a restart has the tag that it had. */
    readonly tagPrefix: string,
  ) {
    this.transaction = transaction;
    transaction.onCancel = (cancel) => this.cancelled(cancel);
    this.invite = new IncomingInvite(context.stack.clock, request, {
      get pending() {
        return transaction.pending;
      },
      respond(response) {
        transaction.respond(response);
        // Even a repetition of the 2xx is saved, which shows other nodes that this one still has the call.
        context.changed();
      },
    });
    this.flow = transaction.flow;
    this.offer = sdpOf(request);
    this.informed = kind === 'phone';
  }

  open(tag: string, remote: Leg | undefined): AccessLeg {
    const leg = new AccessLeg(this.context, this, tag);
    leg.remote = remote;
    this.legs = [...this.legs, leg];
    return leg;
  }

  /** Leaves only the dialog that gets the 2xx. */
  confirm(leg: AccessLeg): void {
    for (const other of this.legs) if (other !== leg) other.close();
    this.legs = [leg];
    this.confirmed = leg;
    this.informed = true;
  }

  /** The 2xx has had its ACK. */
  get established(): boolean {
    return this.confirmed !== undefined && this.invite.awaits === undefined;
  }

  joinedTo(remote: Leg | undefined): AccessLeg | undefined {
    return this.legs.find((leg) => leg.remote === remote);
  }

  /** A dialog has one answer to the INVITE's offer, so the answer of another PSAP needs a dialog of its own. */
  legFor(remote: Leg | undefined): AccessLeg {
    let leg = this.confirmed ?? this.joinedTo(remote) ?? this.legs.find((one) => !one.remote && !one.media.sent);
    if (!leg) {
      leg = this.open(`${this.tagPrefix}${this.dialogCount++}`, remote);
      if (this.kind === 'msc') leg.contact = `<${this.flow.listener.uri()}>`;
    }
    if (leg.remote !== remote) leg.media.forgetPositions();
    leg.remote = remote;
    return leg;
  }

  /** A response to the INVITE. To the phone we are a hop on the route; to the MSC, the far end. */
  response(leg: AccessLeg, status: number, reason?: string): Response {
    const { request } = this.invite;
    const response = createResponse(request, status, leg.tag, reason);
    const own = this.kind === 'phone' ? [`<${this.flow.listener.uri()};lr>`] : [];
    for (const entry of [...own, ...request.list('record-route')]) response.append('Record-Route', entry);
    return response;
  }

  /** Calls back with the ACK, or with nothing if it never comes. */
  accept(leg: AccessLeg, response: Response, then: (ack: Request | undefined) => void, until?: number): void {
    this.confirm(leg);
    this.invite.accept(response, (ack) => (this.farewell ? this.release(this.farewell) : then(ack)), until);
  }

  /** After the ACK. A role of this process never repeats its INVITE, so the transaction has nothing left to do. */
  pack(): void {
    this.invite.request.pack();
    this.confirmed?.pack();
    if (this.flow.handOver) this.transaction.terminate?.();
  }

  /** A BYE must not overtake the 2xx, so it waits for the ACK (RFC 3261 15). */
  release(farewell: ReleaseCause): void {
    this.farewell = farewell;
    const { unacknowledged } = this.invite;
    if (unacknowledged) return this.confirmed?.willHangUp(unacknowledged.until);
    this.confirmed?.hangUp(farewell.bye, farewell.reason);
    if (this.invite.pending) {
      const refusal = this.context.stack.response(this.invite.request, farewell.status);
      this.invite.respond(farewell.reason ? refusal.set('Reason', farewell.reason) : refusal);
    }
    this.close();
  }

  cancelled(cancel: Request): void {
    this.context.events.received(cancel, this.flow);
    this.context.sideCancelled(this, cancel);
  }

  /** Another node has taken it over. */
  letGo(): void {
    this.invite.stop();
    for (const leg of this.legs) leg.letGo();
    if (this.invite.pending) this.transaction.terminate?.();
  }

  /** The peer has ended it. */
  close(): void {
    if (this.invite.pending) this.invite.respond(this.context.stack.response(this.invite.request, 487));
    this.invite.stop();
    for (const leg of this.legs) leg.close();
  }
}
