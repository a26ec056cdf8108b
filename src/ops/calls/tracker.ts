import type { Observer, Role } from '../../emergency/events.js';
import { DEFAULT_PSAP, type Psap } from '../../emergency/psap.js';
import { type Clock, type Timer, wallOffset } from '../../sip/clock.js';
import type { Message, Request } from '../../sip/message/message.js';
import { TransientMap } from '../../sip/transient-map.js';
import { describeFlow, type Flow } from '../../sip/transport/flow.js';
import type { Tap } from '../../sip/transport/tap.js';
import { AttemptIndex } from './attempt-index.js';
import { Attempt, isHangUp, isInitial } from './attempt.js';
import { mayGoOn } from './interrupted-calls.js';
import { type Interrupted, type OpenAttempt, restoredAttempt } from './journal-entry.js';
import { attemptStartOf, type TappedMessage } from './attempt-start.js';
import { callerOf, describePsap } from './record.js';
import type { EndCause } from './record-schema.js';
import { mayBeOtherSide, type Resumed, resumedAttempt, addResumedRole } from './resumption.js';

const TICK_MS = 200;
/** With so many ended attempts waiting, watchers hear of them after this time instead. */
const [ENDED_PER_BATCH, HURRIED_MS] = [10, 10];
/** After its end a call still has messages coming: the ACK of a failure, the answer to a BYE. */
const LINGER_MS = 2000;
/** A request that a role has neither answered nor sent on by then, it has dropped. */
const UNSERVED_MS = 60_000;
/** A relay gives its packet counts just after the end, and the record waits for them. */
const LAST_COUNTS_MS = 1200;
const SWEEP_MS = 2000;
/** More lines at once could overflow the queue of the records file. */
const MAX_OVERDUE_PER_SWEEP = 2000;
export const MAX_LIVE_BYTES = 256 * 1024 * 1024;
/** Shedding must stay cheap. Beyond this, the P-CSCF's refusals for load are only counted. */
export const MAX_SHED_PER_TICK = 20;

/** A NAT may change it at any time. */
const withoutPort = (source: string): string => source.replace(/:\d+$/, '');

export interface AttemptWatcher {
  opened?(attempt: Attempt): void;
  /** Its record is new, or no longer what it was. */
  changed?(attempt: Attempt): void;
  /** Each message once, even if both its ends are in this process. A watcher clones what it keeps. */
  message?(attempt: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void;
  /** Whether it has a use for them after the end. */
  wantsMessages?(attempt: Attempt): boolean;
  /** Nothing more will be added to its record. */
  ended?(attempt: Attempt): void;
}

export interface TrackerOptions {
  readonly clock: Clock;
  /** The service that a Request-URI calls, if it is an emergency. */
  readonly serviceOf: (uri: string) => string | undefined;
  /** In the configuration in force. */
  readonly psapNamed: (name: string) => Psap | undefined;
  /** The call with this dialog, if it has a line already. */
  readonly interrupted: (callId: string, tag: string) => Interrupted | undefined;
  readonly watchers: readonly AttemptWatcher[];
  readonly report: (error: unknown) => void;
}

/** Follows emergency attempts through the messages and events of whichever roles this process has. */
export class Tracker {
  /** Oldest first. */
  private readonly live = new TransientMap<Attempt, true>();
  /** Ended, and watchers have not heard. */
  private ended = new Set<Attempt>();
  private readonly index = new AttemptIndex();
  private readonly lingering: { until: number; attempts: Attempt[] }[] = [];
  /** A request is shed, or decided on by the P-CSCF, in the same step in which it arrives. */
  private undecided: TappedMessage<Request> | undefined;
  private timer: Timer | undefined;
  private hurried: Timer | undefined;
  /** Never, until the roles listen. */
  private sweepAt = Infinity;
  private shedInTick = 0;
  private wallOffsetMs = 0;
  private serial = 0;
  private bytes = 0;

  constructor(private readonly options: TrackerOptions) {
    this.tickLater();
  }

