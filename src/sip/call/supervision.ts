import { Alarm } from '../clock.js';
import type { Stack } from '../stack.js';
import type { Call } from './call.js';
import type { Side } from './call-kind.js';
import { probe, release } from './own-requests.js';
import { UNREACHABLE_MS } from './phone.js';

export const SUPERVISION_INTERVAL_MS = 120_000;
/** One quiet round, and two with a probe each. */
const ROUNDS_UNTIL_VANISHED = 3;
/** For an end that is gone while the other answers every OPTIONS, as some do in any dialog. */
const ROUNDS_IN_A_DAY = (24 * 3_600_000) / SUPERVISION_INTERVAL_MS;
/** The owner saves its call in each round. */
const ROUNDS_UNTIL_TAKEOVER = 2;
/** With `UNREACHABLE_MS`, within the 32 s for which the callee repeats its 2xx. */
const PHONE_PROBE_MS = 8000;
/** A node saves a call that it is setting up this often, and the others wait this long for that. */
const [SETUP_HEARTBEAT_MS, SETUP_TAKEOVER_MS] = [4000, 10_000];
/** A node that would get no response can only refuse the call, so it leaves time for the dead one to return. */
const SETUP_GIVE_UP_MS = 20_000;
/** Without other nodes: only for all roles of this process to start. */
const SETUP_RESUME_MS = 500;
const SIDES: readonly Side[] = ['caller', 'callee'];

/** The cause of a lost bearer (TS 24.229 5.2.8.1.2), on which an EATF still waits for a transfer. */
const PHONE_LOST = 'SIP;cause=503;text="Phone out of reach"';

/** What a proxy says for a peer that it cannot reach, or for a dialog that it does not know. */
const PROVES_NOTHING: ReadonlySet<number> = new Set([403, 404, 408, 430, 480, 481, 502, 503, 504]);

export interface SupervisionOwner {
  readonly hasOtherNodes: boolean;
  readonly onOrphan: ((call: Call) => void) | undefined;
  /** Other nodes' changes are not arriving, so their silence says nothing. */
  readonly isCutOff: boolean;
  /** Lets go of a copy, and leaves the record to its owner. */
  drop(call: Call): void;
}

/**
 * The timers of one call. Media may flow where signalling does not, so silence never makes us hang up on an end that has
 * had its answer: a call whose ends are both silent is only forgotten, and its token can bring it back.
 */
export class CallSupervision {
  private readonly round: Alarm;
  private readonly deadline: Alarm;
  private deadlineAt = Infinity;
  private phoneAlarm: Alarm | undefined;
  private setupAlarm: Alarm | undefined;
  private foreignRounds = 0;

  constructor(
    private readonly stack: Stack,
    private readonly call: Call,
    private readonly home: SupervisionOwner,
  ) {
    this.round = new Alarm(stack.clock);
    this.deadline = new Alarm(stack.clock);
    if (!call.isSubscription) this.nextRound();
  }

  /** After each change of the call, here or at another node. */
  update(): void {
    const { call, stack } = this;
    this.foreignRounds = 0;
    const at = call.isSubscription ? call.subscribedUntil || Infinity : (call.sessionExpiresAt ?? Infinity);
    if (at !== this.deadlineAt)
      this.deadline.set(Math.max((this.deadlineAt = at) - stack.clock.now(), 0), this.expired);
    this.watchSetup();
    const waitsForPhone = call.awaitedAck !== undefined || (call.setup && call.phone?.isReachable === false);
    if (!waitsForPhone || !call.kind.caller.isPhone || !call.owned) return this.stopWaitingForPhone();
    if (!this.phoneAlarm) (this.phoneAlarm = new Alarm(stack.clock)).set(UNREACHABLE_MS, () => this.phoneOverdue());
  }

  stop(): void {
    this.round.clear();
    this.deadline.clear();
    this.setupAlarm?.clear();
    this.stopWaitingForPhone();
  }

