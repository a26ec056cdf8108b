import { setImmediate as nextTurn } from 'node:timers/promises';

/** So few records that reading or writing them holds no call up. */
export const BATCH = 200;

/** Lets the event loop run after each batch. */
export async function forEachInBatches<Item>(items: Iterable<Item>, action: (item: Item) => void): Promise<void> {
  let count = 0;
  for (const item of items) {
    action(item);
    if (++count % BATCH === 0) await nextTurn();
  }
}
