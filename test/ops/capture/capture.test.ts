import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toPcap } from '../../../src/ops/capture/pcap.js';
import { redact } from '../../../src/ops/capture/redact.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { SEEDED } from '../../location/samples.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { command, needs } from '../../support/needs.js';
import { outputOf } from '../../support/process.js';
import { startRecorded } from '../../simulator/recording.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH } from '../../simulator/world.js';

const SECRET = '5ec2e75ec2e75ec2e75ec2e75ec2e700';
const message = (head, body = '') =>
  parseMessage(
    Buffer.from(`INVITE urn:service:sos SIP/2.0\r\n${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`, 'latin1'),
  );

describe('redaction', () => {
  it.each([
    [`Authorization: Digest username="a",\r\n response="${SECRET}"`],
    [`proxy-authorization : Bearer ${SECRET}`],
    [`WWW-Authenticate: Digest ck="${SECRET}",ik="${SECRET}"`],
    [`Authentication-Info: rspauth="${SECRET}"`],
    [`Security-Verify: digest;d-ver="${SECRET}"`],
    [`X-Keys: aka;ck=${SECRET};IK="${SECRET}"`],
    [`Geolocation: <cid:a@b>, <https://lis.example/a,${SECRET}?${SECRET}>;loc-src=x`],
    [`Geolocation: <https://${SECRET}@lis.example/>`],
    [`Geolocation: <sips:${SECRET}@lis.example>`],
    [`Geolocation: https://lis.example/a;${SECRET}`],
    [`Call-Info: <https://adr.example/${SECRET}>;purpose=EmergencyCallData.SubscriberInfo`],
    [`Contact: <sip:psap@x?Geolocation=%3Chttps://lrf/${SECRET}%3E>`],
    [`From: <sip:alice:${SECRET}@x>`],
    [`Record-Route: <sip:a~b~${SECRET.slice(0, 16)}@x;lr>`],
    [`Route: <sip:a~b~~c.d~e_f-1~${SECRET.slice(0, 16)}@x;lr>`],
    [`Via: SIP/2.0/UDP x;branch=z9hG4bK1;ticket=a~b.c~~${SECRET.slice(0, 16)}`],
    [`v: SIP/2.0/UDP x; ticket = a~${'b'.repeat(20)}~${SECRET.slice(0, 16)};rport, SIP/2.0/UDP y`],
    [
      'c: application/sdp',
      `a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:${SECRET}|2^20\r\nk=clear:${SECRET}\r\na=ice-pwd:${SECRET}\r\na=key-mgmt:mikey ${SECRET}`,
    ],
    ['c: message/sipfrag', `Authorization: Digest response=${SECRET}`],
    ['c: application/held+xml', `<h:locationURI>https://lis.example/${SECRET}</h:locationURI>`],
    ['Content-Encoding: gzip', SECRET],
  ])('leaves no secret in %j, and keeps the length', (head, body = '') => {
    const original = message(head, body);
    expect(redact(original).toString()).not.toContain(SECRET.slice(0, 8));
    expect(redact(original).length).toBe(original.toBytes().length);
  });

  it('leaves alone what is no secret', () => {
    const original = message(
      'Geolocation: <cid:a@b>;loc-src=x, <geo:48.2,16.3>\r\nContact: <sip:a@10.0.0.1:5060>',
      `${SDP}\x00\xff`,
    );
    expect(redact(original)).toEqual(original.toBytes());
  });

  it('keeps the length of any message', () => {
    const piece = fc.constantFrom(
      'Geolocation:',
      'Authorization:',
      '<',
      '>',
      'sip:',
      ':',
      '@',
      ' ',
      '\r\n',
      'k=',
      ',',
      '\xe9',
      'a',
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
        const original = message('To: a', pieces.join(''));
        expect(redact(original).length).toBe(original.toBytes().length);
      }),
      SEEDED,
    );
  });
});

