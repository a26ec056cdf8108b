import { afterEach, describe, expect, it, vi } from 'vitest';
import { Ecscf } from '../../../src/ecscf/ecscf.js';
import { LrfClient } from '../../../src/ecscf/lrf-client.js';
import { Classifier } from '../../../src/emergency/identifiers.js';
import { RoutingTable } from '../../../src/lrf/routing-table.js';
import { RecordRoute } from '../../../src/sip/proxy/record-route.js';
import { RouteTokens } from '../../../src/sip/proxy/route-token.js';
import { simDns } from '../../simulator/network.js';
import { ECSCF, IN_NORTH, LAYOUTS, LRF, PSAPS, World } from '../../simulator/world.js';

/** Milliseconds from the phone's request to the first such message at a peer. */
const when = (sent, peer, what = sent.method) => peer.all(what)[0]?.at - sent.at;

afterEach(() => vi.restoreAllMocks());

describe.each(LAYOUTS)('failover between PSAPs, %s', (layout) => {
  async function dial(changes?, prepare = () => {}, options = {}) {
    const world = await World.start(changes, { layout, ...options });
    await prepare(world);
    return Object.assign(world, { sent: await world.phone.invite('tel:112', IN_NORTH) });
  }
  const northAt = (...uris) => ({ lrf: { psaps: { north: { uris } } } });

  it('gives each silent URI 1.5 s, the default last, and the phone its 380 within 5 s', async () => {
    const { sent, clock, phone, north, backup, fallback } = await dial();
    await clock.advance(40_000);
    expect([north, backup, fallback].map((psap) => when(sent, psap))).toEqual([0, 1500, 3000]);
    expect(when(sent, phone, 380)).toBe(4700);
    expect(north.all('INVITE').at(-1).at - sent.at).toBeLessThanOrEqual(1500);
  });

  it.each([4, 6, 12])('still tries the default PSAP in time after %i silent URIs', async (count) => {
    const uris = Array.from({ length: count }, (_, index) => `sip:10.0.2.${index + 1}`);
    const { sent, clock, phone, fallback } = await dial(northAt(...uris));
    await clock.advance(5000);
    expect(when(sent, phone, 380) - when(sent, fallback)).toBeGreaterThanOrEqual(600);
    expect(when(sent, phone, 380)).toBeLessThan(5000);
  });

  it.each([302, 403, 404, 480, 486, 500, 503, 603])('moves on at once after a %i', async (status) => {
    const { north, backup, phone } = await dial({}, (world) => world.north.always('INVITE', status));
    await backup.reply(backup.take('INVITE'), 200);
    expect(north.story).toEqual(['INVITE', 'ACK']);
    expect(phone.story).toEqual([100, 200]);
  });

  it('moves on at once after a transport error', async () => {
    const world = await dial(northAt(`${PSAPS.north};transport=tcp`, PSAPS.backup));
    expect(when(world.sent, world.backup)).toBe(0);
    expect(world.eventsOf('target-failed')).toMatchObject([
      { kind: 'psap', cause: 'transport', detail: 'ECONNREFUSED' },
    ]);
  });

  it('moves on at once from a name that does not exist, and within 1.5 s from one that DNS is silent about', async () => {
    const dns = simDns({ srv: { '_sip._udp.slow.test': 'silent' }, addresses: { 'slow.test': 'silent' } });
    const { sent, clock, backup } = await dial(northAt('sip:gone.test', 'sip:slow.test', PSAPS.backup), undefined, {
      dns,
    });
    await clock.advance(1500);
    expect(when(sent, backup)).toBe(1500);
  });

  it('tries each server of an SRV name before the next URI', async () => {
    const server = (name, priority) => ({ name, priority, port: 5060, weight: 0 });
    const dns = simDns({
      srv: { '_sip._udp.psap.test': [server('b.test', 20), server('a.test', 10)] },
      addresses: { 'a.test': ['10.0.1.1'], 'b.test': ['10.0.1.3'] },
    });
    const { sent, clock, north, south, backup } = await dial(northAt('sip:psap.test', PSAPS.backup), undefined, {
      dns,
    });
    await clock.advance(3000);
    expect([north, south, backup].map((psap) => when(sent, psap))).toEqual([0, 1500, 3000]);
  });

  it('gives a target that says only 100 Trying 6 s, then cancels it', async () => {
    const { sent, clock, phone, north, backup } = await dial({}, (world) => world.north.always('INVITE', 100));
    await clock.advance(7000);
    expect([when(sent, north, 'CANCEL'), when(sent, backup)]).toEqual([6000, 6000]);
    await backup.reply(backup.take('INVITE'), 200);
    expect(phone.story.filter((status) => status > 100)).toEqual([200]);
  });

  it('gains nothing from a PSAP that repeats its 100 Trying', async () => {
    const { sent, clock, north, backup } = await dial({}, (world) => world.north.always('INVITE', 100));
    await clock.advance(5000);
    await north.reply(north.take('INVITE'), 100);
    await clock.advance(2000);
    expect(when(sent, backup)).toBe(6000);
  });

  it('ends in a 380 before the phone gives up when every target says only 100 Trying', async () => {
    const { sent, clock, phone, fallback } = await dial(northAt(PSAPS.north, PSAPS.backup, PSAPS.south), (world) =>
      ['north', 'backup', 'south', 'fallback'].forEach((name) => world[name].always('INVITE', 100)),
    );
    await clock.advance(20_000);
    expect([when(sent, fallback), when(sent, phone, 380)]).toEqual([12_000, 19_000]);
  });

  it.each([180, 182, 183])('does not abandon a target that has said %i', async (status) => {
    const { clock, phone, north, backup } = await dial({}, (world) => world.north.always('INVITE', status));
    await clock.advance(10 * 60_000);
    await north.reply(north.take('INVITE'), 200);
    expect(phone.story).toEqual([100, status, 200]);
    expect(backup.story).toEqual([]);
  });

  it('gives the next target its full time when one fails after ringing', async () => {
    const { clock, phone, north, backup, fallback } = await dial({}, (world) => world.north.always('INVITE', 180));
    await clock.advance(60_000);
    await north.reply(north.take('INVITE'), 480);
    await clock.advance(1500);
    expect(fallback.take('INVITE').at - backup.take('INVITE').at).toBe(1500);
    expect(phone.story).toEqual([100, 180]);
  });

  it('acknowledges and hangs up a late answer, and keeps it from the phone', async () => {
    const { clock, phone, north } = await dial({}, (world) => world.backup.always('INVITE', 180));
    await clock.advance(2000);
    const invite = north.take('INVITE');
    const answer = await north.reply(invite, 200);
    await north.reply(invite, 200);
    expect(north.story.filter((method) => method !== 'INVITE')).toEqual(['ACK', 'BYE', 'ACK']);
    const bye = north.take('BYE');
    expect([bye.uri, bye.header('To'), bye.callId]).toEqual([north.uri, answer.header('To'), invite.callId]);
    expect(bye.cseq).toBeGreaterThan(north.take('ACK').cseq);
    expect(phone.story).toEqual([100, 180]);
  });

  it('hangs up an answer that comes after the 380', async () => {
    const { clock, phone, north } = await dial();
    await clock.advance(6000);
    await north.reply(north.take('INVITE'), 200);
    expect(north.story.slice(-2)).toEqual(['ACK', 'BYE']);
    expect(phone.all(200)).toEqual([]);
  });

  it('cancels a target that rings late, and keeps that from the phone', async () => {
    const { clock, phone, north } = await dial({}, (world) => world.backup.always('INVITE', 200));
    await clock.advance(2000);
    await north.reply(north.take('INVITE'), 180);
    expect(north.story.at(-1)).toBe('CANCEL');
    expect(phone.story).toEqual([100, 200]);
  });

  it('connects a late answer while nobody else is ringing, and cancels the other', async () => {
    const { clock, phone, north, backup, fallback } = await dial({}, (world) => world.backup.always('INVITE', 100));
    await clock.advance(1600);
    await north.reply(north.take('INVITE'), 200);
    await clock.advance(10_000);
    expect(phone.story).toEqual([100, 200]);
    expect(backup.story.slice(0, 2)).toEqual(['INVITE', 'CANCEL']);
    expect(fallback.story).toEqual([]);
  });

  it.each([
    [422, { 'Min-SE': '1800' }],
    [488, { Warning: '305 psap "Incompatible media format"' }],
  ])('gives the phone a %i when no other target does better', async (status, headers) => {
    const { phone, north } = await dial({}, (world) =>
      [world.backup, world.fallback].map((one) => one.always('INVITE', 486)),
    );
    await north.reply(north.take('INVITE'), status, headers);
    const [[name, value]] = Object.entries(headers);
    expect(phone.take(status).header(name)).toBe(value);
    expect(phone.story).toEqual([100, status]);
  });

  it('fails a MESSAGE over too, and answers it with a 380 in time', async () => {
    const { phone, clock, north, backup, fallback } = await World.start({}, { layout });
    const sent = await phone.request('MESSAGE', 'tel:112', { headers: IN_NORTH });
    await clock.advance(5000);
    expect([north, backup, fallback].map((psap) => when(sent, psap))).toEqual([0, 1500, 3000]);
    expect(when(sent, phone, 380)).toBe(4700);
  });

  it('breaks a loop through a PSAP URI that points back at the P-CSCF', async () => {
    const { phone, clock, network } = await dial({ lrf: undefined, ecscf: { defaultPsap: ['sip:10.0.0.1'] } });
    await clock.advance(100);
    expect(phone.story).toEqual([100, 380]);
    expect(network.datagrams.length).toBeLessThan(30);
  });

  describe('with OPTIONS probes', () => {
    /** The first call teaches an E-CSCF in a process of its own which PSAPs there are. */
    async function afterProbes(prepare, changes = {}) {
      const world = await dial(changes, (one) => one.north.always('INVITE', 200));
      await world.clock.advance(6000);
      world.north.handlers = {};
      prepare(world);
      await world.clock.advance(20_000);
      for (const psap of [world.north, world.backup, world.fallback]) psap.received.length = 0;
      return Object.assign(world, { sent: await world.phone.invite('tel:112', IN_NORTH) });
    }

    it.each([
      ['is silent', () => {}],
      ['answers 503', ({ north }) => north.always('OPTIONS', 503)],
    ])('a target that %s goes to the end of the list, and is still tried', async (_, prepare) => {
      const world = await afterProbes(prepare);
      await world.clock.advance(3000);
      expect([world.backup, world.fallback, world.north].map((psap) => when(world.sent, psap))).toEqual([
        0, 1500, 3000,
      ]);
      expect(world.eventsOf('target-health')).toMatchObject([{ role: 'ecscf', target: PSAPS.north, up: false }]);
    });

    it('a target that refuses OPTIONS is alive', async () => {
      const { sent, north } = await afterProbes((world) => world.north.always('OPTIONS', 405));
      expect(when(sent, north)).toBe(0);
    });

    it('a target that answers again gets its place back', async () => {
      const { north, phone, clock } = await afterProbes(({ backup }) => backup.always('INVITE', 200));
      north.always('OPTIONS', 200);
      await clock.advance(5000);
      await phone.invite('tel:112', IN_NORTH);
      expect(north.story).toEqual(['INVITE']);
    });

    it('a target that takes calls and never answers OPTIONS keeps its place', async () => {
      const { north, phone, clock } = await dial({}, (world) => (world.north.handlers = {}));
      await north.reply(north.take('INVITE'), 200);
      await clock.advance(60_000);
      await phone.invite('tel:112', IN_NORTH);
      expect(north.story).toEqual(['INVITE', 'INVITE']);
    });

    it('a PSAP with probe: false gets none', async () => {
      const { sent, north, network } = await afterProbes(() => {}, { lrf: { psaps: { north: { probe: false } } } });
      expect(when(sent, north)).toBe(0);
      expect(network.datagrams.filter(({ text }) => text.startsWith(`OPTIONS ${PSAPS.north}`))).toEqual([]);
    });
  });

  describe('when our own code throws', () => {
    const throwing = (type, method) =>
      vi.spyOn(type.prototype, method).mockImplementation(() => {
        throw new Error('a bug');
      });
    const withBug = (type, method) =>
      dial({}, (world) => {
        world.expectsExceptions = true;
        throwing(type, method);
      });

    it('in the LRF, the call goes to the default PSAP', async () => {
      const world = await withBug(RoutingTable, 'decide');
      expect(when(world.sent, world.fallback)).toBe(0);
      expect(world.eventsOf('exception')).toMatchObject([{ role: 'lrf', error: { message: 'a bug' } }]);
    });

    it('while the E-CSCF asks the LRF, the call goes to the default PSAP', async () => {
      const world = await withBug(LrfClient, 'ask');
      expect(when(world.sent, world.fallback)).toBe(0);
    });

    it.each([
      ['the E-CSCF', Ecscf, 'initialRequest'],
      ['the proxy engine', RouteTokens, 'issue'],
    ])('in %s, the phone gets its 380, and the next call is served', async (_, type, method) => {
      const world = await withBug(type, method);
      expect(world.phone.take(380).header('Contact')).toBe('<urn:service:sos>');
      vi.restoreAllMocks();
      expect((await world.call()).ok.status).toBe(200);
    });

    it('even in the classifier, the phone gets its 380', async () => {
      const world = await withBug(Classifier, 'classify');
      expect(world.phone.take(380).body).toContain('<type>emergency</type>');
    });

    it('on the answer, the phone gets its 380 and the PSAP is hung up on', async () => {
      const { phone, north, fallback } = await withBug(RecordRoute, 'rewrite');
      await north.reply(north.take('INVITE'), 200);
      await fallback.reply(fallback.take('INVITE'), 200);
      expect(fallback.story).toEqual(['INVITE', 'ACK', 'BYE']);
      expect(phone.story).toEqual([100, 380]);
      expect(north.story).toEqual(['INVITE', 'ACK', 'BYE']);
    });
  });
});

