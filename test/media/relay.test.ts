import { describe, expect, it } from 'vitest';
import { bencode, SimRelay } from '../simulator/rtpengine.js';
import { phoneSdp, psapSdp } from '../simulator/transfer.js';
import { AUTH, demandDigest, folderWithPassword } from '../simulator/trunk.js';
import { IN_NORTH, LAYOUTS, World } from '../simulator/world.js';

const AMR_WB = 'RTP/AVP 104|a=rtpmap:104 AMR-WB/16000';
const OFFER = phoneSdp(1, `audio 5004 ${AMR_WB}`);
const [G711_ANSWER, AMR_ANSWER] = [psapSdp(), psapSdp(1, `audio 6000 ${AMR_WB}`)];
const [PHONE, PSAP, RELAY, SPARE] = ['10.9.0.1', '10.0.1.1', '10.0.7.1', '10.0.7.2'];

const addressIn = ({ body }) => /^c=IN IP4 (\S+)/m.exec(body)[1];
const formatsIn = ({ body }) => /^m=audio \d+ \S+ (.*)/m.exec(body)[1];
const versionIn = ({ body }) => Number(/^o=\S+ \S+ (\d+)/m.exec(body)[1]);

const onlyFor = (name, reply) => (command) => (command.command === name ? reply : undefined);
const rewriting = (change) => (command) => command.sdp && bencode({ result: 'ok', sdp: change(command.sdp) });
const FAULTS = [
  ['is dead', 'timeout', (relay) => (relay.dead = true)],
  ['is slow', 'timeout', (relay) => (relay.delayMs = 700)],
  ['is full', 'full', (relay) => (relay.interferes = () => bencode({ result: 'load limit', message: 'Sessions' }))],
  ['refuses', 'refused', (relay) => (relay.interferes = () => bencode({ result: 'error', 'error-reason': 'No' }))],
  ['sends no bencode', 'bad-reply', (relay) => (relay.interferes = () => 'd6:result2:ok3:sdp999:v=0')],
  ['sends no SDP', 'bad-reply', (relay) => (relay.interferes = () => bencode({ result: 'ok', sdp: 7 }))],
  ['drops the stream', 'bad-reply', (relay) => (relay.interferes = rewriting((sdp) => sdp.replace(/m=[^]*/, '')))],
  [
    'gives port 0',
    'bad-reply',
    (relay) => (relay.interferes = rewriting((sdp) => sdp.replace(/audio \d+/, 'audio 0'))),
  ],
  [
    'gives no address',
    'bad-reply',
    (relay) => (relay.interferes = rewriting((sdp) => sdp.replace(/c=.*/, 'c=IN IP4 x'))),
  ],
];

async function start({ addresses = [RELAY], prepare = () => {}, changes = {}, ...options } = {}) {
  const relays = addresses.map((address) => new SimRelay(address));
  prepare(...relays);
  const rtpengine = { servers: relays.map(({ server }) => server) };
  const world = await World.start({ failover: { probeIntervalMs: 0 }, pcscf: { rtpengine }, ...changes }, options);
  for (const relay of relays) await relay.start(world.network);
  const { phone, north, clock } = world;
  await clock.advance(100);

  /** `waitedMs` is how long the two messages took together. */
  async function connect({ offer = OFFER, answer = G711_ANSWER, beforeAnswer = () => {} } = {}) {
    const sent = await phone.invite('tel:112', IN_NORTH, offer);
    north.handlers.INVITE = (invite) => north.respond(invite, 180);
    if (north.all('INVITE').some(({ callId }) => callId === sent.callId))
      north.respond(north.all('INVITE').at(-1), 180);
    await clock.advance(480);
    delete north.handlers.INVITE;
    const invite = north.all('INVITE').find(({ callId }) => callId === sent.callId);
    await beforeAnswer();
    const answeredAt = clock.now();
    const callee = north.asCallee(invite, await north.reply(invite, 200, {}, answer));
    await clock.advance(480);
    const ok = phone.received.find(({ status, callId }) => status >= 200 && callId === sent.callId);
    const caller = ok.status === 200 ? phone.asCaller(sent, ok) : undefined;
    await caller?.send('ACK');
    return { sent, invite, ok, caller, callee, waitedMs: invite.at - sent.at + ok.at - answeredAt };
  }
  const answerWith = (peer, status, body?) =>
    (peer.handlers.INVITE = (invite) => peer.respond(invite, status, {}, body));
  const repairs = () => world.eventsOf('media-repair').map(({ result }) => result);
  const silences = () => world.eventsOf('one-way-audio').map(({ silent }) => silent);
  return Object.assign(world, { relays, relay: relays[0], connect, answerWith, repairs, silences });
}

