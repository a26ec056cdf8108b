import { describe, expect, it } from 'vitest';
import { phoneSdp, psapSdp, startWithEatf, summary } from '../simulator/transfer.js';
import { EATF, LAYOUTS } from '../simulator/world.js';

async function start(layout) {
  const world = await startWithEatf({}, { layout, shared: true });
  const data = world.configurations.find(({ eatf }) => eatf);

  /** Ends the process that has the EATF, does `meanwhile`, and starts it again. */
  async function crash(meanwhile = () => {}) {
    await world.processes
      .splice(
        world.processes.findIndex(({ eatf }) => eatf),
        1,
      )[0]
      .stop();
    await meanwhile();
    await world.addProcess(data);
  }

  /** A call whose phone has its 200, and has not acknowledged it. */
  async function answer(options?) {
    const { sent, invite } = await world.dial(options);
    const callee = world.north.asCallee(invite, await world.north.reply(invite, 200, {}, psapSdp()));
    return { invite, callee, caller: world.phone.asCaller(sent, world.phone.take(200)) };
  }

  /** A transfer whose MSC has its 200, and has not acknowledged it. */
  async function answerMsc() {
    const { caller, callee } = await world.connect();
    const sent = await world.requestTransfer();
    await world.north.reply(world.north.take('INVITE'), 200, {}, psapSdp(2));
    return { caller, callee, circuit: world.msc.asCaller(sent, world.msc.take(200)) };
  }

  const stored = () =>
    ['anchored-calls', 'ringing-anchored-calls', 'owed-byes'].flatMap((table) => world.backend.values(table));
  return Object.assign(world, { crash, answer, answerMsc, stored });
}

describe.each(LAYOUTS)('an EATF that restarts, %s', (layout) => {
  it("before the phone's ACK passes it on, with the answer that it carries", async () => {
    const { answer, crash, clock, north, phone } = await start(layout);
    const { caller } = await answer({ body: '' });
    await crash();
    await caller.send('ACK', { body: phoneSdp() });
    await clock.advance(60_000);
    expect([north.story, north.take('ACK').body, phone.all('BYE')]).toEqual([['INVITE', 'ACK'], phoneSdp(), []]);
  });

  it('hangs up on both ends when no ACK comes, and the phone does not know the call', async () => {
    const { answer, crash, clock, north, phone, stored } = await start(layout);
    for (const peer of [north, phone]) peer.always('BYE', 200);
    phone.always('OPTIONS', 481);
    await answer();
    await crash(() => clock.advance(10_000));
    await clock.advance(30_000);
    expect([north.story, phone.all('BYE').length, stored()]).toEqual([['INVITE', 'ACK', 'BYE'], 1, []]);
  });

  it('does not hang up for want of an ACK on a phone or an MSC that knows the dialog', async () => {
    for (const end of ['phone', 'msc']) {
      const world = await start(layout);
      await (end === 'phone' ? world.answer() : world.answerMsc());
      await world.crash();
      await world.clock.advance(40_000);
      expect([world[end].all('OPTIONS').length > 0, world[end].all('BYE'), world.north.all('BYE')]).toEqual([
        true,
        [],
        [],
      ]);
    }
  });

  it("before the MSC's ACK completes the transfer when it comes", async () => {
    const { answerMsc, crash, clock, phone, msc, results } = await start(layout);
    const { circuit, callee } = await answerMsc();
    await crash();
    await clock.advance(10_000);
    expect([msc.all(200).length > 1, phone.all('BYE')]).toEqual([true, []]);
    await circuit.send('ACK');
    await clock.advance(8000);
    expect([results(), phone.story.at(-1)]).toEqual([['completed'], 'BYE']);
    await callee.send('BYE');
    expect(msc.story.at(-1)).toBe('BYE');
  });

  it("before the MSC's ACK hangs up on the MSC and returns to the phone when the MSC is silent", async () => {
    const { answerMsc, crash, clock, north, msc } = await start(layout);
    await answerMsc();
    msc.handlers.OPTIONS = () => {};
    await crash();
    await clock.advance(32_000);
    expect([msc.story.at(-1), ...summary(north.take('INVITE')).slice(0, 2)]).toEqual([
      'BYE',
      'phone 7 3 IN IP4 10.9.0.1',
      'IN IP4 10.9.0.1',
    ]);
  });

  it.each([
    ['caller', 'north'],
    ['callee', 'phone'],
  ])('while the BYE of the %s is on its way sends it again', async (who, other) => {
    const world = await start(layout);
    const call = await world.connect();
    world[other].always('BYE', 200);
    world.network.drops = ({ text }) => text.startsWith('BYE') && text.includes(`UDP ${EATF.address}`);
    await call[who].send('BYE');
    await world.crash(() => (world.network.drops = undefined));
    expect(world[other].all('BYE')).toEqual([]);
    call[who].peer.always('OPTIONS', 481);
    await world.clock.advance(4000);
    expect(world[other].all('BYE').length).toBeGreaterThan(0);
    await world.clock.advance(6 * 60_000);
    expect(world.stored()).toEqual([]);
  });

  it('while a BYE waits for the ACK sends it when that wait ends', async () => {
    const { answerMsc, crash, clock, msc } = await start(layout);
    await (await answerMsc()).callee.send('BYE');
    await crash();
    await clock.advance(31_000);
    expect(msc.all('BYE')).toEqual([]);
    await clock.advance(5000);
    expect(msc.story.at(-1)).toBe('BYE');
  });
});

