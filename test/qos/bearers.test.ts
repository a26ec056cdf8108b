import { describe, expect, it } from 'vitest';
import { BOB, startWithCore } from '../simulator/core.js';
import { REFUSED, SimPolicyServer, SOUTHERN, startWithPolicy, withPolicy } from '../simulator/policy-server.js';
import { startRecorded } from '../simulator/recording.js';
import { SimRelay } from '../simulator/rtpengine.js';
import { phoneSdp, psapSdp, sdp, startWithEatf } from '../simulator/transfer.js';
import { IN_NORTH, LAYOUTS, lteCell, World } from '../simulator/world.js';

const [PHONE, PSAP] = ['10.9.0.1', '10.0.1.1'];
const GRACE_MS = 3000;
const WITH_TEXT = ['audio 5004 RTP/AVP 8', 'text 5006 RTP/AVP 98'];
const TEXT_ANSWER = ['audio 6000 RTP/AVP 8', 'text 6002 RTP/AVP 98'];

const uplinkOf = ({ components }) => components[0].subComponents[0].filters[1].replace('permit in 17 ', '');
const typesOf = ({ components }) => components.map(({ type }) => type).join();
const refusing = (type) => (request) => (typesOf(request).includes(type) ? REFUSED : undefined);

const instance = (phone) => ({ Contact: `<${phone.uri}>;+sip.instance="<urn:gsma:imei:00101000-000051-0>"` });

const startWithN5 = () => startWithPolicy({}, { protocol: 'n5' });

async function dial(world, offer = phoneSdp(), uri = 'urn:service:sos') {
  const sent = await world.phone.invite(uri, IN_NORTH, offer);
  await world.clock.advance(world.pcrf.delayMs && 300);
  return { sent, invite: world.north.take('INVITE') };
}

async function connect(world, offer = phoneSdp(), answer = psapSdp()) {
  const { phone, north } = world;
  const { sent, invite } = await dial(world, offer);
  const callee = north.asCallee(invite, await north.reply(invite, 200, {}, answer));
  const caller = phone.asCaller(sent, phone.take(200, 'INVITE'));
  await caller.send('ACK');
  for (const peer of [phone, north]) peer.always('BYE', 200);
  return { caller, callee };
}

/** A new offer of one end, accepted by the other. */
async function change(leg, peer, offer, answer) {
  await leg.send('UPDATE', { body: offer });
  await peer.reply(peer.take('UPDATE'), 200, {}, answer);
}

describe.each(LAYOUTS)('the bearer of an emergency call, %s', (layout) => {
  it('is authorised on the early answer and on each change, in one session that ends with the call', async () => {
    const world = await startWithPolicy({}, { layout });
    const { phone, north, pcrf } = world;
    const { sent, invite } = await dial(world, phoneSdp(), 'urn:service:sos.fire');
    const callee = north.asCallee(invite, await north.reply(invite, 183, {}, psapSdp()));
    expect(pcrf.rules).toEqual(['audio']);
    const caller = phone.asCaller(sent, phone.take(183));
    await north.reply(invite, 183, {}, psapSdp());
    await change(caller, north, phoneSdp(2), psapSdp(2, 'audio 6010 RTP/AVP 8'));
    await north.reply(invite, 200, {}, psapSdp());
    await caller.send('ACK');
    await change(
      callee,
      phone,
      psapSdp(3, 'audio 6020 RTP/AVP 8|a=sendonly'),
      phoneSdp(3, 'audio 5004 RTP/AVP 8|a=recvonly'),
    );
    expect(pcrf.withMedia.map(uplinkOf)).toEqual([6000, 6010, 6020].map((port) => `from ${PHONE} to ${PSAP} ${port}`));
    expect(pcrf.requests.at(-1).components[0].status).toBe('enabled-downlink');
    const [{ id }] = pcrf.requests;
    expect(
      pcrf.requests.filter((one) => one.id !== id || one.ueAddress !== PHONE || one.service !== 'sos.fire'),
    ).toEqual([]);
    north.always('BYE', 200);
    await caller.send('BYE');
    expect([pcrf.ended, world.states()]).toEqual([[id], ['authorized']]);
  });
});

