import { describe, expect, it } from 'vitest';
import { dialAndWait } from '../../simulator/targets.js';
import { SDP } from '../../simulator/sip-text.js';
import { psapSdp, startWithEatf } from '../../simulator/transfer.js';
import { LAYOUTS, World } from '../../simulator/world.js';

/** Redis misses all that `meanwhile` does, and then the processes restart. */
async function unsaved(world, meanwhile) {
  world.backend.state = 'down';
  const result = await meanwhile();
  await world.shutDown();
  world.backend.state = 'up';
  await world.boot();
  return result;
}

describe.each(LAYOUTS)('when Redis has missed, %s,', (layout) => {
  describe('that a ringing call has moved to the next PSAP', () => {
    async function moved() {
      const world = await World.start({ lrf: { psaps: { north: { noAnswerMs: 5000 } } } }, { layout, shared: true });
      const { north, backup, clock } = world;
      for (const psap of [north, backup]) psap.always('INVITE', 180).always('CANCEL', 200);
      await dialAndWait(world, 1000);
      await unsaved(world, async () => {
        await clock.advance(4500);
        await north.always('INVITE', 487).reply(north.take('INVITE'), 487);
      });
      return Object.assign(world, { invite: backup.take('INVITE') });
    }

    it.each([1000, 55_000])('that one keeps it, if it next rings after %i ms', async (ms) => {
      const { backup, phone, clock, invite } = await moved();
      await clock.advance(ms);
      await backup.reply(invite, 182);
      await clock.advance(50_000);
      await backup.reply(invite, 200, {}, SDP);
      expect([backup.all('CANCEL'), phone.all(380), phone.story.at(-1)]).toEqual([[], [], 200]);
    });

    it('the phone gets a 380 if that one is never heard of', async () => {
      const { phone, clock } = await moved();
      await clock.advance(80_000);
      expect(phone.story.at(-1)).toBe(380);
    });
  });

  it('the answer, and the caller hangs up, the INVITE does not ring again', async () => {
    const world = await World.start({}, { layout, shared: true });
    const { north, phone, clock } = world;
    const sent = await dialAndWait((north.always('INVITE', 180).always('BYE', 200), world), 1000);
    await unsaved(world, () => north.reply(north.take('INVITE'), 200, {}, SDP));
    await phone.asCaller(sent, phone.take(200)).send('BYE');
    await clock.advance(60_000);
    expect([north.all('INVITE').length, world.processes.map(({ pcscf }) => pcscf?.calls.size).at(-1)]).toEqual([1, 0]);
  });

  it("the answer of an anchored call, the PSAP's BYE still reaches the phone", async () => {
    const world = await startWithEatf({}, { layout, shared: true });
    const { north, phone } = world;
    const { invite } = await world.dial();
    await north.reply(invite, 180);
    const answer = await unsaved(world, () => north.reply(invite, 200, {}, psapSdp()));
    await north.asCallee(invite, answer).send('BYE');
    expect(phone.take('BYE').header('From')).toBe(phone.take(200).header('To'));
  });
});

it('a call that has had only a 100 outlasts a restart of half a minute at the EATF too', async () => {
  const world = await startWithEatf({ failover: {} }, { shared: true });
  const { north, phone, clock } = world;
  await north.reply((await world.dial()).invite, 100);
  await world.shutDown();
  await clock.advance(30_000);
  north.always('INVITE', 182).proceeding.clear();
  await world.boot();
  await clock.advance(30_000);
  expect([north.all('CANCEL'), phone.story.at(-1)]).toEqual([[], 182]);
});
