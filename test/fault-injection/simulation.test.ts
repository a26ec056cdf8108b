import { appendFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { CALLS_PER_SCENE, Scene } from './scene.js';

// The product's own code runs, but for what would touch the real disk, a real socket or the event loop.
vi.mock('node:fs/promises', async () => (await import('./disk.js')).promises);
vi.mock('node:timers/promises', () => ({ setImmediate: async () => {} }));
vi.mock('../../src/store/file-lock.js', () => ({
  FileLock: class {
    hold = async () => true;
    release = async () => {};
  },
}));
vi.mock('../../src/lrf/location-server.js', () => ({
  LocationServer: class {
    listen = async () => {};
    geolocation = (token) => `<http://lrf.test/location/${token}>`;
  },
}));

const { SIMULATION_CALLS = 500, SIMULATION_SEED = 1, SIMULATION_TRACE, SIMULATION_LOG } = process.env;
const seeds = Array.from({ length: SIMULATION_CALLS / CALLS_PER_SCENE }, (_, index) => Number(SIMULATION_SEED) + index);
const totals = {};

it.each(seeds)('calls keep their promises under faults, with seed %i', async (seed) => {
  const { broken, counts } = await new Scene(seed, SIMULATION_TRACE).play();
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  if (SIMULATION_LOG) appendFileSync(SIMULATION_LOG, `${JSON.stringify({ seed, counts, broken })}\n`);
  expect(broken).toEqual([]);
});

it('got a fair share of them through, without which every promise is kept', () => {
  if (process.env.SIMULATION_CALLS) console.log(Object.fromEntries(Object.entries(totals).sort()));
  const shown = ['outcome: answered', 'identities asserted', 'ESQKs issued', 'references issued'];
  for (const name of shown) expect(totals[name], name).toBeGreaterThanOrEqual(totals.calls / 10);
});