describe('the bearer of an emergency call', () => {
  it('follows an offer in the 200 and its answer in the ACK', async () => {
    const world = await startWithPolicy();
    const { sent, invite } = await dial(world, '');
    await world.north.reply(invite, 200, {}, psapSdp());
    await world.phone.asCaller(sent, world.phone.take(200)).send('ACK', { body: phoneSdp() });
    expect(world.pcrf.withMedia.map(uplinkOf)).toEqual([`from ${PHONE} to ${PSAP} 6000`]);
  });

  it('is left as it was by an offer that is refused', async () => {
    const world = await startWithPolicy();
    const { caller, callee } = await connect(world);
    await caller.send('UPDATE', { body: phoneSdp(2, 'audio 5050 RTP/AVP 0') });
    await world.north.reply(world.north.take('UPDATE'), 488);
    expect(world.pcrf.withMedia).toHaveLength(1);
    await change(callee, world.phone, psapSdp(2), phoneSdp(3));
    expect(world.pcrf.requests.at(-1).components[0].subComponents[0].filters[0]).toMatch(/ 5004$/);
  });

  it('serves each PSAP that has answered early, and in the end only the one that took the call', async () => {
    const world = await startWithPolicy();
    const { north, backup, pcrf } = world;
    const { invite } = await dial(world);
    await north.reply(invite, 183, {}, psapSdp());
    await north.reply(invite, 503);
    const second = backup.take('INVITE');
    await backup.reply(second, 183, {}, sdp('backup', 1, '10.0.1.2', 'audio 7000 RTP/AVP 8'));
    await backup.reply(second, 200);
    expect(pcrf.withMedia.map((one) => [uplinkOf(one).split(' ')[3], one.forking])).toEqual([
      [PSAP, false],
      ['10.0.1.2', true],
      ['10.0.1.2', false],
    ]);
  });

  it("has the relay's address, and the next one's after a repair", async () => {
    const relays = ['10.0.7.1', '10.0.7.2'].map((address) => new SimRelay(address));
    const world = await startWithPolicy({ pcscf: { rtpengine: { servers: relays.map(({ server }) => server) } } });
    for (const relay of relays) await relay.start(world.network);
    await world.clock.advance(1100);
    await connect(world);
    const used = relays.find(({ sessions }) => sessions.size > 0);
    world.phone.handlers.INVITE = (invite) => world.phone.respond(invite, 200, {}, phoneSdp());
    world.north.handlers.INVITE = (invite) => world.north.respond(invite, 200, {}, psapSdp());
    used.dead = true;
    await world.clock.advance(10_000);
    const order = [used, relays.find((one) => one !== used)].map(({ server }) => server.split(':')[0]);
    expect(world.pcrf.withMedia.map((one) => uplinkOf(one).split(' ', 4).join(' '))).toEqual(
      order.map((relay) => `from ${PHONE} to ${relay}`),
    );
  });

  it.each([
    ['is cancelled', (world, sent) => world.phone.sameBranch('CANCEL', sent)],
    [
      'reaches no PSAP',
      (world, sent, invite) => world.north.reply(invite, 503).then(() => world.clock.advance(20_000)),
    ],
  ])('is released when the call %s, even with a request under way', async (_, end) => {
    const world = await startWithPolicy();
    world.pcrf.delayMs = 200;
    const { sent, invite } = await dial(world);
    await world.north.reply(invite, 183, {}, psapSdp());
    await end(world, sent, invite);
    await world.clock.advance(1000);
    expect([world.pcrf.withMedia.length, world.pcrf.sessions.size]).toEqual([1, 0]);
  });

  it('is not asked for outside the networks of the servers', async () => {
    const world = await startWithPolicy({ pcscf: { bearers: { networks: '10.45.0.0/16' } } });
    await connect(world);
    expect(world.pcrf.requests).toEqual([]);
  });
});

