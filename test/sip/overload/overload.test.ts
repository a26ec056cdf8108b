import { describe, expect, it } from 'vitest';
import { Throttle } from '../../../src/sip/overload/throttle.js';
import { ManualClock } from '../../simulator/clock.js';
import { ALICE, BOB, startWithCore } from '../../simulator/core.js';
import { ECSCF, IN_NORTH, World } from '../../simulator/world.js';

const shed = (world) => world.eventsOf('shed').map(({ kind, cause }) => `${kind} ${cause}`);
const finals = (peer) => peer.story.filter((status) => status >= 200);

async function dial(phone, times) {
  for (let count = 0; count < times; count++) await phone.invite('tel:112', IN_NORTH);
}

describe('the limit for each source', () => {
  const limits = { emergencyPerMinute: { flow: 3, address: 5 }, requestsPerMinute: { flow: 2 } };

  async function start(changes = { limits }) {
    const world = await startWithCore(changes);
    world.north.always('INVITE', 180);
    return world;
  }

  it('gives a device that floods a 380, keeps it from the PSAP, and forgets it after a minute', async () => {
    const world = await start();
    await dial(world.phone, 5);
    expect([finals(world.phone), world.north.story.length]).toEqual([[380, 380], 3]);
    expect(world.phone.take(380).header('Contact')).toBe('<urn:service:sos>');
    expect(world.eventsOf('decision').at(-1)).toMatchObject({ outcome: 'redirect', reason: 'source-limit' });
    await world.clock.advance(60_000);
    await dial(world.phone, 1);
    expect(world.north.story).toHaveLength(4);
  });

  it('leaves its neighbours behind the same address their share, and stops one that changes its port', async () => {
    const world = await start();
    await dial(world.phone, 50);
    const neighbours = [
      await world.newPhone({ address: world.phone.address, port: 6000 }),
      await world.newPhone({ address: world.phone.address, port: 6001 }),
    ];
    for (const phone of neighbours) await dial(phone, 2);
    expect(neighbours.map(finals)).toEqual([[], [380, 380]]);
  });

  it('takes a /64 of IPv6 for one address', async () => {
    const world = await start({ limits, pcscf: { listen: ['udp:[2001:db8::1]:5060', 'udp:10.0.0.1:5060'] } });
    const outbound = { address: '2001:db8::1', port: 5060 };
    for (const address of ['2001:db8:1:1::a', '2001:db8:1:1::b', '2001:db8:1:2::a'])
      await dial(await world.newPhone({ address, outbound }), 3);
    expect(world.north.story).toHaveLength(5 + 3);
  });

  it('counts neither retransmissions nor ordinary requests against emergency calls', async () => {
    const world = await start();
    for (let count = 0; count < 4; count++) await world.sendRegister();
    const sent = await world.phone.invite('tel:112', IN_NORTH);
    for (let count = 0; count < 5; count++) await world.phone.sendRaw(sent.raw);
    await dial(world.phone, 2);
    expect([finals(world.phone), world.north.story.length]).toEqual([[503, 503], 3]);
    expect(Number(world.phone.take(503).header('Retry-After'))).toBeGreaterThanOrEqual(5);
  });

  it.each(['10.0.5.5', '127.0.0.9'])('does not hold for %s, which is trusted or loopback', async (address) => {
    const world = await start();
    await dial(await world.newPhone({ address }), 10);
    expect(shed(world)).toEqual([]);
  });

  it('by default lets a caller redial every second, and a crowd behind one address call at once', async () => {
    const world = await start({});
    await dial(world.phone, 60);
    for (let port = 6000; port < 6300; port++)
      await dial(await world.newPhone({ address: world.phone.address, port }), 1);
    expect(shed(world)).toEqual([]);
  });
});

