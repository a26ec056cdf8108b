import { describe, expect, it, vi } from 'vitest';
import { Explainer } from '../../src/explain/explainer.js';
import { createMetrics } from '../../src/ops/metrics.js';
import { testCall } from '../../src/ops/console/incident-schemas.js';
import { IMEI } from '../simulator/core.js';
import { orderTried, startIncident } from '../simulator/incident.js';
import { SDP } from '../simulator/sip-text.js';
import { AUTH, demandDigest, folderWithPassword } from '../simulator/trunk.js';
import { EATF, IN_NORTH, LAYOUTS, PSAPS, World } from '../simulator/world.js';

const TEST = 'urn:service:test.sos';
const healthOf = (world) => world.processes.flatMap((roles) => roles.status()).flatMap(({ targets }) => targets);

/** Resolves once the first INVITE is out, with what gives the result. */
async function place(world, psap, first, payload?) {
  const response = world.node.server.inject({ method: 'POST', url: `/api/psaps/${psap}/test-call`, payload }).then();
  await vi.waitFor(async () => (await world.clock.advance(), expect(first.story).toContain('INVITE')), { interval: 1 });
  return async () => testCall.parse((await response).json());
}

describe("an operator's test call", () => {
  it('is marked as a test, and hung up on at once along the route set', async () => {
    const world = await startIncident();
    const { north, police } = world;
    await world.divert('psaps/north', 'south');
    const result = await place(world, 'north', north);
    const invite = north.take('INVITE');
    expect([invite.uri, invite.header('Route'), invite.header('From')]).toEqual([
      TEST,
      `<${PSAPS.north};lr>`,
      expect.stringMatching(/^"TEST CALL/),
    ]);
    expect((await world.api('POST', 'psaps/north/test-call')).status).toBe(409);
    police.always('BYE', 200);
    await north.reply(invite, 200, { 'Record-Route': `<${police.uri};lr>` }, SDP);
    expect([police.story, world.backup.story]).toEqual([['ACK', 'BYE'], []]);
    expect(await result()).toMatchObject({ result: 'answered', targets: [{ status: 200, hungUp: true }] });
    expect((await world.api('GET', 'psaps')).psaps[0].lastTestCall.result).toBe('answered');
  });

  it('goes to a trunk by its number, and answers its challenges', async () => {
    const auth = { ...AUTH, passwordFile: `${folderWithPassword()}/password` };
    const world = await startIncident({
      ecscf: { defaultPsap: { uris: [PSAPS.fallback], addressing: 'request-uri', auth } },
    });
    const trunk = demandDigest(world.fallback, { status: 407 });
    const result = await place(world, 'default', trunk);
    const [invite] = trunk.accepted;
    expect([invite.uri, invite.header('To'), invite.header('P-Called-Party-ID')]).toEqual([
      PSAPS.fallback,
      `<${PSAPS.fallback}>`,
      `<${TEST}>`,
    ]);
    await trunk.reply(invite, 200, {}, SDP);
    expect(trunk.all('ACK').at(-1).cseq).toBe(invite.cseq);
    expect(trunk.accepted.map(({ method }) => method)).toEqual(['INVITE', 'BYE']);
    expect((await result()).targets).toMatchObject([{ result: 'answered', authenticated: true, hungUp: true }]);
  });

  it('is cancelled when nobody picks up, and hung up on if somebody just has', async () => {
    const world = await startIncident();
    const { north } = world;
    const result = await place(world, 'north', north.always('INVITE', 100, 180), { ringSeconds: 3 });
    await world.clock.advance(3000);
    expect(await result()).toMatchObject({ result: 'ringing', targets: [{ status: 180 }] });
    await north.reply(north.take('INVITE'), 200, {}, SDP);
    expect(north.story).toEqual(['INVITE', 'CANCEL', 'ACK', 'BYE']);
  });

  it("tries each URI but no other PSAP, and leaves the targets' health alone", async () => {
    const world = await startIncident();
    const before = healthOf(world);
    world.backup.always('INVITE', 404);
    const result = await place(world, 'north', world.north);
    await world.clock.advance(1500);
    const targets = [
      { result: 'unreachable', cause: 'silence' },
      { result: 'refused', status: 404 },
    ];
    expect(await result()).toMatchObject({ result: 'refused', targets });
    await world.north.reply(world.north.take('INVITE'), 180);
    expect([world.north.story.at(-1), world.fallback.story, healthOf(world)]).toEqual(['CANCEL', [], before]);
  });

  it('goes to one URI if asked, and only to one of that PSAP', async () => {
    const world = await startIncident();
    expect((await world.api('POST', 'psaps/north/test-call', { target: PSAPS.south })).status).toBe(422);
    const result = await place(world, 'north', world.backup.always('INVITE', 486), { target: PSAPS.backup });
    expect([(await result()).result, world.north.story, world.south.story]).toEqual(['refused', [], []]);
  });

  it('is cancelled when the process stops', async () => {
    const world = await startIncident();
    const result = await place(world, 'north', world.north.always('INVITE', 180));
    world.processes[0].beginDrain();
    await world.clock.advance();
    expect([(await result()).targets[0].cause, world.north.story]).toEqual(['shutdown', ['INVITE', 'CANCEL']]);
  });
});

describe.each(LAYOUTS)('a call to a test URN, %s', (layout) => {
  const yes = { testCalls: true };
  const optedIn = { lrf: { psaps: { north: yes, police: yes } } };
  const defaultToo = { ecscf: { defaultPsap: { uris: [PSAPS.fallback], ...yes } } };

  it('is routed as the real one, without priority, anchor or ESQK, and is counted and recorded apart', async () => {
    const eatf = { listen: [`udp:${EATF.address}:5060`], eStnSr: '+12025550199' };
    const lrf = { psaps: { police: { ...yes, keys: ['+12025550100'] } } };
    const world = await startIncident({ eatf, lrf, pcscf: { resourcePriority: 'esnet.1' } }, { layout });
    const headers = { Contact: `<${world.phone.uri}>;+sip.instance="${IMEI}"` };
    const { invite, ok, caller } = await world.call({
      uri: 'URN:service:Test.sos.police',
      psap: world.police,
      headers,
    });
    expect(invite.uri).toBe(`${TEST}.police`);
    const marks = [
      invite.header('Resource-Priority'),
      invite.header('P-Asserted-Identity'),
      ok.header('P-Asserted-Identity'),
    ];
    expect([...marks.filter(Boolean), ...world.eventsOf('anchored')]).toEqual([]);
    world.police.always('BYE', 200);
    await caller.send('BYE');
    for (const node of [world.nodes.pcscf, world.nodes.ecscf ?? world.nodes.pcscf])
      expect(await node.records()).toMatchObject([{ test: true, service: `${TEST}.police`, result: 'answered' }]);
    const metrics = createMetrics(() => []);
    for (const { role, ...event } of world.events) metrics.observe(role, event);
    const text = await metrics.registry.metrics();
    expect(text).toContain('sos_cscf_test_results_total{role="ecscf",result="answered"} 1');
    expect(text).not.toMatch(/^sos_cscf_(emergency_|psap_answers|lookups|setup_time|ended_calls)/m);
  });

  it.each([
    ['no PSAP opts in', {}, IN_NORTH, [], 403],
    ['only the default does', defaultToo, IN_NORTH, [], 403],
    ['its PSAP does', optedIn, IN_NORTH, ['north', 'backup'], 486],
    ['it has no location', optedIn, {}, [], 403],
    ['it has no location, and the default does', defaultToo, {}, ['fallback'], 486],
    ['both do', { ...optedIn, ...defaultToo }, IN_NORTH, ['north', 'backup', 'fallback'], 486],
    ['a real one would get a 380', { ...optedIn, pcscf: { unregistered: 'redirect' } }, IN_NORTH, [], 403],
  ])('if %s', async (_, changes, headers, tried, status) => {
    const world = await startIncident(changes, { layout });
    expect([await orderTried(world, headers, TEST), world.phone.story.at(-1)]).toEqual([tried, status]);
    const explainer = new Explainer(world.parse((await World.start(changes)).configurations[0]));
    const { outcome, targets } = explainer.explain({ request: world.phone.compose('INVITE', TEST, { headers }) });
    expect([outcome, targets]).toEqual([status === 403 ? 'reject' : 'route', tried.map((name) => PSAPS[name])]);
  });

  it("never gets a 380, and leaves the targets' health alone", async () => {
    const world = await startIncident(optedIn, { layout });
    for (const status of [380, 503, 503, 404, 404]) await orderTried(world, IN_NORTH, TEST, status);
    await world.phone.invite(TEST, IN_NORTH);
    await world.clock.advance(5000);
    expect([...new Set(world.phone.story)]).toEqual([100, 480, 404]);
    expect(new Set(healthOf(world).map(({ state }) => state))).toEqual(new Set(['unknown']));
  });

  it('follows a diversion or a redirection only to a PSAP that opts in', async () => {
    const world = await startIncident(optedIn, { layout });
    world.north.handlers.INVITE = (request) =>
      world.north.respond(request, 302, { Contact: `<${PSAPS.south}>, <${PSAPS.fallback}>` });
    await world.phone.invite(TEST, IN_NORTH);
    await world.divert('psaps/north', 'south');
    await world.phone.invite(TEST, IN_NORTH);
    expect([world.south.story, world.fallback.story, world.phone.story.at(-1)]).toEqual([[], [], 403]);
    await world.divert('psaps/north', 'police');
    expect(await orderTried(world, IN_NORTH, TEST)).toEqual(['police', 'north', 'backup']);
  });

  it('gets no 380 when the process stops either', async () => {
    const world = await startIncident(optedIn, { layout, shared: true });
    await world.phone.invite(TEST, { ...IN_NORTH, To: '<tel:112>' });
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 180);
    await world.clock.advance(200);
    await world.restart();
    await world.north.reply(invite, 503);
    expect(world.phone.story).not.toContain(380);
    expect(world.phone.story.at(-1)).toBe(480);
  });

  it('is shed before a real call, and with no 380', async () => {
    const world = await startIncident({ ...optedIn, limits: { dialogs: 10 } }, { layout });
    world.north.always('INVITE', 180);
    for (let count = 0; count < 10; count++) await (await world.newPhone()).invite('tel:112', IN_NORTH);
    await world.phone.invite(TEST, IN_NORTH);
    await world.phone.invite('tel:112', IN_NORTH);
    expect(world.phone.story).toEqual([503, 100, 180]);
  });

  it('is a real call if the URN names a real service too', async () => {
    const world = await startIncident({}, { layout });
    expect(await orderTried(world, IN_NORTH, `${TEST}-urn:service:sos`)).toEqual(['north', 'backup', 'fallback']);
    expect(world.phone.story.at(-1)).toBe(380);
  });
});
