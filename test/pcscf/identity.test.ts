import { describe, expect, it } from 'vitest';
import { ALICE, BOB, IMEI, startWithCore, subscriber } from '../simulator/core.js';
import { HOME, IN_NORTH, LAYOUTS, lteCell } from '../simulator/world.js';

const WORK = { sip: `sip:+12025550177@${HOME}`, tel: 'tel:+12025550177' };
const NAME = `sip:alice@${HOME}`;

describe('the identities asserted in an emergency request', () => {
  async function asserted(associated, preferred?) {
    const world = await startWithCore();
    await world.register({ who: { ...ALICE, associated } });
    return world.assertedFor(world.phone, { 'P-Preferred-Identity': preferred });
  }

  it.each([
    ['none', undefined, [ALICE.sip, ALICE.tel]],
    ['its SIP URI', `<${ALICE.sip}>`, [ALICE.sip, ALICE.tel]],
    ['its tel URI with separators', '<tel:+1-202-555-0111>', [ALICE.tel, ALICE.sip]],
    ['its second number, without brackets', WORK.sip, [WORK.sip, WORK.tel]],
    ['its second number, as a tel URI', `"Work" <${WORK.tel}>`, [WORK.tel, WORK.sip]],
    ['its second number, as user=phone', `<${WORK.sip};user=phone>`, [WORK.tel, WORK.sip]],
    ['a name, with an escape and the host in capitals', `<sip:%61lice@${HOME.toUpperCase()}>`, [NAME, ALICE.tel]],
    ['one of each scheme', `<${NAME}>, <${WORK.tel}>`, [NAME, WORK.tel]],
    ['that name in another case', `<sip:ALICE@${HOME}>`, [ALICE.sip, ALICE.tel]],
    ["another's identity", `<${BOB.sip}>, <${BOB.tel}>`, [ALICE.sip, ALICE.tel]],
    ['its number with an extension', `<${WORK.tel};ext=1>`, [ALICE.sip, ALICE.tel]],
    ['its barred identity', `<${ALICE.aor}>`, [ALICE.sip, ALICE.tel]],
    ['nonsense', '<', [ALICE.sip, ALICE.tel]],
  ])('when the phone prefers %s', async (_, preferred, expected) => {
    expect(await asserted([ALICE.sip, NAME, WORK.sip, ALICE.tel, WORK.tel], preferred)).toEqual(expected);
  });

  it.each([
    ['the IMSI-based identity first', [ALICE.aor, ALICE.sip, ALICE.tel], [ALICE.sip, ALICE.tel]],
    ['the tel URI first', [ALICE.tel, ALICE.sip], [ALICE.tel, ALICE.sip]],
    ['a number only as user=phone', [`${ALICE.sip};user=phone`], [`${ALICE.sip};user=phone`, ALICE.tel]],
    ['no number', [NAME], [NAME]],
    ['a number and an IMSI', [ALICE.aor, ALICE.tel], [ALICE.tel]],
    ['an IMSI of ours at another domain', ['sip:001010000000111@example.net', ALICE.tel], [ALICE.tel]],
    ['nothing but an IMSI', [ALICE.aor], [ALICE.aor]],
  ])('when the core lists %s', async (_, associated, expected) => {
    expect(await asserted(associated, `<${ALICE.aor}>`)).toEqual(expected);
  });

  it('are the address of record when the core lists none', async () => {
    const world = await startWithCore();
    await world.register({
      who: { ...ALICE, aor: `${NAME};transport=udp` },
      answer: { 'P-Associated-URI': undefined },
    });
    expect(await world.assertedFor()).toEqual([NAME]);
  });
});

