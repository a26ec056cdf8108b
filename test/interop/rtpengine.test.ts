import { beforeAll, describe, expect, test } from 'vitest';
import { buildCodecs } from './media/audio.js';
import { baresipCommand, startBaresip } from '../support/third-party/baresip.js';
import { afterSuite } from '../support/cleanup.js';
import { expectAudio, sdpIn, startMediaSite } from './media/media-site.js';
import { command, ipv6Loopback, needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { sipUri } from '../support/program.js';
import { destinationIn } from './media/rtp.js';
import { RELAY_ADDRESS, rtpengineCommand, startRtpengine } from '../support/third-party/rtpengine.js';
import { EARLY_TAGS, INSTANCE } from '../simulator/transfer.js';
import { speechIn } from './media/voice.js';

const VOLTE = ['EVS', 'AMR-WB', 'AMR'];

const isReady = needs(rtpengineCommand(), command('gcc'));
const cleanup = afterSuite();
let codecOf;
beforeAll(() => void (codecOf = isReady && buildCodecs(cleanup)));

async function start(options = {}, { phone = {}, psap = {}, psapCodecs = ['PCMA'] } = {}) {
  const site = await startMediaSite(codecOf, options);
  return [site, await site.voice(VOLTE, 440, phone), await site.voice(psapCodecs, 1000, psap)];
}

describe('a VoLTE phone and a G.711 PSAP', () => {
  test.each([
    ['PCMA', undefined],
    ['PCMU', 'octet-align=1'],
  ])('hear each other in AMR-WB and %s, and the record says so', async (codec, parameters) => {
    const [site, caller, taker] = await start({}, { phone: { parameters }, psapCodecs: [codec] });
    const call = await site.connect(caller, taker);
    expect(speechIn(call.invite.body)).toEqual(['AMR-WB', 'AMR', 'PCMA', 'PCMU']);
    expect(speechIn(call.ok.body)).toEqual(['AMR-WB']);
    await expectAudio(caller, taker);
    await site.hangUp(call.caller);
    await site.relaysEmpty();
    const [media] = (await site.record()).media;
    expect(media).toMatchObject({ relay: site.engines[0].server, caller: { codec: 'AMR-WB' }, psap: { codec } });
    expect(Math.min(media.caller.packets, media.psap.packets)).toBeGreaterThanOrEqual(12);
    expect(await site.metrics()).toContain('sos_cscf_media_paths_total{role="pcscf",path="transcoded"} 1');
    expect(await site.metrics()).not.toMatch(/^sos_cscf_one_way_audio_total.* [1-9]/m);
  });

  test('are not transcoded if the PSAP has AMR-WB too', async () => {
    const [site, caller, taker] = await start({}, { psapCodecs: ['AMR-WB', 'PCMA'] });
    await site.connect(caller, taker);
    await expectAudio(caller, taker);
    const { tags } = await site.engines[0].ask({ command: 'query', 'call-id': (await site.sessions())[0] });
    expect([taker.format.name, tags.caller.medias[0].flags.includes('transcoding')]).toEqual(['AMR-WB', false]);
  });

  test('hear each other if the PSAP lists both codecs, and sends the first', async () => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial(caller.offer());
    const both = `${taker.answer(invite.body).replace('RTP/AVP 8', 'RTP/AVP 8 104')}a=rtpmap:104 AMR-WB/16000\r\n`;
    site.psap.respond(invite, 200, {}, both);
    caller.accept((await site.responseTo(site.phone, sent)).body);
    await expectAudio(caller, taker);
  });

  test('hear early media, and the next PSAP after a failover while the first still sends', async () => {
    const [site, caller, taker] = await start();
    const second = await site.voice(['PCMU'], 700);
    const { sent, invite } = await site.dial(caller.offer());
    site.psap.respond(invite, 183, {}, taker.answer(invite.body));
    caller.accept((await site.responseTo(site.phone, sent, 183)).body);
    await expectAudio(caller, taker);
    site.psap.respond(invite, 503);
    await site.pickUp({ sent, invite: await site.nextRequest(site.backup, 'INVITE') }, caller, second, site.backup);
    await expectAudio(caller, second);
    // rtpengine settles on a source after 3 to 4 s.
    taker.rtp.received.length = 0;
    await until('5 s of speech', () => second.rtp.received.length > 250, 30_000);
    await expectAudio(caller, second);
    expect(taker.rtp.received).toEqual([]);
  });

  test('hear each other after a failover to a PSAP whose media come through NAT', async () => {
    const [site, caller, taker] = await start();
    const second = await site.voice(['PCMU'], 700, { claims: '127.0.0.99' });
    const { sent, invite } = await site.dial(caller.offer());
    site.psap.respond(invite, 183, {}, taker.answer(invite.body));
    caller.accept((await site.responseTo(site.phone, sent, 183)).body);
    taker.rtp.stop();
    site.psap.respond(invite, 503);
    await site.pickUp({ sent, invite: await site.nextRequest(site.backup, 'INVITE') }, caller, second, site.backup);
    await expectAudio(caller, second);
  });

  test.each([10, 30, 40])('hear each other when the PSAP asks for %i ms, and has no telephone events', async (ms) => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial(caller.offer());
    const answer = taker.answer(invite.body, `a=ptime:${ms}`).replace(/ 100\b|a=rtpmap:100.*\r\n/g, '');
    site.psap.respond(invite, 200, {}, answer);
    caller.accept((await site.responseTo(site.phone, sent)).body);
    await expectAudio(caller, taker);
  });

  test('keep telephone events that the PSAP answers under another number', async () => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial(caller.offer());
    site.psap.respond(invite, 200, {}, taker.answer(invite.body).replace(/(?<=[ :])100\b/g, '101'));
    caller.accept((await site.responseTo(site.phone, sent)).body);
    expect(caller.events).toMatchObject({ type: 105, rate: 16_000 });
    await expectAudio(caller, taker);
  });

  test('are not connected if the PSAP answers with a codec that nobody offered', async () => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial(caller.offer());
    const answer = taker.answer(invite.body).replace('AVP 8', 'AVP 18').replace('8 PCMA', '18 G729');
    site.psap.respond(invite, 200, {}, answer);
    expect((await site.responseTo(site.phone, sent, 380)).status).toBe(380);
  });

  test('hear each other after preconditions, with offers in PRACK and UPDATE and the first answer again in the 200', async () => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial(caller.offer('a=curr:qos local none', 'a=inactive'));
    expect(invite.body).toContain('a=curr:qos local none');
    const first = taker.answer(invite.body, 'a=inactive');
    site.psap.respond(invite, 183, { Require: '100rel', RSeq: 1 }, first);
    const leg = site.phone.asCaller(sent, await site.responseTo(site.phone, sent, 183));
    await site.exchange('PRACK', [leg, caller], [site.psap, taker], { offer: ['a=inactive'], answer: ['a=inactive'] });
    const { request, ok } = await site.exchange('UPDATE', [leg, caller], [site.psap, taker]);
    expect(destinationIn(request.body)).toEqual(destinationIn(invite.body));
    site.psap.respond(invite, 200, {}, first);
    expect((await site.responseTo(site.phone, sent)).body).toBe(ok.body);
    await expectAudio(caller, taker);
  });

  test('hear each other when the offer is in the 200', async () => {
    const [site, caller, taker] = await start();
    const { sent, invite } = await site.dial('');
    site.psap.respond(invite, 200, {}, taker.offer());
    const ok = await site.responseTo(site.phone, sent);
    await site.phone.asCaller(sent, ok).send('ACK', { body: caller.answer(ok.body) });
    taker.accept((await site.psap.next('ACK')).body);
    await expectAudio(caller, taker);
    expect(caller.format.name).toBe('AMR-WB');
  });

  test('hear each other after the PSAP has held the call, and after refused re-INVITEs', async () => {
    const [site, caller, taker] = await start({}, { phone: { parameters: 'octet-align=1' } });
    const call = await site.connect(caller, taker);
    const ends = [
      [call.callee, taker],
      [site.phone, caller],
    ];
    const held = await site.exchange('INVITE', ...ends, { offer: ['a=sendonly'], answer: ['a=recvonly'] });
    expect([held.request.body, held.ok.body].map((sdp) => /a=\w+only/.exec(sdp)[0])).toEqual([
      'a=sendonly',
      'a=recvonly',
    ]);
    expect(held.request.body).not.toContain('RESERVED');
    expect(caller.format).toMatchObject({ type: 104, name: 'AMR-WB', parameters: 'octet-align=1' });
    expect(await caller.hears(taker)).toBe(1000);
    await site.exchange('INVITE', ...ends);
    await expectAudio(caller, taker);

    for (const [leg, peer, codec] of [
      [call.caller, site.psap, 'AMR'],
      [call.callee, site.phone, 'PCMU'],
    ]) {
      const sent = await leg.send('INVITE', { body: (await site.voice([codec], 300)).offer() });
      peer.respond(await site.nextRequest(peer, 'INVITE'), 488);
      await leg.peer.sameBranch('ACK', sent, await site.responseTo(leg.peer, sent, 488));
      await expectAudio(caller, taker);
    }
  });

  test.each([{ Priority: 'psap-callback' }, {}])('hear each other in a callback with %j', async (mark) => {
    const [site, caller, taker] = await start();
    const path = await site.register();
    await site.hangUp((await site.connect(caller, taker)).caller);
    const headers = { Route: path, ...mark };
    const sent = await site.core.invite(site.phone.uri, headers, taker.offer());
    const invite = await site.phone.next('INVITE');
    expect(speechIn(invite.body)).toEqual(['PCMA', 'AMR-WB', 'AMR']);
    site.phone.respond(invite, 200, {}, caller.answer(invite.body));
    taker.accept((await site.responseTo(site.core, sent)).body);
    await expectAudio(caller, taker);
  });

  test('pass DTMF, each at its own clock rate', async () => {
    const [site, caller, taker] = await start();
    await site.connect(caller, taker);
    await expectAudio(caller, taker);
    for (const [from, to, digit] of [
      [caller, taker, 5],
      [taker, caller, 9],
    ]) {
      from.rtp.stop();
      for (const [step, flags] of [
        [1, 0],
        [2, 0],
        [5, 0x80],
        [5, 0x80],
        [5, 0x80],
      ]) {
        const event = Buffer.from([digit, flags | 10, 0, 0]);
        event.writeUInt16BE((step * from.format.rate) / 50, 2);
        from.rtp.send(destinationIn(from.remote), from.events.type, event, 0, step === 1);
      }
      const { payload } = await until('the end of the digit', () =>
        to.rtp.received.find((one) => one.type === to.events.type && one.payload[1] & 0x80),
      );
      expect([payload[0], payload.readUInt16BE(2) / to.format.rate]).toEqual([digit, 0.1]);
    }
  });

  test('type to each other beside the speech, and the location keeps its bytes', async () => {
    const [site, caller, taker] = await start({}, { phone: { text: true }, psap: { text: true } });
    const other = '--b\r\nContent-Type: application/octet-stream\r\n\r\n\xff\x00m=audio 1\r\n--b--\r\n';
    const body = `--b\r\nContent-Type: application/sdp\r\n\r\n${caller.offer()}\r\n${other}`;
    const dialled = await site.dial(body, { headers: { 'Content-Type': 'multipart/mixed;boundary=b' } });
    expect(dialled.invite.body.endsWith(other)).toBe(true);
    expect(sdpIn(dialled.invite)).toContain('a=fmtp:112 111/111/111');
    const call = await site.pickUp(dialled, caller, taker);
    for (const [from, to, text] of [
      [caller, taker, 'Hjälp'],
      [taker, caller, 'Where?'],
    ]) {
      // RFC 4103 4: two redundant generations, the second with two bytes, and then the new text.
      const packet = Buffer.concat([
        Buffer.from([0xef, 0x09, 0x60, 0, 0xef, 0x04, 0xb0, 2, 111]),
        Buffer.from(`> ${text}`),
      ]);
      expect(destinationIn(from.remote, 'text').address).toBe(RELAY_ADDRESS);
      from.typed.send(destinationIn(from.remote, 'text'), 112, packet, 300);
      expect(await until('the text', () => to.typed.received[0])).toMatchObject({ type: 112, payload: packet });
    }
    await expectAudio(caller, taker);
    await site.hangUp(call.caller);
    expect((await site.record()).media).toMatchObject([{ caller: { textPackets: 1 }, psap: { textPackets: 1 } }]);
  });

  test('hear each other when the phone is behind NAT', async () => {
    const [site, caller, taker] = await start({}, { phone: { claims: '127.0.0.99' } });
    site.phone.sentBy = '127.0.0.99:5060';
    const offer = caller.offer().replace(`audio ${caller.rtp.port}`, `audio ${(await site.voice([], 0)).rtp.port}`);
    const Via = `SIP/2.0/UDP ${site.phone.sentBy};branch=z9hG4bKnat;rport`;
    await site.pickUp(await site.dial(offer, { headers: { Via } }), caller, taker);
    await expectAudio(caller, taker);
  });

  describe('with IPv6 at the phone', () => {
    needs(ipv6Loopback());

    test('hear each other, also after a re-INVITE of the PSAP', async () => {
      const [site, caller, taker] = await start({}, { phone: { address: '::1' } });
      const call = await site.connect(caller, taker);
      expect([call.invite, call.ok].map(({ body }) => destinationIn(body).address)).toEqual([RELAY_ADDRESS, '::1']);
      await expectAudio(caller, taker);
      await site.exchange('INVITE', [call.callee, taker], [site.phone, caller]);
      await expectAudio(caller, taker);
    });
  });

  test('are each given the interface of their side', async () => {
    const [site, caller, taker] = await start({
      relayOptions: { interfaces: ['ims/127.0.0.78', 'esinet/127.0.0.79'] },
      rtpengine: { interfaces: { access: 'ims', core: 'esinet' } },
    });
    const { invite, ok } = await site.connect(caller, taker);
    expect([ok, invite].map(({ body }) => destinationIn(body).address)).toEqual(['127.0.0.78', '127.0.0.79']);
    await expectAudio(caller, taker);
  });

  test('are reported when the caller is not heard', async () => {
    const [site, caller, taker] = await start();
    caller.isMute = true;
    const call = await site.connect(caller, taker);
    await until('the metric', async () => (await site.metrics()).includes('one_way_audio_total{silent="caller"} 1'));
    await site.hangUp(call.callee, site.phone);
    expect((await site.record()).media).toMatchObject([{ silent: 'caller', caller: { packets: 0 } }]);
  });
});

