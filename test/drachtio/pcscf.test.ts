import { describe, expect, test } from 'vitest';
import { SDP, uriIn } from '../simulator/sip-text.js';
import { recording, startReplay } from './replay.js';

const stampOf = (name) => /X-Edge-Stamp: .*\r\n/i.exec(recording.calls.exchanges[name].sip[0])[0];
const withoutStamp = (text) => text.replace(/X-Edge-Stamp: .*\r\n/i, '');

describe("an emergency call gets through, and without the registered phone's identity,", () => {
  test.each([
    ['from another phone that names its flow in Via', (text) => text],
    ["with that phone's stamp of another request", (text) => text.replace(stampOf('stranger'), stampOf('call'))],
    [
      'with a stamp whose flow was altered',
      (text) => text.replace(/udp-\d+-127.0.0.4/, `udp-${recording.calls.ports.phone}-127.0.0.3`),
    ],
    ['without a stamp', withoutStamp],
  ])('%s', async (_, edit) => {
    const world = await startReplay();
    await world.register();
    await world.relay('stranger', 0, edit);
    expect(world.psap.take('INVITE').values('P-Asserted-Identity')).toEqual([]);
  });

  test('with a good stamp from an address that is not the edge', async () => {
    const world = await startReplay();
    await world.register();
    const other = await world.peer({ address: '127.0.0.4', port: 5060, outbound: world.edge.outbound });
    await other.sendRaw(recording.calls.exchanges.call.sip[0].replace(/^INVITE \S+/, 'INVITE tel:112'));
    expect(world.psap.take('INVITE').values('P-Asserted-Identity')).toEqual([]);
  });
});

test("the edge's CANCEL, which names neither the phone nor the service, reaches the PSAP after a restart", async () => {
  const world = await startReplay();
  const sent = await world.relay('call');
  await world.psap.reply(world.psap.take('INVITE'), 180);
  const restarted = await startReplay();
  const headers = Object.fromEntries(['From', 'To', 'Call-ID'].map((name) => [name, sent.header(name)]));
  Object.assign(headers, { Via: sent.list('Via')[0], CSeq: `${sent.cseq} CANCEL`, Contact: undefined });
  await restarted.edge.request('CANCEL', `sip:127.0.0.1:${world.ports.pcscf}`, { headers });
  const branchOf = (request) => /branch=([^;]+)/.exec(request.list('Via')[0])[1];
  expect(branchOf(restarted.psap.take('CANCEL'))).toBe(branchOf(world.psap.all('INVITE')[0]));
});

test("the core reads the phone's true source in its Via", async () => {
  const world = await startReplay();
  await world.relay('stranger');
  expect(world.psap.take('INVITE').list('Via').at(-1)).toMatch(/planted;received=127\.0\.0\.4;rport=\d+$/);
});

test.each([
  ['without a stamp', withoutStamp],
  [
    "without a stamp and with the edge's Via alone",
    (text) => withoutStamp(text).replace(/Via: .*127\.0\.0\.3.*\r\n/, ''),
  ],
  ['from a proxy behind it', (text) => text.replace('From:', 'Via: SIP/2.0/UDP 127.0.0.9;branch=z9hG4bK9\r\nFrom:')],
])('a REGISTER from the edge %s is refused', async (_, edit) => {
  const world = await startReplay();
  await world.relay('register', 0, edit);
  expect(world.edge.take(403).startLine).toContain('Register Directly');
});

test('a REGISTER with two Vias and a good stamp is refused from another address', async () => {
  const world = await startReplay();
  await world.core.sendRaw(recording.calls.exchanges.register.sip[0]);
  expect(world.core.story).toEqual([403]);
});

