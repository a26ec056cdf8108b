import { describe, expect, it } from 'vitest';
import { ALICE, BOB, IMEI } from '../../simulator/core.js';
import { startWithIpsec } from '../../simulator/ipsec.js';
import { SDP, uriIn } from '../../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, lteCell, PCSCF } from '../../simulator/world.js';

const way = ({ transport, source }) => `${transport} from ${source.port}`;

async function registered(changes = {}, options = {}) {
  const world = await startWithIpsec(changes, options);
  return Object.assign(world, { binding: await world.authenticate(world.ue) });
}

describe.each(['udp', 'tcp'])('a protected phone on %s', (transport) => {
  const start = (options?) => registered({ ue: { transport } }, options);
  const answersFrom = transport === 'udp' ? 'udp from 5100' : 'tcp from 6100';

  it.each(LAYOUTS)('calls with its identity, and is hung up on from our client port, %s', async (layout) => {
    const world = await start({ layout });
    const { ue, north } = world;
    const { invite, ok, callee } = await world.call({ phone: ue });
    expect(invite.list('P-Asserted-Identity').map(uriIn)).toEqual(ALICE.associated);
    expect(way(ok)).toBe(answersFrom);
    expect(ok.list('Record-Route').at(-1)).toContain('@10.0.0.1:6100;');
    expect(north.story).toEqual(['INVITE', 'ACK']);

    await callee.send('BYE');
    const bye = ue.take('BYE');
    expect([way(bye), bye.header('Via')]).toEqual([
      `${transport} from 5100`,
      expect.stringContaining(' 10.0.0.1:6100;'),
    ]);
    await ue.reply(bye, 200);
    expect([north.take(200).cseqMethod, world.phone.story]).toEqual(['BYE', [401]]);
  });

  it('is called through Path, and its answer has its identity', async () => {
    const { ue, scscf, terminate, binding } = await start();
    await terminate(binding);
    const invite = ue.take('INVITE');
    expect([way(invite), invite.list('Record-Route')[0]]).toEqual([
      `${transport} from 5100`,
      expect.stringContaining(':6100;'),
    ]);
    const ok = await ue.reply(invite, 200, {}, SDP);
    expect(scscf.take(200).header('P-Asserted-Identity')).toBe(`<${ALICE.sip}>`);
    await ue.asCallee(invite, ok).send('BYE');
    expect(scscf.take('BYE').callId).toBe(invite.callId);
  });

  it('keeps its call and its Path through re-authentications', async () => {
    const world = await start();
    const { ue, binding } = world;
    const { caller, callee } = await world.call({ phone: ue });
    let before = binding;
    for (const port of [5101, 5100, 5101]) {
      const again = await world.authenticate(ue);
      expect([again.path, again.set.theirs['port-s'], again.set.theirs['port-c']]).toEqual([
        binding.path,
        '6100',
        `${port}`,
      ]);
      await caller.send('INFO');
      await world.north.reply(world.north.take('INFO'), 200);
      expect(ue.take(200, 'INFO').transport).toBe(transport);
      world.kernel.phoneSide.delete(before.set);
      await world.clock.advance(32_000);
      expect(world.saSetCount()).toBe(1);
      before = again;
    }
    await callee.send('BYE');
    expect(way(ue.take('BYE'))).toBe(`${transport} from 5101`);
  });

  it('gives its identity to nothing that comes in the clear from the same address and ports', async () => {
    const world = await start();
    const { ue, binding } = world;
    world.kernel.phoneSide.delete(binding.set);
    await ue.client.closeConnections();
    await ue.invite('urn:service:sos');
    expect(world.fallback.story).toEqual([]);
    ue.outbound = PCSCF;
    expect(await world.assertedFor(ue)).toEqual([]);
    expect(await world.assertedFor(world.phone)).toEqual([]);
    await ue.invite('tel:+12025550122');
    expect(world.eventsOf('decision').at(-1)).toMatchObject({ outcome: 'reject', reason: 'unregistered' });
  });
});

