import { describe, expect, it } from 'vitest';
import { BOB, startWithCore } from '../../simulator/core.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, PCSCF, World } from '../../simulator/world.js';

const DAY_MS = 24 * 3_600_000;
const QUIET = { failover: { probeIntervalMs: 0 } };
const refusals = (world) => world.eventsOf('dialog-refused').map(({ reason }) => reason);

/** The caller's leg of a call that it cancelled at the 180. */
async function cancelled(world) {
  const { phone, north } = world;
  const sent = await phone.invite('tel:112', IN_NORTH);
  const invite = north.take('INVITE');
  await north.reply(invite, 180);
  const leg = phone.asCaller(sent, phone.take(180));
  await phone.sameBranch('CANCEL', sent);
  await north.reply(north.take('CANCEL'), 200);
  await north.reply(invite, 487);
  north.received.length = 0;
  return leg;
}

describe.each(LAYOUTS)('a route set is no relay, %s', (layout) => {
  const start = (changes = {}, options = {}) => World.start({ ...QUIET, ...changes }, { layout, ...options });
  const NEW_TAGS = { From: '<tel:+1666>;tag=new', To: '<tel:112>;tag=newer' };

  describe.each(['without a restart', 'after a restart', 'after a restart with a store'])('%s', (when) => {
    async function afterCancel() {
      const world = await start({}, { shared: when.endsWith('store') });
      const leg = await cancelled(world);
      for (const data of world.configurations) data.pcscf &&= { ...data.pcscf, unregistered: 'redirect' };
      if (when.startsWith('after')) await world.restart();
      return Object.assign(world, { leg });
    }

    it.each([
      ['new tags', NEW_TAGS],
      ['a new From tag', { From: NEW_TAGS.From }],
      ['a new To tag', { To: NEW_TAGS.To }],
    ])('that of a cancelled call, with %s', async (_, headers) => {
      const world = await afterCancel();
      for (const uri of [world.leg.target, 'urn:service:sos', 'tel:+19005550199'])
        await world.leg.send('INVITE', { uri, headers, body: SDP });
      expect([world.phone.story.slice(-3), world.north.story]).toEqual([[403, 403, 403], []]);
      expect(refusals(world)).toEqual(Array(3).fill('bad-token'));
    });

    it('that of a cancelled call, with its own tags: only a node without state asks the PSAP, and only once', async () => {
      const world = await afterCancel();
      world.north.always('INFO', 481);
      for (let tries = 0; tries < 3; tries++) await world.leg.send('INFO');
      expect([world.phone.story.slice(-3), world.north.story]).toEqual([
        [481, 481, 481],
        when === 'after a restart' ? ['INFO'] : [],
      ]);
    });
  });

  it.each(['caller', 'callee'])('that of a call which the %s has ended, from either end', async (who) => {
    const world = await start();
    const call = await world.call();
    for (const peer of [world.phone, world.north]) peer.always('BYE', 200);
    await call[who].send('BYE');
    for (const end of ['caller', 'callee']) await call[end].send('MESSAGE');
    expect([world.phone.all('MESSAGE'), world.north.all('MESSAGE'), refusals(world)]).toEqual([
      [],
      [],
      ['ended', 'ended'],
    ]);
  });

  it('that of a PSAP which was given up, while the next one rings and after it has answered', async () => {
    const { phone, north, backup } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    const ringing = await north.reply(invite, 180);
    const [toNorth, fromNorth] = [phone.asCaller(sent, phone.take(180)), north.asCallee(invite, ringing)];
    await north.reply(invite, 486);
    for (const status of [180, 200]) {
      await backup.reply(backup.all('INVITE')[0], status);
      for (const leg of [toNorth, fromNorth]) await leg.send('INFO');
    }
    expect([phone, north].flatMap((peer) => [peer.all('INFO').length, peer.all(481).length])).toEqual([0, 2, 0, 2]);
  });

  describe.each(['with its state', 'after a restart'])('a live call %s', (when) => {
    it.each([
      'tel:+19005550199',
      'sip:anyone@10.0.7.7',
      'sip:+19005550199@10.0.1.3:5060',
      'sip:desk@10.0.1.3:5060;maddr=10.0.7.7',
    ])('passes a request for %s only to the Contact of the PSAP behind a proxy', async (uri) => {
      const world = await start();
      const { phone, north } = world;
      const sent = await phone.invite('tel:112', IN_NORTH);
      const invite = north.take('INVITE');
      const Contact = '<sip:desk@10.0.1.3:5060>';
      await north.reply(invite, 200, {
        Contact,
        'Record-Route': ['<sip:10.0.1.1;lr>', ...invite.list('Record-Route')],
      });
      if (when === 'after a restart') await world.restart();
      await phone.asCaller(sent, phone.take(200)).send('MESSAGE', { uri });
      expect(north.take('MESSAGE').uri).toBe('sip:desk@10.0.1.3:5060');
    });
  });

  it('a call whose state was lost is taken up for a day, and one whose state is there for any time', async () => {
    const [lost, kept] = [await start(), await start()];
    const [early, late, long] = [await lost.call(), await lost.call(), await kept.call()];
    await lost.restart();
    await lost.clock.advance(DAY_MS - 60_000);
    await early.caller.send('INFO');
    await lost.clock.advance(60_000);
    await late.caller.send('BYE');
    await kept.clock.advance(DAY_MS + 60_000);
    await long.caller.send('BYE');
    expect([lost.north.all('INFO').length > 0, lost.north.all('BYE'), refusals(lost)]).toEqual([
      true,
      [],
      ['expired-token'],
    ]);
    expect(kept.north.story.at(-1)).toBe('BYE');
  });

  it('takes ACK and BYE with our plain URI before the route set', async () => {
    const { phone, north } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await north.reply(north.take('INVITE'), 200);
    const leg = phone.asCaller(sent, phone.take(200));
    await leg.send('ACK', { headers: { Route: ['<sip:10.0.0.1:5060;lr>', ...leg.routes] } });
    await leg.send('BYE', { headers: { Route: ['<sip:pcscf.example.net;lr>', ...leg.routes].join(', ') } });
    expect([north.story, north.take('BYE').list('Route')]).toEqual([['INVITE', 'ACK', 'BYE'], []]);
  });

  it.each([
    ['BYE', 'no token', () => []],
    ['UPDATE', 'no token', () => []],
    ['BYE', 'a bad token', (routes) => routes.slice(0, 1)],
    ['INVITE', 'a bad token', (routes) => routes.slice(0, 1)],
  ])('a %s with %s for a PSAP at sip:112 is not told to redial', async (method, _, routes) => {
    const world = await start();
    const { caller } = await world.call({ answer: { Contact: '<sip:112@10.0.1.1:5060>' } });
    await caller.send(method, { to: PCSCF, headers: { Route: routes(caller.routes) } });
    expect([world.phone.story.at(-1), refusals(world).length]).toEqual([403, 1]);
  });
});

