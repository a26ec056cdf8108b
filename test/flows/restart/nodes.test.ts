import { describe, expect, it } from 'vitest';
import { drain } from '../../../src/ops/drain.js';
import { ALICE, BOB, startWithCore } from '../../simulator/core.js';
import {
  EARLY_TAGS,
  INSTANCE,
  MSC,
  mscSdp,
  phoneSdp,
  psapSdp,
  startWithEatf,
  summary,
} from '../../simulator/transfer.js';
import { IN_NORTH, LAYOUTS, World } from '../../simulator/world.js';

const SHARED = { shared: true };
const at = (address) => ({ address, port: 5070 });
const SECOND = { pcscf: at('10.0.8.1'), ecscf: at('10.0.8.2'), lrf: at('10.0.8.3'), eatf: at('10.0.8.4') };

/** The same configuration on other addresses and ports. */
function addNode(world) {
  const [data] = world.configurations;
  const roles = Object.entries(SECOND).filter(([role]) => data[role]);
  const moved = roles.map(([role, { address, port }]) => [role, { ...data[role], listen: [`udp:${address}:${port}`] }]);
  return world.addProcess({ ...data, ...Object.fromEntries(moved) });
}

describe('with a shared store, a registration', () => {
  it('outlives a restart: the next call has its identity, and the core reaches the phone', async () => {
    const world = await startWithCore({}, SHARED);
    const registration = await world.register();
    await world.restart();
    await world.terminate(registration);
    expect([world.phone.story.at(-1), await world.assertedFor()]).toEqual(['INVITE', ALICE.associated]);
  });

  it('is known at another node, and its end is too', async () => {
    const world = await startWithCore({}, SHARED);
    await addNode(world);
    await world.register();
    const first = world.phone.outbound;
    world.phone.outbound = SECOND.pcscf;
    expect(await world.assertedFor()).toEqual(ALICE.associated);
    await world.register({ headers: { Expires: 0 } });
    world.phone.outbound = first;
    expect(await world.assertedFor()).toEqual([]);
  });

  it('is subscribed for by one node only, and again after its restart', async () => {
    const world = await startWithCore({ pcscf: { regEvent: true } }, SHARED);
    world.icscf.always('SUBSCRIBE', 200);
    await addNode(world);
    await world.register();
    await world.restart();
    await world.clock.advance();
    expect(world.icscf.all('SUBSCRIBE').map(({ source }) => source.address)).toEqual(['10.0.0.1', '10.0.0.1']);
  });

  it.each(['down', 'frozen'])(
    'is made and used without delay while the store is %s, and written when it is back',
    async (state) => {
      const world = await startWithCore({}, SHARED);
      world.backend.state = state;
      const began = world.clock.now();
      await world.register();
      expect([await world.assertedFor(), world.clock.now()]).toEqual([ALICE.associated, began]);
      await world.clock.advance(20_000);
      world.backend.state = 'up';
      await world.clock.advance(3000);
      expect(world.backend.values('registrations')).toMatchObject([[{ identities: ALICE.associated }]]);
      expect(world.processes[0].store.health.map(({ up }) => up)).toEqual([true, false, true]);
    },
  );
});