  /** Attempts that the last process left open. They wait to be heard of. */
  restore(entries: readonly OpenAttempt[]): void {
    for (const entry of entries) this.add(restoredAttempt(++this.serial, entry, this.options.clock));
  }

  /** The roles listen, so from now on it means something that a call is not heard of. */
  start(): void {
    this.sweepAt = 0;
  }

  tap(role: Role): Tap {
    return (direction, message, flow) => {
      if (direction === 'out') return this.sent(role, message, flow);
      if (flow.handOver) return;
      const attempt = this.index.ofMessage(message);
      if (message.kind === 'request') {
        this.undecided = { at: this.options.clock.now(), role, direction, message, flow };
        if (isInitial(message)) return this.arrived(this.undecided, attempt);
      }
      if (!attempt) return;
      attempt.received(role, message, this.options.clock.now());
      this.show(attempt, role, 'in', message, flow);
    };
  }

  readonly observe: Observer = (role, event) => {
    if (event.type === 'shed') return event.kind === 'emergency' ? this.shed(event.cause) : undefined;
    if (event.type === 'exception' || event.type === 'late-answer-released' || !('callId' in event)) return;
    if (event.type === 'dialog-refused' || event.type === 'challenge' || event.callId === undefined) return;
    if (event.type === 'call-resumed') return this.resumed(role, event);
    const now = this.options.clock.now();
    if (event.type === 'call-ended') {
      const attempt = this.index.ofDialog(event.callId, event.callerTag);
      attempt?.dialogEnded(role, event.callerTag, event.cause, now);
      return attempt && this.changed(attempt);
    }
    if (event.type === 'decision' && !this.decided(event.callId, event.service)) return;
    if (event.type === 'bearer' && event.kind !== 'emergency') return;
    const attempt =
      'callerTag' in event ? this.index.ofDialog(event.callId, event.callerTag) : this.index.ofEvent(event.callId);
    if (!attempt) return;
    attempt.observe(role, event, now);
    if (event.type === 'lookup' || (event.type === 'target-tried' && event.psap === DEFAULT_PSAP && !attempt.lookup)) {
      const psap = this.options.psapNamed(event.psap ?? DEFAULT_PSAP);
      attempt.routedTo = psap && describePsap(psap);
    }
    if (event.type === 'anchored') this.index.addDevices(attempt);
    this.changed(attempt);
  };

  /** Calls that are still up are written as they stand. After a failed start, those of the journal stay there. */
  stop(): void {
    for (const attempt of this.live.keys()) {
      if (attempt.takeover?.waitingSince === undefined) this.giveUp(attempt, 'process-stopped');
      else if (this.sweepAt !== Infinity) this.giveUp(attempt, 'process-died', attempt.takeover.heardAt);
    }
    for (const timer of [this.timer, this.hurried]) timer?.cancel();
    this.announceEnded(Infinity);
  }

  private sent(role: Role, message: Message, flow: Flow): void {
    const attempt = this.index.ofMessage(message) ?? this.refused(role, message);
    if (!attempt) return;
    if (attempt.sent(role, message, this.options.clock.now())) this.changed(attempt);
    this.show(attempt, role, 'out', message, flow);
  }

  private arrived(arrival: TappedMessage<Request>, known: Attempt | undefined): void {
    const { role, message, flow } = arrival;
    const repeated = known?.opening.branch === message.via?.branch;
    // A request that was shed has left no transaction, so its repetition may yet be served.
    const isKnown = role === 'pcscf' ? repeated : !known?.end || (repeated && known.decision?.outcome !== 'shed');
    if (known && isKnown) return this.show(known, role, 'in', message, flow);
    if (role === 'pcscf') return;
    const service = this.options.serviceOf(message.uriText);
    if (service !== undefined) this.open(arrival, service);
    else if (role === 'eatf' && message.method === 'INVITE') {
      const transferred = this.index.addTransferLeg(message);
      if (transferred) this.show(transferred, role, 'in', message, flow);
    }
  }

  private takeUndecided(): TappedMessage<Request> | undefined {
    const arrival = this.undecided;
    this.undecided = undefined;
    return arrival;
  }

