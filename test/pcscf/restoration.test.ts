import { spawnSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { command, needs, shared, sharedFiles } from '../support/needs.js';
import { ALICE, BOB, SERVICE_ROUTE, startWithCore } from '../simulator/core.js';
import { simDns } from '../simulator/network.js';

const RESTORATION = /<type>restoration<\/type><reason>[^<]*<\/reason><action>initial-registration<\/action>/;

async function registered(changes = {}, answer = {}, options = {}) {
  const world = await startWithCore(changes, options);
  const registration = await world.register({ answer });
  const kill = () => (world.scscf.handlers = {});
  const finals = () => world.phone.received.filter(({ status }) => status >= 200).slice(1);
  return Object.assign(world, { registration, kill, finals });
}

describe('a phone whose S-CSCF is dead', () => {
  it.each(['INVITE', 'MESSAGE', 'SUBSCRIBE'])('is told within 5 s of its %s to register again', async (method) => {
    const { phone, clock, kill, registration, ...world } = await registered();
    kill();
    await phone.request(method, BOB.tel, { headers: { Accept: 'application/3gpp-ims+xml;sv="1,2"' } });
    await clock.advance(4500);
    const timeout = phone.take(504);
    expect(timeout.body).toMatch(RESTORATION);
    expect(timeout.header('Content-Type')).toBe('application/3gpp-ims+xml');
    expect(timeout.header('P-Asserted-Identity')).toBe(registration.path);
    expect(world.events).toContainEqual(
      expect.objectContaining({ type: 'target-failed', kind: 'core', cause: 'died' }),
    );
  });

  it.each([
    ['refuses connections', '<sip:orig@10.0.0.77;transport=tcp;lr>'],
    ['has left DNS', '<sip:orig@scscf.test;lr>'],
  ])('is told at once if it %s', async (_, route) => {
    const { phone, clock } = await registered({}, { 'Service-Route': route });
    await phone.invite(BOB.tel);
    await clock.advance(100);
    expect(phone.take(504).body).toMatch(RESTORATION);
  });

  it('is told when it dies while the callee rings', async () => {
    const { phone, scscf, clock, kill, finals } = await registered();
    scscf.always('INVITE', 100, 180);
    await phone.invite(BOB.tel);
    await clock.advance(30_000);
    expect(finals()).toEqual([]);
    kill();
    await clock.advance(12_000);
    expect(phone.take(504).body).toMatch(RESTORATION);
  });

  it.each([100, 180])('is told when it dies just after the %d to the first request that it gets', async (status) => {
    const { phone, scscf, clock, kill } = await registered();
    await phone.invite(BOB.tel);
    await scscf.reply(scscf.take('INVITE'), status);
    kill();
    await clock.advance(4500);
    expect(phone.take(504).body).toMatch(RESTORATION);
  });

  it('is told without probes, where those are off', async () => {
    const { phone, scscf, clock } = await registered({ failover: { probeIntervalMs: 0 } });
    await phone.invite(BOB.tel);
    await clock.advance(4500);
    expect([phone.story.at(-1), scscf.all('OPTIONS')]).toEqual([504, []]);
  });

  it('is served by another address of the same name', async () => {
    const dns = simDns({ addresses: { 'scscf.test': ['10.0.0.77', '10.0.0.20'] } });
    const { phone, scscf, clock } = await registered({}, { 'Service-Route': '<sip:scscf.test:6060;lr>' }, { dns });
    scscf.always('INVITE', 486);
    await phone.invite(BOB.tel);
    await clock.advance(4500);
    expect(phone.story.slice(1, 3)).toEqual([100, 486]);
  });

  it('calls 112 with its identity before the 504, after it, and after its new registrations have failed', async () => {
    const world = await registered();
    world.kill();
    await world.phone.invite(BOB.tel);
    const asserted = [await world.assertedFor()];
    await world.clock.advance(4500);
    world.phone.take(504);
    asserted.push(await world.assertedFor());
    await world.sendRegister();
    await world.sendRegister({ sos: true });
    await world.clock.advance(5000);
    asserted.push(await world.assertedFor());
    expect(asserted).toEqual(Array(3).fill(ALICE.associated));
  });

  it('uses its new S-CSCF once it has registered again', async () => {
    const world = await registered();
    const other = await world.peer({ address: '10.0.0.21', port: 5060 });
    world.kill();
    await world.phone.invite(BOB.tel);
    await world.clock.advance(4500);
    await world.register({ answer: { 'Service-Route': '<sip:orig@10.0.0.21;lr>' } });
    await world.call({ psap: other, uri: BOB.tel });
    expect(other.story).toEqual(['INVITE', 'ACK']);
  });
});

describe('a slow callee behind a live S-CSCF', () => {
  it.each([
    ['INVITE', 'has said 100', [100], true],
    ['INVITE', 'has said 100, and ignores OPTIONS', [100], false],
    ['INVITE', 'answers only OPTIONS', [], true],
    ['MESSAGE', 'answers only OPTIONS', [], true],
    ['MESSAGE', 'has said 100, and ignores OPTIONS', [100], false],
  ])('gets its time for a %s when the S-CSCF %s', async (method, _, statuses, answersProbes) => {
    const { phone, scscf, clock, finals } = await registered();
    if (!answersProbes) delete scscf.handlers.OPTIONS;
    scscf.always(method, ...statuses);
    await phone.request(method, BOB.tel);
    await clock.advance(25_000);
    await scscf.reply(scscf.take(method), 200);
    expect(finals().map(({ status }) => status)).toEqual([200]);
  });

  it('costs one probe at first and one for all that wait, which no proxy passes on', async () => {
    const { phone, scscf, clock } = await registered();
    for (let count = 0; count < 10; count++) await phone.request('MESSAGE', BOB.tel);
    await clock.advance(4500);
    const probes = scscf.all('OPTIONS').map((probe) => [probe.uri, probe.header('Max-Forwards')]);
    expect(probes).toEqual(Array(2).fill(['sip:10.0.0.20:6060', '0']));
  });

  it('that never answers a MESSAGE is no reason to register again', async () => {
    const { phone, clock, finals } = await registered();
    await phone.request('MESSAGE', BOB.tel);
    await clock.advance(40_000);
    expect(finals()).toEqual([]);
  });
});

describe('the refusal of an S-CSCF', () => {
  const XML = { 'Content-Type': 'application/3gpp-ims+xml' };
  const BODY =
    '<ims-3gpp version="1"><alternative-service><type>restoration</type><reason/><action>initial-registration</action></alternative-service></ims-3gpp>';

  async function refused(statusLine, headers = {}, body = '') {
    const world = await registered();
    await world.phone.invite(BOB.tel);
    const invite = world.scscf.take('INVITE');
    const { sendBack } = invite;
    invite.sendBack = (bytes) => sendBack(Buffer.from(bytes.toString().replace(/ .*/, ` ${statusLine}`)));
    await world.scscf.reply(invite, parseInt(statusLine), headers, body);
    return { world, response: world.finals()[0] };
  }

  it('that asks for restoration itself reaches the phone as it is', async () => {
    const { response } = await refused('504 Server Time-out', { ...XML, 'P-Asserted-Identity': SERVICE_ROUTE }, BODY);
    expect([response.status, response.header('P-Asserted-Identity'), response.body]).toEqual([
      504,
      SERVICE_ROUTE,
      BODY,
    ]);
  });

  it.each([
    ['504 Server Time-out', XML, BODY],
    ['403 Forbidden - You must register first with a S-CSCF', {}, ''],
    ['403 Not Registered', {}, ''],
  ])('%s, which says that it has lost the registration, becomes a 504 that a phone trusts', async (...refusal) => {
    const { world, response } = await refused(...refusal);
    expect([response.status, response.header('P-Asserted-Identity')]).toEqual([504, world.registration.path]);
    expect(response.body).toMatch(RESTORATION);
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  it.each(['403 Forbidden', '403 Callee Not Registered', '408 Request Timeout', '480 Not Registered', '504 Time-out'])(
    '%s is about the call, and passes',
    async (line) => {
      const { response } = await refused(line);
      expect([response.startLine, response.body]).toEqual([`SIP/2.0 ${line}`, '']);
    },
  );

  it('503 becomes a 500 with its Retry-After', async () => {
    const { response } = await refused('503 Service Unavailable', { 'Retry-After': '20 (busy)' });
    expect([response.status, response.header('Retry-After')]).toEqual([500, '20']);
  });
});

describe('a REGISTER that no core takes', () => {
  it.each([
    [[500, 120], [500, 60], 500, '60'],
    [[503, 30], undefined, 500, '30'],
    [[480, 90], [500], 504, '90'],
    [[500], [500, 'soon'], 504, undefined],
  ])('after %j and %j gets %d with Retry-After %s', async (first, second, status, retryAfter) => {
    const world = await startWithCore({ pcscf: { core: ['sip:10.0.0.19:4060', 'sip:10.0.0.20:6060'] } });
    await world.sendRegister();
    await world.icscf.reply(world.icscf.take('REGISTER'), first[0], { 'Retry-After': first[1] });
    if (second) await world.scscf.reply(world.scscf.take('REGISTER'), second[0], { 'Retry-After': second[1] });
    await world.clock.advance(5000);
    expect(world.phone.take(status).header('Retry-After')).toBe(retryAfter);
  });
});

describe('a request for a flow that is lost', () => {
  it.each([
    ['behind NAT', '192.168.1.5:5060', {}],
    ['behind NAT, as a callback', '192.168.1.5:5060', { Priority: 'psap-callback' }],
    ['whose phone takes no connection', undefined, {}],
  ])('%s gets 430, or 480 from a core that has dropped `ob`', async (_, sentBy, headers) => {
    const world = await startWithCore();
    const phone = await world.newPhone({ transport: 'tcp', sentBy });
    const registration = await world.register({ phone });
    await phone.server.close();
    await phone.closeConnections();
    await world.terminate(registration, headers);
    await world.terminate({ ...registration, path: registration.path.replace(';ob', '') }, headers);
    expect(world.scscf.story.filter((status) => status !== 100)).toEqual([430, 480]);
  });
});

describe('the body of the 504', () => {
  needs(command('xmllint', 'libxml2-utils'), sharedFiles('data', 'schemas'));

  it('is valid against the published schema', async () => {
    const { phone, clock, kill } = await registered();
    kill();
    await phone.invite(BOB.tel);
    await clock.advance(4500);
    const args = ['--noout', '--nonet', '--schema', shared('data', 'schemas', 'ims-3gpp-v1.xsd'), '-'];
    expect(spawnSync('xmllint', args, { input: phone.take(504).body, encoding: 'utf8' }).stderr).toBe('- validates\n');
  });
});