describe('with a server that', () => {
  it.each([
    ['refuses', REFUSED],
    ['is silent', { outcome: 'timeout', detail: 'no answer' }],
    ['talks nonsense', { outcome: 'invalid', detail: 'no Result-Code' }],
  ])('%s, an emergency call goes on, and its record says so', async (_, answer) => {
    const pcrf = Object.assign(new SimPolicyServer(), { answers: () => answer });
    const start = (changes, options) => World.start(changes, withPolicy([pcrf], options));
    const changes = { pcscf: { bearers: { ordinaryCalls: 'refuse' } } };
    const world = Object.assign(await startRecorded(changes, { start }), { pcrf });
    const { caller } = await connect(world);
    await world.clock.advance(60_000);
    expect([world.phone.story, world.north.story]).toEqual([
      [100, 200],
      ['INVITE', 'ACK'],
    ]);
    await caller.send('BYE');
    const [{ bearer }] = await world.node.records();
    const state = { state: answer.outcome, detail: answer.detail };
    expect(bearer).toEqual({ protocol: 'rx', ...state, history: [{ atMs: 0, ...state }] });
    // It may have carried out what it did not answer.
    expect(pcrf.ended).toHaveLength(answer === REFUSED ? 0 : 1);
  });

  it('is silent for longer than the phone waits, the record says so', async () => {
    const pcrf = new SimPolicyServer();
    const start = (changes, options) => World.start(changes, withPolicy([pcrf], options));
    const world = Object.assign(await startRecorded({}, { start }), { pcrf });
    const { sent, invite } = await dial(world);
    pcrf.delayMs = 4000;
    await world.north.reply(invite, 183, {}, psapSdp());
    await world.clock.advance(2500);
    await world.phone.sameBranch('CANCEL', sent);
    expect((await world.node.records())[0].bearer.state).toBe('timeout');
  });

  it('is slow, no answer waits, and only the latest change is sent', async () => {
    const world = await startWithPolicy();
    world.pcrf.delayMs = 2000;
    const { caller } = await connect(world);
    for (const port of [6010, 6020])
      await change(caller, world.north, phoneSdp(2), psapSdp(2, `audio ${port} RTP/AVP 8`));
    expect(world.phone.all(200)).toHaveLength(3);
    await world.clock.advance(10_000);
    expect(world.pcrf.withMedia.map(uplinkOf)).toEqual([`from ${PHONE} to ${PSAP} 6020`]);
  });

  it('is down, the bearer is asked for when it comes up, and released when it comes up again', async () => {
    const world = await startWithPolicy();
    const { pcrf, clock } = world;
    pcrf.goDown();
    const { caller } = await connect(world);
    await clock.advance(60_000);
    pcrf.comeUp();
    await clock.advance();
    expect([pcrf.rules, world.states()]).toEqual([['audio'], ['unreachable: no peer', 'authorized']]);
    pcrf.goDown();
    await caller.send('BYE');
    await clock.advance(600_000);
    pcrf.comeUp();
    await clock.advance();
    expect(pcrf.sessions.size).toBe(0);
  });

  it('refuses text, audio is granted in a new session, and text is not asked for again', async () => {
    const world = await startWithPolicy();
    const { pcrf } = world;
    pcrf.answers = refusing('text');
    const { caller } = await connect(world, phoneSdp(1, ...WITH_TEXT), psapSdp(1, ...TEXT_ANSWER));
    await change(caller, world.north, phoneSdp(2, ...WITH_TEXT), psapSdp(2, ...TEXT_ANSWER));
    expect(pcrf.withMedia.map(typesOf)).toEqual(['audio,text', 'audio', 'audio']);
    expect(new Set(pcrf.withMedia.map(({ id }) => id)).size).toBe(2);
    expect(world.states()).toEqual(['authorized: without text']);
    await caller.send('BYE');
    expect(pcrf.sessions.size).toBe(0);
  });

  it('refuses text but not video, video is kept; a text stream that the PSAP declined is never named', async () => {
    const world = await startWithPolicy();
    world.pcrf.answers = refusing('text');
    const offer = phoneSdp(1, ...WITH_TEXT, 'video 5008 RTP/AVP 96');
    await connect(world, offer, psapSdp(1, ...TEXT_ANSWER, 'video 6004 RTP/AVP 96'));
    await connect(world, phoneSdp(1, ...WITH_TEXT), psapSdp(1, 'audio 6000 RTP/AVP 8', 'text 0 RTP/AVP 98'));
    expect(world.pcrf.withMedia.map(typesOf)).toEqual(['audio,text,video', 'audio,video', 'audio']);
  });

  it('refuses an update, the last good request is repeated in the same session before the narrower one', async () => {
    const world = await startWithPolicy();
    const { pcrf } = world;
    pcrf.answers = refusing('text');
    const { caller } = await connect(world);
    await change(caller, world.north, phoneSdp(2, ...WITH_TEXT), psapSdp(2, 'audio 6010 RTP/AVP 8', TEXT_ANSWER[1]));
    expect(pcrf.withMedia.map((one) => `${typesOf(one)} ${uplinkOf(one).slice(-4)}`)).toEqual([
      'audio 6000',
      'audio,text 6010',
      'audio 6000',
      'audio 6010',
    ]);
    expect(new Set(pcrf.requests.map(({ id }) => id)).size).toBe(1);
  });

  it('has forgotten the session, text is asked for in the new one', async () => {
    const world = await startWithPolicy();
    const { caller } = await connect(world, phoneSdp(1, ...WITH_TEXT), psapSdp(1, ...TEXT_ANSWER));
    const [{ id: old }] = world.pcrf.requests;
    world.pcrf.sessions.clear();
    world.pcrf.answers = (_, id) => (id === old ? { outcome: 'refused', detail: '5002' } : undefined);
    await change(caller, world.north, phoneSdp(2, ...WITH_TEXT), psapSdp(2, ...TEXT_ANSWER));
    expect(world.pcrf.rules).toEqual(['audio,text']);
  });

  it('breaks the connection during a release, that is repeated', async () => {
    const world = await startWithPolicy();
    const { caller } = await connect(world);
    const [client] = world.processes[0].pcscf.bearers.clients;
    const { end } = client;
    client.end = async () => ((client.end = end), { outcome: 'invalid', detail: 'connection ended' });
    await caller.send('BYE');
    await world.clock.advance(60_000);
    expect(world.pcrf.sessions.size).toBe(0);
  });

  it('says to try later, it is asked again', async () => {
    const world = await startWithPolicy();
    world.pcrf.answers = () => ({ outcome: 'refused', detail: '4261', isTransient: true });
    await connect(world);
    world.pcrf.answers = () => undefined;
    await world.clock.advance(60_000);
    expect(world.pcrf.rules).toEqual(['audio']);
  });

  it('has forgotten the session, a new one is made, and the old one is left alone until the call ends', async () => {
    const world = await startWithPolicy();
    const { pcrf } = world;
    const { caller } = await connect(world);
    const [{ id: old }] = pcrf.requests;
    pcrf.answers = (_, id) => (id === old ? { outcome: 'refused', detail: '5002' } : undefined);
    await change(caller, world.north, phoneSdp(2), psapSdp(2));
    expect([pcrf.sessions.size, pcrf.ended, world.states()]).toEqual([2, [], ['authorized']]);
    await caller.send('BYE');
    expect(pcrf.sessions.size).toBe(0);
  });
});

