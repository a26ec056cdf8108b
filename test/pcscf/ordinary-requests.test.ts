import { describe, expect, it } from 'vitest';
import { ALICE, BOB, SERVICE_ROUTE, startWithCore } from '../simulator/core.js';
import { SDP } from '../simulator/sip-text.js';
import { HOME, IN_NORTH, PCSCF } from '../simulator/world.js';

const SCSCF_ROUTE = '<sip:10.0.0.20:6060;lr>';
const CORE_ONLY = {
  'P-Charging-Vector': 'icid-value=1',
  'P-Charging-Function-Addresses': 'ccf=a',
  'P-Served-User': '<sip:a@b>',
};

async function registered(options?) {
  const world = await startWithCore();
  return Object.assign(world, { registration: await world.register(options) });
}

describe('an ordinary request from a registered phone', () => {
  it.each(['INVITE', 'MESSAGE', 'SUBSCRIBE', 'PUBLISH', 'OPTIONS', 'REFER', 'NEWMETHOD'])(
    '%s follows the Service-Route with an asserted identity, whatever Route says',
    async (method) => {
      const { phone, scscf, north } = await registered({
        answer: { 'Service-Route': `${SERVICE_ROUTE}, <sip:as.test;lr>` },
      });
      const headers = {
        Route: '<sip:10.0.0.1;lr>, <sip:10.0.1.1;lr>',
        'P-Asserted-Identity': `<${BOB.sip}>`,
        'P-Preferred-Identity': `<${BOB.sip}>`,
      };
      await phone.request(method, 'sip:north@10.0.1.1', { headers });
      // An OPTIONS of the P-CSCF's own comes first.
      const request = scscf.all(method).at(-1);
      expect([request.uri, request.list('Route')]).toEqual(['sip:north@10.0.1.1', [SERVICE_ROUTE, '<sip:as.test;lr>']]);
      expect([request.list('P-Asserted-Identity'), request.list('P-Preferred-Identity')]).toEqual([
        [`<${ALICE.sip}>`],
        [],
      ]);
      expect(request.header('P-Charging-Vector')).toMatch(`orig-ioi=${HOME}`);
      expect(north.received).toEqual([]);
    },
  );

  it('asserts the identity that the phone prefers, if it is its own', async () => {
    const { phone, scscf } = await registered();
    await phone.invite(BOB.tel, { 'P-Preferred-Identity': '<tel:+1(202)555-0111>' });
    expect(scscf.take('INVITE').list('P-Asserted-Identity')).toEqual([`<${ALICE.tel}>`]);
  });

  it('goes to the registrar when that gave no Service-Route', async () => {
    const { phone, icscf, north } = await registered({ answer: { 'Service-Route': undefined } });
    await phone.invite('sip:north@10.0.1.1', { Route: '<sip:10.0.1.1;lr>' });
    expect([icscf.take('INVITE').list('Route'), north.received]).toEqual([[], []]);
  });

  it('cannot pose as a callback', async () => {
    const { phone, scscf } = await registered();
    await phone.invite(BOB.tel, { Priority: 'PSAP-Callback' });
    await phone.invite(BOB.tel, { Priority: 'urgent' });
    expect(scscf.all('INVITE').map((invite) => invite.header('Priority'))).toEqual([undefined, 'urgent']);
  });

  it('gets its responses without what is for the core alone, and without an identity that is private', async () => {
    const { phone, scscf } = await registered();
    await phone.invite(BOB.tel);
    const invite = scscf.take('INVITE');
    await scscf.reply(invite, 180, { ...CORE_ONLY, ...IN_NORTH, 'P-Asserted-Identity': `<${BOB.tel}>` });
    await scscf.reply(invite, 486, { 'P-Asserted-Identity': `<${BOB.tel}>`, Privacy: 'header;id' });
    expect(phone.take(180).lines.filter((line) => line.startsWith('P-'))).toEqual([
      `P-Asserted-Identity: <${BOB.tel}>`,
    ]);
    expect(phone.take(486).raw).not.toContain('P-Asserted-Identity');
  });

  it('takes no response from a phone that has seen its branch, as the one who is called does', async () => {
    const world = await startWithCore();
    await world.register();
    await world.phone.invite(BOB.tel);
    const invite = world.scscf.take('INVITE');
    const callee = await world.newPhone();
    await callee.reply(Object.assign(invite, { sendBack: (bytes) => callee.socket.send(bytes, PCSCF) }), 200, {
      'P-Asserted-Identity': '<tel:+1666>',
      'Record-Route': ['<sip:10.0.7.7;lr>', ...invite.list('Record-Route')],
    });
    expect(world.phone.all(200, 'INVITE')).toEqual([]);
  });

  it('gets a 500, not a 503 and not a 380, when the S-CSCF is overloaded', async () => {
    const { phone, scscf } = await registered();
    scscf.always('INVITE', 503);
    await phone.invite(BOB.tel);
    expect(phone.story).toEqual([200, 100, 500]);
  });

  it('can be a SUBSCRIBE to the reg event, whose NOTIFY gives a route set that works', async () => {
    const { phone, scscf } = await registered();
    await phone.request('SUBSCRIBE', ALICE.tel, { headers: { Event: 'reg' } });
    const subscribe = scscf.take('SUBSCRIBE');
    await scscf.asCallee(subscribe, await scscf.reply(subscribe, 200)).send('NOTIFY', { headers: CORE_ONLY });
    const notify = phone.take('NOTIFY');
    await phone.asCallee(notify, await phone.reply(notify, 200)).send('SUBSCRIBE');
    expect(notify.raw).not.toMatch(/^P-/m);
    expect(scscf.story).toEqual(['SUBSCRIBE', 200, 'SUBSCRIBE']);
  });

  it('can be held while an emergency call runs beside it, and each ends by itself', async () => {
    const world = await registered();
    const { phone, scscf, north } = world;
    const ordinary = await world.call({ psap: scscf, uri: BOB.tel });
    await ordinary.caller.send('INVITE', { body: `${SDP}a=sendonly\r\n` });
    await scscf.reply(scscf.take('INVITE'), 200);
    phone.take(200, 'INVITE');
    await ordinary.caller.send('ACK');
    const emergency = await world.call();
    await emergency.callee.send('BYE');
    await ordinary.caller.send('BYE');
    expect(phone.all('BYE').map(({ callId }) => callId)).toEqual([emergency.sent.callId]);
    expect([scscf.story, north.story]).toEqual([
      ['INVITE', 'ACK', 'INVITE', 'ACK', 'BYE'],
      ['INVITE', 'ACK'],
    ]);
  });
});

