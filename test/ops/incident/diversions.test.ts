import { describe, expect, it } from 'vitest';
import { Explainer } from '../../../src/explain/explainer.js';
import { diversionList, psapList } from '../../../src/ops/console/incident-schemas.js';
import { diversionFindings } from '../../../src/ops/incident/diversion-checks.js';
import { freePort, LOOPBACK } from '../../support/ports.js';
import { ALICE, BOB, IMEI, startWithCore } from '../../simulator/core.js';
import { orderTried, startIncident } from '../../simulator/incident.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS, LRF, PSAPS, World } from '../../simulator/world.js';

const [TOGETHER, APART] = LAYOUTS;
const withImei = (phone) => ({ ...IN_NORTH, Contact: `<${phone.uri}>;+sip.instance="${IMEI}"` });
const DEVICE = 'devices/001010000000510';

describe.each([
  ['in one process', { layout: TOGETHER }],
  ['set on an LRF of its own', { layout: APART }],
  ['shared by an LRF and an E-CSCF', { layout: APART, shared: true }],
])('a diversion %s', (_, options) => {
  const lastRecord = async ({ nodes }) => (await (nodes.ecscf ?? nodes.pcscf).records()).at(-1);

  it('moves calls until it expires, and is in their records', async () => {
    const world = await startIncident({}, options);
    expect(await world.divert('psaps/north', 'south', { reason: 'Brand, "Süd" & mehr' })).toMatchObject({
      status: 200,
    });
    const { caller } = await world.call({ psap: world.south });
    await caller.send('BYE');
    await world.south.reply(world.south.take('BYE'), 200);
    const diversion = { reason: 'psap', from: 'north', to: 'south', note: 'Brand, "Süd" & mehr' };
    expect(await lastRecord(world)).toMatchObject({ psap: 'south', diversion });
    expect(world.eventsOf('diverted')).toHaveLength(options.layout === APART ? 2 : 1);
    await world.clock.advance(30 * 60_000);
    expect(await orderTried(world, IN_NORTH)).toEqual(['north', 'backup', 'fallback']);
    expect((await lastRecord(world)).diversion).toBeUndefined();
  });

  it.each([
    [{ 'psaps/north': 'south' }, ['south', 'fallback', 'north', 'backup']],
    [{ 'psaps/north': 'default' }, ['fallback', 'north', 'backup']],
    [{ 'psaps/north': 'south', 'psaps/south': 'police' }, ['police', 'fallback', 'north', 'backup', 'south']],
    [{ 'psaps/default': 'south' }, ['north', 'backup', 'south', 'fallback']],
    [{ [DEVICE]: 'police' }, ['police', 'north', 'backup', 'fallback']],
    [{ [DEVICE]: 'default' }, ['fallback', 'north', 'backup']],
    [{ [DEVICE]: 'police', 'psaps/north': 'south' }, ['police', 'south', 'fallback', 'north', 'backup']],
  ])('of %j tries %j, and then gives the 380', async (diversions, expected) => {
    const world = await startIncident({}, options);
    for (const [subject, to] of Object.entries(diversions)) await world.divert(subject, to);
    expect(await orderTried(world, withImei(world.phone))).toEqual(expected);
    expect(world.phone.story.at(-1)).toBe(380);
    const config = world.parse((await World.start()).configurations[0]);
    const request = world.phone.compose('INVITE', 'tel:112', { headers: withImei(world.phone) });
    const { targets } = new Explainer(config, undefined, world.processes[0].diversions.inForce).explain({ request });
    expect(targets).toEqual(expected.map((name) => PSAPS[name]));
  });

  it('of the default PSAP moves a call without location, and one that falls back', async () => {
    const world = await startIncident({}, options);
    await world.divert('psaps/default', 'south');
    for (const headers of [{}, IN_NORTH]) {
      expect((await orderTried(world, headers)).slice(-2)).toEqual(['south', 'fallback']);
      expect((await lastRecord(world)).diversion).toMatchObject({ from: 'default', to: 'south' });
    }
  });

  it('gives the 380 within 5 s if all are silent', async () => {
    const world = await startIncident({}, options);
    await world.divert('psaps/north', 'south');
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(4999);
    expect([world.phone.all(380).length > 0, world.fallback.story[0]]).toEqual([true, 'INVITE']);
  });

  it('does not let the diverted PSAP ring for ever', async () => {
    const world = await startIncident({ lrf: { psaps: { north: { uris: [PSAPS.north] } } } }, options);
    await world.divert('psaps/north', 'default');
    world.fallback.always('INVITE', 503);
    world.north.always('INVITE', 180);
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(30_000);
    expect([world.north.story, world.phone.story.at(-1)]).toEqual([['INVITE', 'CANCEL'], 380]);
  });

  it('does not leave a PSAP that rings for the diverted one', async () => {
    const world = await startIncident(
      { ecscf: { defaultPsap: { uris: [PSAPS.fallback], noAnswerMs: 5000 } } },
      options,
    );
    await world.divert('psaps/north', 'default');
    world.fallback.always('INVITE', 180);
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(60_000);
    expect([world.fallback.story, world.north.story]).toEqual([['INVITE'], []]);
  });

  it("goes by the registration's IMEI, whatever the INVITE states", async () => {
    const world = await startIncident({}, { ...options, start: startWithCore });
    await world.register({ headers: { Contact: withImei(world.phone).Contact } });
    await world.divert(DEVICE, 'police');
    const other = 'urn:gsma:imei:35209900-176148-0';
    for (const params of [`+SIP.Instance = "<${other}>";+sip.instance="<${other}>"`, '+sip.instance="x"', 'a="']) {
      expect((await orderTried(world, { ...IN_NORTH, Contact: `<${world.phone.uri}>;${params}` }))[0]).toBe('police');
      expect(world.police.take('INVITE').header('Contact')).not.toContain(other);
    }
    const [{ caller }] = await world.node.records();
    expect(caller).toMatchObject({ instance: IMEI.slice(1, -1), claimedInstance: other });
  });

  it('draws the ESQK from the pool of the PSAP that gets the call, and gives it to no other', async () => {
    const psaps = { north: { keys: ['+12025550100'] }, south: { keys: ['+12025550200'] } };
    const world = await startIncident({ lrf: { psaps } }, options);
    await world.divert('psaps/north', 'south');
    await orderTried(world, IN_NORTH);
    const keys = [world.south, world.fallback, world.north].map((psap) =>
      psap.take('INVITE').list('P-Asserted-Identity'),
    );
    expect(keys).toEqual([['<tel:+12025550200>'], [], []]);
  });

  it('gives the location reference to each PSAP that takes one', async () => {
    const locationServer = { listen: `${LOOPBACK}:${await freePort()}` };
    const world = await startIncident(
      { lrf: { locationServer, psaps: { south: { locationReference: false } } } },
      options,
    );
    await world.divert('psaps/north', 'south');
    await orderTried(world, IN_NORTH);
    const [south, ...others] = [world.south, world.fallback, world.north].map((psap) =>
      psap.take('INVITE').header('Geolocation'),
    );
    expect([south, ...new Set(others)]).toEqual([undefined, expect.stringContaining(locationServer.listen)]);
  });

  it('moves an anchored call by its device, once', async () => {
    const eatf = { listen: [`udp:${EATF.address}:5060`], eStnSr: '+12025550199' };
    const world = await startIncident({ eatf }, options);
    await world.divert(DEVICE, 'police');
    await world.call({ psap: world.police, headers: withImei(world.phone) });
    expect([world.eventsOf('anchored').length, world.north.story]).toEqual([1, []]);
    await world.call({ phone: await world.newPhone() });
    expect(world.police.all('INVITE')).toHaveLength(1);
  });

  it('goes by the asserted number, and never by one that a phone claims', async () => {
    const ecscf = { privacy: 'withhold' };
    const world = await startIncident({ ecscf }, { ...options, start: startWithCore });
    await world.divert(`numbers/${encodeURIComponent('001 (202) 555-0111')}`, 'police');
    const claims = Object.fromEntries(
      ['From', 'P-Preferred-Identity', 'P-Asserted-Identity'].map((name) => [name, `<${ALICE.tel}>;tag=1`]),
    );
    expect((await orderTried(world, { ...IN_NORTH, ...claims }))[0]).toBe('north');
    await world.register({ who: BOB });
    expect((await orderTried(world, { ...IN_NORTH, ...claims }))[0]).toBe('north');
    world.phone = await world.newPhone();
    await world.register();
    expect((await orderTried(world, { ...IN_NORTH, Privacy: 'id' }))[0]).toBe('police');
  });
});

