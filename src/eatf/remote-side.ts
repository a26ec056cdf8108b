import { RINGING_MS } from '../emergency/failover.js';
import { sdpOf } from '../media/sdp.js';
import { LateAnswers } from '../sip/call/late-answers.js';
import { Alarm } from '../sip/clock.js';
import { Dialog, nextHop } from '../sip/dialog.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import { createRequest } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { NameAddr } from '../sip/message/name-addr.js';
import type { SipUri } from '../sip/message/uri.js';
import { maxForwards } from '../sip/message/validate.js';
import { TIMER_C_MS } from '../sip/proxy/search-timers.js';
import type { ClientTransaction, ClientUser } from '../sip/transaction/client.js';
import { TRANSACTION_TIMEOUT } from '../sip/transaction/transaction.js';
import { Delivery } from '../sip/transport/delivery.js';
import type { Flow } from '../sip/transport/flow.js';
import type { AccessSide } from './access-side.js';
import { copyEndToEnd, withTag } from './copy-headers.js';
import { EcscfWatch } from './ecscf-watch.js';
import { psapSideAt, routeSetOf } from './first-hop.js';
import { Leg, type LegContext, legKey } from './leg.js';
import { markInitialInvite } from './lost-calls.js';

const MAX_EARLY_DIALOGS = 32;
/** RFC 3261 13.3.1.1 */
const RINGS_EVERY_MS = 60_000;
/** For an E-CSCF that has restarted too to take the call up from Redis, and to ask the PSAP again. */
const ECSCF_TAKEOVER_MS = 15_000;
const LONGEST_RINGING_MS = RINGING_MS + TIMER_C_MS;

/** A dialog with a PSAP. */
export class RemoteLeg extends Leg {
  /** Whose media the PSAP has been given. Undefined when it must be given them again. */
  mediaOf: AccessSide | undefined;
  ringing = false;
  /** The INVITE's offer has had a reliable answer, so an UPDATE can make another (RFC 3311 5.1). */
  takesUpdate = false;
  /** The RSeq of its last reliable response, and whether anybody has sent the PRACK. */
  reliable: { readonly rseq: number; acknowledged: boolean } | undefined;
}

export interface RemoteUser {
  /** `leg` is undefined for a response without a To tag. */
  provisional(leg: RemoteLeg | undefined, response: Response): void;
  answered(leg: RemoteLeg, response: Response): void;
  failed(response: Response | undefined): void;
}

/** How and when the INVITE was sent. */
interface Sending {
  readonly branch: string;
  readonly flow: Flow;
  readonly at: number;
}

/** The PSAP's end of a call: the INVITE that the EATF hands back to the E-CSCF, and the dialogs that come of it. */
export class RemoteSide {
  readonly invite: Request;
  /** The dialog that was answered, or before that the newest. */
  current: RemoteLeg | undefined;
  /** The PSAP's 2xx. */
  answer: Response | undefined;
  sent: Sending | undefined;
  /** See `Leg.detour`. */
  detour: SipUri | undefined;
  /** Another process sent the INVITE. Its answer may have passed there, and not have been saved. */
  resumed = false;
  readonly ecscf: EcscfWatch;
  private readonly legs = new Map<string, RemoteLeg>();
  private transaction: ClientTransaction | undefined;
  private released = false;
  private heardAt = Infinity;
  /** Outlasts the E-CSCF's own limit, so it ends only a call whose E-CSCF has gone unnoticed. */
  private readonly answerTimeout: Alarm;

