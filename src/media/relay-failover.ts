import type { MediaRepair } from '../emergency/events.js';
import type { Call } from '../sip/call/call.js';
import type { Side } from '../sip/call/call-kind.js';
import { reinvite, release } from '../sip/call/own-requests.js';
import type { Response } from '../sip/message/message.js';
import type { CallRelay, RelayContext } from './call-relay.js';
import { type Agreement, ownOf, sentTo } from './negotiation.js';
import { BACKGROUND_MS } from './ng-session.js';
import { sameApartFromOrigin, type Sdp, sdpOf, setSdp } from './sdp.js';

/** Each is up to two re-INVITEs. A call whose ends send nothing would otherwise be repaired at each of rtpengine's timeouts. */
const MAX_ATTEMPTS = 12;

const isAccepted = (response: Response | undefined): response is Response => !!response && response.status < 300;

/** RFC 3261 14.1, 14.2: another offer is under way. */
const isBusy = (response: Response | undefined): boolean =>
  response?.status === 491 || (response?.status === 500 && response.has('retry-after'));

/** The ends cannot hear each other. Before the answer an emergency caller gets a 380; after it, a BYE lets it redial. */
export function releaseForLostMedia({ stack, emit }: RelayContext, call: Call): void {
  if (call.state === 'ended') return;
  emit({ type: 'media-repair', callId: call.callId, result: 'released' });
  release(stack, call, ['caller', 'callee'], 'SIP;cause=488;text="Media relay failed"');
}

/**
 * Gives a call whose relay has failed another, or direct media: the callee is offered the caller's description again,
 * and the caller is offered the answer (RFC 3725 4.1).
 */
export class RelayFailover {
  private attempts = 0;
  private triedDirect = false;
  /** A relay took the last offer and failed its answer, and might do so for ever. */
  private avoidsRelay = false;

  constructor(
    private readonly context: RelayContext,
    private readonly call: Call,
    private readonly relay: CallRelay,
    private readonly agree: (agreement: Agreement) => void,
  ) {}

  /** True if it should be tried again soon. */
  async attempt(broken: Agreement): Promise<boolean> {
    const { call, relay } = this;
    const { tag } = broken;
    const own = ownOf(broken, 'caller');
    if (call.awaitedAck !== undefined) return true;
    if (broken.fault === 'doubt' && this.context.servers.get(broken.server)?.up) {
      const restored = await relay.restore({ ...broken, fault: undefined });
      if (relay.agreed !== broken) return true;
      if (!restored.fault) return this.succeeded(restored);
    }
    const isFutile = this.triedDirect && broken.fault === 'doubt' && !this.context.servers.all.some(({ up }) => up);
    if (!own || isFutile || this.attempts >= MAX_ATTEMPTS) return false;
    this.attempts++;

    const offer =
      broken.server === undefined || this.avoidsRelay
        ? relay.directOffer('caller', tag, own)
        : await relay.offer('caller', tag, own, this.deadline(), broken.server);
    if (relay.agreed !== broken) return true;
    relay.negotiation.offered(offer);
    const response = await this.send('callee', offer.sentOffer ?? own);
    if (isBusy(response) || relay.agreed !== broken) return true;
    [this.triedDirect, this.avoidsRelay] = [offer.server === undefined, false];
    const answer = isAccepted(response) ? sdpOf(response) : undefined;
    if (!answer) return this.failed(broken, response);

    const agreement = await relay.answer(offer, tag, answer, this.deadline());
    if (!agreement) return this.failed({ ...broken, fault: 'lost' }, response);
    this.avoidsRelay = agreement.fault !== undefined && agreement.server === offer.server;
    const had = sentTo(broken, 'caller');
    if (!had || !sameApartFromOrigin(had, agreement.sentAnswer)) {
      const reply = await this.send('caller', agreement.sentAnswer);
      if (relay.agreed !== broken) return true;
      if (!isAccepted(reply)) {
        // The callee has moved, and the caller has not.
        const halfway = { ...agreement, sentAnswer: had ?? agreement.sentAnswer, fault: 'lost' } as const;
        this.agree(halfway);
        return isBusy(reply) || this.failed(halfway, reply);
      }
    }
    return this.succeeded(agreement);
  }

  private succeeded(agreement: Agreement): boolean {
    this.agree(agreement);
    if (agreement.fault) return true;
    this.relay.deleteExcept(agreement.server);
    this.report(agreement.server === undefined ? 'direct' : 'relayed');
    return false;
  }

  /** Only a refusal ends a call, and only one that is known to have no audio. */
  private failed({ fault }: Agreement, response: Response | undefined): false {
    const isRefusal = response !== undefined && ![408, 480].includes(response.status);
    if (fault === 'lost' && isRefusal) releaseForLostMedia(this.context, this.call);
    else this.report('refused');
    return false;
  }

  private async send(side: Side, sdp: Sdp): Promise<Response | undefined> {
    const { call, context } = this;
    const response = await new Promise<Response | undefined>((done) =>
      reinvite(context.stack, call, side, (invite) => setSdp(invite, sdp), done),
    );
    const answer = isAccepted(response) ? sdpOf(response) : undefined;
    if (answer) context.reoffered?.(call, side, sdp, answer);
    return response;
  }

  private report(result: MediaRepair): void {
    if (this.call.state !== 'ended') this.context.emit({ type: 'media-repair', callId: this.call.callId, result });
  }

  private deadline(): number {
    return this.context.stack.clock.now() + BACKGROUND_MS;
  }
}