describe('with Rx and N5', () => {
  async function start() {
    const [pcrf, pcf] = [new SimPolicyServer('rx'), new SimPolicyServer('n5')];
    return Object.assign(await World.start({}, withPolicy([pcrf, pcf])), { pcrf, pcf });
  }
  const IN_NR = { 'P-Access-Network-Info': '3GPP-NR-TDD;utran-cell-id-3gpp=00101000001000000001' };

  it.each([
    ['LTE', IN_NORTH, [true, false]],
    ['NR', IN_NR, [false, true]],
  ])('a phone on %s is served by its own', async (_, headers, used) => {
    const world = await start();
    await world.call({ headers });
    expect([world.pcrf, world.pcf].map(({ requests }) => requests.length > 0)).toEqual(used);
  });

  it('the one that is down is asked when it comes up, though the other has refused', async () => {
    const [pcrf, pcf] = [new SimPolicyServer('rx'), new SimPolicyServer('n5')];
    const world = Object.assign(await World.start({}, withPolicy([pcrf, pcf])), { pcrf });
    pcrf.answers = () => REFUSED;
    pcf.goDown();
    await connect(world);
    pcf.comeUp();
    await world.clock.advance(30_000);
    expect(pcf.rules).toEqual(['audio']);
  });

  it('a phone that the one does not know is served by the other, for the whole call', async () => {
    const world = await start();
    world.pcf.answers = () => ({ outcome: 'refused', detail: '404' });
    await world.call({ headers: IN_NR });
    expect([world.pcf.requests.length, world.pcrf.rules]).toEqual([1, ['audio']]);
  });
});

