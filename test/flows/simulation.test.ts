import { expect, it } from 'vitest';
import { CALLS_PER_SCENE, Scene } from '../support/sim-scene.js';

const { SIMULATION_CALLS = 500, SIMULATION_SEED = 1 } = process.env;
/** In these the EATF restarts between a 200 and its ACK, which few seeds bring about. */
const RARE = [927, 1853, 3207];
const seeds = [
  ...Array.from({ length: SIMULATION_CALLS / CALLS_PER_SCENE }, (_, index) => Number(SIMULATION_SEED) + index),
  ...(process.env.SIMULATION_CALLS ? [] : RARE),
];

/** The limits of docs/failover.md. */
const [SILENT_MS, TRYING_MS] = [5000, 20_000];
const totals = { calls: 0, reached: 0, up: 0, asserted: 0 };

const isUp = ({ state }) => state === 'up';

function faultsOf({ agent, own, asserted, takers, arrivedAt, reachedAt = Infinity, toldAt = Infinity }) {
  const waits = { reached: reachedAt - arrivedAt, told: toldAt - arrivedAt };
  return [
    arrivedAt === undefined && 'never arrived',
    Math.min(waits.reached, waits.told) > SILENT_MS && `neither routed nor answered in time: ${JSON.stringify(waits)}`,
    waits.told > TRYING_MS && `heard nothing but 100 for ${waits.told} ms`,
    asserted.some((uri) => !own.includes(uri)) && `asserted as ${asserted}`,
    takers.filter(isUp).length !== Number(isUp(agent)) &&
      `is ${agent.state}, the PSAPs ${takers.map(({ state }) => state)}`,
  ].flatMap((fault) => (fault ? `${agent.name} ${fault}` : []));
}

it.each(seeds)('calls keep their promises under faults, with seed %i', async (seed) => {
  const scene = await Scene.start(seed);
  const { world, clock } = scene;
  const callers = [...scene.callers.values()];
  await clock.advance(180_000);
  for (const roles of world.processes) roles.beginDrain();
  // Long enough for the EATF's audit.
  await clock.advance(180_000);
  expect(callers.flatMap(faultsOf)).toEqual([]);
  for (const { agent, takers, asserted } of callers) {
    totals.calls++;
    totals.reached += Number(takers.length > 0);
    totals.up += Number(isUp(agent));
    totals.asserted += Number(asserted.length > 0);
    scene.oneOf(agent, takers.find(isUp) ?? agent).hangUp();
  }

  await clock.advance(900_000);
  expect(
    callers
      .flatMap(({ agent, takers }) => [agent, ...takers])
      .filter(({ state }) => state !== 'ended')
      .map(({ name }) => name),
  ).toEqual([]);
  const held = world.processes.flatMap((roles) => roles.status());
  expect(held.filter((one) => one.transactions || one.anchoredCalls || one.registeredFlows)).toEqual([]);
  const layers = world.processes.flatMap((roles) => [...roles.running.values()].map(({ stack }) => stack.transactions));
  expect(layers.map(({ bytes, inProgress }) => bytes + inProgress).filter(Boolean)).toEqual([]);
  expect(
    ['anchored-calls', 'ringing-anchored-calls', 'owed-byes'].flatMap((table) => world.backend?.values(table) ?? []),
  ).toEqual([]);
  // Every record has a timer for its expiry. A shared store has a heartbeat too, which makes a day too slow to play.
  if (scene.shared) return;
  await clock.advance(25 * 3_600_000);
  expect(clock.timers).toEqual([]);
});

it('got a fair share of them through, without which every promise is kept', () => {
  if (process.env.SIMULATION_CALLS) console.log(JSON.stringify(totals));
  expect(Math.min(totals.up, totals.asserted)).toBeGreaterThanOrEqual(totals.calls / 5);
});
