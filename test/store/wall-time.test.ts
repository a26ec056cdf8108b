import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { toWall } from '../../src/sip/clock.js';
import { SystemClock } from '../../src/sip/system-clock.js';
import { FileStore } from '../../src/store/file-store.js';
import { redisBackend } from '../../src/store/redis-link.js';
import { ReplicatedStore } from '../../src/store/replicated-store.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ManualClock } from '../simulator/clock.js';
import { needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { SimBackend } from '../simulator/redis.js';

const HOUR = 3_600_000;
const WRONG = [
  ['slow', -2 * HOUR],
  ['fast', 2 * HOUR],
];

function use(store, clock) {
  onTestFinished(() => store.close());
  const table = store.table('things');
  return {
    store,
    clock,
    set(key, ms) {
      const expiresAt = clock.now() + ms;
      table.set(key, { list: [{ expiresAt }], graceEnds: 0, count: 7 }, expiresAt);
    },
    /** In whole minutes. */
    left(key) {
      const value = table.get(key);
      if (value) expect(value).toMatchObject({ graceEnds: 0, count: 7 });
      return value && Math.round((value.list[0].expiresAt - clock.now()) / 60_000);
    },
  };
}

it("the system's clock goes on evenly through a step, and tells wall time", () => {
  const clock = new SystemClock();
  const [real, before] = [Date.now, clock.now()];
  expect(clock.steppedMs()).toBe(0);
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => real() + 2 * HOUR);
  onTestFinished(() => spy.mockRestore());
  const hours = (ms) => Math.round(ms / HOUR);
  expect([hours(clock.now() - before), hours(toWall(clock) - before)]).toEqual([0, 2]);
});

describe.each(WRONG)('a state file on a host that is 2 h %s until NTP steps its clock', (_, wrongMs) => {
  async function start(clock, earlier?) {
    const path = join(temporaryFolder(), 'state.db');
    if (earlier) {
      await earlier.store.flush();
      copyFileSync(earlier.path, path);
    }
    const store = new FileStore(clock, path, { health() {} });
    await store.start();
    return { ...use(store, clock), path };
  }

  it('keeps each record for the time that it has left, and so does a restart', async () => {
    const time = new ManualClock();
    const one = await start(time.host(wrongMs));
    one.set('before', HOUR);
    await one.store.flush();
    one.clock.stepWall(-wrongMs);
    one.set('after', HOUR / 2);
    const next = await start(time.host(), one);
    expect([one, next].flatMap(({ left }) => [left('before'), left('after')])).toEqual([60, 30, 60, 30]);
    time.time += HOUR;
    expect([one.left('before'), next.left('before')]).toEqual([undefined, undefined]);
  });

  it('corrects what it has read from before the boot', async () => {
    const time = new ManualClock();
    const first = await start(time.host());
    first.set('a', 3 * HOUR);
    const second = await start(time.host(wrongMs), first);
    second.clock.stepWall(-wrongMs);
    const third = await start(time.host(), second);
    expect([second.left('a'), third.left('a')]).toEqual([180, 180]);
  });

  it('keeps what an earlier process wrote by the same wrong clock', async () => {
    const time = new ManualClock();
    const first = await start(time.host(wrongMs));
    first.set('a', HOUR);
    const second = await start(time.host(wrongMs), first);
    second.clock.stepWall(-wrongMs);
    const third = await start(time.host(), second);
    expect([second.left('a'), third.left('a')]).toEqual([60, 60]);
  });
});

describe.each(WRONG)('nodes of which one is 2 h %s until NTP steps its clock', (_, wrongMs) => {
  function cluster() {
    const time = new ManualClock();
    const backend = new SimBackend(time);
    const start = async (clock) => use(await backend.newStore(clock), clock);
    return { time, start };
  }

  it("give each other's changes their right life, before the step and after it, as does a node that starts then", async () => {
    const { time, start } = cluster();
    const [right, wrong] = [await start(time.host()), await start(time.host(wrongMs))];
    right.set('theirs', HOUR);
    wrong.set('ours', HOUR);
    await time.advance(100);
    const lives = (...nodes) => nodes.flatMap(({ left }) => [left('theirs'), left('ours')]);
    expect(lives(right, wrong)).toEqual([60, 60, 60, 60]);
    wrong.clock.stepWall(-wrongMs);
    await time.advance(2000);
    expect(lives(right, wrong, await start(time.host()))).toEqual(Array(6).fill(60));
  });

  it('correct what was read at the start', async () => {
    const { time, start } = cluster();
    const right = await start(time.host());
    right.set('short', HOUR);
    right.set('long', 3 * HOUR);
    await time.advance(100);
    const wrong = await start(time.host(wrongMs));
    wrong.clock.stepWall(-wrongMs);
    await time.advance(2000);
    expect([right, wrong].flatMap(({ left }) => [left('short'), left('long')])).toEqual([60, 180, 60, 180]);
  });

  it('lose nothing when all are stepped at once', async () => {
    const { time, start } = cluster();
    const one = await start(time.host(wrongMs));
    one.set('a', HOUR);
    await time.advance(100);
    const other = await start(time.host(wrongMs));
    for (const { clock } of [one, other]) clock.stepWall(-wrongMs);
    await time.advance(2000);
    expect([one, other, await start(time.host())].map(({ left }) => left('a'))).toEqual([60, 60, 60]);
  });

  it('lose nothing that an earlier process wrote by the same wrong clock', async () => {
    const { time, start } = cluster();
    const first = await start(time.host(wrongMs));
    first.set('a', HOUR);
    await time.advance(100);
    first.store.close();
    const second = await start(time.host(wrongMs));
    second.clock.stepWall(-wrongMs);
    await time.advance(2000);
    // A clock that is set back leaves them to last too long, which harms no call.
    expect([second, await start(time.host())].map(({ left }) => left('a'))).toEqual([60, wrongMs < 0 ? 60 : 180]);
  });

  describe('on Redis', () => {
    needs(redisCommands());

    it('leave wall time there, with the right time to live', async () => {
      const redis = await startRedis();
      const system = new SystemClock();
      let stepped = 0;
      const clock = { now: () => system.now() + wrongMs, after: system.after.bind(system), steppedMs: () => stepped };
      const store = new ReplicatedStore(clock, redisBackend({ server: redis.server, prefix: 'sos' }), () => {});
      await store.start();
      use(store, clock).set('a', HOUR);
      await store.flush();
      stepped = -wrongMs;
      const tens = (ms) => Math.round(ms / 600_000);
      const { value } = await until('the record to be written again', async () => {
        const record = JSON.parse(await redis.cli('get', 'sos:record:things:a'));
        return tens(record.expiresAt - Date.now()) === 6 && record;
      });
      const ttl = Number(await redis.cli('pttl', 'sos:record:things:a'));
      expect([tens(value.list[0].expiresAt - Date.now()), tens(ttl), store.losses]).toEqual([6, 6, 0]);
    });
  });
});
