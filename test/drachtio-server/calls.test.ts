import { describe, expect, test } from 'vitest';
import { decisionsIn, EDGE } from '../drachtio/common.js';
import { ANSWERS, DIALS, PHONE_KEYS } from '../interop/calls.js';
import { freePort } from '../support/ports.js';
import { ALICE } from '../simulator/core.js';
import { SDP, uriIn } from '../simulator/sip-text.js';
import { startSipp } from '../support/third-party/sipp.js';
import { startEdge } from './setup.js';

const PHONES = [
  ['UDP', {}],
  ['UDP from behind NAT', { sentBy: '127.0.0.9:5060' }],
  ['TCP', { transport: 'tcp' }],
  ['TCP from behind NAT', { transport: 'tcp', sentBy: '127.0.0.9:5060' }],
  ['TLS', { transport: 'tls' }],
];

describe.each(PHONES)('a phone that reaches the edge over %s', (_, kind) => {
  test('has its identity in an emergency call, in which both ends can send', async () => {
    const net = await startEdge();
    const phone = await net.newPhone(kind);
    await net.register(phone);
    const forged = { 'P-Asserted-Identity': '<tel:+12025550199>' };
    const { invite, ok, asserted, caller, callee } = await net.call(phone, 'tel:112', forged);
    expect([invite.uri, asserted]).toEqual(['urn:service:sos', ALICE.associated]);
    expect(invite.raw).not.toMatch(/X-Edge/i);
    expect(ok.list('Record-Route').at(-1)).toMatch(kind.transport ? `;transport=${kind.transport};lr>` : net.edgeUri);

    await caller.send('INFO');
    net.psap.respond(await net.psap.next('INFO'), 200);
    await phone.next(200, 'INFO');
    await callee.send('BYE');
    const bye = await phone.next('BYE');
    expect([bye.uri, bye.source.address]).toEqual([phone.uri, EDGE]);
    phone.respond(bye, 200);
    await net.psap.next(200, 'BYE');
  });

  test('is called back by way of Path, and hangs up', async () => {
    const net = await startEdge();
    const phone = await net.newPhone(kind);
    const { terminate } = await net.register(phone);
    const sent = await terminate('INVITE', { Priority: 'psap-callback' });
    const invite = await phone.next('INVITE');
    expect([invite.uri, invite.source.address, invite.values('Route')]).toEqual([phone.uri, EDGE, []]);
    const answered = phone.respond(invite, 200, {}, SDP);
    const ok = await net.core.next(200, 'INVITE');
    expect(ok.list('P-Asserted-Identity').map(uriIn)).toEqual([ALICE.sip]);
    await net.core.asCaller(sent, ok).send('ACK');
    await phone.next('ACK');
    await phone.asCallee(invite, answered).send('BYE');
    net.core.respond(await net.core.next('BYE'), 200);
    await phone.next(200, 'BYE');
  });

  test('finds in each 380 the URI that it saw last in Path', async () => {
    const net = await startEdge();
    const phone = await net.newPhone(kind);
    const { request, ok } = await net.register(phone);
    expect(request.list('Path')).toEqual([expect.stringContaining('<sip:term~'), `<${net.edgeUri}>`]);
    await phone.invite('tel:140');
    const atEdge = await phone.next(380);
    await phone.invite('tel:112');
    net.psap.respond(await net.psap.next('INVITE'), 486);
    const afterFailure = await phone.next(380);
    for (const response of [atEdge, afterFailure]) {
      expect(response.values('P-Asserted-Identity')).toEqual([ok.list('Path').at(-1)]);
    }
  });
});

test('the edge answers 380 and 403 itself, and each request is counted once', async () => {
  const { phone, ...net } = await startEdge();
  await phone.invite('tel:140');
  const redirect = await phone.next(380);
  expect(redirect.header('Contact')).toBe('<urn:service:sos.mountain>');
  expect(redirect.header('Content-Type')).toBe('application/3gpp-ims+xml');
  expect(Buffer.from(redirect.body, 'latin1').toString()).toMatch(/Wählen Sie erneut &amp; .*<\/ims-3gpp>\s*$/s);
  await phone.invite('tel:+12025550122');
  expect((await phone.next(403)).startLine).toBe('SIP/2.0 403 Forbidden (Not Registered)');
  expect(net.server.output).not.toContain(`[127.0.0.1]:${net.ports.pcscf}`);

  await net.call(phone);
  expect(net.server.output).toContain(`[127.0.0.1]:${net.ports.pcscf}`);
  expect(decisionsIn(await net.metrics())).toEqual({
    'urn:service:sos.mountain redirect handling-redirect': 1,
    'reject unregistered': 1,
    'urn:service:sos route unregistered': 1,
  });
});

test("112 at the edge's own address is an emergency, though the server replaces such a Request-URI", async () => {
  const net = await startEdge();
  const { invite } = await net.call(net.phone, `sip:112@${EDGE}:${net.ports.edge}`);
  expect(invite.uri).toBe('urn:service:sos');
});

test('a large binary body without a zero byte arrives byte for byte', async () => {
  const net = await startEdge();
  const body = Array.from({ length: 3000 }, (_, at) => String.fromCharCode(1 + (at % 255))).join('');
  const { invite } = await net.call(net.phone, 'urn:service:sos', { 'Content-Type': 'application/octet-stream' }, body);
  expect(invite.body).toBe(body);
});

test.each([0, 1])('an emergency call with Max-Forwards %i gets 380, not 483', async (hops) => {
  const { phone } = await startEdge();
  await phone.invite('urn:service:sos', { 'Max-Forwards': hops });
  expect((await phone.next(380)).header('Contact')).toBe('<urn:service:sos>');
});

