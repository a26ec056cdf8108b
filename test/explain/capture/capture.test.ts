import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { findRequest } from '../../../src/explain/find-request.js';
import { QuestionError } from '../../../src/explain/question-error.js';
import { FileError } from '../../../src/tables/text-file.js';
import { SEEDED } from '../../location/samples.js';
import { command, findCommand, needs } from '../../support/needs.js';
import { outputOf } from '../../support/process.js';
import { tsharkCommand } from '../../support/third-party/tshark.js';
import * as net from './packets.js';
import { saved } from '../../support/cleanup.js';
import { detail, explainAtSite } from '../site.js';

const { ESP, GRE, TCP, UDP, invite, ipv4, ipv6, pcap, udp } = net;
const INVITE = invite();
const PING = ipv4(UDP, udp(net.OPTIONS));
const find = (file, packet) => findRequest(file, ({ uriText }) => uriText.includes('sos'), packet);
const read = (file) => find(file).request.toBytes().toString();

const tunnelled = (inner) => inner.flatMap((packet, n) => net.fragments4(UDP, net.gtpU(packet), 304, 100 + n));

const WAYS = {
  UDP: [ipv4(UDP, udp(INVITE))],
  'IPv4 fragments': net.fragments4(UDP, udp(INVITE)),
  'IPv6 fragments': net.fragments6(UDP, udp(INVITE)),
  'IPv6 with options': [ipv6(60, Buffer.concat([Buffer.from([UDP, 0, 1, 4, 0, 0, 0, 0]), udp(INVITE)]))],
  TCP: net.segments(INVITE).map((one) => ipv4(TCP, one)),
  'GTP-U': [ipv4(UDP, net.gtpU(ipv6(UDP, udp(INVITE))))],
  'ESP in IPv6 fragments in GTP-U in IPv4 fragments': tunnelled(net.fragments6(ESP, net.nullEsp(UDP, udp(INVITE)))),
  'TCP in ESP': net.segments(INVITE).map((one) => ipv6(ESP, net.nullEsp(TCP, one))),
  'an ESP tunnel in UDP': [ipv4(UDP, udp(net.nullEsp(4, ipv4(UDP, udp(INVITE)), { icv: 16 }), 4500))],
  ERSPAN: [ipv4(GRE, net.erspan(ipv4(UDP, udp(INVITE))))],
  VXLAN: [ipv4(UDP, net.vxlan(ipv4(UDP, udp(INVITE))))],
};

const CAPTURES = [
  ...Object.entries(WAYS).map(([name, packets]) => [name, pcap([PING, ...packets])]),
  ...Object.entries(net.LINKS).map(([name, link]) => [`link type ${name}`, pcap([PING, ...WAYS.UDP], link)]),
];

