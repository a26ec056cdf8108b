import { describe, expect, it } from 'vitest';
import { SDP } from '../simulator/sip-text.js';
import { LAYOUTS, World } from '../simulator/world.js';

const QUIET = { failover: { probeIntervalMs: 0 } };

describe.each(LAYOUTS)('what is left of the transactions of an ended call, %s', (layout) => {
  async function afterCall() {
    const world = await World.start(QUIET, { layout });
    const call = await world.call();
    const bye = await call.caller.send('BYE');
    await world.north.reply(world.north.take('BYE'), 200, { Server: 'Caf\xc3\xa9' }, SDP);
    const stories = () => [world.phone.story, world.north.story];
    return { world, bye, stories, before: stories(), ...call };
  }

  it('answers a retransmitted BYE with the same bytes, for 32 s', async () => {
    const { world, bye } = await afterCall();
    await world.clock.advance(31_500);
    await world.phone.sendRaw(bye.raw);
    const [first, second] = world.phone.all(200, 'BYE');
    expect([second.raw, world.north.all('BYE').length]).toEqual([first.raw, 1]);
    await world.clock.advance(500);
    expect(world.transactionCount).toBe(0);
  });

  it('does not give that response to another address', async () => {
    const { world, bye } = await afterCall();
    const stranger = await world.newPhone();
    await stranger.sendRaw(bye.raw);
    expect(stranger.story).toEqual([403]);
  });

  it('absorbs late copies of the INVITE and of its responses', async () => {
    const { world, sent, invite, stories, before } = await afterCall();
    await world.phone.sendRaw(sent.raw);
    for (const status of [100, 180, 200]) await world.north.reply(invite, status);
    expect([stories(), world.eventsOf('message-dropped')]).toEqual([before, []]);
  });

  it('answers a late CANCEL with 200, and passes nothing on', async () => {
    const { world, sent } = await afterCall();
    await world.phone.sameBranch('CANCEL', sent);
    expect([world.phone.all(200, 'CANCEL').length, world.north.all('CANCEL')]).toEqual([1, []]);
  });

  it('still hangs up on the answer of another fork', async () => {
    const { world, invite, before } = await afterCall();
    await world.north.reply(invite, 200, { To: `${invite.header('To')};tag=other` }, SDP);
    const last = world.north.received.slice(-2).map((one) => `${one.method} ${one.header('To').split('=').pop()}`);
    expect([last, world.phone.story]).toEqual([['ACK other', 'BYE other'], before[0]]);
  });
});
