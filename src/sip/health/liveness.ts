import { Alarm } from '../clock.js';
import type { Stack } from '../stack.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { probe } from './probe.js';
import type { MonitoredTarget } from './monitored-target.js';

const ROUND_MS = 3000;
/** 12 to 15 s: long enough for a node to restart and resume its calls, and with the next 5 s short of 20 s. */
const ROUNDS_UNTIL_LOST = 4;

/** A call that waits for its final response. */
export interface Waiter {
  lost(): void;
  /** After each round in which it has not failed. `wasAway` says that it had, and so may have been restarted. */
  alive(wasAway: boolean): void;
}

/** A connection that has closed under a call. */
interface Reconnection {
  readonly flow: Flow;
  /** The attempts to open it again that have begun since it was last seen open. */
  attempts: number;
}

/**
 * Watches one address of a target while calls wait there. It is asked with OPTIONS if it is known to answer them, and a
 * call's connection that has closed must open again. Without either, nothing can show that it is dead.
 */
export class Liveness {
  private readonly waiting = new Map<Waiter, Reconnection | undefined>();
  private readonly alarm: Alarm;
  private answersProbes = false;
  private presumed = false;
  /** Those sent since it was last heard. */
  private probes = 0;
  private wasAway = false;
  private endProbe: (() => void) | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly target: MonitoredTarget,
    private readonly flow: Flow,
    private readonly ended: () => void,
  ) {
    this.alarm = new Alarm(stack.clock);
    this.nextRound();
  }

  add(waiter: Waiter): void {
    this.waiting.set(waiter, undefined);
  }

  delete(waiter: Waiter): void {
    if (!this.waiting.delete(waiter) || this.waiting.size > 0) return;
    this.alarm.clear();
    this.endProbe?.();
    this.ended();
  }

  /** Another process knew it to answer probes. It may have died before this one could learn that. */
  presumeAnswers(): void {
    this.presumed = true;
  }

  /** A response to that call has come. */
  heard(waiter: Waiter): void {
    const reconnection = this.waiting.get(waiter);
    if (reconnection) reconnection.attempts = 0;
    this.probes = 0;
    this.presumed = false;
  }

  connectionClosed(waiter: Waiter, flow: Flow): void {
    this.waiting.set(waiter, this.waiting.get(waiter) ?? { flow, attempts: 0 });
    this.stack.transport.connection(flow);
  }

  private nextRound(): void {
    // An address that has died may have left DNS by the next round.
    this.answersProbes ||= this.target.answeringFlows.has(describeFlow(this.flow));
    this.alarm.set(ROUND_MS, () => this.round());
  }

  private round(): void {
    const { stack, target, flow } = this;
    this.endProbe?.();
    this.nextRound();
    const isDead = this.probes >= ROUNDS_UNTIL_LOST;
    for (const [waiter, reconnection] of [...this.waiting]) {
      if (isDead || (reconnection && this.isHopeless(reconnection))) waiter.lost();
      else if (this.probes === 0 && !reconnection?.attempts) waiter.alive(this.wasAway);
    }
    this.wasAway = this.probes > 0;
    if (this.waiting.size === 0 || !(this.answersProbes || this.presumed) || !target.probed) return;
    this.probes++;
    // A 503 will do: a node that drains still completes the calls that it has.
    this.endProbe = probe(stack, target, flow, ROUND_MS, { answered: () => (this.probes = 0) });
  }

  private isHopeless(reconnection: Reconnection): boolean {
    const isOpen = this.stack.transport.connection(reconnection.flow)?.state === 'open';
    reconnection.attempts = isOpen ? 0 : reconnection.attempts + 1;
    return reconnection.attempts > ROUNDS_UNTIL_LOST;
  }
}