  /** RFC 4028 8.3 lets a proxy forget a session that was not refreshed. Some calls' ends are asked instead. */
  private readonly expired = (): void => {
    const { call } = this;
    // The system's timers cannot wait longer than some weeks.
    if (this.deadlineAt > this.stack.clock.now())
      return this.deadline.set(this.deadlineAt - this.stack.clock.now(), this.expired);
    if (call.kind.outlastsTimer && !call.isSubscription) {
      if (call.owned) for (const side of SIDES) this.ask(side);
    } else if (call.owned) call.finish('expired');
    else this.home.drop(call);
  };

  /** The caller of an INVITE whose process has died must still get a final response. */
  private watchSetup(): void {
    const { call, home } = this;
    const isWatched = call.setup ? home.hasOtherNodes : call.inviteHead !== undefined;
    if (!isWatched) return this.setupAlarm?.clear();
    const alarm = (this.setupAlarm ??= new Alarm(this.stack.clock));
    if (call.setup) return alarm.set(SETUP_HEARTBEAT_MS, () => call.changed());
    const waitMs = call.respondsElsewhere ? SETUP_GIVE_UP_MS : home.hasOtherNodes ? SETUP_TAKEOVER_MS : SETUP_RESUME_MS;
    // After an outage the other node needs the whole time again.
    const wait = (wasCutOff: boolean): void =>
      alarm.set(waitMs, () => (wasCutOff || home.isCutOff ? wait(home.isCutOff) : home.onOrphan?.(call)));
    wait(home.isCutOff);
  }

  private stopWaitingForPhone(): void {
    this.phoneAlarm?.clear();
    this.phoneAlarm = undefined;
  }

  /** An ACK may have gone another way, so a phone that still has a flow is asked first. */
  private phoneOverdue(): void {
    const { stack, call } = this;
    const giveUp = (): void => release(stack, call, SIDES, PHONE_LOST);
    if (!call.phone?.isReachable) return giveUp();
    this.phoneAlarm?.set(PHONE_PROBE_MS, giveUp);
    // The callee's own repetitions of its 2xx may be lost on the way to us.
    call.phone.repeatResponses();
    this.ask('caller', () => {
      call.awaitedAck = undefined;
      call.changed();
    });
  }

  private nextRound(): void {
    this.round.set(SUPERVISION_INTERVAL_MS, () => {
      this.nextRound();
      if (this.home.isCutOff) this.foreignRounds = 0;
      if (this.call.owned || ++this.foreignRounds > ROUNDS_UNTIL_TAKEOVER) this.checkEnds();
    });
  }

  private checkEnds(): void {
    const { call } = this;
    call.phone?.prune();
    // A request that is being forwarded has timers of its own.
    if (call.setup) return call.changed();
    const rounds = SIDES.map((side) => {
      const end = call.end(side);
      return end ? end.silentRounds++ : undefined;
    }).filter((count) => count !== undefined);
    if (Math.min(...rounds) >= ROUNDS_UNTIL_VANISHED || Math.max(...rounds) >= ROUNDS_IN_A_DAY)
      return call.finish('vanished');
    call.changed();
    if (call.isAnswered) for (const side of SIDES) if ((call.end(side)?.silentRounds ?? 0) > 1) this.ask(side);
  }

  /** Even a 481 is only silence. It may be from an element that has lost its state, or from a stranger behind a NAT. */
  private ask(side: Side, heard?: () => void): void {
    const { stack, call } = this;
    const end = call.end(side);
    const hasNoProxy = call.kind[side].isPhone && !call.phone?.flow.phone;
    probe(stack, call, side, {
      failed: () => undefined,
      response({ status }) {
        if (
          status < 200 ||
          !end ||
          call.state === 'ended' ||
          (hasNoProxy ? status === 481 : PROVES_NOTHING.has(status))
        )
          return;
        end.silentRounds = 0;
        heard?.();
      },
    });
  }
}
