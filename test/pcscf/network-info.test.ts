import { describe, expect, it } from 'vitest';
import { folderWith } from '../lrf/setup.js';
import { ALICE, startWithCore } from '../simulator/core.js';
import {
  IDENTITIES,
  REFUSED,
  SimPolicyServer,
  SOUTHERN,
  startWithPolicy,
  withPolicy,
} from '../simulator/policy-server.js';
import { startRecorded } from '../simulator/recording.js';
import { uriIn } from '../simulator/sip-text.js';
import { INSTANCE, phoneSdp, psapSdp, startWithEatf } from '../simulator/transfer.js';
import { IN_NORTH, LAYOUTS, lteCell, World } from '../simulator/world.js';
import { heldRequest } from '../support/web.js';

const FROM_NETWORK = '3GPP-E-UTRAN;utran-cell-id-3gpp=00101000100000FF;network-provided';
const NUMBER = `<tel:+${IDENTITIES.msisdn}>`;

async function recorded(knows, changes = {}) {
  const pcrf = Object.assign(new SimPolicyServer(), knows);
  const start = (all, options) => World.start(all, withPolicy([pcrf], options));
  return startRecorded(changes, { start });
}

async function recordOf(world, { psap = world.north, waitMs = 0 } = {}) {
  await world.phone.invite('urn:service:sos', IN_NORTH);
  await world.clock.advance(waitMs);
  const invite = psap.take('INVITE');
  await psap.reply(invite, 180);
  await world.clock.advance(1000);
  await psap.reply(invite, 422);
  await world.clock.advance(20_000);
  return (await world.node.records())[0];
}

describe.each(LAYOUTS)("the network's cell, %s", (layout) => {
  it.each([
    ['in the answer', undefined, 0],
    ['in a report', 120, 120],
  ])("%s decides the route against the phone's claim", async (_, cellAfterMs, waitedMs) => {
    const world = await startWithPolicy({}, { layout });
    Object.assign(world.pcrf, { cell: SOUTHERN, cellAfterMs });
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(300);
    const invite = world.south.take('INVITE');
    expect([invite.at - sent.at, invite.list('P-Access-Network-Info')]).toEqual([
      waitedMs,
      [IN_NORTH['P-Access-Network-Info'], FROM_NETWORK],
    ]);
  });
});

describe('an emergency INVITE', () => {
  it.each([
    ['a server without NetLoc', {}, {}, 0],
    ['a server that is down', { down: true }, {}, 0],
    ['a server that refuses', { answers: () => REFUSED }, {}, 0],
    ['a network that cannot tell', { cellAfterMs: 40 }, {}, 40],
    ['a silent server', { delayMs: 4000 }, {}, 300],
    ['a report that does not come', { cellAfterMs: 9000 }, {}, 300],
    ['such a report, with waitMs', { cellAfterMs: 9000 }, { waitMs: 80 }, 80],
  ])('waits no longer than it must for %s', async (_, server, bearers, waitedMs) => {
    const world = await startWithPolicy({ pcscf: { bearers } });
    Object.assign(world.pcrf, server);
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(400);
    expect(world.north.take('INVITE').at - sent.at).toBe(waitedMs);
  });

  it('that has waited still has its 380 within 5 s', async () => {
    const world = await startWithPolicy({ pcscf: { bearers: { waitMs: 1000 } } });
    world.pcrf.delayMs = 4000;
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(4999);
    expect(world.phone.story.at(-1)).toBe(380);
  });

  it('of a phone on NR gets a cell that the LRF reads', async () => {
    const world = await startWithPolicy();
    world.pcrf.cell = { ...SOUTHERN, radio: 'NR' };
    await world.phone.invite('tel:112', {}, '');
    expect(world.south.take('INVITE').header('P-Access-Network-Info')).toBe(
      '3GPP-NR;utran-cell-id-3gpp=001010000010000000FF;network-provided',
    );
  });

  it("gets the network's IMEI in place of another that it claims", async () => {
    const world = await startWithPolicy();
    world.pcrf.identities = IDENTITIES;
    await world.phone.invite('tel:112', { ...IN_NORTH, Contact: `<${world.phone.uri}>;${INSTANCE}` });
    const Contact = `<${world.phone.uri}>;+sip.instance="<urn:gsma:imei:35209900-176148-0>"`;
    expect(world.north.take('INVITE').header('Contact')).toBe(Contact);
  });

  it('without a registration gets the MSISDN as its identity, and the IMEI if it has none', async () => {
    const world = await startWithPolicy();
    world.pcrf.identities = IDENTITIES;
    await world.phone.invite('tel:112', { ...IN_NORTH, 'P-Preferred-Identity': `<${ALICE.tel}>` });
    const invite = world.north.take('INVITE');
    expect([invite.list('P-Asserted-Identity'), invite.list('P-Preferred-Identity')]).toEqual([[NUMBER], []]);
    expect(invite.header('Contact')).toContain('"<urn:gsma:imei:35209900-176148-0>"');
    expect(invite.raw).not.toContain(IDENTITIES.imsi);
  });

  it("with a public address in Via and a private one in Contact does not get the router's number", async () => {
    const world = await startWithPolicy();
    world.pcrf.identities = IDENTITIES;
    await world.phone.invite('tel:112', { ...IN_NORTH, Contact: '<sip:a@192.168.1.20:5060>' });
    expect(world.north.take('INVITE').list('P-Asserted-Identity')).toEqual([]);
  });

  it('with a registration keeps its own', async () => {
    const world = await startWithPolicy({}, {}, startWithCore);
    world.pcrf.identities = IDENTITIES;
    await world.register();
    expect([await world.assertedFor(), world.pcrf.requests[0].wantsIdentities]).toEqual([ALICE.associated, undefined]);
  });

  it.each([
    ['NAT', { sentBy: '192.168.1.20:5060' }, {}],
    ['a proxy', {}, { Via: ['SIP/2.0/UDP 10.9.0.2:5060;branch=z9hG4bK1', 'SIP/2.0/UDP 192.0.2.4;branch=z9hG4bK2'] }],
  ])("from behind %s gets neither the router's number nor its cell", async (_, options, headers) => {
    const world = await startWithPolicy();
    Object.assign(world.pcrf, { identities: IDENTITIES, cell: SOUTHERN });
    await (await world.newPhone(options)).invite('tel:112', { ...IN_NORTH, ...headers });
    expect([world.north.take('INVITE').list('P-Asserted-Identity'), world.pcrf.requests]).toEqual([[], []]);
  });
});