describe('the limits on tables', () => {
  it('refuse ordinary requests first, then give emergency calls a 380, and leave no state for either', async () => {
    const world = await startWithCore({ limits: { pendingRequests: 4 }, failover: { probeIntervalMs: 0 } });
    const { caller } = await world.call();
    world.north.always('INVITE', 180);
    for (let count = 0; count < 3; count++) await world.sendRegister();
    await dial(world.phone, 2);
    const before = world.transactionCount;
    await dial(world.phone, 1);
    await world.sendRegister({ sos: true });
    expect([finals(world.phone), world.transactionCount]).toEqual([[200, 503, 380, 403], before]);
    expect(world.phone.take(403).body).toContain('anonymous-emergencycall');
    await world.clock.advance(40_000);
    await caller.send('BYE');
    expect(world.north.story.at(-1)).toBe('BYE');
  });

  it('keep room for emergency calls from one address that claims dialogs within its rate', async () => {
    const world = await World.start({ limits: { transactionMiB: 4, emergencyPerMinute: { flow: 120, address: 100 } } });
    const flooder = await world.newPhone({ address: '10.9.7.7' });
    for (let count = 0; count < 200; count++)
      await flooder.sendRaw(flooder.compose('CANCEL', 'tel:112').replace('Call-ID: ', `$&${'x'.repeat(15_000)}`));
    expect([shed(world).at(-1), (await world.call()).ok.status]).toEqual(['ordinary source-limit', 200]);
  });

  it('let a caller cancel when there is no room for another call', async () => {
    const world = await World.start({ limits: { pendingRequests: 2 } });
    world.north.always('INVITE', 180);
    const first = await world.phone.invite('tel:112', IN_NORTH);
    await dial(world.phone, 2);
    await world.phone.sameBranch('CANCEL', first);
    expect([finals(world.phone), world.north.story.at(-1)]).toEqual([[380, 200, 487], 'CANCEL']);
  });

  it('keep an untrusted flood from filling the table of the E-CSCF', async () => {
    const world = await World.start({ limits: { transactions: 20 } });
    const stranger = await world.newPhone({ outbound: ECSCF });
    await dial(stranger, 30);
    expect([stranger.all(403).length, stranger.all(503).length, (await world.call()).ok.status]).toEqual([10, 20, 200]);
  });

  it('count the bytes of responses that are kept, and have room again when these have gone', async () => {
    const world = await World.start({ limits: { transactionMiB: 1 } });
    const { phone } = world;
    const send = () =>
      phone.sendRaw(
        phone
          .compose('MESSAGE', 'sip:a@b')
          .replace('To: <sip:', `$&${'x'.repeat(30_000)}`)
          .replace('Call-ID: ', `$&${'x'.repeat(30_000)}`),
      );
    for (let count = 0; count < 12; count++) await send();
    expect([phone.all(403).length, phone.all(503).length, shed(world)[0]]).toEqual([9, 3, 'ordinary transactions']);
    expect((await world.call()).ok.status).toBe(200);
    await world.clock.advance(32_000);
    await send();
    expect(phone.all(403)).toHaveLength(10);
  });

  it('keep room for an emergency call of the usual size while very large ones ring', async () => {
    const world = await World.start({ limits: { transactionMiB: 1 } });
    world.north.always('INVITE', 180);
    const flooder = await world.newPhone();
    for (let count = 0; count < 6; count++)
      await flooder.invite('tel:112', { ...IN_NORTH, 'X-Padding': 'x'.repeat(60_000) });
    await world.clock.advance(400);
    await dial(world.phone, 1);
    expect([flooder.all(180).length, finals(flooder), world.phone.story]).toEqual([4, [380, 380], [100, 180]]);
  });

  it('refuse a registration on a new flow, but neither a refresh nor an emergency one', async () => {
    const world = await startWithCore({ limits: { registeredFlows: 1 } });
    const other = await world.newPhone();
    await world.register();
    await world.sendRegister({ phone: other, who: BOB });
    await world.register();
    await world.register({ phone: other, who: BOB, sos: true });
    expect([other.story, shed(world), await world.assertedFor()]).toEqual([
      [503, 200],
      ['ordinary bindings'],
      ALICE.associated,
    ]);
  });
});