describe.each([
  ['in one process', { layout: TOGETHER }],
  ['shared by an LRF and an E-CSCF', { layout: APART, shared: true }],
])('a diversion %s', (_, options) => {
  const smallSite = (defaultPsap = PSAPS.north) =>
    startIncident({ ecscf: { defaultPsap }, lrf: { psaps: { north: { uris: [PSAPS.north] } } } }, options);

  it.each([PSAPS.north, `${PSAPS.north};transport=udp`])('holds for a default PSAP at %s', async (uri) => {
    const world = await smallSite(uri);
    await world.divert('psaps/north', 'south');
    // A separate E-CSCF has no way to a PSAP that neither the LRF nor its file names.
    if (options.layout === APART) world.reconfigure({ ecscf: { defaultPsap: uri, psaps: { south: [PSAPS.south] } } });
    expect((await orderTried(world, {}))[0]).toBe('south');
  });

  it("limits the ringing at the PSAP's address when it is reached as the default one", async () => {
    const world = await smallSite();
    await world.divert('psaps/north', 'south');
    world.south.always('INVITE', 503);
    world.north.always('INVITE', 180);
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(30_000);
    expect([world.north.story, world.phone.story.at(-1)]).toEqual([['INVITE', 'CANCEL'], 380]);
  });

  it('puts an address last that the PSAP shares with another', async () => {
    const world = await startIncident({ lrf: { psaps: { south: { uris: [PSAPS.north] } } } }, options);
    await world.divert('psaps/south', 'police');
    expect(await orderTried(world, IN_NORTH)).toEqual(['backup', 'fallback', 'north']);
  });

  it('moves a call that is ringing there within 30 s, and no other', async () => {
    const world = await startIncident({ ecscf: { psaps: { south: [PSAPS.south] } } }, options);
    world.north.always('INVITE', 180);
    world.south.always('INVITE', 180);
    await world.phone.invite('tel:112', IN_NORTH);
    await world.divert('psaps/police', 'south');
    await world.clock.advance(100_000);
    expect(world.north.story).toEqual(['INVITE']);
    await world.divert('psaps/north', 'south');
    await world.clock.advance(20_000);
    expect([world.north.story, world.backup.story]).toEqual([['INVITE', 'CANCEL'], []]);
    await world.clock.advance(100_000);
    await world.south.reply(world.south.take('INVITE'), 200);
    expect([world.south.story, world.phone.story.at(-1)]).toEqual([['INVITE'], 200]);
    expect(world.eventsOf('diverted')).toMatchObject([{ from: 'north', to: 'south' }]);
  });
});