describe('the request in a capture', () => {
  it.each(CAPTURES)('is found byte for byte in %s', (_, file) => {
    expect(read(file)).toBe(INVITE.toString());
  });

  it('is found in ESP with AES-GMAC, and in a gzip file', () => {
    const packets = net.segments(INVITE).map((one) => ipv4(ESP, net.nullEsp(TCP, one, { iv: 8, icv: 16 })));
    expect(read(gzipSync(pcap(packets)))).toBe(INVITE.toString());
  });

  it('is the same whatever the order of segments or fragments, and however often each comes', () => {
    const stream = Buffer.concat([net.OPTIONS, Buffer.from('\r\n\r\n'), INVITE, net.OPTIONS]);
    const cuts = fc.tuple(fc.integer({ min: 3, max: 80 }), fc.integer({ min: 3, max: 80 }), fc.boolean());
    const packets = cuts.chain(([one, other, isTcp]) => {
      // The sequence number wraps within the request.
      const pieces = (size) =>
        isTcp
          ? net.segments(stream, size * 8, 2 ** 32 - 500).map((segment) => ipv4(TCP, segment))
          : net.fragments4(UDP, udp(INVITE), one * 8);
      const all = [...pieces(one), ...pieces(other).filter((_, n) => n % 2)];
      return fc.shuffledSubarray(all, { minLength: all.length });
    });
    fc.assert(
      fc.property(packets, (some) => void expect(read(pcap(some))).toBe(INVITE.toString())),
      SEEDED,
    );
  });

  it('is not mixed with an earlier connection between the same ports', () => {
    const connection = (first, data) =>
      [net.tcp(first - 1, '', 2), ...net.segments(data, 400, first)].map((one) => ipv4(TCP, one));
    const file = pcap([...connection(1000, invite({ uri: 'tel:5550100' })), ...connection(1100, INVITE)]);
    expect(read(file)).toBe(INVITE.toString());
  });

  it('is the retransmission when the first has lost a fragment', () => {
    const [first] = WAYS['IPv4 fragments'];
    expect(find(pcap([first, ...net.fragments4(UDP, udp(INVITE), 400, 8)])).packets).toEqual([2, 3, 4]);
  });

  it('is the first emergency request, unless another packet is asked for', () => {
    const calls = [{ uri: 'tel:5550100' }, { id: 'b' }, { id: 'b' }, { id: 'c' }].map(invite);
    const file = pcap([PING, ...calls.map((one) => ipv4(UDP, udp(one)))]);
    expect(find(file).origin).toEqual([
      'packet 3, UDP from 192.0.2.1:40000 to 192.0.2.2:5060',
      'the first emergency request in the capture of 5 packets',
      'other emergency calls begin at packet 5; --packet takes one',
    ]);
    expect([find(file, 5).request.callId, find(file, 1).request.method]).toEqual(['c', 'OPTIONS']);
    expect(() => find(file, 6)).toThrow('packet 6 of the capture of 5 packets has no SIP request');
  });

  it('is the first INVITE when there is no emergency, and what could hide one is named', () => {
    const file = pcap([PING, ipv4(UDP, udp(invite({ uri: 'tel:5550100' }))), ipv4(ESP, Buffer.alloc(200, 0xa5))]);
    expect(find(file).origin.slice(1)).toEqual([
      'there is no emergency request; the first INVITE in the capture of 3 packets',
      expect.stringContaining('ESP is encrypted in 1 packet'),
    ]);
  });

  const without = (packets, lost) => pcap(packets.filter((_, n) => n !== lost));
  it.each([
    ['a later fragment', without(WAYS['IPv6 fragments'], 1), /INVITE in packet 1 cannot be read whole: an IP fragment/],
    ['the first fragment', without(WAYS['IPv4 fragments'], 0), /no SIP request.*first IP fragment is missing/],
    ['a fragment of ESP', without(net.fragments6(ESP, net.nullEsp(UDP, udp(INVITE))), 2), /an IP fragment is missing/],
    ['a segment', without(WAYS.TCP, 1), /a TCP segment is missing/],
    ['its end', pcap(WAYS.UDP).subarray(0, -200), /the end of its packet was not saved/],
    ['any packet', pcap([]), /no SIP request line.* capture of 0 packets/],
    ['a link type that is read', pcap(WAYS.UDP, [127, (one) => one]), /link type 127 is not read/],
    ['a key', pcap([ipv4(TCP, net.tcp(1, Buffer.from('1703030010', 'hex')))]), /TLS is in 1 packet/],
    ['a known format', Buffer.concat([Buffer.from('snoop\0\0\0'), INVITE]), /neither text nor pcap/],
  ])('gets a message where the file lacks %s', (_, file, cause) => {
    expect(() => find(file)).toThrow(cause);
  });

  it('is found, or gets a message, in a damaged file', () => {
    const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(255)), { maxLength: 8 });
    const holds = ([, sound], changes, length) => {
      const file = Buffer.from(sound.subarray(0, length));
      for (const [at, byte] of changes) file[at] = byte;
      let outcome;
      try {
        outcome = find(file).request.kind;
      } catch (error) {
        outcome = error instanceof QuestionError || error instanceof FileError ? 'message' : error;
      }
      expect(['request', 'message']).toContain(outcome);
    };
    fc.assert(fc.property(fc.constantFrom(...CAPTURES), edits, fc.nat(3000), holds), SEEDED);
  });
});