  /** Whatever the P-CSCF takes for an emergency request is an attempt, even with a To tag. False if it is none. */
  private decided(callId: string, service: string | undefined): boolean {
    const arrival = this.takeUndecided();
    if (service === undefined || arrival?.message.callId !== callId) return false;
    const known = this.index.ofMessage(arrival.message);
    // The phone repeats a request that the last process died without answering.
    const isRepeated =
      known?.takeover &&
      !known.end &&
      known.opening.branch === arrival.message.via?.branch &&
      withoutPort(callerOf(known).source) === withoutPort(describeFlow(arrival.flow));
    if (!isRepeated) this.open(arrival, service);
    return true;
  }

  /** A role turns down an INVITE for its To tag. With a service URN or a tel URI, which no Contact is, it was no re-INVITE. */
  private refused(role: Role, response: Message): Attempt | undefined {
    const request = this.undecided?.message;
    if (response.kind !== 'response' || response.status < 300 || this.undecided?.role !== role) return undefined;
    if (request?.method !== 'INVITE' || request.callId !== response.callId || isInitial(request)) return undefined;
    const service = request.uri?.kind === 'sip' ? undefined : this.options.serviceOf(request.uriText);
    const arrival = this.takeUndecided();
    return arrival && service !== undefined ? this.open(arrival, service) : undefined;
  }

  private shed(cause: string): void {
    const arrival = this.takeUndecided();
    if (!arrival) return;
    const { role, message } = arrival;
    let attempt = this.index.ofMessage(message);
    if (!isInitial(message) && (attempt || message.method !== 'INVITE')) return;
    if (role === 'pcscf') {
      if (attempt?.opening.branch === message.via?.branch || this.shedInTick >= MAX_SHED_PER_TICK) return;
      const service = this.options.serviceOf(message.uriText);
      if (service === undefined) return;
      this.shedInTick++;
      attempt = this.open(arrival, service);
    }
    if (attempt && attempt.opening.branch === message.via?.branch && !attempt.forwarded)
      attempt.decision = { outcome: 'shed', reason: cause };
  }

  /** Each role of the process reports it, and the E-CSCF once for each side of an EATF. */
  private resumed(role: Role, event: Resumed): void {
    const { callId, callerTag, message, flow } = event;
    const { clock, interrupted } = this.options;
    let attempt = this.index.ofDialog(callId, callerTag);
    const earlier = interrupted(callId, callerTag);
    // One that has only just vanished at one role is being released at the others.
    if (attempt && mayGoOn(attempt.end) && !this.ended.has(attempt)) attempt = undefined;
    if (!earlier) attempt ??= this.index.withCallId(callId)?.findLast((one) => mayBeOtherSide(one, role));
    if (!attempt) {
      attempt = this.add(resumedAttempt(++this.serial, role, event, earlier, clock.now()));
      this.show(attempt, role, 'in', message, flow);
    }
    addResumedRole(attempt, role, event);
    this.changed(attempt);
  }

  private open(arrival: TappedMessage<Request>, service: string): Attempt {
    const attempt = this.add(new Attempt(++this.serial, attemptStartOf(arrival, service)));
    this.show(attempt, arrival.role, 'in', arrival.message, arrival.flow);
    return attempt;
  }

  private add(attempt: Attempt): Attempt {
    this.giveUp(this.index.add(attempt), 'unknown');
    this.live.set(attempt, true);
    this.bytes += attempt.opening.bytes;
    if (this.bytes > MAX_LIVE_BYTES) this.makeRoom();
    for (const watcher of this.options.watchers) watcher.opened?.(attempt);
    this.changed(attempt);
    return attempt;
  }

  private makeRoom(): void {
    for (const { attempts } of this.lingering.splice(0)) for (const attempt of attempts) this.forget(attempt);
    let excess = this.bytes - MAX_LIVE_BYTES;
    for (const attempt of this.ended) excess -= attempt.opening.bytes;
    for (const attempt of this.live.keys()) {
      if (excess <= 0) break;
      excess -= attempt.opening.bytes;
      this.giveUp(attempt, 'unknown');
    }
  }

