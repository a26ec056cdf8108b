import { describe, expect, it } from 'vitest';
import { startWithCore } from '../../simulator/core.js';
import { simDns } from '../../simulator/network.js';
import { dialAndWait, healthOf, kill, waited } from '../../simulator/targets.js';
import { SDP } from '../../simulator/sip-text.js';
import { ECSCF, LAYOUTS, PSAPS, World } from '../../simulator/world.js';

const LARGE = SDP + 'a=padding:0123456789\r\n'.repeat(80);
const states = (world) => world.eventsOf('target-health').map(({ state }) => state);

describe('a target', () => {
  it('is unknown until it has answered its first probe, which is sent at the start', async () => {
    const world = await World.start();
    const start = world.clock.now();
    world.network.delays = ({ from }) => (from.address === world.north.address ? 200 : 0);
    await world.clock.advance(299);
    expect(healthOf(world, PSAPS.north)).toMatchObject({ state: 'unknown', up: false, lastResponse: undefined });
    await world.clock.advance(1);
    expect(healthOf(world, PSAPS.north)).toMatchObject({
      state: 'up',
      since: start + 300,
      lastResponse: { status: 200, method: 'OPTIONS', at: start + 300 },
    });
    expect(states(world)).toEqual([]);
  });

  it('that has never answered goes from unknown to down, and is never up', async () => {
    const world = await World.start();
    await kill(world.north);
    await world.clock.advance(6999);
    expect(healthOf(world, PSAPS.north).state).toBe('unknown');
    await world.clock.advance(1);
    expect(world.eventsOf('target-health')).toMatchObject([{ state: 'down', was: 'unknown', cause: 'silence' }]);
  });

  it('that a reload adds is probed at once', async () => {
    const world = await World.start();
    const uri = 'sip:new@10.0.1.20:5060';
    await world.peer({ address: '10.0.1.20', port: 5060 });
    await world.clock.advance(1000);
    world.reconfigure({ ecscf: { defaultPsap: [uri] } });
    await world.clock.advance(100);
    expect(healthOf(world, uri).state).toBe('up');
  });

  it('that answers its probes with 503 is refusing, and one that refuses connections is down', async () => {
    const tcp = `${PSAPS.fallback};transport=tcp`;
    const world = await World.start({ ecscf: { defaultPsap: [tcp] } });
    world.north.always('OPTIONS', 503);
    await world.clock.advance(1000);
    expect(healthOf(world, PSAPS.north).state).toBe('unknown');
    await world.clock.advance(6000);
    expect(healthOf(world, PSAPS.north)).toMatchObject({ state: 'refusing', lastResponse: { status: 503 } });
    expect(healthOf(world, tcp)).toMatchObject({ state: 'down', cause: 'transport' });
  });

  it('whose name has a dead address beside a live one is up, and names the dead one', async () => {
    const uri = 'sip:psap.test:5060';
    const dns = simDns({ addresses: { 'psap.test': ['10.0.1.99', '10.0.1.3'] } });
    const world = await World.start({ ecscf: { defaultPsap: [uri] } }, { dns });
    await world.clock.advance(3000);
    expect(healthOf(world, uri)).toMatchObject({
      state: 'up',
      failedAddresses: [expect.stringContaining('10.0.1.99')],
    });
  });

  it('shows its times by the wall clock', async () => {
    const world = await World.start();
    await world.clock.advance(100);
    world.clock.stepWall(7_200_000);
    const wall = world.clock.now() + 7_200_000;
    expect(healthOf(world, PSAPS.north)).toMatchObject({ since: wall, lastResponse: { at: wall } });
  });
});

