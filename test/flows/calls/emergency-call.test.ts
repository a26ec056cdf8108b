import { describe, expect, it } from 'vitest';
import { SDP } from '../../simulator/sip-text.js';
import { ECSCF, HOME, IN_NORTH, LAYOUTS, LRF, lteCell, PSAPS, World } from '../../simulator/world.js';

describe.each(LAYOUTS)('an unregistered emergency call, %s', (layout) => {
  const start = (changes?) => World.start(changes, { layout });

  it('reaches the PSAP of its cell with the URN in the Request-URI and the PSAP in Route', async () => {
    const { phone, north } = await start();
    await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    expect(invite.uri).toBe('urn:service:sos');
    expect(invite.list('Route')).toEqual([`<${PSAPS.north};lr>`]);
    expect(invite.header('To')).toBe('<tel:112>');
    expect(invite.header('Max-Forwards')).toBe('68');
    expect(invite.list('Via')).toHaveLength(3);
    expect(invite.list('Record-Route')).toHaveLength(2);
    expect(phone.story).toEqual([100]);
  });

  it.each([
    ['the longest cell match', 'tel:911', lteCell('00101000100000FF'), 'south'],
    ['the service before the cell', 'tel:110', IN_NORTH, 'police'],
    ['the parent of an unknown sub-service', 'urn:service:sos.police.municipal', IN_NORTH, 'police'],
    ['the cell, for a service without a rule', 'urn:service:sos.fire', IN_NORTH, 'north'],
    ['a member of a combined URN', 'urn:service:sos.fire-urn:service:sos.police', IN_NORTH, 'police'],
    ["a partner's number", 'tel:999', IN_NORTH, 'north'],
    ['the default, for an unknown cell', 'tel:112', lteCell('0010100090000001'), 'fallback'],
    ['the default, for an unreadable cell', 'tel:112', lteCell('00101'), 'fallback'],
    ['the default, without a cell', 'tel:112', {}, 'fallback'],
  ])('is routed by %s', async (_, uri, headers, expected) => {
    const world = await start();
    await world.phone.invite(uri, headers);
    expect(Object.keys(PSAPS).filter((name) => world[name].story.length > 0)).toEqual([expected]);
  });

  it("puts the PSAP's URI in the Request-URI where that PSAP asks for it", async () => {
    const { phone, south, fallback } = await start({
      lrf: { psaps: { south: { addressing: 'request-uri' } } },
      ecscf: { defaultPsap: { uris: [PSAPS.fallback], addressing: 'request-uri' } },
    });
    await phone.invite('tel:112', lteCell('00101000100000FF'));
    await phone.invite('tel:112');
    const invites = [south.take('INVITE'), fallback.take('INVITE')];
    expect(invites.map(({ uri }) => uri)).toEqual([PSAPS.south, PSAPS.fallback]);
    expect(invites.flatMap((invite) => invite.list('Route'))).toEqual([]);
  });

  it('goes to the PSAP whatever Route says', async () => {
    const world = await start();
    const bystander = await world.peer({ address: '10.0.7.7', port: 5060 });
    await world.phone.invite('tel:112', { ...IN_NORTH, Route: ['<sip:10.0.0.1;lr>', '<sip:10.0.7.7;lr>'] });
    expect(world.north.take('INVITE').list('Route')).toEqual([`<${PSAPS.north};lr>`]);
    expect(bystander.received).toEqual([]);
  });

  it('tells the phone in every 1xx and 2xx that it is an emergency call', async () => {
    const { phone, north } = await start();
    await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    for (const status of [180, 183, 200]) {
      await north.reply(invite, status, { 'P-Asserted-Identity': '<sip:desk7@psap.example>', Privacy: 'id' });
      const response = phone.take(status);
      expect(response.list('P-Asserted-Identity')).toEqual(['<tel:112>']);
      expect(response.list('Via')).toHaveLength(1);
    }
  });

  it('asserts the emergency number that is configured', async () => {
    const world = await start({ ecscf: { emergencyNumber: '911' } });
    expect((await world.call()).ok.header('P-Asserted-Identity')).toBe('<tel:911>');
  });

  it('delivers untouched headers and a binary body exactly as they were sent', async () => {
    const { phone, north } = await start();
    const body = String.fromCharCode(...Array(256).keys()) + '\r\n\r\n';
    const odd = [
      'x-ODD  :  one,\r\n\t two ;;',
      's:Not\xc3\xa0',
      'P-Preferred-Identity: <sip:00101000-000081-0@[2001:db8::81]:5060>',
      'X-Empty:',
    ];
    const raw = phone.compose('INVITE', 'tel:112', { headers: IN_NORTH, body });
    await phone.sendRaw(raw.replace('Call-ID', `${odd.join('\r\n')}\r\nCall-ID`));
    const invite = north.take('INVITE');
    expect(invite.raw).toContain(`\r\n${odd.join('\r\n')}\r\nCall-ID`);
    expect(invite.body).toBe(body);
    await north.reply(invite, 200, { 'x-Odd ': ' a ,b' }, body);
    expect(phone.take(200)).toMatchObject({ body, lines: expect.arrayContaining(['x-Odd :  a ,b']) });
  });

  it('carries a standalone MESSAGE without record-routing it', async () => {
    const { phone, north } = await start();
    await phone.request('MESSAGE', 'sip:112@example.net', {
      headers: { ...IN_NORTH, 'Content-Type': 'text/plain' },
      body: 'help',
    });
    const message = north.take('MESSAGE');
    expect(message).toMatchObject({ uri: 'urn:service:sos', body: 'help' });
    expect(message.list('Record-Route')).toEqual([]);
    await north.reply(message, 202);
    expect(phone.story).toEqual([202]);
  });

  it.each([
    ['no Max-Forwards', (raw) => raw.replace(/Max-Forwards.*\r\n/, '')],
    ['no Content-Length', (raw) => raw.replace(/Content-Length.*\r\n/, '')],
    ['no Contact', (raw) => raw.replace(/Contact.*\r\n/, '')],
    ['no From tag', (raw) => raw.replace(/;tag=.*\r\n/, '\r\n')],
    ['no branch', (raw) => raw.replace(/;branch=.*\r\n/, '\r\n')],
    ['bare line feeds', (raw) => raw.replace(/Content-Length.*\r\n/, '').replaceAll('\r\n', '\n')],
    ['a line that is no header', (raw) => raw.replace('CSeq', 'garbage\r\nCSeq')],
    ['brackets around the Request-URI', (raw) => raw.replace('tel:112', '<tel:112>')],
    ['spaces in the number', (raw) => raw.replace('tel:112', 'tel:1 1 2')],
    ['an unknown Proxy-Require', (raw) => raw.replace('CSeq', 'Proxy-Require: magic\r\nCSeq')],
  ])('is served though the INVITE has %s', async (_, spoil) => {
    const { phone, north } = await start();
    await phone.sendRaw(spoil(phone.compose('INVITE', 'tel:112', { headers: IN_NORTH, body: SDP })));
    await north.reply(north.take('INVITE'), 200);
    expect(phone.story).toEqual([100, 200]);
  });

  it('is forwarded once however often the phone repeats it', async () => {
    const { phone, north } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await north.reply(north.take('INVITE'), 180);
    await phone.sendRaw(sent.raw);
    expect(north.story).toEqual(['INVITE']);
    expect(phone.story).toEqual([100, 180, 180]);
  });

  it('is not mistaken for a retransmission when the phone reuses a branch', async () => {
    const { phone, north } = await start();
    const headers = { ...IN_NORTH, Via: `SIP/2.0/UDP ${phone.sentBy};branch=z9hG4bKsame` };
    await phone.invite('tel:112', headers);
    await phone.invite('tel:112', headers);
    expect(north.story).toEqual(['INVITE', 'INVITE']);
  });

  it('passes every repeated 200 on, until the ACK stops them', async () => {
    const { phone, north, clock } = await start();
    await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 200);
    await clock.advance(500);
    await north.reply(invite, 200);
    const [first, second] = phone.all(200);
    expect(second.raw).toBe(first.raw);
  });

  it('hangs up a second answer that a fork beyond the PSAP gives', async () => {
    const world = await start();
    const { invite } = await world.call();
    await world.north.reply(invite, 200, { To: `${invite.header('To')};tag=another` });
    expect([world.north.story.slice(2), world.phone.all(200).length]).toEqual([['ACK', 'BYE'], 1]);
    expect(world.north.take('BYE').header('To')).toMatch(/tag=another$/);
  });

  it('can be cancelled while it rings, with the reason passed on', async () => {
    const { phone, north, backup, clock } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    await phone.sameBranch('CANCEL', sent, undefined, { Reason: 'RELEASE_CAUSE;cause=1' });
    const cancel = north.take('CANCEL');
    expect(cancel.list('Via')).toEqual(invite.list('Via').slice(0, 1));
    expect([cancel.uri, cancel.header('Route')]).toEqual([invite.uri, invite.header('Route')]);
    expect(cancel.header('Reason')).toBe('RELEASE_CAUSE;cause=1');
    await north.reply(cancel, 200);
    await north.reply(invite, 487);
    await phone.sameBranch('ACK', sent, phone.take(487));
    await clock.advance(40_000);
    expect(phone.story).toEqual([100, 180, 200, 487]);
    expect(north.story).toEqual(['INVITE', 'CANCEL', 'ACK']);
    expect(backup.story).toEqual([]);
  });

  it('goes to no other PSAP once the phone has hung up with a BYE in the early dialog', async () => {
    const { phone, north, backup } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    await phone.asCaller(sent, phone.take(180)).send('BYE');
    await north.reply(invite, 487);
    expect([north.story.slice(0, 2), backup.story, phone.story]).toEqual([['INVITE', 'BYE'], [], [100, 180, 487]]);
  });

  it('leaves no call at the PSAP when the CANCEL crosses the answer', async () => {
    const { phone, north } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await phone.sameBranch('CANCEL', sent);
    await north.reply(north.take('INVITE'), 200);
    expect(north.story).toEqual(['INVITE', 'ACK', 'BYE']);
    expect(phone.story).toEqual([100, 200, 487]);
  });

  it('leaves no transaction and no timer behind', async () => {
    const world = await start({ failover: { probeIntervalMs: 0 } });
    const { caller } = await world.call();
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 200);
    expect(world.transactionCount).toBeGreaterThan(0);
    await world.clock.advance(33_000);
    expect(world.transactionCount).toBe(0);
    expect(world.clock.timers).toEqual([]);
  });
});