it.each([
  ['without SDP', phoneSdp(), ''],
  ['with SDP', '', phoneSdp()],
])('an EATF of its own process repeats an ACK %s that was lost before its restart', async (_, offer, body) => {
  const { answer, crash, north } = await start(LAYOUTS[1]);
  const { invite, caller } = await answer({ body: offer });
  await caller.send('ACK', { body });
  await crash();
  await north.reply(invite, 200, {}, psapSdp());
  expect(north.all('ACK').map((ack) => [ack.cseq, ack.body])).toEqual(Array(2).fill([invite.cseq, body]));
});

it('an EATF of its own process that missed the ACK while it was down repeats the 200, and the call stands', async () => {
  const { answer, crash, clock, north, phone } = await start(LAYOUTS[1]);
  const { caller } = await answer();
  await crash(async () => {
    await caller.send('ACK');
    await clock.advance(10_000);
  });
  await clock.advance(1000);
  expect(phone.take(200).raw).toBe(phone.all(200)[0].raw);
  await caller.send('ACK');
  await clock.advance(60_000);
  expect([north.story, phone.all('BYE')]).toEqual([['INVITE', 'ACK'], []]);
});

describe.each(LAYOUTS)('an EATF that restarts and cannot read its store, %s', (layout) => {
  async function startUnread() {
    const world = await start(layout);
    const call = await world.connect();
    await world.crash(() => (world.backend.state = 'down'));
    const recover = () => ((world.backend.state = 'up'), world.clock.advance(1000));
    return Object.assign(world, call, { recover });
  }

  it.each(
    ['INVITE', 'UPDATE', 'INFO', 'BYE'].flatMap((method) => [
      [method, 'callee', 'phone'],
      [method, 'caller', 'north'],
    ]),
  )('asks for a retry of the %s of the %s, and passes that on once it can', async (method, who, other) => {
    const world = await startUnread();
    const before = world[other].all(method).length;
    await world[who].send(method);
    expect(world[who].peer.take(500, method).header('Retry-After')).toBe('1');
    await world.recover();
    await world[who].send(method);
    expect(world[other].all(method)).toHaveLength(before + 1);
  });

  it('asks for a retry of a transfer, which then works', async () => {
    const { requestTransfer, transfer, recover, msc, results } = await startUnread();
    await requestTransfer();
    expect(msc.take(500).header('Retry-After')).toBe('1');
    await recover();
    await transfer();
    expect(results()).toEqual(['no-match', 'completed']);
  });

  it('still says 481 for a call that it has anchored and ended itself, and for any once the store is read', async () => {
    const world = await startUnread();
    const ask = async ({ local, remote, callId }) => {
      await world.msc.request('INFO', world.msc.uri, { headers: { From: local, To: remote, 'Call-ID': callId } });
      return world.msc.story.at(-1);
    };
    const { callee } = await world.connect({ phone: (await world.newPhone()).always('BYE', 200) });
    await callee.send('BYE');
    const unknown = { ...callee, remote: '<sip:nobody@ims.invalid>;tag=unknown' };
    expect([await ask(callee), await ask(unknown)]).toEqual([481, 500]);
    await world.recover();
    expect(await ask(unknown)).toBe(481);
  });
});
