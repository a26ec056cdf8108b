import type { EatfConfig } from '../config/roles/eatf.js';
import type { EmitRoleEvent, TransferResult } from '../emergency/events.js';
import { COMPLETED_ELSEWHERE } from '../emergency/failover.js';
import { Alarm } from '../sip/clock.js';
import type { CallEndCause } from '../sip/events.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import type { Flow } from '../sip/transport/flow.js';
import { AccessLeg, AccessSide } from './access-side.js';
import { Alignment, type AlignmentUser } from './alignment.js';
import { Audit } from './audit.js';
import { Bridge, type BridgeUser } from './bridge.js';
import { copyEndToEnd, copyHeaders } from './copy.js';
import type { Leg, LegContext, LegTable } from './leg.js';
import type { OwedByes } from './owed-byes.js';
import { tryAgain } from './relay.js';
import { type RemoteLeg, RemoteSide, type RemoteUser } from './remote-side.js';
import { sdpOf } from './sdp.js';
import {
  canTransferIn,
  type Phase,
  reportsCancelledHandover,
  reportsFailedHandover,
  reportsLostBearer,
} from './signals.js';
import type { Standing } from './standing.js';

/** For ends that answer every OPTIONS, whether they know the dialog or not. */
const LONGEST_CALL_MS = 24 * 60 * 60_000;
/** For an old leg whose INVITE is pending. The E-CSCF gives that INVITE up 32 s after the PSAP's answer. */
const LONGEST_EARLY_RELEASE_MS = 20_000;

export interface CallOptions {
  readonly stack: Stack;
  readonly legs: LegTable;
  readonly byes: OwedByes | undefined;
  readonly eatf: EatfConfig;
  readonly emit: EmitRoleEvent;
  readonly changed: (call: AnchoredCall) => void;
  /** There is no cause when another node goes on with the call. */
  readonly ended: (call: AnchoredCall, cause: CallEndCause | undefined) => void;
}

/**
 * One anchored call: which access side has it, and what becomes of it when a side comes or goes.
 *
 *     active   standby
 *     phone    -         before a transfer, or after the way back
 *     msc      phone     from the MSC's INVITE until the old leg is released
 *     msc      -         transferred
 *     -        -         the bearer is lost, and the grace time is running
 */
export class AnchoredCall implements LegContext, RemoteUser, BridgeUser, AlignmentUser {
  readonly stack: Stack;
  readonly legs: LegTable;
  readonly byes: OwedByes | undefined;
  active: AccessSide | undefined;
  private standby: AccessSide | undefined;
  readonly remote: RemoteSide;
  private readonly bridge: Bridge;
  private readonly alignment: Alignment;
  private readonly audit: Audit;
  /** The release of the old leg, or the end of the grace time. */
  private readonly alarm: Alarm;
  private readonly lifetime: Alarm;
  private graceEnds = 0;
  private transferred = false;
  /** The phone's offer that brings the call back, while it waits for the PSAP to be free. */
  private returning: { leg: AccessLeg; request: Request; transaction: ServerTransaction } | undefined;
  private over = false;
  private endsAt = 0;
  private readonly first: AccessSide;
  /** How many transfers have begun. */
  transfers = 0;

  constructor(
    private readonly options: CallOptions,
    readonly id: string,
    readonly invite: Request,
    /** The INVITE's transaction or, for a call that another process anchored, its flow and our tag towards the PSAP. */
    origin: ServerTransaction | { readonly flow: Flow; readonly tag: string | undefined },
  ) {
    const { stack, legs, byes, eatf } = options;
    [this.stack, this.legs, this.byes] = [stack, legs, byes];
    const restored = 'tag' in origin;
    this.first = restored
      ? AccessSide.answeredElsewhere(this, 'phone', invite, origin.flow)
      : this.newSide('phone', invite, origin);
    this.active = this.first;
    this.remote = new RemoteSide(this, this.first, this, restored ? origin.tag : undefined);
    this.bridge = new Bridge(stack, this.remote, this);
    this.alignment = new Alignment(stack, this.remote, this.bridge, this);
    const legsInUse = (): Leg[] =>
      [this.active?.established ? this.active.confirmed : undefined, this.remote.current].filter(
        (leg) => leg !== undefined,
      );
    this.audit = new Audit(stack.clock, eatf.auditIntervalMs, legsInUse, (leg) =>
      leg ? this.legLost(leg) : this.end('vanished'),
    );
    this.alarm = new Alarm(stack.clock);
    this.lifetime = new Alarm(stack.clock);
  }

