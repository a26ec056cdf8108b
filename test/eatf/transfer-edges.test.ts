import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Bridge } from '../../src/eatf/bridge.js';
import { MediaSession } from '../../src/eatf/media-session.js';
import { EARLY_TAGS, INSTANCE, MSC, mscSdp, phoneSdp, psapSdp, startWithEatf, summary } from '../simulator/transfer.js';
import { LAYOUTS } from '../simulator/world.js';

const AT_PHONE = 'IN IP4 10.9.0.1';

async function connected(eatf = {}) {
  const world = await startWithEatf({ eatf });
  return Object.assign(world, await world.connect());
}

/** A ringing call that the MSC has asked for, up to the 183 that the MSC gets. */
async function ringing(headers = {}, eatf = {}) {
  const world = await startWithEatf({ eatf });
  const { north, msc } = world;
  north.always('PRACK', 200);
  msc.always('INFO', 200);
  const { invite } = await world.dial({ params: `${INSTANCE};${EARLY_TAGS}` });
  await north.reply(invite, 180, { Require: '100rel', RSeq: 1 }, psapSdp());
  const contact = `<sip:${MSC.address}>;${INSTANCE};${EARLY_TAGS}`;
  const sent = await world.requestTransfer({ headers: { Supported: '100rel', Contact: contact, ...headers } });
  await north.reply(north.take('UPDATE'), 200, {}, psapSdp(2));
  const circuit = msc.asCaller(sent, msc.take(183));
  const prack = (body = '') => circuit.send('PRACK', { headers: { RAck: '1 1 INVITE' }, body });
  return Object.assign(world, { invite, sent, circuit, prack });
}

it('an answer to the PSAP has no line of an earlier offer that was refused', async () => {
  const { transfer, callee, msc, north } = await connected();
  await transfer();
  await callee.send('UPDATE', { body: psapSdp(3, 'audio 6000 RTP/AVP 8', 'text 6002 RTP/AVP 112') });
  await msc.reply(msc.take('UPDATE'), 488);
  await callee.send('UPDATE', { body: psapSdp(4, 'audio 6000 RTP/AVP 8|a=sendonly') });
  await msc.reply(msc.take('UPDATE'), 200, {}, mscSdp(2, 'audio 3456 RTP/AVP 8|a=recvonly', 'text 0 RTP/AVP 112'));
  expect(summary(north.take(200, 'UPDATE')).slice(2)).toEqual(['audio 3456 RTP/AVP 8']);
});

it("a PSAP that refuses the MSC's media with port 0 keeps its call on the old leg", async () => {
  const { requestTransfer, north, msc, phone, results } = await connected();
  await requestTransfer();
  await north.reply(north.take('INVITE'), 200, {}, psapSdp(2, 'audio 0 RTP/AVP 8'));
  expect([msc.story, results()]).toEqual([[100, 488], ['refused']]);
  const back = north.take('INVITE');
  await north.reply(back, 200, {}, psapSdp(3));
  expect([summary(back)[1], phone.all('BYE')]).toEqual([AT_PHONE, []]);
});

