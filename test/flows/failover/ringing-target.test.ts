import { describe, expect, it } from 'vitest';
import { simDns } from '../../simulator/network.js';
import { dialAndWait, healthOf, kill, waited } from '../../simulator/targets.js';
import { SDP } from '../../simulator/sip-text.js';
import { startWithEatf } from '../../simulator/transfer.js';
import { EATF, ECSCF, LAYOUTS, PSAPS, World } from '../../simulator/world.js';

const LARGE = SDP + 'a=padding:0123456789\r\n'.repeat(80);
const PBX = { address: '10.0.4.4', port: 5060 };
const [UDP, TCP] = ['sip:10.0.4.4', 'sip:10.0.4.4;transport=tcp'];
const causes = (world) => world.eventsOf('target-failed').map(({ kind, cause }) => `${kind} ${cause}`);
const processOf = (world, role) => world.processes.find((roles) => roles.listeners(role).length > 0);

describe.each(LAYOUTS)('a PSAP that has responded, %s', (layout) => {
  async function waiting({ uri = UDP, status = 180, north = {}, changes = {}, body = SDP, dns, prepare } = {}) {
    const lrf = { psaps: { north: { uris: [uri, PSAPS.backup], ...north } } };
    const world = await World.start({ lrf, ...changes }, { layout, dns });
    const pbx = (await world.peer(PBX, { tcp: true })).always('INVITE', status);
    world.backup.always('INVITE', 200);
    await prepare?.(pbx, world);
    return Object.assign(world, { pbx, sent: await dialAndWait(world, 0, {}, body) });
  }

  describe.each([0, 2999, 3001, 600_000])('and dies after ringing for %i ms', (ms) => {
    it.each([
      ['on UDP', {}],
      ['on TCP', { uri: TCP }],
      ['on TCP with probe: false', { uri: TCP, north: { probe: false } }],
      ['with a large INVITE and probe: false', { body: LARGE, north: { probe: false } }],
      ['whatever the interval of probes', { changes: { failover: { probeIntervalMs: 3_600_000 } } }],
    ])('loses the call within 15 s %s', async (_, options) => {
      const world = await waiting(options);
      await world.clock.advance(ms);
      await kill(world.pbx);
      await world.clock.advance(15_000);
      expect([world.phone.story, causes(world)]).toEqual([[100, 180, 200], ['psap died']]);
    });
  });

  it.each([408, 477, 504])(
    'loses the call and its place when a proxy before it answers probes with %i',
    async (status) => {
      const world = await waiting();
      await world.clock.advance(5000);
      world.pbx.always('OPTIONS', status);
      await world.clock.advance(15_000);
      expect([world.phone.story, healthOf(world, UDP).state]).toEqual([[100, 180, 200], 'down']);
    },
  );

  it('leaves the phone its 380 within 20 s of its death when no other target responds', async () => {
    const world = await waiting();
    for (const psap of [world.pbx, world.backup, world.fallback]) await kill(psap);
    await world.clock.advance(19_999);
    expect(world.phone.story.slice(0, 3)).toEqual([100, 180, 380]);
  });

  it('loses the call when its connection is gone for good, though it answers probes on UDP', async () => {
    const world = await waiting({ body: LARGE });
    await world.pbx.server.close();
    await world.pbx.closeConnections();
    await world.clock.advance(15_000);
    expect(world.phone.story).toEqual([100, 180, 200]);
  });

  it('then keeps a call that has come over UDP', async () => {
    const world = await waiting({ body: LARGE });
    await world.pbx.server.close();
    await world.pbx.closeConnections();
    await dialAndWait(world, 60_000);
    expect(world.backup.all('INVITE').map(({ callId }) => callId)).toEqual([world.sent.callId]);
  });

  it('loses the call to another address of its name, which answers the probes of that name', async () => {
    const dns = simDns({ addresses: { 'psap.test': [PBX.address, '10.0.1.3'] } });
    const world = await waiting({ uri: 'sip:psap.test:5060', dns });
    await kill(world.pbx);
    dns.tables.addresses['psap.test'] = ['10.0.1.3'];
    await world.clock.advance(15_000);
    expect([world.south.story, world.backup.story]).toEqual([['INVITE'], []]);
  });

  it('loses all its calls, for which it gets one probe in each round', async () => {
    const world = await waiting({ changes: { failover: { probeIntervalMs: 3_600_000 } } });
    for (let count = 0; count < 9; count++) await dialAndWait(world);
    await world.clock.advance(30_000);
    expect(world.pbx.all('OPTIONS')).toHaveLength(11);
    await kill(world.pbx);
    await world.clock.advance(15_000);
    expect(world.backup.all('INVITE')).toHaveLength(10);
  });

  it.each([TCP, UDP])('with 100 loses the call at once when its connection is reset: %s', async (uri) => {
    const world = await waiting({ uri, status: 100, body: LARGE });
    await world.clock.advance(200);
    await kill(world.pbx);
    expect([waited(world.sent, world.backup), causes(world)]).toEqual([200, ['psap transport']]);
  });

  const silentFor = (ms) => async (world) => {
    world.network.drops = ({ to }) => to.address === PBX.address;
    await world.clock.advance(ms);
    world.network.drops = undefined;
  };
  const queueing = async ({ pbx, clock }) => {
    pbx.handlers = {};
    for (let count = 0; count < 20; count++) await clock.advance(6000).then(() => pbx.reply(pbx.all('INVITE')[0], 182));
    pbx.always('OPTIONS', 200);
  };

  it.each([
    ['answers its probes', {}, () => {}],
    ['answers them with 503, as it drains', {}, ({ pbx }) => pbx.always('OPTIONS', 503)],
    ['is out of reach for 10 s', {}, silentFor(10_000)],
    ['stops answering probes, and repeats its 182', {}, queueing],
    ['has never answered a probe', { prepare: (pbx) => delete pbx.handlers.OPTIONS }, () => {}],
    ['has never answered one on TCP', { uri: TCP, prepare: (pbx) => delete pbx.handlers.OPTIONS }, () => {}],
    ['may not be probed', { north: { probe: false } }, silentFor(60_000)],
    ['takes a new connection after a reset', { uri: TCP }, ({ pbx }) => pbx.closeConnections()],
    ['takes one and may not be probed', { uri: TCP, north: { probe: false } }, ({ pbx }) => pbx.closeConnections()],
  ])('keeps its caller in the queue if it %s', async (_, options, happen) => {
    const world = await waiting({ status: 182, ...options });
    await happen(world);
    await world.clock.advance(300_000);
    expect([world.pbx.story, world.backup.story, causes(world)]).toEqual([['INVITE'], [], []]);
  });

  it('is probed no further once the call has its answer', async () => {
    const world = await waiting({ changes: { failover: { probeIntervalMs: 3_600_000 } } });
    await world.pbx.reply(world.pbx.take('INVITE'), 486);
    await world.clock.advance(30_000);
    expect(world.pbx.all('OPTIONS')).toHaveLength(1);
  });

  describe('with noAnswerMs', () => {
    const north = { noAnswerMs: 20_000 };

    it('is cancelled after that long, however often it rings, and keeps its place', async () => {
      const world = await waiting({ north });
      await world.clock.advance(15_000);
      await world.pbx.reply(world.pbx.take('INVITE'), 182);
      await world.clock.advance(5000);
      expect([waited(world.sent, world.pbx, 'CANCEL'), waited(world.sent, world.backup)]).toEqual([20_000, 20_000]);
      await dialAndWait(world, 20_000);
      expect(waited(await dialAndWait(world), world.pbx)).toBe(0);
      expect(causes(world)).toEqual(['psap no-answer', 'psap no-answer']);
    });

    it('keeps the call while the other targets are down, and passes it on when one is back', async () => {
      const prepare = (_, { backup, fallback }) => [backup, fallback].forEach((psap) => delete psap.handlers.OPTIONS);
      const world = await waiting({ north, prepare });
      await world.clock.advance(120_000);
      expect(world.pbx.story).toEqual(['INVITE']);
      world.backup.always('OPTIONS', 200);
      await world.clock.advance(10_000);
      expect(world.phone.story).toEqual([100, 180, 200]);
    });

    it('keeps the call if it is the last target', async () => {
      const world = await World.start({ ecscf: { defaultPsap: { uris: [PSAPS.fallback], ...north } } }, { layout });
      world.fallback.always('INVITE', 180);
      await world.phone.invite('tel:112');
      await world.clock.advance(120_000);
      expect([world.fallback.story, world.phone.story]).toEqual([['INVITE'], [100, 180]]);
    });
  });

  describe.each([false, true])('and rings through our restart, with a store: %s', (shared) => {
    async function resumed(north = {}) {
      const world = await World.start({ lrf: { psaps: { north } } }, { layout, shared });
      await dialAndWait((world.north.always('INVITE', 180), world));
      await world.restart();
      await world.north.reply(world.north.take('INVITE'), 180);
      return world;
    }

    it('leaves the phone its 380 when it dies', async () => {
      const world = await resumed();
      await world.clock.advance(60_000);
      expect(world.phone.story).toEqual([100, 180, 180]);
      await kill(world.north);
      await world.clock.advance(15_000);
      expect(world.phone.story.slice(3, 4)).toEqual([380]);
    });

    it('gets no probe with probe: false', async () => {
      const world = await resumed({ probe: false });
      await world.clock.advance(60_000);
      expect([world.north.all('OPTIONS'), world.phone.story]).toEqual([[], [100, 180, 180]]);
    });
  });

  describe('and says no more to a call that is taken up from the store', () => {
    async function restarted(before, meanwhile) {
      const world = await World.start({}, { layout, shared: true });
      await before(world);
      await dialAndWait((world.north.always('INVITE', 180), world), 1000);
      await world.shutDown();
      await meanwhile(world);
      await world.boot();
      await world.clock.advance(30_000);
      return world.phone.story.slice(-1);
    }
    const nothing = () => {};

    it('leaves the phone its 380 if it died while we were away', async () => {
      expect(await restarted(nothing, ({ north }) => kill(north))).toEqual([380]);
    });

    it('keeps the call if it is alive', async () => {
      expect(await restarted(nothing, nothing)).toEqual([180]);
    });

    it('keeps the call if it never answered probes', async () => {
      async function ignoring(world) {
        world.north.handlers = {};
        await world.call();
      }
      expect(await restarted(ignoring, nothing)).toEqual([180]);
    });
  });
});

