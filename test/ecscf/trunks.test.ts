import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { SDP, uriIn } from '../simulator/sip-text.js';
import { AUTH, demandDigest, folderWithPassword, isSound, paramsOf, PASSWORD } from '../simulator/trunk.js';
import { EATF, ECSCF, IN_NORTH, LAYOUTS, PSAPS, World } from '../simulator/world.js';

const NUMBER = 'sip:112@10.0.1.1:5060';
const URN = 'urn:service:sos';
const TRUNK = { uris: [NUMBER], addressing: 'request-uri', auth: AUTH };
const branchOf = (message) => /branch=([^;]+)/.exec(message.header('Via'))[1];
const challenge = (rest = '') => ({ 'WWW-Authenticate': `Digest realm="trunk", nonce="abc"${rest}` });

/** `north` is the trunk. Apart from its LRF, the E-CSCF has the settings too. */
function start(north = TRUNK, { changes = {}, ...options } = {}) {
  const ecscf = options.layout === LAYOUTS[1] ? { psaps: { north } } : {};
  return World.start(
    { failover: { probeIntervalMs: 0 }, lrf: { psaps: { north } }, ecscf, ...changes },
    { directory: folderWithPassword(), ...options },
  );
}

async function connect(world, answer = {}, headers = {}) {
  const { phone, north } = world;
  const sent = await phone.invite(URN, { ...IN_NORTH, CSeq: '7 INVITE', ...headers });
  const invite = north.all('INVITE').at(-1);
  const answered = await north.reply(invite, 200, answer, SDP);
  const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
  await caller.send('ACK');
  return { sent, invite, caller, callee: north.asCallee(invite, answered) };
}

const results = (world) => world.eventsOf('challenge').map(({ result }) => result);

/** Each end has only ever seen its own name for the PSAP. */
function expectOwnNames({ phone, north }) {
  const named = (peer) => peer.received.flatMap((one) => ['From', 'To'].map((name) => uriIn(one.header(name))));
  const others = (peer) => [...new Set(named(peer))].filter((uri) => !uri.includes('anonymous'));
  expect([others(phone), others(north)]).toEqual([[URN], [NUMBER]]);
}

const CASES = LAYOUTS.flatMap((layout) => [false, true].map((shared) => ({ layout, shared })));

describe.each(CASES)('a trunk that challenges everything, $layout, with a store: $shared', (options) => {
  it.each([false, true])('gets a whole call in its own terms; restarts at each step: %s', async (restarts) => {
    const world = await start(TRUNK, options);
    const { phone, north, clock } = world;
    const step = () => restarts && clock.advance(10).then(() => world.restart());
    demandDigest(north);
    const sent = await phone.invite(URN, { ...IN_NORTH, CSeq: '7 INVITE', Supported: '100rel' });
    const [invite] = north.accepted;
    expect([invite.cseq, invite.uri, invite.header('P-Called-Party-ID')]).toEqual([8, NUMBER, `<${URN}>`]);
    await north.reply(invite, 183, { Require: '100rel', RSeq: 1 }, SDP);
    const caller = phone.asCaller(sent, phone.take(183));
    await step();
    await caller.send('PRACK', { headers: { RAck: '1 7 INVITE' } });
    expect(north.accepted.at(-1).header('RAck')).toBe('1 8 INVITE');
    await step();
    const answered = await north.reply(invite, 200);
    await caller.send('ACK');
    const ack = north.all('ACK').at(-1);
    expect(ack.cseq).toBe(8);
    expect(ack.header('Authorization')).toBe(options.shared || !restarts ? invite.header('Authorization') : undefined);

    await step();
    await caller.send('INVITE', { body: SDP });
    const again = north.accepted.at(-1);
    await north.reply(again, 200, {}, SDP);
    await caller.send('ACK');
    expect(north.all('ACK').at(-1).values('Authorization')).toEqual([again.header('Authorization')]);
    expect(north.all('ACK').at(-1).cseq).toBe(again.cseq);
    await step();
    phone.always('INFO', 200);
    await north.asCallee(invite, answered).send('INFO');
    await step();
    await caller.send('BYE');

    expect(phone.received.filter(({ status }) => status > 100).map((one) => `${one.status} ${one.cseq}`)).toEqual([
      '183 7',
      '200 8',
      '200 7',
      '200 9',
      '200 10',
    ]);
    expect(north.accepted.map(({ method }) => method)).toEqual(['INVITE', 'PRACK', 'INVITE', 'BYE']);
    expect(north.take(200, 'INFO').cseq).toBe(1);
    expectOwnNames(world);
    expect(world.eventsOf('call-ended').map(({ cause }) => cause)).toEqual(['caller-hung-up', 'caller-hung-up']);
  });

  it.each([false, true])('gets the CANCEL of the INVITE that rings; after a restart: %s', async (restarts) => {
    const world = await start(TRUNK, options);
    const { phone, north } = world;
    demandDigest(north);
    const sent = await phone.invite(URN, IN_NORTH);
    const [invite] = north.accepted;
    await north.reply(invite, 180);
    if (restarts) await world.restart();
    await phone.sameBranch('CANCEL', sent);
    const cancel = north.all('CANCEL').find((one) => branchOf(one) === branchOf(invite));
    expect([cancel.cseq, cancel.uri, cancel.header('To')]).toEqual([2, NUMBER, invite.header('To')]);
    await north.reply(cancel, 200);
    await north.reply(invite, 487);
    expect([phone.take(487).cseq, north.all('ACK').at(-1).cseq]).toEqual([1, 2]);
    expectOwnNames(world);
  });

  it('lets the PSAP hang up as its first word after a restart', async () => {
    const world = await start(TRUNK, options);
    demandDigest(world.north);
    const { callee } = await connect(world);
    await world.restart();
    world.phone.always('BYE', 200);
    await callee.send('BYE');
    expect(world.north.take(200, 'BYE').cseq).toBe(1);
    expectOwnNames(world);
  });
});