describe('when the network', () => {
  const ABORT = { type: 'aborted', cause: 'bearer-released' };

  it.each([
    ['aborts the session', ABORT, 'aborted: bearer-released'],
    ['pre-empts the bearer', { type: 'aborted', cause: 'no-bearer-resources' }, 'aborted: no-bearer-resources'],
    ['reports the bearer lost', { type: 'lost' }, 'lost'],
    ['reports the audio released', { type: 'released', components: [1] }, 'lost'],
  ])('%s, both ends get a BYE with cause 503 after the grace', async (_, event, state) => {
    const world = await startWithPolicy();
    const { phone, north, pcrf, clock } = world;
    await connect(world);
    await clock.advance(5000);
    expect(pcrf.report(event)).toBe(true);
    await clock.advance(GRACE_MS - 1);
    expect(north.all('BYE')).toEqual([]);
    await clock.advance(1);
    for (const peer of [north, phone]) expect(peer.take('BYE').header('Reason')).toMatch(/^SIP;cause=503/);
    expect([world.states().at(-1), pcrf.ended.length, pcrf.report(event)]).toEqual([state, 1, false]);
  });

  it('aborts a ringing call, the PSAP gets a CANCEL and the phone a 380', async () => {
    const world = await startWithPolicy();
    await world.north.reply((await dial(world)).invite, 183, {}, psapSdp());
    world.pcrf.report(ABORT);
    await world.clock.advance(GRACE_MS);
    expect(world.north.take('CANCEL').header('Reason')).toMatch(/^SIP;cause=503/);
    expect(world.phone.story.at(-1)).toBe(380);
  });

  it.each([
    ['has the bearer back in time', 5000, [{ type: 'lost' }, { type: 'recovered' }], 1],
    ['loses only the text', 5000, [{ type: 'lost', components: [2] }], 1],
    ['hands the call over', 5000, [{ type: 'lost' }, { type: 'aborted', cause: 'ps-to-cs-handover' }], 0],
    ['fails to set the bearer up', 5000, [{ type: 'failed' }], 1],
    ['is overloaded', 5000, [{ type: 'established' }, { type: 'aborted', cause: 'server-overloaded' }], 0],
    ['reports a failure on Rx, where that is no loss', 5000, [{ type: 'established' }, { type: 'failed' }], 1],
    ['then aborts the session', 100, [{ type: 'failed' }, ABORT], 0],
    ['then reports it lost', 5000, [{ type: 'failed' }, { type: 'lost' }, { type: 'released' }], 1],
    ['says that as a release', 100, [{ type: 'released' }], 1],
    ['says that as an abort', 100, [{ type: 'aborted', cause: 'no-bearer-resources' }], 0],
  ])('%s, the call goes on', async (_, afterMs, events, sessions) => {
    const world = await startWithPolicy();
    await connect(world, phoneSdp(1, ...WITH_TEXT), psapSdp(1, ...TEXT_ANSWER));
    await world.clock.advance(afterMs);
    for (const event of events) world.pcrf.report(event);
    await world.clock.advance(60_000);
    expect([world.north.story, world.pcrf.sessions.size]).toEqual([['INVITE', 'ACK'], sessions]);
  });

  it('fails late to change a bearer that it has set up, the call goes on', async () => {
    const world = await startWithN5();
    const { caller } = await connect(world);
    world.pcrf.report({ type: 'established' });
    await change(caller, world.north, phoneSdp(2, ...WITH_TEXT), psapSdp(2, ...TEXT_ANSWER));
    await world.clock.advance(40_000);
    world.pcrf.report({ type: 'failed' });
    await world.clock.advance(60_000);
    expect([world.north.all('BYE'), world.states().at(-1)]).toEqual([[], 'failed']);
  });

  it.each(['released', 'failed'])('says %s of a bearer that it has just set up, the call is released', async (end) => {
    const world = await startWithN5();
    await connect(world);
    for (const type of ['established', end]) world.pcrf.report({ type });
    await world.clock.advance(GRACE_MS);
    expect(world.north.story.at(-1)).toBe('BYE');
  });

  it('cannot set a bearer up at the new address of a phone, the call goes on', async () => {
    const world = await startWithPolicy({}, {}, startWithCore);
    await world.register({ headers: instance(world.phone) });
    const { callee } = await connect(world);
    world.pcrf.report({ type: 'established' });
    await world.clock.advance(5000);
    const moved = await world.newPhone();
    await world.register({ phone: moved, headers: instance(moved) });
    await world.clock.advance(3000);
    await change(callee, moved, psapSdp(2), sdp('phone', 2, moved.address, 'audio 5004 RTP/AVP 8'));
    expect(world.pcrf.requests.at(-1).ueAddress).toBe(moved.address);
    world.pcrf.report({ type: 'released' });
    await world.clock.advance(5000);
    expect(world.north.story).not.toContain('BYE');
  });

  it('grants a new session within the grace, the call goes on', async () => {
    const world = await startWithPolicy();
    const { caller } = await connect(world);
    await world.clock.advance(5000);
    const [{ id: old }] = world.pcrf.requests;
    world.pcrf.report({ type: 'released' });
    world.pcrf.answers = (_, id) => (id === old ? REFUSED : undefined);
    await change(caller, world.north, phoneSdp(2), psapSdp(2));
    expect(world.pcrf.sessions.size).toBe(2);
    await world.clock.advance(5000);
    expect(world.north.story).not.toContain('BYE');
  });

  it('reports a failure just after it has been asked for the cell, that is a loss', async () => {
    const world = await startWithN5();
    world.pcrf.cell = { ...SOUTHERN, id: 1 };
    const { caller } = await connect(world);
    world.pcrf.report({ type: 'established' });
    await world.clock.advance(20_000);
    world.north.always('UPDATE', 200);
    await caller.send('UPDATE', { headers: lteCell('0010100010000002') });
    await world.clock.advance(1000);
    world.pcrf.report({ type: 'failed' });
    await world.clock.advance(10_000);
    expect(world.north.story).toContain('BYE');
  });

  it('has handed over a phone that then comes back, it gets a new session', async () => {
    const world = await startWithPolicy();
    const { caller } = await connect(world);
    world.pcrf.report({ type: 'aborted', cause: 'ps-to-cs-handover' });
    await world.clock.advance();
    await change(caller, world.north, phoneSdp(2), psapSdp(2));
    expect([world.pcrf.rules, world.pcrf.ended.includes(world.pcrf.requests.at(-1).id)]).toEqual([['audio'], false]);
  });

  it('aborts the bearer before the MSC asks, the EATF holds the PSAP for the transfer', async () => {
    const world = await startWithPolicy({}, {}, startWithEatf);
    await world.connect();
    world.pcrf.report(ABORT);
    await world.clock.advance(GRACE_MS + 1000);
    await world.transfer();
    expect([world.results(), world.north.all('BYE')]).toEqual([['completed'], []]);
  });

  it('ends the session of an address that the phone has left, the call goes on at the new one', async () => {
    const world = await startWithPolicy({}, {}, startWithCore);
    await world.register({ headers: instance(world.phone) });
    const { callee } = await connect(world);
    world.pcrf.report(ABORT);
    const moved = await world.newPhone();
    await world.register({ phone: moved, headers: instance(moved) });
    await world.clock.advance(2 * GRACE_MS);
    await change(callee, moved, psapSdp(2), sdp('phone', 2, moved.address, 'audio 5004 RTP/AVP 8'));
    expect([world.pcrf.requests.at(-1).ueAddress, world.pcrf.rules]).toEqual([moved.address, ['audio']]);
  });
});