describe.each(['udp', 'tcp'])('an E-CSCF on %s that dies while the call rings', (transport) => {
  const uri = (address) => `sip:${address};transport=${transport}`;

  async function ringing(others = [], ms = 60_000) {
    const ecscf = [ECSCF.address, ...others].map(uri);
    const world = await World.start({ pcscf: { ecscf } }, { layout: LAYOUTS[1] });
    for (const address of others) {
      const network = { trusted: ['10.0.0.0/16'] };
      await world.addProcess({
        network,
        ecscf: { listen: [`udp:${address}:5060`, `tcp:${address}:5060`], defaultPsap: PSAPS.south },
      });
    }
    world.north.always('INVITE', 180);
    world.south.always('INVITE', 200);
    await dialAndWait(world, ms);
    await processOf(world, 'ecscf').stop();
    return world;
  }

  it('loses it to the next one', async () => {
    const world = await ringing(['10.0.0.12']);
    await world.clock.advance(15_000);
    expect([world.phone.story, causes(world)]).toEqual([[100, 180, 200], ['ecscf died']]);
  });

  it('leaves the phone its 380 if there is none', async () => {
    const world = await ringing();
    await world.clock.advance(15_000);
    expect(world.phone.story.slice(0, 3)).toEqual([100, 180, 380]);
  });

  it.each([60_000, 62_999])('keeps it if it is back within 8 s, after %i ms of ringing', async (ms) => {
    const world = await ringing(['10.0.0.12'], ms);
    await world.clock.advance(8000);
    await world.addProcess(world.configurations.find(({ ecscf }) => ecscf));
    await world.clock.advance(30_000);
    await world.north.reply(world.north.take('INVITE'), 200);
    expect([world.phone.story, world.south.story]).toEqual([[100, 180, 200], []]);
  });
});

describe('an EATF that dies while the call rings', () => {
  async function ringing() {
    const world = await startWithEatf({ failover: {} }, { layout: LAYOUTS[1] });
    const { invite } = await world.dial();
    await world.north.reply(invite, 180);
    await world.clock.advance(60_000);
    world.network.drops = ({ from, to }) => [from, to].some(({ address }) => address === EATF.address);
    return Object.assign(world, { invite });
  }

  it('is left out, and the PSAP is called again with all its time', async () => {
    const world = await ringing();
    world.north.always('INVITE', 100);
    await world.clock.advance(15_000);
    expect([world.north.story.slice(0, 3), causes(world)]).toEqual([['INVITE', 'CANCEL', 'INVITE'], ['eatf died']]);
    await world.north.reply(world.north.take('INVITE'), 200);
    expect(world.phone.story).toEqual([100, 180, 200]);
  });

  it("does not take the caller's chance with the answer that it has swallowed", async () => {
    const world = await ringing();
    await world.north.reply(world.invite, 200);
    world.north.always('INVITE', 200);
    await world.clock.advance(15_000);
    expect(world.phone.story).toEqual([100, 180, 200]);
  });
});