describe('an access transfer', () => {
  test.each([
    ['AMR', 'PCMA'],
    ['AMR-WB', 'PCMU'],
    ['PCMA', 'AMR-WB'],
  ])('joins an MSC with only %s to a PSAP with only %s, and outlasts the old leg', async (mscCodec, psapCodec) => {
    const [site, caller, taker] = await start({}, { psapCodecs: [psapCodec] });
    const call = await site.connect(caller, taker, { anchored: true });
    await expectAudio(caller, taker);
    expect(await site.sessions()).toHaveLength(1);
    const gateway = await site.voice([mscCodec], 600);
    const { format } = taker;
    const { circuit } = await site.transfer(gateway, taker);
    expect(taker.format.type).toBe(format.type);
    caller.rtp.stop();
    await expectAudio(gateway, taker);
    site.phone.respond(await site.phone.next('BYE'), 200);
    await until('the old session to end', async () => (await site.sessions()).length === 1);
    await expectAudio(gateway, taker);
    await site.exchange('INVITE', [call.callee, taker], [site.msc, gateway]);
    await expectAudio(gateway, taker);
    await site.hangUp(circuit);
    await site.relaysEmpty();
    expect((await site.record()).media).toMatchObject([
      { role: 'pcscf', caller: { codec: 'AMR-WB' }, psap: { codec: psapCodec } },
      { role: 'ecscf', caller: { codec: mscCodec }, psap: { codec: psapCodec } },
    ]);
  });

  test('of a ringing call gives the MSC early media, and the next PSAP after a failover', async () => {
    const [site, caller, taker] = await start();
    const [gateway, second] = [await site.voice(['AMR'], 600), await site.voice(['PCMU'], 700)];
    const Contact = `<${site.phone.uri}>;${INSTANCE};${EARLY_TAGS}`;
    const { sent, invite } = await site.dial(caller.offer(), { headers: { Contact, Supported: '100rel' } });
    site.psap.always('PRACK', 200).respond(invite, 180, { Require: '100rel', RSeq: 1 }, taker.answer(invite.body));
    await site.responseTo(site.phone, sent, 180);
    site.msc.always('INFO', 200);
    const request = await site.requestTransfer(gateway, `${INSTANCE};${EARLY_TAGS}`);
    const update = await site.psap.next('UPDATE');
    site.psap.respond(update, 200, {}, taker.answer(update.body));
    gateway.accept((await until('an answer', () => site.msc.all(183).find(({ body }) => body))).body);
    await expectAudio(gateway, taker);

    await site.responseTo(site.phone, sent, 404);
    site.psap.respond(invite, 503);
    taker.rtp.stop();
    const next = await site.backup.next('INVITE');
    site.answerOffers(site.backup, second);
    site.backup.respond(next, 200, {}, second.answer(next.body));
    const ok = await site.responseTo(site.msc, request);
    gateway.accept(ok.body);
    await site.msc.asCaller(request, ok).send('ACK');
    await expectAudio(gateway, second);
  });

  test('that the PSAP refuses leaves the phone its audio', async () => {
    const [site, caller, taker] = await start();
    await site.connect(caller, taker, { anchored: true });
    const refused = site.requestTransfer(await site.voice(['AMR'], 600));
    site.psap.respond(await site.nextRequest(site.psap, 'INVITE'), 488);
    await site.responseTo(site.msc, await refused, 488);
    await until('its session to end', async () => (await site.sessions()).length === 1);
    await expectAudio(caller, taker);
  });

  test('that the MSC withdraws returns the audio to the phone', async () => {
    const [site, caller, taker] = await start({ change: (config) => void (config.eatf.sourceReleaseMs = 60_000) });
    await site.connect(caller, taker, { anchored: true });
    const gateway = await site.voice(['AMR'], 600);
    const { circuit } = await site.transfer(gateway, taker);
    site.answerOffers(site.psap, taker);
    site.answerOffers(site.phone, caller);
    gateway.rtp.stop();
    await circuit.send('BYE', { headers: { Reason: 'Q.850;cause=31' } });
    await expectAudio(caller, taker);
  });
});