describe('addressing: request-uri', () => {
  it('gives To the URI without its transport, and changes no CSeq', async () => {
    const world = await start({ uris: [`${NUMBER};transport=udp;user=phone`], addressing: 'request-uri' });
    const { caller, invite } = await connect(world, {}, { To: `"Help" <${URN}>` });
    await caller.send('BYE');
    expect(invite.header('To')).toBe(`<${NUMBER};user=phone>`);
    expect(world.phone.all(200)[0].header('To')).toMatch(/^"Help" <urn:service:sos>;tag=/);
    expect(world.north.received.map(({ cseq }) => cseq)).toEqual([7, 7, 8]);
  });

  it('leaves the next PSAP the To and the CSeq of the caller', async () => {
    const world = await start();
    demandDigest(world.north);
    await world.phone.invite(URN, IN_NORTH);
    await world.north.reply(world.north.accepted[0], 486);
    const invite = world.fallback.take('INVITE');
    expect([invite.header('To'), invite.cseq, invite.header('Authorization')]).toEqual([`<${URN}>`, 1, undefined]);
  });

  it('goes on counting when the next number is on the same trunk', async () => {
    const world = await start({ ...TRUNK, uris: [NUMBER, 'sip:113@10.0.1.1:5060'] });
    const { north, phone } = world;
    demandDigest(north);
    await phone.invite(URN, IN_NORTH);
    await north.reply(north.accepted[0], 486);
    await north.reply(north.accepted[1], 200);
    expect([north.all('INVITE').map(({ cseq }) => cseq), phone.take(200).cseq]).toEqual([[1, 2, 3, 4], 1]);
  });

  it('holds for an anchored call', async () => {
    const eatf = { listen: [`udp:${EATF.address}:${EATF.port}`], eStnSr: '+12375553333' };
    const world = await start(TRUNK, { changes: { eatf } });
    demandDigest(world.north);
    const Contact = `<${world.phone.uri}>;+sip.instance="<urn:gsma:imei:00101000-000081-0>"`;
    await (await connect(world, {}, { Contact })).caller.send('BYE');
    expect([world.eventsOf('anchored').length, world.north.accepted.at(-1).method]).toEqual([1, 'BYE']);
    expectOwnNames(world);
  });
});