describe('after a restart', () => {
  it.each([
    ['with a store', true],
    ['without one', false],
  ])('%s the BYE releases the bearer', async (_, shared) => {
    const world = await startWithPolicy({}, { shared });
    world.pcrf.answers = refusing('text');
    const { caller } = await connect(world, phoneSdp(1, ...WITH_TEXT), psapSdp(1, ...TEXT_ANSWER));
    await world.clock.advance(500);
    await world.restart();
    await world.clock.advance(500);
    expect(world.pcrf.rules).toEqual(['audio']);
    await caller.send('BYE');
    expect(world.pcrf.sessions.size).toBe(0);
  });

  it('the answer to an earlier offer is authorised, and a report of loss releases the call', async () => {
    const world = await startWithPolicy({}, { shared: true });
    const { phone, north, pcrf, clock } = world;
    const { sent, invite } = await dial(world);
    await north.reply(invite, 180);
    await clock.advance(500);
    await world.restart();
    await clock.advance(1000);
    await north.reply(invite, 200, {}, psapSdp());
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    expect([pcrf.withMedia.map(uplinkOf), pcrf.sessions.size]).toEqual([[`from ${PHONE} to ${PSAP} 6000`], 1]);
    pcrf.report({ type: 'lost' });
    await clock.advance(500);
    await world.restart();
    await clock.advance(GRACE_MS + 1000);
    expect([north.story.includes('BYE'), pcrf.sessions.size]).toEqual([true, 0]);
  });

  it('a bearer that was still owed is asked for', async () => {
    const world = await startWithPolicy({}, { shared: true });
    world.pcrf.goDown();
    await connect(world);
    await world.clock.advance(500);
    await world.restart();
    await world.clock.advance(500);
    world.pcrf.comeUp();
    await world.clock.advance(60_000);
    expect(world.pcrf.rules).toEqual(['audio']);
  });

  it('a call that ended with a request under way is released', async () => {
    const world = await startWithPolicy({}, { shared: true });
    const { caller } = await connect(world);
    world.pcrf.delayMs = 1500;
    await change(caller, world.north, phoneSdp(2), psapSdp(2));
    await caller.send('BYE');
    await world.clock.advance(500);
    // As a killed process: it does nothing more.
    for (const client of world.processes[0].pcscf.bearers.clients) client.end = () => new Promise(() => undefined);
    await world.restart();
    await world.clock.advance(3_600_000);
    expect(world.pcrf.sessions.size).toBe(0);
  });

  it('a release in the first seconds of a bearer is still a failure to set it up', async () => {
    const world = await startWithPolicy({}, { shared: true });
    await connect(world);
    await world.clock.advance(300);
    await world.restart();
    await world.clock.advance(300);
    world.pcrf.report({ type: 'released' });
    await world.clock.advance(5000);
    expect(world.north.story).not.toContain('BYE');
  });

  it('a release that the server was down for is made up', async () => {
    const world = await startWithPolicy({}, { shared: true });
    const { caller } = await connect(world);
    world.pcrf.goDown();
    await caller.send('BYE');
    await world.clock.advance(500);
    await world.restart();
    world.pcrf.down = false;
    await world.clock.advance(11_000);
    expect(world.pcrf.sessions.size).toBe(0);
  });
});