describe.each(LAYOUTS)('a PSAP that fails its calls, %s', (layout) => {
  async function failing(statuses, changes = {}) {
    const world = await World.start(changes, { layout });
    world.north.always('INVITE', ...statuses);
    world.backup.always('INVITE', 200);
    /** How long each of so many callers waits until the backup has the call. */
    async function waits(count, pauseMs = 7000) {
      const all = [];
      while (all.length < count) all.push(waited(await dialAndWait(world, pauseMs), world.backup));
      return all;
    }
    return Object.assign(world, { waits });
  }

  it('loses its place when its front end answers only OPTIONS and 100', async () => {
    const world = await failing([100]);
    expect(await world.waits(5)).toEqual([6000, 6000, 0, 0, 0]);
    expect(healthOf(world, PSAPS.north)).toMatchObject({
      state: 'refusing',
      cause: 'only-trying',
      lastResponse: { status: 100, method: 'INVITE' },
    });
    expect(states(world)).toEqual(['refusing']);
  });

  it('gets ever fewer trials, which are short but for each fourth', async () => {
    const world = await failing([100]);
    await world.waits(2);
    const costs = (await world.waits(60, 15_000)).filter((ms) => ms > 0);
    expect(costs).toEqual([1000, 1000, 1000, 6000, 1000]);
  });

  it('is tried by one caller at a time', async () => {
    const world = await failing([100]);
    await world.waits(2, 40_000);
    const sent = [await dialAndWait(world), await dialAndWait(world, 2000)];
    expect(sent.map((one) => waited(one, world.backup))).toEqual([1000, 0]);
  });

  it('wins its place back with a call that rings', async () => {
    const world = await failing([100]);
    await world.waits(2);
    world.north.always('INVITE', 180);
    await world.clock.advance(30_000);
    expect(await world.waits(3)).toEqual([undefined, undefined, undefined]);
    expect(states(world)).toEqual(['refusing', 'up']);
  });

  it('wins it back even if it now takes 4 s to ring', async () => {
    const world = await failing([100]);
    await world.waits(2);
    world.north.handlers.INVITE = (invite) => {
      world.north.respond(invite, 100);
      const isCancelled = () => world.north.all('CANCEL').some(({ callId }) => callId === invite.callId);
      world.clock.after(4000, () => world.north.respond(invite, isCancelled() ? 487 : 200));
    };
    expect(await world.waits(5, 300_000)).toEqual([0, 1000, 1000, 1000, undefined]);
    expect(healthOf(world, PSAPS.north).state).toBe('up');
  });

  it('wins it back at its first trial if it had refused promptly, however long it takes to ring', async () => {
    const world = await failing([503]);
    await world.waits(2, 40_000);
    world.north.always('INVITE', 100);
    await dialAndWait(world, 4000);
    await world.north.reply(world.north.all('INVITE').at(-1), 180);
    expect([world.backup.all('INVITE').length, healthOf(world, PSAPS.north).state]).toEqual([2, 'up']);
  });

  describe('and has not rung when its trial is up', () => {
    async function onTrial(...others) {
      const world = await failing([100]);
      await world.waits(2, 40_000);
      for (const peer of [world.backup, world.fallback]) peer.always('INVITE', ...others);
      for (const peer of [world.phone, world.north]) peer.received.length = 0;
      const sent = await dialAndWait(world, 1500);
      return Object.assign(world, { sent, invite: world.north.take('INVITE') });
    }

    it.each([[[503]], [[486]], [[]], [[100]]])('keeps the call if the others say only %j', async (others) => {
      const { north, phone, invite, clock } = await onTrial(...others);
      await north.reply(invite, 180);
      await clock.advance(60_000);
      await north.reply(invite, 200);
      expect([phone.story, north.story]).toEqual([[100, 180, 200], ['INVITE']]);
    });

    it('leaves the phone its 380 in time if it never rings', async () => {
      const { north, phone, clock } = await onTrial(486);
      await clock.advance(18_000);
      expect([phone.story.slice(0, 2), north.story[1]]).toEqual([[100, 380], 'CANCEL']);
    });

    it('is cancelled when another target rings', async () => {
      expect((await onTrial(180)).north.story[1]).toBe('CANCEL');
    });

    it.each([[[486]], [[100]]])('is cancelled when the caller hangs up, and the others say %j', async (others) => {
      const { north, phone, sent } = await onTrial(...others);
      await phone.sameBranch('CANCEL', sent);
      expect(north.story[1]).toBe('CANCEL');
    });
  });

  it('gets its trial at once when it comes back from being down', async () => {
    const world = await failing([100]);
    await world.waits(2, 6000);
    world.north.handlers = {};
    await world.clock.advance(13_000);
    world.north.always('OPTIONS', 200).always('INVITE', 180);
    await world.clock.advance(5000);
    expect(await world.waits(1)).toEqual([undefined]);
    expect(states(world)).toEqual(['refusing', 'down', 'refusing', 'up']);
  });

  it.each([[[404]], [[407]], [[500]], [[183, 404]]])(
    'is shown as refusing after %j to every call',
    async (statuses) => {
      const world = await failing(statuses);
      const status = statuses.at(-1);
      await world.waits(4, 6000);
      expect(world.north.all('INVITE')).toHaveLength(2);
      expect(healthOf(world, PSAPS.north)).toMatchObject({ state: 'refusing', up: false, lastResponse: { status } });
      expect(world.eventsOf('target-health')).toMatchObject([{ cause: `${status}`, response: `${status} to INVITE` }]);
    },
  );

  it('is tried every 30 s if its refusal costs the caller no time', async () => {
    const world = await failing([404]);
    await world.waits(2, 0);
    await world.waits(10, 30_000);
    expect(world.north.all('INVITE')).toHaveLength(11);
  });

  it.each([[[486]], [[480]], [[600]], [[603]], [[488]], [[400]], [[415]], [[302]], [[180, 408]]])(
    'keeps its place after any number of %j',
    async (statuses) => {
      const world = await failing(statuses);
      await world.waits(5, 100);
      expect([world.north.all('INVITE').length, healthOf(world, PSAPS.north).state]).toEqual([5, 'up']);
    },
  );

  it('keeps its place if it takes a call between two failures, or refuses only MESSAGE', async () => {
    const world = await failing([500]);
    for (const status of [500, 180, 500, 486, 500]) await dialAndWait((world.north.always('INVITE', status), world));
    world.north.always('MESSAGE', 405);
    const headers = { 'P-Access-Network-Info': world.north.take('INVITE').header('P-Access-Network-Info') };
    for (let count = 0; count < 3; count++) await world.phone.request('MESSAGE', 'tel:112', { headers });
    expect([world.north.all('MESSAGE').length, states(world)]).toEqual([3, []]);
  });

  it("is not kept from other callers by one phone's calls, and is by those of two", async () => {
    const world = await failing([403]);
    const from = (port) => dialAndWait(world, 0, { Contact: `<sip:10.9.0.1:${port}>` });
    const tried = [];
    for (const port of [1, 1, 1, 2, 3]) tried.push(waited(await from(port), world.north) === 0);
    expect(tried).toEqual([true, true, false, true, false]);
  });

  it('is not kept from a subscriber by calls without a registration, however their Contact varies', async () => {
    const world = await startWithCore({}, { layout });
    world.north.always('INVITE', 403);
    world.backup.always('INVITE', 200);
    for (const port of [1, 2, 3]) await dialAndWait(world, 0, { Contact: `<sip:10.9.0.1:${port}>` });
    expect(world.north.all('INVITE')).toHaveLength(2);
    await world.register();
    expect(waited(await dialAndWait(world), world.north)).toBe(0);
  });

  it('is still tried when all others fail, with its full time', async () => {
    const world = await failing([404]);
    await world.waits(2);
    for (const psap of [world.backup, world.fallback]) psap.always('INVITE', 486);
    world.north.always('INVITE', 100);
    await dialAndWait(world, 10_000);
    await world.north.reply(world.north.all('INVITE').at(-1), 200);
    expect([world.phone.story.at(-1), healthOf(world, PSAPS.north).state]).toEqual([200, 'up']);
  });

  it('is found out even as the last target, when its callers hang up first', async () => {
    const world = await World.start({}, { layout });
    world.fallback.always('INVITE', 100);
    for (let count = 0; count < 2; count++) {
      const sent = await world.phone.invite('tel:112');
      await world.clock.advance(10_000);
      await world.phone.sameBranch('CANCEL', sent);
    }
    expect(healthOf(world, PSAPS.fallback).state).toBe('refusing');
  });

  it('is judged by its calls alone with probe: false, and only for 10 minutes', async () => {
    const world = await failing([], { lrf: { psaps: { north: { probe: false } } } });
    expect(await world.waits(3)).toEqual([1500, 1500, 0]);
    expect(healthOf(world, PSAPS.north)).toMatchObject({ state: 'down', probed: false });
    await world.clock.advance(600_000);
    expect(healthOf(world, PSAPS.north).state).toBe('unknown');
    world.north.always('INVITE', 200);
    expect(await world.waits(1)).toEqual([undefined]);
    expect([states(world), world.north.all('OPTIONS')]).toEqual([['down', 'unknown', 'up'], []]);
  });
});

