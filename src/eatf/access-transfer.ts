import type { EatfConfig } from '../config/roles/eatf.js';
import type { TransferResult } from '../emergency/events.js';
import { COMPLETED_ELSEWHERE } from '../emergency/failover.js';
import { Alarm, type Clock } from '../sip/clock.js';
import type { CallEndCause } from '../sip/events.js';
import type { Request } from '../sip/message/message.js';
import type { AccessSide } from './access-side.js';
import type { Bridge } from './bridge.js';
import { reportsFailedHandover, reportsLostBearer } from './srvcc-indications.js';

/** For an old leg whose INVITE is pending. The E-CSCF gives that INVITE up 32 s after the PSAP's answer. */
const LONGEST_EARLY_RELEASE_MS = 20_000;

/** On a 480 a P-CSCF would take the phone's INVITE to the next E-CSCF, or tell the phone to dial again. */
const TRANSFERRED = { status: 404, reason: COMPLETED_ELSEWHERE };

export interface TransferUser {
  readonly transferable: boolean;
  /** Another side is active now. */
  next(): void;
  end(cause: CallEndCause, bye?: Request): void;
  report(result: TransferResult): void;
}

/**
 * Which access side has a call, and what becomes of the call when a side comes or goes.
 *
 *     active   standby
 *     phone    -         before a transfer, or after the way back
 *     msc      phone     from the MSC's INVITE until the old leg is released
 *     msc      -         transferred
 *     -        -         the bearer is lost, and the grace time is running
 */
export class AccessTransfer {
  standby: AccessSide | undefined;
  /** How many transfers have begun. */
  count = 0;
  graceEnds = 0;
  private completed = false;
  /** The release of the old leg, or the end of the grace time. */
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly config: EatfConfig,
    private readonly bridge: Bridge,
    private readonly user: TransferUser,
    public active: AccessSide | undefined,
  ) {
    this.alarm = new Alarm(clock);
  }

  /** The active one first. */
  get sides(): AccessSide[] {
    return [this.active, this.standby].filter((side) => side !== undefined);
  }

  get onCircuit(): boolean {
    return this.active?.kind === 'msc';
  }

  get inProgress(): boolean {
    return this.onCircuit && !this.completed;
  }

  /** Goes on from where another process was. */
  resume(sides: readonly AccessSide[], count: number, graceEnds: number): void {
    const msc = sides.find(({ kind }) => kind === 'msc');
    const phone = sides.find(({ kind }) => kind === 'phone');
    [this.active, this.standby] = msc ? [msc, phone] : [phone, undefined];
    [this.count, this.graceEnds] = [count, graceEnds];
    this.completed = msc !== undefined && (msc.invite.pending ? msc.informed : msc.established);
    if (this.completed) this.releaseStandbyLater();
    if (!this.active) this.waitOutGrace();
  }

  begin(msc: AccessSide): void {
    this.alarm.clear();
    this.standby = this.leaveActive();
    this.active = msc;
    this.completed = false;
    this.count++;
  }

  /** The side has the call. */
  complete(side: AccessSide): void {
    if (side !== this.active || !this.inProgress) return;
    this.completed = true;
    this.graceEnds = 0;
    this.user.report('completed');
    this.releaseStandbyLater();
  }

  /** `request` is its BYE or CANCEL. */
  sideEnded(side: AccessSide, request?: Request): void {
    const lostBearer = request !== undefined && side.kind === 'phone' && reportsLostBearer(request);
    const withdrawn = request !== undefined && reportsFailedHandover(request);
    const cancelled = this.completed ? withdrawn && this.standby : withdrawn || request?.method === 'CANCEL';
    if (side === this.active || side === this.standby) this.bridge.detach(side);
    side.close();
    if (lostBearer) this.graceEnds = this.clock.now() + this.config.lostBearerGraceMs;
    if (side === this.standby) this.standby = undefined;
    else if (side !== this.active) return;
    else if (lostBearer && this.user.transferable) this.fallBack();
    else if (side.kind === 'msc' && cancelled) this.fallBack('cancelled');
    else this.user.end(request ? 'caller-hung-up' : 'dialog-lost', request);
  }

  /** Lets the active side go. The call returns to the old leg, or waits out its grace time, or ends. */
  fallBack(result?: TransferResult, status = 487): void {
    if (result) this.user.report(result);
    this.leaveActive()?.release({ status });
    [this.active, this.standby] = [this.standby, undefined];
    this.alarm.clear();
    if (!this.active && this.graceEnds <= this.clock.now()) return this.user.end('released');
    if (!this.active) this.waitOutGrace();
    if (result !== 'returned') this.user.next();
  }

  /** The call is over. */
  release(bye: Request | undefined): void {
    const { active, standby } = this;
    // An E-CSCF takes a 480 for a transfer while the PSAP rings, and the phone would get no 380.
    active?.release({ status: bye && active.kind === 'phone' ? 500 : 480, bye });
    standby?.release(this.completed && standby.invite.pending ? TRANSFERRED : { status: 480, bye });
  }

  stop(): void {
    this.active = this.standby = undefined;
    this.alarm.clear();
  }

  private waitOutGrace(): void {
    this.alarm.set(Math.max(this.graceEnds - this.clock.now(), 0), () => this.user.end('released'));
  }

  private releaseStandbyLater(): void {
    const longest = this.standby?.invite.pending ? LONGEST_EARLY_RELEASE_MS : Infinity;
    this.alarm.set(Math.min(this.config.sourceReleaseMs, longest), () => {
      this.standby?.release(TRANSFERRED);
      this.standby = undefined;
    });
  }

  private leaveActive(): AccessSide | undefined {
    this.bridge.transparent = false;
    if (this.active) this.bridge.detach(this.active);
    return this.active;
  }
}