describe('the bearer of a call whose ends have both gone silent', () => {
  it('outlasts the call, since audio may flow, but not its token', async () => {
    const world = await startWithPolicy();
    await connect(world);
    for (const peer of [world.phone, world.north]) delete peer.handlers.OPTIONS;
    await world.clock.advance(3_600_000);
    expect([world.eventsOf('call-ended')[0].cause, world.pcrf.rules]).toEqual(['vanished', ['audio']]);
    await world.clock.advance(24 * 3_600_000);
    expect(world.pcrf.sessions.size).toBe(0);
  });
});

describe('an ordinary call', () => {
  async function start(ordinaryCalls, answers = () => undefined) {
    const world = await startWithPolicy({ pcscf: { bearers: { ordinaryCalls } } }, {}, startWithCore);
    const { phone, scscf } = world;
    world.pcrf.answers = answers;
    const { path, contact } = await world.register();
    async function originate(status = 183) {
      const sent = await phone.invite(BOB.tel, {}, phoneSdp());
      const invite = scscf.take('INVITE');
      await scscf.reply(invite, status, {}, psapSdp());
      return { sent, invite };
    }
    async function terminate(headers = {}) {
      await scscf.request('INVITE', contact, { headers: { Route: path, ...headers }, body: psapSdp() });
      await phone.reply(phone.take('INVITE'), 183, {}, phoneSdp());
    }
    return Object.assign(world, { originate, terminate });
  }

  it.each(['originate', 'terminate'])(
    'that we %s gets one without a service, and nothing is asked before the answer',
    async (way) => {
      const world = await start('refuse');
      await world[way]();
      const [request, ...others] = world.pcrf.requests;
      expect([uplinkOf(request), request.service, request.wantsLocation, others]).toEqual([
        `from ${PHONE} to ${PSAP} 6000`,
        undefined,
        undefined,
        [],
      ]);
      expect(world[way === 'originate' ? 'phone' : 'scscf'].story.at(-1)).toBe(183);
    },
  );

  it('goes on without one by default', async () => {
    const world = await start(undefined, () => REFUSED);
    await world.originate(200);
    expect(world.phone.all(200, 'INVITE')).toHaveLength(1);
  });

  it.each([
    [183, ['CANCEL']],
    [200, ['ACK', 'BYE']],
  ])('is refused in place of its %i, if the operator chooses so', async (status, ending) => {
    const world = await start('refuse', () => REFUSED);
    await world.originate(status);
    expect([world.phone.story.slice(-2), world.scscf.story.slice(-ending.length)]).toEqual([[100, 500], ending]);
  });

  it('towards the phone is refused with 480, but a callback is not, and names the service', async () => {
    const world = await start('refuse', () => REFUSED);
    await world.terminate();
    expect([world.scscf.story, world.phone.story.at(-1)]).toEqual([[100, 480], 'CANCEL']);
    await world.terminate({ Priority: 'psap-callback' });
    expect([world.scscf.story.at(-1), world.pcrf.requests.at(-1).service]).toEqual([183, 'sos']);
  });

  it('is not cut when the network fails a later change', async () => {
    const world = await startWithPolicy({ pcscf: { bearers: { ordinaryCalls: 'refuse' } } }, {}, startWithCore);
    await world.register();
    const sent = await world.phone.invite(BOB.tel, {}, phoneSdp());
    await world.scscf.reply(world.scscf.take('INVITE'), 200, {}, psapSdp());
    const caller = world.phone.asCaller(sent, world.phone.take(200, 'INVITE'));
    await caller.send('ACK');
    await world.clock.advance(20_000);
    await change(caller, world.scscf, phoneSdp(2, ...WITH_TEXT), psapSdp(2, ...TEXT_ANSWER));
    world.pcrf.report({ type: 'failed' });
    await world.clock.advance(100);
    expect(world.phone.story).not.toContain('BYE');
  });

  it('is refused after 1 s, and never connected, when the server is slower', async () => {
    const world = await start('refuse');
    world.pcrf.delayMs = 1500;
    await world.originate(200);
    await world.clock.advance(4000);
    expect([world.phone.all(200, 'INVITE'), world.phone.story.at(-1), world.pcrf.sessions.size]).toEqual([[], 500, 0]);
  });

  it('is refused when the network cannot set its bearer up', async () => {
    const world = await start('refuse');
    await world.originate();
    world.pcrf.report({ type: 'failed' });
    await world.clock.advance();
    expect(world.phone.story.at(-1)).toBe(500);
  });

  it('is not cut when a later change is refused', async () => {
    const world = await start('refuse');
    const { sent } = await world.originate(200);
    const caller = world.phone.asCaller(sent, world.phone.take(200, 'INVITE'));
    await caller.send('ACK');
    world.pcrf.answers = () => REFUSED;
    await change(caller, world.scscf, phoneSdp(2), psapSdp(2));
    expect([world.phone.story.at(-1), world.pcrf.rules]).toEqual([200, ['audio']]);
  });
});