describe.each(LAYOUTS)('a relayed call, %s', (layout) => {
  it('gains G.711, is answered with its own codec, and leaves nothing behind', async () => {
    const { connect, relay, north, clock } = await start({ layout });
    const timers = clock.timers.length;
    const { invite, ok, caller } = await connect();
    expect([invite, ok].map((one) => [addressIn(one), formatsIn(one)])).toEqual([
      [RELAY, '104 8 0'],
      [RELAY, '104'],
    ]);
    north.always('BYE', 200);
    await caller.send('BYE');
    await clock.advance(100_000);
    expect([relay.story, relay.sessions.size, clock.timers.length]).toEqual([['offer', 'answer', 'delete'], 0, timers]);
  });

  it('has the same answer in its 183 and in each 200, and the relay has it once', async () => {
    const { phone, north, relay, clock } = await start({ layout });
    await phone.invite('tel:112', IN_NORTH, OFFER);
    const invite = north.take('INVITE');
    relay.delayMs = 15;
    for (const status of [183, 200, 200]) await north.reply(invite, status, {}, G711_ANSWER);
    await clock.advance(100);
    await north.reply(invite, 200, {}, G711_ANSWER);
    const answers = [...phone.all(183), ...phone.all(200)];
    expect([answers.length, new Set(answers.map(({ body }) => body)).size]).toEqual([4, 1]);
    expect(relay.story).toEqual(['offer', 'answer']);
  });

  it.each([
    ['is cancelled', ({ phone }, sent) => phone.sameBranch('CANCEL', sent)],
    ['is refused', ({ north }) => north.reply(north.take('INVITE'), 488)],
  ])('that %s ends at the relay', async (_, end) => {
    const world = await start({ layout });
    for (const psap of [world.backup, world.fallback]) psap.always('INVITE', 488);
    await end(world, await world.phone.invite('tel:112', IN_NORTH, OFFER));
    expect([world.relay.story, world.relay.sessions.size]).toEqual([['offer', 'delete'], 0]);
  });
});

it.each([
  [380, 'is dead', true],
  [488, 'has added G.711', false],
])('the phone gets %i when every PSAP refuses its offer, and the relay %s', async (status, _, dead) => {
  const world = await start({ prepare: (relay) => (relay.dead = dead) });
  for (const psap of [world.north, world.backup, world.fallback]) psap.always('INVITE', 488);
  await world.phone.invite('tel:112', IN_NORTH, OFFER);
  await world.clock.advance(450);
  expect(world.phone.story.at(-1)).toBe(status);
});

describe('successive answers', () => {
  it('give the relay to the PSAP that picks up, even without a description in its 200', async () => {
    const { phone, north, relay } = await start();
    await phone.invite('tel:112', IN_NORTH, OFFER);
    const invite = north.take('INVITE');
    const branch = (tag) => ({ To: `${invite.header('To')};tag=${tag}` });
    await north.reply(invite, 183, branch('a'), G711_ANSWER);
    await north.reply(invite, 183, branch('b'), psapSdp(1, 'audio 7000 RTP/AVP 0'));
    await north.reply(invite, 200, branch('a'));
    expect(relay.commands.findLast(({ command }) => command === 'answer').sdp).toBe(G711_ANSWER);
    await north.reply(invite, 200, branch('b'), psapSdp(1, 'audio 7000 RTP/AVP 0'));
    expect(relay.commands.findLast(({ command }) => command === 'answer').sdp).toBe(G711_ANSWER);
  });

  it('from a second E-CSCF are to the same relayed offer', async () => {
    const relay = new SimRelay(RELAY);
    const ecscf = ['sip:10.0.5.1', 'sip:10.0.5.2'];
    const pcscf = { ecscf, rtpengine: { servers: relay.server } };
    const world = await World.start({ failover: { probeIntervalMs: 0 }, ecscf: undefined, lrf: undefined, pcscf });
    await relay.start(world.network);
    const [first, second] = await Promise.all(
      [1, 2].map((host) => world.peer({ address: `10.0.5.${host}`, port: 5060 })),
    );
    await world.phone.invite('tel:112', {}, OFFER);
    const invite = first.take('INVITE');
    await first.reply(invite, 183, {}, AMR_ANSWER);
    await first.reply(invite, 503);
    const again = second.take('INVITE');
    await second.reply(again, 200, {}, G711_ANSWER);
    const ok = world.phone.take(200);
    expect([again.body, addressIn(ok), formatsIn(ok)]).toEqual([invite.body, RELAY, '104']);
    expect(relay.story).toEqual(['offer', 'answer', 'offer', 'answer']);
  });
});

