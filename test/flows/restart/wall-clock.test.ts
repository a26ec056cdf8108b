import { describe, expect, it } from 'vitest';
import { circle, pidf } from '../../location/samples.js';
import { ALICE, startWithCore } from '../../simulator/core.js';
import { uriIn } from '../../simulator/sip-text.js';
import { startWithEatf } from '../../simulator/transfer.js';
import { IN_NORTH, World } from '../../simulator/world.js';

const HOUR = 3_600_000;
const SHARED = { shared: true };
const SECOND = { pcscf: '10.0.8.1', ecscf: '10.0.8.2', lrf: '10.0.8.3', eatf: '10.0.8.4' };
const LOCATION_SERVER = { locationServer: { listen: '127.0.0.1:0', keyClients: '127.0.0.1' } };

function addNode(world) {
  const [data] = world.configurations;
  const roles = Object.entries(SECOND).filter(([role]) => data[role]);
  const moved = roles.map(([role, address]) => [role, { ...data[role], listen: [`udp:${address}:5060`] }]);
  return world.addProcess({ ...data, ...Object.fromEntries(moved) });
}

/** Starts the node again on a host with a wrong clock. Resolves with what NTP does. */
async function bootWrong(world, wrongMs) {
  const clock = world.clock.host(wrongMs);
  await world.shutDown();
  await world.addProcess(world.configurations[0], undefined, clock);
  return () => (clock.stepWall(-wrongMs), world.clock.advance(2000));
}

describe.each([
  ['slow', -2 * HOUR],
  ['fast', 2 * HOUR],
])('a host that boots 2 h %s, and is stepped by NTP,', (_, wrongMs) => {
  it('keeps a registration for its full time and no longer, here, at another node and after a restart', async () => {
    const world = await startWithCore({ failover: { probeIntervalMs: 0 } }, SHARED);
    const step = await bootWrong(world, wrongMs);
    await addNode(world);
    await world.register();
    await step();
    const [stored] = world.backend.values('registrations')[0];
    const flows = () =>
      world.processes.map((roles) => roles.status().find(({ role }) => role === 'pcscf').registeredFlows);
    expect(await world.assertedFor()).toEqual(ALICE.associated);

    await world.addProcess({
      ...world.configurations[0],
      ecscf: undefined,
      lrf: undefined,
      pcscf: { listen: 'udp:10.0.7.1:5060' },
    });
    await world.clock.advance(stored.expiresAt - world.clock.now() - 1000);
    expect(flows()).toEqual([1, 1, 1]);
    await world.clock.advance(2000);
    expect(flows()).toEqual([0, 0, 0]);
  });

  it('keeps its anchored call, which no other node takes, and which a restart takes up', async () => {
    const world = await startWithEatf({}, SHARED);
    const step = await bootWrong(world, wrongMs);
    await addNode(world);
    await world.connect();
    const held = () => world.processes.map((roles) => roles.eatf.held.calls);
    await world.clock.advance(5000);
    await step();
    await world.clock.advance(5000);
    expect(held()).toEqual([1, 0]);

    await world.restart();
    await world.transfer();
    expect(world.results()).toEqual(['completed']);
  });

  it('gives PIDF-LO the right time, also for a location that it learnt before', async () => {
    const world = await World.start({ lrf: LOCATION_SERVER });
    const step = await bootWrong(world, wrongMs);
    const learntAt = new Date(world.clock.now()).toISOString();
    const document = pidf(circle('48.2 16.3', 30)).replace(/<(\w+:)?timestamp>.*?timestamp>/, '');
    await world.phone.invite('urn:service:sos', { ...IN_NORTH, 'Content-Type': 'application/pidf+xml' }, document);
    const invite = world.north.take('INVITE');
    await world.north.reply(invite, 180);
    await step();
    expect(await (await fetch(uriIn(invite.list('Geolocation').at(-1)))).text()).toContain(`<timestamp>${learntAt}<`);
  });
});

it('every time in a stored value follows a step of the wall clock', async () => {
  const world = await startWithEatf(
    { lrf: { ...LOCATION_SERVER, psaps: { north: { keys: '+12025110100' } } } },
    SHARED,
  );
  const step = await bootWrong(world, -1000 * HOUR);
  await world.connect({ headers: { 'Session-Expires': 1800 } });
  await world.dial({ phone: await world.newPhone() }).then(({ invite }) => world.north.reply(invite, 180));
  await step();
  const near = (time) => (value) => typeof value === 'number' && Math.abs(value - time) < 100 * HOUR;
  const namesOf = (test) => {
    const names = [];
    for (const text of world.backend.texts.values())
      JSON.parse(text, (name, value) => (test(value) && names.push(name), value));
    return names;
  };
  expect(namesOf(near(world.clock.now() - 1000 * HOUR))).toEqual([]);
  expect(namesOf(near(world.clock.now()))).toEqual(expect.arrayContaining(['savedAt', 'endsAt', 'learntAt', 'at']));
});