describe.each([
  ['a state file', (config, folder) => void (config.state = { file: `${folder}/state.db` })],
  ['no store', () => {}],
])('kill -9 with %s', (_, change) => {
  test('leaves a call its audio, and its session ends with it', async () => {
    const [site, caller, taker] = await start({ relays: 2, change });
    const call = await site.connect(caller, taker);
    await expectAudio(caller, taker);
    await site.restart();
    const refused = await call.caller.send('UPDATE', { body: (await site.voice(['AMR'], 300)).offer() });
    site.psap.respond(await site.psap.next('UPDATE'), 488);
    await site.responseTo(site.phone, refused, 488);
    await expectAudio(caller, taker);
    await site.exchange('INVITE', [call.callee, taker], [site.phone, caller]);
    expect(await site.sessions()).toHaveLength(1);
    await expectAudio(caller, taker);
    await site.restart();
    await site.hangUp(call.caller);
    await site.relaysEmpty();
  });

  test('leaves a ringing call its relay', async () => {
    const [site, caller, taker] = await start({ relays: 2, change });
    const dialled = await site.dial(caller.offer());
    site.psap.respond(dialled.invite, 180);
    await site.phone.next(180);
    await site.restart();
    const call = await site.pickUp(dialled, caller, taker);
    await expectAudio(caller, taker);
    await site.hangUp(call.callee, site.phone);
    await site.relaysEmpty();
  });
});