describe('auth', () => {
  it.each([
    [401, ''],
    [407, ''],
    [401, ', algorithm=MD5, qop="auth,auth-int", opaque="x y"'],
    [407, ', algorithm=SHA-256'],
    [401, ', algorithm=SHA-256, qop="auth"'],
    [401, ', algorithm=SHA-512-256, qop=auth'],
    [401, ', algorithm=MD5-sess, qop="auth"'],
    [401, ', qop="auth-int"'],
  ])('answers a %i with "%s"', async (status, params) => {
    const world = await start();
    demandDigest(world.north, { status, params });
    await (await connect(world)).caller.send('BYE');
    expect(world.phone.story).toEqual([100, 200, 200]);
    const given = paramsOf(world.north.accepted[0].header(status === 401 ? 'Authorization' : 'Proxy-Authorization'));
    expect(given.opaque).toBe(paramsOf(params).opaque);
  });

  it('answers a MESSAGE', async () => {
    const { north, phone } = await start();
    demandDigest(north);
    await phone.request('MESSAGE', URN, { headers: IN_NORTH });
    expect([phone.take(200).cseq, north.accepted[0].cseq]).toEqual([1, 2]);
  });

  it('takes the topmost challenge that it knows', async () => {
    const { north, phone } = await start();
    await phone.invite(URN, IN_NORTH);
    const offers = ['AKAv1-MD5', 'SHA-256', 'MD5'].map((name) => `Digest realm="trunk", nonce="a", algorithm=${name}`);
    await north.reply(north.take('INVITE'), 401, { 'WWW-Authenticate': ['Bearer realm="trunk"', ...offers] });
    expect(north.take('INVITE').values('Authorization')).toEqual([expect.stringContaining('algorithm=SHA-256')]);
  });

  it('answers a proxy and the server behind it, and counts the uses of a nonce', async () => {
    const { north, phone } = await start();
    await phone.invite(URN, IN_NORTH);
    await north.reply(north.take('INVITE'), 407, { 'Proxy-Authenticate': 'Digest realm="p", nonce="1", qop="auth"' });
    await north.reply(north.take('INVITE'), 401, challenge());
    const third = north.take('INVITE');
    expect(['Proxy-Authorization', 'Authorization'].map((name) => isSound(third.header(name), third))).toEqual([
      true,
      true,
    ]);
    expect(paramsOf(third.header('Proxy-Authorization')).nc).toBe('00000002');
  });

  it('answers a stale nonce anew, but not for ever', async () => {
    const world = await start();
    world.north.handlers.INVITE = (request) => world.north.respond(request, 401, challenge(', stale=TRUE'));
    await world.phone.invite(URN, IN_NORTH);
    expect(results(world)).toEqual(['answered', 'answered', 'answered', 'answered', 'refused']);
    expect(world.fallback.story).toEqual(['INVITE']);
  });

  it('tries a wrong password once, reports it and goes on; a reload brings the right one', async () => {
    const world = await start(TRUNK, { directory: folderWithPassword('wrong') });
    demandDigest(world.north);
    world.fallback.always('INVITE', 486);
    await world.phone.invite(URN, IN_NORTH);
    expect([results(world), world.north.all('INVITE').length]).toEqual([['answered', 'refused'], 2]);
    expect(world.phone.story).toEqual([100, 380]);
    writeFileSync(join(world.directory, 'password'), PASSWORD);
    world.reconfigure({});
    await world.phone.invite(URN, IN_NORTH);
    expect(world.north.accepted).toHaveLength(1);
  });

  it.each([
    ['no-credentials', { uris: [NUMBER] }, challenge()],
    ['unsupported', TRUNK, challenge(', algorithm=SHA-1')],
    ['unsupported', TRUNK, challenge(', qop="auth-conf"')],
    ['unsupported', TRUNK, {}],
    ['unsupported', { ...TRUNK, auth: { ...AUTH, realm: 'another' } }, challenge()],
  ])('reports %s and goes on', async (result, psap, headers) => {
    const world = await start(psap);
    await world.phone.invite(URN, IN_NORTH);
    await world.north.reply(world.north.take('INVITE'), 401, headers);
    expect([results(world), world.north.story, world.fallback.story]).toEqual([
      [result],
      ['INVITE', 'ACK'],
      ['INVITE'],
    ]);
  });

  it('gives up a trunk that is silent after its challenge', async () => {
    const world = await start();
    await world.phone.invite(URN, IN_NORTH);
    await world.north.reply(world.north.take('INVITE'), 401, challenge());
    await world.clock.advance(10_000);
    expect(world.fallback.all('INVITE')).not.toEqual([]);
  });

  it('does not answer a challenge that crosses the CANCEL', async () => {
    const { north, phone } = await start();
    await phone.sameBranch('CANCEL', await phone.invite(URN, IN_NORTH));
    await north.reply(north.take('INVITE'), 401, challenge());
    expect(north.story).toEqual(['INVITE', 'ACK']);
  });

  it('never shows the phone a challenge within the call, which ends with its BYE', async () => {
    const world = await start();
    const { caller } = await connect(world);
    demandDigest(world.north, { password: 'changed' });
    await caller.send('UPDATE');
    await caller.send('BYE');
    expect(world.phone.story).toEqual([100, 200, 403, 480]);
    expect(world.eventsOf('call-ended').map(({ cause }) => cause)).toEqual(['caller-hung-up', 'caller-hung-up']);
  });

  it('keeps the numbers rising when two requests are challenged at once', async () => {
    const world = await start();
    const { north, phone } = world;
    const { caller } = await connect(world);
    await caller.send('INFO');
    await caller.send('UPDATE');
    for (const method of ['INFO', 'UPDATE']) await north.reply(north.take(method), 401, challenge());
    for (const method of ['INFO', 'UPDATE']) await north.reply(north.take(method), 200);
    const numbers = north.received.slice(2).map(({ cseq }) => cseq);
    expect(numbers).toEqual([...new Set(numbers)].sort((a, b) => a - b));
    expect(phone.all(200).map(({ cseq }) => cseq)).toEqual([7, 8, 9]);
  });

  it('lets probes repeat the latest number, and answers their challenges', async () => {
    const world = await start();
    const { north, clock } = world;
    demandDigest(north);
    const { caller } = await connect(world);
    await clock.advance(1_800_000);
    expect(new Set(north.all('OPTIONS').map(({ cseq }) => cseq))).toEqual(new Set([8]));
    expect(north.accepted.at(-1).method).toBe('OPTIONS');
    await caller.send('BYE');
    expect(world.phone.take(200, 'BYE').cseq).toBe(8);
    expectOwnNames(world);
  });

  it('hangs up on a late answer with credentials', async () => {
    const world = await start();
    const { north, phone, fallback, clock } = world;
    demandDigest(north);
    await phone.invite(URN, IN_NORTH);
    north.respond(north.accepted[0], 100);
    fallback.always('INVITE', 180);
    await clock.advance(10_000);
    await north.reply(north.accepted[0], 200);
    expect([north.all('ACK').at(-1).cseq, north.accepted.at(-1).method]).toEqual([2, 'BYE']);
    expectOwnNames(world);
  });

  it.each([
    ['another server', 'sip:112@10.0.1.2:5060', 'backup'],
    ['another number on the trunk', 'sip:900@10.0.1.1:5060', 'north'],
  ])('gives no credentials to %s that a 302 names', async (_, uri, name) => {
    const world = await start();
    await world.phone.invite(URN, IN_NORTH);
    await world.north.reply(world.north.take('INVITE'), 302, { Contact: `<${uri}>;psap="north"` });
    await world[name].reply(world[name].take('INVITE'), 401, challenge());
    expect([results(world), world.fallback.story]).toEqual([['no-credentials'], ['INVITE']]);
  });

  it.each([
    ['another URI under its name', '<sip:112@10.0.1.2:5060>;psap="north"', false],
    ['its URI behind another proxy', `<${NUMBER}>;outbound-proxy="sip:10.0.1.2"`, true],
  ])('gives none to where an LRF leads with %s', async (_, Contact, reachesTrunk) => {
    const ecscf = { lrf: ['sip:10.0.3.3:5060'], psaps: { north: TRUNK } };
    const world = await start(TRUNK, { changes: { lrf: undefined, ecscf } });
    const lrf = await world.peer({ address: '10.0.3.3', port: 5060 });
    lrf.handlers.INVITE = (request) => lrf.respond(request, 300, { Contact });
    for (const peer of [world.north, world.backup]) demandDigest(peer);
    await world.phone.invite(URN);
    expect([world.backup.accepted.length, world.north.accepted.length]).toEqual([0, Number(reachesTrunk)]);
  });

  it('gives none to a Contact elsewhere, and ends the call where it began', async () => {
    const world = await start();
    for (const peer of [world.north, world.backup]) demandDigest(peer);
    await (await connect(world, { Contact: `<${PSAPS.backup}>` })).caller.send('BYE');
    expect(world.backup.received.map((one) => one.header('Authorization'))).toEqual([undefined, undefined]);
    expect([world.north.accepted.at(-1).method, world.phone.story.at(-1)]).toEqual(['BYE', 200]);
  });

  it('puts neither the password nor an answer into the store or an event', async () => {
    const world = await start(TRUNK, { shared: true });
    demandDigest(world.north);
    const { invite } = await connect(world);
    const kept = inspect([[...world.backend.texts.values()], world.events, world.processes[0].config], { depth: 8 });
    expect(kept).toContain('ofRequest');
    for (const secret of ['ssword: of', paramsOf(invite.header('Authorization')).response])
      expect(kept.includes(secret)).toBe(false);
  });
});

