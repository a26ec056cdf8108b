import { describe, expect, it } from 'vitest';
import { integrityOf } from '../../simulator/aka-core.js';
import { ALICE, BOB } from '../../simulator/core.js';
import { startWithIpsec } from '../../simulator/ipsec.js';
import { SimKernel } from '../../simulator/kernel.js';

const FIRST_SECRET = 'the secret of these tests';

async function start(changes = {}) {
  const world = await startWithIpsec({ failover: { probeIntervalMs: 0 }, ...changes }, { shared: true });
  /** `meanwhile` happens while no process runs. */
  async function restart({ meanwhile = () => {}, secret = FIRST_SECRET, previous = undefined } = {}) {
    await world.clock.advance();
    await world.shutDown();
    await meanwhile();
    world.previousSecret = previous;
    await world.boot(secret);
    await world.clock.advance();
  }
  /** Our client port, which tells the set that a request to the phone goes over. */
  async function reachedFrom(binding, phone = world.ue) {
    await world.terminate(binding, { Priority: 'psap-callback' }, 'MESSAGE');
    const message = phone.take('MESSAGE');
    // Over the set that it came by, since a message over a newer one would take that into use.
    const present = phone.set;
    if (message.source.port === Number(binding.set.theirs['port-c'])) phone.set = binding.set;
    await phone.reply(message, 200);
    phone.set = present;
    return message.source.port;
  }
  /** The statuses that the one who hangs up has had. */
  async function hangUp(leg, other) {
    await leg.send('BYE');
    await other.reply(other.take('BYE'), 200);
    return leg.peer.take(200, 'BYE').status;
  }
  return Object.assign(world, { restart, reachedFrom, hangUp });
}

async function registered(changes?) {
  const world = await start(changes);
  return Object.assign(world, { binding: await world.authenticate(world.ue) });
}

async function saSetsAround(world, ms) {
  await world.clock.advance(ms - 1);
  const before = world.saSetCount();
  await world.clock.advance(1);
  return [before, world.saSetCount()];
}

describe.each(['udp', 'tcp'])('after a restart with a store, a phone on %s', (transport) => {
  const secrets = [
    ['the same secret', {}],
    ['a new secret', { secret: 'the second secret', previous: FIRST_SECRET }],
  ];

  it.each(secrets)('hangs up, is hung up on, is called back and calls with its identity: %s', async (_name, change) => {
    const world = await registered({ ue: { transport } });
    const { ue, north } = world;
    const calls = [await world.call({ phone: ue }), await world.call({ phone: ue })];
    await world.restart(change);
    expect(world.changes().at(-1)).toBe('restored');
    expect([await world.hangUp(calls[0].callee, ue), await world.hangUp(calls[1].caller, north)]).toEqual([200, 200]);
    expect([await world.reachedFrom(world.binding), await world.assertedFor(ue)]).toEqual([5100, ALICE.associated]);
  });

  it.each(secrets)('re-authenticates, and keeps its call and its Path: %s', async (_name, change) => {
    const world = await registered({ ue: { transport } });
    const { caller } = await world.call({ phone: world.ue });
    await world.restart(change);
    const { first } = await world.authenticate(world.ue);
    expect([integrityOf(first), await world.hangUp(caller, world.north)]).toEqual(['yes', 200]);
    expect([await world.reachedFrom(world.binding), await saSetsAround(world, 32_000)]).toEqual([5101, [2, 1]]);
  });
});