  get phase(): Phase {
    return this.remote.answer ? 'active' : this.remote.current?.ringing ? 'alerting' : 'pre-alerting';
  }

  get onCircuit(): boolean {
    return this.active?.kind === 'msc';
  }

  get transferable(): boolean {
    return canTransferIn(this.phase, this.invite);
  }

  get transferring(): boolean {
    return this.onCircuit && !this.transferred;
  }

  start(): void {
    this.endAt(this.stack.clock.now() + LONGEST_CALL_MS);
    this.remote.start();
  }

  changed(): void {
    this.options.changed(this);
  }

  /** Undefined before the answer, and after the end. */
  get standing(): Standing | undefined {
    const { remote, first, transfers, graceEnds, endsAt } = this;
    const sides = [this.active, this.standby].filter((side): side is AccessSide => side?.confirmed !== undefined);
    if (this.over || !remote.answer || (sides.length === 0 && graceEnds === 0)) return undefined;
    const aligned = sides[0] === this.active && this.alignment.settled;
    return { remote, first, sides, aligned, transparent: this.bridge.transparent, transfers, graceEnds, endsAt };
  }

  /** Goes on from where another process was. `restore` makes its legs. */
  resume(restore: (remote: RemoteSide) => Omit<Standing, 'remote' | 'first'>): void {
    const { sides, aligned, transparent, transfers, graceEnds, endsAt } = restore(this.remote);
    [this.active, this.standby] = sides;
    [this.bridge.transparent, this.transfers, this.graceEnds] = [transparent, transfers, graceEnds];
    this.transferred = this.onCircuit && this.active?.established === true;
    if (this.remote.current) this.remote.current.mediaOf = aligned ? this.active : undefined;
    this.endAt(endsAt);
    this.audit.start();
    if (this.standby && this.transferred) this.releaseStandbyLater();
    if (!this.active) this.alarm.set(Math.max(graceEnds - this.stack.clock.now(), 0), () => this.end());
    // After the request that the call was taken over for, which may be the very transfer that is wanted.
    this.stack.clock.after(0, () => this.next());
  }

  /** Another node has taken the call over, or has `ended` it, perhaps without knowing of a transfer. */
  letGo(ended: boolean): void {
    const { active, standby } = this;
    if (ended && this.transferring) active?.release({ status: 480 });
    else active?.confirmed?.letGo();
    for (const leg of [standby?.confirmed, this.remote.current]) leg?.letGo();
    this.finish(ended ? 'released' : undefined);
  }

  /** An INVITE to the E-STN-SR has matched this call. */
  transfer(invite: Request, transaction: ServerTransaction): void {
    this.alarm.clear();
    this.standby = this.leaveActive();
    this.active = this.newSide('msc', invite, transaction);
    this.transferred = false;
    this.transfers++;
    // No more responses pass to the old leg, and its proxies must not take that for a dead EATF.
    if (this.standby?.invite.pending && !this.remote.current) {
      this.standby.invite.respond(this.alignment.provisional(this.standby, this.standby.legFor(undefined), 183));
    }
    this.next();
  }

  /** Releases every leg. `bye` is passed on. */
  end(cause: CallEndCause = 'released', bye?: Request): void {
    if (this.over) return;
    this.over = true;
    if (this.transferring) this.report('failed');
    this.bridge.close();
    this.remote.release(bye?.method === 'BYE' ? bye : undefined, bye?.list('reason'));
    for (const side of [this.active, this.standby]) side?.release({ status: 480, bye });
    this.finish(cause);
  }

  provisional(leg: RemoteLeg | undefined, response: Response): void {
    if (this.bridge.transparent)
      return this.active?.invite.respond(this.bridge.passResponse(this.active, leg, response).copy);
    this.next();
    this.alignment.remind();
  }