describe.each(LAYOUTS)('with a shared store and after a restart, an anchored call, %s', (layout) => {
  async function connected(eatf = {}) {
    const world = await startWithEatf({ eatf }, { layout, ...SHARED });
    return Object.assign(world, await world.connect());
  }

  it.each(['caller', 'callee'])('is ended by the %s, and its record goes', async (who) => {
    const world = await connected();
    await world.restart();
    for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
    await world[who].send('BYE');
    expect([
      (who === 'caller' ? world.north : world.phone).story.at(-1),
      world.backend.values('anchored-calls'),
    ]).toEqual(['BYE', []]);
  });

  it('is transferred, and after another restart goes on with the same SDP session', async () => {
    const world = await connected();
    await world.caller.send('UPDATE', { body: phoneSdp(2) });
    const update = world.north.take('UPDATE');
    await world.north.reply(update, 200, {}, psapSdp(2));
    await world.restart();
    const { reinvite, circuit } = await world.transfer();
    await world.clock.advance(8000);
    expect([summary(reinvite)[0], reinvite.cseq > update.cseq, world.phone.story.at(-1)]).toEqual([
      'phone 7 3 IN IP4 10.9.0.1',
      true,
      'BYE',
    ]);

    await world.restart();
    await circuit.send('UPDATE', { body: mscSdp(2, 'audio 3458 RTP/AVP 8') });
    await world.callee.send('BYE');
    expect([summary(world.north.take('UPDATE'))[0], world.msc.story.at(-1)]).toEqual([
      'phone 7 4 IN IP4 10.9.0.1',
      'BYE',
    ]);
  });

  it('returns to the phone when the restart cut its transfer short', async () => {
    const world = await connected();
    await world.requestTransfer();
    await world.north.reply(world.north.take('INVITE'), 100);
    await world.restart();
    await world.caller.send('INFO');
    expect(summary(world.north.take('INVITE')).slice(0, 2)).toEqual(['phone 7 3 IN IP4 10.9.0.1', 'IN IP4 10.9.0.1']);
  });

  it('is released when its grace time ends, and forgotten when both ends have vanished', async () => {
    const [lost, vanished] = [await connected(), await connected()];
    await lost.caller.send('BYE', { headers: { Reason: 'SIP;cause=503' } });
    for (const peer of [vanished.phone, vanished.north]) peer.handlers = {};
    for (const world of [lost, vanished]) await world.restart();
    await lost.clock.advance(10_001);
    await vanished.clock.advance(10 * 60_000);
    expect(
      [lost, vanished].map(({ north, backend }) => [north.story.at(-1), backend.values('anchored-calls')]),
    ).toEqual([
      ['BYE', []],
      ['ACK', []],
    ]);
  });
});

describe('a transfer that arrives at another node', () => {
  async function transferAtSecond(prepare = () => {}) {
    const world = await startWithEatf({}, SHARED);
    const second = await addNode(world);
    Object.assign(world, await world.connect());
    await prepare(world);
    world.msc.outbound = SECOND.eatf;
    return Object.assign(world, { second }, await world.transfer());
  }

  it('works, and the first node lets the call go until a request for it comes there', async () => {
    const world = await transferAtSecond();
    await world.clock.advance(8000);
    expect([summary(world.reinvite)[1], world.phone.story.at(-1)]).toEqual([`IN IP4 ${MSC.address}`, 'BYE']);
    expect([world.held().calls, world.second.eatf.held.calls]).toEqual([0, 1]);
    world.msc.always('BYE', 200);
    await world.callee.send('BYE');
    expect([world.msc.story.at(-1), world.held().calls, world.second.eatf.held.calls]).toEqual(['BYE', 0, 0]);
  });

  it('works when the first node is dead', async () => {
    const world = await transferAtSecond(({ processes }) => processes[0].stop());
    await world.circuit.send('BYE');
    expect(world.north.story).toEqual(['INVITE', 'ACK', 'INVITE', 'ACK', 'BYE']);
  });

  it('works when the report of the lost bearer reaches the first node at the same moment', async () => {
    const world = await transferAtSecond(async ({ backend, caller }) => {
      backend.lagMs = 50;
      await caller.send('BYE', { headers: { Reason: 'SIP;cause=503' } });
    });
    await world.clock.advance(60_000);
    expect([world.north.all('BYE'), world.held().calls, world.second.eatf.held.calls]).toEqual([[], 0, 1]);
  });

  it("stays with one node when the lost bearer is reported at the first before the MSC's ACK", async () => {
    const world = await startWithEatf({}, SHARED);
    const second = await addNode(world);
    const { caller, callee } = await world.connect();
    world.msc.outbound = SECOND.eatf;
    const sent = await world.requestTransfer();
    await world.north.reply(world.north.take('INVITE'), 200, {}, psapSdp(2));
    await caller.send('BYE', { headers: { Reason: 'SIP;cause=503' } });
    await world.msc.asCaller(sent, world.msc.take(200)).send('ACK');
    await world.clock.advance(60_000);
    expect([world.results(), world.msc.all('BYE'), world.held().calls, second.eatf.held.calls]).toEqual([
      ['completed'],
      [],
      0,
      1,
    ]);
    await callee.send('BYE');
    expect(world.msc.story.at(-1)).toBe('BYE');
  });

  it('takes the newer of two calls of that IMEI, and leaves the other with its node', async () => {
    const world = await startWithEatf({}, SHARED);
    const second = await addNode(world);
    const phone = await world.newPhone({ outbound: SECOND.pcscf });
    await world.connect({ phone });
    await world.clock.advance(1000);
    const { sent } = await world.connect({ phone });
    expect((await world.transfer()).reinvite.callId).toBe(sent.callId);
    expect([world.held().calls, second.eatf.held.calls]).toEqual([1, 1]);
  });

  it('moves a ringing call, which the MSC then ends', async () => {
    const world = await startWithEatf({}, SHARED);
    const { north, msc } = world;
    await addNode(world);
    msc.always('INFO', 200).outbound = SECOND.eatf;
    await north.reply((await world.dial({ params: `${INSTANCE};${EARLY_TAGS}` })).invite, 180);
    const headers = { Contact: `<${msc.uri}>;${INSTANCE};${EARLY_TAGS}`, 'Recv-Info': 'g.3gpp.state-and-event' };
    await msc.sameBranch('CANCEL', await world.requestTransfer({ headers }));
    expect([north.story, world.phone.story, msc.story.at(-1)]).toEqual([['INVITE', 'CANCEL'], [100, 180, 404], 487]);
  });

  it('moves a ringing call, whose answer then arrives at the first node', async () => {
    const world = await startWithEatf({}, SHARED);
    const { north, msc, phone } = world;
    await addNode(world);
    msc.always('INFO', 200).outbound = SECOND.eatf;
    const { invite } = await world.dial({ params: `${INSTANCE};${EARLY_TAGS}` });
    await north.reply(invite, 180);
    const headers = { Contact: `<${msc.uri}>;${INSTANCE};${EARLY_TAGS}`, 'Recv-Info': 'g.3gpp.state-and-event' };
    const sent = await world.requestTransfer({ headers });
    await world.clock.advance(8000);
    await north.reply(invite, 200, {}, psapSdp());
    const reinvite = north.take('INVITE');
    await north.reply(reinvite, 200, {}, psapSdp(2));
    const circuit = msc.asCaller(sent, msc.take(200, 'INVITE'));
    await circuit.send('ACK');
    await circuit.send('BYE');
    expect([summary(reinvite)[1], phone.story, north.story.at(-1)]).toEqual([
      `IN IP4 ${MSC.address}`,
      [100, 180, 404],
      'BYE',
    ]);
  });
});