describe.each(LAYOUTS)('an emergency call of a registered phone, %s', (layout) => {
  it('reaches the PSAP without P-Preferred-Identity, not by way of the S-CSCF, with the registered IMEI', async () => {
    const world = await startWithCore({}, { layout });
    await world.register({ headers: { Contact: `<${world.phone.uri}>;+sip.instance="${IMEI}"` } });
    const headers = { ...IN_NORTH, 'P-Preferred-Identity': `<${ALICE.tel}>`, Route: '<sip:orig@10.0.0.20:6060;lr>' };
    const { invite } = await world.call({ uri: 'tel:112', headers });
    expect(invite.list('P-Asserted-Identity')).toEqual([`<${ALICE.tel}>`, `<${ALICE.sip}>`]);
    expect(invite.header('P-Preferred-Identity')).toBeUndefined();
    expect(invite.header('Contact')).toBe(`<${world.phone.uri}>;+sip.instance="${IMEI}"`);
    expect(world.scscf.story).toEqual([]);
  });

  it('goes on when the registration expires, with requests to a GRUU reaching the phone', async () => {
    const world = await startWithCore({}, { layout });
    const gruu = `${ALICE.sip};gr=urn:uuid:1`;
    const Contact = `<sip:alice@${world.phone.sentBy};sos>`;
    await world.register({ headers: { Contact }, answer: { Contact: `${Contact};pub-gruu="${gruu}";expires=60` } });
    const { caller, callee } = await world.call({ headers: { ...IN_NORTH, Contact: `<${gruu}>` } });
    await callee.send('INFO');
    await world.phone.reply(world.phone.take('INFO'), 200);
    await world.clock.advance(120_000);
    await caller.send('UPDATE');
    await callee.send('BYE');
    expect(world.phone.all('INFO')[0].uri).toBe(`sip:alice@${world.phone.sentBy};sos`);
    expect([world.north.story.at(-1), world.phone.take('BYE').uri]).toEqual(['UPDATE', world.phone.uri]);
    expect(world.dns.asked).toEqual([]);
  });

  it.each([
    [undefined, []],
    ['esnet.1', ['esnet.1']],
  ])('with resourcePriority %s carries %j, whatever the phone wrote', async (resourcePriority, expected) => {
    const world = await startWithCore({ pcscf: { resourcePriority } }, { layout });
    await world.register();
    const { invite, caller } = await world.call({ headers: { ...IN_NORTH, 'Resource-Priority': 'esnet.4' } });
    await caller.send('UPDATE', { headers: { 'Resource-Priority': 'esnet.4' } });
    await world.phone.invite(BOB.tel, { 'Resource-Priority': 'esnet.4' });
    const requests = [invite, world.north.take('UPDATE'), world.scscf.take('INVITE')];
    expect(requests.map((request) => request.list('Resource-Priority'))).toEqual([expected, expected, []]);
  });

  it.each(['redirect', 'ignore'])('is served under unregistered: %s', async (unregistered) => {
    const world = await startWithCore({ pcscf: { unregistered } }, { layout });
    await world.register();
    expect(await world.assertedFor()).toEqual(ALICE.associated);
  });

  it('gets a 380 with our Path URI when no PSAP answers', async () => {
    const world = await startWithCore({}, { layout });
    const { ok } = await world.register();
    await world.phone.invite('tel:112');
    await world.clock.advance(5000);
    expect(world.phone.take(380).header('P-Asserted-Identity')).toBe(ok.list('Path').at(-1));
  });
});

describe("no source gets another's identity", () => {
  const CLAIMS = {
    From: `<${ALICE.sip}>;tag=1`,
    'P-Preferred-Identity': `<${ALICE.sip}>`,
    'P-Asserted-Identity': `<${ALICE.sip}>`,
    Via: 'SIP/2.0/UDP 10.9.0.1:5060;branch=z9hG4bKthief;rport',
    Contact: '<sip:10.9.0.1:5060>',
  };

  it.each([
    ['another address', {}],
    ['another port of the same address, with binding: flow', { address: '10.9.0.1', port: 5062 }],
    ['a trusted address', { address: '10.0.5.5' }],
  ])('from %s, whatever it claims', async (_, place) => {
    const world = await startWithCore(place.port ? { pcscf: { binding: 'flow' } } : {});
    const { path } = await world.register();
    const thief = await world.newPhone(place);
    expect(await world.assertedFor(thief, CLAIMS)).toEqual([]);
    await thief.invite(BOB.tel, { ...CLAIMS, Route: ['<sip:10.0.0.1;lr>', path] });
    expect([thief.story.at(-1), world.scscf.story]).toEqual([403, []]);
  });

  it('over another transport from the same address and port, with binding: flow', async () => {
    const world = await startWithCore({ pcscf: { binding: 'flow' } });
    await world.register();
    Object.assign(world.phone, { transport: 'tcp', sourcePort: 5060 });
    expect(await world.assertedFor()).toEqual([]);
  });

  it('over TLS, on a later connection between the same ports', async () => {
    const world = await startWithCore();
    await world.processes[0].running
      .get('pcscf')
      .stack.transport.listen({ transport: 'tls', address: '10.0.0.1', port: 5061 });
    const phone = Object.assign(
      await world.newPhone({ transport: 'tls', outbound: { address: '10.0.0.1', port: 5061 } }),
      { sourcePort: 50000 },
    );
    const { request } = await world.register({ phone });
    expect(request.header('Authorization')).toContain('integrity-protected="tls-pending"');
    expect(await world.assertedFor(phone)).toEqual(ALICE.associated);
    await phone.closeConnections();
    expect(await world.assertedFor(phone)).toEqual([]);
  });

  it.each([
    ['behind NAT, where anybody may get the port', '192.168.1.5:5060', []],
    ['though a phone with an address of its own keeps its identity', undefined, ALICE.associated],
  ])('over TCP, on a later connection between the same ports %s', async (_, sentBy, expected) => {
    const world = await startWithCore();
    const phone = Object.assign(await world.newPhone({ transport: 'tcp', sentBy }), { sourcePort: 50000 });
    await world.register({ phone });
    await phone.closeConnections();
    expect(await world.assertedFor(phone)).toEqual(expected);
  });

  it('with a registration of its own, behind the same NAT and with the same private address', async () => {
    const world = await startWithCore();
    const behindNat = (port) => world.newPhone({ address: '10.9.5.5', port, sentBy: '192.168.1.5:5060' });
    const [alice, bob] = [await behindNat(61000), await behindNat(61001)];
    const registrations = [await world.register({ phone: alice }), await world.register({ phone: bob, who: BOB })];
    const claims = { ...CLAIMS, Via: 'SIP/2.0/UDP 10.9.5.5:61000;branch=z9hG4bKthief' };
    expect([await world.assertedFor(alice), await world.assertedFor(bob, claims)]).toEqual([
      ALICE.associated,
      BOB.associated,
    ]);
    for (const [index, registration] of registrations.entries())
      await world.terminate(registration, { Subject: index }, 'MESSAGE');
    expect([alice, bob].map((phone) => phone.all('MESSAGE').map((one) => one.header('Subject')))).toEqual([
      ['0'],
      ['1'],
    ]);
  });

  it.each([
    ['with digest', {}],
    ['with GIBA', { Authorization: undefined }],
  ])('nor her calls, by registering %s on a flow that was hers', async (_, headers) => {
    const world = await startWithCore();
    const hers = await world.register({ headers });
    await world.register({ who: BOB, headers });
    expect(await world.assertedFor(world.phone, CLAIMS)).toEqual(BOB.associated);
    await world.terminate(hers, { Priority: 'psap-callback' });
    expect([world.scscf.story, world.phone.all('INVITE')]).toEqual([[480], []]);
  });
});

