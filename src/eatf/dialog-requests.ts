import { sdpOf } from '../media/sdp.js';
import { endsDialog } from '../sip/call/call.js';
import type { CallEndCause } from '../sip/events.js';
import { createResponse } from '../sip/message/build.js';
import type { Request } from '../sip/message/message.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { AccessLeg } from './access-side.js';
import type { AccessTransfer } from './access-transfer.js';
import type { TransferNegotiation } from './transfer-negotiation.js';
import type { Bridge } from './bridge.js';
import { copyEndToEnd } from './copy-headers.js';
import type { Leg } from './leg.js';
import { tryAgain } from './relayed-request.js';
import type { RemoteSide } from './remote-side.js';
import { reportsCancelledHandover, reportsFailedHandover, reportsLostBearer } from './srvcc-indications.js';

interface Call {
  readonly access: AccessTransfer;
  readonly remote: RemoteSide;
  readonly bridge: Bridge;
  readonly alignment: TransferNegotiation;
  next(): void;
  end(cause: CallEndCause, bye?: Request): void;
}

/** Decides what becomes of a request in a dialog of a call: which leg it passes to, or what the EATF answers. */
export class DialogRequests {
  /** The phone's offer that brings the call back, while it waits for the PSAP to be free. */
  private returning: { leg: AccessLeg; request: Request; transaction: ServerTransaction } | undefined;

  constructor(private readonly call: Call) {}

  receive(leg: Leg, request: Request, transaction: ServerTransaction): void {
    const { access, bridge, alignment } = this.call;
    const reply = (status: number): void => transaction.respond(createResponse(request, status));
    if (request.method === 'BYE') return this.bye(leg, request, transaction);

    const offers = request.method === 'INVITE' || (request.method === 'UPDATE' && sdpOf(request) !== undefined);
    const returns = offers && reportsCancelledHandover(request) && !bridge.transparent && !this.returning;
    if (leg instanceof AccessLeg && returns) {
      if (leg.side === access.standby) access.fallBack('returned', 487);
      if (leg.side === access.active && leg.side.kind === 'phone') {
        this.returning = { leg, request, transaction };
        if (request.method === 'INVITE') reply(100);
        return this.call.next();
      }
    }
    const to = leg instanceof AccessLeg ? leg.remote : this.accessLegFor(leg, request.method);
    // Even without an offer, an UPDATE sets the session timer, which is now the other side's (RFC 4028 7.4).
    const refreshes = offers || request.method === 'UPDATE';
    if (leg instanceof AccessLeg && leg.side !== access.active && refreshes) reply(480);
    else if (offers && !bridge.transparent && !(to && alignment.settled)) reply(491);
    else if (to && !to.closed) bridge.relay(leg, to, request, transaction);
    else if (request.method === 'OPTIONS' || request.method === 'PRACK') reply(200);
    else transaction.respond(tryAgain(request));
  }

  /** Passes on the offer that waits, if the PSAP is free for it. */
  advance(): void {
    const { access, bridge, alignment } = this.call;
    if (!this.returning || !alignment.idle) return;
    const { leg, request, transaction } = this.returning;
    this.returning = undefined;
    if (leg.side === access.active && leg.remote && !leg.remote.closed)
      bridge.relay(leg, leg.remote, request, transaction);
    else transaction.respond(createResponse(request, 480));
  }

  close(): void {
    this.returning?.transaction.respond(createResponse(this.returning.request, 487));
  }

  /** A plain hang-up passes from end to end, since the far end may refuse it. Any other BYE is the EATF's to weigh. */
  private bye(leg: Leg, request: Request, transaction: ServerTransaction): void {
    const { access, remote } = this.call;
    const ends: (Leg | undefined)[] = [
      access.active?.established ? access.active.confirmed : undefined,
      remote.current,
    ];
    const isPlain = remote.answer && !access.standby && !reportsLostBearer(request) && !reportsFailedHandover(request);
    const to = isPlain && ends.includes(leg) ? ends.find((end) => end !== leg) : undefined;
    const accept = (): void => {
      transaction.respond(createResponse(request, 200));
      to?.close();
      if (!leg.closed) this.hungUp(leg, request);
    };
    if (!to) return accept();
    to.sendBye(to.request('BYE', request), (response) => {
      if (!response || endsDialog(response.status)) accept();
      else
        transaction.respond(
          copyEndToEnd(response, createResponse(request, response.status, undefined, response.reason)),
        );
    });
  }

  private hungUp(leg: Leg, bye: Request): void {
    const { access, remote } = this.call;
    const withPsap = leg instanceof AccessLeg ? leg.remote : leg;
    // The early dialog of a PSAP that has since been given up is not the call.
    if (withPsap && withPsap !== remote.current && !remote.answer) return leg.close();
    if (leg instanceof AccessLeg) return access.sideEnded(leg.side, bye);
    leg.close();
    this.call.end('callee-hung-up', bye);
  }

  /** A side that may not know the dialog yet would answer 481, on which the PSAP would end the call. */
  private accessLegFor(from: Leg, method: string): Leg | undefined {
    const { access, remote, bridge } = this.call;
    const side = access.active;
    const early = side?.informed && side.invite.pending && !remote.answer && method !== 'INVITE';
    return bridge.transparent || side?.established || early ? side?.joinedTo(from) : undefined;
  }
}
