import { describe, expect, it } from 'vitest';
import {
  E_STN_SR,
  EARLY_TAGS,
  INSTANCE,
  MSC,
  mscSdp,
  phoneSdp,
  psapSdp,
  startWithEatf,
  summary,
} from '../simulator/transfer.js';
import { EATF, LAYOUTS, LRF } from '../simulator/world.js';

const [AT_PHONE, AT_MSC, AT_PSAP] = ['IN IP4 10.9.0.1', `IN IP4 ${MSC.address}`, 'IN IP4 10.0.1.1'];
const phoneOrigin = (version) => `phone 7 ${version} ${AT_PHONE}`;
const LOST_BEARER = { Reason: 'SIP;cause=503;text="bearer lost"' };
const HANDOVER_CANCELLED = { Reason: 'SIP ;cause=487' };

describe('an INVITE to the E-STN-SR', () => {
  async function outcome(phoneContact, mscContact, uri = E_STN_SR) {
    const world = await startWithEatf();
    await world.connect({ headers: { Contact: `<sip:10.9.0.1${phoneContact}` } });
    await world.requestTransfer({ uri, headers: { Contact: `<sip:${MSC.address}${mscContact}` } });
    return world.north.story.length > 2 ? 'matched' : world.msc.story.at(-1);
  }
  const imei = (text) => `>;+sip.instance="<urn:gsma:imei:${text}>"`;
  const IMEI = imei('00101000-000051-0');

  it.each([
    'tel:+1-237-555-3333',
    'tel: +1-237-555-3333',
    'sip:+12375553333@eatf.example.net;user=phone',
    'sip:%2B12375553333@10.0.0.4',
    'tel:12375553333',
    'tel:0012375553333',
    'tel:555-3333;phone-context=+1-237',
  ])('may be spelt %s', async (uri) => {
    expect(await outcome(IMEI, IMEI, uri)).toBe('matched');
  });

  it.each([
    [IMEI, imei('001010000000517'), 'matched'],
    [imei('00101000-000051-0;svn=01'), '>;+SIP.Instance="<URN:GSMA:IMEI:00101000-000051-0>"', 'matched'],
    [';gr=urn:uuid:f81d4fae>', ';gr=URN:UUID:F81D4FAE>', 'matched'],
    [IMEI, ';gr=urn:gsma:imei:00101000-000051-0>', 'matched'],
    [IMEI, imei('00101000-000052-0'), 480],
    [IMEI, '>', 480],
    [`;gr=a${imei('00000000-000000-0')}`, imei('00000000-000000-0'), 480],
  ])('for a phone with %s and an MSC with %s: %s', async (phone, msc, expected) => {
    expect(await outcome(phone, msc)).toBe(expected);
  });

  it('is refused for another number, from an untrusted address, and without an offer', async () => {
    const world = await startWithEatf();
    await world.connect();
    const stranger = await world.newPhone({ outbound: EATF });
    await stranger.invite(E_STN_SR, { Contact: `<${stranger.uri}>;${INSTANCE}` });
    await world.requestTransfer({ uri: 'tel:+12375553334' });
    await world.requestTransfer({ body: '' });
    expect([stranger.story, world.msc.story, world.north.story]).toEqual([[403], [403, 488], ['INVITE', 'ACK']]);
  });

  it('gets a 480 for a call that is already on a circuit', async () => {
    const world = await startWithEatf();
    await world.connect();
    await world.transfer();
    await world.requestTransfer();
    expect(world.msc.story.at(-1)).toBe(480);
  });
});