describe('what real phones do', () => {
  it('rport does not move a UDP response from the server port', async () => {
    const { ue, kernel } = await registered();
    await ue.invite('urn:service:sos', { Via: 'SIP/2.0/UDP 10.9.0.1:6300;branch=z9hG4bKa2;rport;keep' });
    expect(ue.story).toEqual([200, 100]);
    expect(kernel.carried.at(-1)).toMatchObject({ from: { port: 5100 }, to: { port: 6300 } });
  });

  it('a change between UDP and TCP keeps the registration', async () => {
    const world = await registered();
    for (const transport of ['tcp', 'udp', 'tcp']) {
      world.ue.transport = transport;
      expect(await world.assertedFor(world.ue, { Contact: '<sip:another-user@10.9.0.1:6300>' })).toEqual(
        ALICE.associated,
      );
      expect(world.ue.take(180).transport).toBe(transport);
    }
  });

  it('a response over TCP to a request over UDP is taken', async () => {
    const { ue, scscf, terminate, binding } = await registered();
    await terminate(binding);
    const invite = Object.assign(ue.take('INVITE'), { transport: 'tcp' });
    invite.sendBack = (bytes) =>
      ue.transmit(String(bytes).replace('/UDP', '/TCP'), { ...ue.outbound, transport: 'tcp' });
    await ue.reply(invite, 180);
    expect(scscf.story).toEqual([100, 180]);
  });

  it('when TCP closes while the call rings, the answer goes between protected ports', async () => {
    const { ue, north } = await registered({ ue: { transport: 'tcp' } });
    await ue.invite('urn:service:sos', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    await ue.client.closeConnections();
    await north.reply(invite, 200, {}, SDP);
    expect(way(ue.take(200, 'INVITE'))).toBe('tcp from 5100');
  });

  it('a phone that accepts no connection gets requests on its own', async () => {
    const world = await registered({ ue: { transport: 'tcp', tcp: false } });
    await (await world.call({ phone: world.ue })).callee.send('BYE');
    expect(way(world.ue.take('BYE'))).toBe('tcp from 6100');
  });

  it.each([
    [true, 'tcp from 5100'],
    [false, 'udp from 5100'],
  ])('a large request to a phone that listens for TCP (%s) goes %s', async (tcp, expected) => {
    const { ue, terminate, binding } = await registered({ ue: { tcp } });
    await terminate(binding, { Subject: 'x'.repeat(1400) });
    expect(way(ue.take('INVITE'))).toBe(expected);
  });

  it('sec-agree and Security-Verify are taken out of every request, the ACK too', async () => {
    const { ue, north } = await registered();
    const headers = {
      Require: 'precondition, sec-agree',
      'Proxy-Require': 'sec-agree',
      'Security-Verify': ue.set.server,
    };
    const sent = await ue.invite('urn:service:sos', { ...IN_NORTH, ...headers, Subject: 'x'.repeat(2200) });
    await north.reply(north.take('INVITE'), 200, {}, SDP);
    await ue.asCaller(sent, ue.take(200, 'INVITE')).send('ACK', { headers });
    expect(north.story).toEqual(['INVITE', 'ACK']);
    for (const request of [...north.all('INVITE'), ...north.all('ACK')]) {
      expect(request.list('Require')).toEqual(['precondition']);
      expect(request.raw).not.toMatch(/sec-agree|Security-/);
    }
  });

  it('a 380 asserts the Path that the phone has', async () => {
    const { ue, binding } = await registered();
    await ue.invite('urn:service:sos', lteCell('2341500010000001'));
    expect(ue.take(380).header('P-Asserted-Identity')).toBe(binding.ok.header('Path'));
  });
});

describe('clear text from the address of a protected phone', () => {
  it('cannot use the token of its call', async () => {
    const world = await registered();
    const { sent, ok } = await world.call({ phone: world.ue });
    await world.phone.asCaller(sent, ok).send('BYE', { to: PCSCF });
    expect([world.phone.story, world.north.story]).toEqual([
      [401, 403],
      ['INVITE', 'ACK'],
    ]);
  });

  it('cannot cancel its call', async () => {
    const { ue, phone, north } = await registered();
    const sent = await ue.invite('urn:service:sos', IN_NORTH);
    await north.reply(north.take('INVITE'), 180);
    await phone.sameBranch('CANCEL', Object.assign(Object.create(sent), { to: PCSCF }));
    expect(north.story).toEqual(['INVITE']);
    await ue.sameBranch('CANCEL', sent);
    expect(north.story).toEqual(['INVITE', 'CANCEL']);
  });

  it('cannot answer in its name', async () => {
    const { ue, phone, scscf, terminate, binding } = await registered();
    await terminate(binding);
    await phone.reply(Object.assign(ue.take('INVITE'), { sendBack: (bytes) => phone.socket.send(bytes, PCSCF) }), 200);
    expect(scscf.story).toEqual([100]);
  });

  it('gets no request that was meant for the phone, once the associations are gone', async () => {
    const world = await registered({ ue: { transport: 'tcp' } });
    const { callee } = await world.call({ phone: world.ue });
    world.kernel.phoneSide.delete(world.binding.set);
    world.configurations[0].pcscf.ipsec = undefined;
    await world.restart();
    await callee.send('BYE');
    await world.terminate(world.binding, { Priority: 'psap-callback' });
    expect([world.north.story.at(-1), world.scscf.story.at(-1)]).toEqual([480, 430]);
    expect(world.ue.story).toEqual([200, 100, 200]);
  });
});

describe('an emergency registration', () => {
  async function both() {
    const world = await registered();
    const sos = await world.newUe({ sos: true, port: 7300 });
    return Object.assign(world, { sos, emergency: await world.authenticate(sos, { headers: { Expires: 60 } }) });
  }

  it('has an SA set of its own, which allows nothing else and ends alone', async () => {
    const world = await both();
    const { ue, sos } = world;
    expect([world.saSetCount(), await world.assertedFor(sos)]).toEqual([2, ALICE.associated]);
    expect(world.eventsOf('decision').at(-1).reason).toBe('emergency-registration');
    await sos.invite('tel:+12025550122');
    expect(sos.take(403).startLine).toContain('Emergency Calls Only');
    await world.fallback.reply(world.fallback.all('INVITE')[0], 486);
    await world.clock.advance(150_000);
    await ue.invite('tel:+12025550122');
    expect([world.saSetCount(), world.scscf.story]).toEqual([1, ['INVITE']]);
  });

  it('is called back over that SA set', async () => {
    const { sos, ue, terminate, emergency } = await both();
    await terminate(emergency, { Priority: 'psap-callback' });
    expect([sos.story, ue.story]).toEqual([[200, 'INVITE'], [200]]);
  });

  it('may share the phone’s server port with the ordinary one', async () => {
    const world = await registered();
    const { ue, binding } = world;
    ue.sos = true;
    const { set } = await world.authenticate(ue, { over: world.phone });
    expect([set.theirs['port-c'], world.saSetCount()]).toEqual(['5101', 2]);
    await world.terminate(binding);
    expect(way(ue.take('INVITE'))).toBe('udp from 5100');
  });

  it('gives a call the instance ID that it registered with', async () => {
    const world = await startWithIpsec({ ue: { sos: true } });
    await world.authenticate(world.ue, { headers: { Contact: `<${world.ue.uri};sos>;+sip.instance="${IMEI}"` } });
    expect((await world.call({ phone: world.ue })).invite.header('Contact')).toContain(IMEI);
  });

  it.each([
    ['was never answered', () => {}],
    [
      'was refused by the core',
      async ({ ue, icscf }, nonce) => {
        await ue.sendRegister({ nonce });
        await icscf.reply(icscf.take('REGISTER'), 403);
        if (!ue.take(403).body.includes('anonymous-emergencycall')) throw new Error('no invitation');
      },
    ],
  ])(
    'whose challenge %s leaves a call without identity possible, in the clear or over the SA set',
    async (_what, fail) => {
      const world = await startWithIpsec({ ue: { sos: true } });
      await fail(world, (await world.challenge(world.ue)).nonce);
      for (const phone of [world.phone, world.ue]) {
        const { invite, callee } = await world.call({ phone });
        expect(invite.header('P-Asserted-Identity')).toBeUndefined();
        if (phone === world.ue) await world.clock.advance(600_000);
        await callee.send('BYE');
        await phone.reply(phone.take('BYE'), 200);
      }
      await world.clock.advance(62_000);
      expect(world.saSetCount()).toBe(0);
    },
  );
});

describe('a temporary SA set', () => {
  it('has nothing of the registration that it is to renew', async () => {
    const world = await registered();
    await world.challenge(world.ue);
    await world.ue.invite('tel:+12025550122');
    expect([world.ue.take(403).startLine, await world.assertedFor(world.ue)]).toEqual([
      expect.stringContaining('Not Registered'),
      [],
    ]);
  });
});

describe('another subscriber at the same address and ports', () => {
  it('gets neither the identity nor the requests of the first', async () => {
    const world = await registered();
    const { ue, binding } = world;
    const { callee, caller } = await world.call({ phone: ue });
    await world.restart();
    world.kernel.phoneSide.delete(binding.set);
    Object.assign(ue, { who: BOB, set: undefined });
    await world.authenticate(ue, { proposal: { portC: binding.set.portC } });
    expect(await world.assertedFor(ue)).toEqual(BOB.associated);
    await callee.send('BYE');
    await world.terminate(binding, { Priority: 'psap-callback' });
    await caller.send('INFO');
    expect([ue.all('BYE'), ue.all('INVITE'), ue.story.at(-1)]).toEqual([[], [], 403]);
  });
});