describe('the exports of a call', () => {
  needs(command('tshark'), command('sngrep'));

  async function callWithSecrets() {
    const world = await startRecorded({ hep: { collector: '10.0.7.1:9060', captureId: 7 } });
    const homer = [];
    await world.network.bindDatagram({ address: '10.0.7.1', port: 9060 }, (bytes) => homer.push(bytes));
    await world.phone.invite('tel:+12025550123');
    const { caller } = await world.call({
      headers: {
        ...IN_NORTH,
        Authorization: `Digest response="${SECRET}"`,
        Geolocation: `<https://lis.example/${SECRET}>`,
      },
      answer: { 'WWW-Authenticate': `Digest ck="${SECRET}",ik="${SECRET}"` },
    });
    world.north.always('BYE', 200);
    await caller.send('BYE');
    const [record] = await world.node.records();
    const detail = await world.node.get(`calls/${record.id}`);
    const pcap = (await world.node.server.inject(`/api/calls/${record.id}/pcap`)).rawPayload;
    return { record, detail, pcap, homer };
  }

  function saved(pcap) {
    const cwd = temporaryFolder();
    writeFileSync(join(cwd, 'call.pcap'), pcap);
    return { cwd, env: { WIRESHARK_CONFIG_DIR: cwd } };
  }

  async function tshark(pcap, fields, ...more) {
    const checks = ['-o', 'udp.check_checksum:TRUE', '-o', 'ip.check_checksum:TRUE'];
    const args = ['-n', '-r', 'call.pcap', ...checks, ...more, '-T', 'fields', ...fields.flatMap((one) => ['-e', one])];
    const lines = (await outputOf('tshark', args, saved(pcap))).split('\n').filter(Boolean);
    return lines.map((line) => line.split('\t').filter(Boolean).join(' '));
  }

  it('hold no key, credential or token', async () => {
    const { record, detail, pcap, homer } = await callWithSecrets();
    for (const text of [JSON.stringify(record), JSON.stringify(detail), pcap.toString(), homer.join('')]) {
      expect(text).toContain('lis.example');
      expect(text).not.toContain(SECRET);
      expect(text).not.toMatch(/~(?!x{16})[\w-]{16}@/);
    }
    const tickets = homer.join('').match(/;ticket=[^;,\s]*/g);
    expect(new Set(tickets.map((ticket) => ticket.slice(-17)))).toEqual(new Set([`~${'x'.repeat(16)}`]));
  });

  it('include a pcap in which tshark finds each message, with sound checksums', async () => {
    const { pcap, detail } = await callWithSecrets();
    const frames = await tshark(pcap, [
      'ip.src',
      'ip.dst',
      'sip.Method',
      'sip.Status-Code',
      '_ws.malformed',
      'udp.checksum.status',
      'ip.checksum.status',
    ]);
    const host = (party) => detail.parties[party].address.split(':')[0];
    expect(frames).toEqual(
      detail.messages.map(({ from, to, label }) => `${host(from)} ${host(to)} ${label.split(' ')[0]} 1 1`),
    );
    expect(frames).toEqual(
      expect.arrayContaining([
        '10.9.0.1 10.0.0.1 INVITE 1 1',
        '10.0.0.3 10.0.0.2 300 1 1',
        '10.0.0.1 10.9.0.1 200 1 1',
      ]),
    );
  });

  it('write IPv6 and the time as tshark reads them', async () => {
    const end = (last) => ({ address: Buffer.from(`20010db8${'0'.repeat(22)}0${last}`, 'hex'), port: 5060 });
    const pcap = toPcap([
      { at: 1_900_000_000_123, from: end(1), to: end(2), payload: message('To: <sip:a@b>').toBytes() },
    ]);
    expect(await tshark(pcap, ['frame.time_epoch', 'ipv6.src', 'sip.Method', 'udp.checksum.status'])).toEqual([
      '1900000000.123000000 2001:db8::1 INVITE 1',
    ]);
  });

  it('include HEP packets of that call alone, from which sngrep rebuilds it', async () => {
    const { homer, detail, record, pcap } = await callWithSecrets();
    expect(homer).toHaveLength(detail.messages.length);
    const end = { address: Buffer.from([127, 0, 0, 1]), port: 9060 };
    const options = saved(toPcap(homer.map((payload) => ({ at: 0, from: end, to: end, payload }))));
    const read = (...args) => outputOf('sngrep', ['-F', '-N', '-I', 'call.pcap', ...args, record.callId], options);
    expect(await read('-E', '-O', 'out.pcap')).toContain('Dialog count: 1');
    const rebuilt = readFileSync(join(options.cwd, 'out.pcap'));
    // sngrep makes Ethernet frames of what it unpacks, but copies the link type of the file that it read.
    rebuilt.writeUInt32LE(1, 20);
    const fields = ['ip.src', 'ip.dst', 'udp.dstport', 'sip.Method', 'sip.Status-Code'];
    // Some versions write each frame twice.
    const frames = (await tshark(rebuilt, fields)).filter((frame, index, all) => frame !== all[index - 1]);
    expect(frames).toEqual(await tshark(pcap, fields));
  });
});