describe('a relay that dies', () => {
  test.each(['while the call rings', 'in the call'])('%s is replaced by the next', async (when) => {
    const [site, caller, taker] = await start({ relays: 2 });
    const dialled = await site.dial(caller.offer());
    site.psap.respond(dialled.invite, 180);
    const used = (await site.engines[0].calls()).length > 0 ? 0 : 1;
    const kill = () => site.engines.splice(used, 1)[0].child.stop('SIGKILL');
    if (when !== 'in the call') await kill();
    site.answerOffers(site.psap, taker);
    site.answerOffers(site.phone, caller);
    const call = await site.pickUp(dialled, caller, taker);
    if (when === 'in the call') await kill();
    await site.child.prints(/"result":"relayed"/);
    await expectAudio(caller, taker);
    await site.hangUp(call.caller);
    const numbers = [...site.psap.all('INVITE'), ...site.psap.all('BYE')].map(({ cseq }) => cseq);
    expect([...new Set(numbers)]).toEqual([1, 2, 3]);
    await site.relaysEmpty();
  });

  test.each(['before', 'after'])('%s the transfer of an anchored call is replaced by the next', async (when) => {
    const [site, caller, taker] = await start({ relays: 2 });
    const gateway = await site.voice(['AMR'], 600);
    await site.connect(caller, taker, { anchored: true });
    async function kill(peer, voice) {
      const used = (await site.engines[0].calls()).length > 0 ? 0 : 1;
      site.answerOffers(site.psap, taker);
      site.answerOffers(peer, voice);
      await site.engines.splice(used, 1)[0].child.stop('SIGKILL');
      await site.child.prints(/"result":"relayed"/);
      await expectAudio(voice, taker);
    }
    if (when === 'before') await kill(site.phone, caller);
    site.answerOffers(site.psap, taker);
    const request = await site.requestTransfer(gateway);
    const ok = await site.responseTo(site.msc, request);
    gateway.accept(ok.body);
    await site.msc.asCaller(request, ok).send('ACK');
    caller.rtp.stop();
    site.phone.respond(await site.phone.next('BYE'), 200);
    await until('the old session to end', async () => (await site.sessions()).length === 1);
    await expectAudio(gateway, taker);
    if (when === 'after') await kill(site.msc, gateway);
  });

  test('and comes back empty is given the call again', async () => {
    const [site, caller, taker] = await start();
    await site.connect(caller, taker);
    site.answerOffers(site.psap, taker);
    site.answerOffers(site.phone, caller);
    await site.engines[0].child.stop('SIGKILL');
    await site.child.prints(/"result":"refused"/);
    await startRtpengine({ port: site.engines[0].port });
    await site.child.prints(/"result":"relayed"/);
    await expectAudio(caller, taker);
  });

  test('leaves direct media to ends that share a codec', async () => {
    const [site, caller, taker] = await start({}, { psapCodecs: ['AMR-WB'] });
    await site.connect(caller, taker);
    site.answerOffers(site.psap, taker);
    site.answerOffers(site.phone, caller);
    await site.engines[0].child.stop('SIGKILL');
    await site.child.prints(/"result":"direct"/);
    await expectAudio(caller, taker);
    expect(destinationIn(caller.remote).port).toBe(taker.rtp.port);
  });
});

