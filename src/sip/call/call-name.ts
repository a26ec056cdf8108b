import { type Clock, toWall } from '../clock.js';
import type { Ids } from '../ids.js';

const MINUTE_MS = 60_000;
const RUN_DIGITS = 8;

/** For so long after a call began, a node without its state resumes it from a token. */
export const TOKEN_LIFETIME_MS = 24 * 60 * MINUTE_MS;

/**
 * Names calls `run.minute.serial`. A Call-ID will not do: phones choose it, and a call between two of our phones passes
 * twice. The run shows that a call which this process does not know has ended, and needs no record to say so.
 */
export class CallNames {
  readonly run: string;
  private serial = 0;

  constructor(
    private readonly clock: Clock,
    ids: Ids,
  ) {
    this.run = ids.next().slice(0, RUN_DIGITS);
  }

  next(): string {
    return [this.run, Math.floor(toWall(this.clock) / MINUTE_MS).toString(36), (++this.serial).toString(36)].join('.');
  }

  /** For a call whose tokens hold no name. Its day counts from `since`. */
  static of(digest: string, since: number): string {
    return `v1.${Math.floor(since / MINUTE_MS).toString(36)}.${digest}`;
  }

  isOwn(name: string): boolean {
    return name.startsWith(this.run);
  }

  /** How much longer its tokens are good without its state. */
  lifeLeftMs(name: string): number {
    return parseInt(name.split('.')[1] ?? '', 36) * MINUTE_MS + TOKEN_LIFETIME_MS - toWall(this.clock);
  }
}
