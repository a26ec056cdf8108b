import { describe, expect, it } from 'vitest';
import { startWithCore } from '../../simulator/core.js';
import { simDns } from '../../simulator/network.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, PCSCF, World } from '../../simulator/world.js';

const LARGE = SDP + 'a=padding:0123456789\r\n'.repeat(80);
const PBX = { address: '10.0.4.4', port: 5060 };
const onlyPsap = (uri) => ({ lrf: undefined, ecscf: { defaultPsap: [uri] } });

describe.each(LAYOUTS)('a request too large for UDP, %s', (layout) => {
  it('goes over TCP, and its CANCEL follows it', async () => {
    const world = await World.start(onlyPsap('sip:10.0.4.4'), { layout });
    const pbx = (await world.peer(PBX, { tcp: true })).always('INVITE', 180);
    await world.phone.sameBranch('CANCEL', await world.phone.invite('tel:112', {}, LARGE));
    const [invite, cancel] = [pbx.take('INVITE'), pbx.take('CANCEL')];
    expect(invite).toMatchObject({ transport: 'tcp', body: LARGE });
    expect(invite.header('Via')).toMatch('SIP/2.0/TCP ');
    expect([cancel.transport, cancel.header('Via')]).toEqual(['tcp', invite.header('Via')]);
  });

  it('falls back to UDP at once when TCP is refused, and is retransmitted there', async () => {
    const { phone, north, clock } = await World.start({}, { layout });
    const sent = await phone.invite('tel:112', IN_NORTH, LARGE);
    await clock.advance(500);
    expect(north.all('INVITE')).toMatchObject(
      [0, 500].map((ms) => ({ transport: 'udp', at: sent.at + ms, body: LARGE })),
    );
    expect(north.take('INVITE').header('Via')).toMatch('SIP/2.0/UDP ');
  });

  it.each([
    ['answered over UDP goes there over UDP for 250 ms', true, LARGE, ['udp', 'tcp']],
    ['said nothing tries TCP again at once', false, LARGE, ['tcp', 'tcp']],
    ['answered over UDP still tries TCP if no datagram holds it', true, LARGE + 'x'.repeat(66_000), ['tcp', 'tcp']],
  ])('after a PSAP has refused TCP and %s', async (_, answers, body, expected) => {
    const world = await World.start({ failover: { probeIntervalMs: 0 } }, { layout });
    const { phone, north, clock } = world;
    await phone.invite('tel:112', IN_NORTH, LARGE);
    if (answers) await north.reply(north.take('INVITE'), 180);
    await north.always('INVITE', 180).start({ udp: false, tcp: true });
    const transports = [];
    for (const ms of [200, 50]) {
      await clock.advance(ms);
      const { callId } = await (await world.newPhone({ transport: 'tcp' })).invite('tel:112', IN_NORTH, body);
      transports.push(north.all('INVITE').find((one) => one.callId === callId).transport);
    }
    expect(transports).toEqual(expected);
  });

  it('falls back after 300 ms when a firewall drops TCP, and the next one does not wait', async () => {
    const { phone, north, clock, network } = await World.start({}, { layout });
    network.firewall(north.always('INVITE', 180));
    const first = await phone.invite('tel:112', IN_NORTH, LARGE);
    await clock.advance(1000);
    await phone.invite('tel:112', IN_NORTH, LARGE);
    expect(north.all('INVITE').map(({ at }) => at - first.at)).toEqual([300, 1000]);
  });
});

describe('connections', () => {
  async function overTcp() {
    const world = await World.start({ ...onlyPsap('sip:10.0.4.4;transport=tcp'), failover: { probeIntervalMs: 0 } });
    return Object.assign(world, { pbx: await world.peer({ ...PBX, transport: 'tcp' }) });
  }

  it('are reused, and carry no retransmissions', async () => {
    const world = await overTcp();
    const { caller } = await world.call({ psap: world.pbx });
    await caller.send('BYE');
    await world.phone.invite('tel:112');
    await world.clock.advance(1400);
    expect(world.pbx.story).toEqual(['INVITE', 'ACK', 'BYE', 'INVITE']);
    expect(world.network.connects).toEqual([PBX]);
  });

  it('are opened again when the peer closed one just as the request went out', async () => {
    const world = await overTcp();
    await world.call({ psap: world.pbx });
    await world.phone.invite('tel:112');
    world.pbx.always('INVITE', 180);
    await world.pbx.closeConnections();
    expect(world.phone.story.at(-1)).toBe(180);
    expect(world.network.connects).toEqual([PBX, PBX]);
  });
});

