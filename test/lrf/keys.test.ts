import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { CallRecords } from '../../src/lrf/call-records.js';
import { gatherFacts } from '../../src/lrf/facts.js';
import { systemClock } from '../../src/sip/system-clock.js';
import { FileStore } from '../../src/store/file-store.js';
import { redisBackend } from '../../src/store/redis-link.js';
import { ReplicatedStore } from '../../src/store/replicated-store.js';
import { circle, invite, pidf } from '../location/samples.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ManualClock } from '../simulator/clock.js';
import { needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { SimBackend } from '../simulator/redis.js';
import { IN_NORTH, World } from '../simulator/world.js';
import { load } from './setup.js';

const KEY = '+12025110100';
const SIXTEEN = '+12025110100..+12025110115';

function lrfOn(store, clock, keys = KEY) {
  const { config } = load({ psaps: { a: { uris: 'sip:a@127.0.0.1', keys } } });
  const changes = [];
  const records = new CallRecords(store, config.lrf, clock, ({ change }) => changes.push(change));
  onTestFinished(() => (records.stop(), store.close()));
  function call(callId = 'call', waitMs = 10_000) {
    const request = invite(
      { 'Call-ID': callId, 'Content-Type': 'application/pidf+xml' },
      pidf(circle('48.2 16.3', 30)),
    );
    const facts = gatherFacts(request, [], expect.unreachable);
    return records.openWithKey({ request, facts, psap: 'a', wantsReference: true }, waitMs);
  }
  const keysFor = async (count) =>
    (await Promise.all(Array.from({ length: count }, () => call()))).flatMap(({ key }) => key ?? []);
  return Object.assign(records, { store, changes, call, keysFor });
}

describe('two nodes that share a store', () => {
  async function twoNodes(keys?) {
    const clock = new ManualClock();
    const backend = Object.assign(new SimBackend(clock), { lagMs: 50 });
    const node = async () => lrfOn(await backend.newStore(), clock, keys);
    const [one, other] = [await node(), await node()];
    await clock.advance(10_000);
    return { one, other, node, clock, backend, settle: () => clock.advance(1000) };
  }

  it("serve and release each other's references and ESQKs", async () => {
    const { one, other, settle } = await twoNodes();
    const { id, token } = await one.call('first');
    await settle();
    expect([other.byToken(token), other.byKey(KEY)]).toMatchObject([{ callId: 'first' }, { callId: 'first' }]);
    expect((await other.call('second')).key).toBeUndefined();
    other.release(id);
    await settle();
    expect([one.byToken(token), (await one.call('third')).key]).toEqual([undefined, KEY]);
  });

  it('issue an ESQK once when both want it at once, and again as soon as it is released', async () => {
    const { one, other, settle } = await twoNodes();
    const [first, second] = await Promise.all([one.call('first'), other.call('second')]);
    expect([first.key, second.key, other.changes[0]]).toEqual([KEY, undefined, 'pool-empty']);
    one.release(first.id);
    expect((await one.call('third')).key).toBe(KEY);
    await settle();
    expect(other.byKey(KEY).callId).toBe('third');
  });

  it('give no location for an ESQK that a node of the last release has issued again', async () => {
    const { one, backend, clock, settle } = await twoNodes();
    const first = await one.call('first');
    const old = await backend.newStore();
    onTestFinished(() => old.close());
    old.table('lrf-calls').set('x', { ...one.get(first.id), callId: 'second' }, clock.now() + 60_000);
    await settle();
    expect(one.byKey(KEY)).toBeUndefined();
    one.release(first.id);
    expect([one.byKey(KEY).callId, (await one.call()).key]).toEqual(['second', undefined]);
  });

  it('issue their own reserves while it is down, for an hour, and never the same ESQK', async () => {
    const { one, other, backend, clock } = await twoNodes(SIXTEEN);
    await clock.advance(1_300_000);
    backend.state = 'down';
    await clock.advance(2_400_000);
    const first = await one.call();
    const keys = [first.key, ...(await one.keysFor(5)), ...(await other.keysFor(5))];
    expect([keys.length, new Set(keys).size, one.changes]).toEqual([4, 4, expect.arrayContaining(['key-in-doubt'])]);
    one.release(first.id);
    const again = await one.call();
    expect(again.key).toBe(first.key);
    one.release(again.id);
    await clock.advance(1_200_000);
    expect(await one.keysFor(1)).toEqual([]);
  });

  it('keep an ESQK taken that a node issued while cut off, and then died with', async () => {
    const { one, other, backend, clock } = await twoNodes(SIXTEEN);
    backend.state = 'down';
    const { key } = await one.call();
    one.store.close();
    backend.state = 'up';
    await clock.advance(7_100_000);
    const keys = await other.keysFor(16);
    expect([key, keys.length, keys.includes(key)]).toEqual([expect.any(String), 14, false]);
  });

  it('release an ESQK whose call ended at a node that had not read it yet', async () => {
    const { one, node, backend, clock } = await twoNodes();
    const { id } = await one.call();
    await clock.advance(1000);
    backend.state = 'down';
    (await node()).release(id);
    backend.state = 'up';
    await clock.advance(3000);
    expect([one.byKey(KEY), await one.keysFor(1)]).toEqual([undefined, [KEY]]);
  });

  it('release a reserved ESQK that its node turns into a lease as the call ends at the other', async () => {
    const { one, other, backend, clock } = await twoNodes(SIXTEEN);
    const { id, key } = await one.call('first', 0);
    await clock.advance(1000);
    other.release(id);
    one.stop();
    other.stop();
    await clock.advance(3000);
    expect([key, backend.values('lrf-keys')]).toEqual([expect.any(String), []]);
  });

  it("keep the next call's lease when both release the last one", async () => {
    const { one, other, backend, clock, settle } = await twoNodes();
    const first = await one.call('first');
    await settle();
    one.release(first.id);
    const second = await one.call('second');
    await clock.advance(10);
    other.release(first.id);
    await clock.advance(3000);
    expect(backend.values('lrf-keys')).toEqual([{ holders: [second.id] }]);
  });

  it("free a dead node's reserve an hour and a record's lifetime after it was leased", async () => {
    const { one, other, clock } = await twoNodes(SIXTEEN);
    one.store.close();
    await clock.advance(10_800_000 - 10_000);
    expect(await other.keysFor(17)).toHaveLength(16);
  });

  it('give their reserves back when the pool runs low, and when they stop', async () => {
    const { one, other, clock, backend } = await twoNodes(SIXTEEN);
    const reserved = () => backend.values('lrf-keys').filter(({ reservedBy }) => reservedBy).length;
    expect(reserved()).toBe(4);
    const first = await one.keysFor(12);
    await clock.advance(6000);
    expect(new Set([...first, ...(await one.keysFor(5))]).size).toBe(16);

    const idle = await twoNodes(SIXTEEN);
    for (const node of [idle.one, idle.other, other]) node.stop();
    await idle.settle();
    expect(idle.backend.values('lrf-keys')).toEqual([]);
  });
});

describe('a call whose ESQK the store does not confirm', () => {
  const start = () =>
    World.start({ failover: { probeIntervalMs: 0 }, lrf: { psaps: { north: { keys: KEY } } } }, { shared: true });

  it('reaches its PSAP after 100 ms without one, and is counted', async () => {
    const world = await start();
    world.backend.state = 'frozen';
    await world.phone.invite('urn:service:sos', IN_NORTH);
    await world.clock.advance(100);
    expect(world.north.take('INVITE').header('P-Asserted-Identity')).toBeUndefined();
    expect(world.eventsOf('record')).toMatchObject([{ change: 'key-in-doubt', psap: 'north' }]);
  });

  it('can be cancelled meanwhile', async () => {
    const world = await start();
    world.backend.state = 'frozen';
    await world.phone.sameBranch('CANCEL', await world.phone.invite('urn:service:sos', IN_NORTH));
    await world.clock.advance(200);
    expect([world.phone.story.includes(487), world.north.story]).toEqual([true, []]);
  });
});

it('a state file that cannot be used confirms no ESQK', async () => {
  const folder = join(temporaryFolder(), 'later');
  const store = new FileStore(systemClock, join(folder, 'state.db'), { health() {} });
  await store.start();
  const lrf = lrfOn(store, systemClock);
  expect([(await lrf.call()).key, lrf.changes[0]]).toEqual([undefined, 'key-in-doubt']);
  mkdirSync(folder);
  await until('the file', () => store.up);
  expect(await lrf.keysFor(2)).toEqual([KEY]);
});

describe('two nodes on Redis', () => {
  needs(redisCommands());

  async function twoNodes(keys?) {
    const redis = await startRedis();
    async function node() {
      const store = new ReplicatedStore(systemClock, redisBackend({ server: redis.server, prefix: 'sos' }), () => {});
      await store.start();
      return lrfOn(store, systemClock, keys);
    }
    const nodes = [await node(), await node()];
    const turn = (up) => until(`both to be ${up ? 'up' : 'down'}`, () => nodes.every(({ store }) => store.up === up));
    return { redis, nodes, node, turn };
  }

  it('issue each ESQK of a pool once, however the calls race', async () => {
    const { nodes } = await twoNodes('+12025110100..+12025110106');
    const keys = (await Promise.all(nodes.map((one) => one.keysFor(10)))).flat();
    expect([keys.length, new Set(keys).size]).toEqual([7, 7]);
  });

  it('do not issue the only ESQK while it is down, nor does one that starts then', async () => {
    const { redis, nodes, node, turn } = await twoNodes();
    await redis.child.stop('SIGKILL');
    nodes.push(await node());
    expect((await Promise.all(nodes.map((one) => one.keysFor(1)))).flat()).toEqual([]);
    expect(nodes.map(({ changes }) => changes[0])).toEqual(Array(3).fill('key-in-doubt'));
    await turn(false);
    await startRedis(undefined, { port: redis.port });
    await turn(true);
    expect((await Promise.all(nodes.map((one) => one.keysFor(1)))).flat()).toEqual([KEY]);
  });

  it('withdraw a claim that it grants too late', async () => {
    const { redis, nodes } = await twoNodes();
    const { link } = nodes[0].store.replicator;
    const ping = link.ping.bind(link);
    link.ping = (...record) => ping(...record).then(() => redis.child.process.kill('SIGSTOP'));
    expect((await nodes[0].call('first', 500)).key).toBeUndefined();
    redis.child.process.kill('SIGCONT');
    await until('the deletion', async () =>
      /^(?!.*value).*stamp/.test(await redis.cli('get', `sos:record:lrf-keys:${KEY}`)),
    );
    expect(await until('the ESQK', async () => (await nodes[1].call()).key)).toBe(KEY);
  });

  it('leave no claim behind when it is frozen and the node dies', async () => {
    const { redis, nodes, node } = await twoNodes();
    redis.child.process.kill('SIGSTOP');
    expect((await nodes[0].call('first', 100)).key).toBeUndefined();
    nodes[0].store.close();
    redis.child.process.kill('SIGCONT');
    expect(await (await node()).keysFor(1)).toEqual([KEY]);
  });

  it('keep the ESQK taken when it is emptied', async () => {
    const { redis, nodes } = await twoNodes();
    await nodes[0].call();
    await until('the record', () => nodes[1].byKey(KEY));
    await redis.cli('flushall');
    expect(await nodes[1].keysFor(1)).toEqual([]);
  });
});
