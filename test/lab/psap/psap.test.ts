import { describe, expect, test } from 'vitest';
import { ipv6Loopback, needs } from '../../support/needs.js';
import { silentPeer } from '../../support/ports.js';
import { until } from '../../support/process.js';
import { loopbackAliases, startBench } from '../bench.js';
import { bodyOf, header, rawPhone, sdp, udp } from '../raw-phone.js';

const AMR_WB = ['m=audio 4000 RTP/AVP 104', 'a=rtpmap:104 AMR-WB/16000/1'];
const qos = (local) => [
  `a=curr:qos local ${local}`,
  'a=curr:qos remote none',
  'a=des:qos mandatory local sendrecv',
  'a=des:qos optional remote sendrecv',
];
const WITH_PRECONDITIONS = {
  headers: ['Supported: 100rel, precondition'],
  body: sdp([...AMR_WB, ...qos('none'), 'a=inactive']),
};

const mediaLines = (text) => bodyOf(text).match(/^(?:m=|a=(?:rtpmap|fmtp)).*/gm);
const prack = (phone, response) => phone.send('PRACK', { headers: [`RAck: ${header(response, 'RSeq')} 1 INVITE`] });

async function call(lab, { address, body = sdp(AMR_WB), headers } = {}) {
  const phone = await rawPhone(lab.pcscf, address);
  phone.send('INVITE', { body, headers });
  const answer = await phone.gets(200);
  phone.send('ACK', { number: 1 });
  return { phone, answer };
}

const rtp = (sequence, ssrc = '11223344') => Buffer.from(`8068000${sequence}00000140${ssrc}f4cafe`, 'hex');

describe('the PSAP answers', () => {
  test.each([
    [
      'EVS, with its directions turned and tones of its rate',
      [
        'm=audio 4000 RTP/AVP 110 104 101 105',
        'a=rtpmap:110 EVS/16000',
        'a=fmtp:110 br-send=13.2;bw=nb-swb',
        'a=rtpmap:104 AMR-WB/16000',
        'a=rtpmap:101 telephone-event/8000',
        'a=rtpmap:105 telephone-event/16000',
      ],
      [
        'm=audio PORT RTP/AVP 110 105',
        'a=rtpmap:110 EVS/16000',
        'a=fmtp:110 br-recv=13.2;bw=nb-swb',
        'a=rtpmap:105 telephone-event/16000',
      ],
    ],
    [
      'AMR-WB in the packing that was offered',
      [...AMR_WB, 'a=fmtp:104 octet-align=1; mode-set=0,1,2'],
      ['m=audio PORT RTP/AVP 104', 'a=rtpmap:104 AMR-WB/16000', 'a=fmtp:104 octet-align=1; mode-set=0,1,2'],
    ],
    [
      'AMR, and declines video and text in their places',
      ['m=video 4002 RTP/AVPF 99', 'm=audio 4000 RTP/AVP 102', 'a=rtpmap:102 amr/8000', 'm=text 4004 RTP/AVP 112 111'],
      ['m=video 0 RTP/AVPF 99', 'm=audio PORT RTP/AVP 102', 'a=rtpmap:102 AMR/8000', 'm=text 0 RTP/AVP 112'],
    ],
    [
      'G.711 behind a codec that it lacks',
      ['m=audio 4000 RTP/AVP 18 0'],
      ['m=audio PORT RTP/AVP 0', 'a=rtpmap:0 PCMU/8000'],
    ],
  ])('%s', async (_, offer, expected) => {
    const lab = await startBench();
    const { answer } = await call(lab, { body: sdp(offer) });
    expect(mediaLines(answer)).toEqual(expected.map((line) => line.replace('PORT', lab.world.echo.at.port)));
  });

  test.each([['m=audio 4000 RTP/AVP 18'], ['m=audio 4000 RTP/SAVP 8'], ['m=garbage']])('488 to %s', async (line) => {
    const phone = await rawPhone((await startBench()).pcscf);
    phone.send('INVITE', { body: sdp([line]) });
    expect(await phone.gets('[2-6]')).toMatch(/^SIP\/2.0 488/);
  });

  test('a call with a location reference, which is shown and not fetched', async () => {
    const [lab, server] = [await startBench(), await silentPeer('tcp')];
    await call(lab, { headers: [`Geolocation: <http://127.0.0.1:${server.port}/a>`] });
    expect(lab.story()).toContain(`location by reference http://127.0.0.1:${server.port}/a`);
    expect(server.received).toBe('');
  });

  test('with an offer of all its codecs to an INVITE without one', async () => {
    const { answer } = await call(await startBench(), { body: '' });
    expect(answer.match(/(?<=rtpmap:\d+ )[\w-]+/g)).toEqual(['AMR-WB', 'AMR', 'EVS', 'PCMA', 'PCMU']);
  });

  test('preconditions with a reliable 183, and rings once an UPDATE says that they are met', async () => {
    const phone = await rawPhone((await startBench()).pcscf);
    phone.send('INVITE', WITH_PRECONDITIONS);
    const progress = await phone.gets(183);
    expect(progress.match(/(?<=^Require: ).*/gm).sort()).toEqual(['100rel', 'precondition']);
    expect(progress).toMatch(/curr:qos remote none[^]*conf:qos remote sendrecv\r\na=inactive/);
    prack(phone, progress);
    await phone.gets(200, '2 PRACK');
    phone.send('OPTIONS');
    await phone.gets(200, '3 OPTIONS');
    expect(phone.texts().join()).not.toContain('SIP/2.0 180');

    phone.send('UPDATE', { body: sdp([...AMR_WB, ...qos('sendrecv')]) });
    expect(await phone.gets(200, '4 UPDATE')).toMatch(/o=- \d+ 2 [^]*curr:qos remote sendrecv[^]*a=sendrecv/);
    prack(phone, await phone.gets(180));
    expect(bodyOf(await phone.gets(200))).toBe('');
  });

  test('a phone whose preconditions are never met', async () => {
    const lab = await startBench();
    const phone = await rawPhone(lab.pcscf);
    phone.send('INVITE', WITH_PRECONDITIONS);
    prack(phone, await phone.gets(183));
    prack(phone, await phone.gets(180));
    await phone.gets(200);
    expect(lab.story()).toContain('has not reported its resources');
  });

  test('487 to a call that is cancelled while it waits, and forgets it', async () => {
    const lab = await startBench();
    const phone = await rawPhone(lab.pcscf);
    phone.send('INVITE', WITH_PRECONDITIONS);
    await phone.gets(183);
    phone.send('CANCEL', { number: 1 });
    await phone.gets(487);
    await until('no call', () => lab.command('calls').then(() => lab.story().includes('no call in progress')));
    expect(lab.story()).not.toContain('answered after');
  });
});