describe.each(FAULTS)('a relay that %s', (_, cause, spoil) => {
  it('leaves the offer and the answer as they are, in under half a second, and is not asked again', async () => {
    const world = await start();
    spoil(world.relay);
    const { invite, ok, waitedMs, caller } = await world.connect({ answer: AMR_ANSWER });
    expect([invite.body, ok.body, waitedMs < 500]).toEqual([OFFER, AMR_ANSWER, true]);
    await caller.send('UPDATE', { body: OFFER });
    expect(world.north.take('UPDATE').body).toBe(OFFER);
    expect(world.eventsOf('relay-failed').map((event) => event.cause)).toEqual([cause]);
  });

  it('leaves the call to the next', async () => {
    const world = await start({ addresses: [RELAY, SPARE] });
    spoil(world.relay);
    const { invite, ok, waitedMs } = await world.connect();
    expect([addressIn(invite), addressIn(ok), waitedMs < 500]).toEqual([SPARE, SPARE, true]);
  });

  it('after the offer leaves both ends with direct media, and with their own CSeq numbers', async () => {
    const world = await start();
    const { phone, north, clock } = world;
    const { ok, waitedMs, caller } = await world.connect({
      answer: AMR_ANSWER,
      beforeAnswer: () => spoil(world.relay),
    });
    expect([addressIn(ok), waitedMs < 500]).toEqual([PSAP, true]);
    world.answerWith(north, 200, AMR_ANSWER);
    await clock.advance(5000);
    const reinvite = north.all('INVITE').at(-1);
    expect([addressIn(reinvite), reinvite.cseq, versionIn(reinvite), world.repairs()]).toEqual([
      PHONE,
      2,
      2,
      ['direct'],
    ]);
    north.always('BYE', 200);
    await caller.send('BYE');
    expect([north.take('BYE').cseq, phone.take(200, 'BYE').cseq, phone.all('INVITE')]).toEqual([3, 2, []]);
  });

  it('after the offer gives the phone a 380, and not the G.711 of the PSAP', async () => {
    const world = await start();
    const { ok, waitedMs } = await world.connect({ beforeAnswer: () => spoil(world.relay) });
    expect([ok.status, waitedMs < 500, world.phone.all(200)]).toEqual([380, true, []]);
    expect(world.north.story).toContain('BYE');
  });
});

describe('the wait for relays', () => {
  it.each([60, 110, 190, 215])('stays under half a second over a whole call, at %i ms for each command', async (ms) => {
    const world = await start();
    const { phone, north, clock } = world;
    world.relay.delayMs = ms;
    const call = await world.connect({ answer: AMR_ANSWER });
    let { waitedMs } = call;
    world.answerWith(phone, 200, OFFER);
    world.answerWith(north, 200, AMR_ANSWER);
    north.handlers.UPDATE = (update) => north.respond(update, 200, {}, AMR_ANSWER);
    for (let round = 0; round < 2; round++) {
      const sent = await call.caller.send('UPDATE', { body: OFFER });
      await clock.advance(5000);
      waitedMs += phone.take(200, 'UPDATE').at - sent.at;
    }
    expect(waitedMs).toBeLessThan(500);
    const last = (peer) => addressIn(peer.received.findLast(({ body }) => body));
    expect([
      [RELAY, RELAY],
      [PSAP, PHONE],
    ]).toContainEqual([last(phone), last(north)]);
  });

  it('is no longer with many dead servers', async () => {
    const world = await start({ addresses: Array.from({ length: 16 }, (_, index) => `10.0.7.${index + 1}`) });
    for (const relay of world.relays) relay.dead = true;
    expect((await world.connect({ answer: AMR_ANSWER })).waitedMs).toBeLessThan(250);
  });

  it('is not used up by a sound relay in a long call', async () => {
    const { connect, relay, north, clock } = await start();
    relay.delayMs = 15;
    const { caller } = await connect();
    north.handlers.UPDATE = (update) => north.respond(update, 200, {}, G711_ANSWER);
    for (let round = 0; round < 40; round++)
      await caller.send('UPDATE', { body: OFFER }).then(() => clock.advance(100));
    expect(new Set(north.all('UPDATE').map(addressIn))).toEqual(new Set([RELAY]));
  });

  it('is nothing once the probes have found a server dead, and it gets calls again when it is back', async () => {
    const world = await start();
    world.relay.dead = true;
    await world.clock.advance(2500);
    expect((await world.connect({ answer: AMR_ANSWER })).waitedMs).toBe(0);
    world.relay.dead = false;
    await world.clock.advance(2500);
    expect(addressIn((await world.connect()).ok)).toBe(RELAY);
    expect(world.eventsOf('relay-health').map(({ up }) => up)).toEqual([true, false, true]);
  });

  it('ends for a lost command with its repetition', async () => {
    const world = await start();
    let lost = 0;
    world.network.drops = ({ text }) => text.includes('7:command5:offer') && lost++ === 0;
    const { ok, waitedMs } = await world.connect();
    expect([addressIn(ok), waitedMs]).toEqual([RELAY, 50]);
  });
});