it('a reload gives a refusing PSAP its trial at once', async () => {
  const world = await World.start();
  world.north.always('INVITE', 404);
  for (let count = 0; count < 2; count++) await dialAndWait(world);
  world.north.always('INVITE', 200);
  world.reconfigure({});
  expect(waited(await dialAndWait(world), world.north)).toBe(0);
});

it('an E-CSCF that finds no PSAP keeps its place, and one that refuses the P-CSCF loses it', async () => {
  const uris = [`sip:${ECSCF.address}`, 'sip:10.0.0.12'];
  const world = await World.start({ ecscf: undefined, lrf: undefined, pcscf: { ecscf: uris } });
  const first = await world.peer(ECSCF);
  (await world.peer({ address: '10.0.0.12', port: 5060 })).always('INVITE', 200);
  for (const status of [480, 480, 480, 403, 403, 403]) await dialAndWait((first.always('INVITE', status), world));
  expect([first.all('INVITE').length, world.phone.story.at(-1)]).toEqual([5, 200]);
});

describe.each(LAYOUTS)('a PSAP that has taken a call and has answered no probe, %s', (layout) => {
  async function called() {
    const world = await World.start({}, { layout });
    world.north.handlers = {};
    world.north.always('INVITE', 200);
    world.backup.always('INVITE', 200);
    await dialAndWait(world);
    return world;
  }

  it('is down after it has died, and only one caller waits for it', async () => {
    const world = await called();
    await kill(world.north);
    await world.clock.advance(12_000);
    expect(healthOf(world, PSAPS.north).state).toBe('down');
    const sent = [await dialAndWait(world, 2000), await dialAndWait(world)];
    expect(sent.map((one) => waited(one, world.backup))).toEqual([1500, 0]);
  });

  it('is not down between its calls once it has shown that it only ignores OPTIONS', async () => {
    const world = await called();
    await world.clock.advance(12_000);
    await dialAndWait(world, 60_000);
    expect([world.north.all('INVITE').length, healthOf(world, PSAPS.north).state]).toEqual([2, 'unknown']);
    await kill(world.north);
    await dialAndWait(world, 2000);
    expect(healthOf(world, PSAPS.north).state).toBe('down');
  });
});

