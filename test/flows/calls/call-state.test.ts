import { describe, expect, it } from 'vitest';
import { release } from '../../../src/sip/call/own-requests.js';
import { BOB, startWithCore } from '../../simulator/core.js';
import { SDP } from '../../simulator/sip-text.js';
import { IN_NORTH, LAYOUTS, PSAPS, World } from '../../simulator/world.js';

const MINUTE_MS = 60_000;
const QUIET = { failover: { probeIntervalMs: 0 } };
const endsOf = (world) =>
  world
    .eventsOf('call-ended')
    .map(({ role, cause }) => `${role} ${cause}`)
    .sort();
const atBoth = (cause) => [`ecscf ${cause}`, `pcscf ${cause}`];
const pcscfOf = (world) => world.processes.find(({ pcscf }) => pcscf).pcscf;

describe.each(LAYOUTS)('an emergency call, %s', (layout) => {
  const start = (options = {}) => World.start(QUIET, { layout, ...options });

  it('whose 200 is lost, and is not repeated by the PSAP, gets it again before the PSAP gives up', async () => {
    const { phone, north, network, clock } = await start();
    await phone.invite('tel:112', IN_NORTH);
    network.drops = ({ to }) => to.address === phone.address;
    await north.reply(north.take('INVITE'), 200);
    network.drops = undefined;
    await clock.advance(21_000);
    expect(phone.story.slice(0, 2)).toEqual([100, 200]);
  });

  it.each([
    ['UPDATE', 200, 'south'],
    ['INVITE', 200, 'south'],
    ['INVITE', 488, 'north'],
    ['INFO', 200, 'north'],
  ])("after the PSAP's %s with a new Contact and a %i has its BYE go %s", async (method, status, where) => {
    const world = await start();
    const { caller, callee } = await world.call();
    await callee.send(method, { headers: { Contact: `<${PSAPS.south}>` } });
    await world.phone.reply(world.phone.take(method), status);
    await caller.send('BYE');
    expect(world[where].take('BYE').uri).toBe(where === 'south' ? PSAPS.south : world.north.uri);
  });

  it('goes on to the Contact in the 200 to a re-INVITE, also after a restart with a store', async () => {
    const world = await start({ shared: true });
    const { caller } = await world.call();
    await caller.send('INVITE');
    await world.north.reply(world.north.take('INVITE'), 200, { Contact: `<${PSAPS.south}>` });
    await caller.send('ACK');
    await world.restart();
    await caller.send('BYE');
    expect(world.south.story).toEqual(['ACK', 'BYE']);
  });

  it.each([500, 401, 403, 491])('goes on when its BYE is refused with %i', async (status) => {
    const world = await start();
    const { caller, callee } = await world.call();
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), status);
    await callee.send('INFO');
    expect([endsOf(world), world.phone.story.slice(-2)]).toEqual([[], [status, 'INFO']]);
    await caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 200);
    expect(endsOf(world)).toEqual(atBoth('caller-hung-up'));
  });

  it.each([200, 481, 408, undefined])("ends when the PSAP's BYE gets %s", async (status) => {
    const world = await start();
    await (await world.call()).callee.send('BYE');
    expect(endsOf(world)).toEqual([]);
    if (status) await world.phone.reply(world.phone.take('BYE'), status);
    else await world.clock.advance(32_000);
    expect(endsOf(world)).toEqual(atBoth('callee-hung-up'));
  });

  it('ends on a 481 to a re-INVITE, and not on one to an INFO', async () => {
    const world = await start();
    const { caller } = await world.call();
    for (const method of ['INFO', 'INVITE']) {
      expect(endsOf(world)).toEqual([]);
      await caller.send(method);
      await world.north.reply(world.north.take(method), 481);
    }
    expect(endsOf(world)).toEqual(atBoth('dialog-lost'));
  });

  it.each([
    ['both ends answer OPTIONS', () => {}],
    ['both refuse its CSeq', ({ phone, north }) => [phone, north].map((peer) => peer.always('OPTIONS', 500))],
    ['the phone is silent', ({ phone }) => (phone.handlers = {})],
    ['the PSAP is silent', ({ north }) => (north.handlers = {})],
    ['the phone says 481', ({ phone }) => phone.always('OPTIONS', 481)],
    ['the PSAP says 481', ({ north }) => north.always('OPTIONS', 481)],
  ])('outlasts its session timer and hours of quiet while %s', async (_, prepare) => {
    const world = await start();
    const { caller } = await world.call({ answer: { 'Session-Expires': '90;refresher=uac' } });
    prepare(world);
    await world.clock.advance(180 * MINUTE_MS);
    expect([endsOf(world), world.north.story, world.phone.story]).toEqual([[], ['INVITE', 'ACK'], [100, 200]]);
    await caller.send('BYE');
    expect(Math.max(...world.north.all('OPTIONS').map(({ cseq }) => cseq))).toBeLessThan(world.north.take('BYE').cseq);
  });

  it('is forgotten without a BYE when both ends are silent, and its token brings it back', async () => {
    const world = await start();
    const { callee } = await world.call();
    for (const peer of [world.phone, world.north]) peer.handlers = {};
    await world.clock.advance(9 * MINUTE_MS);
    expect([endsOf(world), world.north.story, pcscfOf(world).calls.size]).toEqual([
      atBoth('vanished'),
      ['INVITE', 'ACK'],
      0,
    ]);
    world.phone.always('BYE', 200);
    for (let times = 0; times < 2; times++) await callee.send('BYE');
    expect(world.north.story.slice(2)).toEqual([200, 481]);
  });

  it('that was taken up from its token is not ended by a 481 to a probe or an INFO, once it has shown life', async () => {
    const world = await start();
    const { caller } = await world.call();
    await world.restart();
    world.north.always('OPTIONS', 481).always('INFO', 481).always('UPDATE', 200);
    for (const method of ['UPDATE', 'INFO', 'UPDATE'])
      await caller.send(method).then(() => world.clock.advance(5 * MINUTE_MS));
    expect([endsOf(world), world.phone.story.slice(2)]).toEqual([[], [200, 481, 200]]);
  });

  it('whose answer had not reached the store before a crash is known as answered from its ACK', async () => {
    const world = await start({ shared: true });
    const { phone, north, backend } = world;
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    await north.reply(invite, 180);
    const stored = [...backend.texts];
    await north.reply(invite, 200);
    await world.shutDown();
    for (const [name, text] of stored) backend.texts.set(name, text);
    await world.boot();
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    await world.clock.advance(20 * MINUTE_MS);
    expect([endsOf(world), north.story, phone.story]).toEqual([[], ['INVITE', 'ACK'], [100, 180, 200]]);
  });

  it.each([
    [200, [100, 180, 180, 200, 200]],
    [487, [100, 180, 180, 200, 487]],
  ])('that a PBX has forked goes on after a BYE in one early dialog, until its %i', async (status, story) => {
    const { phone, north, backup } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    for (const tag of ['a', 'b']) await north.reply(invite, 180, { To: `<tel:112>;tag=${tag}` });
    north.always('BYE', 200);
    await phone.asCaller(sent, phone.all(180)[1]).send('BYE');
    await north.reply(invite, status, { To: '<tel:112>;tag=a' });
    expect([phone.story, backup.story]).toEqual([story, []]);
  });

  it('passes the PRACK of a 199, and nothing else in that dialog', async () => {
    const { phone, north } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    const invite = north.take('INVITE');
    for (const status of [183, 199]) await north.reply(invite, status);
    const leg = phone.asCaller(sent, phone.take(199));
    for (const method of ['PRACK', 'UPDATE']) await leg.send(method);
    expect([north.story, phone.story.at(-1)]).toEqual([['INVITE', 'PRACK'], 481]);
  });

  it('has the PSAP ask again when its request overtakes its first response', async () => {
    const { phone, north } = await start();
    await phone.invite('tel:112', IN_NORTH);
    await north.asCallee(north.take('INVITE'), { header: () => '<tel:112>;tag=early' }).send('UPDATE');
    expect(north.take(500).header('Retry-After')).toBe('1');
  });

  describe('is released by the P-CSCF', () => {
    const REASON = 'Q.850;cause=41';
    async function releaseLatest(world, towards) {
      const { calls, options } = pcscfOf(world);
      let call;
      calls.observe((one) => (call = one));
      release(options.stack, call, towards, REASON);
      await world.clock.advance();
    }

    it.each([[['caller']], [['callee']], [['caller', 'callee']]])('towards %j', async (towards) => {
      const world = await start();
      const { caller, callee, sent, ok } = await world.call();
      for (const leg of [caller, caller, callee]) await leg.send('INFO');
      await releaseLatest(world, towards);
      const byes = (peer) =>
        peer
          .all('BYE')
          .map((bye) => [
            bye.uri,
            bye.cseq,
            ...['From', 'To', 'Reason'].map((name) => bye.header(name).replace(/^".*" /, '')),
          ]);
      const [from, to] = [sent.header('From').replace(/^".*" /, ''), ok.header('To')];
      expect(byes(world.phone)).toEqual(towards.includes('caller') ? [[world.phone.uri, 2, to, from, REASON]] : []);
      expect(byes(world.north)).toEqual(towards.includes('callee') ? [[world.north.uri, 4, from, to, REASON]] : []);
    });

    it('while it rings, with a 380 for the caller', async () => {
      const world = await start();
      world.north.always('INVITE', 180);
      await world.phone.invite('tel:112', IN_NORTH);
      await releaseLatest(world, ['callee']);
      expect([world.phone.story.at(-1), world.north.take('CANCEL').header('Reason')]).toEqual([380, REASON]);
    });
  });
});