test('a relay that is full leaves the call to the next', async () => {
  const full = await startRtpengine({ address: '127.0.0.78', args: ['--max-sessions=0'] });
  const change = (config) => void config.pcscf.rtpengine.servers.unshift(full.server);
  const [site, caller, taker] = await start({ change });
  await site.connect(caller, taker);
  await expectAudio(caller, taker);
  expect(await site.metrics()).toContain('sos_cscf_rtpengine_failures_total{cause="full"} 1');
  expect(await site.metrics()).not.toMatch(/^sos_cscf_rtpengine_(?:lacks_amr.* 1|up.* 0)$/m);
});

describe('baresip as the PSAP', () => {
  needs(baresipCommand());

  test.each([false, true])('hears an AMR-WB phone, which hears its tone (SRTP: %s)', async (srtp) => {
    const psap = await startBaresip('psap', {
      account: { answermode: 'auto', ...(srtp && { mediaenc: 'srtp-mand' }) },
    });
    const defaultPsap = { uris: [sipUri('psap', psap.port)], addressing: 'request-uri' };
    const site = await startMediaSite(codecOf, {
      rtpengine: { srtp },
      change: (config) => void (config.ecscf.defaultPsap = defaultPsap),
    });
    const caller = await site.voice(VOLTE, 1000);
    const sent = await site.phone.invite('tel:112', {}, caller.offer());
    const ok = await site.responseTo(site.phone, sent);
    caller.accept(ok.body);
    await site.phone.asCaller(sent, ok).send('ACK');
    expect(await psap.hearsAudio()).toBe(RELAY_ADDRESS);
    expect(await caller.hears({ hertz: 440 }, 12)).toBe(440);
    expect([/RTP\/SAVP/.test(psap.child.output), /SAVP|crypto/.test(ok.body)]).toEqual([srtp, false]);
    expect(psap.child.output).not.toMatch(/failed to decrypt/);
  });
});
