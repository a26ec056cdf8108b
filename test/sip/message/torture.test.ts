import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { AddressSet } from '../../../src/sip/address.js';
import { parseMessage } from '../../../src/sip/message/parse.js';
import { parseSipUri } from '../../../src/sip/message/uri.js';
import { parseVia } from '../../../src/sip/message/via.js';
import { RFC_TIMERS } from '../../../src/sip/proxy/search-timers.js';
import { Calls } from '../../../src/sip/call/calls.js';
import { MemoryTable } from '../../../src/store/memory-store.js';
import { Proxy } from '../../../src/sip/proxy/proxy.js';
import { Signer } from '../../../src/sip/signer.js';
import { Stack } from '../../../src/sip/stack.js';
import { ManualClock } from '../../simulator/clock.js';
import { needs, shared, sharedFiles } from '../../support/needs.js';
import { simDns, SimNetwork } from '../../simulator/network.js';
import { Text } from '../../simulator/sip-text.js';
import { World } from '../../simulator/world.js';

const FORWARDED = 'forwarded';
const DROPPED = 'dropped as unreadable';
/** A response that is read, and then discarded since it belongs to no transaction (RFC 6026 7.3). */
const STRAY = 'read as a stray response';
/** Read as valid. Its To tag claims a dialog, and a request in a dialog that we did not record-route is not relayed. */
const NOT_OUR_DIALOG = 403;

/** What a proxy does with each file, and where that is more lenient than its RFC, why. */
const RFC_4475 = {
  wsinv: [NOT_OUR_DIALOG],
  intmeth: [FORWARDED],
  esc01: [FORWARDED],
  escnull: [FORWARDED],
  esc02: [FORWARDED],
  lwsdisp: [FORWARDED],
  longreq: [FORWARDED],
  dblreq: [FORWARDED],
  semiuri: [FORWARDED],
  transports: [FORWARDED],
  mpart01: [FORWARDED],
  unreason: [STRAY],
  noreason: [STRAY],
  badinv01: [FORWARDED, 'empty parameters and list items hide nothing, and the Via still says where to answer'],
  clerr: [400],
  ncl: [400],
  scalar02: [400],
  scalarlg: [STRAY, 'its CSeq matches no transaction, so it is discarded all the same'],
  quotbal: [400],
  ltgtruri: [400],
  lwsruri: [400],
  lwsstart: [FORWARDED, 'the RFC allows a liberal reading if the spaces are not passed on'],
  trws: [FORWARDED, 'the RFC allows a liberal reading if the spaces are not passed on'],
  escruri: [400],
  baddate: [FORWARDED, 'a proxy has no use for Date'],
  regbadct: [FORWARDED, 'Contact is for the registrar to judge'],
  badaspec: [FORWARDED, 'spaces inside the brackets leave no doubt about the URI'],
  baddn: [FORWARDED, 'From and To are no lists, so the comma in the name leaves no doubt'],
  badvers: [505],
  mismatch01: [400],
  mismatch02: [400],
  bigcode: [DROPPED],
  badbranch: [
    FORWARDED,
    'transactions are matched on Call-ID and CSeq as well, which is the fallback that the RFC allows',
  ],
  insuf: [400],
  unkscm: [FORWARDED, 'any scheme can be routed by Route, as urn: must be; where it goes is up to the role'],
  novelsc: [FORWARDED, 'any scheme can be routed by Route, as urn: must be; where it goes is up to the role'],
  unksm2: [FORWARDED],
  bext01: [420],
  invut: [FORWARDED],
  regaut01: [FORWARDED],
  multi01: [400],
  mcl01: [400],
  bcast: [STRAY],
  zeromf: [483],
  cparam01: [FORWARDED],
  cparam02: [FORWARDED],
  regescrt: [FORWARDED],
  sdp01: [FORWARDED],
  inv2543: [FORWARDED],
};