describe('roaming', () => {
  const VISITOR = subscriber('133', 'ims.mnc015.mcc234.3gppnetwork.org', '23415');
  const ABROAD = lteCell('2341500010000001');
  const wifi = (cell?) => ({
    'P-Access-Network-Info': 'IEEE-802.11;i-wlan-node-id=00005e005301',
    'Cellular-Network-Info': cell && `3GPP-E-UTRAN;utran-cell-id-3gpp=${cell};cell-info-age=0`,
  });

  async function dial(registering, headers, { uri = 'urn:service:sos', ...changes } = {}) {
    const world = await startWithCore(changes);
    const { ok } = await world.register(registering);
    await world.phone.invite(uri, headers);
    return { ok, redirect: world.phone.all(380)[0], reason: world.eventsOf('decision').at(-1).reason };
  }

  it.each([
    ['in a foreign cell', {}, ABROAD, 'roaming-cell'],
    ["in another operator's cell", {}, lteCell('0010200010000001'), 'roaming-cell'],
    ['on Wi-Fi, last seen abroad', {}, wifi('2341500010000001'), 'roaming-cell'],
    ['of another home network', { who: VISITOR }, IN_NORTH, 'roaming-subscriber'],
    ['of another home network, without an access header', { who: VISITOR }, {}, 'roaming-subscriber'],
  ])('a caller %s is sent to make an emergency registration', async (_, registering, headers, expected) => {
    const { ok, redirect, reason } = await dial(registering, headers);
    expect(reason).toBe(expected);
    expect(redirect.body).toContain('<action>emergency-registration</action>');
    expect(redirect.header('P-Asserted-Identity')).toBe(ok.list('Path').at(-1));
  });

  it('a caller who dialled a number gets the 380 without an action', async () => {
    const { redirect } = await dial({}, ABROAD, { uri: 'tel:112' });
    expect(redirect.body).toMatch(/<type>emergency<\/type><reason>[^<]*<\/reason><\/alternative-service>/);
  });

  it.each([
    ['at home', {}, IN_NORTH, {}],
    ['without an access header', {}, {}, {}],
    ['on Wi-Fi', {}, wifi(), {}],
    ["on Wi-Fi, last seen in another operator's cell of this country", {}, wifi('0010200010000001'), {}],
    ['of a domain that names no network', { who: subscriber('144', 'example.net') }, IN_NORTH, {}],
    ['of a partner whose visitors are served', { who: VISITOR }, IN_NORTH, { pcscf: { serveVisitors: ['234-15'] } }],
    ['where no networks are configured', { who: VISITOR }, ABROAD, { network: { plmns: [] } }],
    ['with an emergency registration', { who: VISITOR, sos: true }, ABROAD, {}],
  ])('a caller %s is served', async (_, registering, headers, changes) => {
    const { redirect, reason } = await dial(registering, headers, changes);
    expect([redirect, reason]).toEqual([
      undefined,
      registering.sos ? 'emergency-registration' : 'ordinary-registration',
    ]);
  });

  it("a visitor's numbers are looked up by the registration, not by From", async () => {
    const roaming = {
      '222-01': [{ numbers: ['115'], service: 'urn:service:sos.gas' }],
      '234-15': [{ numbers: ['115'], service: 'urn:service:sos.fire' }],
    };
    const world = await startWithCore({ identifiers: { roaming } });
    await world.register({ who: VISITOR, sos: true });
    await world.phone.invite('tel:115', { From: '<sip:a@ims.mnc001.mcc222.3gppnetwork.org>;tag=1' });
    expect(world.fallback.take('INVITE').uri).toBe('urn:service:sos.fire');
  });
});
