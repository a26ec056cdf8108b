import { describe, expect, it } from 'vitest';
import { MemoryStore } from '../../src/store/memory-store.js';
import { ManualClock } from '../support/clock.js';

describe('the memory store', () => {
  function open() {
    const clock = new ManualClock();
    const store = new MemoryStore(clock);
    const table = store.table('things');
    const changes = [];
    table.watch((...change) => changes.push(change));
    return { clock, store, table, changes };
  }

  it('keeps a record until its latest expiry, and tells of every change', async () => {
    const { clock, table, changes } = open();
    table.set('a', 1, clock.now() + 1000);
    table.set('a', 2, clock.now() + 2000);
    await clock.advance(1999);
    expect([table.get('a'), table.size]).toEqual([2, 1]);
    await clock.advance(1);
    expect([table.get('a'), table.size]).toEqual([undefined, 0]);
    expect(changes).toEqual([
      ['a', 1, undefined],
      ['a', 2, 1],
      ['a', undefined, 2],
    ]);
  });

  it('gives no record that has expired, even before its timer has run', () => {
    const { clock, table } = open();
    table.set('a', 1, clock.now() + 1000);
    clock.time += 1000;
    expect(table.get('a')).toBeUndefined();
  });

  it('keeps tables apart, and leaves no timer after a delete or a close', () => {
    const { clock, store, table } = open();
    const other = store.table('others');
    table.set('a', 1, clock.now() + 1000);
    other.set('a', 2, clock.now() + 1000);
    table.delete('a');
    expect([other.get('a'), clock.timers.length]).toEqual([2, 1]);
    store.close();
    expect(clock.timers).toEqual([]);
  });
});