describe('the record', () => {
  const [CELL, CLAIMED] = ['001-01-0001-00000FF', '001-01-0001-0000001'];

  it('has both cells, their disagreement and the identities', async () => {
    const world = await recorded({ cell: SOUTHERN, identities: IDENTITIES });
    const { network, location, caller, routing } = await recordOf(world, { psap: world.south });
    expect(network).toEqual({ cell: CELL, claimedCell: CLAIMED, disagrees: true, late: false, ...IDENTITIES });
    expect(location.access.map(({ id, networkProvided }) => [id, networkProvided])).toEqual([
      [CELL, true],
      [CLAIMED, false],
    ]);
    expect([caller.asserted, routing.psap]).toEqual([[uriIn(NUMBER)], 'south']);
  });

  it('of a call that is cancelled while it waits for the cell says so', async () => {
    const world = await recorded({ cellAfterMs: 800 });
    await world.phone.sameBranch('CANCEL', await world.phone.invite('urn:service:sos', IN_NORTH));
    await world.clock.advance(1000);
    expect(await world.node.records()).toMatchObject([{ result: 'cancelled', status: 487 }]);
  });

  it('has a cell that came late, but not as what the call was routed by', async () => {
    const world = await recorded({ cell: SOUTHERN, cellAfterMs: 800 });
    const { network, location } = await recordOf(world, { waitMs: 300 });
    expect([network.cell, network.late, location.access.map(({ id }) => id)]).toEqual([CELL, true, [CLAIMED]]);
  });

  it.each([1, 0])('shows no disagreement where there is none, if the network tells the TAC as %i', async (area) => {
    const { network, routing } = await recordOf(await recorded({ cell: { ...SOUTHERN, area, id: 1 } }));
    expect([network.disagrees, routing.psap]).toEqual([false, 'north']);
  });
});

