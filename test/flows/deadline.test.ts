import { describe, expect, it } from 'vitest';
import { INSTANCE, startWithEatf } from '../support/sim-transfer.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS, PCSCF } from '../support/sim-world.js';

const start = () => startWithEatf({}, { layout: LAYOUTS[1] });
const isHop = ({ from, to }, sender, receiver) => from.address === sender.address && to.address === receiver.address;

describe.each([
  ['an anchored call', INSTANCE],
  ['a call that is not anchored', 'audio'],
])('the 5 s of %s', (_, params) => {
  const dial = ({ phone }) => phone.invite('tel:112', { ...IN_NORTH, Contact: `<${phone.uri}>;${params}` });

  it("hold when no PSAP responds and the E-CSCF's 480 is lost", async () => {
    const world = await start();
    world.network.drops = ({ text }) => text.startsWith('SIP/2.0 480');
    const sent = await dial(world);
    await world.clock.advance(10_000);
    expect(world.phone.take(380).at - sent.at).toBe(4800);
  });

  it('hold when the INVITE is slow to reach the E-CSCF', async () => {
    const world = await start();
    world.network.delays = (datagram) => (isHop(datagram, PCSCF, ECSCF) ? 900 : 0);
    const sent = await dial(world);
    await world.clock.advance(10_000);
    expect([world.fallback.take('INVITE').at - sent.at, world.phone.take(380).at - sent.at]).toEqual([3900, 4800]);
  });

  it.each([
    ['first', 'north'],
    ['last', 'fallback'],
  ])('do not cut off the %s PSAP when it says 100 Trying', async (_, name) => {
    const world = await start();
    const { phone, clock, [name]: psap } = world;
    await dial(world);
    await clock.advance(name === 'north' ? 0 : 4400);
    const invite = psap.take('INVITE');
    await psap.reply(invite, 100);
    await clock.advance(5900);
    await psap.reply(invite, 200);
    expect(phone.story).toEqual([100, 200]);
  });
});

describe('the 5 s of an anchored call', () => {
  it('include the way through the EATF', async () => {
    const world = await start();
    world.network.delays = (datagram) => (isHop(datagram, EATF, ECSCF) ? 600 : 0);
    const sent = await world.phone.invite('tel:112', { ...IN_NORTH, Contact: `<${world.phone.uri}>;${INSTANCE}` });
    await world.clock.advance(10_000);
    expect([world.fallback.take('INVITE').at - sent.at, world.phone.take(380).at - sent.at]).toEqual([3600, 4700]);
  });
});

describe('an EATF that falls silent after handing the call back', () => {
  const silence = ({ network }) => (network.drops = ({ from }) => from.address === EATF.address);

  it('does not put the 380 off, and no PSAP is tried twice', async () => {
    const world = await start();
    const { sent } = await world.dial();
    silence(world);
    await world.clock.advance(10_000);
    const tried = world.eventsOf('target-tried').filter(({ kind }) => kind === 'psap');
    expect([world.phone.take(380).at - sent.at, tried.length]).toEqual([4500, 3]);
  });

  it('does not leave the phone ringing when every PSAP has refused', async () => {
    const world = await start();
    for (const psap of [world.backup, world.fallback]) psap.always('INVITE', 486);
    const { invite } = await world.dial();
    await world.north.reply(invite, 180);
    silence(world);
    await world.north.reply(invite, 486);
    expect(world.phone.story).toEqual([100, 180, 380]);
  });

  it("does not leave the phone ringing once the PSAP's answer has lapsed", async () => {
    const world = await start();
    const { sent, invite } = await world.dial();
    await world.north.reply(invite, 180);
    silence(world);
    await world.north.reply(invite, 200);
    await world.clock.advance(40_000);
    expect(world.phone.take(380).at - sent.at).toBe(32_000);
  });

  it('does not keep a refusal from the phone that it can mend', async () => {
    const world = await start();
    for (const psap of [world.backup, world.fallback]) psap.always('INVITE', 486);
    const { invite } = await world.dial();
    silence(world);
    await world.north.reply(invite, 422, { 'Min-SE': 1800 });
    expect(world.phone.take(422).header('Min-SE')).toBe('1800');
  });
});
