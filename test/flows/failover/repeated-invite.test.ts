import { describe, expect, it } from 'vitest';
import { psapSdp, startWithEatf } from '../../simulator/transfer.js';
import { IN_NORTH, LAYOUTS, World } from '../../simulator/world.js';

describe.each(LAYOUTS)('the INVITE of a call that rings, %s', (layout) => {
  async function ringing({ north = {}, shared = false } = {}) {
    const world = await World.start({ lrf: { psaps: { north } } }, { layout, shared });
    await world.clock.advance(10_000);
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 180);
    return Object.assign(world, { sent, invite });
  }

  it('is sent again to a PSAP that was away for a moment', async () => {
    const { north, phone, clock, invite } = await ringing();
    north.handlers = {};
    north.proceeding.clear();
    await clock.advance(7000);
    north.always('OPTIONS', 200).always('INVITE', 200);
    await clock.advance(6000);
    expect([north.take('INVITE').raw, phone.story.at(-1)]).toEqual([invite.raw, 200]);
  });

  it('is sent again to a PSAP that has been quiet for over a minute, until it responds', async () => {
    const { north, clock } = await ringing();
    north.proceeding.clear();
    await clock.advance(64_000);
    expect(north.story).toEqual(['INVITE']);
    await clock.advance(2000);
    north.always('INVITE', 182);
    await clock.advance(60_000);
    expect(north.story).toEqual(['INVITE', 'INVITE', 'INVITE']);
  });

  it('is not sent again to a PSAP that is not probed', async () => {
    const { north, clock } = await ringing({ north: { probe: false } });
    north.proceeding.clear();
    await clock.advance(600_000);
    expect(north.story).toEqual(['INVITE']);
  });

  it.each([
    ['is sent again after a restart with a store, for a refusal that came meanwhile', 0, 380],
    ['is not sent again after a long outage', 3_600_000, 180],
  ])('%s', async (_, downMs, status) => {
    const world = await ringing({ shared: true });
    await world.shutDown();
    await world.clock.advance(downMs);
    world.north.always('INVITE', 486).proceeding.clear();
    await world.boot();
    await world.clock.advance(15_000);
    expect(world.phone.story.at(-1)).toBe(status);
  });
});

it('is not anchored a second time by an EATF that has restarted with a store', async () => {
  const world = await startWithEatf({ failover: {} }, { layout: LAYOUTS[1], shared: true });
  const { north, phone, clock } = world;
  await clock.advance(10_000);
  const { invite } = await world.dial();
  await north.reply(invite, 180);
  await world.restart();
  await clock.advance(30_000);
  await north.reply(invite, 200, {}, psapSdp());
  expect([world.eventsOf('anchored').length, phone.story]).toEqual([1, [100, 180, 200]]);
});

it('ends with a 380, and at the PSAP too, if an EATF has lost the call', async () => {
  const world = await startWithEatf({ failover: {} }, { layout: LAYOUTS[1] });
  const { north, phone, clock } = world;
  await clock.advance(10_000);
  await north.reply((await world.dial()).invite, 180);
  await world.processes[1].stop();
  await world.addProcess(world.configurations[1]);
  await clock.advance(66_000);
  expect([phone.story.slice(0, 3), north.story.slice(0, 2)]).toEqual([
    [100, 180, 380],
    ['INVITE', 'CANCEL'],
  ]);
});
