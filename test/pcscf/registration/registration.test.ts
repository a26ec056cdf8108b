import { describe, expect, it, vi } from 'vitest';
import { Bindings } from '../../../src/pcscf/registration/bindings.js';
import { ALICE, BOB, credentials, IMEI, SERVICE_ROUTE, startWithCore } from '../../simulator/core.js';
import { uriIn } from '../../simulator/sip-text.js';
import { HOME, PCSCF } from '../../simulator/world.js';

const changes = (world) => world.eventsOf('registration').map(({ kind, change }) => `${kind} ${change}`);

describe('a REGISTER', () => {
  it('goes to the core with Path, the visited network and a charging vector, none of them the phone’s', async () => {
    const world = await startWithCore();
    const forged = { Path: '<sip:evil;lr>', 'P-Visited-Network-ID': 'evil', 'P-Charging-Vector': 'icid-value=evil' };
    const { request } = await world.register({
      headers: { ...forged, Route: '<sip:evil;lr>', 'Security-Client': 'evil' },
    });
    expect(request.uri).toBe(`sip:${HOME}`);
    expect(request.list('Path')).toEqual([expect.stringMatching(/^<sip:term~.+@10.0.0.1:5060;lr;ob>$/)]);
    expect([request.list('Require'), request.list('Supported')]).toEqual([['path'], ['path']]);
    expect(request.values('P-Visited-Network-ID')).toEqual([HOME]);
    expect(request.header('P-Charging-Vector')).toMatch(/^icid-value=\w{20};/);
    expect(request.raw).not.toContain('evil');
  });

  it('gets its 200 with Path and Service-Route, and without charging headers', async () => {
    const world = await startWithCore();
    const { ok, path } = await world.register({
      answer: { Path: undefined, 'P-Charging-Function-Addresses': 'ccf=a' },
    });
    expect([ok.header('Path'), ok.header('Service-Route')]).toEqual([path, SERVICE_ROUTE]);
    expect(ok.raw).not.toContain('P-Charging');
  });

  it.each([
    'Digest realm="r",nonce="bm9uY2U=",algorithm=AKAv1-MD5,ck="c0ffee",ik="c0ffee",qop="auth,auth-int"',
    'Digest IK = "c0ffee", realm="r",\r\n CK=c0ffee, nonce="bm9uY2U=", algorithm=AKAv1-MD5, qop="auth,auth-int"',
  ])('is challenged without ck and ik, which no event holds either', async (challenge) => {
    const { sendRegister, icscf, phone, events } = await startWithCore();
    await sendRegister();
    await icscf.reply(icscf.take('REGISTER'), 401, { 'WWW-Authenticate': [challenge, challenge] });
    const expected = 'Digest realm="r", nonce="bm9uY2U=", algorithm=AKAv1-MD5, qop="auth,auth-int"';
    expect(phone.take(401).values('WWW-Authenticate')).toEqual([expected, expected]);
    expect(JSON.stringify(events)).not.toContain('c0ffee');
  });

  it.each([
    ['nonce="",response=""', {}, []],
    ['nonce="",response=""', { 'Security-Client': 'ipsec-3gpp' }, ['no']],
    ['nonce="",response="",integrity-protected="yes"', {}, ['no']],
    ['Integrity-Protected = yes,\r\n nonce="n",response="1",integrity-protected="tls-yes"', {}, ['ip-assoc-pending']],
    ['nonce="n",response="1",algorithm=AKAv1-MD5,integrity-protected="yes"', {}, ['no']],
  ])('with %j and %j is marked integrity-protected %j', async (params, headers, expected) => {
    const { register } = await startWithCore();
    const { request } = await register({ headers: { ...headers, Authorization: credentials(ALICE, params) } });
    expect([...request.raw.matchAll(/integrity-protected\W+([\w-]+)/gi)].map(([, value]) => value)).toEqual(expected);
  });

  it('is vouched for only on the flow, and for the identities, that have registered', async () => {
    const world = await startWithCore();
    await world.register();
    const protection = async (options) => {
      await world.sendRegister(options);
      return /integrity-protected="(.*)"/.exec(world.icscf.take('REGISTER').raw)[1];
    };
    expect(await protection({})).toBe('ip-assoc-yes');
    expect(await protection({ phone: await world.newPhone() })).toBe('ip-assoc-pending');
    expect(await protection({ who: BOB })).toBe('ip-assoc-pending');
    expect(await protection({ headers: { To: `<${BOB.aor}>` } })).toBe('ip-assoc-pending');
  });

  it.each([
    ['a stray quote in Authorization', { Authorization: 'Digest username="a,integrity-protected="yes"' }, 400],
    ['two user names in one Authorization', { Authorization: 'Digest username="a",username="b"' }, 400],
    ['a user name behind a space', { Authorization: 'Digest username="a",nc=1 username=b' }, 400],
    ['a user name between brackets', { Authorization: 'Digest x=<,username=b,y=>,username="a"' }, 400],
    ['a bracket that hides its own received', { Via: 'SIP/2.0/UDP 10.9.0.1;x=<;received=10.9.0.77;y=>' }, 400],
    ['a quote that would hide our received', { Via: 'SIP/2.0/UDP 10.9.0.77;branch=z9hG4bK1;x="' }, 400],
    ['a space in the address in Via', { Via: 'SIP/2.0/UDP 10.9.0. 1;branch=z9hG4bK1' }, 400],
    ['a second Via', { Via: ['SIP/2.0/UDP 10.9.0.1;branch=z9hG4bK1', 'SIP/2.0/UDP 10.9.0.77;branch=z9hG4bK2'] }, 403],
    ['nobody in To', { To: `<sip:${HOME}>` }, 400],
    ['a demand for sec-agree', { Require: 'sec-agree', 'Proxy-Require': 'sec-agree' }, 420],
  ])('with %s is refused', async (_, headers, status) => {
    const { sendRegister, phone, icscf } = await startWithCore();
    await sendRegister({ headers });
    expect([phone.story, icscf.story]).toEqual([[status], []]);
  });

  it('may have spaces and quoted values in Via, and the word username in a quoted value', async () => {
    const Via = 'SIP / 2.0 / UDP 10.9.0.1 : 5060 ; branch = z9hG4bK1 ; keep ; x="a; <\\"b"';
    const Authorization = 'Digest username=a@b, realm="username", uri=sip:b;transport=udp';
    const { ok } = await (await startWithCore()).register({ headers: { Via, Authorization } });
    expect(ok.status).toBe(200);
  });

  it.each(['ck="KEY",realm="a"', 'Digest,ck="KEY"', 'Digest realm="a"ik="KEY"', 'Digest realm=ik="KEY"'])(
    'gets no key from the challenge %s',
    async (challenge) => {
      const { sendRegister, icscf, phone } = await startWithCore();
      await sendRegister();
      await icscf.reply(icscf.take('REGISTER'), 401, { 'WWW-Authenticate': challenge });
      expect(phone.take(401).raw).not.toContain('KEY');
    },
  );

  it('shows the core the To that we would assert, where parsers could differ', async () => {
    const { register } = await startWithCore();
    const { request } = await register({ headers: { To: `x "<${ALICE.sip}>" <${BOB.sip}>` } });
    expect(request.header('To')).toBe(`<${ALICE.sip}>`);
  });

  it('of GIBA needs neither Authorization nor Security-Client, and shows the core its true source', async () => {
    const world = await startWithCore();
    const Via = 'SIP/2.0/UDP 10.9.0.77:5060;branch=z9hG4bK1;received=10.9.0.77';
    const { request } = await world.register({ headers: { Authorization: undefined, Via } });
    expect(request.list('Via')[1]).toBe('SIP/2.0/UDP 10.9.0.77:5060;branch=z9hG4bK1;received=10.9.0.1;rport=5060');
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  describe('with two cores', () => {
    async function registering(...statuses) {
      const world = await startWithCore({ pcscf: { core: ['sip:10.0.0.18', 'sip:10.0.0.19:4060'] } });
      (await world.peer({ address: '10.0.0.18', port: 5060 })).always('REGISTER', ...statuses);
      return Object.assign(world, { sent: await world.sendRegister() });
    }

    it.each([[[]], [[302]], [[480]], [[503]]])('goes to the second when the first answers %j', async (statuses) => {
      const { clock, icscf, phone } = await registering(...statuses);
      await clock.advance(statuses.length > 0 ? 0 : 1500);
      await icscf.reply(icscf.take('REGISTER'), 200);
      expect(phone.story).toEqual([200]);
    });

    it.each([401, 403, 423])('does not after a %i', async (status) => {
      const { icscf, phone } = await registering(status);
      expect([phone.story, icscf.story]).toEqual([[status], []]);
    });

    it('gets a 504 within 5 s when both are silent', async () => {
      const { clock, phone } = await registering();
      await clock.advance(4999);
      expect(phone.story).toEqual([504]);
    });
  });
});

describe('a registration', () => {
  it('lasts as long as the core granted to this contact, and longer when refreshed', async () => {
    const world = await startWithCore();
    const answer = { Contact: ['<sip:10.9.9.9>;expires=9000', `<${world.phone.uri};x=1>;expires=60`] };
    await world.register({ answer });
    await world.clock.advance(50_000);
    await world.register({ answer });
    await world.clock.advance(59_000);
    expect(await world.assertedFor()).toEqual(ALICE.associated);
    await world.clock.advance(1000);
    expect(await world.assertedFor()).toEqual([]);
    expect(changes(world)).toEqual(['ordinary registered', 'ordinary refreshed', 'ordinary expired']);
  });

  it('keeps its Path, identities and Service-Route through a refresh whose 200 omits them', async () => {
    const world = await startWithCore();
    const first = await world.register();
    const second = await world.register({ answer: { 'Service-Route': undefined, 'P-Associated-URI': undefined } });
    await world.phone.invite(BOB.tel);
    expect(second.path).toBe(first.path);
    expect(world.scscf.take('INVITE').header('P-Asserted-Identity')).toBe(`<${ALICE.sip}>`);
  });

  it.each([
    ['Expires: 0', () => ({ Expires: 0 })],
    ['expires=0', (phone) => ({ Contact: `<${phone.uri}>;expires=0` })],
    ['a star', () => ({ Contact: '*', Expires: 0 })],
  ])('ends with %s, and leaves nothing behind', async (_, headers) => {
    const world = await startWithCore({ failover: { probeIntervalMs: 0 } });
    await world.register();
    await world.register({ headers: headers(world.phone) });
    await world.phone.request('MESSAGE', BOB.tel);
    await world.clock.advance(33_000);
    expect([world.phone.story.at(-1), world.clock.timers]).toEqual([403, []]);
  });

  it.each([
    ['a de-registration that is only challenged', { Expires: 0 }, 401],
    ['a refresh that is refused', {}, 500],
    ['a query', { Contact: undefined }, 200],
  ])('stands after %s', async (_, headers, status) => {
    const world = await startWithCore();
    await world.register();
    await world.sendRegister({ headers });
    await world.icscf.reply(world.icscf.take('REGISTER'), status, { Contact: undefined });
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  it.each([
    ['a challenge', {}, 401, {}],
    ['a refusal', {}, 403, {}],
    ['a query', { Contact: undefined }, 200, { Contact: '<sip:10.9.0.1:5060>;expires=600' }],
    ['a 200 that lists only other contacts', {}, 200, { Contact: '<sip:10.9.9.9>;expires=600' }],
  ])('does not come of %s', async (_, headers, status, answer) => {
    const world = await startWithCore();
    await world.sendRegister({ headers });
    await world.icscf.reply(world.icscf.take('REGISTER'), status, { 'P-Associated-URI': `<${ALICE.sip}>`, ...answer });
    expect(await world.assertedFor()).toEqual([]);
  });

  it('does not come of a 200 that the phone makes up', async () => {
    const world = await startWithCore();
    const sent = await world.sendRegister();
    const Via = ['SIP/2.0/UDP 10.0.0.1:5060;branch=z9hG4bKguess', sent.header('Via')];
    await world.phone.reply(Object.assign(sent, { sendBack: (bytes) => world.phone.socket.send(bytes, PCSCF) }), 200, {
      Via,
    });
    expect(await world.assertedFor()).toEqual([]);
  });

  it('follows the phone to a new flow, and leaves nothing on the old one', async () => {
    const world = await startWithCore();
    const behindNat = (port) => world.newPhone({ address: '10.9.5.5', port, sentBy: '192.168.1.5:5060' });
    const [before, after] = [await behindNat(61000), await behindNat(61001)];
    await world.register({ phone: before });
    await world.register({ phone: after });
    expect([await world.assertedFor(before), await world.assertedFor(after)]).toEqual([[], ALICE.associated]);
  });

  it.each([
    ['stands when the core still lists it', (contact) => `${contact};expires=590`, ALICE.associated],
    ['ends when the core has removed it too', () => undefined, []],
  ])('of a phone that then de-registers its former contact %s', async (_, listed, expected) => {
    const world = await startWithCore();
    const instance = `+sip.instance="${IMEI}"`;
    const Contact = `<${world.phone.uri}>;${instance}`;
    await world.register({ headers: { Contact } });
    await world.register({
      headers: { Contact: `<sip:192.168.1.5:5060>;${instance}`, Expires: 0 },
      answer: { Contact: listed(Contact) },
    });
    expect(await world.assertedFor()).toEqual(expected);
  });

  it('of a second phone of the subscriber stands beside the first', async () => {
    const world = await startWithCore();
    const tablet = await world.newPhone();
    await world.register();
    await world.register({ phone: tablet });
    await world.register({ phone: tablet, headers: { Expires: 0 } });
    expect([await world.assertedFor(), await world.assertedFor(tablet)]).toEqual([ALICE.associated, []]);
  });

  it('behind NAT is kept open with a keep-alive, until it ends', async () => {
    const world = await startWithCore();
    await world.register();
    await world.register({
      who: BOB,
      phone: await world.newPhone({ sentBy: '192.168.1.5:5060' }),
      headers: { Expires: 60 },
    });
    await world.clock.advance(200_000);
    const keepAlives = world.network.datagrams.filter(({ text }) => text === '\r\n\r\n');
    expect(keepAlives.map(({ to }) => to.address)).toEqual(['10.9.0.2', '10.9.0.2']);
  });

  it('that expires during an emergency call leaves the NAT open, for as long as its ends answer', async () => {
    const world = await startWithCore({ pcscf: { natKeepAliveMs: 70_000 }, failover: { probeIntervalMs: 0 } });
    const phone = await world.newPhone({ sentBy: '192.168.1.5:5060' });
    await world.register({ phone, headers: { Expires: 100 } });
    await world.call({ phone });
    await world.clock.advance(3 * 3_600_000);
    expect(world.network.datagrams.filter(({ text }) => text === '\r\n\r\n')).toHaveLength(Math.floor(10_800 / 70));
    for (const peer of [phone, world.north]) peer.handlers = {};
    await world.clock.advance(22 * 3_600_000);
    expect(world.clock.timers).toEqual([]);
  });

  it('has its STUN keep-alives answered with the address that we see (the example of RFC 5769 2.2)', async () => {
    const world = await startWithCore();
    const phone = await world.newPhone({ address: '192.0.2.1', port: 32853 });
    const id = '2112a442b7e7a701bc34d686fa87dfae';
    await phone.sendRaw(Buffer.from(`00010000${id}`, 'hex').toString('latin1'));
    expect(Buffer.from(world.network.datagrams.at(-1).text, 'latin1').toString('hex')).toBe(
      `0101000c${id}002000080001a147e112a643`,
    );
  });
});

describe('an emergency registration', () => {
  const isEmergencyOnly = async ({ phone }) => (await phone.request('MESSAGE', BOB.tel), phone.story.at(-1) === 403);

  it.each([';transport=udp;sos>', ';SOS>', ';reg-type=sos>', '>;reg-type=sos'])(
    'is known by %s in Contact',
    async (mark) => {
      const world = await startWithCore();
      await world.register({ headers: { Contact: `<${world.phone.uri}${mark}` } });
      expect(await isEmergencyOnly(world)).toBe(true);
      expect([await world.assertedFor(), world.scscf.story]).toEqual([ALICE.associated, []]);
    },
  );

  it('and the ordinary one of the same phone each have their own expiry and end', async () => {
    const world = await startWithCore();
    const both = { Contact: [`<${world.phone.uri}>;expires=600`, `<${world.phone.uri};sos>;expires=30`] };
    await world.register();
    await world.register({ sos: true, answer: both });
    await world.clock.advance(31_000);
    expect(await isEmergencyOnly(world)).toBe(false);

    await world.register({ sos: true });
    await world.register({ headers: { Expires: 0 }, answer: { Contact: `<${world.phone.uri};sos>;expires=600` } });
    expect(await isEmergencyOnly(world)).toBe(true);
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  it('is the one that an emergency call uses, and an ordinary call does not', async () => {
    const world = await startWithCore();
    await world.register({ sos: true, who: { ...ALICE, associated: [`sip:sos-alice@${HOME}`, ALICE.tel] } });
    await world.register();
    await world.phone.invite(BOB.tel);
    expect(await world.assertedFor()).toEqual([`sip:sos-alice@${HOME}`, ALICE.tel]);
    expect(world.scscf.take('INVITE').header('P-Asserted-Identity')).toBe(`<${ALICE.sip}>`);
  });

  const INVITATION = '<type>emergency</type><reason>Redial &amp; wait</reason><action>anonymous-emergencycall</action>';

  it.each([
    ['refuses it', [403], 0],
    ['does not know the subscriber', [404], 0],
    ['fails', [500], 0],
    ['is silent', [], 3000],
    ['says only 100 Trying', [100], 4800],
  ])('gets a 403 that invites an anonymous call when the core %s', async (_, statuses, ms) => {
    const world = await startWithCore();
    world.icscf.always('REGISTER', ...statuses);
    const sent = await world.sendRegister({ sos: true, headers: { Accept: 'application/3gpp-ims+xml;sv=2' } });
    await world.clock.advance(5000);
    const refusal = world.phone.take(403);
    expect([refusal.at - sent.at, refusal.header('Content-Type')]).toEqual([ms, 'application/3gpp-ims+xml']);
    expect(refusal.body).toContain(INVITATION);
    expect(await world.assertedFor()).toEqual([]);
  });

  it.each([
    ['there is no core', { core: undefined }, {}, 403],
    ['it demands sec-agree', {}, { Require: 'sec-agree' }, 420],
  ])('gets that invitation at once when %s', async (_, pcscf, headers, status) => {
    const world = await startWithCore({ pcscf });
    await world.sendRegister({ sos: true, headers });
    expect(world.phone.take(status).body).toContain(INVITATION);
  });

  it('gets that invitation when our own code throws', async () => {
    const world = Object.assign(await startWithCore(), { expectsExceptions: true });
    const add = vi.spyOn(Bindings.prototype, 'add').mockImplementation(() => {
      throw new Error('a bug');
    });
    world.icscf.handlers.REGISTER = (request) =>
      world.icscf.respond(request, 200, { Contact: request.header('Contact') });
    await world.sendRegister({ sos: true });
    add.mockRestore();
    expect(world.phone.take(403).body).toContain(INVITATION);
  });

  it.each([{ unregistered: 'redirect' }, { unregistered: 'ignore' }, { policy: { enabled: false } }])(
    'gets a bare 403 under %j',
    async (pcscf) => {
      const world = await startWithCore({ pcscf });
      world.icscf.always('REGISTER', 404);
      await world.sendRegister({ sos: true });
      expect(world.phone.take(403).body).toBe('');
    },
  );

  it('is challenged like any other', async () => {
    const world = await startWithCore();
    world.icscf.always('REGISTER', 401);
    await world.sendRegister({ sos: true });
    expect(world.phone.story).toEqual([401]);
  });
});

describe('the reg event package', () => {
  const reginfo = (...registrations) =>
    `<?xml version="1.0"?><r:reginfo xmlns:r="urn:ietf:params:xml:ns:reginfo" version="1" state="partial">${registrations.join('')}</r:reginfo>`;
  const entry = (aor, uri, state, attributes) =>
    `<r:registration aor="${aor}" id="1" state="${state}"><r:contact id="2" ${attributes}><r:uri>${uri}</r:uri></r:contact></r:registration>`;
  const ENDED = 'state="terminated" event="rejected"';

  async function subscribed() {
    const world = await startWithCore({ pcscf: { regEvent: true }, failover: { probeIntervalMs: 0 } });
    const { path } = await world.register({
      headers: { Contact: `<${world.phone.uri}>;+sip.instance="${IMEI}"`, Expires: 3000 },
    });
    const subscribe = world.icscf.take('SUBSCRIBE');
    const leg = world.icscf.asCallee(subscribe, await world.icscf.reply(subscribe, 200, { Expires: 1800 }));
    const notify = (body, state = 'active') =>
      leg.send('NOTIFY', {
        body,
        headers: { Event: 'reg', 'Subscription-State': state, 'Content-Type': 'application/reginfo+xml' },
      });
    return Object.assign(world, { path, subscribe, leg, notify });
  }

  it('is not subscribed to by default, nor ever for an emergency registration', async () => {
    const [byDefault, switchedOn] = [await startWithCore(), await startWithCore({ pcscf: { regEvent: true } })];
    await byDefault.register();
    await switchedOn.register({ sos: true });
    expect([byDefault.icscf.story, switchedOn.icscf.story]).toEqual([['REGISTER'], ['REGISTER']]);
  });

  it('is subscribed to once, for the default identity, in the name of our Path URI, and refreshed in time', async () => {
    const { subscribe, path, register, icscf, clock } = await subscribed();
    expect([subscribe.uri, subscribe.header('Event'), subscribe.header('Expires')]).toEqual([ALICE.sip, 'reg', '3600']);
    expect(uriIn(subscribe.header('P-Asserted-Identity'))).toBe(uriIn(path));
    await register({ headers: { Expires: 3000 } });
    await clock.advance(1_200_000);
    expect(icscf.all('SUBSCRIBE').map(({ callId, at }) => [callId, at - subscribe.at])).toEqual([
      [subscribe.callId, 0],
      [subscribe.callId, 1_200_000],
    ]);
  });

  it('ends the ordinary registration when the network does, and not the emergency one', async () => {
    const world = await subscribed();
    await world.register({ sos: true });
    await world.notify(
      reginfo(...ALICE.associated.map((aor) => entry(aor, world.phone.uri, 'terminated', ENDED))),
      'terminated',
    );
    await world.phone.request('MESSAGE', BOB.tel);
    expect([world.icscf.story.at(-1), world.phone.story.at(-1)]).toEqual([200, 403]);
    expect(changes(world).at(-1)).toBe('ordinary ended-by-network');
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  it.each([
    ['ends it when the full state has no other identity', [], []],
    ['takes away only that when another is active', [ALICE.tel], [ALICE.tel]],
  ])('on the end of the default identity, %s', async (_, others, expected) => {
    const world = await subscribed();
    const { uri } = world.phone;
    const active = others.map((aor) => entry(aor, uri, 'active', 'state="active" event="registered"'));
    await world.notify(reginfo(entry(ALICE.sip, uri, 'terminated', ENDED), ...active).replace('partial', 'full'));
    expect(await world.assertedFor()).toEqual(expected);
  });

  it('takes away and adds single identities', async () => {
    const world = await subscribed();
    const { uri } = world.phone;
    await world.notify(
      reginfo(
        entry(ALICE.tel, uri, 'active', ENDED),
        entry('tel:+12025550199', uri, 'active', 'state="active" event="created"'),
      ),
    );
    expect(await world.assertedFor()).toEqual([ALICE.sip, 'tel:+12025550199']);
  });

  it('leaves a registration whose contact is listed as ended and again as active, as after a restart of the phone', async () => {
    const world = await subscribed();
    const contact = (state) => `<contact ${state}><uri>${world.phone.uri}</uri></contact>`;
    const both = contact(ENDED) + contact('state="active" event="registered"');
    await world.notify(
      reginfo(...ALICE.associated.map((aor) => `<registration aor="${aor}" state="active">${both}</registration>`)),
    );
    expect([world.icscf.story.at(-1), await world.assertedFor()]).toEqual([200, ALICE.associated]);
  });

  it('shortens a registration', async () => {
    const world = await subscribed();
    await world.notify(
      reginfo(entry(ALICE.sip, world.phone.uri, 'active', 'state="active" event="shortened" expires="10"')),
    );
    await world.clock.advance(10_000);
    expect(await world.assertedFor()).toEqual([]);
  });

  it.each([
    [
      'another phone',
      () => reginfo(...ALICE.associated.map((aor) => entry(aor, 'sip:10.9.9.9', 'active', ENDED))),
      200,
    ],
    [
      'the emergency contact',
      (uri) => reginfo(...ALICE.associated.map((aor) => entry(aor, `${uri};sos`, 'active', ENDED))),
      200,
    ],
    ['nothing readable', () => '<reginfo', 400],
  ])('changes nothing on a NOTIFY about %s', async (_, body, status) => {
    const world = await subscribed();
    await world.notify(body(world.phone.uri));
    expect([world.icscf.story.at(-1), await world.assertedFor()]).toEqual([status, ALICE.associated]);
  });

  it('trusts no NOTIFY from an untrusted address', async () => {
    const world = await subscribed();
    world.leg.peer = await world.newPhone();
    await world.notify(reginfo(...ALICE.associated.map((aor) => entry(aor, world.phone.uri, 'terminated', ENDED))));
    expect([world.leg.peer.story, await world.assertedFor()]).toEqual([[403], ALICE.associated]);
  });

  it('is unsubscribed from when the phone de-registers, and leaves nothing behind', async () => {
    const world = await subscribed();
    await world.register({ headers: { Expires: 0 } });
    const last = world.icscf.take('SUBSCRIBE');
    await world.icscf.reply(last, 200);
    await world.notify('', 'terminated');
    await world.clock.advance(33_000);
    expect([last.header('Expires'), world.icscf.story.at(-1), world.clock.timers]).toEqual(['0', 200, []]);
  });
});

describe('from an address of the emergency APN', () => {
  it('only an emergency registration is taken', async () => {
    const world = await startWithCore({ pcscf: { emergencyPools: '10.9.0.1/32' } });
    await world.sendRegister();
    expect([world.phone.story, world.icscf.story]).toEqual([[403], []]);
    const others = [{ sos: true }, { phone: await world.newPhone(), who: BOB }];
    for (const options of others) expect((await world.register(options)).ok.status).toBe(200);
  });
});
