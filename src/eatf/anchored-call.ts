import type { EatfConfig } from '../config/roles/eatf.js';
import type { EmitRoleEvent, TransferResult } from '../emergency/events.js';
import { Alarm } from '../sip/clock.js';
import type { CallEndCause } from '../sip/events.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { AccessLeg, AccessSide, type InitialInvite, type SideContext } from './access-side.js';
import { AccessTransfer, type TransferUser } from './access-transfer.js';
import { TransferNegotiation, type TransferNegotiationUser } from './transfer-negotiation.js';
import { SessionAudit } from './session-audit.js';
import { Bridge, type BridgeUser } from './bridge.js';
import { CallEvents } from './call-events.js';
import { copyEndToEnd, copyHeaders } from './copy-headers.js';
import { DialogRequests } from './dialog-requests.js';
import type { Leg, LegTable } from './leg.js';
import type { PendingByes } from './pending-byes.js';
import { type RemoteLeg, RemoteSide, type RemoteUser } from './remote-side.js';
import { canTransferIn, type Phase } from './srvcc-indications.js';

/** For ends that answer every OPTIONS, whether they know the dialog or not. */
const LONGEST_CALL_MS = 24 * 60 * 60_000;

export interface CallOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly legs: LegTable;
  readonly byes: PendingByes | undefined;
  readonly eatf: EatfConfig;
  readonly emit: EmitRoleEvent;
  readonly newTag: () => string;
  readonly changed: (call: AnchoredCall) => void;
  readonly ended: (call: AnchoredCall) => void;
}

/** One anchored call: joins its parts, and ends it. */
export class AnchoredCall implements SideContext, RemoteUser, BridgeUser, TransferNegotiationUser, TransferUser {
  readonly stack: Stack;
  readonly legs: LegTable;
  readonly byes: PendingByes | undefined;
  readonly events: CallEvents;
  /** The phone's side, even when it is gone. */
  readonly phone: AccessSide;
  readonly remote: RemoteSide;
  readonly bridge: Bridge;
  readonly access: AccessTransfer;
  readonly alignment: TransferNegotiation;
  over = false;
  endsAt = 0;
  private readonly requests = new DialogRequests(this);
  private readonly audit: SessionAudit;
  private readonly lifetime: Alarm;

  /** `savedTag` is our tag towards the PSAP in a call that another process anchored. */
  constructor(
    private readonly options: CallOptions,
    readonly id: string,
    arrival: InitialInvite,
    savedTag?: string,
  ) {
    const { stack, legs, byes, eatf } = options;
    const tag = savedTag ?? options.newTag();
    [this.stack, this.legs, this.byes] = [stack, legs, byes];
    this.events = new CallEvents(stack.emit, { callId: arrival.invite.callId, callerTag: tag }, savedTag !== undefined);
    this.phone = this.newSide('phone', arrival);
    this.remote = new RemoteSide(this, this.phone, this, tag, options.health);
    arrival.transaction.onRepeated = () => this.remote.repeat();
    this.bridge = new Bridge(stack, this.remote, this);
    this.access = new AccessTransfer(stack.clock, eatf, this.bridge, this, this.phone);
    this.alignment = new TransferNegotiation(stack, this.remote, this.bridge, this);
    const legsInUse = (): Leg[] =>
      [this.active?.established ? this.active.confirmed : undefined, this.remote.current].filter(
        (leg) => leg !== undefined,
      );
    this.audit = new SessionAudit(stack.clock, eatf.auditIntervalMs, legsInUse, (leg) =>
      leg ? this.legLost(leg) : this.forget(),
    );
    this.lifetime = new Alarm(stack.clock);
  }

  get invite(): Request {
    return this.phone.invite.request;
  }

  get active(): AccessSide | undefined {
    return this.access.active;
  }

  get phase(): Phase {
    return this.remote.answer ? 'active' : this.remote.current?.ringing ? 'alerting' : 'pre-alerting';
  }

  get phoneWaits(): boolean {
    return this.access.inProgress && (this.access.standby?.invite.pending ?? false);
  }

  get transferable(): boolean {
    return canTransferIn(this.phase, this.invite);
  }

  /** The phone's present early dialog, while no MSC has the call. */
  private get ringingLeg(): Leg | undefined {
    const leg =
      this.active === this.phone && !this.remote.answer ? this.phone.joinedTo(this.remote.current) : undefined;
    return leg?.closed ? undefined : leg;
  }

  /** `isSaved` says whether the call will outlive this process. */
  start(isSaved: boolean): void {
    this.endAt(this.stack.clock.now() + LONGEST_CALL_MS);
    this.remote.start(isSaved);
  }

  /** Goes on from where another process was, once the parts are restored. */
  resume(endsAt: number): void {
    this.endAt(endsAt);
    if (this.remote.answer) this.audit.start();
    else this.audit.startEarly(() => this.ringingLeg);
    // After the request that the call was taken over for, which may be the very transfer that is wanted.
    this.stack.clock.after(0, () => this.next());
  }