describe('an SA set that is taken up', () => {
  it('has left no key in the store, and no record once it is gone', async () => {
    const world = await registered();
    const { ck, ik } = world.binding;
    const stored = [...world.backend.texts.values()].join();
    const forms = [ck, ik].flatMap((key) => [key, Buffer.from(key, 'hex').toString('base64').slice(0, 20)]);
    expect([world.backend.values('ipsec-sets').length, forms.filter((one) => stored.includes(one))]).toEqual([1, []]);
    await world.ue.sendRegister({ headers: { Expires: 0 } });
    await world.accept(world.ue);
    await world.clock.advance(30_000);
    expect(world.backend.values('ipsec-sets')).toEqual([]);
  });

  it('is not written again', async () => {
    const world = await registered();
    const before = [...world.backend.texts.values()];
    await world.restart({ meanwhile: () => world.clock.advance(1000) });
    expect([...world.backend.texts.values()]).toEqual(before);
  });

  it('ends when it would have, however often the node restarts', async () => {
    const world = await registered();
    for (let round = 0; round < 3; round++) await world.restart({ meanwhile: () => world.clock.advance(100_000) });
    expect(await saSetsAround(world, 330_000)).toEqual([1, 0]);
  });

  it('is prolonged by a refresh', async () => {
    const world = await registered();
    await world.restart({ meanwhile: () => world.clock.advance(300_000) });
    await world.ue.sendRegister();
    expect(integrityOf((await world.accept(world.ue)).request)).toBe('yes');
    expect(await saSetsAround(world, 630_000)).toEqual([1, 0]);
  });

  it('does not make way for an unprotected REGISTER with its ports', async () => {
    const world = await registered();
    await world.restart();
    const other = await world.newUe({ who: BOB, port: 7300 });
    other.propose({ portC: world.binding.set.portC });
    await other.sendRegister();
    await world.sendChallenge();
    expect([world.phone.story.at(-1), await world.assertedFor(world.ue)]).toEqual([403, ALICE.associated]);
  });

  it('is that of its own subscriber and kind of registration', async () => {
    const world = await registered();
    const [bob, sos] = [await world.newUe({ who: BOB, port: 7300 }), await world.newUe({ sos: true, port: 8300 })];
    for (const phone of [bob, sos]) await world.authenticate(phone);
    await world.restart();
    const asserted = [await world.assertedFor(bob), await world.assertedFor(sos), await world.assertedFor(world.ue)];
    expect(asserted).toEqual([BOB.associated, ALICE.associated, ALICE.associated]);
    await sos.invite('tel:+12025550122');
    expect(sos.story.at(-1)).toBe(403);
  });

  it('takes the answer to its challenge, and that only over IPsec', async () => {
    const world = await start();
    const { nonce } = await world.challenge(world.ue);
    await world.restart();
    await world.ue.sendRegister({ nonce, over: world.phone });
    expect([world.phone.story.at(-1), await world.assertedFor(world.ue)]).toEqual([403, []]);
    await world.ue.sendRegister({ nonce });
    expect(integrityOf((await world.accept(world.ue)).request)).toBe('yes');
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });

  it('waits for that answer only for the rest of four minutes', async () => {
    const world = await start();
    await world.challenge(world.ue);
    await world.restart({ meanwhile: () => world.clock.advance(200_000) });
    expect(await saSetsAround(world, 40_000)).toEqual([1, 0]);
  });
});

describe('a restart during re-authentication', () => {
  it('before the answer keeps the old SA set in use after the 200', async () => {
    const world = await registered();
    const challenged = await world.challenge(world.ue);
    await world.restart();
    await world.ue.sendRegister(challenged);
    await world.accept(world.ue);
    expect([world.saSetCount(), await world.reachedFrom(world.binding)]).toEqual([2, 5100]);
  });

  it('after the 200 keeps the old SA set in use until the new one carries a further message', async () => {
    const world = await registered();
    await world.authenticate(world.ue);
    await world.restart();
    expect(await world.reachedFrom(world.binding)).toBe(5100);
    await world.ue.request('OPTIONS', 'sip:10.0.0.1:6100');
    await world.restart({ meanwhile: () => world.clock.advance(2000) });
    expect([await world.reachedFrom(world.binding), await saSetsAround(world, 30_000)]).toEqual([5101, [2, 1]]);
  });

  it('takes the new SA set into use before the old one would expire', async () => {
    const world = await registered();
    await world.clock.advance(500_000);
    await world.authenticate(world.ue);
    await world.restart({ meanwhile: () => world.clock.advance(97_000) });
    expect(await world.reachedFrom(world.binding)).toBe(5100);
    await world.clock.advance(1000);
    expect([await world.reachedFrom(world.binding), await saSetsAround(world, 32_000)]).toEqual([5101, [2, 1]]);
  });

  it('takes the new SA set into use if the old one has expired meanwhile', async () => {
    const world = await registered();
    await world.clock.advance(500_000);
    await world.authenticate(world.ue);
    await world.restart({ meanwhile: () => world.clock.advance(200_000) });
    expect([world.saSetCount(), await world.reachedFrom(world.binding)]).toEqual([1, 5101]);
  });
});

