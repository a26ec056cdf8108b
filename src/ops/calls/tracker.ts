import type { Observer, Role } from '../../emergency/events.js';
import { instanceKeys } from '../../emergency/instance.js';
import type { Clock, Timer } from '../../sip/clock.js';
import type { Message, Request } from '../../sip/message/message.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Tap } from '../../sip/transport/tap.js';
import { Attempt, isInitial, type Sighting } from './attempt.js';
import { RecallingMap } from './recalling-map.js';

const TICK_MS = 200;
/** After its end a call still has messages coming: the ACK of a failure, the answer to a BYE. */
const LINGER_MS = 2000;
/** A call whose BYE we never see is written up after this, or when newer ones need the room. */
export const LONGEST_CALL_MS = 12 * 3_600_000;
const LONGEST_SETUP_MS = 3_600_000;
const SWEEP_MS = 60_000;
export const MAX_LIVE_BYTES = 256 * 1024 * 1024;
const MAX_SHARING_CALL_ID = 8;
const MAX_TRANSFER_LEGS = 4;
/** Shedding must stay cheap. Beyond this, the P-CSCF's refusals for load are only counted. */
export const MAX_SHED_PER_TICK = 20;

export interface AttemptWatcher {
  opened?(attempt: Attempt): void;
  /** Each message once, even if both its ends are in this process. A watcher clones what it keeps. */
  message?(attempt: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void;
  /** Nothing more will be added to its record. */
  ended?(attempt: Attempt): void;
}

export interface TrackerOptions {
  readonly clock: Clock;
  /** The service that a Request-URI calls, if it is an emergency. */
  readonly serviceOf: (uri: string) => string | undefined;
  readonly watchers: readonly AttemptWatcher[];
  readonly report: (error: unknown) => void;
}

/** Follows emergency attempts through the messages and events of whichever roles this process has. */
export class Tracker {
  /** Oldest first. */
  private readonly live = new Set<Attempt>();
  private readonly byCallId = new RecallingMap<Attempt[]>();
  private readonly byInstance = new Map<string, Attempt>();
  private readonly transferLegs = new Map<Attempt, string[]>();
  private ended: Attempt[] = [];
  private readonly lingering: { until: number; attempts: Attempt[] }[] = [];
  /** A request is shed, or decided on by the P-CSCF, in the same step in which it arrives. */
  private undecided: Sighting<Request> | undefined;
  private timer: Timer | undefined;
  private sweepAt = 0;
  private shedInTick = 0;
  private serial = 0;
  private bytes = 0;

  constructor(private readonly options: TrackerOptions) {
    this.tickLater();
  }

  tap(role: Role): Tap {
    return (direction, message, flow) => {
      if (direction === 'out') return this.sent(role, message, flow);
      if (flow.handOver) return;
      const attempt = this.find(message);
      if (message.kind === 'request' && isInitial(message)) this.arrived(role, message, flow, attempt);
      else if (attempt) this.show(attempt, role, 'in', message, flow);
    };
  }

  readonly observe: Observer = (role, event) => {
    if (event.type === 'shed') return event.kind === 'emergency' ? this.shed(event.cause) : undefined;
    if (event.type === 'exception' || event.type === 'late-answer-released' || !('callId' in event)) return;
    if (event.type === 'dialog-refused' || event.type === 'call-resumed' || event.type === 'call-ended') return;
    if (event.callId === undefined) return;
    if (event.type === 'decision') {
      const arrival = this.undecided;
      this.undecided = undefined;
      if (event.service === undefined || arrival?.message.callId !== event.callId) return;
      this.open(arrival, event.service);
    }
    const sharing = this.byCallId.get(event.callId);
    const attempt = sharing?.findLast((one) => one.status === undefined && !one.end) ?? sharing?.at(-1);
    if (!attempt) return;
    attempt.observe(role, event, this.options.clock.now());
    if (event.type === 'anchored') for (const key of keysOf(attempt)) this.byInstance.set(key, attempt);
    if (attempt.end) this.retire(attempt);
  };

  /** Calls that are still up are written as they stand. */
  stop(): void {
    this.timer?.cancel();
    for (const attempt of this.live) this.giveUp(attempt, 'process-stopped');
    this.announceEnded();
  }

  /** Phones choose the Call-ID, so two attempts may have the same. */
  private find(message: Message): Attempt | undefined {
    const sharing = this.byCallId.get(message.callId);
    if (!sharing || sharing.length === 1) return sharing?.[0];
    const [from, to] = [message.from?.tag, message.to?.tag];
    return sharing.findLast(({ callerTag }) => callerTag === from || callerTag === to) ?? sharing.at(-1);
  }

  private sent(role: Role, message: Message, flow: Flow): void {
    const attempt = this.find(message);
    if (!attempt) return;
    attempt.sent(role, message, this.options.clock);
    this.show(attempt, role, 'out', message, flow);
    if (attempt.end) this.retire(attempt);
  }

  private arrived(role: Role, message: Request, flow: Flow, known: Attempt | undefined): void {
    const repeated = known?.branch === message.via?.branch;
    const arrival = { at: this.options.clock.now(), role, direction: 'in', message, flow } as const;
    this.undecided = arrival;
    // A request that was shed has left no transaction, so its repetition may yet be served.
    const isKnown = role === 'pcscf' ? repeated : !known?.end || (repeated && known.decision?.outcome !== 'shed');
    if (known && isKnown) return this.show(known, role, 'in', message, flow);
    if (role === 'pcscf') return;
    const service = this.options.serviceOf(message.uriText);
    if (service !== undefined) this.open(arrival, service);
    else if (role === 'eatf' && message.method === 'INVITE') this.transferRequested(message, flow);
  }