describe.each(LAYOUTS)('a connection that a firewall has forgotten, %s', (layout) => {
  const PBX = { address: '10.0.4.4', port: 5060 };
  const CASES = [
    ['of large INVITEs', 'sip:10.0.4.4'],
    ['of transport=tcp', 'sip:10.0.4.4;transport=tcp'],
  ];

  async function forgotten(uri, changes = {}) {
    const world = await World.start({ lrf: { psaps: { north: { uris: [uri] } } }, ...changes }, { layout });
    const pbx = (await world.peer(PBX, { tcp: true })).always('INVITE', 200).always('BYE', 200);
    world.fallback.always('INVITE', 200);
    const first = await dialAndWait(world, 0, {}, LARGE);
    const caller = world.phone.asCaller(first, world.phone.take(200));
    await caller.send('ACK');
    const { port } = pbx.take('INVITE').source;
    world.network.admits = (from, to) => from.port !== port && to.port !== port;
    return Object.assign(world, { pbx, caller, old: port });
  }

  it.each(CASES)('%s is replaced within the first call, which keeps its PSAP', async (_, uri) => {
    const world = await forgotten(uri);
    const sent = [await dialAndWait(world, 2000, {}, LARGE), await dialAndWait(world, 0, {}, LARGE)];
    expect(sent.map((one) => waited(one, world.pbx))).toEqual([500, 0]);
    expect([world.pbx.all('INVITE').map(({ transport }) => transport), world.fallback.story]).toEqual([
      ['tcp', 'tcp', 'tcp'],
      [],
    ]);
  });

  it.each(CASES)('%s is replaced by a probe before any call needs it, and closed', async (_, uri) => {
    const world = await forgotten(uri);
    const connections = () => world.processes.flatMap((roles) => roles.status()).find(({ role }) => role === 'ecscf');
    const before = connections().connections;
    await world.clock.advance(7000);
    expect(waited(await dialAndWait(world, 40_000, {}, LARGE), world.pbx)).toBe(0);
    expect([connections().connections, states(world)]).toEqual([before, []]);
  });

  it.each([
    ['drops new connections too', (world) => world.network.firewall(PBX), 800],
    [
      'lets new ones open and then passes nothing',
      ({ pbx }) => (pbx.handlers.INVITE = (invite) => invite.transport === 'udp' && pbx.respond(invite, 200)),
      1000,
    ],
  ])('gives way to UDP if the firewall %s', async (_, worsen, ms) => {
    const world = await forgotten(CASES[0][1]);
    worsen(world);
    const sent = [await dialAndWait(world, 2000, {}, LARGE), await dialAndWait(world, 0, {}, LARGE)];
    const overUdp = world.pbx.all('INVITE').filter(({ transport }) => transport === 'udp');
    expect([overUdp.map(({ at }, index) => at - sent[index].at), world.fallback.story]).toEqual([[ms, 0], []]);
  });

  it('costs no caller the wait for TCP while probes find it closed, and TCP is used again once it is not', async () => {
    const world = await forgotten(CASES[0][1]);
    world.network.admits = (from, to, transport) =>
      transport === 'udp' || ![from, to].some(({ address }) => address === PBX.address);
    await world.clock.advance(300_000);
    const first = await dialAndWait(world, 0, {}, LARGE);
    world.network.admits = () => true;
    await world.clock.advance(11_000);
    await dialAndWait(world, 0, {}, LARGE);
    expect(waited(first, world.pbx)).toBe(0);
    expect(world.pbx.all('INVITE').map(({ transport }) => transport)).toEqual(['tcp', 'udp', 'tcp']);
  });

  it('does not swallow a BYE', async () => {
    const world = await forgotten(CASES[1][1], { failover: { probeIntervalMs: 0 } });
    await world.caller.send('BYE');
    await world.clock.advance(4000);
    expect(world.phone.take(200, 'BYE').status).toBe(200);
  });

  it('is still read, in case the PSAP was only slow', async () => {
    const world = await forgotten(CASES[1][1], { failover: { probeIntervalMs: 0 } });
    world.network.admits = () => true;
    delete world.pbx.handlers.INVITE;
    await dialAndWait(world, 600);
    const invite = world.pbx.take('INVITE');
    await world.pbx.reply(invite, 180);
    await world.clock.advance(120_000);
    await world.pbx.reply(invite, 200);
    expect([invite.source.port, world.phone.story.slice(-2)]).toEqual([world.old, [180, 200]]);
  });
});