test('a refusal that the phone can correct reaches it', async () => {
  const { phone, psap } = await startEdge();
  await phone.invite('urn:service:sos');
  psap.respond(await psap.next('INVITE'), 488);
  await phone.next(488);
  expect(phone.story).toEqual([100, 488]);
});

test('a PRACK and a CANCEL reach the PSAP', async () => {
  const { phone, psap } = await startEdge();
  const sent = await phone.invite('urn:service:sos', { Supported: '100rel' });
  psap.respond(await psap.next('INVITE'), 183, { Require: '100rel', RSeq: 7 }, SDP);
  const progress = await phone.next(183);
  await phone.asCaller(sent, progress).send('PRACK', { headers: { RAck: `${progress.header('RSeq')} 1 INVITE` } });
  const prack = await psap.next('PRACK');
  expect(prack.header('RAck')).toBe('7 1 INVITE');
  psap.respond(prack, 200);
  await phone.next(200, 'PRACK');
  await phone.sameBranch('CANCEL', sent);
  await Promise.all([psap.next('CANCEL'), phone.next(487)]);
});

test("an ordinary call reaches the core with the caller's identity", async () => {
  const { phone, core, ...net } = await startEdge();
  await net.register(phone);
  await phone.invite('tel:+12025550122');
  const invite = await core.next('INVITE');
  expect(invite.list('P-Asserted-Identity').map(uriIn)).toEqual([ALICE.sip]);
  core.respond(invite, 486);
  await phone.next(486);
});

test('an OPTIONS to the edge is answered by the P-CSCF', async () => {
  const { phone, ports } = await startEdge();
  await phone.request('OPTIONS', `sip:${EDGE}:${ports.edge}`);
  expect((await phone.next(200)).cseqMethod).toBe('OPTIONS');
});

test('a SUBSCRIBE is answered by a NOTIFY that keeps the edge in the dialog', async () => {
  const { core, ...net } = await startEdge();
  const phone = await net.newPhone({ sentBy: '127.0.0.9:5060' });
  await net.register(phone);
  await phone.request('SUBSCRIBE', ALICE.tel, { headers: { Event: 'reg', Expires: 600 } });
  const subscribe = await core.next('SUBSCRIBE');
  const headers = { Event: 'reg', 'Subscription-State': 'active;expires=600' };
  await core.asCallee(subscribe, core.respond(subscribe, 200, { Expires: 600 })).send('NOTIFY', { headers });
  const notify = await phone.next('NOTIFY');
  expect(notify.list('Record-Route')[0]).toBe(`<${net.edgeUri}>`);
  await phone.asCallee(notify, phone.respond(notify, 200)).send('SUBSCRIBE', { headers: { Event: 'reg' } });
  expect((await core.next('SUBSCRIBE')).callId).toBe(subscribe.callId);
});

test('a challenge reaches the phone without the keys, and its answer registers', async () => {
  const { phone, core, ...net } = await startEdge();
  await net.sendRegister(phone, ALICE, { Authorization: undefined });
  const challenge = 'Digest realm="ims",nonce="n1"';
  core.respond(await core.next('REGISTER'), 401, { 'WWW-Authenticate': `${challenge},ck="00",ik="11"` });
  expect((await phone.next(401)).header('WWW-Authenticate').replaceAll(', ', ',')).toBe(challenge);
  await net.register(phone);
  expect((await net.call(phone)).asserted).toEqual(ALICE.associated);
});

test('a callback that the phone refuses, or that is cancelled, ends on both sides', async () => {
  const { phone, core, ...net } = await startEdge();
  const { terminate } = await net.register(phone);
  await terminate('INVITE');
  phone.respond(await phone.next('INVITE'), 486);
  await Promise.all([phone.next('ACK'), core.next(486)]);
  const sent = await terminate('INVITE');
  phone.respond(await phone.next('INVITE'), 180);
  await core.next(180);
  await core.sameBranch('CANCEL', sent);
  await Promise.all([phone.next('CANCEL'), core.next(487)]);
  expect(phone.story).toEqual([200, 'INVITE', 'ACK', 'INVITE', 'CANCEL']);
});

describe.each(['udp', 'tcp'])('SIPp as the phone over %s', (transport) => {
  const dial = (net, parts, keys) =>
    startSipp(parts, { transport, host: EDGE, to: net.ports.edge, keys: { ...PHONE_KEYS, ...keys } });

  test('calls 112 and hangs up', async () => {
    const port = await freePort();
    const defaultPsap = [`sip:north@127.0.0.1:${port}`];
    const net = await startEdge({ configure: (config) => ({ ...config, ecscf: { ...config.ecscf, defaultPsap } }) });
    const psap = await startSipp([...ANSWERS, 'dialog/take-bye'], { port, keys: { user: 'north' } });
    const phone = await dial(net, [...DIALS, 'dialog/bye']);
    await Promise.all([phone.completed(), psap.completed()]);
    expect(psap.received('INVITE').text).toContain(`Record-Route: <sip:${EDGE}:${net.ports.edge};`);
  });

  test('gets a 380 and acknowledges it', async () => {
    const net = await startEdge();
    const phone = await dial(net, ['phone/invite', 'phone/redirected-by-edge', 'phone/ack-failure'], {
      dial: 'tel:140',
    });
    await phone.completed();
    expect(phone.received('SIP/2.0 380').text).toContain(`<${net.edgeUri}>`);
    await net.call(net.phone);
  });
});