describe('an rtpengine without AMR', () => {
  const prepare = (relay) => (relay.hasAmr = false);

  it('is reported before any call, and adds no G.711 that it could not convert', async () => {
    const world = await start({ prepare });
    expect(world.eventsOf('relay-health')).toMatchObject([{ up: true, lacks: ['AMR-WB', 'AMR'] }]);
    expect(formatsIn((await world.connect({ answer: AMR_ANSWER })).invite)).toBe('104');
  });

  it('gets no call while another has AMR', async () => {
    const { connect } = await start({ prepare, addresses: [RELAY, SPARE] });
    expect([addressIn((await connect()).ok), addressIn((await connect()).ok)]).toEqual([SPARE, SPARE]);
  });

  it('that the probes have not found yet does not get its PCMA to the phone', async () => {
    const world = await start();
    prepare(world.relay);
    expect((await world.connect()).ok.status).toBe(380);
    expect(world.eventsOf('relay-failed')).toMatchObject([{ cause: 'no-codec' }]);
  });
});

describe('an offer in a call', () => {
  it.each([488, 491, undefined])('that gets %s is taken back at the relay', async (status) => {
    const { connect, north, relay, clock, repairs } = await start();
    const { caller } = await connect();
    await caller.send('UPDATE', { body: phoneSdp(2, 'audio 5008 RTP/AVP 0') });
    if (status) await north.reply(north.take('UPDATE'), status);
    await clock.advance(33_000);
    const given = relay.commands.filter(({ sdp }) => sdp).map(({ sdp }) => sdp);
    expect([given.slice(-2), repairs()]).toEqual([[OFFER, G711_ANSWER], []]);
  });

  it('whose answer the relay is too slow for keeps the ports and the codec, and the call', async () => {
    const world = await start();
    const { caller, ok } = await world.connect();
    await caller.send('UPDATE', { body: `${OFFER}a=sendonly\r\n` });
    world.relay.interferes = onlyFor('answer', null);
    await world.north.reply(world.north.take('UPDATE'), 200, {}, `${G711_ANSWER}a=recvonly\r\n`);
    await world.clock.advance(430);
    expect(world.phone.take(200, 'UPDATE').body).toBe(`${ok.body.replace(' 7 1 ', ' 7 2 ')}a=recvonly\r\n`);
    expect(world.eventsOf('call-ended')).toEqual([]);
  });
});