test("the edge's address is trusted by no role, though it is in a trusted range", async () => {
  const world = await startReplay();
  const { request } = await world.register();
  await world.edge.request('MESSAGE', 'sip:127.0.0.3', { headers: { Route: request.list('Path') } });
  await world.edge.request('MESSAGE', 'tel:112', { to: { address: '127.0.0.1', port: world.ports.ecscf } });
  expect(world.edge.story).toEqual([200, 403, 403]);
});

test('a request on Path goes to the edge with the Route that the application accepts', async () => {
  const world = await startReplay();
  const { request } = await world.register();
  const [{ text }] = recording.calls.exchanges.terminating.control;
  const header = (name) => new RegExp(`^${name}: (.*)`, 'm').exec(text)[1];
  const headers = { Route: request.list('Path'), From: header('From'), 'Call-ID': 'terminating' };
  await world.core.request('MESSAGE', uriIn(request.header('Contact')), { headers });
  expect(world.edge.take('MESSAGE').values('Route')).toEqual([header('Route')]);
});

test('each phone behind the edge has its own limit of emergency calls, which no other can use up', async () => {
  const world = await startReplay({
    configure: (config) => ({ ...config, limits: { emergencyPerMinute: { flow: 1 } } }),
  });
  async function dial(name, address) {
    const proxy = await world.server.offer('call', (text) => text.replaceAll('127.0.0.3', address));
    const stamp = /X-Edge-Stamp: .*\r\n/i.exec(proxy)[0];
    await world.relay('call', 0, (text) => text.replace(stampOf('call'), stamp).replace('z9hG4bK', `z9hG4bK${name}`));
  }
  const asSecondPhone = (text) =>
    withoutStamp(text)
      .replace(/^To: .*/m, '$&;tag=1')
      .replace(/UDP 127\.0\.0\.3/, 'UDP 192.0.2.2');
  await dial('first', '192.0.2.1');
  await dial('again', '192.0.2.1');
  expect(world.edge.take(380).header('P-Asserted-Identity')).toBe(`<${world.edgeUri}>`);
  await world.relay('stranger', 0, (text) =>
    asSecondPhone(text.replace(/^Via: .*planted.*/m, `Via: SIP/2.0/UDP 127.0.0.3;rport=${world.ports.phone}`)),
  );
  await dial('second', '192.0.2.2');
  expect(world.eventsOf('decision').map(({ reason }) => reason)).toEqual([
    'unregistered',
    'source-limit',
    'malformed',
    'unregistered',
  ]);
});

describe('in a call', () => {
  async function startCall() {
    const world = await startReplay();
    await world.relay('call');
    const invite = world.psap.take('INVITE');
    return Object.assign(world, { callee: world.psap.asCallee(invite, await world.psap.reply(invite, 200, {}, SDP)) });
  }

  test("the phone's ACK and BYE reach the PSAP", async () => {
    const world = await startCall();
    await world.relay('call', 1);
    await world.relay('call', 2);
    expect(world.psap.story).toEqual(['INVITE', 'ACK', 'BYE']);
  });

  test.each([
    ['another address', '127.0.0.3;received=127.0.0.4'],
    ["another address that has planted the phone's", '127.0.0.4;received=127.0.0.3'],
    ['two addresses', '127.0.0.3;received=127.0.0.3;received=127.0.0.4'],
  ])('a BYE that the edge has from %s is refused', async (_, sender) => {
    const world = await startCall();
    await world.relay('call', 2, (text) => text.replace(/UDP 127\.0\.0\.3:\d+/, `UDP ${sender}`));
    expect([world.psap.story, world.edge.story.at(-1)]).toEqual([['INVITE'], 403]);
  });

  test("the PSAP's BYE is routed to the phone's flow, whatever its Request-URI", async () => {
    const world = await startCall();
    await world.callee.send('BYE', { uri: 'sip:127.0.0.9' });
    const routes = world.edge.take('BYE').list('Route').map(uriIn);
    expect(routes).toEqual([world.edgeUri, `sip:127.0.0.3:${world.ports.phone};lr`]);
  });
});