describe('an emergency call from before a restart', () => {
  async function inCall() {
    const world = await registered();
    return Object.assign(world, await world.call({ phone: world.ue }));
  }

  it('holds its SA set beyond the registration', async () => {
    const world = await inCall();
    await world.restart();
    await world.clock.advance(3_600_000);
    expect(await world.hangUp(world.callee, world.ue)).toBe(200);
  });

  it('holds it while no process runs', async () => {
    const world = await inCall();
    await world.clock.advance(700_000);
    await world.restart({ meanwhile: () => world.clock.advance(600_000) });
    expect(await world.hangUp(world.caller, world.north)).toBe(200);
  });

  it('holds it no longer once its ends have vanished', async () => {
    const world = await inCall();
    await world.restart();
    await world.clock.advance(3_600_000);
    expect(world.saSetCount()).toBe(1);
    for (const peer of [world.ue, world.north]) peer.handlers = {};
    await world.clock.advance(600_000);
    expect(world.saSetCount()).toBe(0);
  });
});

describe('at start', () => {
  it('an SA set that has expired meanwhile is removed', async () => {
    const world = await registered();
    await world.restart({ meanwhile: () => world.clock.advance(630_000) });
    expect(world.saSetCount()).toBe(0);
  });

  it('an SA set that the store does not know is removed', async () => {
    const world = await registered();
    await world.restart({ meanwhile: () => world.backend.texts.clear() });
    expect(world.saSetCount()).toBe(0);
  });

  it.each([0, 1, 2, 3])('an SA set without its association %i is removed', async (index) => {
    const world = await registered();
    await world.restart({ meanwhile: () => world.kernel.associations.splice(index, 1) });
    expect([world.saSetCount(), world.changes()]).toEqual([0, ['temporary', 'established']]);
  });

  it('after a reboot nothing reaches the phone or has its identity, until it has registered again', async () => {
    const world = await registered();
    const { callee } = await world.call({ phone: world.ue });
    await world.restart({ meanwhile: () => world.kernel.close(), secret: 'the second secret', previous: FIRST_SECRET });
    await world.terminate(world.binding);
    expect([world.scscf.story.at(-1) >= 400, await world.assertedFor(world.phone)]).toEqual([true, []]);
    world.kernel.phoneSide.delete(world.binding.set);
    await world.authenticate(world.ue, { over: world.phone });
    expect(await world.hangUp(callee, world.ue)).toBe(200);
  });

  it.each([
    [{ clientPorts: [5101, 5100] }, 1],
    [{ clientPorts: [5101, 5102] }, 0],
    [{ serverPort: 6200 }, 0],
    [{ serverPort: 5100, clientPorts: [6100, 6101] }, 0],
  ])('with the ports changed to %j, %i SA sets are left', async (ports, left) => {
    const world = await registered();
    await world.restart({ meanwhile: () => (world.configurations[0].pcscf.ipsec = ports) });
    expect([world.saSetCount(), world.processes[0].secAgree.saSetCount]).toEqual([left, left]);
  });

  it('a start that fails leaves the SA sets to the next', async () => {
    const world = await registered({ ipsec: { algorithms: ['hmac-sha-1-96/aes-cbc', 'null/aes-gcm'] } });
    world.kernel.lacks = ['null/aes-gcm'];
    await expect(world.restart()).rejects.toThrow('the kernel lacks');
    world.kernel.lacks = [];
    await world.restart();
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });

  it('a node of another host with the same address neither takes the SA sets nor harms them', async () => {
    const world = await registered();
    const own = world.kernel;
    await world.restart({ meanwhile: () => (world.kernel = new SimKernel(world.network)) });
    await world.clock.advance(60_000);
    expect(world.processes[0].secAgree.saSetCount).toBe(0);
    await world.restart({ meanwhile: () => (world.kernel = own) });
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });
});