describe("the MSC's PRACK", () => {
  it('has its 200 before the INFO', async () => {
    const { prack, msc } = await ringing();
    await prack();
    expect(msc.story).toEqual([100, 183, 200, 'INFO']);
  });

  it('is awaited for only a second once the PSAP has answered, and may still come', async () => {
    const { north, msc, invite, sent, prack, clock, results } = await ringing();
    await north.reply(invite, 200);
    await clock.advance(1000);
    const leg = msc.asCaller(sent, msc.take(200, 'INVITE'));
    await prack();
    await leg.send('ACK');
    expect([msc.take(200, 'PRACK').status, results()]).toEqual([200, ['completed']]);
  });

  it('that never comes, nor the ACK, leaves the answer to the phone within 5 s', async () => {
    const { north, phone, invite, clock, results } = await ringing();
    await north.reply(invite, 200);
    await clock.advance(5000);
    const back = north.take('INVITE');
    await north.reply(back, 200, {}, psapSdp(3));
    expect([summary(back)[1], phone.story.at(-1), results()]).toEqual([AT_PHONE, 200, ['failed']]);
  });

  it("may carry an offer, which gets the PSAP's answer (RFC 3262 5)", async () => {
    const { prack, north, msc, results } = await ringing();
    await prack(mscSdp(2, 'audio 3458 RTP/AVP 8'));
    const update = north.take('UPDATE');
    await north.reply(update, 200, {}, psapSdp(3));
    expect([summary(update), update.header('RAck')]).toEqual([
      [`phone 7 3 ${AT_PHONE}`, `IN IP4 ${MSC.address}`, 'audio 3458 RTP/AVP 8'],
      undefined,
    ]);
    expect([msc.take(200, 'PRACK').body, results()]).toEqual([psapSdp(3), ['completed']]);
  });
});

it("the MSC's 200 asserts the emergency number, and not what the PSAP says of itself", async () => {
  const { requestTransfer, north, msc } = await connected();
  await requestTransfer();
  await north.reply(north.take('INVITE'), 200, { 'P-Asserted-Identity': '<sip:desk-7@psap.invalid>' }, psapSdp(2));
  expect(msc.take(200).values('P-Asserted-Identity')).toEqual(['<tel:112>']);
});

it.each([
  [{ 'Session-Expires': 900 }, '900;refresher=uac'],
  [{ 'Min-SE': 3600 }, '3600;refresher=uac'],
  [{ 'Session-Expires': '1800;refresher=uas' }, '1800;refresher=uas'],
  [{ 'Session-Expires': 3600 }, '1800;refresher=uac'],
])('an MSC that asks for %o while it rings gets the session timer %s (RFC 4028 9)', async (headers, expected) => {
  const { prack, north, msc, invite } = await ringing({ Supported: '100rel, timer', ...headers });
  await prack();
  north.handlers.INVITE = (request) => north.respond(request, 200, { 'Session-Expires': expected }, psapSdp(2));
  await north.reply(invite, 200, { 'Session-Expires': '1800;refresher=uac', Require: 'timer' });
  expect(msc.take(200, 'INVITE').header('Session-Expires')).toBe(expected);
});

it("a session refresh on the old leg leaves the PSAP's timer as the MSC has agreed it", async () => {
  const { transfer, caller, north, phone } = await connected({ sourceReleaseMs: 8000 });
  await transfer();
  await caller.send('UPDATE', { headers: { Supported: 'timer', 'Session-Expires': '90;refresher=uac' } });
  expect([north.all('UPDATE'), phone.story.at(-1)]).toEqual([[], 480]);
});

it("the PSAP's requests that meet a handover are to be repeated, and pass afterwards", async () => {
  const { callee, caller, north, msc, transfer } = await connected();
  await callee.send('INFO');
  await caller.send('BYE', { headers: { Reason: 'SIP;cause=503' } });
  await callee.send('UPDATE', { headers: { 'Session-Expires': '90;refresher=uac' } });
  const refusals = north.received.filter(({ status }) => status >= 300);
  expect(refusals.map((one) => [one.status, one.header('Retry-After')])).toEqual(Array(2).fill([500, '1']));
  await transfer();
  await callee.send('UPDATE');
  expect(msc.story.at(-1)).toBe('UPDATE');
});

it('a call whose ends refuse OPTIONS goes on while they send requests', async () => {
  const { phone, north, caller, clock, held } = await connected();
  for (const end of [phone, north]) end.always('OPTIONS', 403).always('UPDATE', 200);
  for (let refresh = 0; refresh < 10; refresh++) {
    await clock.advance(90_000);
    await caller.send('UPDATE');
  }
  expect([held().calls, north.all('BYE').length]).toEqual([1, 0]);
});