describe('failover between E-CSCFs', () => {
  const SECOND = { address: '10.0.0.12', port: 5060 };
  const ecscf = [`sip:${ECSCF.address}`, `sip:${SECOND.address}`];

  async function dial(...statuses) {
    const world = await World.start({ ecscf: undefined, lrf: undefined, pcscf: { ecscf } });
    const [first, second] = [(await world.peer(ECSCF)).always('INVITE', ...statuses), await world.peer(SECOND)];
    return Object.assign(world, { first, second, sent: await world.phone.invite('tel:112', IN_NORTH) });
  }

  it.each([300, 380, 408, 480, 500, 503])('moves on at once after a %i', async (status) => {
    const { second, phone } = await dial(status);
    await second.reply(second.take('INVITE'), 200);
    expect(phone.story).toEqual([100, 200]);
  });

  it.each([
    [403, 380],
    [407, 380],
    [486, 380],
    [603, 380],
    [422, 422],
    [488, 488],
  ])('tries no other after a %i, and gives the phone a %i', async (status, expected) => {
    const { second, phone } = await dial(status);
    expect(second.story).toEqual([]);
    expect(phone.story).toEqual([100, expected]);
  });

  it('gives a silent one 1.5 s, and the last what is left of the 5 s', async () => {
    const { sent, clock, second, phone } = await dial();
    await clock.advance(5000);
    expect([when(sent, second), when(sent, phone, 380)]).toEqual([1500, 4800]);
  });

  it('gives one that says only 100 Trying 6 s, and the next its full time', async () => {
    const { sent, clock, first, second, phone } = await dial(100);
    await clock.advance(11_000);
    expect([when(sent, first, 'CANCEL'), when(sent, second), when(sent, phone, 380)]).toEqual([6000, 6000, 10_800]);
  });

  it('hangs up a late answer by way of the E-CSCF that gave it', async () => {
    const { clock, first, second, phone } = await dial();
    second.always('INVITE', 200);
    await clock.advance(2000);
    const invite = first.take('INVITE');
    const route = '<sip:theirs@10.0.0.2;lr>';
    await first.reply(invite, 200, {
      'Record-Route': [route, ...invite.list('Record-Route')],
      Contact: `<${PSAPS.north}>`,
    });
    expect(first.take('BYE')).toMatchObject({ uri: PSAPS.north, lines: expect.arrayContaining([`Route: ${route}`]) });
    expect(phone.story).toEqual([100, 200]);
  });

  it('tries a dead one last once probes have found it out', async () => {
    const { clock, first, second, phone } = await dial();
    first.handlers = {};
    await clock.advance(20_000);
    const sent = await phone.invite('tel:112');
    expect(second.received.at(-1)).toMatchObject({ method: 'INVITE', callId: sent.callId, at: sent.at });
  });

  describe('that are ours', () => {
    async function dialThrough(firstIsAlive, secondPsaps) {
      const world = await World.start({ pcscf: { ecscf }, ...(firstIsAlive ? {} : { ecscf: undefined }) });
      const network = { trusted: ['10.0.0.0/16'] };
      await world.addProcess({ network, ecscf: { listen: [`udp:${SECOND.address}:5060`], defaultPsap: secondPsaps } });
      world.south.always('INVITE', 180);
      const sent = await world.phone.invite('tel:112', IN_NORTH);
      await world.clock.advance(10_000);
      return Object.assign(world, { sent });
    }

    it.each([
      ['has spent its time on silent PSAPs', true],
      ['is dead', false],
    ])('keeps to the 5 s when the first %s and the second has silent PSAPs too', async (_, firstIsAlive) => {
      const { sent, phone } = await dialThrough(firstIsAlive, [PSAPS.north, PSAPS.backup, PSAPS.fallback]);
      expect(when(sent, phone, 380)).toBeLessThan(5000);
    });

    it('lets the second reach a PSAP after the first has spent its time', async () => {
      const { phone } = await dialThrough(true, [PSAPS.south]);
      expect(phone.story).toEqual([100, 180]);
    });
  });
});