describe('responses over UDP', () => {
  it.each([
    ['the port in Via', '', 5070],
    ['the source port when Via has rport', ';rport', 5060],
    ['the source address whatever received and maddr say', ';received=10.0.7.7;maddr=10.0.7.7', 5070],
  ])('go to %s', async (_, params, port) => {
    const { phone, network } = await World.start();
    await phone.invite('tel:140', { Via: `SIP/2.0/UDP ${phone.address}:5070;branch=z9hG4bK1${params}` });
    expect(network.datagrams.at(-1)).toMatchObject({ from: PCSCF, to: { address: phone.address, port } });
  });

  it('are matched by branch and method alone', async () => {
    const { phone, north } = await World.start();
    await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180, { Via: invite.list('Via').join(', ').replace('/UDP', '/TCP') });
    expect(phone.take(180).list('Via')).toEqual(invite.list('Via').slice(-1));
  });

  it('are taken from any address of a PSAP, trusted or not', async () => {
    const world = await World.start();
    const otherSide = await world.peer({ address: '192.0.2.9', port: 5060 });
    await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.take('INVITE');
    invite.sendBack = (bytes) => otherSide.socket.send(bytes, invite.source);
    await world.north.reply(invite, 200);
    expect(world.phone.story).toEqual([100, 200]);
  });

  it('are dropped when they match no transaction', async () => {
    const world = await World.start();
    await world.phone.invite('tel:112', IN_NORTH);
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 200, { Via: invite.list('Via').map((via) => via.replace('z9hG4bK', 'z9hG4bKx')) });
    expect(world.phone.story).toEqual([100]);
    expect(world.eventsOf('message-dropped')).toMatchObject([{ cause: 'stray-response' }]);
  });
});

describe('a CANCEL', () => {
  it('from another address than the INVITE cancels nothing', async () => {
    const world = await World.start();
    world.north.always('INVITE', 180);
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    const other = await world.newPhone();
    await other.sameBranch('CANCEL', sent);
    expect([other.story, world.north.story]).toEqual([[481], ['INVITE']]);
  });
});

describe('an advertised address', () => {
  it('stands in Via, Record-Route and the 380 in place of the bound one', async () => {
    const world = await World.start({
      pcscf: { advertise: 'pcscf.example.net' },
      ecscf: { listen: [{ bind: 'udp:10.0.0.2:5060', advertise: '203.0.113.5:15060' }] },
    });
    await world.phone.invite('tel:112', IN_NORTH);
    await world.phone.invite('tel:140');
    const invite = world.north.take('INVITE');
    const places = (name) => invite.list(name).map((entry) => /[ @]([\w.]+:\d+)/.exec(entry)[1]);
    expect(places('Via').slice(0, 2)).toEqual(['203.0.113.5:15060', 'pcscf.example.net:5060']);
    expect(places('Record-Route')).toEqual(['203.0.113.5:15060', 'pcscf.example.net:5060']);
    expect(world.phone.take(380).header('P-Asserted-Identity')).toBe('<sip:pcscf.example.net:5060;lr>');

    const answer = await world.north.reply(invite, 200);
    await world.north.asCallee(invite, answer).send('BYE', { to: { address: '10.0.0.2', port: 5060 } });
    expect(world.phone.story.at(-1)).toBe('BYE');
    expect(world.dns.asked).toEqual([]);
  });
});

describe('a P-CSCF that listens on every address', () => {
  const ANY = { address: '0.0.0.0', port: 5060 };

  async function listening() {
    const world = await startWithCore({
      pcscf: { listen: [{ bind: 'udp:0.0.0.0:5060', advertise: '10.0.0.1' }] },
      ecscf: { listen: 'udp:10.0.0.2:5062' },
      lrf: { listen: 'udp:10.0.0.3:5064' },
    });
    world.phone.outbound = world.scscf.outbound = ANY;
    return world;
  }

  it('answers an OPTIONS to any of its names', async () => {
    const { phone } = await listening();
    await phone.request('OPTIONS', 'sip:pcscf.example.net', { headers: { Route: '<sip:10.0.0.1;lr>' } });
    expect(phone.story).toEqual([200]);
  });

  it('passes on an OPTIONS to a Contact that has our port and no user part', async () => {
    const world = await listening();
    await world.terminate(await world.register(), {}, 'OPTIONS');
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    await world.north.reply(world.north.take('INVITE'), 200);
    await world.phone.asCaller(sent, world.phone.take(200, 'INVITE')).send('OPTIONS', { to: ANY });
    const inCall = world.north.all('OPTIONS').filter(({ callId }) => callId === sent.callId);
    expect([world.phone.all('OPTIONS').length, inCall.length]).toEqual([1, 1]);
  });

  it('does not take a Contact with lr for a URI of its own', async () => {
    const { phone, north } = await listening();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await north.reply(north.take('INVITE'), 200, { Contact: '<sip:north@10.0.1.1:5060;lr>' });
    await phone.asCaller(sent, phone.take(200)).send('BYE', { to: ANY });
    expect(north.story).toEqual(['INVITE', 'BYE']);
  });
});