  answered(remote: RemoteLeg, response: Response): void {
    const side = this.active;
    this.audit.start();
    if (!this.bridge.transparent || !side) return this.next();
    const { leg, copy } = this.bridge.passResponse(side, remote, response);
    side.accept(leg, copy, (ack) => (ack ? this.acknowledged(leg, remote, ack) : this.legLost(leg)));
  }

  /** A side's 2xx has had its ACK, here or at another node. */
  acknowledged(leg: AccessLeg, remote: RemoteLeg, ack: Request | undefined): void {
    if (leg.side.kind === 'msc') this.aligned(leg.side);
    else remote.acknowledge(ack, (one) => this.bridge.carrySdp(one, leg, remote, false));
    this.next();
  }

  failed(response: Response | undefined): void {
    const side = this.active;
    if (side?.invite.pending && response) {
      side.invite.respond(
        copyEndToEnd(response, this.stack.response(side.invite.request, response.status, response.reason)),
      );
    }
    this.end();
  }

  receive(leg: Leg, request: Request, transaction: ServerTransaction): void {
    const refuse = (status: number): void => transaction.respond(createResponse(request, status));
    this.audit.heard();
    if (request.method === 'BYE') {
      refuse(200);
      const remote = leg instanceof AccessLeg ? leg.remote : leg;
      // The early dialog of a PSAP that has since been given up is not the call.
      if (remote && remote !== this.remote.current && !this.remote.answer) return leg.close();
      if (leg instanceof AccessLeg) return this.sideEnded(leg.side, request);
      leg.close();
      return this.end('callee-hung-up', request);
    }

    const offers = request.method === 'INVITE' || (request.method === 'UPDATE' && sdpOf(request) !== undefined);
    if (
      leg instanceof AccessLeg &&
      offers &&
      reportsCancelledHandover(request) &&
      !this.bridge.transparent &&
      !this.returning
    ) {
      if (leg.side === this.standby) this.fallBack('returned', 487);
      if (leg.side === this.active && leg.side.kind === 'phone') {
        this.returning = { leg, request, transaction };
        if (request.method === 'INVITE') refuse(100);
        return this.next();
      }
    }
    const to = leg instanceof AccessLeg ? leg.remote : this.accessLegFor(leg, request.method);
    // Even without an offer, an UPDATE sets the session timer, which is now the other side's (RFC 4028 7.4).
    const refreshes = offers || request.method === 'UPDATE';
    if (leg instanceof AccessLeg && leg.side !== this.active && refreshes) refuse(480);
    else if (offers && !this.bridge.transparent && !(to && this.alignment.settled)) refuse(491);
    else if (to && !to.closed) this.bridge.relay(leg, to, request, transaction);
    else if (request.method === 'OPTIONS' || request.method === 'PRACK') refuse(200);
    else transaction.respond(tryAgain(request));
  }