const RFC_5118 = {
  'ipv6-good': [FORWARDED],
  'ipv6-bad': [400],
  'port-ambiguous': [FORWARDED],
  'port-unambiguous': [FORWARDED],
  'via-received-param-with-delim': [NOT_OUR_DIALOG],
  'via-received-param-no-delim': [FORWARDED],
  'ipv6-in-sdp': [FORWARDED],
  'mult-ip-in-header': [NOT_OUR_DIALOG],
  'mult-ip-in-sdp': [FORWARDED],
  'ipv4-mapped-ipv6': [FORWARDED],
  'ipv6-bug-abnf-3-colons': [FORWARDED],
  'ipv6-correct-abnf-2-colons': [FORWARDED],
};

function read(name) {
  if (name in RFC_4475) return readFileSync(shared('data', 'rfc4475', `${name}.dat`), 'latin1');
  const [head, body = ''] = readFileSync(shared('data', 'rfc5118', name), 'latin1')
    .replaceAll('\n', '\r\n')
    .split('\r\n\r\n');
  return `${head.trimEnd().replace(/Content-Length: \d+/, `Content-Length: ${body.length}`)}\r\n\r\n${body}`;
}

const parse = (name) => parseMessage(Buffer.from(read(name), 'latin1'));

/** The engine with a role that forwards all that it may to one next hop. */
async function throughProxy(raw) {
  const clock = new ManualClock();
  const network = new SimNetwork(clock);
  const events = [];
  const stack = new Stack({
    clock,
    network,
    dns: simDns(),
    trusted: new AddressSet([]),
    emit: (event) => events.push(event),
  });
  onTestFinished(() => stack.close());
  const targets = [{ uri: parseSipUri('sip:10.0.0.2') }];
  stack.core = new Proxy(stack, new Signer('secret', 'test'), {
    extensions: [],
    calls: new Calls(stack, [], new MemoryTable(clock), { shared: false }),
    initialRequest: (context) =>
      context.fault
        ? context.refuse(context.fault)
        : context.forward({ request: context.request.clone(), targets, timers: RFC_TIMERS }),
  });
  const proxy = await stack.transport.listen({ transport: 'udp', address: '10.0.0.1', port: 5060 });
  (await network.bindDatagram({ address: '10.9.0.1', port: 5060 }, () => {})).send(Buffer.from(raw, 'latin1'), proxy);
  await clock.advance();

  const sentTo = (address) =>
    network.datagrams.filter(({ to }) => to.address === address).map(({ text }) => new Text(text));
  const [forwarded, response] = [sentTo('10.0.0.2'), sentTo('10.9.0.1').at(-1)];
  const dropped = { unreadable: DROPPED, 'stray-response': STRAY }[events[0]?.cause];
  return { forwarded, response, treatment: forwarded.length > 0 ? FORWARDED : (response?.status ?? dropped) };
}