it.each(['up', 'down'])(
  'a node whose call rings is left it by the others, while the store is %s and after',
  async (state) => {
    const world = await startWithEatf({}, SHARED);
    const second = await addNode(world);
    const { invite } = await world.dial();
    world.backend.state = state;
    await world.north.reply(invite, 180);
    await world.clock.advance(60_000);
    world.backend.state = 'up';
    await world.clock.advance(60_000);
    expect([world.phone.story, world.held().calls, second.eatf.held.calls]).toEqual([[100, 180], 1, 0]);
  },
);

it('a node that is cut off from the store asks for a retry of what is for a call of another node', async () => {
  const world = await startWithEatf({}, SHARED);
  const { backend, clock, north, msc } = world;
  await addNode(world);
  backend.state = 'down';
  await clock.advance(2000);
  const { callee } = await world.connect();
  msc.outbound = SECOND.eatf;
  await world.requestTransfer();
  await msc.request('INFO', msc.uri, { headers: { From: callee.local, To: callee.remote, 'Call-ID': callee.callId } });
  expect(msc.all(500).map((one) => one.header('Retry-After'))).toEqual(['1', '1']);
  backend.state = 'up';
  await clock.advance(1000);
  await world.transfer();
  expect([world.results().at(-1), north.all('BYE')]).toEqual(['completed', []]);
});

it('a node that waits for an ACK is left its call by the others', async () => {
  const world = await startWithEatf({}, SHARED);
  const second = await addNode(world);
  await world.north.reply((await world.dial()).invite, 200, {}, psapSdp());
  await world.clock.advance(31_900);
  expect([world.phone.all(200).length, world.held().calls, second.eatf.held.calls]).toEqual([12, 1, 0]);
});

