import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { FileStore } from '../../src/store/file-store.js';
import { MemoryStore } from '../../src/store/memory-store.js';
import { redisBackend } from '../../src/store/redis-link.js';
import { ReplicatedStore } from '../../src/store/replicated-store.js';
import { afterSuite, temporaryFolder } from '../support/cleanup.js';
import { ManualClock } from '../simulator/clock.js';
import { needs } from '../support/needs.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';

describe.each(['memory', 'file', 'Redis'])('the %s store', (kind) => {
  const cleanup = afterSuite();
  let redis;
  let count = 0;
  if (kind === 'Redis' && needs(redisCommands()))
    beforeAll(async () => void (redis = await startRedis(undefined, { cleanup })));

  async function open() {
    const clock = new ManualClock();
    const backend = redis && redisBackend({ server: redis.server, prefix: `test${count++}` });
    const store = {
      memory: () => new MemoryStore(clock),
      file: () => new FileStore(clock, join(temporaryFolder(), 'state.db'), { health() {} }),
      Redis: () => new ReplicatedStore(clock, backend, () => {}),
    }[kind]();
    onTestFinished(() => store.close());
    await store.start?.();
    const table = store.table('things');
    const changes = [];
    table.watch((...change) => changes.push(change));
    return { clock, store, table, changes };
  }

  it('keeps a record until its latest expiry, and tells of every change once', async () => {
    const { clock, store, table, changes } = await open();
    table.set('a', 1, clock.now() + 1000);
    table.set('a', 2, clock.now() + 2000);
    await store.flush?.();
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

  it('gives no record that has expired, even before its timer has run', async () => {
    const { clock, table } = await open();
    table.set('a', 1, clock.now() + 1000);
    clock.time += 1000;
    expect(table.get('a')).toBeUndefined();
  });

  it('deletes a record once, and takes the key again', async () => {
    const { clock, table, changes } = await open();
    table.set('a', 1, clock.now() + 1000);
    table.delete('a');
    table.delete('a');
    table.set('a', 3, clock.now() + 1000);
    expect(changes.map(([, value]) => value)).toEqual([1, undefined, 3]);
  });

  it('shows a new watcher what is there', async () => {
    const { clock, table } = await open();
    const seen = [];
    table.set('a', 1, clock.now() + 1000);
    table.watch((...change) => seen.push(change));
    expect(seen).toEqual([['a', 1, undefined]]);
  });

  it('keeps tables apart, opens each once, and leaves no timer when it is closed', async () => {
    const { clock, store, table } = await open();
    const other = store.table('others');
    table.set('a', 1, clock.now() + 1000);
    other.set('a', 2, clock.now() + 1000);
    table.delete('a');
    expect(other.get('a')).toBe(2);
    expect(() => store.table('others')).toThrow('already open');
    store.close();
    await clock.advance();
    expect(clock.timers).toEqual([]);
  });
});
