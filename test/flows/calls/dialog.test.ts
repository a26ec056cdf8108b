import { describe, expect, it } from 'vitest';
import { simDns } from '../../simulator/network.js';
import { SDP, uriIn } from '../../simulator/sip-text.js';
import { ECSCF, IN_NORTH, LAYOUTS, PCSCF, PSAPS, World } from '../../simulator/world.js';

describe.each(LAYOUTS)('requests in a dialog, %s', (layout) => {
  const start = (changes?) => World.start(changes, { layout });

  it.each(['PRACK', 'UPDATE', 'INFO', 'INVITE', 'BYE'])('%s passes in both directions', async (method) => {
    const world = await start();
    for (const [end, receiver] of [
      ['caller', world.north],
      ['callee', world.phone],
    ]) {
      const leg = (await world.call())[end];
      await leg.send(method, { body: SDP, headers: { 'X-Note': 'as  sent' } });
      const request = receiver.take(method);
      expect(request).toMatchObject({
        uri: receiver.uri,
        body: SDP,
        lines: expect.arrayContaining(['X-Note: as  sent']),
      });
      expect([...request.list('Route'), ...request.list('Record-Route')]).toEqual([]);
      await receiver.reply(request, 200);
      expect(leg.peer.take(200, method).list('Via')).toHaveLength(1);
      if (method === 'INVITE') await leg.send('ACK');
      expect(receiver.story.at(-1)).toBe(method === 'INVITE' ? 'ACK' : method);
    }
  });

  it('pass in an early dialog', async () => {
    const { phone, north } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    const progress = await north.reply(invite, 183, { Require: '100rel', RSeq: '1' });
    await phone.asCaller(sent, phone.take(183)).send('PRACK', { headers: { RAck: '1 1 INVITE' } });
    await north.asCallee(invite, progress).send('UPDATE');
    expect(north.take('PRACK').header('RAck')).toBe('1 1 INVITE');
    expect(phone.story.at(-1)).toBe('UPDATE');
  });

  it('get their failure as it is, and no 380', async () => {
    const world = await start();
    const { caller } = await world.call();
    await caller.send('INVITE');
    await world.north.reply(world.north.take('INVITE'), 491);
    expect(world.phone.story.at(-1)).toBe(491);
    expect(world.backup.story).toEqual([]);
  });

  it('can be cancelled, and the answer that crosses the CANCEL stands', async () => {
    const world = await start();
    const { caller } = await world.call();
    const sent = await caller.send('INVITE');
    const reinvite = world.north.take('INVITE');
    await world.north.reply(reinvite, 100);
    await world.phone.sameBranch('CANCEL', sent);
    await world.north.reply(reinvite, 200);
    expect(world.north.story.slice(-2)).toEqual(['INVITE', 'CANCEL']);
    expect(world.phone.take(200, 'INVITE').cseq).toBe(2);
  });

  it('get a 408 when the other end has gone (timer B), or has rung for three minutes (timer C)', async () => {
    const world = await start();
    const { caller } = await world.call();
    const first = await caller.send('INVITE');
    await world.clock.advance(32_000);
    await world.phone.sameBranch('ACK', first, world.phone.take(408));
    world.north.always('INVITE', 180);
    const second = await caller.send('INVITE');
    await world.clock.advance(200_000);
    expect(world.north.take('CANCEL').at - second.at).toBe(181_000);
    expect(world.phone.take(408).at - second.at).toBe(181_000);
  });

  it('are routed after a restart with the same secret', async () => {
    const world = await start();
    const { caller, callee } = await world.call();
    await world.restart();
    await caller.send('INFO');
    await callee.send('BYE');
    expect([world.north.story.at(-1), world.phone.story.at(-1)]).toEqual(['INFO', 'BYE']);
  });

  it('are refused after a restart with another secret', async () => {
    const world = await start();
    const { caller } = await world.call();
    await world.restart('another secret');
    await caller.send('BYE');
    expect(world.phone.story.at(-1)).toBe(403);
  });

  it("go to the PSAP's Contact, where that is not where the INVITE went", async () => {
    const world = await start();
    const { caller } = await world.call({ answer: { Contact: `<${PSAPS.south}>` } });
    await caller.send('BYE');
    expect(world.south.story).toEqual(['ACK', 'BYE']);
  });

  describe("when the PSAP's Contact is a name", () => {
    const Contact = '<sip:desk@psap.example.net:5060>';
    const resolving = (addresses) =>
      World.start({}, { layout, dns: simDns({ addresses: { 'psap.example.net': addresses } }) });

    it.each([
      ['of several servers', ['10.0.1.3', '10.0.1.1']],
      ['that DNS does not know', []],
      ['in a family that we do not listen on', ['2001:db8::1']],
    ])('%s, go to the server that answered', async (_, addresses) => {
      const world = await resolving(addresses);
      await (await world.call({ answer: { Contact } })).caller.send('BYE');
      expect([world.north.story, world.south.story]).toEqual([['INVITE', 'ACK', 'BYE'], []]);
    });

    it('of another server, go there', async () => {
      const world = await resolving(['10.0.1.3']);
      await (await world.call({ answer: { Contact } })).caller.send('BYE');
      expect(world.south.story).toEqual(['ACK', 'BYE']);
    });

    it('of several servers, hang up a late answer at the server that gave it', async () => {
      const { phone, north, clock } = await resolving(['10.0.1.3', '10.0.1.1']);
      await phone.invite('tel:112', IN_NORTH);
      await clock.advance(5000);
      await north.reply(north.take('INVITE'), 200, { Contact });
      expect(north.story.slice(-2)).toEqual(['ACK', 'BYE']);
    });
  });

  it('go by way of a proxy that record-routed in front of the PSAP', async () => {
    const { phone, north, south } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 200, {
      'Record-Route': ['<sip:10.0.1.3;lr=on>', ...invite.list('Record-Route')].join(','),
    });
    await phone.asCaller(sent, phone.take(200)).send('BYE');
    expect(south.take('BYE')).toMatchObject({
      uri: north.uri,
      lines: expect.arrayContaining(['Route: <sip:10.0.1.3;lr=on>']),
    });
  });

  it('reach a strict router with its URI in the Request-URI', async () => {
    const { phone, north, south } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 200, { 'Record-Route': ['<sip:10.0.1.3>', ...invite.list('Record-Route')] });
    await phone.asCaller(sent, phone.take(200)).send('BYE');
    const bye = south.take('BYE');
    expect([bye.uri, bye.list('Route')]).toEqual(['sip:10.0.1.3', [`<${north.uri}>`]]);
  });

  it('are taken from a peer that routes strictly', async () => {
    const world = await start();
    const { callee } = await world.call();
    const [first, ...rest] = callee.routes;
    await callee.send('BYE', { uri: uriIn(first), headers: { Route: [...rest, `<${callee.target}>`] } });
    expect(world.phone.take('BYE').uri).toBe(world.phone.uri);
  });

  it('still pass through us when the PSAP leaves Record-Route out of its answer', async () => {
    const world = await start();
    const { ok } = await world.call({ answer: { 'Record-Route': undefined } });
    expect(ok.list('Record-Route')).toHaveLength(2);
    expect(world.north.story).toEqual(['INVITE', 'ACK']);
  });

  it('cross from TCP to UDP by a double Record-Route, on the connection that the phone opened', async () => {
    const world = await start();
    const phone = await world.newPhone({ transport: 'tcp' });
    const { invite, callee } = await world.call({ phone });
    const shape = invite.list('Record-Route').map((entry) => entry.replace(/[^:]*@/, ''));
    expect(shape).toEqual(['<sip:10.0.0.2:5060;lr>', '<sip:10.0.0.1:5060;lr>', '<sip:10.0.0.1:5060;transport=tcp;lr>']);
    await callee.send('BYE');
    expect(world.north.story).toEqual(['INVITE', 'ACK']);
    expect(phone.take('BYE').transport).toBe('tcp');
    expect(world.network.connects.filter(({ address }) => address === phone.address)).toEqual([]);
  });

  it('cross from IPv6 to IPv4', async () => {
    const world = await start({ pcscf: { listen: ['udp:[2001:db8::1]:5060', 'udp:10.0.0.1:5060'] } });
    const phone = await world.newPhone({ address: '2001:db8::81', outbound: { address: '2001:db8::1', port: 5060 } });
    const { callee } = await world.call({ phone });
    await callee.send('BYE');
    expect(world.north.story).toEqual(['INVITE', 'ACK']);
    expect(phone.take('BYE').header('Via')).toMatch('SIP/2.0/UDP [2001:db8::1]:5060;branch=');
  });

  it('reach a phone behind NAT at the address and port that it sent from', async () => {
    const world = await start();
    const phone = await world.newPhone({ port: 61000, sentBy: '192.168.1.5:5060' });
    const { invite, callee } = await world.call({ phone });
    await callee.send('BYE');
    expect(invite.list('Via').at(-1)).toMatch(/;received=10.9.0.2;rport=61000$/);
    expect(phone.take('BYE').uri).toBe('sip:192.168.1.5:5060');
  });

  it.each(['caller', 'callee'])("find an unregistered phone's NAT kept open, until the %s hangs up", async (end) => {
    const world = await start();
    const keepAlives = () =>
      world.network.datagrams.filter(({ text }) => text === '\r\n\r\n').map(({ to }) => to.address);
    await world.call();
    const call = await world.call({ phone: await world.newPhone({ sentBy: '192.168.1.5:5060' }) });
    await world.clock.advance(60_000);
    for (const peer of [call.caller.peer, world.north]) peer.always('BYE', 200);
    await call[end].send('BYE');
    await world.clock.advance(60_000);
    expect(keepAlives()).toEqual(['10.9.0.2', '10.9.0.2']);
  });

  it('reach a phone whose connection has closed, as does the answer', async () => {
    const world = await start();
    const phone = await world.newPhone({ transport: 'tcp' });
    await phone.invite('tel:112', IN_NORTH);
    await phone.closeConnections();
    const invite = world.north.take('INVITE');
    const answer = await world.north.reply(invite, 200);
    await phone.closeConnections();
    await world.north.asCallee(invite, answer).send('BYE');
    expect(phone.story).toEqual([100, 200, 'BYE']);
  });

  it('carry no identity that the phone asserted, in its requests or its responses', async () => {
    const world = await start();
    const { caller, callee } = await world.call();
    const forged = { 'P-Asserted-Identity': '<tel:+1666>', 'P-Access-Network-Info': '3GPP-NR;network-provided' };
    await caller.send('UPDATE', { headers: forged });
    await caller.send('ACK', { headers: forged });
    await callee.send('UPDATE');
    await world.phone.reply(world.phone.take('UPDATE'), 200, forged);
    expect(world.north.story).toEqual(['INVITE', 'ACK', 'UPDATE', 'ACK', 200]);
    expect(world.north.received.filter(({ raw }) => /\+1666|network-provided/.test(raw))).toEqual([]);
  });

  it('take no response that a phone sends round the P-CSCF', async () => {
    const world = await start();
    const { callee } = await world.call();
    await callee.send('UPDATE');
    const update = world.phone.take('UPDATE');
    update.sendBack = (bytes) => world.phone.socket.send(bytes, ECSCF);
    await world.phone.reply(update, 200, { Via: update.list('Via').slice(1), 'P-Asserted-Identity': '<tel:+1666>' });
    expect(world.north.all(200)).toEqual([]);
  });

  it('are taken from a PSAP outside network.trusted, though not its word on who it is', async () => {
    const world = await start({ network: { trusted: ['10.0.0.0/24'] } });
    const { callee } = await world.call();
    await callee.send('BYE', { headers: { 'P-Asserted-Identity': '<tel:+1666>' } });
    expect(world.phone.take('BYE').header('P-Asserted-Identity')).toBeUndefined();
  });

  describe('cannot be used to relay', () => {
    const VICTIM = 'sip:victim@10.0.7.7:5060';

    async function established() {
      const world = await start();
      const victim = await world.peer({ address: '10.0.7.7', port: 5060 });
      return Object.assign(world, { victim }, await world.call());
    }

    it.each([
      ['no Route', () => ({ Route: [] })],
      ['a Route without a token', () => ({ Route: ['<sip:10.0.0.1:5060;lr>'] })],
      [
        'a token that names another flow',
        (routes) => ({ Route: [routes[0].replace('10.0.0.2', '10.0.7.7'), routes[1]] }),
      ],
      ['the rest of the route set removed', (routes) => ({ Route: [routes[0]] })],
      ['the rest of the route set replaced', (routes) => ({ Route: [routes[0], `<${VICTIM};lr>`] })],
      ['a further Route', (routes) => ({ Route: [...routes, `<${VICTIM};lr>`] })],
      ['an unreadable further Route', (routes) => ({ Route: [...routes, `<${VICTIM};lr`] })],
      ['the token of another call', () => ({ 'Call-ID': 'another' })],
    ])('with %s', async (_, tamper) => {
      const { caller, phone, north, victim } = await established();
      for (const method of ['ACK', 'INVITE'])
        await caller.send(method, { uri: VICTIM, to: PCSCF, headers: tamper(caller.routes) });
      expect(phone.story.at(-1)).toBe(403);
      expect([north.story, victim.story]).toEqual([['INVITE', 'ACK'], []]);
    });

    it('with a Route that was hidden in the Call-ID when the token was signed', async () => {
      const world = await start();
      const victim = await world.peer({ address: '10.0.7.7', port: 5060 });
      const { address } = world.phone;
      const { caller } = await world.call({ headers: { ...IN_NORTH, 'Call-ID': `x ${address} victim@10.0.7.7:5060` } });
      const [ours, next] = caller.routes;
      const Route = [ours, `<${VICTIM};lr>`, next.replace('sip:', `sip:${address}%20`)];
      await caller.send('INVITE', { headers: { 'Call-ID': 'x', Route } });
      expect([victim.story, world.phone.story.at(-1)]).toEqual([[], 403]);
    });

    it('with a maddr on a later Route, which the next proxy might follow', async () => {
      const { caller, phone } = await established();
      const [ours, next] = caller.routes;
      await caller.send('INFO', { headers: { Route: [ours, next.replace(';lr', ';lr;maddr=10.0.7.7')] } });
      expect(phone.story.at(-1)).toBe(403);
    });

    it('with another Request-URI, from either end', async () => {
      const { caller, callee, phone, north, victim } = await established();
      await caller.send('INFO', { uri: VICTIM });
      await callee.send('INFO', { uri: VICTIM });
      expect([north.story.at(-1), phone.story.at(-1), victim.story]).toEqual(['INFO', 'INFO', []]);
    });

    it("by another host that has seen the phone's token", async () => {
      const world = await established();
      const thief = await world.newPhone();
      await thief.asCaller(world.sent, world.ok).send('BYE');
      expect([thief.story, world.north.story]).toEqual([[403], ['INVITE', 'ACK']]);
    });

    it('by a phone that goes round the P-CSCF', async () => {
      const { caller, phone, north } = await established();
      await caller.send('INFO', { to: ECSCF, headers: { Route: caller.routes.slice(1) } });
      expect([phone.story.at(-1), north.story]).toEqual([403, ['INVITE', 'ACK']]);
    });

    it("by an untrusted host that has seen the core's token", async () => {
      const world = await established();
      const thief = Object.assign(world.callee, { peer: await world.newPhone() });
      await thief.send('BYE', { to: PCSCF, headers: { Route: thief.routes.slice(1) } });
      expect([thief.peer.story, world.phone.story]).toEqual([[403], [100, 200]]);
    });

    it("and a phone never sees the core's tokens", async () => {
      const { invite, phone } = await established();
      const seen = phone.received.map(({ raw }) => raw).join();
      expect(invite.list('Record-Route').filter((entry) => seen.includes(entry))).toEqual([]);
    });
  });
});