describe.each(LAYOUTS)('outboundProxy, %s', (layout) => {
  const SBC = { address: '10.0.5.5', port: 5060 };
  const behind = (more) => ({ uris: ['sip:112@psap.invalid'], outboundProxy: 'sip:10.0.5.5', ...more });
  const startBehind = async (psap, probeIntervalMs = 0) => {
    const world = await start(psap, { layout, changes: { ecscf: {}, failover: { probeIntervalMs } } });
    return Object.assign(world, { north: await world.peer(SBC) });
  };

  it.each([
    [{}, URN, ['<sip:10.0.5.5;lr>', '<sip:112@psap.invalid;lr>']],
    [{ addressing: 'request-uri' }, 'sip:112@psap.invalid', ['<sip:10.0.5.5;lr>']],
    [{ uris: ['tel:+12025550199'] }, 'tel:+12025550199', ['<sip:10.0.5.5;lr>']],
  ])('takes the whole call, though it does not record-route: %j', async (more, uri, routes) => {
    const world = await startBehind(behind(more));
    const { invite, caller } = await connect(world, { Contact: `<${PSAPS.backup}>` });
    await world.restart();
    await caller.send('BYE');
    expect([invite.uri, invite.list('Route')]).toEqual([uri, routes]);
    const bye = world.north.take('BYE');
    expect([bye.uri, bye.list('Route'), world.backup.story]).toEqual([PSAPS.backup, ['<sip:10.0.5.5:5060;lr>'], []]);
  });

  it('carries the probes, and its 504 says that the PSAP is down', async () => {
    const world = await startBehind(behind(), 5000);
    world.north.always('INVITE', 486).always('OPTIONS', 504);
    world.fallback.always('INVITE', 486);
    await world.phone.invite(URN, IN_NORTH);
    await world.clock.advance(20_000);
    const probe = world.north.take('OPTIONS');
    expect([probe.uri, probe.list('Route')]).toEqual(['sip:112@psap.invalid', ['<sip:10.0.5.5;lr>']]);
    expect(world.eventsOf('target-health')).toMatchObject([{ target: 'sip:112@psap.invalid', state: 'down' }]);
  });
});