describe('the torture messages of RFC 4475 and RFC 5118', () => {
  needs(sharedFiles('data', 'rfc4475'), sharedFiles('data', 'rfc5118'));
  const cases = Object.entries({ ...RFC_4475, ...RFC_5118 }).map(([name, [treatment, why]]) => ({
    name,
    treatment,
    title: `${name}: ${treatment}${why ? ` (lenient: ${why})` : ''}`,
  }));

  it('are all listed here', () => {
    const files = ['rfc4475', 'rfc5118'].flatMap((folder) => readdirSync(shared('data', folder)));
    expect(cases.map(({ name }) => name).sort()).toEqual(files.map((file) => file.replace('.dat', '')).sort());
  });

  it.each(cases.map(({ title, name, treatment }) => [title, name, treatment]))('%s', async (_, name, treatment) => {
    expect((await throughProxy(read(name))).treatment).toBe(treatment);
  });

  it.each(cases.filter(({ treatment }) => treatment === FORWARDED))(
    '$name keeps its bytes on the way',
    async ({ name }) => {
      const sent = new Text(`${read(name)}${name === 'baddn' ? '\r\n' : ''}`);
      const { forwarded } = await throughProxy(read(name));
      const untouched = ({ lines }) => lines.filter((line) => !/^(v|via|max-forwards|content-length) *:/i.test(line));
      expect(forwarded).toHaveLength(1);
      expect(untouched(forwarded[0])).toEqual(untouched(sent));
      expect(forwarded[0].startLine).toBe(sent.startLine.trim().replace(/ +/g, ' '));
      expect(forwarded[0].body).toBe(name === 'dblreq' ? '' : sent.body);
    },
  );

  it.each(['wsinv', 'intmeth', 'longreq', 'mpart01', 'unreason', 'noreason'])(
    '%s is written as it was read',
    (name) => {
      expect(parse(name).toBytes().toString('latin1')).toBe(read(name));
    },
  );

  it('wsinv yields its values', () => {
    const message = parse('wsinv');
    expect([message.to.tag, message.from.tag, message.from.uriText]).toEqual([
      '1918181833n',
      '98asjd8',
      'sip:jdrosen@example.com',
    ]);
    expect(message.cseq).toEqual({ number: 9, method: 'INVITE' });
    expect(message.list('via').map(parseVia)).toMatchObject([
      { transport: 'UDP', host: '192.0.2.2', branch: '390skdjuw' },
      { transport: 'TCP', host: 'spindle.example.com', branch: 'z9hG4bK9ikj8' },
      { transport: 'UDP', host: '192.168.255.111', branch: 'z9hG4bK30239' },
    ]);
    expect(Object.fromEntries(message.contact.params)).toEqual({ newparam: 'newvalue', secondparam: '', q: '0.33' });
    expect([message.get('subject'), message.body.length]).toEqual(['', 150]);
  });

  it('escapes are undone in URIs, and nowhere else', () => {
    expect(parse('esc01').uri).toMatchObject({ user: 'sips:user@example.com', host: 'example.net' });
    expect(Object.fromEntries(parse('esc01').contact.uri.params)).toEqual({ lr: '', name: 'value%41' });
    expect(
      parse('escnull')
        .addresses('contact')
        .map(({ uri }) => uri.user),
    ).toEqual(['\0', '\0\0']);
    expect(parse('semiuri').uri).toMatchObject({ user: 'user;par=u@example.net', host: 'example.com' });
    expect([parse('esc02').method, parse('esc02').list('contact').length]).toEqual(['RE%47IST%45R', 2]);
  });

  it('a parameter belongs to the URI only inside brackets', () => {
    const owners = ({ contact }) => [contact.params.has('unknownparam'), contact.uri.params.has('unknownparam')];
    expect([owners(parse('cparam01')), owners(parse('cparam02'))]).toEqual([
      [true, false],
      [false, true],
    ]);
  });

  it('bext01 is told which extensions a proxy lacks, and inv2543 gets a Max-Forwards', async () => {
    expect((await throughProxy(read('bext01'))).response.header('Unsupported')).toBe(
      'noProxiesSupportThis, norDoAnyProxiesSupportThis',
    );
    expect((await throughProxy(read('inv2543'))).forwarded[0].header('Max-Forwards')).toBe('70');
  });

  it('IPv6 references yield their address and port', () => {
    expect(parse('port-ambiguous').uri).toMatchObject({ host: '2001:db8::10:5070', port: undefined });
    expect(parse('port-unambiguous').uri).toMatchObject({ host: '2001:db8::10', port: 5070 });
    expect(parse('ipv6-bug-abnf-3-colons').uri.host).toBe(parse('ipv6-correct-abnf-2-colons').uri.host);
    expect(parse('ipv4-mapped-ipv6').via).toMatchObject({ host: '192.0.2.10', port: 19823 });
    expect(parse('via-received-param-with-delim').via.branch).toBe('z9hG4bKas3-111');
    const hosts = parse('mult-ip-in-header')
      .list('via')
      .map((via) => parseVia(via).host);
    expect(hosts).toEqual(['2001:db8::9:1', '192.0.2.1', '2001:db8::9:255']);
  });

  it.each(['udp', 'tcp'])(
    'over %s, none gets past the P-CSCF or keeps it from serving the next call',
    async (transport) => {
      const world = await World.start();
      for (const { name } of cases) await (await world.newPhone({ transport })).sendRaw(read(name));
      expect(
        world.network.datagrams.filter(
          ({ from, to }) => ![from, to].some(({ address }) => address.startsWith('10.9.')),
        ),
      ).toEqual([]);
      expect(world.dns.asked).toEqual([]);
      expect((await world.call()).ok.status).toBe(200);
    },
  );
});