describe('the limits on connections', () => {
  const open = (world) => world.processes[0].status().find(({ role }) => role === 'pcscf').connections;

  async function connect(world, address, text?) {
    const phone = await world.newPhone({ address, port: 7000 + (world.phoneCount ?? 0), transport: 'tcp' });
    await phone.sendRaw(text ?? phone.compose('OPTIONS', 'sip:10.0.0.1'));
    return phone;
  }

  const BEHIND_NAT = { transport: 'tcp', sentBy: '192.168.0.2:5060' };

  const ringing = async (world, address) => {
    const phone = await world.newPhone({ address, port: 7000 + world.phoneCount, transport: 'tcp' });
    await phone.invite('tel:112', IN_NORTH);
    return phone;
  };

  it('close one too many when all carry calls, unless it is from a trusted peer, and take another when one has gone', async () => {
    const world = await World.start({ limits: { connections: 3, connectionsPerAddress: 2 } });
    world.north.always('INVITE', 180);
    const phones = [];
    for (const address of ['10.9.1.1', '10.9.1.1', '10.9.1.1', '10.9.1.2', '10.9.1.3', '10.0.5.5'])
      phones.push(await ringing(world, address));
    expect(phones.map(({ story }) => story.includes(180))).toEqual([true, true, false, true, false, true]);
    for (const phone of [phones[0], phones[5]]) await phone.closeConnections();
    expect((await connect(world, '10.9.1.1')).story).toEqual([200]);
  });

  it.each([
    ['in all', { connections: 5 }],
    ['for an address', { connectionsPerAddress: 5 }],
  ])('%s make room for an emergency call, and for the next while that one rings', async (_, limits) => {
    const world = await World.start({ limits });
    world.north.always('INVITE', 180);
    for (let count = 0; count < 5; count++) await connect(world, '10.9.1.1');
    const first = await ringing(world, '10.9.1.1');
    await world.clock.advance(40_000);
    for (let count = 0; count < 20; count++) await connect(world, '10.9.1.1');
    expect((await ringing(world, '10.9.1.1')).story).toEqual([100, 180]);
    await world.north.reply(world.north.take('INVITE'), 200);
    expect([first.story, open(world)]).toEqual([[100, 180, 200], 5]);
    expect(shed(world)).toEqual(Array(22).fill('ordinary connections'));
  });

  it('keep a quiet call and a registration while a flood takes the rest', async () => {
    const world = await startWithCore({ limits: { connections: 4 } });
    const [talking, registered] = [await world.newPhone(BEHIND_NAT), await world.newPhone(BEHIND_NAT)];
    const { callee } = await world.call({ phone: talking });
    await world.register({ phone: registered });
    await world.clock.advance(60_000);
    for (let count = 0; count < 20; count++) await connect(world, '10.9.1.1');
    await callee.send('BYE');
    expect(talking.story.at(-1)).toBe('BYE');
    const { invite } = await world.call({ phone: registered });
    expect(invite.header('P-Asserted-Identity')).toContain(ALICE.associated[0]);
  });

  it('give a 380 to a half-sent emergency call whose connection has to make room', async () => {
    const world = await World.start({ limits: { connections: 1 } });
    const slow = await connect(world, '10.9.1.1', 'INVITE tel:112 SIP/2.0\r\nX: y\r\n');
    expect([(await connect(world, '10.9.1.2')).story, slow.story]).toEqual([[200], [380]]);
  });

  it('close one that sends no message in 30 s, and one that has fallen silent, but not one with keep-alives', async () => {
    const world = await World.start({ limits: { idleConnectionMs: 100_000 } });
    await connect(world, '10.9.1.1', '\r\n\r\n');
    await connect(world, '10.9.1.2');
    const lively = await connect(world, '10.9.1.3');
    await world.clock.advance(30_000);
    expect(open(world)).toBe(2);
    await lively.sendRaw('\r\n\r\n');
    await world.clock.advance(70_000);
    expect(open(world)).toBe(1);
  });

  it('give a message that trickles in 20 s', async () => {
    const world = await World.start();
    const phone = await connect(world, '10.9.1.1', 'INVITE tel:112 SIP/2.0\r\n');
    for (let second = 0; second < 20; second++) {
      expect(open(world)).toBe(1);
      await phone.sendRaw('X: y\r\n');
      await world.clock.advance(1000);
    }
    expect([open(world), phone.story]).toEqual([0, [380]]);
  });

  it('hold no more than 64 MiB of half-sent messages, and still take an ordinary one in pieces', async () => {
    const world = await World.start();
    const large = `MESSAGE sip:a@b SIP/2.0\r\nContent-Length: 262144\r\n\r\n${'x'.repeat(262_000)}`;
    for (let count = 0; count < 300; count++) await connect(world, '10.9.1.1', large);
    expect(open(world)).toBe(256);
    const phone = await world.newPhone({ transport: 'tcp' });
    const invite = phone.compose('INVITE', 'tel:112', { headers: { ...IN_NORTH, 'X-Padding': 'x'.repeat(7000) } });
    await phone.sendRaw(invite.slice(0, -5));
    await phone.sendRaw(invite.slice(-5));
    expect(world.north.story).toEqual(['INVITE']);
  });
});