describe.each(LAYOUTS)('the transfer of an answered call, %s', (layout) => {
  async function connected(eatf = {}, options = {}) {
    const world = await startWithEatf({ eatf }, { layout });
    return Object.assign(world, await world.connect(options));
  }

  it('re-INVITEs the PSAP in its one dialog, answers the MSC, and then releases the old leg (TS 24.237 A.17.3)', async () => {
    const { requestTransfer, north, msc, phone, invite, callee, results, clock } = await connected();
    const sent = await requestTransfer({ headers: { 'P-Asserted-Identity': '<tel:+12375551111>' } });
    const reinvite = north.take('INVITE');
    expect([reinvite.callId, reinvite.header('From'), reinvite.header('To')]).toEqual([
      invite.callId,
      invite.header('From'),
      callee.local,
    ]);
    expect([reinvite.uri, reinvite.cseq, reinvite.header('Contact')]).toEqual([
      north.uri,
      invite.cseq + 1,
      invite.header('Contact'),
    ]);
    expect(summary(reinvite)).toEqual([phoneOrigin(2), AT_MSC, 'audio 3456 RTP/AVP 8']);
    expect(msc.story).toEqual([100]);

    await north.reply(reinvite, 200, {}, psapSdp(2));
    expect([north.story.at(-1), msc.all(200)[0].body, phone.all('BYE')]).toEqual(['ACK', psapSdp(2), []]);
    await msc.asCaller(sent, msc.take(200)).send('ACK');
    await clock.advance(7999);
    expect(phone.all('BYE')).toEqual([]);
    await clock.advance(1);
    expect([phone.story.at(-1), north.story, results()]).toEqual([
      'BYE',
      ['INVITE', 'ACK', 'INVITE', 'ACK'],
      ['completed'],
    ]);
  });

  it('releases the old leg after sourceReleaseMs, and its own BYE before that ends nothing', async () => {
    const [one, other] = [await connected({ sourceReleaseMs: 8000 }), await connected({ sourceReleaseMs: 8000 })];
    const { ok } = await one.transfer();
    await other.transfer();
    await other.caller.send('BYE');
    for (const { clock } of [one, other]) await clock.advance(9000);
    expect(one.phone.take('BYE').at - ok.at).toBe(8000);
    expect([other.phone.all('BYE'), other.north.all('BYE'), other.held().legs]).toEqual([[], [], 2]);
  });

  it('shows the PSAP one session, then and later: the same origin and lines, and port 0 for what a circuit lacks', async () => {
    const version = 2n ** 63n;
    const [text, video] = ['text 5248 RTP/AVP 112', 'video 5006 RTP/AVP 99|a=rtpmap:99 H264/90000'];
    const world = await connected(
      {},
      { body: phoneSdp(version, text, 'audio 5004 RTP/AVP 8'), answer: psapSdp(1, text, 'audio 6000 RTP/AVP 8') },
    );
    const { north, msc, callee, caller } = world;
    await caller.send('UPDATE', { body: phoneSdp(version + 1n, text, 'audio 5004 RTP/AVP 8', video) });
    await north.reply(north.take('UPDATE'), 200, {}, psapSdp(2, text, 'audio 6000 RTP/AVP 8', video));
    const atPsap = (raise, audio) => [
      phoneOrigin(version + raise),
      AT_MSC,
      'text 0 RTP/AVP 112',
      audio,
      'video 0 RTP/AVP 99',
    ];
    const fromPsap = (number, audio) => psapSdp(number, 'text 0 RTP/AVP 112', audio, 'video 0 RTP/AVP 99');

    const { reinvite, ok, circuit } = await world.transfer({ answer: fromPsap(3, 'audio 6000 RTP/AVP 8') });
    expect(summary(reinvite)).toEqual(atPsap(2n, 'audio 3456 RTP/AVP 8'));
    expect(summary(ok).slice(2)).toEqual(['audio 6000 RTP/AVP 8']);

    await circuit.send('INVITE', { body: mscSdp(40, 'audio 3458 RTP/AVP 8') });
    const second = north.take('INVITE');
    await north.reply(second, 200, {}, fromPsap(4, 'audio 6002 RTP/AVP 8'));
    await circuit.send('ACK');
    expect(summary(second)).toEqual(atPsap(3n, 'audio 3458 RTP/AVP 8'));
    expect(summary(msc.take(200, 'INVITE'))).toEqual([`psap 7 4 ${AT_PSAP}`, AT_PSAP, 'audio 6002 RTP/AVP 8']);

    await callee.send('INVITE', { body: fromPsap(5, 'audio 6002 RTP/AVP 8|a=sendonly') });
    const hold = msc.take('INVITE');
    await msc.reply(hold, 200, {}, mscSdp(41, 'audio 3458 RTP/AVP 8|a=recvonly'));
    await callee.send('ACK');
    expect([summary(hold).length, hold.body.includes('a=sendonly'), msc.story.at(-1)]).toEqual([3, true, 'ACK']);
    expect(summary(north.take(200, 'INVITE'))).toEqual(atPsap(4n, 'audio 3458 RTP/AVP 8'));
  });

  it('keeps the version for a refresh that changes nothing, and the other parts of a multipart body', async () => {
    const { transfer, north } = await connected();
    const { reinvite, circuit } = await transfer();
    const wrap = (sdp) =>
      `--b\r\nContent-Type: application/sdp\r\nContent-Length: ${sdp.length}\r\n\r\n${sdp}\r\n--b\r\nContent-Type: application/isup\r\n\r\n\x01\xff\r\n--b--`;
    await circuit.send('UPDATE', { body: wrap(mscSdp()), headers: { 'Content-Type': 'multipart/mixed;boundary=b' } });
    expect(north.take('UPDATE').body).toBe(wrap(reinvite.body));
  });

  it('lets the MSC and the PSAP agree on a session timer, and withdraws the INFO packages of the phone', async () => {
    const { requestTransfer, north, msc } = await connected(
      {},
      { headers: { 'Recv-Info': 'EmergencyCallData.eCall.MSD' } },
    );
    await requestTransfer({ headers: { Supported: 'timer', 'Session-Expires': 900 } });
    const reinvite = north.take('INVITE');
    await north.reply(reinvite, 200, { 'Session-Expires': '900;refresher=uac', Require: 'timer' }, psapSdp(2));
    expect([reinvite.header('Session-Expires'), reinvite.values('Recv-Info')]).toEqual(['900', ['']]);
    expect(msc.take(200).lines).toEqual(
      expect.arrayContaining(['Session-Expires: 900;refresher=uac', 'Require: timer']),
    );
  });

  it.each(['MSC', 'PSAP'])('can be hung up by the %s, which also ends the old leg, and leaves nothing', async (who) => {
    const world = await connected({ sourceReleaseMs: 8000 });
    const { circuit } = await world.transfer();
    await (who === 'MSC' ? circuit : world.callee).send('BYE');
    expect([(who === 'MSC' ? world.north : world.msc).story.at(-1), world.phone.story.at(-1)]).toEqual(['BYE', 'BYE']);
    expect(await world.remains()).toEqual([]);
  });

  it.each([
    [488, 488],
    [403, 480],
    [500, 480],
  ])('that the PSAP refuses with %i gives the MSC %i, and the call stays on the old leg', async (status, expected) => {
    const { requestTransfer, north, msc, phone, callee, caller, transfer } = await connected();
    await requestTransfer();
    await north.reply(north.take('INVITE'), status);
    await callee.send('INFO');
    await caller.send('UPDATE', { body: phoneSdp(2) });
    const update = north.take('UPDATE');
    await north.reply(update, 200, {}, psapSdp(2));
    expect([msc.story, phone.all('INFO').length, summary(update)[0]]).toEqual([[100, expected], 1, phoneOrigin(3)]);
    expect((await transfer()).ok.status).toBe(200);
  });

  it('wins over a re-INVITE of the PSAP that the phone can no longer answer, and over glare', async () => {
    const { requestTransfer, north, msc, callee, clock } = await connected();
    await callee.send('INVITE', { body: psapSdp(2) });
    await requestTransfer();
    await north.reply(north.take('INVITE'), 491);
    await callee.send('INVITE', { body: psapSdp(2) });
    await clock.advance(100);
    await north.reply(north.take('INVITE'), 200, {}, psapSdp(3));
    expect([north.all(491).length, msc.story]).toEqual([2, [100, 200]]);
  });

  it('waits for a re-INVITE of the phone that is under way', async () => {
    const { requestTransfer, north, caller } = await connected();
    await caller.send('INVITE', { body: phoneSdp(2) });
    await requestTransfer();
    expect(north.story).toEqual(['INVITE', 'ACK', 'INVITE']);
    await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
    expect([north.story.slice(3), summary(north.take('INVITE'))[0]]).toEqual([['ACK', 'INVITE'], phoneOrigin(3)]);
  });

  describe('that is cancelled returns to the old leg', () => {
    it('when the phone says so', async () => {
      const world = await connected({ sourceReleaseMs: 8000 });
      await world.transfer();
      await world.caller.send('INVITE', { body: phoneSdp(2), headers: HANDOVER_CANCELLED });
      const back = world.north.take('INVITE');
      await world.north.reply(back, 200, {}, psapSdp(3));
      await world.caller.send('ACK');
      await world.clock.advance(20_000);
      expect(summary(back)).toEqual([phoneOrigin(3), AT_PHONE, 'audio 5004 RTP/AVP 8']);
      expect(summary(world.phone.take(200, 'INVITE'))[0]).toBe(`psap 7 2 ${AT_PSAP}`);
      expect([world.msc.all('BYE').length > 0, world.phone.all('BYE'), world.results()]).toEqual([
        true,
        [],
        ['completed', 'returned'],
      ]);
      await world.callee.send('BYE');
      expect(world.phone.story.at(-1)).toBe('BYE');
    });

    it('when the MSC cancels after the PSAP has moved, and the phone is told where the PSAP now is', async () => {
      const { requestTransfer, north, msc, phone } = await connected();
      await msc.sameBranch('CANCEL', await requestTransfer());
      await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
      const back = north.take('INVITE');
      await north.reply(back, 200, {}, psapSdp(3, 'audio 6008 RTP/AVP 8'));
      expect([msc.story, summary(back)]).toEqual([
        [100, 200, 487],
        [phoneOrigin(3), AT_PHONE, 'audio 5004 RTP/AVP 8'],
      ]);
      expect(summary(phone.take('INVITE'))).toEqual([`psap 7 2 ${AT_PSAP}`, AT_PSAP, 'audio 6008 RTP/AVP 8']);
    });

    it('when the MSC clears with cause 31', async () => {
      const { transfer, north, phone } = await connected({ sourceReleaseMs: 8000 });
      await (await transfer()).circuit.send('BYE', { headers: { Reason: 'Q.850;cause=31' } });
      expect([summary(north.take('INVITE'))[1], north.all('BYE'), phone.all('BYE')]).toEqual([AT_PHONE, [], []]);
    });

    it('when the MSC never acknowledges', async () => {
      const { requestTransfer, north, msc, clock } = await connected();
      await requestTransfer();
      await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
      await clock.advance(32_000);
      expect([summary(north.take('INVITE'))[1], msc.story.at(-1)]).toEqual([AT_PHONE, 'BYE']);
    });
  });

  describe('after a BYE that reports a lost bearer', () => {
    it('still takes place within the grace time', async () => {
      const world = await connected();
      await world.caller.send('BYE', { headers: LOST_BEARER });
      await world.clock.advance(7900);
      await world.transfer();
      await world.clock.advance(60_000);
      expect([world.north.story, world.held().legs]).toEqual([['INVITE', 'ACK', 'INVITE', 'ACK'], 2]);
    });

    it('is too late after it, when the PSAP has been hung up on', async () => {
      const world = await connected();
      const bye = await world.caller.send('BYE', { headers: LOST_BEARER });
      expect(await world.remains()).toEqual([]);
      await world.requestTransfer();
      expect([world.north.take('BYE').at - bye.at, world.msc.story]).toEqual([8000, [480]]);
    });
  });
});