describe('a phone that leaves its stream inactive', () => {
  async function reinvited(direction) {
    const lab = await startBench();
    const { phone, answer } = await call(lab, { body: sdp([...AMR_WB, 'a=inactive']) });
    const invite = await phone.receives(/^INVITE/);
    expect([mediaLines(invite), /a=sendrecv/.test(invite)]).toEqual([mediaLines(answer), true]);
    phone.answer(invite, '200 OK', sdp([...AMR_WB, `a=${direction}`]));
    return lab;
  }

  test('is offered audio, and then gets its echo', async () => {
    const lab = await reinvited('sendrecv');
    await lab.says(/has audio now/);
    const media = await udp('127.0.0.1');
    media.send(rtp(1), lab.world.echo.at);
    expect(await until('the echo', () => media.received[0])).toEqual(rtp(1, 'eeddccbb'));
  });

  test('is reported to the tester if it declines', async () => {
    const lab = await reinvited('inactive');
    expect((await lab.says(/has no audio: .*/))[0]).toContain('voice bearer');
  });
});

describe('the echo', () => {
  needs(loopbackAliases());

  test("answers the addresses of the call's SDP and signalling, under another SSRC, and nobody else", async () => {
    const lab = await startBench({ listen: '127.0.0.2' });
    const { answer } = await call(lab, { address: '127.0.0.3', body: sdp(AMR_WB, '127.0.0.4') });
    const port = { address: /^c=IN IP4 (.*)/m.exec(answer)[1], port: Number(/^m=audio (\d+)/m.exec(answer)[1]) };
    expect(port.address).toBe('127.0.0.2');
    const senders = await Promise.all(['127.0.0.5', '127.0.0.1', '127.0.0.3', '127.0.0.4'].map(udp));
    for (const sender of senders)
      for (const packet of [Buffer.from('this is not RTP'), rtp(1)]) sender.send(packet, port);
    await until('the echo', () => senders[2].received.length && senders[3].received.length);
    expect(senders.map(({ received }) => received)).toEqual([[], [], [rtp(1, 'eeddccbb')], [rtp(1, 'eeddccbb')]]);
  });

  test('is silent on hold and after the call', async () => {
    const lab = await startBench();
    const { phone } = await call(lab, { address: '127.0.0.3', body: sdp(AMR_WB, '127.0.0.3') });
    await call(lab);
    const [media, witness] = [await udp('127.0.0.3'), await udp('127.0.0.1')];
    const speak = async (sequence) => {
      for (const sender of [media, witness]) sender.send(rtp(sequence), lab.world.echo.at);
      await until('the echo of the other call', () => witness.received.length === sequence);
    };
    for (const [index, direction] of ['sendonly', 'sendrecv'].entries()) {
      phone.send('UPDATE', { body: sdp([...AMR_WB, `a=${direction}`], '127.0.0.3') });
      await phone.gets(200, `${index + 2} UPDATE`);
      await speak(index + 1);
    }
    phone.send('BYE');
    await phone.gets(200, '4 BYE');
    await speak(3);
    expect(media.received).toEqual([rtp(2, 'eeddccbb')]);
  });
});