  /** After an exception a call that is up stays up, a transfer fails, and a caller who is still waiting is refused. */
  guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!this.over) this.bridge.abort();
      if (this.active?.invite.pending && this.onCircuit) this.fallBack('failed', 500);
      else if (this.active?.invite.pending) this.end();
      throw error;
    }
  }

  /** Takes whatever step has become possible. */
  next(): void {
    if (this.over || this.bridge.transparent) return;
    const { returning } = this;
    if (!returning || !this.alignment.idle) return this.alignment.advance();
    this.returning = undefined;
    const { leg, request, transaction } = returning;
    if (leg.side === this.active && leg.remote && !leg.remote.closed)
      this.bridge.relay(leg, leg.remote, request, transaction);
    else transaction.respond(createResponse(request, 480));
    this.alignment.advance();
  }

  aligned(side: AccessSide): void {
    if (side !== this.active || side.kind !== 'msc' || this.transferred) return;
    this.transferred = true;
    this.graceEnds = 0;
    this.report('completed');
    this.releaseStandbyLater();
  }

  /** A PSAP that will not take the old media back either leaves a call without sound: better that the caller redials. */
  refused(side: AccessSide, response: Response): void {
    if (side !== this.active) return;
    if (side.kind === 'phone') return this.end();
    const status = response.status === 422 || response.status === 488 ? response.status : 480;
    side.invite.respond(copyHeaders(response, this.stack.response(side.invite.request, status), ['min-se', 'warning']));
    this.fallBack('refused', status);
  }

  legLost(leg: Leg): void {
    if (!(leg instanceof AccessLeg)) return this.end('dialog-lost');
    if (leg.side === this.active && this.onCircuit) return this.fallBack('failed', 500);
    leg.side.release({ status: 500 });
    this.sideEnded(leg.side);
  }

  /** A side that may not know the dialog yet would answer 481, on which the PSAP would end the call. */
  private accessLegFor(remote: Leg, method: string): Leg | undefined {
    const side = this.active;
    const early = side?.informed && side.invite.pending && !this.remote.answer && method !== 'INVITE';
    return this.bridge.transparent || side?.established || early ? side?.joinedTo(remote) : undefined;
  }

  private newSide(kind: AccessSide['kind'], invite: Request, transaction: ServerTransaction): AccessSide {
    const side = new AccessSide(this, kind, invite, transaction);
    transaction.respond(createResponse(invite, 100));
    transaction.onCancel = (cancel) => this.sideEnded(side, cancel);
    return side;
  }

  /** `request` is its BYE or CANCEL. */
  private sideEnded(side: AccessSide, request?: Request): void {
    const lostBearer = request !== undefined && side.kind === 'phone' && reportsLostBearer(request);
    const withdrawn = request !== undefined && reportsFailedHandover(request);
    const cancelled = this.transferred ? withdrawn && this.standby : withdrawn || request?.method === 'CANCEL';
    if (side === this.active || side === this.standby) this.bridge.detach(side);
    side.close();
    if (lostBearer) this.graceEnds = this.stack.clock.now() + this.options.eatf.lostBearerGraceMs;
    if (side === this.standby) this.standby = undefined;
    else if (side !== this.active) return;
    else if (lostBearer && this.transferable) this.fallBack();
    else if (side.kind === 'msc' && cancelled) this.fallBack('cancelled');
    else this.end(request ? 'caller-hung-up' : 'dialog-lost', request);
  }

  /** Lets the active side go. The call returns to the old leg, or waits out its grace time, or ends. */
  private fallBack(result?: TransferResult, status = 487): void {
    if (result) this.report(result);
    this.leaveActive()?.release({ status });
    [this.active, this.standby] = [this.standby, undefined];
    this.alarm.clear();
    const grace = this.graceEnds - this.stack.clock.now();
    if (!this.active && grace <= 0) return this.end();
    if (!this.active) this.alarm.set(grace, () => this.end());
    if (result !== 'returned') this.next();
  }

  private releaseStandbyLater(): void {
    const longest = this.standby?.invite.pending ? LONGEST_EARLY_RELEASE_MS : Infinity;
    this.alarm.set(Math.min(this.options.eatf.sourceReleaseMs, longest), () => {
      // On a 480 a P-CSCF would take the phone's INVITE to the next E-CSCF.
      this.standby?.release({ status: 404, reason: COMPLETED_ELSEWHERE });
      this.standby = undefined;
    });
  }

  private endAt(time: number): void {
    this.endsAt = time;
    this.lifetime.set(Math.max(time - this.stack.clock.now(), 0), () => this.end('expired'));
  }

  private finish(cause: CallEndCause | undefined): void {
    this.over = true;
    this.active = this.standby = undefined;
    for (const alarm of [this.alarm, this.lifetime]) alarm.clear();
    this.audit.stop();
    this.returning?.transaction.respond(createResponse(this.returning.request, 487));
    this.options.ended(this, cause && !this.remote.answer ? 'not-connected' : cause);
  }

  private leaveActive(): AccessSide | undefined {
    this.bridge.transparent = false;
    if (this.active) this.bridge.detach(this.active);
    return this.active;
  }

  private report(result: TransferResult): void {
    this.options.emit({ type: 'transfer', callId: this.invite.callId, result, phase: this.phase });
  }
}