it.each(LAYOUTS)('a diversion reaches a PSAP that only the E-CSCF knows, %s', async (layout) => {
  const changes = { ecscf: { psaps: { spare: ['sip:spare@10.0.1.3'], north: [PSAPS.north] } } };
  const world = await startIncident(changes, { layout, shared: true });
  await world.divert('psaps/north', 'spare', {}, 'ecscf');
  expect(await orderTried(world, IN_NORTH)).toEqual(['south', 'fallback', 'north', 'backup']);
  expect(world.eventsOf('diverted').at(-1)).toMatchObject({ reason: 'psap', from: 'north', to: 'spare' });
});

describe('a diversion beside another vendor', () => {
  const own = { north: [PSAPS.north], south: [PSAPS.south] };

  it("moves the calls that its LRF names by URI, with the location and without the other's ESQK", async () => {
    const world = await startIncident({ lrf: undefined, ecscf: { lrf: ['sip:10.0.0.3'], psaps: own } });
    const lrf = await world.peer(LRF);
    const embedded = 'P-Asserted-Identity=tel:%2B12025550100&Geolocation=%3Chttps://lis.test/1%3E';
    lrf.handlers.INVITE = (request) => lrf.respond(request, 300, { Contact: `<${PSAPS.north}?${embedded}>` });
    await world.divert('psaps/north', 'south');
    expect(await orderTried(world, IN_NORTH)).toEqual(['south', 'fallback', 'north']);
    const moved = world.south.take('INVITE');
    expect([moved.header('Geolocation'), moved.header('P-Asserted-Identity')]).toEqual([
      '<https://lis.test/1>',
      undefined,
    ]);
  });

  it('holds at the E-CSCF while the LRF is dead', async () => {
    const world = await startIncident({ lrf: undefined, ecscf: { lrf: ['sip:10.0.0.3'], psaps: own } });
    await world.divert('psaps/default', 'south');
    await world.phone.invite('tel:112', IN_NORTH);
    await world.clock.advance(1400);
    expect([world.south.story[0], world.fallback.story]).toEqual(['INVITE', []]);
  });

  it.each([
    ['south', 300, [PSAPS.south]],
    ['default', 404, []],
  ])('to %s gives its E-CSCF a %i without the diverted PSAP', async (to, status, contacts) => {
    const world = await startIncident({ pcscf: undefined, ecscf: undefined });
    await world.divert('psaps/north', to);
    const ecscf = await world.peer({ ...ECSCF, outbound: LRF });
    await ecscf.invite('urn:service:sos', IN_NORTH);
    expect(
      ecscf
        .take(status)
        .list('Contact')
        .map((one) => /<(.*?)>/.exec(one)[1]),
    ).toEqual(contacts);
  });
});

