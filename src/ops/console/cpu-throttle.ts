import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

const SLICE_MS = 3;
const REST_MS = 3;
/** If calls fill over half of a rest, the node is busy. */
const BUSY = 0.5;
const BUSY_REST_MS = 40;
/** A process that is stopping does not wait for this work. */
const UNREF = { ref: false };

/**
 * Holds all of the console's long work together to short slices, with real rests between them. Yielding alone would let
 * calls through, but the load meter would see a full event loop, and shed them.
 */
export class CpuThrottle {
  private sliceEnds = 0;
  private resting: Promise<void> | undefined;

  /** To be asked before each item, and followed by `rest`. */
  get isDue(): boolean {
    return performance.now() >= this.sliceEnds;
  }

  rest(): Promise<void> {
    return (this.resting ??= this.pause());
  }

  async map<Item, Result>(items: Iterable<Item>, map: (item: Item) => Result): Promise<Result[]> {
    const results: Result[] = [];
    for (const item of items) {
      if (this.isDue) await this.rest();
      results.push(map(item));
    }
    return results;
  }

  private async pause(): Promise<void> {
    const before = performance.eventLoopUtilization();
    await sleep(REST_MS, undefined, UNREF);
    if (performance.eventLoopUtilization(before).utilization > BUSY) await sleep(BUSY_REST_MS, undefined, UNREF);
    this.sliceEnds = performance.now() + SLICE_MS;
    this.resting = undefined;
  }
}
