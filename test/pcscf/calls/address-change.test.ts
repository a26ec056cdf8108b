import { describe, expect, it } from 'vitest';
import { ALICE, BOB, IMEI, startWithCore } from '../../simulator/core.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, PCSCF } from '../../simulator/world.js';

const NAT = '10.9.5.5';
const INSIDE = '192.168.1.5:5060';
const OTHER_IMEI = '<urn:gsma:imei:00101000-000099-0>';
const QUIET = { failover: { probeIntervalMs: 0 } };
const withInstance = (phone, imei = IMEI) => ({ Contact: `<${phone.uri}>;+sip.instance="${imei}"` });
const ofCalls = (peer) =>
  peer.received.filter(({ cseqMethod }) => cseqMethod !== 'REGISTER').map(({ method, status }) => method ?? status);

describe('a registration without IPsec, TLS or NAT', () => {
  const overTcp = (phone) => Object.assign(phone, { transport: 'tcp', sourcePort: 43551 });

  it('holds for a large INVITE over TCP from another port, emergency or not', async () => {
    const world = await startWithCore();
    await world.register();
    overTcp(world.phone);
    expect(await world.assertedFor(world.phone, { Subject: 'x'.repeat(1400) })).toEqual(ALICE.associated);
    await world.phone.invite(BOB.tel);
    expect(world.scscf.take('INVITE').header('P-Asserted-Identity')).toBe(`<${ALICE.sip}>`);
  });

  it('made over TCP holds for UDP, and its refresh from another port is one of a known phone', async () => {
    const world = await startWithCore();
    await world.register({ phone: overTcp(world.phone) });
    world.phone.transport = 'udp';
    expect(await world.assertedFor()).toEqual(ALICE.associated);
    expect((await world.register()).request.header('Authorization')).toContain('ip-assoc-yes');
  });

  it('does not hold for another sent-by, or for its own sent-by from another address', async () => {
    const world = await startWithCore();
    await world.register();
    const { address } = world.phone;
    for (const place of [
      { address, port: 5062 },
      { address, port: 5064, sentBy: INSIDE },
      { sentBy: `${address}:5060` },
    ])
      expect(await world.assertedFor(await world.newPhone(place))).toEqual([]);
  });

  it.each([
    ['a second subscriber has registered there', { who: BOB }, {}],
    ['a phone behind NAT has registered there', {}, { sentBy: INSIDE }],
  ])('holds only on its flow once %s, even after that one has left', async (_, registration, place) => {
    const world = await startWithCore();
    await world.register();
    const phone = await world.newPhone({ address: world.phone.address, port: 5062, ...place });
    await world.register({ phone, ...registration });
    await world.register({ phone, ...registration, headers: { Expires: 0 } });
    expect([await world.assertedFor(), await world.assertedFor(overTcp(world.phone))]).toEqual([ALICE.associated, []]);
  });

  it.each([
    ['another port', 'sip:alice@10.9.0.1:6000'],
    ['no port', 'sip:alice@10.9.0.1'],
    ['another transport', 'sip:alice@10.9.0.1:5060;transport=tcp'],
    ['no user', 'sip:10.9.0.1:6000'],
  ])('comes of a 200 that lists its contact with %s, for the time given there', async (_, listed) => {
    const world = await startWithCore();
    const Contact = ['<sip:alice@10.9.9.9>;expires=900', `<${listed}>;expires=60`];
    await world.register({ headers: { Contact: '<sip:alice@10.9.0.1:5060>' }, answer: { Contact } });
    expect(await world.assertedFor()).toEqual(ALICE.associated);
    await world.clock.advance(60_000);
    expect(await world.assertedFor()).toEqual([]);
  });
});

it('a registration behind NAT comes of a 200 that lists the public address', async () => {
  const world = await startWithCore();
  const phone = await world.newPhone({ address: NAT, port: 61000, sentBy: INSIDE });
  await world.register({ phone, answer: { Contact: `<sip:${NAT}:61000>;expires=600` } });
  expect(await world.assertedFor(phone)).toEqual(ALICE.associated);
});