describe('on IPv6', () => {
  needs(ipv6Loopback());

  test('a call is answered and echoed, while the core stays on IPv4', async () => {
    const lab = await startBench({ listen: '::1' });
    const { answer } = await call(lab, { address: '::1', body: sdp(AMR_WB, '::1') });
    expect(answer).toContain('c=IN IP6 ::1');
    const media = await udp('::1');
    media.send(rtp(1), lab.world.echo.at);
    expect(await until('the echo', () => media.received[0])).toEqual(rtp(1, 'eeddccbb'));
  });
});

describe('the commands', () => {
  test('locate, hang up on and call back a phone with an emergency registration', async () => {
    const lab = await startBench();
    const phone = await lab.newHandset();
    await phone.register('emergency');
    await phone.callForHelp();
    expect(lab.story()).toMatch(
      /takes urn:service:sos from .*<tel:\+12025550155>\n.*imei.*\n.*10.00000, -30.00000 within 25 m/,
    );

    await lab.command('locate');
    await lab.says(/gets PUBLISH: location 10.00000, -30.00000/);
    await lab.command('Hang up');
    expect(lab.story()).toContain('got 200 OK for its BYE');
    await lab.command('callback');
    expect(phone.lastInvite.get('priority')).toBe('psap-callback');
    await lab.command('calls');
    expect(lab.story()).toMatch(/has a callback with tel:\+12025550155: AMR-WB\/16000, sendrecv$/);
    const bye = phone.next('BYE');
    await lab.command('hangup');
    expect((await bye).callId).toBe(phone.lastInvite.callId);
  });

  test('ask for the location as TS 24.229 has it, and show a refusal', async () => {
    const lab = await startBench();
    const { phone } = await call(lab, { headers: ['Recv-Info: g.3gpp.current-location-discovery'] });
    const asked = lab.command('locate');
    const info = await phone.receives(/^INFO/);
    expect([header(info, 'Info-Package'), header(info, 'Content-Type')]).toEqual([
      'g.3gpp.current-location-discovery',
      'application/vnd.3gpp.current-location-discovery+xml',
    ]);
    expect(bodyOf(info)).toContain('<requestForLocationInformation><oneShot/>');
    phone.answer(info, '469 Bad Info Package');
    await asked;
    expect(lab.story()).toContain('got 469 Bad Info Package for its INFO');
  });

  test('say why they cannot be carried out', async () => {
    const lab = await startBench();
    for (const text of ['hangup', 'callback', 'locate', 'dance\x1b']) await lab.command(text);
    await call(lab);
    for (const text of ['callback', 'locate']) await lab.command(text);
    expect(lab.story()).toMatch(
      /no call to hang up.*nobody has made.*no emergency call in progress.*"dance\?" is no command.*no asserted number.*no Recv-Info/s,
    );
  });
});