describe('a relay that fails in a call', () => {
  it('and has lost the session is given it again, after a 491', async () => {
    const world = await start();
    const { phone, north, relay, clock } = world;
    const { callee } = await world.connect();
    relay.sessions.clear();
    north.handlers.INVITE = (invite) => (north.respond(invite, 491), world.answerWith(north, 200, G711_ANSWER));
    world.answerWith(phone, 200, OFFER);
    await clock.advance(5000);
    expect([world.repairs(), relay.sessions.size, formatsIn(phone.take('INVITE'))]).toEqual([['relayed'], 1, '104']);
    phone.always('BYE', 200);
    await callee.send('BYE');
    expect([phone.all('INVITE')[0].cseq, phone.take('BYE').cseq, north.take(200, 'BYE').cseq]).toEqual([1, 2, 1]);
  });

  it('and has lost the session ends a call whose PSAP refuses other media', async () => {
    const world = await start();
    await world.connect();
    world.relay.sessions.clear();
    world.answerWith(world.north, 488);
    await world.clock.advance(2600);
    expect([world.phone, world.north].map((end) => end.take('BYE').header('Reason'))).toEqual(
      Array(2).fill('SIP;cause=488;text="Media relay failed"'),
    );
  });

  it('by failing every answer from then on leaves direct media', async () => {
    const world = await start();
    await world.connect({ answer: AMR_ANSWER });
    world.relay.sessions.clear();
    world.relay.interferes = onlyFor('answer', null);
    world.answerWith(world.north, 200, AMR_ANSWER);
    world.answerWith(world.phone, 200, OFFER);
    await world.clock.advance(10_000);
    const told = [world.phone, world.north].map((end) => addressIn(end.all('INVITE').at(-1)));
    expect([told, world.repairs(), world.relay.sessions.size]).toEqual([[PSAP, PHONE], ['direct'], 0]);
  });

  it('is repaired through a trunk that challenges, and minds the order of CSeq', async () => {
    const trunk = { uris: ['sip:112@10.0.1.1:5060'], addressing: 'request-uri', auth: AUTH };
    const world = await start({ changes: { lrf: { psaps: { north: trunk } } }, directory: folderWithPassword() });
    const { phone, north, relay, clock } = world;
    demandDigest(north);
    const sent = await phone.invite('tel:112', IN_NORTH, OFFER);
    await north.reply(north.accepted[0], 200, {}, G711_ANSWER);
    const caller = phone.asCaller(sent, phone.take(200));
    await caller.send('ACK');
    await clock.advance(100);
    relay.sessions.clear();
    world.answerWith(phone, 200, OFFER);
    await clock.advance(2500);
    await north.reply(north.accepted[1], 200, {}, G711_ANSWER);
    await caller.send('BYE');
    expect([north.accepted.map(({ method }) => method), world.repairs()]).toEqual([
      ['INVITE', 'INVITE', 'BYE'],
      ['relayed'],
    ]);
    expect(phone.take(200, 'BYE').cseq).toBe(2);
  });

  it('is repaired by the node that has taken it over, whose successor still raises CSeq', async () => {
    const world = await start({ shared: true });
    const { caller } = await world.connect();
    await world.restart();
    world.north.always('INFO', 200);
    await caller.send('INFO');
    world.relay.sessions.clear();
    world.answerWith(world.north, 200, G711_ANSWER);
    world.answerWith(world.phone, 200, OFFER);
    await world.clock.advance(3000);
    await world.restart();
    await caller.send('BYE');
    expect([world.repairs(), world.north.take('BYE').cseq]).toEqual([['relayed'], 4]);
  });

  it('for one ping is left alone', async () => {
    const world = await start();
    await world.connect();
    world.relay.dead = true;
    await world.clock.advance(1900);
    world.relay.dead = false;
    await world.clock.advance(10_000);
    expect([world.eventsOf('relay-health').length, world.north.all('INVITE').length]).toEqual([3, 1]);
  });

  it('by falling silent ends no call, since its media may flow', async () => {
    const world = await start();
    await world.connect();
    world.relay.dead = true;
    world.answerWith(world.north, 488);
    await world.clock.advance(60_000);
    expect([world.repairs(), world.eventsOf('call-ended'), world.silences()]).toEqual([['refused'], [], ['both']]);
    world.relay.dead = false;
    await world.clock.advance(5000);
    expect([world.repairs(), world.north.all('INVITE').length]).toEqual([['refused', 'relayed'], 2]);
  });
});

describe('one-way audio', () => {
  it.each([
    [{ caller: 0, callee: 50 }, ['caller']],
    [{ caller: 50, callee: 0 }, ['psap']],
    [{ caller: 0, callee: 0 }, ['both']],
    [{ caller: 6, callee: 50 }, []],
  ])('at %j packets a second is reported as %j', async (rates, expected) => {
    const world = await start();
    world.relay.rates = rates;
    await world.connect();
    await world.clock.advance(60_000);
    expect(world.silences()).toEqual(expected);
  });

  it('is reported for an end that stops, and at the end of a short call', async () => {
    const world = await start();
    const first = await world.connect();
    await world.clock.advance(10_000);
    world.relay.rates.caller = 0;
    await world.clock.advance(12_000);
    expect(world.silences()).toEqual([]);
    await world.clock.advance(6000);
    world.north.always('BYE', 200);
    await first.caller.send('BYE');
    const second = await world.connect();
    await world.clock.advance(1000);
    await second.caller.send('BYE');
    expect(world.silences()).toEqual(['caller', 'caller']);
  });

  it('is not reported on hold', async () => {
    const world = await start();
    const { caller } = await world.connect();
    await caller.send('UPDATE', { body: `${OFFER}a=inactive\r\n` });
    await world.north.reply(world.north.take('UPDATE'), 200, {}, `${G711_ANSWER}a=inactive\r\n`);
    world.relay.rates = { caller: 0, callee: 0 };
    await world.clock.advance(60_000);
    expect(world.silences()).toEqual([]);
  });
});