describe('a PSAP behind NAT', () => {
  const PLAIN = { uris: [PSAPS.north] };
  const OTHER_PORT = { Contact: '<sip:psap@10.0.1.1:5999>' };

  it.each(['192.168.1.5:5060', '100.64.0.9', '[fd00::5]', '0.0.0.0', '127.0.0.1'])(
    'is reached at once although its Contact says %s',
    async (host) => {
      const world = await start(PLAIN);
      const { caller } = await connect(world, { Contact: `<sip:psap@${host}>` });
      await world.clock.advance(400_000);
      await world.restart();
      await caller.send('BYE');
      expect([world.north.story, world.north.take('ACK').uri]).toEqual([['INVITE', 'ACK', 'BYE'], `sip:psap@${host}`]);
      expect(world.north.all('OPTIONS')).not.toEqual([]);
    },
  );

  it('gets the repeated ACK and, after 4 s once, all else, when only the port is wrong', async () => {
    const world = await start(PLAIN);
    const { north, clock } = world;
    const { caller, invite } = await connect(world, OTHER_PORT);
    await north.reply(invite, 200, OTHER_PORT, SDP);
    await caller.send('ACK');
    north.always('INFO', 200);
    await caller.send('INFO');
    await clock.advance(4000);
    await caller.send('BYE');
    expect([north.story, world.phone.all(200, 'INFO').length]).toEqual([['INVITE', 'ACK', 'INFO', 'BYE'], 1]);
  });

  it.each(LAYOUTS)('needs no such try with behindNat, %s', async (layout) => {
    const world = await start({ ...PLAIN, behindNat: true }, { layout, changes: { ecscf: {} } });
    await (await connect(world, OTHER_PORT)).caller.send('BYE');
    expect(world.north.story).toEqual(['INVITE', 'ACK', 'BYE']);
  });

  it('gets the response to its BYE at the port that it came from', async () => {
    const world = await start({ uris: ['sip:psap@11.1.1.1:6000'] });
    world.north = await world.peer({ address: '11.1.1.1', port: 6000, sentBy: '192.168.1.5:5060', outbound: ECSCF });
    world.phone.always('BYE', 200);
    await (await connect(world)).callee.send('BYE');
    expect(world.north.story).toEqual(['INVITE', 'ACK', 200]);
  });
});