describe('the route set of an ordinary dialog', () => {
  async function established(method, headers = {}, answer = {}) {
    const world = await startWithCore(QUIET);
    const { phone, scscf } = world;
    await world.register();
    const sent = await phone.request(method, BOB.tel, { headers });
    const request = scscf.take(method);
    const ok = await scscf.reply(request, method === 'REFER' ? 202 : 200, answer);
    const [caller, callee] = [phone.asCaller(sent, phone.take(ok.status, method)), scscf.asCallee(request, ok)];
    if (method === 'INVITE') await caller.send('ACK');
    phone.always('NOTIFY', 200);
    for (const name of ['BYE', 'SUBSCRIBE', 'REFER']) scscf.always(name, 200);
    return Object.assign(world, { caller, callee });
  }
  const notify = (leg, state) => leg.send('NOTIFY', { headers: { Event: 'reg', 'Subscription-State': state } });

  it('is of no use after the call and de-registration', async () => {
    const { caller, register, phone, scscf } = await established('INVITE');
    await caller.send('BYE');
    await register({ headers: { Expires: 0 } });
    await caller.send('INVITE');
    await caller.send('INVITE', { headers: { To: '<tel:+19005550199>;tag=x' } });
    expect([phone.story.slice(-2), scscf.story]).toEqual([
      [481, 403],
      ['INVITE', 'ACK', 'BYE'],
    ]);
  });

  it.each(['SUBSCRIBE', 'REFER'])('of a %s lasts until its last NOTIFY', async (method) => {
    const { caller, callee, phone, scscf } = await established(method, { Event: 'reg' }, { Expires: 600 });
    await notify(callee, 'active;expires=600');
    await caller.send('SUBSCRIBE', { headers: { Expires: 0 } });
    await notify(callee, 'terminated');
    await caller.send('SUBSCRIBE');
    expect([phone.all('NOTIFY').length, scscf.all(200).length, phone.story.at(-1)]).toEqual([2, 2, 481]);
  });

  it('of a subscription carries no call', async () => {
    const { caller, phone, scscf } = await established('SUBSCRIBE', { Event: 'reg' });
    await caller.send('INVITE');
    expect([phone.story.at(-1), scscf.story]).toEqual([481, ['SUBSCRIBE']]);
  });

  it('of a subscription lasts until it expires, which a refresh puts off', async () => {
    const { caller, callee, clock, scscf } = await established('SUBSCRIBE', { Event: 'reg' }, { Expires: 600 });
    scscf.handlers.SUBSCRIBE = (request) => scscf.respond(request, 200, { Expires: 600 });
    await clock.advance(500_000);
    await caller.send('SUBSCRIBE');
    for (const ms of [620_000, 20_000]) {
      await clock.advance(ms);
      await notify(callee, 'active');
    }
    expect(scscf.story.slice(-2)).toEqual([200, 481]);
  });

  it('of a subscription may come from a NOTIFY that overtakes the 200', async () => {
    const { phone, scscf, register } = await startWithCore(QUIET);
    await register();
    await phone.request('SUBSCRIBE', BOB.tel, { headers: { Event: 'reg' } });
    const request = scscf.take('SUBSCRIBE');
    await notify(scscf.asCallee(request, { header: () => `<${BOB.tel}>;tag=n` }), 'active;expires=600');
    const notified = phone.take('NOTIFY');
    await phone.asCallee(notified, await phone.reply(notified, 200)).send('SUBSCRIBE');
    expect(scscf.take('SUBSCRIBE').uri).toBe(scscf.uri);
  });

  it('of a call passes the last NOTIFY of a transfer after the BYE, and nothing else', async () => {
    const { caller, callee, phone } = await established('INVITE');
    await caller.send('REFER');
    await caller.send('BYE');
    await callee.send('INFO');
    for (let times = 0; times < 2; times++) await notify(callee, 'terminated');
    expect([phone.all('INFO').length, phone.all('NOTIFY').length]).toEqual([0, 1]);
  });
});

it('a subscription to an emergency service ends when it expires', async () => {
  const { phone, north, clock } = await World.start(QUIET);
  const sent = await phone.request('SUBSCRIBE', 'urn:service:sos', { headers: IN_NORTH });
  await north.reply(north.take('SUBSCRIBE'), 200, { Expires: 60 });
  await clock.advance(100_000);
  await phone.asCaller(sent, phone.take(200)).send('SUBSCRIBE');
  expect([phone.story.at(-1), north.story]).toEqual([481, ['SUBSCRIBE']]);
});

it('refused requests and ACKs count against the limit of their source', async () => {
  const world = await World.start({ limits: { requestsPerMinute: { flow: 4 } } });
  const { caller } = await world.call();
  for (let times = 0; times < 5; times++) await caller.send('ACK');
  await caller.send('INFO', { headers: { To: '<tel:112>;tag=other' } });
  expect([world.north.all('ACK').length, world.phone.story.at(-1)]).toEqual([4, 503]);
});
