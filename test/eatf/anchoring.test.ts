import { describe, expect, it } from 'vitest';
import { placeOf, uriIn } from '../simulator/sip-text.js';
import { EARLY_TAGS, INSTANCE, phoneSdp, psapSdp, startWithEatf } from '../simulator/transfer.js';
import { EATF, IN_NORTH, LAYOUTS, LRF, PSAPS, World } from '../simulator/world.js';

describe.each(LAYOUTS)('an anchored call, %s', (layout) => {
  const start = (changes?) => startWithEatf(changes, { layout });

  it('that has ended sends no second BYE for a repeated 200', async () => {
    const world = await start();
    const { north } = world;
    north.always('BYE', 200);
    const { invite, caller } = await world.connect();
    await caller.send('BYE');
    await north.reply(invite, 200, {}, psapSdp());
    expect([north.story, world.eventsOf('message-dropped')]).toEqual([['INVITE', 'ACK', 'BYE'], []]);
    expect(world.eventsOf('dialog-refused')).toEqual([]);
  });

  it('reaches the PSAP as it would without the EATF, unknown headers and a binary body included', async () => {
    const world = await start();
    const body = `--b\r\nContent-Type: application/sdp\r\n\r\n${phoneSdp()}\r\n--b\r\nContent-Type: x/y\r\n\r\n\x00\xff\r\n--b--`;
    const { sent, invite } = await world.dial({
      headers: { 'x-ODD': 'a ,b', 'Content-Type': 'multipart/mixed;boundary=b' },
      body,
    });
    expect(invite).toMatchObject({
      uri: 'urn:service:sos',
      callId: sent.callId,
      body,
      lines: expect.arrayContaining(['x-ODD: a ,b']),
    });
    expect([invite.list('Route'), invite.header('Contact')]).toEqual([[`<${PSAPS.north};lr>`], sent.header('Contact')]);

    await world.north.reply(invite, 200, { 'X-Desk': '7' }, psapSdp());
    const ok = world.phone.take(200);
    expect([ok.body, ok.header('X-Desk'), ok.header('P-Asserted-Identity')]).toEqual([psapSdp(), '7', '<tel:112>']);
    expect(world.held()).toEqual({ calls: 1, legs: 2, instances: 1 });
  });

  it.each([
    ['with a store has only the Vias from the EATF on', true, []],
    ['without a store keeps the Vias that lead back to the caller', false, ['10.0.0.2', '10.0.0.1', '10.9.0.1']],
  ])('%s', async (_, shared, upstream) => {
    const { invite } = await (await startWithEatf({}, { layout, shared })).dial();
    expect(invite.list('Via').map((via) => via.split(/[ ;]/)[1])).toEqual(
      ['10.0.0.2', '10.0.0.4', ...upstream].map((host) => `${host}:5060`),
    );
  });

  it.each([
    ['no instance ID', 'audio'],
    ['an IMEI of zeros', '+sip.instance="<urn:gsma:imei:00000000-000000-0>"'],
  ])('is not anchored with %s', async (_, params) => {
    const world = await start();
    await world.connect({ params });
    expect([world.held().calls, world.north.story]).toEqual([0, ['INVITE', 'ACK']]);
  });

  it('passes reliable responses and preconditions from end to end, and confirms the features of the phone', async () => {
    const { dial, phone, north } = await start();
    const { sent, invite } = await dial({
      params: `${INSTANCE};${EARLY_TAGS}`,
      headers: { CSeq: '127 INVITE', Supported: '100rel' },
    });
    await north.reply(invite, 183, { Require: '100rel, precondition', RSeq: 9 }, psapSdp());
    const progress = phone.take(183);
    expect(['Require', 'RSeq', 'Feature-Caps'].map((name) => progress.header(name))).toEqual([
      '100rel, precondition',
      '9',
      `*;${EARLY_TAGS}`,
    ]);
    const early = phone.asCaller(sent, progress);
    await early.send('PRACK', { headers: { RAck: '9 127 INVITE' } });
    const prack = north.take('PRACK');
    await north.reply(prack, 200);
    await early.send('UPDATE', { body: phoneSdp(2) });
    const update = north.take('UPDATE');
    await north.reply(update, 200, {}, psapSdp(2));
    await north.reply(invite, 200);
    expect([prack.header('RAck'), update.body, phone.take(200, 'UPDATE').body]).toEqual([
      `9 ${invite.cseq} INVITE`,
      phoneSdp(2),
      psapSdp(2),
    ]);
    expect(phone.take(200, 'INVITE').header('To')).toBe(progress.header('To'));
  });

  it.each(['INVITE', 'UPDATE', 'INFO'])('passes %s both ways, with its body and its session timer', async (method) => {
    const world = await start();
    const { caller, callee } = await world.connect();
    const headers = { 'Session-Expires': '1800;refresher=uac' };
    for (const [leg, receiver, offer, answer] of [
      [caller, world.north, phoneSdp(5, 'audio 5004 RTP/AVP 8|a=sendonly'), psapSdp(5)],
      [callee, world.phone, psapSdp(9), phoneSdp(9)],
    ]) {
      await leg.send(method, { body: offer, headers });
      const request = receiver.take(method);
      await receiver.reply(request, 200, headers, answer);
      const ok = leg.peer.take(200, method);
      expect([request.body, ok.body, request.header('Session-Expires'), ok.header('Session-Expires')]).toEqual([
        offer,
        answer,
        ...Array(2).fill(headers['Session-Expires']),
      ]);
      if (method === 'INVITE') await leg.send('ACK');
      expect(receiver.received.at(-1)).toMatchObject({
        method: method === 'INVITE' ? 'ACK' : method,
        cseq: request.cseq,
      });
    }
  });

  it('passes an offer in the 200 and its answer in the ACK', async () => {
    const { dial, phone, north } = await start();
    const { sent, invite } = await dial({ body: '' });
    await north.reply(invite, 200, {}, psapSdp());
    await phone.asCaller(sent, phone.take(200)).send('ACK', { body: phoneSdp() });
    expect(north.take('ACK').body).toBe(phoneSdp());
  });

  it('leaves glare to the two ends', async () => {
    const world = await start();
    const { caller, callee } = await world.connect();
    await caller.send('INVITE', { body: phoneSdp(2) });
    await callee.send('INVITE', { body: psapSdp(2) });
    await world.north.reply(world.north.take('INVITE'), 491);
    await world.phone.reply(world.phone.take('INVITE'), 491);
    await caller.send('INVITE', { body: phoneSdp(2) });
    expect([world.phone.all(491).length, world.north.all(491).length, world.north.story.at(-1)]).toEqual([
      1,
      1,
      'INVITE',
    ]);
  });

  it('gives each of two successive PSAPs an early dialog of its own', async () => {
    const { dial, phone, north, backup, held } = await start();
    const { sent, invite } = await dial();
    await north.reply(invite, 183, {}, psapSdp());
    await north.reply(invite, 486);
    const second = backup.take('INVITE');
    await backup.reply(second, 180);
    await backup.reply(second, 200, {}, psapSdp(7));
    const tags = [183, 180, 200].map((status) => phone.all(status)[0].header('To'));
    expect([tags[0] === tags[1], tags[1] === tags[2]]).toEqual([false, true]);
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    expect([backup.story, held().legs]).toEqual([['INVITE', 'ACK'], 2]);
  });

  it.each([
    ['anchored', INSTANCE],
    ['and one that is not', 'audio'],
  ])('%s, goes on when the phone ends the early dialog of a PSAP that has failed', async (_, params) => {
    const { dial, phone, north, backup } = await start();
    const { sent, invite } = await dial({ params });
    await north.reply(invite, 183);
    await north.reply(invite, 486);
    const second = backup.take('INVITE');
    await backup.reply(second, 180);
    await phone.asCaller(sent, phone.take(183)).send('BYE');
    await backup.reply(second, 200);
    expect([backup.story, phone.all(200, 'INVITE').length]).toEqual([['INVITE'], 1]);
  });

  it.each(['caller', 'callee'])('is ended by the %s, and leaves nothing', async (who) => {
    const world = await start();
    const other = who === 'caller' ? world.north : world.phone;
    await (await world.connect())[who].send('BYE', { headers: { Reason: 'Q.850;cause=16' } });
    expect(other.take('BYE').header('Reason')).toBe('Q.850;cause=16');
    expect(await world.remains()).toEqual([]);
  });

  it('is cancelled, also across the answer, and leaves nothing', async () => {
    const world = await start();
    const { sent, invite } = await world.dial();
    await world.north.reply(invite, 180);
    await world.phone.sameBranch('CANCEL', sent);
    await world.north.reply(invite, 200);
    expect([world.phone.story.at(-1), world.north.story]).toEqual([487, ['INVITE', 'CANCEL', 'ACK', 'BYE']]);
    expect(await world.remains()).toEqual([]);
  });

  it('ends in a 380 within 5 s when every PSAP is silent, each tried once', async () => {
    const world = await start();
    const { sent } = await world.dial();
    expect(await world.remains()).toEqual([]);
    expect(world.phone.take(380).at - sent.at).toBe(4700);
    const failed = world.eventsOf('target-failed').filter(({ role }) => role === 'ecscf');
    expect(failed.map(({ target }) => target)).toEqual([PSAPS.north, PSAPS.backup, PSAPS.fallback]);
  });

  it('waits for a PSAP that says only 100 Trying, and passes a 422 back', async () => {
    const { dial, north, backup, fallback, phone, clock } = await start();
    for (const psap of [backup, fallback]) psap.always('INVITE', 486);
    const { invite } = await dial();
    await north.reply(invite, 100);
    await clock.advance(5900);
    await north.reply(invite, 422, { 'Min-SE': 1800 });
    expect([phone.take(422).header('Min-SE'), north.story]).toEqual(['1800', ['INVITE', 'ACK']]);
  });

  it('is hung up at both ends when the phone never acknowledges the answer', async () => {
    const world = await start();
    await world.north.reply((await world.dial()).invite, 200, {}, psapSdp());
    await world.clock.advance(32_000);
    expect([world.phone.all(200).length, world.phone.story.at(-1), world.north.story]).toEqual([
      12,
      'BYE',
      ['INVITE', 'ACK', 'BYE'],
    ]);
  });

  it.each([
    ['caller', 'north'],
    ['callee', 'phone'],
  ])('goes on when the BYE of the %s is refused', async (who, far) => {
    const world = await start();
    const call = await world.connect();
    for (const status of [500, 200]) {
      expect(world.eventsOf('call-ended')).toEqual([]);
      world[far].always('BYE', status);
      await call[who].send('BYE');
      expect(call[who].peer.story.at(-1)).toBe(status);
    }
    expect(world.held().calls).toBe(0);
  });

  it('is forgotten when both ends vanish', async () => {
    const world = await start();
    await world.connect();
    for (const peer of [world.phone, world.north]) peer.handlers = {};
    await world.clock.advance(8 * 60_000);
    expect(world.held().calls).toBe(0);
    expect(await world.remains(24 * 3_600_000)).toEqual([]);
    expect([world.phone.all('BYE'), world.north.all('BYE')]).toEqual([[], []]);
  });

  it('is forgotten when both ends vanish while it rings', async () => {
    const world = await start();
    await world.north.reply((await world.dial()).invite, 180);
    expect(await world.remains(65 * 60_000)).toEqual([]);
  });

  it('is not cut because one end is silent, but is when one end says that it has no such call', async () => {
    const world = await start();
    await world.connect();
    world.phone.handlers = {};
    await world.clock.advance(30 * 60_000);
    expect([world.held().calls, world.north.story]).toEqual([1, ['INVITE', 'ACK']]);
    world.phone.always('OPTIONS', 481);
    await world.clock.advance(120_000);
    expect([world.held().calls, world.north.story.at(-1)]).toEqual([0, 'BYE']);
  });
});