describe.each([
  ['without an EATF', World.start],
  ['of an anchored call', startWithEatf],
])('the location reference %s', (_, start) => {
  const CELLS =
    'radio,mcc,mnc,tac dec,eci dec,lat,lon\nLTE,001,01,1,1,48.1,16.1\nLTE,001,01,1,2,48.2,16.2\nLTE,001,01,1,255,46.6,14.3\n';

  async function dial(cellAfterMs, cell = SOUTHERN) {
    const lrf = { locationServer: { listen: '127.0.0.1:0' }, cellTables: ['cells.csv'] };
    const world = await startWithPolicy({ lrf }, { directory: folderWith({ 'cells.csv': CELLS }) }, start);
    const { phone, north, south } = world;
    Object.assign(world.pcrf, { cell, cellAfterMs });
    const sent = await phone.invite('tel:112', { ...IN_NORTH, Contact: `<${phone.uri}>;${INSTANCE}` }, phoneSdp());
    await world.clock.advance(300);
    const psap = north.all('INVITE').length > 0 ? north : south;
    const invite = psap.take('INVITE');
    await psap.reply(invite, 100);
    async function position() {
      const headers = { 'Content-Type': 'application/held+xml' };
      const response = await fetch(uriIn(invite.list('Geolocation').at(-1)), {
        method: 'POST',
        body: heldRequest(),
        headers,
      });
      return /<gml:pos>([^<]*)/.exec(await response.text())?.[1];
    }
    async function answer() {
      await psap.reply(invite, 200, {}, psapSdp());
      const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
      await caller.send('ACK');
      return caller;
    }
    return Object.assign(world, { psap: psap.always('UPDATE', 200), invite, position, answer });
  }

  it.each([
    ['before the PSAP rings', 400, (world) => world.clock.advance(200).then(() => world.psap.reply(world.invite, 180))],
    ['after the answer', 5000, (world) => world.answer().then(() => world.clock.advance(5000))],
  ])('gets a cell that comes %s', async (_, cellAfterMs, goOn) => {
    const world = await dial(cellAfterMs);
    expect(await world.position()).toBe('48.1 16.1');
    await goOn(world);
    expect(await world.position()).toBe('46.6 14.3');
  });

  it("keeps the network's cell when the phone repeats its claim", async () => {
    const world = await dial(undefined);
    await (await world.answer()).send('UPDATE', { headers: IN_NORTH });
    expect([await world.position(), world.pcrf.requests.filter((one) => one.wantsLocation).length]).toEqual([
      '46.6 14.3',
      1,
    ]);
  });

  it('follows a phone that says it has moved, until the network says otherwise', async () => {
    const world = await dial(50, { ...SOUTHERN, id: 1 });
    const caller = await world.answer();
    await caller.send('UPDATE', { headers: lteCell('0010100010000002') });
    expect(await world.position()).toBe('48.2 16.2');
    await world.clock.advance(50);
    expect([await world.position(), world.pcrf.rules]).toEqual(['48.1 16.1', ['audio']]);
  });
});

describe("the network's cell in later requests", () => {
  const instance = (phone) => ({ Contact: `<${phone.uri}>;${INSTANCE}` });
  async function connect(world, offer = phoneSdp(), answer = psapSdp(), psap = world.north) {
    const { phone } = world;
    const sent = await phone.invite('urn:service:sos', IN_NORTH, offer);
    const invite = psap.take('INVITE');
    const callee = psap.asCallee(invite, await psap.reply(invite, 200, {}, answer));
    const ok = phone.take(200, 'INVITE');
    const caller = phone.asCaller(sent, ok);
    await caller.send('ACK');
    for (const peer of [phone, psap]) peer.always('BYE', 200);
    return { caller, callee, sent, ok };
  }

  it('is not asked for at an address that the phone has moved to', async () => {
    const world = await startWithPolicy({ pcscf: { bearers: { networks: '10.9.0.1/32' } } }, {}, startWithCore);
    world.pcrf.cell = { ...SOUTHERN, id: 1 };
    await world.register({ headers: instance(world.phone) });
    const { sent, ok } = await connect(world);
    const moved = await world.newPhone({ sentBy: '192.168.1.20:5060' });
    await world.register({ phone: moved, headers: instance(moved) });
    await world.clock.advance(3000);
    world.pcrf.cell = SOUTHERN;
    world.north.always('UPDATE', 200);
    await moved.asCaller(sent, ok).send('UPDATE', { headers: { 'P-Access-Network-Info': 'IEEE-802.11n' } });
    await world.clock.advance(100);
    expect({
      asked: world.pcrf.requests.filter((one) => one.wantsLocation).map((one) => one.ueAddress),
      told: world.north.all('OPTIONS').flatMap((one) => one.list('P-Access-Network-Info')),
    }).toEqual({ asked: ['10.9.0.1'], told: [] });
  });

  it('gives way to a new claim that the network cannot be asked about', async () => {
    const world = await startWithPolicy();
    world.pcrf.cell = { ...SOUTHERN, id: 1 };
    const { caller } = await connect(world);
    world.north.always('UPDATE', 200);
    world.pcrf.goDown();
    await caller.send('UPDATE', { headers: lteCell('0010100010000002') });
    await world.clock.advance(600_000);
    await caller.send('UPDATE', { headers: lteCell('0010100010000003') });
    expect(world.north.all('UPDATE').at(-1).list('P-Access-Network-Info').join()).not.toContain('network-provided');
  });

  it('outlives a restart', async () => {
    const world = await startWithPolicy({}, { shared: true });
    world.pcrf.cell = SOUTHERN;
    const { caller } = await connect(world, phoneSdp(), psapSdp(), world.south);
    await world.clock.advance(500);
    await world.restart();
    await caller.send('UPDATE', { headers: IN_NORTH });
    expect(world.south.take('UPDATE').list('P-Access-Network-Info').join()).toContain('network-provided');
  });
});