  private show(attempt: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void {
    for (const watcher of this.options.watchers) watcher.message?.(attempt, role, direction, message, flow);
  }

  private giveUp(attempt: Attempt | undefined, cause: EndCause, at = this.options.clock.now()): void {
    if (!attempt) return;
    attempt.finish(cause, at);
    this.changed(attempt);
  }

  /** The events that explain a final response follow it, so watchers hear of the end at the next tick. */
  private changed(attempt: Attempt): void {
    if (!this.live.has(attempt) && !this.ended.has(attempt)) return;
    if (attempt.end && this.live.delete(attempt) && this.ended.add(attempt).size >= ENDED_PER_BATCH) this.hurry();
    for (const watcher of this.options.watchers) watcher.changed?.(attempt);
  }

  /** Live, or over so recently that watchers have not heard. */
  current(): Attempt[] {
    return [...this.live.keys(), ...this.ended];
  }

  /** Under load, the records of a whole tick would hold calls up for too long. */
  private hurry(): void {
    const { clock } = this.options;
    this.hurried ??= clock.after(HURRIED_MS, () => {
      this.hurried = undefined;
      this.announceEnded(clock.now(), HURRIED_MS);
    });
  }

  /** Those that have been over for `leastMs`. */
  private announceEnded(now: number, leastMs = -Infinity): void {
    if (this.ended.size === 0) return;
    const [attempts, waiting]: [Attempt[], Set<Attempt>] = [[], new Set()];
    for (const attempt of this.ended) {
      const { countingRoles, opening, end } = attempt;
      const overMs = now - opening.at - (end?.atMs ?? 0);
      if (overMs >= (countingRoles.length === 0 ? leastMs : LAST_COUNTS_MS)) attempts.push(attempt);
      else waiting.add(attempt);
    }
    this.ended = waiting;
    const lingering: Attempt[] = [];
    this.lingering.push({ until: this.options.clock.now() + LINGER_MS, attempts: lingering });
    for (const attempt of attempts) {
      if (this.mustLinger(attempt)) lingering.push(attempt);
      else this.forget(attempt);
      for (const watcher of this.options.watchers) {
        try {
          watcher.ended?.(attempt);
        } catch (error) {
          this.options.report(error);
        }
      }
    }
  }

  /** After a hang-up, no late message changes a record. Only a P-CSCF never takes a late INVITE for a new attempt. */
  private mustLinger(attempt: Attempt): boolean {
    const { end, opening } = attempt;
    if (opening.role !== 'pcscf' || !isHangUp(end?.cause ?? '') || attempt.anchored) return true;
    return this.options.watchers.some((watcher) => watcher.wantsMessages?.(attempt));
  }

  private forget(attempt: Attempt): void {
    this.bytes -= attempt.opening.bytes;
    this.index.remove(attempt);
  }

  /** The role that has a call reports its end. These are the attempts that no role has. */
  private sweep(now: number): void {
    this.sweepAt = now + SWEEP_MS;
    for (const attempt of this.live.keys()) {
      const { takeover, answered, forwarded, opening } = attempt;
      if (takeover?.isOverdue(answered, now)) this.giveUp(attempt, 'process-died', takeover.heardAt);
      else if (!takeover && !forwarded && now - opening.at >= UNSERVED_MS) this.giveUp(attempt, 'unknown');
      if (this.ended.size >= MAX_OVERDUE_PER_SWEEP) return;
    }
  }

  private tickLater(): void {
    const { clock } = this.options;
    this.timer = clock.after(TICK_MS, () => {
      this.tickLater();
      this.shedInTick = 0;
      const now = clock.now();
      if (now >= this.sweepAt) this.sweep(now);
      // The journal has wall time, so a step outdates it.
      if (wallOffset(clock) !== this.wallOffsetMs) for (const one of this.current()) if (!one.end) this.changed(one);
      this.wallOffsetMs = wallOffset(clock);
      this.announceEnded(now);
      while ((this.lingering[0]?.until ?? Infinity) <= now) {
        for (const attempt of this.lingering.shift()?.attempts ?? []) this.forget(attempt);
      }
    });
  }
}