describe('roles in one process', () => {
  it('hand messages over without a socket', async () => {
    const world = await World.start();
    await world.call();
    const inside = ({ address }) => address.startsWith('10.0.0.');
    expect(world.network.datagrams.filter(({ from, to }) => inside(from) && inside(to))).toEqual([]);
    expect(world.network.connects).toEqual([]);
  });
});

describe('the P-CSCF', () => {
  async function forwardedBy(headers, spoil = (raw) => raw) {
    const world = await World.start({ ecscf: undefined, lrf: undefined, pcscf: { ecscf: ['sip:10.0.0.2'] } });
    const ecscf = await world.peer(ECSCF);
    await world.phone.sendRaw(spoil(world.phone.compose('INVITE', 'tel:112', { headers })));
    return { ...world, ecscf, invite: ecscf.take('INVITE') };
  }

  it('puts the E-CSCF in Route, and a charging vector of its own in place of the phone’s', async () => {
    const { invite } = await forwardedBy({ 'P-Charging-Vector': 'icid-value=forged' });
    expect(invite.list('Route')).toEqual(['<sip:10.0.0.2;lr>']);
    expect(invite.values('P-Charging-Vector')).toEqual([
      expect.stringMatching(`^icid-value=[0-9a-f]{20};icid-generated-at=10.0.0.1;orig-ioi=${HOME}$`),
    ]);
  });

  it.each([
    ['plainly', 'P-Asserted-Identity: <tel:+1666>'],
    ['in another case, with a space before the colon', 'p-ASSERTED-identity \t: <tel:+1666>'],
    ['twice', 'P-Asserted-Identity: <tel:+1666>\r\nP-Asserted-Identity: <sip:+1666@x>'],
    ['folded', 'P-Asserted-Identity:\r\n <tel:+1666>'],
    ['after a bare line feed', 'Subject: x\nP-Asserted-Identity: <tel:+1666>'],
    ['with a NUL in its name', 'P-Asserted-Identity\0: <tel:+1666>'],
    ['with its colon on the next line', 'P-Asserted-Identity\r\n : <tel:+1666>'],
    ['as Remote-Party-ID', 'Remote-Party-ID: <tel:+1666>;screen=yes'],
  ])('removes an identity that the phone asserted %s', async (_, line) => {
    const { invite } = await forwardedBy({}, (raw) => raw.replace('CSeq', `${line}\r\nCSeq`));
    expect(invite.raw).not.toContain('+1666');
  });

  it('lets no bare carriage return start a header at the next hop', async () => {
    const { invite } = await forwardedBy({ Subject: 'x\rP-Asserted-Identity: <tel:+1666>' });
    expect(invite.header('Subject')).toBe('x P-Asserted-Identity: <tel:+1666>');
  });

  it('removes access information marked network-provided, and keeps the rest', async () => {
    const own = '3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=0010100010000001';
    const forged = '3GPP-E-UTRAN;utran-cell-id-3gpp=00101000100000FF';
    const { invite } = await forwardedBy({
      'P-Access-Network-Info': [`${forged};network-provided`, `${own}, ${forged};Network-Provided`],
    });
    expect(invite.values('P-Access-Network-Info')).toEqual([own]);
  });

  it('removes sec-agree alone from Require', async () => {
    const { invite } = await forwardedBy({
      Require: 'precondition, sec-agree',
      'Proxy-Require': 'sec-agree',
      'Security-Verify': 'ipsec-3gpp;alg=hmac-sha-1-96',
    });
    expect(invite.header('Require')).toBe('precondition');
    expect(invite.raw).not.toMatch(/sec-agree|Security-Verify|Proxy-Require/);
  });

  it('keeps charging headers from the phone', async () => {
    const { invite, ecscf, phone } = await forwardedBy({});
    await ecscf.reply(invite, 200, { 'P-Charging-Vector': 'icid-value=1', 'P-Charging-Function-Addresses': 'ccf=a' });
    expect(phone.take(200).raw).not.toContain('P-Charging');
  });

  it.each([
    ['INVITE', 'sip:bob@10.0.1.1'],
    ['INVITE', 'tel:1120'],
    ['INVITE', 'urn:service:counseling'],
    ['MESSAGE', 'sip:north@10.0.1.1:5060'],
    ['OPTIONS', 'sip:10.0.1.1'],
    ['REGISTER', 'sip:112@10.0.1.1'],
    ['NEWMETHOD', 'sip:10.0.1.1'],
  ])('refuses %s %s from an unregistered source, trusted or not, and relays nothing', async (method, uri) => {
    const world = await World.start();
    for (const phone of [world.phone, await world.newPhone({ address: '10.0.5.5' })]) {
      await phone.request(method, uri, { headers: { Route: '<sip:10.0.1.1;lr>', To: '<urn:service:sos>' } });
      expect(phone.story).toEqual([403]);
    }
    expect(world.network.datagrams.filter(({ to }) => to.address.startsWith('10.0.1.'))).toEqual([]);
  });

  it('answers an OPTIONS that asks after itself', async () => {
    const { phone } = await World.start();
    await phone.request('OPTIONS', 'sip:10.0.0.1');
    expect(phone.story).toEqual([200]);
  });
});

