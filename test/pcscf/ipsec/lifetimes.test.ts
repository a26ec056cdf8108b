import { describe, expect, it } from 'vitest';
import { integrityOf } from '../../simulator/aka-core.js';
import { ALICE, subscriber } from '../../simulator/core.js';
import { startWithIpsec } from '../../simulator/ipsec.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH } from '../../simulator/world.js';

const start = (changes = {}) => startWithIpsec({ failover: { probeIntervalMs: 0 }, ...changes });

async function registered(changes?) {
  const world = await start(changes);
  const binding = await world.authenticate(world.ue);
  /** Our client port, which tells the set that a request to the phone goes over. */
  async function reachedFrom() {
    await world.terminate(binding, {}, 'MESSAGE');
    const message = world.ue.take('MESSAGE');
    // Not by way of the phone's present set, which would be a message over it.
    const present = world.ue.set;
    if (message.source.port === 5100) world.ue.set = binding.set;
    await world.ue.reply(message, 200);
    world.ue.set = present;
    return message.source.port;
  }
  return Object.assign(world, { binding, reachedFrom });
}

/** The number of sets just before `ms` have passed, and then. */
async function saSetsAround(world, ms) {
  await world.clock.advance(ms - 1);
  const before = world.saSetCount();
  await world.clock.advance(1);
  return [before, world.saSetCount()];
}

describe('a set of security associations (SAs)', () => {
  it('waits four minutes for the answer to its challenge', async () => {
    const world = await start();
    await world.challenge(world.ue);
    expect([await saSetsAround(world, 240_000), world.changes()]).toEqual([
      [1, 0],
      ['temporary', 'expired'],
    ]);
  });

  it('outlives its registration by 30 s, and takes its connections with it', async () => {
    const world = await registered({ ue: { transport: 'tcp' } });
    await world.reachedFrom();
    await world.phone.closeConnections();
    const status = () => world.processes[0].status().find(({ role }) => role === 'pcscf');
    expect(status()).toMatchObject({ connections: 2, ipsecSets: 1 });
    expect(await saSetsAround(world, 630_000)).toEqual([1, 0]);
    expect(status()).toMatchObject({ connections: 0, ipsecSets: 0 });
  });

  it('is prolonged by a refresh without a challenge, whose new offer is not used', async () => {
    const world = await registered();
    await world.clock.advance(300_000);
    world.ue.propose();
    await world.ue.sendRegister();
    expect(integrityOf((await world.accept(world.ue)).request)).toBe('yes');
    expect(await saSetsAround(world, 630_000)).toEqual([1, 0]);
  });

  it('carries the 200 of a de-registration, and goes 30 s later', async () => {
    const world = await registered();
    await world.ue.sendRegister({ headers: { Expires: 0 } });
    await world.accept(world.ue);
    expect([world.ue.story, await saSetsAround(world, 30_000)]).toEqual([
      [200, 200],
      [1, 0],
    ]);
  });

  it('goes 30 s after a de-registration that was challenged', async () => {
    const world = await registered();
    await world.authenticate(world.ue, { headers: { Expires: 0 } });
    await world.clock.advance(62_000);
    expect(world.saSetCount()).toBe(0);
  });

  it('makes way at once for a phone that has de-registered and returns with the same ports', async () => {
    const world = await registered();
    const { set } = world.binding;
    await world.ue.sendRegister({ headers: { Expires: 0 } });
    await world.accept(world.ue);
    world.ue.take(200);
    world.kernel.phoneSide.delete(set);
    await world.authenticate(world.ue, { over: world.phone, proposal: set });
    expect([world.saSetCount(), await world.assertedFor(world.ue)]).toEqual([1, ALICE.associated]);
  });

  it('stays when the challenge to a de-registration is never answered', async () => {
    const world = await registered();
    await world.challenge(world.ue, { headers: { Expires: 0 } });
    expect([await saSetsAround(world, 240_000), await world.reachedFrom()]).toEqual([[2, 1], 5100]);
  });

  it('outlives its registration for as long as an emergency call lasts', async () => {
    const world = await registered();
    const { callee } = await world.call({ phone: world.ue });
    await world.clock.advance(3_600_000);
    await callee.send('BYE');
    await world.ue.reply(world.ue.take('BYE'), 200);
    expect(world.north.take(200).cseqMethod).toBe('BYE');
    await world.clock.advance(62_000);
    expect(world.saSetCount()).toBe(0);
  });

  it('is not kept by a call whose ends have vanished', async () => {
    const world = await registered();
    await world.call({ phone: world.ue });
    await world.clock.advance(3 * 3_600_000);
    expect(world.saSetCount()).toBe(1);
    for (const peer of [world.ue, world.north]) peer.handlers = {};
    await world.clock.advance(10 * 60_000);
    expect(world.saSetCount()).toBe(0);
  });

  it('is removed at exit, and a call goes on once the phone has registered again', async () => {
    const world = await registered();
    const { callee } = await world.call({ phone: world.ue });
    await world.shutDown();
    expect([world.saSetCount(), world.kernel.protectedPorts]).toEqual([0, []]);
    await world.boot();
    world.kernel.phoneSide.delete(world.binding.set);
    await world.authenticate(world.ue, { over: world.phone });
    await callee.send('BYE');
    expect(world.ue.story.at(-1)).toBe('BYE');
  });
});