describe('a registration', () => {
  const ABORT = { type: 'aborted', cause: 'bearer-released' };
  const start = (options?) => startWithPolicy({ pcscf: { bearers: { registrations: true } } }, options, startWithCore);

  it('has no session by default, or behind NAT', async () => {
    const [plain, world] = [await startWithPolicy({}, {}, startWithCore), await start()];
    await plain.register();
    await world.register({ phone: await world.newPhone({ sentBy: '192.168.1.20:5060' }) });
    expect([plain.pcrf.requests, world.pcrf.requests]).toEqual([[], []]);
  });

  it.each([
    ['is ended', (world) => world.register({ headers: { Expires: 0 } })],
    ['expires', (world) => world.clock.advance(600_000)],
  ])('has one session through its refreshes, until it %s', async (_, end) => {
    const world = await start();
    for (const sos of [false, true]) await world.register({ sos, headers: { Expires: sos ? 1 : 600 } });
    await world.clock.advance(2000);
    expect([world.pcrf.rules, world.pcrf.requests.map(({ service }) => service)]).toEqual([
      ['control'],
      [undefined, 'sos'],
    ]);
    await end(world);
    expect(world.pcrf.sessions.size).toBe(0);
  });

  it('ends with its PDN connection, after a restart too', async () => {
    const world = await start({ shared: true });
    await world.register();
    await world.clock.advance(500);
    await world.restart();
    await world.clock.advance(500);
    expect(world.pcrf.report(ABORT)).toBe(true);
    await world.clock.advance();
    expect([world.pcrf.sessions.size, await world.assertedFor()]).toEqual([0, []]);
  });

  it.each([
    ['refuses', { answers: () => REFUSED }, undefined],
    ['is slow', { delayMs: 3000 }, undefined],
    ['reports a rule released', {}, { type: 'released' }],
    ['is overloaded', {}, { type: 'aborted', cause: 'server-overloaded' }],
  ])('stands when the server %s', async (_, server, event) => {
    const world = await start();
    Object.assign(world.pcrf, server);
    await world.register();
    if (event) world.pcrf.report(event);
    await world.clock.advance(5000);
    world.pcrf.delayMs = 0;
    expect(await world.assertedFor()).toHaveLength(2);
  });

  it('of a phone that has attached again is not ended by a late report of its former connection', async () => {
    const world = await start();
    await world.register();
    const [{ id: old }] = world.pcrf.requests;
    Object.assign(world.pcrf, { delayMs: 50, answers: (_, id) => (id === old ? REFUSED : undefined) });
    await world.register();
    for (const ms of [10, 500]) {
      world.pcrf.report(ABORT, old);
      await world.clock.advance(ms);
    }
    world.pcrf.delayMs = 0;
    expect([world.pcrf.ended, world.pcrf.rules, (await world.assertedFor()).length]).toEqual([[old], ['control'], 2]);
  });
});