describe.each(LAYOUTS)('a call follows its phone, %s', (layout) => {
  async function start(options = {}) {
    const world = await startWithCore(QUIET, { layout, ...options });
    const behindNat = (port, more = {}) => world.newPhone({ address: NAT, port, sentBy: INSIDE, ...more });
    return Object.assign(world, { behindNat });
  }

  describe('whose connection is lost while it rings', () => {
    async function ringing({ registered = true } = {}) {
      const world = await start();
      const phone = await world.behindNat(61000, { transport: 'tcp' });
      if (registered) await world.register({ phone });
      const sent = await phone.invite('tel:112', { ...IN_NORTH, ...(!registered && withInstance(phone)) });
      const invite = world.north.take('INVITE');
      await world.north.reply(invite, 180);
      await phone.closeConnections();
      return Object.assign(world, { phone, sent, invite });
    }

    it.each([
      ['before', true],
      ['after', true],
      ['before', false],
    ])('and which registers %s the answer (registered before the call: %s)', async (when, registered) => {
      const { phone, north, sent, invite, register, clock } = await ringing({ registered });
      const steps = [
        () => register({ phone, headers: registered ? {} : withInstance(phone) }),
        () => north.reply(invite, 200, {}, SDP),
      ];
      for (const step of when === 'before' ? steps : steps.toReversed()) await step().then(() => clock.advance(3000));
      await phone.asCaller(sent, phone.take(200, 'INVITE')).send('ACK');
      await clock.advance(60_000);
      expect(north.story).toEqual(['INVITE', 'ACK']);
    });

    it('with its 487, when it cancels over a new connection', async () => {
      const { phone, sent } = await ringing();
      await phone.sameBranch('CANCEL', sent);
      expect(phone.story.at(-1)).toBe(487);
    });

    it('with its 380, when every PSAP has failed meanwhile', async () => {
      const { phone, north, invite, register, clock } = await ringing();
      await north.reply(invite, 486);
      await clock.advance(10_000);
      await register({ phone });
      expect(phone.story.slice(-2)).toEqual([200, 380]);
    });

    it.each([
      ['still rings', ['INVITE', 'CANCEL']],
      ['has answered', ['INVITE', 'ACK', 'BYE']],
    ])('and tells a PSAP that %s after 20 s, if it does not come back', async (state, story) => {
      const { north, invite, clock } = await ringing();
      if (state === 'has answered') await north.reply(invite, 200, {}, SDP);
      await clock.advance(19_999);
      expect(north.story).toEqual(['INVITE']);
      await clock.advance(1);
      expect([north.story, north.take(story.at(-1)).header('Reason')]).toEqual([
        story,
        expect.stringMatching(/^SIP;cause=503/),
      ]);
    });

    it('but not to another subscriber who has its private address', async () => {
      const { north, invite, register, behindNat } = await ringing();
      const neighbour = await behindNat(61001, { transport: 'tcp' });
      await register({ phone: neighbour, who: BOB });
      await north.reply(invite, 200, {}, SDP);
      expect(ofCalls(neighbour)).toEqual([]);
    });
  });

  it('or tells the PSAP, when a phone on UDP neither acknowledges the answer nor answers OPTIONS', async () => {
    const { phone, north, clock } = await start();
    await phone.invite('tel:112', IN_NORTH);
    phone.handlers = {};
    await north.reply(north.take('INVITE'), 200, {}, SDP);
    await clock.advance(28_000);
    expect(north.story).toEqual(['INVITE', 'ACK', 'BYE']);
  });

  it('that repeats its INVITE from a new port, whatever comes late from the old one', async () => {
    const { behindNat, north } = await start();
    const [old, moved] = [await behindNat(61000), await behindNat(61001)];
    const sent = await old.invite('tel:112', IN_NORTH);
    for (const phone of [moved, old]) await phone.sendRaw(sent.raw);
    await north.reply(north.take('INVITE'), 200, {}, SDP);
    expect([old.story, moved.story.at(-1)]).toEqual([[100], 200]);
  });

  describe('that repeats its INVITE from a new address', () => {
    async function repeating() {
      const world = await start();
      await world.register({ headers: withInstance(world.phone) });
      world.north.always('INVITE', 180);
      const [sent, elsewhere] = [await world.phone.invite('tel:112', IN_NORTH), await world.newPhone()];
      await elsewhere.sendRaw(sent.raw);
      return Object.assign(world, { sent, elsewhere });
    }

    it('and registers there, with no second call', async () => {
      const { sent, elsewhere, register, clock, north } = await repeating();
      expect(elsewhere.story).toEqual([]);
      await register({ phone: elsewhere, headers: withInstance(elsewhere) });
      await clock.advance(7500);
      await elsewhere.sendRaw(sent.raw);
      await elsewhere.sameBranch('CANCEL', sent);
      expect([ofCalls(elsewhere), north.story]).toEqual([
        [180, 180, 200, 487],
        ['INVITE', 'CANCEL'],
      ]);
    });

    it('or else gets a second call after 7 s', async () => {
      const { sent, elsewhere, clock } = await repeating();
      await clock.advance(7500);
      await elsewhere.sendRaw(sent.raw);
      expect(elsewhere.story).toEqual([100, 180]);
    });
  });

  describe('whose port a NAT gives to another subscriber', () => {
    async function connected(options = {}) {
      const world = await start(options);
      const old = await world.behindNat(61000);
      await world.register({ phone: old });
      const call = await world.call({ phone: old });
      const moved = await world.behindNat(61001);
      const steps = {
        async stranger() {
          await world.register({ phone: old, who: BOB });
          old.received.length = 0;
        },
        register: () => world.register({ phone: moved }),
        request: () => Object.assign(call.caller, { peer: moved }).send('INFO'),
        reinvite: () => call.callee.send('INVITE', { body: SDP }),
        restart: () => world.restart(),
      };
      return Object.assign(world, call, { old, moved, steps });
    }

    it.each([
      'register stranger reinvite',
      'stranger register reinvite',
      'stranger reinvite register',
      'reinvite stranger register',
      'stranger request reinvite',
      'stranger reinvite request',
      'restart stranger register reinvite',
      'restart register stranger reinvite',
      'restart stranger reinvite register',
    ])('%s', async (order) => {
      const { steps, clock, old, moved, north } = await connected();
      for (const step of order.split(' ')) await steps[step]().then(() => clock.advance(2500));
      await moved.reply(moved.take('INVITE'), 200, {}, SDP);
      expect([ofCalls(old), north.story.at(-1)]).toEqual([[], 200]);
    });

    describe('who has not registered, and says 481', () => {
      it.each(['INVITE', 'UPDATE', 'BYE'])('to a %s, which then goes to the caller', async (method) => {
        const { steps, callee, clock, old, moved, north } = await connected();
        await callee.send(method);
        await old.reply(old.take(method), 481);
        await clock.advance(5000);
        await steps.register();
        await moved.reply(moved.take(method), 200);
        expect(north.story.at(-1)).toBe(method === 'BYE' ? 481 : 200);
      });

      it('which stands after 20 s', async () => {
        const { steps, clock, old, north } = await connected();
        await steps.reinvite();
        await old.reply(old.take('INVITE'), 481);
        await clock.advance(19_999);
        expect(north.all(481)).toEqual([]);
        await clock.advance(1);
        expect(north.story.at(-1)).toBe(481);
      });
    });

    it('and gets no ACK for a refusal that the caller sends from its new port', async () => {
      const { steps, old, moved } = await connected();
      await steps.reinvite();
      const sendBack = (bytes) => moved.socket.send(bytes, PCSCF);
      await old.reply(Object.assign(old.take('INVITE'), { sendBack }), 488);
      expect([old.all('ACK').length, moved.all('ACK').length]).toEqual([0, 1]);
    });

    it('and gets no repetition of a request that has outlasted the call', async () => {
      const { steps, caller, clock, old, north } = await connected();
      await steps.reinvite();
      await caller.send('BYE');
      await north.reply(north.take('BYE'), 200);
      await steps.stranger();
      await clock.advance(10_000);
      expect(ofCalls(old)).toEqual([]);
    });

    it("and gets no response to a request of the caller's that has outlasted the call", async () => {
      const { steps, caller, callee, old, north } = await connected();
      await caller.send('INFO');
      await callee.send('BYE');
      await old.reply(old.take('BYE'), 200);
      await steps.stranger();
      await north.reply(north.take('INFO'), 481);
      expect(ofCalls(old)).toEqual([]);
    });

    it('through a restart with a store', async () => {
      const { steps, old, moved } = await connected({ shared: true });
      for (const step of ['stranger', 'request', 'restart', 'reinvite']) await steps[step]();
      expect([ofCalls(old), moved.story.at(-1)]).toEqual([[], 'INVITE']);
    });

    it('or tells the PSAP by a 480 after 20 s, and leaves hanging up to it', async () => {
      const { steps, clock, old, north } = await connected();
      for (const step of ['stranger', 'reinvite']) await steps[step]();
      await clock.advance(20_000);
      expect(north.story.at(-1)).toBe(480);
      await clock.advance(3_600_000);
      expect([ofCalls(old), north.all('BYE')]).toEqual([[], []]);
    });

    it("and takes no request of the call from that subscriber's flow", async () => {
      const { steps, caller, old, north } = await connected();
      await steps.stranger();
      await caller.send('BYE');
      expect([old.story, north.all('BYE')]).toEqual([[403], []]);
    });

    it('also when the caller had not registered', async () => {
      const world = await start();
      const phone = await world.behindNat(61000);
      const { callee } = await world.call({ phone });
      await world.register({ phone: Object.assign(phone, { sentBy: '192.168.1.6:5060' }), who: BOB });
      await callee.send('INVITE');
      expect(phone.all('INVITE')).toEqual([]);
    });
  });

  describe('to a new address', () => {
    async function connected(headers = () => ({})) {
      const world = await start();
      await world.register({ headers: headers(world.phone) });
      return Object.assign(world, await world.call(), { elsewhere: await world.newPhone() });
    }

    it('once the same device has registered there, and not before', async () => {
      const { caller, callee, register, elsewhere, north, phone } = await connected(withInstance);
      await Object.assign(caller, { peer: elsewhere }).send('INFO');
      await register({ phone: elsewhere, headers: withInstance(elsewhere) });
      await callee.send('UPDATE');
      await caller.send('BYE');
      expect([elsewhere.story[0], elsewhere.take('UPDATE').uri]).toEqual([403, elsewhere.uri]);
      expect([north.story.at(-1), phone.all('UPDATE')]).toEqual(['BYE', []]);
    });

    it.each([
      ['is silent', 'elsewhere'],
      ['answers', 'phone'],
    ])('without an instance ID, when its old flow %s: the call is at %s', async (state, where) => {
      const world = await connected();
      if (state === 'is silent') world.phone.handlers = {};
      await world.register({ phone: world.elsewhere });
      await world.clock.advance(2000);
      await world.callee.send('BYE');
      expect(['phone', 'elsewhere'].filter((name) => world[name].all('BYE').length > 0)).toEqual([where]);
    });

    it.each([
      ["the subscriber's other device", ALICE, OTHER_IMEI, false],
      ['another subscriber who claims its IMEI', BOB, IMEI, false],
      ['its own emergency registration', ALICE, IMEI, true],
    ])('but not to %s', async (_, who, imei, sos) => {
      const { callee, register, elsewhere, phone, clock } = await connected(withInstance);
      phone.handlers = {};
      const Contact = `<${elsewhere.uri}${sos ? ';sos' : ''}>;+sip.instance="${imei}"`;
      await register({ phone: elsewhere, who, headers: { Contact } });
      await clock.advance(5000);
      await callee.send('BYE');
      expect([phone.story.at(-1), ofCalls(elsewhere)]).toEqual(['BYE', []]);
    });

    it.each([true, false])('from where it can cancel, if it has registered there: %s', async (registers) => {
      const world = await start();
      const { phone, north, register } = world;
      await register({ headers: withInstance(phone) });
      north.always('INVITE', 180);
      const sent = await phone.invite('tel:112', IN_NORTH);
      const elsewhere = await world.newPhone();
      if (registers) await register({ phone: elsewhere, headers: withInstance(elsewhere) });
      await elsewhere.sameBranch('CANCEL', sent);
      expect([north.story.at(-1), elsewhere.story.at(-1)]).toEqual(registers ? ['CANCEL', 487] : ['INVITE', 481]);
    });
  });

  describe.each(['udp', 'tcp'])('that registered over UDP and calls over %s', (transport) => {
    async function connected() {
      const world = await start();
      const phone = Object.assign(await world.newPhone({ transport: 'tcp' }), { transport: 'udp' });
      await world.register({ phone });
      const { callee } = await world.call({ phone: Object.assign(phone, { transport }) });
      return Object.assign(world, { phone, callee });
    }

    it('but not to a second device without an instance ID', async () => {
      const world = await connected();
      const second = await world.newPhone();
      await world.register({ phone: second });
      await world.clock.advance(3000);
      await world.callee.send('INFO');
      expect([world.phone.all('INFO').length, ofCalls(second)]).toEqual([1, []]);
    });

    it('and leaves an address that another subscriber has got', async () => {
      const { phone, callee, register } = await connected();
      await phone.closeConnections();
      await register({ phone: Object.assign(phone, { transport: 'udp' }), who: BOB });
      await callee.send('INVITE');
      expect(phone.all('INVITE')).toEqual([]);
    });
  });

  describe.each([
    ['udp', 'tcp'],
    ['tcp', 'udp'],
    ['tcp', 'tcp'],
  ])('on %s, whose address goes to a subscriber on %s', (first, second) => {
    it.each(['answer', 'callback', 'identity'])('but its %s does not', async (what) => {
      const world = await start();
      const phone = Object.assign(await world.newPhone({ transport: 'tcp' }), { transport: first });
      const registration = await world.register({ phone });
      await phone.invite('tel:112', IN_NORTH);
      const invite = world.north.take('INVITE');
      await world.north.reply(invite, 180);
      await phone.closeConnections();
      await world.register({ phone: Object.assign(phone, { transport: second }), who: BOB });
      phone.received.length = 0;
      if (what === 'answer') await world.north.reply(invite, 200, {}, SDP);
      if (what === 'callback') await world.terminate(registration, { Priority: 'psap-callback' });
      const got = [...phone.story];
      const asserted = await world.assertedFor(Object.assign(phone, { transport: first }));
      expect([got, asserted.filter((uri) => ALICE.associated.includes(uri))]).toEqual([[], []]);
    });
  });

  it('over its open connection, though another subscriber names the same port in Via', async () => {
    const world = await start();
    const phone = await world.newPhone({ transport: 'tcp' });
    const other = await world.newPhone({ address: phone.address, port: 5062, sentBy: phone.sentBy, transport: 'tcp' });
    await world.register({ phone });
    const { callee } = await world.call({ phone });
    await world.register({ phone: other, who: BOB });
    await callee.send('BYE');
    expect([phone.story.at(-1), await world.assertedFor(phone)]).toEqual(['BYE', ALICE.associated]);
  });

  it('that stays on UDP behind NAT after one request over a connection which it then closes', async () => {
    const world = await start();
    const phone = await world.behindNat(61000);
    const { caller, callee } = await world.call({ phone });
    await caller.send('INFO', { to: { ...PCSCF, transport: 'tcp' } });
    await phone.closeConnections();
    await callee.send('UPDATE');
    expect([world.north.story.at(-1), phone.take('UPDATE').transport]).toEqual(['INFO', 'udp']);
  });

  it.each([
    [
      'refreshes its registration without Authorization',
      ({ register }) => register({ headers: { Authorization: undefined } }),
    ],
    ['registers its ordinary identity first after a restart', (world) => world.restart().then(() => world.register())],
  ])('that has an emergency identity of its own, and %s', async (_, step) => {
    const world = await start();
    await world.register();
    await world.register({ sos: true, who: { ...ALICE, aor: ALICE.sip } });
    const { caller, callee } = await world.call();
    await step(world);
    await callee.send('INFO');
    await caller.send('BYE');
    expect([world.phone.story.at(-1), world.north.story.at(-1)]).toEqual(['INFO', 'BYE']);
  });

  it('that is being called back', async () => {
    const world = await start();
    const [old, moved] = [await world.behindNat(61000), await world.behindNat(61001)];
    const sent = await world.terminate(await world.register({ phone: old }), { Priority: 'psap-callback' });
    await old.reply(old.take('INVITE'), 180);
    await world.register({ phone: moved });
    await world.scscf.sameBranch('CANCEL', sent);
    expect([old.all('CANCEL'), ofCalls(moved)]).toEqual([[], ['CANCEL']]);
  });
});