describe('an SA set whose flow is said to be in a call', () => {
  it.each([
    ['established', 'authenticate', /^ipsec \w+\.o$/],
    ['temporary', 'challenge', /^ipsec \w+\.o\.\d+$/],
  ])('is held until that ends, if it is %s', async (_state, step, form) => {
    const world = await start();
    let lasts = true;
    world.processes[0].secAgree.holdWhile((key) => lasts && form.test(key));
    await world[step](world.ue);
    await world.clock.advance(3_600_000);
    expect(world.saSetCount()).toBe(1);
    lasts = false;
    await world.clock.advance(30_000);
    expect(world.saSetCount()).toBe(0);
  });

  it('hands a call that began while it was temporary to its successor', async () => {
    const world = await registered();
    const { spi } = world.kernel.associations[0];
    world.processes[0].secAgree.holdWhile((key) => key.endsWith(`.${spi}`));
    await world.authenticate(world.ue, { over: world.phone });
    await world.clock.advance(3_600_000);
    expect([world.saSetCount(), world.kernel.associations[0].spi === spi]).toEqual([1, false]);
  });
});

describe('re-authentication', () => {
  it('sends the 401 over the old SA set and the 200 over the new, with new SPIs and keys', async () => {
    const world = await registered();
    const { first, unauthorized, ok } = await world.authenticate(world.ue);
    expect([integrityOf(first), unauthorized.source.port, ok.source.port]).toEqual(['yes', 5100, 5101]);
    const distinct = (key) => new Set(world.kernel.associations.map((one) => one[key])).size;
    expect([distinct('spi'), distinct('keys')]).toEqual([8, 2]);
  });

  it('leaves the old SA set in use until the new one carries a further message, and for 32 s removes nothing', async () => {
    const world = await registered();
    await world.authenticate(world.ue);
    expect(await world.reachedFrom()).toBe(5100);
    await world.ue.request('OPTIONS', 'sip:10.0.0.1:6100');
    expect([world.ue.take(200, 'OPTIONS').source.port, await world.reachedFrom()]).toEqual([5101, 5101]);
    expect(await saSetsAround(world, 32_000)).toEqual([2, 1]);
  });

  it('does not take a repeated REGISTER for that message', async () => {
    const world = await registered();
    const sent = await world.ue.sendRegister(await world.challenge(world.ue));
    await world.accept(world.ue);
    await world.ue.sendRaw(sent.raw);
    expect([world.ue.all(200).length, await world.reachedFrom()]).toEqual([3, 5100]);
  });

  it('takes the new SA set into use before the old one would expire', async () => {
    const world = await registered();
    await world.clock.advance(500_000);
    await world.authenticate(world.ue);
    await world.clock.advance(97_000);
    expect(await world.reachedFrom()).toBe(5100);
    await world.clock.advance(1000);
    expect([await world.reachedFrom(), await saSetsAround(world, 32_000)]).toEqual([5101, [2, 1]]);
  });

  it('answers a call that began on the old SA set over the new one, once the old has gone', async () => {
    const world = await registered();
    const { ue, north } = world;
    await ue.invite('urn:service:sos', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    await world.authenticate(ue);
    await ue.request('OPTIONS', 'sip:10.0.0.1:6100');
    await north.reply(invite, 183);
    await world.clock.advance(32_000);
    await north.reply(invite, 200, {}, SDP);
    expect([ue.take(183).source.port, ue.take(200, 'INVITE').source.port]).toEqual([5100, 5101]);
  });

  it('is not shed when no further flow may register', async () => {
    const world = await registered({ limits: { registeredFlows: 1 } });
    expect((await world.authenticate(world.ue)).ok.source.port).toBe(5101);
  });

  it('that fails leaves the old SA set and the registration', async () => {
    const world = await registered();
    await world.ue.sendRegister(await world.challenge(world.ue));
    await world.icscf.reply(world.icscf.take('REGISTER'), 403);
    expect([await saSetsAround(world, 32_000), await world.reachedFrom()]).toEqual([[2, 1], 5100]);
  });

  it('that begins unprotected ends the old SA set with its 200, and not before', async () => {
    const world = await registered();
    const challenged = await world.challenge(world.ue, { over: world.phone });
    expect([world.saSetCount(), await world.reachedFrom()]).toEqual([2, 5100]);
    await world.ue.sendRegister(challenged);
    await world.accept(world.ue);
    expect([world.saSetCount(), await world.reachedFrom()]).toEqual([1, 5101]);
  });

  it('works for a phone that keeps its client port and SPIs', async () => {
    const world = await registered();
    const { set } = world.binding;
    const challenged = await world.challenge(world.ue, { proposal: set });
    world.kernel.phoneSide.delete(set);
    await world.ue.sendRegister(challenged);
    await world.accept(world.ue);
    expect([world.saSetCount(), await world.assertedFor(world.ue)]).toEqual([1, ALICE.associated]);
  });

  it.each([undefined, [5100, 5101]])(
    'never holds more than three SA sets, with the client ports %j',
    async (clientPorts) => {
      const world = await registered({ ipsec: { clientPorts } });
      const counts = [];
      world.onEvent = () => counts.push(world.saSetCount());
      let { set } = world.binding;
      for (let round = 0; round < 8; round++) {
        const again = await world.authenticate(world.ue);
        world.kernel.phoneSide.delete(set);
        set = again.set;
      }
      expect(Math.max(...counts)).toBe(clientPorts ? 2 : 3);
    },
  );
});

describe('challenges that are never answered', () => {
  async function provoke(world, who) {
    world.ue.who = who;
    world.ue.propose({ portS: world.ue.nextPort + 1000 });
    await world.ue.sendRegister({ over: world.phone });
    await world.sendChallenge();
  }

  it('leave one temporary SA set for a subscriber, and the registered one', async () => {
    const world = await registered();
    for (let round = 0; round < 5; round++) await provoke(world, ALICE);
    expect([world.saSetCount(), await world.reachedFrom()]).toEqual([2, 5100]);
  });

  it('leave at most 16 for an address', async () => {
    const world = await start();
    for (let digits = 200; digits < 220; digits++) await provoke(world, subscriber(String(digits)));
    expect([world.phone.all(401).length, world.saSetCount()]).toEqual([20, 16]);
  });
});