  /** The Call-ID stays, as in TS 24.237 A.17.2, so that one call is found by one name in every log. */
  constructor(
    private readonly context: LegContext,
    private readonly source: AccessSide,
    private readonly user: RemoteUser,
    readonly tag: string,
    health: TargetHealth,
  ) {
    const { request } = source.invite;
    this.answerTimeout = new Alarm(context.stack.clock);
    // An E-CSCF that comes back would take a 480 for a transfer, and the phone would get no 380.
    this.ecscf = new EcscfWatch(health, () => this.fail(context.stack.response(this.invite, 500, 'E-CSCF Lost')));
    const from = withTag(request.get('from') ?? '', tag);
    const parts = { from, to: request.get('to') ?? '', callId: request.callId, cseq: request.cseq?.number ?? 1 };
    this.invite = copyEndToEnd(request, createRequest('INVITE', request.uriText, parts));
    this.invite.set('Max-Forwards', String((maxForwards(request) ?? 70) - 1));
    const routes = request.list('route');
    const top = request.field('route')?.address?.sipUri;
    const ours = routes.length > 1 || (top && context.stack.transport.isOwn(top)) ? 1 : 0;
    for (const route of routes.slice(ours)) this.invite.append('Route', route);
  }

  /** The newest last. */
  get openLegs(): RemoteLeg[] {
    return [...this.legs.values()].filter(({ closed }) => !closed);
  }

  /** Along the rest of the Route, or else back to where the INVITE came from. */
  start(isSaved: boolean): void {
    const { stack } = this.context;
    stack.locate(this.firstHop() ?? this.source.flow, ([flow]) => {
      if (this.released) return;
      if (!flow) return this.user.failed(undefined);
      this.invite.prepend('Record-Route', `<${flow.listener.uri()};lr>`);
      const branch = markInitialInvite(stack, this.invite, isSaved ? undefined : this.source.invite.request);
      this.sent = { branch, flow, at: stack.clock.now() };
      this.ecscf.start(flow);
      this.transaction = stack.send(this.invite, flow, this.userOf(flow), branch);
      this.context.changed();
    });
  }

  /** Waits for the responses to an INVITE that another process sent. */
  resume(sent: Sending, answersProbes: boolean | undefined): void {
    const { stack } = this.context;
    // For a strict router, this gives the INVITE the Request-URI that its CANCEL must have.
    this.firstHop();
    [this.sent, this.resumed] = [sent, true];
    this.ecscf.start(sent.flow, answersProbes);
    this.transaction = stack.resume(this.invite, sent.flow, this.userOf(sent.flow), sent.branch);
    // Without a sign from a PSAP, the INVITE may have been lost together with that process.
    const unheard = Math.max(sent.at + TRANSACTION_TIMEOUT - stack.clock.now(), ECSCF_TAKEOVER_MS);
    this.answerTimeout.set(this.current ? LONGEST_RINGING_MS : unheard, () => this.fail(undefined));
  }

  /**
   * The caller's INVITE has come again. After a long quiet, that is from an E-CSCF which may have lost ours in a restart,
   * and with it all that would notice the death of the PSAP. Of a resumed INVITE only the offer is left.
   */
  repeat(): void {
    const { stack } = this.context;
    if (!this.sent || this.resumed || this.released || this.answer) return;
    if (stack.clock.now() - this.heardAt >= RINGS_EVERY_MS)
      new Delivery(stack.transport, this.invite, this.sent.flow).start();
  }

  /** Resumes a dialog that another process began with this response. */
  restore(response: Response, flow: Flow): RemoteLeg {
    if (response.status >= 200) this.answer = response;
    return (this.current = this.open(response, flow));
  }

  /** Sends the PRACK that the phone no longer will. */
  acknowledgeProvisional(leg: RemoteLeg, done: () => void): boolean {
    if (!leg.reliable || leg.reliable.acknowledged || this.answer) return false;
    leg.reliable.acknowledged = true;
    const prack = leg.request('PRACK').set('RAck', `${leg.reliable.rseq} ${this.invite.cseq?.number ?? 0} INVITE`);
    leg.send(prack, { response: ({ status }) => void (status >= 200 && done()), failed: done });
    return true;
  }