describe('the API of diversions', () => {
  it('sets, lists and ends one', async () => {
    const world = await startIncident();
    const until = new Date(world.clock.now() + 30 * 60_000).toISOString();
    await world.divert('psaps/NORTH', 'Default');
    const { diversions } = diversionList.parse(await world.api('GET', 'diversions'));
    expect(diversions).toMatchObject([{ kind: 'psap', subject: 'north', to: 'default', reason: 'evacuated', until }]);
    expect(diversions[0].warnings).toEqual([expect.stringContaining('until a restart')]);
    const { psaps } = psapList.parse(await world.api('GET', 'psaps'));
    expect(psaps.map(({ name, diversion }) => [name, diversion?.to])).toContainEqual(['north', 'default']);
    const headers = { 'content-type': 'application/json' };
    const end = async () =>
      (await world.node.server.inject({ method: 'DELETE', url: diversions[0].path, headers })).statusCode;
    expect([await end(), await end()]).toEqual([200, 404]);
    expect((await orderTried(world, IN_NORTH))[0]).toBe('north');
  });

  it.each([
    ['psaps/east', {}, 404, /no PSAP "east"; it has north, south, police, default/],
    ['psaps/constructor', {}, 404, /no PSAP/],
    ['psaps/north', { to: 'east' }, 422, /no PSAP "east"/],
    ['psaps/north', { to: 'north' }, 422, /itself/],
    ['psaps/default', { to: 'police' }, 409, /loop of default, police, south/],
    ['psaps/north', { minutes: undefined }, 400, /^minutes: expected a number/],
    ['psaps/north', { minutes: 0 }, 400, /^minutes/],
    ['psaps/north', { minutes: 10_081 }, 400, /^minutes/],
    ['psaps/north', { reason: ' ' }, 400, /^reason/],
    ['psaps/north', { reason: 'a\r\nVia: b' }, 400, /^reason: expected one line/],
    ['psaps/north', { reason: 'x'.repeat(5000) }, 413, /too large/],
    ['psaps/north', { untill: 1 }, 400, /untill/],
    ['devices/1234', {}, 400, /not an IMEI/],
    ['devices/352099001761482', {}, 400, /check digit/],
    ['numbers/alice', {}, 400, /not a number/],
  ])('refuses %s with %j', async (subject, more, status, error) => {
    const world = await startIncident();
    await world.divert('psaps/police', 'south');
    await world.divert('psaps/south', 'default');
    expect(await world.divert(subject, 'south', more)).toEqual({ status, error: expect.stringMatching(error) });
    expect((await world.api('GET', 'diversions')).diversions).toHaveLength(2);
  });

  it('refuses one that would move no call, and names a PSAP that is diverted along', async () => {
    const world = await startIncident({ ecscf: { defaultPsap: PSAPS.north } });
    const error = expect.stringMatching(/^default has no address but those of north/);
    expect(await world.divert('psaps/north', 'default')).toEqual({ status: 422, error });
    expect((await world.divert('psaps/north', 'south')).warnings[0]).toEqual(error);
    expect((await world.divert('psaps/south', 'default')).status).toBe(409);
  });

  it('warns of a PSAP that is down, and the record says why a call went past it', async () => {
    const world = await startIncident({ failover: {} });
    for (const name of ['north', 'backup', 'police', 'fallback']) world[name].always('OPTIONS', 200);
    world.south.handlers.OPTIONS = () => {};
    await world.clock.advance(120_000);
    expect((await world.divert('psaps/north', 'police')).warnings).toHaveLength(1);
    expect((await world.divert('psaps/north', 'south')).warnings[0]).toMatch(/^south is down or refusing/);
    await orderTried(world, IN_NORTH);
    await world.clock.advance(5000);
    const [{ targets }] = await world.node.records();
    expect(targets.find(({ kind }) => kind === 'psap')).toMatchObject({ psap: 'default', aheadOf: ['south'] });
  });

  it('finds what a reload does to those in force, and names no caller', async () => {
    const world = await startIncident();
    await world.divert('psaps/north', 'default');
    await world.divert(DEVICE, 'police');
    const [before, { inForce }] = [world.node.config, world.processes[0].diversions];
    const { north } = before.lrf.psaps;
    expect(diversionFindings(inForce, before, before)).toEqual([]);
    expect(
      diversionFindings(inForce, before, { lrf: { psaps: { north } }, ecscf: { defaultPsap: north } }),
    ).toMatchObject([
      { cause: expect.stringMatching(/of north to default .* no address but those of north/) },
      { cause: expect.stringMatching(/of a device to police .* not in the configuration/) },
    ]);
  });

  it.each(['text/plain', 'application/x-www-form-urlencoded'])('takes no %s, which any page can send', async (type) => {
    const { node, north } = await startIncident();
    const request = { method: 'POST', url: '/api/psaps/north/test-call', headers: { 'content-type': type } };
    expect([(await node.server.inject({ ...request, payload: '{}' })).statusCode, north.story]).toEqual([415, []]);
  });

  it('keeps calls from the diverted PSAP when a reload removes the other, and says so', async () => {
    const world = await startIncident();
    await world.divert('psaps/north', 'police');
    await world.divert('psaps/south', 'default');
    const changes = { lrf: { psaps: { police: undefined, south: undefined }, rules: [{ psap: 'north' }] } };
    world.reconfigure(changes);
    world.node.config.lrf = { ...world.node.config.lrf, psaps: { north: world.node.config.lrf.psaps.north } };
    expect(await orderTried(world, IN_NORTH)).toEqual(['fallback', 'north', 'backup']);
    expect(world.eventsOf('diverted')).toMatchObject([{ reason: 'unknown-target', from: 'north', to: 'default' }]);
    expect((await world.api('GET', 'diversions')).diversions[0].warnings[0]).toMatch(/^police is not in the config/);
    expect((await world.api('DELETE', 'psaps/south/diversion')).status).toBe(200);
  });

  it("lets a separate E-CSCF divert a PSAP that its LRF has named, and sends a P-CSCF's operator there", async () => {
    const world = await startIncident({}, { layout: APART });
    await orderTried(world, IN_NORTH);
    expect((await world.divert('psaps/north', 'default', {}, 'pcscf')).status).toBe(409);
    expect((await world.divert('psaps/north', 'south', {}, 'ecscf')).error).toMatch(/add it to ecscf.psaps/);
    await world.divert('psaps/north', 'default', {}, 'ecscf');
    expect(await orderTried(world, IN_NORTH)).toEqual(['fallback', 'north', 'backup']);
  });
});