describe('a request from the core on our Path', () => {
  it.each(['udp', 'tcp'])(
    'reaches the flow of a phone behind NAT over %s, and the dialog works both ways',
    async (transport) => {
      const world = await startWithCore();
      const phone = await world.newPhone({ transport, sentBy: '192.168.1.5:5060' });
      const sent = await world.terminate(await world.register({ phone }), CORE_ONLY);
      const invite = phone.take('INVITE');
      expect([invite.uri, invite.list('Route'), invite.lines.filter((line) => line.startsWith('P-'))]).toEqual([
        phone.uri,
        [],
        [],
      ]);
      const callee = phone.asCallee(invite, await phone.reply(invite, 200));
      await world.scscf.asCaller(sent, world.scscf.take(200)).send('ACK', {
        to: PCSCF,
        headers: { Route: world.scscf.all(200)[0].list('Record-Route').reverse().slice(1) },
      });
      await callee.send('BYE');
      expect([phone.story.at(-1), world.scscf.take('BYE').list('Route')]).toEqual(['ACK', [SCSCF_ROUTE]]);
    },
  );

  it('is answered with the identity that was called, not one of the phone’s choosing', async () => {
    const { phone, scscf, terminate, registration } = await registered();
    await terminate(registration, { 'P-Called-Party-ID': `<${ALICE.tel}>` });
    const forged = {
      'P-Asserted-Identity': `<${BOB.sip}>`,
      'P-Preferred-Identity': `<${BOB.sip}>`,
      'Record-Route': '<sip:evil;lr>',
    };
    await phone.reply(phone.take('INVITE'), 200, forged);
    const ok = scscf.take(200);
    expect(ok.list('P-Asserted-Identity')).toEqual([`<${ALICE.tel}>`]);
    expect(ok.list('Record-Route')).toEqual([expect.stringMatching(/@10.0.0.1:5060;lr>$/), SCSCF_ROUTE]);
    expect(ok.raw).not.toContain(BOB.sip);
  });

  it('reaches the port that a phone listens on, when it sends from another', async () => {
    const world = await startWithCore();
    const listening = await world.newPhone({ address: '10.9.0.1', port: 5070 });
    await world.sendRegister({
      headers: { Via: `SIP/2.0/UDP ${listening.sentBy};branch=z9hG4bK1`, Contact: `<${listening.uri}>` },
    });
    const request = world.icscf.take('REGISTER');
    await world.icscf.reply(request, 200, { Contact: request.header('Contact') });
    await world.terminate({ path: request.header('Path'), contact: listening.uri });
    expect(listening.story).toEqual([200, 'INVITE']);
  });

  it('goes to the phone and nowhere else, whatever else Route and the Request-URI say', async () => {
    const { phone, north, terminate, registration } = await registered();
    await terminate({ path: [registration.path, '<sip:10.0.1.1;lr>'], contact: 'sip:10.0.1.1' });
    expect([phone.story.at(-1), north.received]).toEqual(['INVITE', []]);
  });

  it('gets a 480 once the registration has ended, and a 430 once the connection through the NAT has', async () => {
    const world = await registered({ headers: { Expires: 10 } });
    const phone = await world.newPhone({ transport: 'tcp', sentBy: '192.168.1.5:5060' });
    const overTcp = await world.register({ phone, who: BOB });
    await phone.closeConnections();
    await world.clock.advance(10_000);
    await world.terminate(world.registration);
    await world.terminate(overTcp);
    expect([world.scscf.story, world.network.connects.length]).toEqual([[480, 430], 1]);
  });

  it.each([
    ['from an untrusted address', (world) => world.newPhone(), (path) => path],
    ['with a token that was tampered with', (world) => world.scscf, (path) => path.replace('10.9.0.1', '10.9.0.2')],
    ['without a token', (world) => world.scscf, () => '<sip:term@10.0.0.1:5060;lr>'],
  ])('is no such request %s, even as a callback', async (_, sender, route) => {
    const world = await registered();
    const peer = await sender(world);
    await peer.invite(world.phone.uri, { Route: route(world.registration.path), Priority: 'psap-callback' });
    expect([peer.story, world.phone.story]).toEqual([[403], [200]]);
  });

  it('is no such request from the phone itself, even at a trusted address', async () => {
    const world = await startWithCore();
    const phone = await world.newPhone({ address: '10.0.5.5' });
    const { path } = await world.register({ phone });
    expect(await world.assertedFor(phone, { Route: path })).toEqual(ALICE.associated);
  });
});