  release(bye?: Request, reasons?: readonly string[]): void {
    this.released = true;
    this.ecscf.stop();
    this.answerTimeout.clear();
    if (this.answer || (bye && this.resumed)) this.current?.hangUp(bye);
    if (!this.answer) this.transaction?.cancel(reasons);
    for (const leg of this.legs.values()) leg.close();
    const { transaction } = this;
    // Without an offer in the INVITE, an ACK must carry an answer, and only a leg can make that.
    if (!transaction || !this.answer || !this.source.offer) return;
    const answered = [...this.legs].filter(([, leg]) => leg.isAnswered).map(([tag]) => tag);
    transaction.passTo(new LateAnswers(this.context.stack, psapSideAt(transaction.flow), answered));
  }

  pack(): void {
    for (const held of [this.invite, this.answer, this.current]) held?.pack();
  }

  /** Another node has taken the call over. */
  letGo(): void {
    this.ecscf.stop();
    this.answerTimeout.clear();
    for (const leg of this.openLegs) leg.letGo();
    this.transaction?.terminate();
  }

  private firstHop(): SipUri | undefined {
    return this.invite.has('route') ? nextHop(this.invite) : undefined;
  }

  private userOf(flow: Flow): ClientUser {
    return {
      response: (response) => this.context.guard(() => this.receive(response, flow)),
      failed: () => this.fail(undefined),
    };
  }

  private receive(response: Response, flow: Flow): void {
    const { status } = response;
    this.context.events.received(response, flow);
    this.ecscf.responded(status);
    this.heardAt = this.context.stack.clock.now();
    if (status > 100) this.context.changed();
    if (status >= 200 || this.released) this.answerTimeout.clear();
    else this.answerTimeout.set(LONGEST_RINGING_MS, () => this.fail(undefined));
    if (status >= 300) this.fail(response);
    else if (status >= 200) this.receiveAnswer(response, flow);
    else if (status > 100 && !this.released) this.receiveProvisional(response, flow);
  }

  private receiveProvisional(response: Response, flow: Flow): void {
    const tag = response.to?.tag;
    if (tag === undefined) return this.user.provisional(undefined, response);
    if (!this.legs.has(tag) && this.legs.size >= MAX_EARLY_DIALOGS) return;
    const leg = this.legs.get(tag) ?? (this.current = this.open(response, flow));
    const rseq = response.list('require').includes('100rel') ? Number(response.get('rseq')) : NaN;
    if (response.status === 180) leg.ringing = true;
    if (rseq > (leg.reliable?.rseq ?? 0)) {
      leg.reliable = { rseq, acknowledged: false };
      if (this.source.offer && sdpOf(response)) leg.takesUpdate = true;
    }
    // Only the first description answers the INVITE. Later ones repeat it.
    leg.media.received ??= sdpOf(response);
    this.user.provisional(leg, response);
  }

  private receiveAnswer(response: Response, flow: Flow): void {
    const early = this.legs.get(response.to?.tag ?? '');
    const leg = early ?? this.open(response, flow);
    if (early && !early.isAnswered) Object.assign(leg.dialog.state, this.route(response));
    if (!leg.answered(this.invite, response)) return;
    if (this.released || this.answer) {
      leg.close();
      return leg.sendBye();
    }
    if (!leg.takesUpdate) leg.media.received = sdpOf(response) ?? leg.media.received;
    for (const other of this.legs.values()) if (other !== leg) other.close();
    this.current = leg;
    this.answer = response;
    this.user.answered(leg, response);
  }

  private route(response: Response): { routeSet: NameAddr[]; remoteTarget: string } {
    return { routeSet: routeSetOf(response), remoteTarget: response.contact?.uriText ?? this.invite.uriText };
  }

  private open(response: Response, flow: Flow): RemoteLeg {
    const tag = response.to?.tag;
    const dialog = Dialog.asCaller(this.invite, response, routeSetOf(response));
    const leg = new RemoteLeg(this.context, legKey(this.invite.callId, this.tag, tag), dialog, flow);
    leg.mediaOf = this.source;
    leg.detour = this.detour;
    if (this.source.offer) leg.media.pass(this.source.offer);
    this.legs.set(tag ?? '', leg);
    return leg;
  }

  private fail(response: Response | undefined): void {
    if (!this.released && !this.answer) this.user.failed(response);
  }
}