  private shed(cause: string): void {
    const arrival = this.undecided;
    this.undecided = undefined;
    if (!arrival) return;
    let attempt = this.find(arrival.message);
    if (arrival.role === 'pcscf') {
      if (attempt?.branch === arrival.message.via?.branch || this.shedInTick >= MAX_SHED_PER_TICK) return;
      const service = this.options.serviceOf(arrival.message.uriText);
      if (service === undefined) return;
      this.shedInTick++;
      attempt = this.open(arrival, service);
    }
    if (attempt && attempt.branch === arrival.message.via?.branch && !attempt.forwarded)
      attempt.decision = { outcome: 'shed', reason: cause };
  }

  /** The MSC's INVITE has a Call-ID of its own, and names the call by the device. */
  private transferRequested(invite: Request, flow: Flow): void {
    const [attempt] = instanceKeys(invite.contact).flatMap((key) => this.byInstance.get(key) ?? []);
    if (!attempt) return;
    const legs = this.transferLegs.get(attempt) ?? [];
    if (legs.length >= MAX_TRANSFER_LEGS || this.byCallId.get(invite.callId)) return;
    this.transferLegs.set(attempt, [...legs, invite.callId]);
    this.byCallId.set(invite.callId, [attempt]);
    this.show(attempt, 'eatf', 'in', invite, flow);
  }

  private open(arrival: Sighting<Request>, service: string): Attempt {
    const { role, message, flow } = arrival;
    const attempt = new Attempt(++this.serial, arrival, service);
    const sharing = this.byCallId.get(message.callId);
    if (!sharing) this.byCallId.set(message.callId, [attempt]);
    else if (sharing.push(attempt) > MAX_SHARING_CALL_ID) this.giveUp(sharing.shift(), 'unknown');
    this.live.add(attempt);
    this.bytes += attempt.bytes;
    if (this.bytes > MAX_LIVE_BYTES) this.makeRoom();
    for (const watcher of this.options.watchers) watcher.opened?.(attempt);
    this.show(attempt, role, 'in', message, flow);
    return attempt;
  }

  private makeRoom(): void {
    for (const { attempts } of this.lingering.splice(0)) for (const attempt of attempts) this.forget(attempt);
    let excess = this.bytes - MAX_LIVE_BYTES;
    for (const attempt of this.ended) excess -= attempt.bytes;
    for (const attempt of this.live) {
      if (excess <= 0) break;
      excess -= attempt.bytes;
      this.giveUp(attempt, 'unknown');
    }
  }

  private show(attempt: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void {
    for (const watcher of this.options.watchers) watcher.message?.(attempt, role, direction, message, flow);
  }

  private giveUp(attempt: Attempt | undefined, cause: string): void {
    if (!attempt) return;
    attempt.finish(cause, this.options.clock.now());
    this.retire(attempt);
  }

  /** The events that explain a final response follow it, so watchers hear of the end at the next tick. */
  private retire(attempt: Attempt): void {
    if (this.live.delete(attempt)) this.ended.push(attempt);
  }

  /** Live, or over so recently that watchers have not heard. */
  current(): Attempt[] {
    return [...this.live, ...this.ended];
  }

  private announceEnded(): void {
    const attempts = this.ended;
    if (attempts.length === 0) return;
    this.ended = [];
    this.lingering.push({ until: this.options.clock.now() + LINGER_MS, attempts });
    for (const attempt of attempts) {
      for (const watcher of this.options.watchers) {
        try {
          watcher.ended?.(attempt);
        } catch (error) {
          this.options.report(error);
        }
      }
    }
  }

  private forget(attempt: Attempt): void {
    this.bytes -= attempt.bytes;
    this.unlist(attempt.request.callId, attempt);
    if (!attempt.anchored) return;
    for (const callId of this.transferLegs.get(attempt) ?? []) this.unlist(callId, attempt);
    this.transferLegs.delete(attempt);
    for (const key of keysOf(attempt)) if (this.byInstance.get(key) === attempt) this.byInstance.delete(key);
  }

  private unlist(callId: string, attempt: Attempt): void {
    const others = this.byCallId.get(callId)?.filter((other) => other !== attempt) ?? [];
    if (others.length > 0) this.byCallId.set(callId, others);
    else this.byCallId.delete(callId);
  }

  private sweep(now: number): void {
    this.sweepAt = now + SWEEP_MS;
    for (const attempt of this.live) {
      const longest = attempt.answered ? LONGEST_CALL_MS : LONGEST_SETUP_MS;
      if (now - attempt.arrival.at >= longest) this.giveUp(attempt, 'unknown');
    }
  }

  private tickLater(): void {
    const { clock } = this.options;
    this.timer = clock.after(TICK_MS, () => {
      this.tickLater();
      this.shedInTick = 0;
      const now = clock.now();
      if (now >= this.sweepAt) this.sweep(now);
      this.announceEnded();
      while ((this.lingering[0]?.until ?? Infinity) <= now) {
        for (const attempt of this.lingering.shift()?.attempts ?? []) this.forget(attempt);
      }
    });
  }
}

const keysOf = ({ forwarded, request }: Attempt): string[] => instanceKeys((forwarded ?? request).contact);