describe('refusals', () => {
  const part = (type, content) =>
    `--b\r\nContent-Type: ${type}\r\nContent-ID: <${type.length}@x>\r\n\r\n${content}\r\n`;
  const BODY = `${part('application/pidf+xml', '<presence/>')}${part('application/sdp', SDP)}--b--\r\n`;
  const HEADERS = {
    ...IN_NORTH,
    'Content-Type': 'multipart/mixed;boundary=b',
    Geolocation: '<cid:20@x>, <https://lis.invalid/1>',
  };

  it.each([{ uris: [PSAPS.north] }, TRUNK])('after a 415, the same PSAP gets the SDP alone: %j', async (psap) => {
    const world = await start(psap);
    const { north, phone } = world;
    if (psap.auth) demandDigest(north);
    const sent = await phone.invite(URN, HEADERS, BODY);
    const first = north.all('INVITE').at(-1);
    await north.reply(first, 415, { Accept: 'application/sdp' });
    const second = north.all('INVITE').at(-1);
    expect([second.body, second.header('Content-Type'), second.list('Geolocation'), second.cseq]).toEqual([
      SDP,
      'application/sdp',
      ['<https://lis.invalid/1>'],
      first.cseq + 1,
    ]);
    await north.reply(second, 200, {}, SDP);
    const caller = phone.asCaller(sent, phone.take(200));
    await caller.send('ACK');
    await caller.send('BYE');
    expect([phone.all(200)[0].cseq, north.all('ACK').at(-1).cseq]).toEqual([1, second.cseq]);
    expect(north.take('BYE').cseq).toBeGreaterThan(second.cseq);
    expect(world.eventsOf('body-reduced')).toHaveLength(1);
  });

  it('after a second 415, the next PSAP gets the whole body', async () => {
    const { north, phone, fallback } = await start({ uris: [PSAPS.north] });
    north.always('INVITE', 415);
    await phone.invite(URN, HEADERS, BODY);
    expect([north.all('INVITE').length, fallback.take('INVITE').body]).toEqual([2, BODY]);
  });

  it.each(
    LAYOUTS.flatMap((layout) => [
      [layout, 'precondition', 'precondition', 486, 420],
      [layout, '100rel', '100rel', 486, 420],
      [layout, 'precondition', 'precondition', 200, 200],
      [layout, undefined, 'precondition', 486, 380],
      [layout, 'other', 'other', 486, 380],
    ]),
  )(
    '%s: with Require %s, a 420 for %s and then a %i, the phone gets %i',
    async (layout, Require, tag, next, status) => {
      const { north, phone, fallback } = await start({ uris: [PSAPS.north] }, { layout });
      fallback.always('INVITE', next);
      await phone.invite(URN, { ...IN_NORTH, Require });
      await north.reply(north.take('INVITE'), 420, { Unsupported: tag });
      expect(phone.take(status).header('Unsupported')).toBe(status === 420 ? tag : undefined);
    },
  );
});