describe.each(LAYOUTS)('the transfer of a call that is not answered yet, %s', (layout) => {
  const MSC_HEADERS = {
    Supported: '100rel',
    Contact: `<sip:${MSC.address}>;${INSTANCE};${EARLY_TAGS}`,
    'Recv-Info': 'g.3gpp.state-and-event',
  };
  const RELIABLE = (RSeq) => ({ Require: '100rel', RSeq });

  async function dialled(tags = EARLY_TAGS, eatf = {}) {
    // This INVITE is large enough for TCP, and a connection's timers would count as left over.
    const world = await startWithEatf({ eatf, lrf: { listen: [`udp:${LRF.address}:${LRF.port}`] } }, { layout });
    for (const psap of [world.north, world.backup]) psap.always('PRACK', 200);
    world.msc.always('INFO', 200);
    return Object.assign(world, await world.dial({ params: `${INSTANCE};${tags}` }));
  }

  /** PRACKs the next 183. */
  async function progress({ msc }, sent) {
    const response = msc.take(183);
    const leg = msc.asCaller(sent, response);
    await leg.send('PRACK', { headers: { RAck: `${response.header('RSeq')} 1 INVITE` } });
    return { response, leg };
  }

  it.each(['while it rings', 'after the answer'])(
    'lets the phone go without a 380 when the caller hangs up on the circuit within sourceReleaseMs, %s',
    async (when) => {
      const world = await dialled();
      const { north, msc, phone, invite } = world;
      await north.reply(invite, 180);
      const sent = await world.requestTransfer({ headers: MSC_HEADERS });
      const { leg } = await progress(world, sent);
      if (when === 'while it rings') await msc.sameBranch('CANCEL', sent, undefined, { Reason: 'Q.850;cause=16' });
      else {
        await north.reply(invite, 200, {}, psapSdp());
        await north.reply(north.take('INVITE'), 200, {}, psapSdp(2));
        await leg.send('ACK');
        await leg.send('BYE');
      }
      expect([phone.story, north.story.includes(when === 'while it rings' ? 'CANCEL' : 'BYE')]).toEqual([
        [100, 180, 404],
        true,
      ]);
    },
  );

  it('lets the phone go without a 380, however long sourceReleaseMs is', async () => {
    const world = await dialled(EARLY_TAGS, { sourceReleaseMs: 60_000 });
    const { north, msc, phone, invite, clock } = world;
    await north.reply(invite, 180, RELIABLE(1), psapSdp());
    const sent = await world.requestTransfer({ headers: MSC_HEADERS });
    await north.reply(north.take('UPDATE'), 200, {}, psapSdp(2));
    await progress(world, sent);
    await north.reply(invite, 200);
    await msc.asCaller(sent, msc.take(200, 'INVITE')).send('ACK');
    await clock.advance(60_000);
    expect([phone.story.slice(0, 3), north.all('BYE')]).toEqual([[100, 180, 404], []]);
  });

  it.each([
    ['while it rings', 180, 'early'],
    ['before it rings', 183, 'pre-alerting'],
  ])('%s updates the PSAP, tells the MSC the state, and lets the phone go without a 380', async (_, status, state) => {
    const world = await dialled();
    const { north, msc, phone, invite } = world;
    await north.reply(invite, status, RELIABLE(1), psapSdp());
    const sent = await world.requestTransfer({ headers: MSC_HEADERS });
    const update = north.take('UPDATE');
    expect([north.story, summary(update).slice(0, 2)]).toEqual([
      ['INVITE', 'PRACK', 'UPDATE'],
      [phoneOrigin(2), AT_MSC],
    ]);
    await north.reply(update, 200, {}, psapSdp(2));

    const { response, leg } = await progress(world, sent);
    expect([response.body, response.header('Feature-Caps')]).toEqual([psapSdp(2), `*;${EARLY_TAGS}`]);
    const info = msc.take('INFO');
    expect([info.header('Info-Package'), info.header('Content-Type')]).toEqual([
      'g.3gpp.state-and-event',
      'application/vnd.3gpp.state-and-event-info+xml',
    ]);
    expect(info.body).toContain(`<state-info>${state}</state-info><direction>initiator</direction>`);
    await world.clock.advance(8000);
    expect(phone.story).toEqual([100, status, 404]);

    await north.reply(invite, 200);
    expect(msc.take(200, 'INVITE').header('To')).toBe(response.header('To'));
    await leg.send('ACK');
    await leg.send('BYE');
    expect(north.story.slice(3)).toEqual(['ACK', 'BYE']);
    expect([world.backup.story, await world.remains()]).toEqual([[], []]);
  });

  it.each([
    ['rings without SDP', [180]],
    ['has said only 100 Trying', [100]],
  ])('when the PSAP %s updates it after its answer', async (_, statuses) => {
    const world = await dialled(EARLY_TAGS, { sourceReleaseMs: 4000 });
    const { north, msc, invite } = world;
    for (const status of statuses) await north.reply(invite, status);
    const sent = await world.requestTransfer({ headers: MSC_HEADERS });
    await progress(world, sent);
    await north.reply(invite, 180);
    for (const ringing of msc.all(180))
      await msc.asCaller(sent, ringing).send('PRACK', { headers: { RAck: '2 1 INVITE' } });
    await world.clock.advance(3000);
    await north.reply(invite, 200, {}, psapSdp());
    const reinvite = north.take('INVITE');
    await north.reply(reinvite, 200, {}, psapSdp(2));
    expect([north.story, summary(reinvite)[1]]).toEqual([['INVITE', 'ACK', 'INVITE', 'ACK'], AT_MSC]);
    expect([msc.take(200, 'INVITE').body, msc.all(180).length]).toEqual([psapSdp(2), statuses[0] === 100 ? 1 : 0]);
  });

  it('follows the call to the next PSAP', async () => {
    const world = await dialled();
    const { north, backup, msc, invite } = world;
    await north.reply(invite, 180, RELIABLE(1), psapSdp());
    const sent = await world.requestTransfer({ headers: MSC_HEADERS });
    await north.reply(north.take('UPDATE'), 200, {}, psapSdp(2));
    const { response } = await progress(world, sent);
    await north.reply(invite, 480);
    await backup.reply(backup.take('INVITE'), 200, {}, psapSdp(1, 'audio 7000 RTP/AVP 8'));
    const reinvite = backup.take('INVITE');
    await backup.reply(reinvite, 200, {}, psapSdp(2, 'audio 7000 RTP/AVP 8'));
    const ok = msc.take(200, 'INVITE');
    expect([summary(reinvite).slice(0, 2), summary(ok)[2]]).toEqual([[phoneOrigin(2), AT_MSC], 'audio 7000 RTP/AVP 8']);
    expect(ok.header('To')).not.toBe(response.header('To'));
  });

  it('tells the MSC when no PSAP takes the call', async () => {
    const world = await dialled();
    await world.north.reply(world.invite, 180);
    await progress(world, await world.requestTransfer({ headers: MSC_HEADERS }));
    await world.north.reply(world.invite, 486);
    expect([await world.remains(), world.msc.all(480).length > 0]).toEqual([[], true]);
  });

  it('leaves the call with the phone when the PSAP refuses the UPDATE', async () => {
    const { north, msc, phone, invite, sent, requestTransfer } = await dialled();
    await north.reply(invite, 180, RELIABLE(1), psapSdp());
    await requestTransfer({ headers: MSC_HEADERS });
    await north.reply(north.take('UPDATE'), 488);
    await north.reply(invite, 200);
    const ok = phone.take(200);
    await phone.asCaller(sent, ok).send('BYE');
    expect([msc.story, ok.header('P-Asserted-Identity'), north.story.slice(-2)]).toEqual([
      [100, 488],
      '<tel:112>',
      ['ACK', 'BYE'],
    ]);
  });

  it('takes place after a CANCEL that reports a lost bearer', async () => {
    const world = await dialled();
    await world.north.reply(world.invite, 180);
    await world.phone.sameBranch('CANCEL', world.sent, undefined, LOST_BEARER);
    await progress(world, await world.requestTransfer({ headers: MSC_HEADERS }));
    await world.clock.advance(20_000);
    expect([world.north.story, world.results()]).toEqual([['INVITE'], ['completed']]);
  });

  it.each([
    ['neither the alerting tag nor Recv-Info', {}, 180],
    ['another INFO package', { 'Recv-Info': 'g.3gpp.mid-call' }, 180],
    [
      'only the alerting tag, before it rings',
      { ...MSC_HEADERS, Contact: `<sip:m>;${INSTANCE};+g.3gpp.srvcc-alerting` },
      183,
    ],
  ])('stays with the phone when the MSC announced %s', async (_, headers, status) => {
    const world = await dialled();
    await world.north.reply(world.invite, status);
    await world.requestTransfer({ headers });
    expect([world.msc.story, world.results()]).toEqual([[480], ['not-transferable']]);
    await world.clock.advance(25_000);
    await world.north.reply(world.invite, 200);
    expect(world.phone.story).toEqual([100, status, 200]);
  });

  it.each([[[469]], [[500]], [[]]])('returns to the phone when the MSC answers the INFO with %j', async (statuses) => {
    const world = await dialled();
    world.msc.always('INFO', ...statuses);
    await world.north.reply(world.invite, 180);
    await progress(world, await world.requestTransfer({ headers: MSC_HEADERS }));
    await world.clock.advance(33_000);
    world.msc.take(480);
    await world.north.reply(world.invite, 200, {}, psapSdp());
    expect([world.phone.story.filter((status) => status >= 200), world.results()]).toEqual([[200], ['failed']]);
  });

  it('goes to an MSC that refuses the INFO if the phone has lost its bearer', async () => {
    const world = await dialled();
    world.msc.always('INFO', 469);
    await world.north.reply(world.invite, 180);
    await world.phone.sameBranch('CANCEL', world.sent, undefined, LOST_BEARER);
    await progress(world, await world.requestTransfer({ headers: MSC_HEADERS }));
    expect(world.results()).toEqual(['completed']);
  });

  it.each([
    ['no feature', 'audio', 180],
    ['only the alerting feature', '+g.3gpp.srvcc-alerting', 183],
  ])('gets a 480 when the phone announced %s', async (_, tags, status) => {
    const world = await dialled(tags);
    await world.north.reply(world.invite, status);
    await world.requestTransfer({ headers: MSC_HEADERS });
    await world.north.reply(world.invite, 200);
    expect([world.msc.story, world.phone.story.at(-1), world.results()]).toEqual([[480], 200, ['not-transferable']]);
  });
});