describe('an ordinary call', () => {
  async function start(changes = {}, answer = {}) {
    const world = await startWithCore({ ...QUIET, ...changes });
    await world.register({ headers: { Expires: 100_000 } });
    const call = await world.call({ psap: world.scscf, uri: BOB.tel, answer });
    return Object.assign(world, call);
  }

  it('is forgotten when its session timer runs out, which a refresh puts off', async () => {
    const timer = { 'Session-Expires': '90;refresher=uac' };
    const world = await start({}, timer);
    await world.clock.advance(80_000);
    await world.caller.send('UPDATE', { headers: timer });
    await world.scscf.reply(world.scscf.take('UPDATE'), 200, timer);
    await world.clock.advance(89_000);
    expect(pcscfOf(world).calls.size).toBe(1);
    await world.clock.advance(1000);
    expect([pcscfOf(world).calls.size, world.phone.all('BYE')]).toEqual([0, []]);
  });

  it('that is a callback outlasts its session timer', async () => {
    const { register, terminate, phone, scscf, clock } = await startWithCore(QUIET);
    const sent = await terminate(await register(), { Priority: 'psap-callback', 'Record-Route': undefined });
    await phone.reply(phone.take('INVITE'), 200, { 'Session-Expires': '90;refresher=uac' });
    await clock.advance(100_000);
    await scscf.asCaller(sent, scscf.take(200)).send('BYE');
    expect(phone.story.at(-1)).toBe('BYE');
  });

  it('is refused beyond limits.dialogs, where an emergency call still has room', async () => {
    const world = await start({ limits: { dialogs: 1 } });
    await world.phone.invite(BOB.tel);
    expect(world.phone.story.at(-1)).toBe(503);
    await world.call();
    await world.phone.invite('tel:112');
    expect([world.north.story, world.phone.story.at(-1)]).toEqual([['INVITE', 'ACK'], 380]);
  });
});

