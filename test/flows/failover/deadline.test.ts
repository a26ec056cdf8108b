import { describe, expect, it } from 'vitest';
import { simDns } from '../../simulator/network.js';
import { dialAndWait, kill, waited } from '../../simulator/targets.js';
import { INSTANCE, startWithEatf } from '../../simulator/transfer.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS, LRF, PCSCF, PSAPS, World } from '../../simulator/world.js';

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
    expect([world.phone.take(380).at - sent.at, tried.length]).toEqual([4700, 3]);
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

  it('does not keep a refusal from the phone that it can correct', async () => {
    const world = await start();
    for (const psap of [world.backup, world.fallback]) psap.always('INVITE', 486);
    const { invite } = await world.dial();
    silence(world);
    await world.north.reply(invite, 422, { 'Min-SE': 1800 });
    expect(world.phone.take(422).header('Min-SE')).toBe('1800');
  });
});

describe.each(LAYOUTS)('the last target, %s', (layout) => {
  async function dial(prepare) {
    const world = await World.start({}, { layout });
    prepare(world);
    return Object.assign(world, { sent: await world.phone.invite('tel:112') });
  }

  it.each([7000, 18_900])('may say 100 and ring after %i ms', async (ms) => {
    const { fallback, phone, clock } = await dial((world) => world.fallback.always('INVITE', 100));
    await clock.advance(ms);
    await fallback.reply(fallback.take('INVITE'), 180);
    expect([fallback.story, phone.story]).toEqual([['INVITE'], [100, 180]]);
  });

  it.each([2, 3])('gets the call after %i lost datagrams', async (count) => {
    let lost = 0;
    const { phone, clock } = await dial(({ network, fallback }) => {
      network.drops = ({ to, text }) => to.address === fallback.address && text.startsWith('INVITE') && lost++ < count;
      fallback.always('INVITE', 200);
    });
    await clock.advance(4000);
    expect(phone.story).toEqual([100, 200]);
  });

  it('leaves the phone its 380 within 5 s if it is silent', async () => {
    const { phone, clock, sent } = await dial(() => {});
    await clock.advance(5000);
    expect(waited(sent, phone, 380)).toBe(4700);
  });

  it('is the last that is not down, which still gets its try', async () => {
    const world = await World.start({}, { layout });
    await Promise.all([kill(world.north), kill(world.backup)]);
    await dialAndWait(world, 15_000);
    world.fallback.always('INVITE', 100);
    const sent = await dialAndWait(world, 20_000);
    const tried = world
      .eventsOf('target-tried')
      .filter(({ callId, kind }) => callId === sent.callId && kind === 'psap');
    expect([waited(sent, world.fallback, 'CANCEL'), waited(sent, world.phone, 380)]).toEqual([17_500, 19_000]);
    expect(tried.map(({ target }) => target)).toEqual([PSAPS.fallback, PSAPS.north, PSAPS.backup]);
  });
});

it("another vendor's E-CSCF, as the last one, may say 100 once and ring after 15 s", async () => {
  const world = await World.start({ ecscf: undefined, lrf: undefined, pcscf: { ecscf: [`sip:${ECSCF.address}`] } });
  const ecscf = (await world.peer(ECSCF)).always('INVITE', 100);
  await dialAndWait(world, 15_000);
  await ecscf.reply(ecscf.take('INVITE'), 180);
  expect(world.phone.story).toEqual([100, 180]);
});

describe('failover.lrfMs', () => {
  async function dial(failover, answersAfterMs) {
    const world = await World.start({ failover, lrf: undefined, ecscf: { lrf: [`sip:${LRF.address}`] } });
    const lrf = await world.peer(LRF);
    lrf.handlers.INVITE = (invite) => {
      lrf.respond(invite, 100);
      world.clock.after(answersAfterMs, () => lrf.respond(invite, 300, { Contact: `<${PSAPS.south}>` }));
    };
    return Object.assign(world, { sent: await dialAndWait(world, 5000) });
  }

  it.each([
    [2000, 1500],
    [4000, 3900],
  ])('of %i waits for an LRF that answers after %i ms, within the 5 s', async (lrfMs, ms) => {
    const { sent, south, phone } = await dial({ lrfMs }, ms);
    expect([waited(sent, south), waited(sent, phone, 380)]).toEqual([ms, 4700]);
  });

  it.each([
    [{}, 1000],
    [{ lrfMs: 300 }, 300],
    [{ lrfMs: 4000 }, 4000],
  ])('of %j leaves a slower one after %i ms', async (failover, ms) => {
    const { sent, south, fallback } = await dial(failover, 4500);
    expect([waited(sent, fallback), south.story]).toEqual([ms, []]);
  });
});

describe.each(LAYOUTS)('DNS that takes 0.9 s, %s', (layout) => {
  const server = (name) => [{ name, port: 5060, priority: 0, weight: 0 }];

  async function start(north, fallback, failover = {}) {
    const dns = simDns({
      srv: { '_sip._udp.north.example': server('a.test'), '_sip._udp.default.example': server('b.test') },
      addresses: { 'a.test': ['10.0.1.1'], 'b.test': ['10.0.1.9'], 'north.example': ['10.0.1.3'] },
    });
    const equip = (_, { clock }) => {
      const slowly = (ask) => (name) => new Promise((done) => clock.after(900, () => done(ask(name))));
      Object.assign(slow, { srv: slowly(dns.srv), addresses: slowly(dns.addresses) });
    };
    const slow = {};
    const changes = { failover, lrf: { psaps: { north: { uris: [north] } } }, ecscf: { defaultPsap: [fallback] } };
    const world = await World.start(changes, { layout, dns: slow, equip });
    for (const psap of [world.north, world.fallback]) psap.always('INVITE', 200);
    return world;
  }

  it('does not keep a call at the very start from its PSAP', async () => {
    const world = await start('sip:a.test:5060', 'sip:b.test:5060');
    expect(waited(await dialAndWait(world, 2000), world.north)).toBe(900);
  });

  it('connects that call if it takes two questions, and never to the host that SRV leads away from', async () => {
    const world = await start('sip:north.example', 'sip:default.example');
    await dialAndWait(world, 4000);
    expect([world.phone.story, world.south.story]).toEqual([[100, 200], []]);
  });

  it('costs a later call nothing, also without probes', async () => {
    const world = await start(PSAPS.north, 'sip:default.example', { probeIntervalMs: 0 });
    await world.clock.advance(3000);
    expect(waited(await world.phone.invite('tel:112'), world.fallback)).toBe(0);
  });
});

it('a name that a reload brings is resolved before a call needs it', async () => {
  const world = await World.start({ failover: { probeIntervalMs: 0 } });
  world.reconfigure({ ecscf: { defaultPsap: ['sip:new.test:5060'] } });
  expect(world.dns.asked).toEqual(['new.test']);
});