describe.each([
  ['E-CSCF', ECSCF],
  ['LRF', LRF],
])('the %s', (_, outbound) => {
  it('refuses an emergency request from an untrusted address', async () => {
    const world = await World.start();
    const stranger = await world.newPhone({ outbound });
    await stranger.invite('urn:service:sos', IN_NORTH);
    expect(stranger.story).toEqual([403]);
    expect(world.north.story).toEqual([]);
    expect(world.eventsOf('refusal')).toMatchObject([{ reason: 'untrusted', source: 'udp:10.9.0.2:5060' }]);
  });

  it('refuses a trusted peer anything but an emergency', async () => {
    const world = await World.start();
    const peer = await world.newPhone({ address: '10.0.5.5', outbound });
    await peer.invite(PSAPS.north);
    expect(peer.story).toEqual([403]);
  });
});

describe("behind another vendor's P-CSCF", () => {
  it('the E-CSCF takes a number, passes the asserted identity on, and keeps charging from the PSAP', async () => {
    const world = await World.start({ pcscf: undefined });
    const pcscf = await world.newPhone({ address: '10.0.5.5', outbound: ECSCF });
    const headers = { ...IN_NORTH, 'P-Asserted-Identity': '<tel:+12025550111>', 'P-Charging-Vector': 'icid-value=1' };
    await pcscf.invite('tel:112', headers);
    const invite = world.north.take('INVITE');
    expect(invite.uri).toBe('urn:service:sos');
    expect(invite.header('P-Asserted-Identity')).toBe('<tel:+12025550111>');
    expect(invite.header('P-Charging-Vector')).toBeUndefined();
  });

  it('the LRF redirects to the URIs of the PSAP, by falling q', async () => {
    const world = await World.start();
    const ecscf = await world.newPhone({ address: '10.0.5.5', outbound: LRF });
    await ecscf.invite('urn:service:sos', IN_NORTH);
    expect(ecscf.take(300).list('Contact')).toEqual([
      `<${PSAPS.north}>;q=1;psap="north"`,
      `<${PSAPS.backup}>;q=0.99;psap="north"`,
    ]);
  });
});