describe("another vendor's EATF", () => {
  async function dial(handle = () => {}, changes = {}, options = {}) {
    const world = await World.start({ ecscf: { eatf: [`sip:${EATF.address}`] }, ...changes }, options);
    const eatf = await world.peer(EATF);
    const handBack = (invite) => {
      const [, route] = invite.list('Route');
      return eatf.request('INVITE', invite.uri, { to: placeOf(uriIn(route)), headers: { ...IN_NORTH, Route: route } });
    };
    eatf.handlers.INVITE = (invite) => handle(eatf, invite);
    const call = () => world.phone.invite('tel:112', { ...IN_NORTH, Contact: `<${world.phone.uri}>;${INSTANCE}` });
    return Object.assign(world, { eatf, handBack, dial: call, sent: await call() });
  }

  it.each([
    ['is silent', [], 700],
    ['says only 100 Trying', [100], 700],
    ['fails', [500], 0],
    ['refuses', [403], 0],
  ])('is skipped when it %s', async (_, statuses, ms) => {
    const { sent, north, phone, clock } = await dial((eatf, invite) =>
      statuses.forEach((status) => eatf.respond(invite, status)),
    );
    await clock.advance(1000);
    const invite = north.take('INVITE');
    await north.reply(invite, 200);
    expect([invite.at - sent.at, phone.story]).toEqual([ms, [100, 200]]);
  });

  it('leaves time for the default PSAP, and the 380 within 5 s', async () => {
    const { sent, fallback, phone, clock } = await dial();
    await clock.advance(4999);
    expect([fallback.take('INVITE').at - sent.at, phone.story.at(-1)]).toEqual([3700, 380]);
  });

  it('is not waited for once probes have found it dead', async () => {
    const world = await dial();
    world.eatf.handlers = {};
    await world.clock.advance(20_000);
    const sent = await world.dial();
    expect(world.north.received.at(-1)).toMatchObject({ callId: sent.callId, at: sent.at });
  });

  it('cannot bring a call to the PSAP a second time after it was skipped', async () => {
    const { eatf, handBack, north, clock } = await dial();
    north.always('INVITE', 180);
    await clock.advance(1000);
    await handBack(eatf.take('INVITE'));
    expect([eatf.story.at(-1), north.story]).toEqual([410, ['INVITE']]);
  });

  it('is skipped, and its leg cancelled, when it dies after handing the call back', async () => {
    const { eatf, handBack, north, phone, clock } = await dial((one, invite) => one.respond(invite, 100));
    north.always('INVITE', 180).always('CANCEL', 200);
    await handBack(eatf.take('INVITE'));
    await clock.advance(1500);
    expect([north.story, phone.story]).toEqual([
      ['INVITE', 'CANCEL', 'INVITE'],
      [100, 180],
    ]);
  });

  it('leaves a distant LRF its full time when it dies late', async () => {
    const world = await dial((one, invite) => one.respond(invite, 100), {}, { layout: LAYOUTS[1] });
    const { eatf, north, fallback, clock } = world;
    world.network.delays = ({ from }) => (from.address === LRF.address ? 300 : 0);
    north.always('INVITE', 100).always('CANCEL', 200);
    await world.handBack(eatf.take('INVITE'));
    await clock.advance(3000);
    await north.reply(north.take('INVITE'), 180);
    await clock.advance(2000);
    expect([north.story, fallback.story]).toEqual([['INVITE', 'CANCEL', 'INVITE'], []]);
  });

  it('does not put the 380 off by dying with the news that no PSAP answers', async () => {
    const { eatf, handBack, phone, clock } = await dial((one, invite) => one.respond(invite, 100));
    await handBack(eatf.take('INVITE'));
    await clock.advance(6000);
    expect(phone.story.slice(0, 2)).toEqual([100, 380]);
  });

  it('may let the phone go while the PSAP rings, which is no reason for a 380', async () => {
    const { eatf, handBack, north, phone } = await dial();
    north.always('INVITE', 180);
    const invite = eatf.take('INVITE');
    await handBack(invite);
    await eatf.reply(invite, 480);
    expect([north.story, phone.story]).toEqual([['INVITE'], [100, 480]]);
  });
});
