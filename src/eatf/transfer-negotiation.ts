import { isActive, sameApartFromOrigin, setSdp } from '../media/sdp.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { AccessLeg, AccessSide } from './access-side.js';
import type { Bridge } from './bridge.js';
import { copyHeaders } from './copy-headers.js';
import { LegUpdate } from './leg-update.js';
import type { Leg } from './leg.js';
import type { RemoteLeg, RemoteSide } from './remote-side.js';
import { confirmFeatures, type Phase, STATE_AND_EVENT, withCallState } from './srvcc-indications.js';

/** The MSC and the PSAP agree on a session timer between themselves (RFC 4028). */
const FROM_INVITE = ['p-asserted-identity', 'privacy', 'allow', 'supported', 'session-expires', 'min-se'];
const FROM_ANSWER = ['contact', 'allow', 'supported'];

/** A PSAP that keeps a call waiting says so every minute, or proxies would cancel it (RFC 3261 13.3.1.1). */
const REMINDER_MS = 30_000;

/** Once the PSAP has answered, the caller waits no longer for the MSC's PRACK, and then for its ACK. */
const [PRACK_MS, ACK_MS] = [1000, 4000];

export interface TransferNegotiationUser {
  /** The side that the PSAP should be joined to. */
  readonly active: AccessSide | undefined;
  readonly phase: Phase;
  /** The transfer is not complete, and the phone could still be given the answer. */
  readonly phoneWaits: boolean;
  /** The side has the call. */
  aligned(side: AccessSide): void;
  refused(side: AccessSide, response: Response): void;
  /** It has not taken the INFO with the call's state. */
  uninformed(side: AccessSide): void;
  legLost(leg: Leg): void;
  /** Something has happened that may allow a step. */
  next(): void;
}

/**
 * Once a transfer has begun, brings the PSAP and the active side into line, one step at a time: the remote leg update of
 * TS 24.237 12.5, the answer to the side's INVITE, and the way back alike. `advance` is called after every event, looks
 * at how things stand, and takes the next step that is possible.
 */
export class TransferNegotiation {
  /** Legs with a request of ours in progress. */
  private readonly busy = new Set<Leg | undefined>();
  /** The PSAP's latest 2xx to an INVITE. */
  private accepted: Response | undefined;
  /** A leg that has an older description of the PSAP than the PSAP's last answer. */
  private outdated: AccessLeg | undefined;
  private readonly progressed = new WeakSet<AccessLeg>();
  private hurried: AccessSide | undefined;
  private respondedAt = -Infinity;

  constructor(
    private readonly stack: Stack,
    private readonly remote: RemoteSide,
    private readonly bridge: Bridge,
    private readonly user: TransferNegotiationUser,
  ) {}

  /** Whether offers may pass from end to end. */
  get settled(): boolean {
    return !this.isBusy && this.remote.current?.mediaOf === this.user.active;
  }

  /** Whether an offer could be sent to the PSAP now. */
  get idle(): boolean {
    const leg = this.remote.current;
    return !this.isBusy && !(leg && this.bridge.isNegotiating(leg));
  }

  private get isBusy(): boolean {
    return this.busy.has(this.remote.current) || this.busy.has(this.user.active?.confirmed);
  }

  advance(): void {
    const { current: leg, answer } = this.remote;
    const side = this.user.active;
    if (leg) leg.contact ??= this.remote.invite.get('contact');
    if (leg && !this.bridge.isNegotiating(leg)) leg.acknowledge();
    if (!this.idle) return;
    if (leg && this.remote.acknowledgeProvisional(leg, () => this.resume(leg))) return void this.busy.add(leg);
    if (!side) return;
    if (leg && leg.mediaOf !== side && (answer || leg.takesUpdate)) return this.offer(side, leg);
    if (answer && side.invite.awaits === 'PRACK') return this.hurry(side);
    if (side.invite.awaits) return;
    if (!side.invite.pending) return this.catchUp(side, leg);
    if (leg && answer) this.accept(side, leg, this.accepted ?? answer);
    else this.progress(side, leg);
  }

  /** The PSAP has sent a provisional response. A side that has had none for a while gets one too. */
  remind(): void {
    const side = this.user.active;
    if (!side?.informed || !side.invite.pending || side.invite.awaits) return;
    if (this.stack.clock.now() - this.respondedAt < REMINDER_MS) return;
    const access = side.legFor(this.remote.current);
    this.respond(side, access, this.provisional(side, access, side.toldRinging ? 180 : 183));
  }

  /** RFC 3262 3 holds a 2xx back behind an unacknowledged SDP, but the 2xx repeats that, and the caller comes first. */
  private hurry(side: AccessSide): void {
    if (this.hurried === side) return;
    this.hurried = side;
    this.stack.clock.after(PRACK_MS, () => {
      if (side.invite.awaits !== 'PRACK') return;
      side.invite.stop();
      this.user.next();
    });
  }

  private resume(leg: Leg): void {
    this.busy.delete(leg);
    this.user.next();
  }