describe.each([true, false])('after a restart (store: %s)', (shared) => {
  it('a call that had gone direct is answered directly', async () => {
    const world = await start({ shared });
    world.relay.interferes = (command) => (world.relay.sessions.delete(command['call-id']), 'd6:result5:errore');
    const beforeAnswer = async () => ((world.relay.interferes = undefined), world.restart());
    const { invite, ok } = await world.connect({ answer: AMR_ANSWER, beforeAnswer });
    expect([invite.body, ok.body]).toEqual([OFFER, AMR_ANSWER]);
  });

  it('a call that had gone direct is answered while the relay is still dead', async () => {
    const world = await start({ shared, prepare: (relay) => (relay.dead = true) });
    const { ok } = await world.connect({ answer: AMR_ANSWER, beforeAnswer: () => world.restart() });
    expect(ok.body).toBe(AMR_ANSWER);
  });

  it('a ringing call is answered through its relay, and ends there', async () => {
    const world = await start({ shared, addresses: [RELAY, SPARE] });
    const { ok, caller } = await world.connect({ beforeAnswer: () => world.restart() });
    expect([addressIn(ok), formatsIn(ok)]).toEqual([RELAY, '104']);
    world.north.always('BYE', 200);
    await caller.send('BYE');
    expect(world.relay.sessions.size).toBe(0);
  });

  it('a ringing call whose relay has died is not answered with G.711', async () => {
    const world = await start({ shared });
    const { ok } = await world.connect({ beforeAnswer: () => ((world.relay.dead = true), world.restart()) });
    expect(ok.status).toBe(380);
  });
});

it('a second node leaves a call to the first, and takes its offers and its end when they come', async () => {
  const world = await start({ shared: true, addresses: [RELAY, SPARE] });
  const { north, relay, clock } = world;
  const [data] = world.configurations;
  const other = { address: '10.0.8.1', port: 5060 };
  const pcscf = { ...data.pcscf, listen: `udp:${other.address}:${other.port}`, ecscf: 'sip:10.0.0.2' };
  await world.addProcess({ network: data.network, failover: data.failover, pcscf });
  const { caller, invite } = await world.connect();
  relay.commands.length = 0;
  await clock.advance(10_000);
  expect(relay.commands).toHaveLength(4);
  north.handlers.UPDATE = (update) => north.respond(update, 200, {}, G711_ANSWER);
  await caller.send('UPDATE', { to: other, body: OFFER });
  expect(north.take('UPDATE').body).toBe(invite.body);
  north.always('BYE', 200);
  await caller.send('BYE', { to: other });
  expect([relay.story, relay.sessions.size]).toEqual([['offer', 'answer', 'delete'], 0]);
});

it('a session without RTP passes the relay by', async () => {
  const { connect, relay } = await start();
  const [offer, answer] = [phoneSdp, psapSdp].map((sdp) => sdp(1, 'message 9 TCP/MSRP *'));
  const { invite, ok } = await connect({ offer, answer });
  expect([invite.body, ok.body, relay.story]).toEqual([offer, answer, []]);
});

it('an ordinary call is relayed, gains no codec, and is not reported', async () => {
  const relay = new SimRelay(RELAY);
  const world = await World.start({ pcscf: { core: 'sip:10.0.2.1', rtpengine: { servers: relay.server } } });
  await relay.start(world.network);
  const { phone } = world;
  const core = await world.peer({ address: '10.0.2.1', port: 5060 });
  const aor = '<sip:+12025550111@ims.invalid>';
  await phone.request('REGISTER', 'sip:ims.invalid', { headers: { From: `${aor};tag=r`, To: aor } });
  const register = core.take('REGISTER');
  await core.reply(register, 200, { Contact: `${register.header('Contact')};expires=600`, 'P-Associated-URI': aor });
  await phone.invite('tel:+12025550122', { From: `${aor};tag=c` }, OFFER);
  const invite = core.take('INVITE');
  await core.reply(invite, 200, {}, AMR_ANSWER);
  expect([addressIn(invite), formatsIn(invite), addressIn(phone.take(200, 'INVITE'))]).toEqual([RELAY, '104', RELAY]);
  expect(world.eventsOf('media')).toEqual([]);
});