describe("Wireshark's programs", { timeout: 60_000 }, () => {
  needs(tsharkCommand());
  const run = (name, ...args) => outputOf(findCommand(name), args);

  it('see the request in the same packet, in a pcapng file of every link type', async () => {
    const files = CAPTURES.map(([, file], n) => saved(`${n}.pcap`, file));
    const merged = saved('all.pcapng', '');
    await run('mergecap', '-a', '-w', merged, ...files);
    const options = [
      '-o',
      'esp.enable_null_encryption_decode_heuristic:TRUE',
      '-o',
      'tcp.analyze_sequence_numbers:FALSE',
    ];
    const listed = await run(
      'tshark',
      '-nr',
      merged,
      ...options,
      '-Y',
      'sip.Method == INVITE',
      '-Tfields',
      '-eframe.number',
    );
    const numbers = listed.trim().split('\n').map(Number);
    const file = readFileSync(merged);
    expect(numbers).toHaveLength(CAPTURES.length);
    expect(numbers.map((number) => find(file, number).packets.at(-1))).toEqual(numbers);
  });

  it.each(['pcap', 'nsecpcap', 'modpcap', 'pcapng'])('write %s that is read', async (format) => {
    const file = saved('out', '');
    await run('editcap', '-F', format, saved('in', pcap([PING, ...WAYS['IPv6 fragments']])), file);
    expect(read(readFileSync(file))).toBe(INVITE.toString());
  });

  it('cut packets short, which gets a message', async () => {
    const file = saved('out', '');
    await run('editcap', '-s', '300', saved('in', pcap(WAYS.TCP)), file);
    expect(() => find(readFileSync(file))).toThrow('capture again with -s 0');
  });

  it('make a TCP stream over IPv6, and export its messages, and both are read', async () => {
    const dump = net.cut(INVITE, 100).map(([, bytes]) => `000000${bytes.toString('hex').replace(/../g, ' $&')}\n`);
    const [stream, exported] = [saved('stream', ''), saved('exported', '')];
    await run(
      'text2pcap',
      '-q',
      '-6',
      '2001:db8::1,2001:db8::2',
      '-T',
      '4000,5060',
      saved('dump', dump.join('')),
      stream,
    );
    await run('tshark', '-nr', stream, '-U', 'OSI layer 7', '-w', exported);
    expect([stream, exported].map((file) => read(readFileSync(file)))).toEqual(Array(2).fill(INVITE.toString()));
  });
});

describe('the output of ngrep', () => {
  needs(command('ngrep'));
  const ngrep = (packets, ...args) => outputOf(findCommand('ngrep'), ['-I', saved('in', pcap(packets)), ...args]);
  const FORMS = ['', '-q -t', '-W byline', '-W byline -q -T', '-W single', '-W none', '-x', '-N -P ~ -c 60'];
  const NAMED = invite({ name: 'Анна Müller' });
  const paddedAck = Buffer.concat([ipv6(TCP, net.tcp(0, '', 0x10)), Buffer.alloc(6)]);
  const ways = {
    UDP: [ipv4(UDP, udp(NAMED))],
    fragments: net.fragments4(UDP, udp(NAMED)),
    'IPv6 fragments': net.fragments6(UDP, udp(NAMED)),
    TCP: net.segments(NAMED).flatMap((one) => [ipv6(TCP, one), ipv6(TCP, one), paddedAck]),
  };

  it.each(FORMS.flatMap((form) => Object.keys(ways).map((way) => [form, way])))(
    '%j over %s is read',
    async (form, way) => {
      const text = await ngrep([PING, ...ways[way], PING], ...form.split(' ').filter(Boolean));
      for (const pasted of [
        text,
        text.replace(/ *\n/g, '\r\n'),
        ...(form === '' ? [text.replaceAll('\n', '  \n')] : []),
      ]) {
        const answer = explainAtSite(pasted);
        expect([answer.psap, answer.packets[0]]).toEqual(['south', 2]);
        expect(detail(answer, 'Location')).toContain('47.52, 14.9; cell 999-70-04B0-0006401');
      }
    },
  );

  it.each([[[]], [['-W', 'byline']], [['-x']]])(
    '%j with a pattern lacks a fragment, and gets a message',
    async (form) => {
      const text = await ngrep(ways.fragments, ...form, 'INVITE');
      expect(() => explainAtSite(text)).toThrow(/cannot be read whole: .*save the packets/);
    },
  );

  it('gets a message where it has lost letters of an address, and not with -x', async () => {
    const location =
      '<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><A3>Київ</A3></civicAddress>';
    const packets = [ipv4(UDP, udp(invite({ location })))];
    const [dotted, hex] = [await ngrep(packets), await ngrep(packets, '-x')];
    expect(() => explainAtSite(dotted)).toThrow('dots in place of letters');
    expect(detail(explainAtSite(hex), 'Location')).toContain('civic Київ');
  });
});
