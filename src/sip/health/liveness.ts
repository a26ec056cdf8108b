import { Alarm } from '../clock.js';
import type { Stack } from '../stack.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { probe } from './probe.js';
import type { WatchedTarget } from './watched-target.js';

const ROUND_MS = 3000;
/** 12 to 15 s: long enough for a node to restart and take its calls up again, and with the next 5 s short of 20 s. */
const ROUNDS_UNTIL_LOST = 4;

/**
 * Watches one address of a target while calls wait there for a final response. It is asked with OPTIONS if it is known
 * to answer them, and a connection that has broken must open again. Without either, nothing can show that it is dead.
 */
export class Liveness {
  private readonly waiting = new Set<() => void>();
  private readonly alarm: Alarm;
  private answersProbes = false;
  private unanswered = false;
  private endProbe: (() => void) | undefined;
  private broken: Flow | undefined;
  private failedRounds = 0;

  constructor(
    private readonly stack: Stack,
    private readonly target: WatchedTarget,
    private readonly flow: Flow,
    private readonly ended: () => void,
  ) {
    this.alarm = new Alarm(stack.clock);
    this.nextRound();
  }

  add(lost: () => void): void {
    this.waiting.add(lost);
  }

  delete(lost: () => void): void {
    if (this.waiting.delete(lost) && this.waiting.size === 0) this.stop();
  }

  /** A response to one of the calls has come. */
  heard(): void {
    this.failedRounds = 0;
  }

  connectionClosed(flow: Flow): void {
    this.broken = flow;
    this.stack.transport.connection(flow);
  }

  private stop(): void {
    this.alarm.clear();
    this.endProbe?.();
    this.ended();
  }

  private nextRound(): void {
    // An address that has died may have left DNS by the next round.
    this.answersProbes ||= this.target.answeringFlows.has(describeFlow(this.flow));
    this.alarm.set(ROUND_MS, () => this.round());
  }

  private round(): void {
    const { stack, target, flow, broken } = this;
    this.endProbe?.();
    const failed = this.unanswered || (broken && stack.transport.connection(broken)?.state !== 'open');
    this.failedRounds = failed ? this.failedRounds + 1 : 0;
    this.nextRound();
    if (this.failedRounds >= ROUNDS_UNTIL_LOST) {
      for (const lost of [...this.waiting]) lost();
      return;
    }
    this.unanswered = this.answersProbes && target.probed;
    // A 503 will do: a node that drains still completes the calls that it has.
    if (this.unanswered)
      this.endProbe = probe(stack, target, flow, ROUND_MS, { answered: () => (this.unanswered = false) });
  }
}