  changed(): void {
    this.options.changed(this);
  }

  newSide(kind: AccessSide['kind'], arrival: InitialInvite): AccessSide {
    return new AccessSide(this, kind, arrival, arrival.tagPrefix ?? this.options.newTag());
  }

  sideCancelled(side: AccessSide, cancel: Request): void {
    this.access.sideEnded(side, cancel);
  }

  /** An INVITE to the E-STN-SR has matched this call. */
  transfer(arrival: InitialInvite): void {
    this.access.begin(this.newSide('msc', arrival));
    const { standby } = this.access;
    // No more responses pass to the old leg, and its proxies must not take that for a dead EATF.
    if (standby?.invite.pending && !this.remote.current) {
      standby.invite.respond(this.alignment.provisional(standby, standby.legFor(undefined), 183));
    }
    this.next();
  }

  /** Releases every leg. `bye` is passed on. */
  end(cause: CallEndCause, bye?: Request): void {
    if (this.over) return;
    this.over = true;
    if (this.access.inProgress) this.report('failed');
    this.bridge.close();
    // A phone that has had the answer would ignore a refusal.
    if (cause === 'callee-hung-up' && this.remote.resumed) this.ringingLeg?.hangUp(bye);
    this.remote.release(bye?.method === 'BYE' ? bye : undefined, bye?.list('reason'));
    this.access.release(bye);
    this.finish();
    this.events.ended(this.remote.answer ? cause : 'not-connected');
  }

  /** Another node has ended the call, perhaps without knowing of a transfer, or without a way to cancel our INVITE. */
  endedElsewhere(): void {
    if (!this.remote.answer) return this.end('released');
    this.letGo(false);
    this.events.ended('released');
  }

  /** Another node has taken the call over. An MSC that it does not know of is released. */
  letGo(knowsTransfer: boolean): void {
    if (this.access.inProgress && !knowsTransfer) this.active?.release({ status: 480 });
    else this.active?.letGo();
    this.access.standby?.letGo();
    this.remote.letGo();
    this.finish();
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
    // The call may last long, and until its next event needs only its dialogs.
    leg.side.pack();
    this.remote.pack();
  }

  failed(response: Response | undefined): void {
    const side = this.active;
    if (side?.invite.pending && response) {
      side.invite.respond(
        copyEndToEnd(response, this.stack.response(side.invite.request, response.status, response.reason)),
      );
    }
    this.end('not-connected');
  }

  receive(leg: Leg, request: Request, transaction: ServerTransaction): void {
    // An OPTIONS may be the audit of a proxy on the way.
    if (request.method !== 'OPTIONS') this.audit.heard();
    this.requests.receive(leg, request, transaction);
  }

  /** After an exception a call that is up stays up, a transfer fails, and a caller who is still waiting is refused. */
  guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!this.over) this.bridge.abort();
      if (this.active?.invite.pending && this.access.onCircuit) this.access.fallBack('failed', 500);
      else if (this.active?.invite.pending) this.end('released');
      throw error;
    }
  }

  /** Takes whatever step has become possible. */
  next(): void {
    if (this.over || this.bridge.transparent) return;
    this.requests.advance();
    this.alignment.advance();
  }

  aligned(side: AccessSide): void {
    this.access.complete(side);
  }

  /** A PSAP that will not take the old media back either leaves a call without sound: better that the caller redials. */
  refused(side: AccessSide, response: Response): void {
    if (side !== this.active) return;
    if (side.kind === 'phone') return this.end('released');
    const status = response.status === 422 || response.status === 488 ? response.status : 480;
    side.invite.respond(copyHeaders(response, this.stack.response(side.invite.request, status), ['min-se', 'warning']));
    this.access.fallBack('refused', status);
  }

  /** With the phone's leg gone, such an MSC is still the caller's only chance. One that has had its 200 needs no INFO. */
  uninformed(side: AccessSide): void {
    if (side !== this.active || !side.invite.pending) return;
    if (this.access.standby) this.access.fallBack('failed', 480);
    else this.aligned(side);
  }

  legLost(leg: Leg): void {
    if (!(leg instanceof AccessLeg)) return this.end('dialog-lost');
    if (leg.side === this.active && this.access.onCircuit) return this.access.fallBack('failed', 500);
    leg.side.release({ status: 500 });
    this.access.sideEnded(leg.side);
  }

  report(result: TransferResult): void {
    this.options.emit({ type: 'transfer', callId: this.invite.callId, result, phase: this.phase });
  }

  /** Both ends are silent. Their media may still flow, so neither gets a BYE. */
  private forget(): void {
    this.letGo(false);
    this.events.ended('vanished');
  }

  private endAt(time: number): void {
    this.endsAt = time;
    this.lifetime.set(Math.max(time - this.stack.clock.now(), 0), () => this.end('expired'));
  }

  private finish(): void {
    this.over = true;
    this.access.stop();
    this.lifetime.clear();
    this.audit.stop();
    this.requests.close();
    this.options.ended(this);
  }
}