describe('an LRF in another process', () => {
  async function dial(handle, lrfs = [`sip:${LRF.address}`]) {
    const world = await World.start({ lrf: undefined, ecscf: { lrf: lrfs } });
    const lrf = await world.peer(LRF);
    lrf.handlers.INVITE = (invite) => handle(lrf, invite);
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(5000);
    return Object.assign(world, { lrf, sent });
  }

  it('has its Contacts tried by q value', async () => {
    const Contact = [`<${PSAPS.north}>;q=0.2`, `<mailto:x@example.net>, <${PSAPS.south}>;q=0.9`];
    const { sent, south, north, fallback } = await dial((lrf, invite) => lrf.respond(invite, 300, { Contact }));
    expect([south, north, fallback].map((psap) => when(sent, psap))).toEqual([0, 1500, 3000]);
  });

  it.each([
    ['is silent', [], 1000],
    ['says only 100 Trying', [100], 1000],
    ['rings', [180], 1000],
    ['fails', [500], 0],
    ['redirects to nowhere', [300], 0],
    ['answers the call itself', [200], 0],
  ])('leaves the call to the default PSAP when it %s', async (_, statuses, ms) => {
    const { sent, fallback, phone } = await dial((lrf, invite) =>
      statuses.forEach((status) => lrf.respond(invite, status)),
    );
    expect(when(sent, fallback)).toBe(ms);
    expect(new Set(phone.story)).toEqual(new Set([100, 380]));
  });

  it('never takes more than 2 s, however many are silent', async () => {
    const { sent, fallback } = await dial(() => {}, ['sip:10.0.3.1', 'sip:10.0.3.2', 'sip:10.0.3.3', 'sip:10.0.3.4']);
    expect(when(sent, fallback)).toBeLessThanOrEqual(2000);
  });
});
