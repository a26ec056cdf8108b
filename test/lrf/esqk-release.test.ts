import { describe, expect, it } from 'vitest';
import { LAYOUTS, World } from '../simulator/world.js';

const KEY = '+12025110100';

describe.each(LAYOUTS)('the ESQK of a call that outlives a restart while Redis is down, %s', (layout) => {
  async function restarted() {
    const settings = { failover: { probeIntervalMs: 0 }, lrf: { psaps: { north: { keys: KEY } } } };
    const world = await World.start(settings, { layout, shared: true });
    const { caller } = await world.call();
    await world.clock.advance(1000);
    world.backend.state = 'down';
    await world.restart();
    async function nextKey() {
      world.backend.state = 'up';
      await world.clock.advance(4000);
      return (await world.call({ phone: await world.newPhone() })).invite.header('P-Asserted-Identity');
    }
    return { world, caller, nextKey };
  }

  it('comes back with Redis if the call has ended meanwhile', async () => {
    const { world, caller, nextKey } = await restarted();
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 200);
    expect(await nextKey()).toBe(`<tel:${KEY}>`);
  });

  it('stays taken while the call lasts', async () => {
    const { nextKey } = await restarted();
    expect(await nextKey()).toBeUndefined();
  });
});