describe('a new secret', () => {
  it('keeps the call of a phone that registers from the start', async () => {
    const world = await registered();
    const { caller } = await world.call({ phone: world.ue });
    await world.restart({ secret: 'the second secret', previous: FIRST_SECRET });
    await world.authenticate(world.ue, { over: world.phone });
    expect([world.saSetCount(), await world.hangUp(caller, world.north)]).toEqual([1, 200]);
  });

  it('keeps a phone and its later calls once the previous secret is dropped', async () => {
    const world = await registered();
    await world.restart({ secret: 'the second secret', previous: FIRST_SECRET });
    const { caller } = await world.call({ phone: world.ue });
    await world.restart({ secret: 'the second secret' });
    await world.authenticate(world.ue);
    expect([await world.hangUp(caller, world.north), await saSetsAround(world, 32_000)]).toEqual([200, [2, 1]]);
  });
});

describe('while the store has not been loaded', () => {
  async function withoutStore(changes?) {
    const world = await registered(changes);
    await world.restart({ meanwhile: () => (world.backend.state = 'down') });
    const load = () => ((world.backend.state = 'up'), world.clock.advance(1000));
    return Object.assign(world, { load });
  }

  it.each(['udp', 'tcp'])('an emergency call over %s passes, without an identity', async (transport) => {
    const world = await withoutStore({ ue: { transport } });
    const { invite, callee } = await world.call({ phone: world.ue });
    expect([invite.list('P-Asserted-Identity'), await world.hangUp(callee, world.ue)]).toEqual([[], 200]);
  });

  it('the SA sets wait, and are taken up when it has', async () => {
    const world = await withoutStore();
    await world.clock.advance(300_000);
    await world.load();
    expect([await world.reachedFrom(world.binding), await saSetsAround(world, 329_000)]).toEqual([5100, [1, 0]]);
  });

  it('a call that has begun goes on, and its SA set is taken up after it', async () => {
    const world = await withoutStore();
    const { caller } = await world.call({ phone: world.ue });
    await world.load();
    expect(await world.hangUp(caller, world.north)).toBe(200);
    await world.clock.advance(33_000);
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });

  it('a refresh gets 500, and does not end the SA set', async () => {
    const world = await withoutStore();
    await world.ue.sendRegister();
    expect(world.ue.story.at(-1)).toBe(500);
    await world.clock.advance(60_000);
    await world.load();
    expect(await world.assertedFor(world.ue)).toEqual(ALICE.associated);
  });

  it.each(['the same', 'other'])(
    'a phone registers from the start with %s ports, and keeps that SA set',
    async (ports) => {
      const world = await withoutStore();
      const { set } = world.binding;
      world.kernel.phoneSide.delete(set);
      const again = await world.authenticate(world.ue, { over: world.phone, proposal: ports === 'other' ? {} : set });
      await world.load();
      expect([world.saSetCount(), await world.reachedFrom(again)]).toEqual([1, Number(again.set.theirs['port-c'])]);
    },
  );

  it('an SA set that it then does not know is removed', async () => {
    const world = await withoutStore();
    world.backend.texts.clear();
    await world.load();
    expect(world.saSetCount()).toBe(0);
  });
});