describe("a PSAP's callback", () => {
  const CALLBACK = { Priority: 'psap-callback' };

  it.each([
    ['an ordinary registration', false],
    ['only an emergency registration', true],
  ])('reaches a phone with %s, mark and all', async (_, sos) => {
    const { phone, terminate, registration, scscf } = await registered({ sos });
    await terminate(registration, CALLBACK);
    const invite = phone.take('INVITE');
    await phone.asCallee(invite, await phone.reply(invite, 200)).send('BYE');
    expect([invite.header('Priority'), scscf.story]).toEqual(['psap-callback', [100, 200, 'BYE']]);
  });

  it('reaches the phone after a restart has lost its registration', async () => {
    const world = await registered({ sos: true });
    await world.restart();
    await world.terminate(world.registration, CALLBACK);
    expect(world.phone.story.at(-1)).toBe('INVITE');
  });

  it('without the mark reaches an emergency registration only for 30 minutes after its call', async () => {
    const world = await registered({ sos: true, headers: { Expires: 9000 } });
    world.phone.always('MESSAGE', 200);
    const attempt = async () => (await world.terminate(world.registration, {}, 'MESSAGE'), world.scscf.story.at(-1));
    expect(await attempt()).toBe(403);
    const { callee } = await world.call();
    await world.clock.advance(20 * 60_000);
    world.phone.always('BYE', 200);
    await callee.send('BYE');
    await world.clock.advance(29 * 60_000);
    expect(await attempt()).toBe(200);
    await world.clock.advance(60_000);
    expect(await attempt()).toBe(403);
  });
});