describe('a call that is not anchored, on two nodes', () => {
  async function start() {
    const world = await startWithCore({ failover: { probeIntervalMs: 0 } }, SHARED);
    await addNode(world);
    await world.register({ headers: { Expires: 100_000 } });
    return world;
  }

  it('can be ended at either, and is then over at both', async () => {
    const world = await start();
    const { caller } = await world.call();
    world.north.always('BYE', 200);
    await caller.send('BYE', { to: { ...SECOND.pcscf, transport: 'udp' } });
    await caller.send('INFO');
    expect([world.phone.story.slice(-2), world.processes.map(({ pcscf }) => pcscf.calls.size)]).toEqual([
      [200, 481],
      [0, 0],
    ]);
  });

  it.each(['lives', 'has died'])('that rings gets a 380 from the second only if the first %s', async (fate) => {
    const world = await start();
    await world.phone.invite('tel:112', IN_NORTH);
    await world.north.reply(world.north.take('INVITE'), 180);
    if (fate === 'has died') await world.processes[0].stop();
    await world.clock.advance(60_000);
    expect(world.phone.story.slice(1, 4)).toEqual(fate === 'lives' ? [100, 180] : [100, 180, 380]);
  });

  it('does not expire at the node that an outage of the store kept a session refresh from', async () => {
    const world = await start();
    const timer = { 'Session-Expires': '90;refresher=uac' };
    const { caller } = await world.call({ psap: world.scscf, uri: BOB.tel, answer: timer });
    world.scscf.handlers.UPDATE = (request) => world.scscf.respond(request, 200, timer);
    for (const state of ['down', 'down', 'up']) {
      world.backend.state = state;
      await world.clock.advance(47_000);
      await caller.send('UPDATE');
    }
    expect(world.phone.story.slice(-3)).toEqual([200, 200, 200]);
  });

  it('is not taken over during an outage, by a node that has missed its new Contact', async () => {
    const world = await start();
    const { caller } = await world.call();
    world.backend.state = 'down';
    await caller.send('UPDATE');
    await world.north.reply(world.north.take('UPDATE'), 200, { Contact: `<${world.south.uri}>` });
    await world.clock.advance(390_000);
    world.backend.state = 'up';
    await world.clock.advance(20_000);
    await caller.send('BYE');
    expect(world.south.story).toEqual(['BYE']);
  });
});

describe('draining', () => {
  function begin(world, limitMs = 60_000) {
    const [roles] = world.processes;
    const outcome = {};
    roles.beginDrain();
    void drain(
      roles.work(() => false),
      world.clock,
      limitMs,
      () => false,
    ).then((clean) => Object.assign(outcome, { clean, at: world.clock.now() }));
    return outcome;
  }

  it('does not wait for an established call that needs no state', async () => {
    const world = await World.start();
    await world.call();
    const outcome = begin(world);
    await world.clock.advance();
    expect(outcome.clean).toBe(true);
  });

  it('waits for a ringing emergency call and serves a new one, but takes no new ordinary call and fails probes', async () => {
    const world = await startWithCore();
    const { phone, north, clock } = world;
    await world.register();
    north.always('INVITE', 180);
    await phone.invite('tel:112', IN_NORTH);
    const outcome = begin(world);
    await phone.invite(BOB.tel);
    await phone.request('OPTIONS', 'sip:10.0.0.1');
    await phone.invite('tel:112', IN_NORTH);
    expect(phone.story).toEqual([200, 100, 180, 503, 503, 100, 180]);
    await clock.advance(30_000);
    for (const invite of north.all('INVITE')) await north.reply(invite, 200);
    expect(outcome).toEqual({});
    await clock.advance(1000);
    expect(outcome.clean).toBe(true);
  });

  it('gives a call that still rings at the limit its 380, and cancels it at the PSAP', async () => {
    const world = await World.start();
    world.north.always('INVITE', 180);
    await world.phone.invite('tel:112', IN_NORTH);
    const outcome = begin(world, 10_000);
    await world.clock.advance(11_000);
    expect([outcome.clean, world.phone.story[2], world.north.story[1], world.backup.story]).toEqual([
      false,
      380,
      'CANCEL',
      [],
    ]);
  });

  it('waits for an anchored call that only this node knows, and anchors no other', async () => {
    const world = await startWithEatf();
    const { caller } = await world.connect();
    const outcome = begin(world);
    await world.connect({ phone: await world.newPhone() });
    await world.clock.advance(30_000);
    expect([outcome, world.held().calls]).toEqual([{}, 1]);
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 200);
    await world.clock.advance(1000);
    expect(outcome.clean).toBe(true);
  });
});