describe('under load', () => {
  /** An event loop on which an admitted request costs 200 µs and a refused one 40 µs. */
  async function simulate(offeredPerMs, ms) {
    const clock = new ManualClock();
    let [spentUs, since, load] = [0, clock.now(), 0];
    const meter = () => {
      load = Math.min(1, spentUs / 1000 / Math.max(clock.now() - since, 1));
      [spentUs, since] = [0, clock.now()];
      return load;
    };
    const throttle = new Throttle(clock, meter, { load: 0.85, forMs: 100 }, 200);
    const run = (rate, duration) => {
      const seen = { admitted: 0, refused: 0, load: 0 };
      for (let count = 0; count < duration; count++, clock.time++) {
        for (let one = 0; one < rate; one++) {
          const admitted = throttle.admits();
          spentUs += admitted ? 200 : 40;
          seen[admitted ? 'admitted' : 'refused']++;
        }
        seen.load += load / duration;
      }
      return seen;
    };
    run(offeredPerMs, ms);
    return run;
  }

  it('the throttle admits all that fits, most of what would fit in a storm, and all again after it', async () => {
    const run = await simulate(4, 1000);
    expect(run(4, 1000).refused).toBe(0);
    run(10, 1000);
    const storm = run(10, 5000);
    expect(storm.load).toBeLessThan(0.9);
    expect(storm.admitted / 5000).toBeGreaterThan(2);
    run(4, 1000);
    expect(run(4, 1000).refused).toBe(0);
  });

  it('ordinary requests get 503, while emergency calls, their dialogs and callbacks go through', async () => {
    const world = await startWithCore({}, { load: () => 0.95 });
    const registration = await world.register();
    const storm = await world.newPhone({ address: '127.0.0.9' });
    world.icscf.always('REGISTER', 401);
    for (let window = 0; window < 10; window++) {
      await world.clock.advance(50);
      for (let count = 0; count < 20; count++) await world.sendRegister({ phone: storm, who: BOB });
    }
    expect(storm.story.slice(-20)).toEqual([...Array(10).fill(401), ...Array(10).fill(503)]);
    await (await world.call()).caller.send('BYE');
    await world.terminate(registration, { Priority: 'psap-callback' });
    await world.terminate(registration);
    expect([world.north.story, world.phone.all('INVITE').length, world.scscf.story]).toEqual([
      ['INVITE', 'ACK', 'BYE'],
      1,
      [100, 503],
    ]);
  });

  it('emergency calls beyond what a saturated node can carry get a 380', async () => {
    const world = await World.start({}, { load: () => 1 });
    const crowd = await world.newPhone({ address: '127.0.0.9' });
    world.north.always('INVITE', 180);
    for (let window = 0; window < 42; window++) {
      await world.clock.advance(50);
      await dial(crowd, window < 41 ? 1 : 30);
    }
    expect([finals(crowd), world.north.story.length]).toEqual([Array(5).fill(380), 41 + 25]);
  });
});