describe('a phone behind NAT whose flow has died unnoticed', () => {
  async function ringing(transport) {
    const world = await startWithCore(QUIET);
    const at = (port) => world.newPhone({ address: NAT, port, sentBy: INSIDE, transport });
    const [before, after] = [await at(61000), await at(61001)];
    await world.register({ phone: before, headers: withInstance(before) });
    const sent = await before.invite('tel:112');
    const invite = world.fallback.take('INVITE');
    await world.fallback.reply(invite, 180);
    return Object.assign(world, { before, after, sent, invite });
  }

  it.each(['udp', 'tcp'])('gets the 380 that it has missed once it has registered again, on %s', async (transport) => {
    const { fallback, invite, after, register } = await ringing(transport);
    await fallback.reply(invite, 486);
    await register({ phone: after, headers: withInstance(after) });
    expect(ofCalls(after)).toEqual([380]);
  });

  it('gets the response to a repeated request at the port that it repeated it from', async () => {
    const { before, after, sent } = await ringing('udp');
    await after.sendRaw((await before.sameBranch('CANCEL', sent)).raw);
    expect([before, after].map((phone) => phone.all(200, 'CANCEL').length)).toEqual([1, 1]);
  });
});

it('a registration that is read from the store after the phone has made a later one does not count', async () => {
  const world = await startWithCore(QUIET, { shared: true });
  const { backend, clock, fallback } = world;
  const at = (port) => world.newPhone({ address: NAT, port, sentBy: INSIDE });
  const [before, after] = [await at(61000), await at(61001)];
  await world.register({ phone: before, headers: withInstance(before) });
  await clock.advance(1000);
  backend.state = 'down';
  await world.restart();
  await world.register({ phone: after, headers: withInstance(after) });
  await after.invite('tel:112');
  const invite = fallback.take('INVITE');
  await fallback.reply(invite, 180);
  backend.state = 'up';
  await clock.advance(5000);
  await fallback.reply(invite, 200);
  expect([ofCalls(before), ofCalls(after)]).toEqual([[], [100, 180, 200]]);
  expect(await world.assertedFor(before)).toEqual([]);
});