  private offer(side: AccessSide, leg: RemoteLeg): void {
    const method = this.remote.answer ? 'INVITE' : 'UPDATE';
    const access = side.legFor(leg);
    const before = leg.media.received;
    if (!access.media.agreed) return this.user.legLost(access);
    const build = (): Request | undefined => {
      const sdp = access.media.agreed;
      if (this.user.active !== side || !sdp) return undefined;
      const request = leg.request(method);
      if (method === 'INVITE') copyHeaders(side.invite.request, request, FROM_INVITE);
      // A circuit carries no INFO package, such as that of eCall (TS 23.237 6c.2.1).
      if (this.remote.invite.has('recv-info'))
        request.append('Recv-Info', side.kind === 'phone' ? this.remote.invite.list('recv-info').join(', ') : '');
      setSdp(request, leg.media.fromAccess(access.media, sdp));
      return request;
    };
    this.update(leg, build, (outcome) => {
      if (outcome === 'withdrawn') return;
      const status = outcome === 'unanswered' ? 408 : outcome.status;
      if (outcome !== 'unanswered' && status < 300) {
        const after = leg.media.received;
        // RFC 3264 6: port 0 on every line refuses an offer as well as a 488 does.
        if (side.kind === 'msc' && after && !after.media.some(isActive)) {
          leg.mediaOf = undefined;
          return this.user.refused(side, createResponse(side.invite.request, 488));
        }
        leg.mediaOf = side;
        if (method === 'INVITE') this.accepted = outcome;
        if (access.media.sent && before && after && !sameApartFromOrigin(before, after)) this.outdated = access;
      } else if (method === 'UPDATE' && status !== 488) leg.takesUpdate = false;
      else if (outcome === 'unanswered' || status === 408 || status === 481) this.user.legLost(leg);
      else this.user.refused(side, outcome);
    });
  }

  /** Before the answer: tells the side what there is to tell. */
  private progress(side: AccessSide, leg: RemoteLeg | undefined): void {
    const access = side.legFor(leg);
    const sdp = leg?.mediaOf === side && !access.media.sent ? leg.media.received : undefined;
    if (sdp || (!side.informed && !this.progressed.has(access))) {
      const response = this.provisional(side, access, 183);
      if (sdp) setSdp(response, access.media.fromRemote(sdp, false));
      this.progressed.add(access);
      this.respond(side, access, response);
    } else if (!side.informed) {
      side.informed = true;
      side.toldRinging = this.user.phase === 'alerting';
      const told = (status: number): void => (status < 300 ? this.user.aligned(side) : this.user.uninformed(side));
      access.send(withCallState(access.request('INFO'), this.user.phase), {
        response: ({ status }) => void (status >= 200 && told(status)),
        failed: () => told(408),
      });
    } else if (leg?.ringing && !side.toldRinging) {
      side.toldRinging = true;
      this.respond(side, access, this.provisional(side, access, 180));
    }
  }

  provisional(side: AccessSide, access: AccessLeg, status: 180 | 183): Response {
    const response = side.response(access, status).set('Contact', access.contact ?? `<${side.flow.listener.uri()}>`);
    confirmFeatures(response, side.invite.request);
    return side.kind === 'msc' ? response.append('Recv-Info', STATE_AND_EVENT) : response;
  }

  /** The phone's RSeq numbers are the PSAP's, so only the MSC gets reliable responses of ours. */
  private respond(side: AccessSide, access: AccessLeg, response: Response): void {
    this.respondedAt = this.stack.clock.now();
    if (side.kind === 'msc' && side.invite.supports('100rel')) {
      side.invite.respondReliably(response, (prack) => (prack ? this.user.next() : this.user.legLost(access)));
    } else {
      side.invite.respond(response);
      this.advance();
    }
  }

  private accept(side: AccessSide, leg: RemoteLeg, answer: Response): void {
    // The timer was agreed with the phone, and may not suit the MSC.
    if (!this.accepted && side.kind === 'msc' && !side.invite.allowsTimerOf(answer)) return this.offer(side, leg);
    const access = side.legFor(leg);
    const response = copyHeaders(answer, side.response(access, 200), FROM_ANSWER);
    // Only in the first answer has the E-CSCF put the emergency number.
    copyHeaders(this.remote.answer, response, ['p-asserted-identity']);
    if (side.invite.supports('timer') && answer.has('session-expires'))
      copyHeaders(answer, response, ['session-expires']).append('Require', 'timer');
    const sdp = access.media.sent ?? (leg.media.received && access.media.fromRemote(leg.media.received, !side.offer));
    if (sdp) setSdp(response, sdp);
    const acknowledged = (ack: Request | undefined): void => {
      if (!ack) return this.user.legLost(access);
      this.user.aligned(side);
      this.user.next();
    };
    const until = this.user.phoneWaits ? this.stack.clock.now() + ACK_MS : undefined;
    side.accept(access, access.withContact(response), acknowledged, until);
  }

  /** The PSAP answered a later offer with other media than the side knows of. */
  private catchUp(side: AccessSide, leg: RemoteLeg | undefined): void {
    const access = side.confirmed;
    const sdp = leg?.media.received;
    if (!access || this.outdated !== access || !sdp || this.bridge.isNegotiating(access)) return;
    this.outdated = undefined;
    const build = (): Request => {
      const request = access.withContact(copyHeaders(this.accepted, access.request('INVITE'), ['contact']));
      setSdp(request, access.media.fromRemote(sdp, true));
      return request;
    };
    this.update(access, build, () => undefined);
  }

  private update(leg: Leg, build: () => Request | undefined, done: ConstructorParameters<typeof LegUpdate>[3]): void {
    // The leg must not stay busy if `build` throws.
    const begin = (): Request | undefined => {
      this.busy.delete(leg);
      const request = build();
      this.busy.add(leg);
      return request;
    };
    new LegUpdate(this.stack.clock, leg, begin, (outcome) => {
      this.busy.delete(leg);
      if (!leg.closed) done(outcome);
      this.user.next();
    }).start();
  }
}
