import { describe, expect, it } from 'vitest';
import { startWithEatf } from '../simulator/transfer.js';
import { LAYOUTS } from '../simulator/world.js';

const tagOf = (invite) => /;tag=([^;]+)/.exec(invite.header('From'))[1];
const reported = (world, type) => world.eventsOf(type).filter(({ role }) => role === 'eatf');

describe.each(LAYOUTS)('the EATF reports, %s', (layout) => {
  it.each([
    ['caller-hung-up', (_, { caller }) => caller.send('BYE')],
    ['callee-hung-up', (_, { callee }) => callee.send('BYE')],
    ['released', (_, { caller }) => caller.send('BYE', { headers: { Reason: 'SIP;cause=503' } })],
    ['dialog-lost', ({ north }) => north.always('OPTIONS', 481)],
    ['vanished', ({ north, phone }) => (north.handlers.OPTIONS = phone.handlers.OPTIONS = () => {})],
  ])('the end of a call as %s, under its tag towards the PSAP', async (cause, act) => {
    const world = await startWithEatf({}, { layout });
    const call = await world.connect();
    await act(world, call);
    await world.clock.advance(400_000);
    expect(reported(world, 'call-ended')).toMatchObject([
      { callId: call.sent.callId, callerTag: tagOf(call.invite), cause },
    ]);
  });

  it('a call that no PSAP took as not connected', async () => {
    const world = await startWithEatf({}, { layout });
    await world.dial();
    await world.clock.advance(60_000);
    expect(reported(world, 'call-ended')).toMatchObject([{ cause: 'not-connected' }]);
  });

  it.each([0, 200_000])('the first message for a call of another process, %i ms after a restart', async (ms) => {
    const world = await startWithEatf({}, { layout, shared: true });
    const { invite, callee } = await world.connect();
    await world.restart();
    await world.clock.advance(ms);
    await callee.send('INFO');
    await callee.send('BYE');
    expect(reported(world, 'call-resumed')).toMatchObject([
      { callId: invite.callId, callerTag: tagOf(invite), message: { method: 'INFO' } },
    ]);
  });
});

it('a call that the EATF gives up after a restart is not resumed by the response to its CANCEL', async () => {
  const world = await startWithEatf({}, { layout: LAYOUTS[1], shared: true });
  const { invite } = await world.dial();
  await world.north.reply(invite, 100);
  await world.shutDown();
  await world.clock.advance(40_000);
  await world.boot();
  await world.clock.advance(16_000);
  const events = world.events.filter(({ role, type }) => role === 'eatf' && type.startsWith('call-'));
  expect(events.map(({ type }) => type)).toEqual(['call-ended']);
});

it.each(LAYOUTS)('the caller gets a 380 if the PSAP hangs up on an answer that never arrived, %s', async (layout) => {
  const world = await startWithEatf({}, { layout });
  const { invite } = await world.dial();
  await world.north.asCallee(invite, await world.north.reply(invite, 180)).send('BYE');
  expect(world.phone.story).toEqual([100, 180, 380]);
});