describe('a side service', () => {
  async function start() {
    const world = await World.start(QUIET);
    const held = [];
    pcscfOf(world).calls.sideServices[0] = ({ sender, part, message }) => {
      const { promise, resolve, reject } = deferred();
      held.push({ what: `${sender} ${part} ${message.method ?? message.status}`, resolve, reject });
      return { limitMs: 300, edit: promise };
    };
    const finish = async (edit = () => {}) => (held.at(-1).resolve(edit), world.clock.advance());
    return Object.assign(world, { held, finish });
  }
  function deferred() {
    const ends = {};
    return Object.assign(ends, { promise: new Promise((resolve, reject) => Object.assign(ends, { resolve, reject })) });
  }
  const relayed = (message) => message.setBody('application/sdp', Buffer.from('relayed'));

  it('edits an offer and an answer, and later messages wait behind them', async () => {
    const { phone, north, finish } = await start();
    await phone.invite('tel:112', IN_NORTH);
    expect([phone.story, north.story]).toEqual([[100], []]);
    await finish(relayed);
    const invite = north.take('INVITE');
    const progress = await north.reply(invite, 183, {}, SDP);
    await north.reply(invite, 180);
    await north.reply(invite, 200);
    expect(phone.story).toEqual([100]);
    await finish(relayed);
    expect([invite.body, phone.take(183).body, phone.story]).toEqual(['relayed', 'relayed', [100, 183, 180, 200]]);
    const callee = north.asCallee(invite, progress);
    await callee.send('UPDATE', { body: SDP });
    await callee.send('BYE');
    await finish();
    expect(phone.story.slice(-2)).toEqual(['UPDATE', 'BYE']);
  });

  it('is told an offer in a response from an answer in PRACK or ACK', async () => {
    const { phone, north, held, finish } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH, '');
    await north.reply(north.take('INVITE'), 183, {}, SDP);
    await finish();
    const leg = phone.asCaller(sent, phone.take(183));
    for (const method of ['PRACK', 'PRACK']) await leg.send(method, { body: SDP }).then(() => finish());
    await north.reply(north.all('PRACK')[1], 200, {}, SDP);
    expect(held.map(({ what }) => what)).toEqual([
      'callee offer 183',
      'caller answer PRACK',
      'caller offer PRACK',
      'callee answer 200',
    ]);
  });

  it.each([
    ['is too slow', ({ clock }) => clock.advance(300)],
    ['fails', ({ held, clock }) => (held[0].reject(new Error('down')), clock.advance())],
  ])('that %s leaves the message as it was', async (_, fail) => {
    const world = await start();
    await world.phone.invite('tel:112', IN_NORTH);
    await fail(world);
    await world.finish(relayed);
    await world.clock.advance(500);
    expect(world.north.all('INVITE').map(({ body }) => body)).toEqual([SDP, SDP]);
  });

  it('that throws costs no call', async () => {
    const world = Object.assign(await start(), { expectsExceptions: true });
    pcscfOf(world).calls.sideServices[0] = () => {
      throw new Error('broken');
    };
    await world.call();
    expect([world.north.story, world.eventsOf('exception').length]).toEqual([['INVITE', 'ACK'], 2]);
  });

  it('keeps a CANCEL behind its INVITE', async () => {
    const { phone, north, finish } = await start();
    north.always('INVITE', 180);
    await phone.sameBranch('CANCEL', await phone.invite('tel:112', IN_NORTH));
    expect(phone.story).toEqual([100, 200]);
    await finish();
    expect([phone.story.at(-1), north.all('INVITE').length]).toEqual([487, north.all('CANCEL').length]);
  });
});
