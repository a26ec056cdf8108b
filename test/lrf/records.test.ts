import { once } from 'node:events';
import { get as getSecurely } from 'node:https';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { circle, civic, MIXED, multipart, part, pidf, pidfPart } from '../location/samples.js';
import { selfSigned } from '../support/certificate.js';
import { command, needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { ALICE, startWithCore } from '../simulator/core.js';
import { SDP, uriIn } from '../simulator/sip-text.js';
import { startWithEatf } from '../simulator/transfer.js';
import { ECSCF, IN_NORTH, LAYOUTS, LRF, World } from '../simulator/world.js';
import { heldRequest, heldResponse, webServer } from '../support/web.js';
import { folderWith, load, lte } from './setup.js';

const KEY = '+12025110100';
const PIDF = { 'Content-Type': 'application/pidf+xml' };

const settings = ({ keys = KEY, server = {}, ...lrf } = {}) => ({
  failover: { probeIntervalMs: 0 },
  lrf: {
    psaps: { north: { keys } },
    locationServer: { listen: '127.0.0.1:0', keyClients: '127.0.0.1', ...server },
    ...lrf,
  },
});

const referenceIn = (invite) => uriIn(invite.list('Geolocation').at(-1));
const keyIn = (invite) => invite.header('P-Asserted-Identity');
const changes = (world) => world.eventsOf('record').map(({ change }) => change);

async function post(url, body = heldRequest()) {
  const response = await fetch(url, { method: 'POST', body, headers: { 'Content-Type': 'application/held+xml' } });
  return response.status === 200 ? response.text() : response.status;
}

const byKey = (reference, key = KEY) =>
  post(new URL('/location', reference), heldRequest(`<device><uri>tel:${key}</uri></device>`));

async function connect(world, info = circle('48.2 16.3', 30)) {
  const { phone, north } = world;
  const body = multipart('b', part('application/sdp', SDP), pidfPart(info, '<a@b>'));
  const sent = await phone.invite('urn:service:sos', { ...IN_NORTH, ...MIXED, Geolocation: '<cid:a@b>' }, body);
  const invite = north.take('INVITE');
  const callee = north.asCallee(invite, await north.reply(invite, 200, {}, SDP));
  const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
  await caller.send('ACK');
  return { invite, caller, callee, body, reference: referenceIn(invite) };
}

describe.each(LAYOUTS)('a location reference and an ESQK, %s', (layout) => {
  const start = (lrf?, options?) => World.start(settings(lrf), { layout, ...options });

  it("reach the PSAP beside the caller's own location, and lead to the place and the caller's number", async () => {
    const world = await startWithCore(settings(), { layout });
    await world.register();
    const { invite, body, reference } = await connect(world);
    expect(invite.values('P-Asserted-Identity')).toEqual([`<tel:${KEY}>`]);
    expect(invite.list('Geolocation')).toEqual(['<cid:a@b>', expect.stringMatching(/\/location\/[\w-]{32}>$/)]);
    expect(invite.body).toBe(body);
    expect(await post(reference)).toMatch(/<gml:pos>48.2 16.3</);
    expect(await post(reference)).not.toContain('2025550');
    expect(await byKey(reference)).toMatch(/48.2 16.3/);
    expect(await byKey(reference)).toContain(`<contact>${ALICE.tel}</contact>`);
  });

  it('lead to the non-dialable number of a caller without identity', async () => {
    const world = await World.start({ ...settings(), ecscf: { nonDialablePrefix: '911' } }, { layout });
    expect(await byKey((await connect(world)).reference)).toContain('<contact>tel:9110000000;');
  });

  it.each(['caller', 'callee'])('are released when the %s hangs up', async (who) => {
    const world = await start();
    const call = await connect(world);
    for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
    await call[who].send('BYE');
    expect([await post(call.reference), await byKey(call.reference)]).toEqual([
      404,
      expect.stringMatching(/notLocatable/),
    ]);
    expect(keyIn((await connect(world)).invite)).toBe(`<tel:${KEY}>`);
  });

  it('are released when the caller cancels, and when every PSAP refuses', async () => {
    const world = await start();
    await world.phone.sameBranch('CANCEL', await world.phone.invite('urn:service:sos', IN_NORTH));
    for (const name of ['north', 'backup', 'fallback']) world[name].always('INVITE', 486);
    await world.phone.invite('urn:service:sos', IN_NORTH);
    expect(changes(world)).toEqual([1, 2].flatMap(() => ['reference-issued', 'key-issued', 'released']));
    expect(world.backup.take('INVITE').header('P-Asserted-Identity')).toBe(`<tel:${KEY}>`);
    expect(world.fallback.take('INVITE').header('P-Asserted-Identity')).toBeUndefined();
  });

  it.each([
    ['no rule applies', {}],
    ['the PSAP refuses', IN_NORTH],
  ])('the default PSAP gets a reference and no ESQK when %s, until the call ends', async (_, cell) => {
    const world = await start();
    const { phone, fallback } = world;
    for (const name of ['north', 'backup']) world[name].always('INVITE', 486);
    const sent = await phone.invite('urn:service:sos', { ...cell, ...PIDF }, pidf(circle('48.2 16.3', 30)));
    const invite = fallback.take('INVITE');
    await fallback.reply(invite, 200, {}, SDP);
    const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
    await caller.send('ACK');
    expect([keyIn(invite), await post(referenceIn(invite))]).toEqual([undefined, expect.stringMatching(/48.2 16.3/)]);
    await caller.send('BYE');
    await fallback.reply(fallback.take('BYE'), 200);
    expect(await post(referenceIn(invite))).toBe(404);
  });

  it('are released by time when no BYE comes, and nothing is left', async () => {
    const world = await start({ recordLifetimeMs: 600_000 });
    const { reference } = await connect(world);
    await world.clock.advance(599_999);
    expect(await post(reference)).toMatch(/48.2 16.3/);
    await world.clock.advance(1);
    expect([await post(reference), changes(world).at(-1)]).toEqual([404, 'expired']);
    await world.clock.advance(100_000);
    const tables = world.processes.flatMap(({ store }) => [...store.tables]);
    expect(tables.map(([name]) => name)).toEqual(expect.arrayContaining(['lrf-keys', 'ecscf-watched-calls']));
    expect(tables.filter(([, { size }]) => size > 0)).toEqual([]);
  });

  it('an empty pool does not stop the call, and no two calls have one ESQK', async () => {
    const world = await start({ keys: '+12025110100..+12025110102' });
    const calls = [await connect(world), await connect(world), await connect(world), await connect(world)];
    const keys = calls.map(({ invite }) => keyIn(invite));
    expect(keys.toSorted()).toEqual(['<tel:+12025110100>', '<tel:+12025110101>', '<tel:+12025110102>', undefined]);
    expect(new Set(calls.map(({ reference }) => reference)).size).toBe(4);
    expect(changes(world)).toContain('pool-empty');
  });

  it.each(['UPDATE', 'INFO', 'INVITE'])(
    'location in a later %s reaches the PSAP and refreshes the reference',
    async (method) => {
      const world = await start();
      const { caller, reference } = await connect(world);
      const body = pidf(circle('48.3 16.4', 5));
      await caller.send(method, { headers: PIDF, body });
      expect(world.north.take(method).body).toBe(body);
      expect(await post(reference)).toMatch(/<gml:pos>48.3 16.4</);
    },
  );

  it('a cell gives the place until the phone does, and neither a cell, nonsense nor the PSAP replaces that', async () => {
    const directory = folderWith({ 'c.csv': 'mcc,mnc,tac,eci,lat,lon\n1,1,1,1,48.1,16.1\n1,1,1,2,48.9,16.9\n' });
    const world = await start({ cellTables: [{ file: 'c.csv', radix: 'hex' }] }, { directory });
    const { caller, callee, reference } = await connect(world, civic({ country: 'AT' }));
    expect(await post(reference)).toMatch(/48.1 16.1.*<gp:method>Cell</);
    await caller.send('UPDATE', { headers: { 'P-Access-Network-Info': lte(1, 2) } });
    expect(await post(reference)).toMatch(/48.9 16.9/);
    await caller.send('UPDATE', { headers: PIDF, body: pidf(circle('48.3 16.4', 5)) });
    await caller.send('UPDATE', { headers: { 'P-Access-Network-Info': lte(1, 1) } });
    await caller.send('UPDATE', { headers: PIDF, body: pidf(circle('948 16', 5)) });
    await callee.send('UPDATE', { headers: PIDF, body: pidf(circle('10 10', 5)) });
    expect(await post(reference)).toMatch(/48.3 16.4/);
  });

  it('a later reference is fetched', async () => {
    const lis = await webServer(() => heldResponse(pidf(circle('48.5 16.5', 5))));
    const world = await start({ held: lis.url });
    const { caller, reference } = await connect(world);
    await caller.send('UPDATE', { headers: { Geolocation: `<${lis.url}/a>` } });
    await until('the refresh', () => changes(world).includes('refreshed'));
    expect(await post(reference)).toMatch(/48.5 16.5/);
  });

  it("last through a transfer to circuit switching, until the MSC's BYE", async () => {
    const world = await startWithEatf(settings(), { layout });
    const { invite, caller } = await world.connect();
    await caller.send('INFO', { headers: PIDF, body: pidf(circle('48.3 16.4', 5)) });
    await world.north.reply(world.north.take('INFO'), 200);
    const { circuit } = await world.transfer();
    await world.clock.advance(8000);
    expect(world.phone.all('BYE')).not.toEqual([]);
    expect(await post(referenceIn(invite))).toMatch(/48.3 16.4/);
    world.north.always('BYE', 200);
    await circuit.send('BYE');
    expect(changes(world)).toEqual(['reference-issued', 'key-issued', 'refreshed', 'released']);
  });
});

describe('an E-CSCF that listens for UDP alone', () => {
  it('reports the end of a call whose INVITE was so large that it went over TCP', async () => {
    const ecscf = { listen: [`udp:${ECSCF.address}:${ECSCF.port}`] };
    const world = await World.start({ ...settings(), ecscf }, { layout: LAYOUTS[1] });
    const { caller, invite } = await connect(world);
    expect(invite.raw.length).toBeGreaterThan(1500);
    world.north.always('BYE', 200);
    await caller.send('BYE');
    expect(changes(world)).toEqual(['reference-issued', 'key-issued', 'released']);
  });
});

describe('the location server with tls', () => {
  needs(command('openssl'));

  it('serves HTTPS with the configured certificate', async () => {
    const { cert, key } = selfSigned('IP:127.0.0.1');
    const config = { ...settings({ server: { tls: true } }), tls: { cert: 'cert', key: 'key' } };
    const { reference } = await connect(await World.start(config, { directory: folderWith({ cert, key }) }));
    const [response] = await once(getSecurely(reference, { ca: cert, agent: false }), 'response');
    expect(await text(response)).toMatch(/48.2 16.3/);
  });
});

describe('the location server', () => {
  const exactly = (types) => heldRequest(`<locationType exact="true">${types}</locationType>`);

  it('answers as RFC 6753 has it', async () => {
    const world = await World.start(settings());
    const { reference } = await connect(world, circle('48.2 16.3', 30) + civic({ A3: 'Wien' }));
    const get = await fetch(reference, { headers: { Accept: 'application/pidf+xml' } });
    expect(get.headers.get('cache-control')).toBe('no-store');
    expect(await get.text()).toMatch(/\n<presence /);
    expect(await (await fetch(reference)).text()).toMatch(/\n<locationResponse .*48.2 16.3.*Wien/);
    expect(await post(reference, exactly('civic'))).toMatch(/location-info><civicAddress/);
    expect(await post(reference, exactly('geodetic'))).not.toContain('Wien');
    expect(await post(reference, exactly('locationURI'))).toContain('cannotProvideLiType');
    expect(await post(reference, '<a')).toContain('xmlError');
    expect(await post(reference, '<a/>')).toContain('unsupportedMessage');
    expect(await post(reference, ' '.repeat(20_000))).toBe(413);
    expect(await post(`${reference}x`)).toBe(404);
    expect(await post(referenceIn((await world.call()).invite))).toContain('locationUnknown');
  });

  it('looks ESQKs up only for the configured clients', async () => {
    const world = await World.start(settings({ server: { keyClients: '127.0.0.2' } }));
    expect(await byKey((await connect(world)).reference)).toBe(403);
  });

  it('is named by its url, with loc-src, and only to PSAPs that take references', async () => {
    const psaps = { police: { locationReference: false } };
    const world = await World.start(settings({ server: { url: 'https://lrf.invalid/a/' }, psaps }));
    const { invite } = await world.call();
    expect(invite.header('Geolocation')).toMatch(/^<https:\/\/lrf.invalid\/a\/location\/.{32}>;loc-src=lrf.invalid$/);
    expect((await world.call({ uri: 'tel:110', psap: world.police })).invite.values('Geolocation')).toEqual([]);
  });
});

const dialogInfo = (state) => `<dialog-info state="full"><dialog id="a"><state>${state}</state></dialog></dialog-info>`;

describe("our LRF and another vendor's E-CSCF", () => {
  async function ask() {
    const world = await World.start({ ...settings(), pcscf: undefined, ecscf: undefined });
    const ecscf = await world.peer({ ...ECSCF, outbound: LRF });
    const sent = await ecscf.invite('urn:service:sos', IN_NORTH);
    const redirect = ecscf.take(300);
    await ecscf.sameBranch('ACK', sent, redirect);
    return Object.assign(world, { ecscf, sent, redirect, subscribe: ecscf.take('SUBSCRIBE') });
  }

  it('embeds escaped headers, subscribes to the call, renews, and releases only when the call has ended', async () => {
    const world = await ask();
    const { ecscf, sent, redirect, subscribe } = world;
    expect(redirect.values('Contact')[0]).toMatch(
      /^<sip:north@10.0.1.1:5060\?P-Asserted-Identity=%3Ctel%3A%2B12025110100%3E&Geolocation=%3Chttp%3A[\w%.-]+%3E>;q=1;/,
    );
    expect(subscribe.header('Event')).toBe(
      `dialog;call-id="${sent.callId}";to-tag=${sent.header('From').split('tag=')[1]}`,
    );
    const notifier = ecscf.asCallee(subscribe, await ecscf.reply(subscribe, 200, { Expires: 60 }));
    await world.clock.advance(30_000);
    expect(ecscf.take('SUBSCRIBE')).toMatchObject({ callId: subscribe.callId, cseq: 2 });
    const notify = (state, subscription) =>
      notifier.send('NOTIFY', {
        headers: { 'Content-Type': 'application/dialog-info+xml', 'Subscription-State': subscription },
        body: dialogInfo(state),
      });
    await notify('confirmed', 'terminated;reason=timeout');
    expect(changes(world)).not.toContain('released');
    await notify('terminated', 'terminated');
    await notify('terminated', 'terminated');
    expect([changes(world).at(-1), ...ecscf.story.slice(-3)]).toEqual(['released', 200, 200, 481]);
  });

  it('keeps the ESQK for its full time when the subscription is refused, and takes no NOTIFY from a stranger', async () => {
    const world = await ask();
    await world.ecscf.reply(world.subscribe, 489);
    const headers = { 'Call-ID': world.subscribe.callId, To: world.subscribe.header('From') };
    const body = dialogInfo('terminated');
    await world.phone.request('NOTIFY', 'sip:10.0.0.3', { to: LRF, headers, body });
    expect([changes(world).at(-1), ...world.phone.story]).toEqual(['not-subscribed', 403]);
  });
});

describe('the configuration', () => {
  const psaps = (keys) => ({ psaps: { a: { uris: 'sip:a@127.0.0.1', keys } } });

  it.each([
    [{ lost: 'ftp://lost.invalid' }, /lrf.lost.*not an http or https URL/],
    [{ held: 'lis.invalid/path' }, /lrf.held.*without a path/],
    [{ held: '*.invalid' }, /lrf.held.*wildcard/],
    [{ lookupMs: 1000 }, /from 50 to 900/],
    [{ locationServer: { listen: '0.0.0.0:9064' } }, /locationServer.url: missing/],
    [{ locationServer: { listen: '192.0.2.1:9064' } }, /without tls/],
    [{ locationServer: { tls: true } }, /needs a certificate/],
    [{ locationServer: { listen: '127.0.0.1:5064' } }, /already taken/],
    [psaps('+12025110199..+12025110100'), /not a global number or a range/],
    [psaps('+12025100000..+12025199999'), /at most 10000/],
    [psaps(KEY), /no PSAP can look one up/],
  ])('%j is reported', (lrf, message) => {
    expect(load(lrf).messages.join('\n')).toMatch(message);
  });
});
