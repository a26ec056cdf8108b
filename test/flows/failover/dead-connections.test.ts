import { describe, expect, it } from 'vitest';
import { dialAndWait, kill } from '../../simulator/targets.js';
import { SDP } from '../../simulator/sip-text.js';
import { ECSCF, IN_NORTH, LAYOUTS, PSAPS, World } from '../../simulator/world.js';

const PBX = { address: '10.0.4.4', port: 5060, transport: 'tcp' };
const LARGE = SDP + 'a=padding:0123456789\r\n'.repeat(80);

/** The connections to that host that are open now pass nothing any more, and neither end is told. */
function swallowConnections(network, { address }) {
  const [seen, admits] = [new Set(), network.admits];
  network.admits = (from, to, transport) => {
    if (transport === 'tcp' && to.address === address) seen.add(from.port);
    return admits(from, to, transport);
  };
  return () =>
    (network.admits = (from, to, transport) => transport !== 'tcp' || !(seen.has(from.port) || seen.has(to.port)));
}

describe.each(LAYOUTS)('a PSAP on TCP, %s', (layout) => {
  async function start(shared = false) {
    const north = { uris: [`sip:${PBX.address};transport=tcp`] };
    const world = await World.start({ lrf: { psaps: { north } } }, { layout, shared });
    const swallow = swallowConnections(world.network, PBX);
    const pbx = await world.peer(PBX);
    await world.clock.advance(6000);

    /** It has the call all along. */
    async function refuseConnections(ms, meanwhile) {
      await kill(pbx);
      await meanwhile();
      await world.clock.advance(ms);
      await pbx.start();
      await world.clock.advance(2000);
    }
    return Object.assign(world, { pbx, swallow, refuseConnections });
  }

  it('gets a BYE that came while it took no connection, though the phone had its 480 at once', async () => {
    const world = await start();
    const { caller } = await world.call({ psap: world.pbx });
    await world.refuseConnections(10_000, async () => {
      await caller.send('BYE');
      expect(world.phone.story.at(-1)).toBe(480);
    });
    await world.pbx.reply(world.pbx.take('BYE'), 200);
    await world.clock.advance(40_000);
    expect([world.pbx.story, world.phone.story]).toEqual([
      ['INVITE', 'ACK', 'BYE'],
      [100, 200, 480],
    ]);
  });

  it('gets that BYE through a restart with a store', async () => {
    const world = await start(true);
    const { caller } = await world.call({ psap: world.pbx });
    await world.refuseConnections(5000, () => caller.send('BYE').then(() => world.restart()));
    expect(world.pbx.story).toEqual(['INVITE', 'ACK', 'BYE']);
  });

  it('is not tried for longer than a transaction lasts', async () => {
    const world = await start();
    const { caller } = await world.call({ psap: world.pbx });
    await world.refuseConnections(33_000, () => caller.send('BYE'));
    expect(world.pbx.all('BYE')).toEqual([]);
  });

  it.each(['CANCEL', 'PRACK'])('gets such a %s', async (method) => {
    const { pbx, phone, refuseConnections } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await pbx.reply(pbx.take('INVITE'), 183, { Require: '100rel', RSeq: 1 });
    const early = phone.asCaller(sent, phone.take(183));
    await refuseConnections(3000, () =>
      method === 'CANCEL' ? phone.sameBranch('CANCEL', sent) : early.send('PRACK', { headers: { RAck: '1 1 INVITE' } }),
    );
    expect(pbx.all(method)).toHaveLength(1);
  });

  it('gets an ACK again that a dead connection has swallowed', async () => {
    const { pbx, phone, swallow, clock } = await start();
    const sent = await phone.invite('tel:112', IN_NORTH);
    await pbx.reply(pbx.take('INVITE'), 200, {}, SDP);
    swallow();
    await phone.asCaller(sent, phone.take(200)).send('ACK');
    expect(pbx.story).toEqual(['INVITE']);
    await clock.advance(10_000);
    expect(pbx.story).toEqual(['INVITE', 'ACK']);
  });
});

it('an answer reaches the phone though the connection between P-CSCF and E-CSCF has gone silent', async () => {
  const ecscf = [`sip:${ECSCF.address};transport=tcp`];
  const world = await World.start({ pcscf: { ecscf } }, { layout: LAYOUTS[1] });
  const swallow = swallowConnections(world.network, ECSCF);
  world.north.always('INVITE', 180);
  await dialAndWait(world, 6000);
  swallow();
  await world.north.reply(world.north.take('INVITE'), 200, {}, SDP);
  await world.clock.advance(15_000);
  expect([world.phone.story, world.north.story]).toEqual([[100, 180, 200], ['INVITE']]);
});

describe.each(LAYOUTS)('a PSAP whose every response was lost until the caller had cancelled, %s', (layout) => {
  it.each([
    [180, ['CANCEL']],
    [200, ['ACK', 'BYE']],
  ])('is released on its %i a minute later', async (status, story) => {
    const world = await World.start({}, { layout });
    await world.phone.sameBranch('CANCEL', await dialAndWait(world));
    await world.clock.advance(60_000);
    await world.north.reply(world.north.take('INVITE'), status);
    expect([world.north.story.slice(1), world.phone.all(status, 'INVITE')]).toEqual([story, []]);
  });
});

describe('after a stall of ours', () => {
  /** Timers that fall due meanwhile run at its end. */
  function stall({ clock }, ms) {
    const end = clock.time + ms;
    for (const timer of clock.timers) timer.due = Math.max(timer.due, end);
    return clock.advance(ms);
  }

  async function start() {
    const world = await World.start({ lrf: { psaps: { north: { uris: [PSAPS.north, PSAPS.backup] } } } });
    world.network.delays = () => 20;
    world.north.handlers.INVITE = (invite) => world.north.respond(invite, 180);
    return world;
  }

  it.each([1490, 2000, 5000])('of %i ms, a PSAP keeps a call whose INVITE has only just gone out', async (ms) => {
    const world = await start();
    world.network.firewall(world.north);
    await dialAndWait(world, 20, {}, LARGE);
    await stall(world, ms);
    await world.clock.advance(3000);
    expect([world.north.all('CANCEL'), world.backup.story, world.phone.story.at(-1)]).toEqual([[], [], 180]);
  });

  it('a PSAP keeps a call whose lost INVITE has only just been repeated', async () => {
    const world = await start();
    world.network.drops = ({ to }) => to.address === world.north.address;
    await dialAndWait(world, 20);
    world.network.drops = undefined;
    await stall(world, 3000);
    await world.clock.advance(3000);
    expect([world.north.all('CANCEL'), world.backup.story, world.phone.story.at(-1)]).toEqual([[], [], 180]);
  });
});