it('the MSC hears that the PSAP is still ringing, so that timer C does not end a call in a queue', async () => {
  const { prack, north, msc, invite, clock } = await ringing();
  await prack();
  await north.reply(invite, 180);
  await clock.advance(60_000);
  await north.reply(invite, 182);
  expect(msc.story).toEqual([100, 183, 200, 'INFO', 180]);
});

it('a ringing call is forgotten when its E-CSCF has gone', async () => {
  const world = await startWithEatf({}, { layout: LAYOUTS[1] });
  await world.north.reply((await world.dial()).invite, 180);
  for (const roles of world.processes.splice(2)) await roles.stop();
  expect(await world.remains(65 * 60_000)).toEqual([]);
});

describe('after an exception', () => {
  function throwOnce(world, type, method) {
    world.expectsExceptions = true;
    const spy = vi.spyOn(type.prototype, method).mockImplementationOnce(() => {
      throw new Error('a bug');
    });
    onTestFinished(() => spy.mockRestore());
  }

  it.each(['fromAccess', 'fromRemote'])('in a transfer (%s), the MSC is told and can try again', async (method) => {
    const world = await connected();
    const { north, msc } = world;
    north.handlers.INVITE = (request) => north.respond(request, 200, {}, psapSdp());
    throwOnce(world, MediaSession, method);
    await world.requestTransfer();
    expect([msc.story, summary(north.all('INVITE').at(-1))[1]]).toEqual([[100, 500], AT_PHONE]);
    await world.requestTransfer();
    expect([msc.story.at(-1), world.eventsOf('exception').length]).toEqual([200, 1]);
  });

  it.each(['request', 'response'])(
    'over the %s of a re-INVITE, its sender is told, and the call can still move',
    async (kind) => {
      const world = await connected();
      if (kind === 'request') throwOnce(world, Bridge, 'carrySdp');
      await world.caller.send('INVITE', { body: phoneSdp(2) });
      if (kind === 'response') {
        throwOnce(world, Bridge, 'carrySdp');
        await world.north.reply(world.north.take('INVITE'), 200, {}, psapSdp(2));
      }
      expect([world.phone.story.at(-1), world.north.story.at(-1)]).toEqual([500, 'ACK']);
      expect((await world.transfer()).ok.status).toBe(200);
    },
  );

  it("over the PSAP's answer, the PSAP is released and the phone is told to try another way", async () => {
    const world = await startWithEatf();
    const { invite } = await world.dial();
    await world.north.reply(invite, 180);
    throwOnce(world, Bridge, 'passResponse');
    await world.north.reply(invite, 200, {}, psapSdp());
    expect([world.north.story, world.phone.story.at(-1)]).toEqual([['INVITE', 'ACK', 'BYE'], 380]);
    expect(await world.remains()).toEqual([]);
  });
});

it("the EATF's own responses have reason phrases", async () => {
  const [early, { requestTransfer, callee, north, msc }] = [await ringing(), await connected()];
  await requestTransfer({ body: '' });
  await requestTransfer();
  await callee.send('INVITE', { body: psapSdp(2) });
  await north.reply(north.take('INVITE'), 422, { 'Min-SE': 1800 });
  const responses = [early.msc.all(183)[0], msc.take(488), north.take(491), msc.take(422)];
  expect(responses.map(({ startLine }) => startLine.slice(12))).toEqual([
    'Session Progress',
    'Not Acceptable Here',
    'Request Pending',
    'Session Interval Too Small',
  ]);
});

it('a transfer fails when only the I-CSCF is trusted, and the ACK comes from the MSC itself', async () => {
  const world = await connected();
  const { requestTransfer, north, msc, clock, results } = world;
  const untrusted = await world.newPhone();
  const sent = await requestTransfer();
  await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
  await untrusted.asCaller(sent, msc.take(200)).send('ACK');
  await clock.advance(32_000);
  expect(results()).toEqual(['failed']);
});