describe('a P-CSCF with one port on two addresses', () => {
  const ACCESS = { address: '203.0.113.5', port: 5060 };

  async function twoLegged() {
    const world = await startWithCore({ pcscf: { listen: ['udp:10.0.0.1:5060', 'udp:203.0.113.5:5060'] } });
    const phone = await world.newPhone({ sentBy: '192.168.1.5:5060', outbound: ACCESS });
    return Object.assign(world, { phone, registration: await world.register({ phone }) });
  }

  it('reaches a phone from the address that the phone uses, as its NAT demands', async () => {
    const world = await twoLegged();
    await (await world.call()).callee.send('BYE');
    await world.terminate(world.registration, { Priority: 'psap-callback' });
    await world.clock.advance(25_000);
    const toPhone = world.network.datagrams.filter(({ to }) => to.address === world.phone.address);
    expect(world.phone.story).toEqual(expect.arrayContaining(['BYE', 'INVITE']));
    expect(new Set(toPhone.map(({ from }) => from.address))).toEqual(new Set([ACCESS.address]));
  });

  it('gives no identity to the same source on the other address, which may be another network', async () => {
    const world = await twoLegged();
    world.phone.outbound = PCSCF;
    expect(await world.assertedFor()).toEqual([]);
  });
});

describe('DNS', () => {
  async function resolving(uri, tables) {
    const changes = { ...onlyPsap(uri), failover: { probeIntervalMs: 0 } };
    const world = await World.start(changes, { dns: simDns(tables) });
    return Object.assign(world, { pbx: (await world.peer(PBX, { tcp: true })).always('INVITE', 180) });
  }

  it('takes the transport and the port from SRV', async () => {
    const srv = { '_sip._tcp.psap.test': [{ name: 'pbx.test', port: 5060, priority: 0, weight: 0 }] };
    const { phone, pbx } = await resolving('sip:psap.test', { srv, addresses: { 'pbx.test': ['10.0.4.4'] } });
    await phone.invite('tel:112');
    expect(pbx.take('INVITE')).toMatchObject({
      transport: 'tcp',
      lines: expect.arrayContaining(['Route: <sip:psap.test;lr>']),
    });
  });

  it('asks for no SRV when the URI has a port, and skips addresses of a family that we do not listen on', async () => {
    const { phone, pbx, dns } = await resolving('sip:psap.test:5060', {
      addresses: { 'psap.test': ['2001:db8::4', '10.0.4.4'] },
    });
    await phone.invite('tel:112');
    expect([pbx.story, dns.asked]).toEqual([['INVITE'], ['psap.test']]);
  });

  it('goes on to the address when the SRV question is not answered', async () => {
    const srv = { '_sip._udp.psap.test': 'silent', '_sip._tcp.psap.test': 'silent' };
    const { phone, pbx, clock } = await resolving('sip:psap.test', { srv, addresses: { 'psap.test': ['10.0.4.4'] } });
    const sent = await phone.invite('tel:112');
    await clock.advance(1000);
    expect(pbx.take('INVITE').at - sent.at).toBe(400);
  });

  it.each([
    ['fail', new Error('ESERVFAIL')],
    ['are silent', 'silent'],
  ])('is cached, and the last answer serves at once while the servers %s', async (_, trouble) => {
    const { phone, pbx, dns, clock } = await resolving('sip:psap.test:5060', {
      addresses: { 'psap.test': ['10.0.4.4'] },
    });
    await phone.invite('tel:112');
    await phone.invite('tel:112');
    expect(dns.asked).toHaveLength(1);
    dns.tables.addresses['psap.test'] = trouble;
    await clock.advance(31_000);
    await phone.invite('tel:112');
    await phone.invite('tel:112');
    expect([pbx.story.length, dns.asked.length]).toEqual([4, 2]);
  });

  it('follows a change once the answer has expired, before a call needs it', async () => {
    const { phone, north, dns, clock } = await resolving('sip:psap.test:5060', {
      addresses: { 'psap.test': ['10.0.4.4'] },
    });
    await phone.invite('tel:112');
    dns.tables.addresses['psap.test'] = [north.address];
    await clock.advance(31_000);
    await phone.invite('tel:112');
    expect(north.story).toEqual(['INVITE']);
  });
});
