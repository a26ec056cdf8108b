import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { describe, expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../src/sip/system-clock.js';
import { redisBackend } from '../../src/store/redis-link.js';
import { ReplicatedStore } from '../../src/store/replicated-store.js';
import { selfSigned } from '../support/certificate.js';
import { command, needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { redisCommands, startCluster, startRedis, startSentinel, tlsLines } from '../support/third-party/redis.js';

const KEY = 'sos:record:things:';

async function node(settings) {
  const health = [];
  const store = new ReplicatedStore(systemClock, redisBackend({ prefix: 'sos', ...settings }), (one) =>
    health.push(one),
  );
  onTestFinished(() => store.close());
  await store.start();
  const table = store.table('things');
  const set = (key, value) => table.set(key, value, systemClock.now() + 600_000);
  const sees = (key, value) => until(`${key} to be ${value}`, () => table.get(key) === value);
  const turns = (up) => until(`the store to be ${up ? 'up' : 'down'}`, () => store.up === up);
  return { store, table, health, set, sees, turns };
}

describe('nodes on Redis', () => {
  needs(redisCommands());

  it.each([
    ['one server', async () => ({ server: (await startRedis()).server, db: 3 })],
    ['a cluster', async () => ({ cluster: [(await startCluster())[0].server] })],
  ])('share changes through %s, and a new node loads them all', async (_, start) => {
    const settings = await start();
    const [one, other] = [await node(settings), await node(settings)];
    for (let count = 0; count < 1200; count++) one.set(`key ${count}`, `\0"stamp":"9 é ${count}`);
    await other.sees('key 1199', '\0"stamp":"9 é 1199');
    await other.sees('key 0', '\0"stamp":"9 é 0');
    other.table.delete('key 0');
    await one.sees('key 0', undefined);
    await one.store.flush();
    expect((await node(settings)).table.size).toBe(1199);
  });

  it('write each record with an expiry and a format version', async () => {
    const redis = await startRedis();
    const { set, store } = await node({ server: redis.server });
    set('a', { b: 1 });
    await store.flush();
    expect(JSON.parse(await redis.cli('get', `${KEY}a`))).toMatchObject({
      version: 1,
      table: 'things',
      key: 'a',
      value: { b: 1 },
    });
    for (const key of (await redis.cli('keys', '*')).split('\n'))
      expect(Number(await redis.cli('ttl', key))).toBeGreaterThan(0);
  });

  it('leave alone what they cannot read', async () => {
    const redis = await startRedis();
    const later = JSON.stringify({
      version: 2,
      stamp: '999999999999999-x',
      table: 'things',
      key: 'a',
      expiresAt: 9e15,
      value: 1,
    });
    await redis.cli('mset', `${KEY}a`, later, `${KEY}b`, 'not JSON');
    const { store, table } = await node({ server: redis.server });
    expect([store.up, store.unreadable, table.size, await redis.cli('get', `${KEY}a`)]).toEqual([true, 2, 0, later]);
  });

  const TROUBLES = {
    'stopped, and comes back empty': async (redis) => (
      await redis.child.stop('SIGKILL'),
      () => startRedis(undefined, { port: redis.port })
    ),
    frozen: async ({ child }) => (child.process.kill('SIGSTOP'), () => child.process.kill('SIGCONT')),
    full: async ({ cli }) => (await cli('config', 'set', 'maxmemory', 1), () => cli('config', 'set', 'maxmemory', 0)),
  };

  it.each(Object.keys(TROUBLES))('go on while it is %s, say so once, and agree again afterwards', async (trouble) => {
    const redis = await startRedis();
    const [one, other] = [await node({ server: redis.server }), await node({ server: redis.server })];
    one.set('kept', 1);
    one.set('deleted', 1);
    await other.sees('deleted', 1);

    const recover = await TROUBLES[trouble](redis);
    await Promise.all([one.turns(false), other.turns(false)]);
    one.set('new', 2);
    other.table.delete('deleted');
    expect([one.table.get('new'), other.table.get('kept'), one.store.unwrittenCount > 0]).toEqual([2, 1, true]);
    await recover();
    await Promise.all([other.sees('new', 2), one.sees('deleted', undefined), one.turns(true)]);
    const { table } = await node({ server: redis.server });
    expect(['kept', 'deleted', 'new'].map((key) => table.get(key))).toEqual([1, undefined, 2]);
    expect(one.health.map(({ up }) => up)).toEqual([true, false, true]);
  });

  it('write everything again after a FLUSHALL', async () => {
    const redis = await startRedis();
    const { set, store } = await node({ server: redis.server });
    set('a', 1);
    await store.flush();
    await redis.cli('flushall');
    expect(await until('the record', () => redis.cli('get', `${KEY}a`))).toContain('"value":1');
  });

  it('write again what one shard of a cluster has lost, whichever it is', async () => {
    const servers = await startCluster();
    const count = async ({ cli }) => (await cli('keys', `${KEY}*`)).split('\n').length;
    for (const shard of servers) {
      const { set, store, health } = await node({ cluster: [servers[0].server] });
      for (let key = 0; key < 40; key++) set(`${key}`, key);
      await store.flush();
      const before = await count(shard);
      await shard.cli('flushall');
      await until('the records', async () => health.length === 3 && (await count(shard)) === before);
      expect([health[1].cause, store.losses]).toEqual(['its data was lost', 1]);
      store.close();
    }
  });

  /** Has Redis evict some of the keys that expire soonest. */
  async function squeeze({ cli }) {
    const used = Number(/used_memory:(\d+)/.exec(await cli('info', 'memory'))[1]);
    await cli('config', 'set', 'maxmemory-policy', 'volatile-ttl', 'maxmemory', used - 500_000);
    await until('an eviction', async () => !(await cli('info', 'stats')).includes('evicted_keys:0'));
    await cli('config', 'set', 'maxmemory', 0);
  }

  it('notice that it has evicted records, and write them again', async () => {
    const redis = await startRedis();
    const { table, store, health } = await node({ server: redis.server });
    for (let key = 0; key < 200; key++) table.set(`${key}`, 'x'.repeat(10_000), systemClock.now() + 50_000);
    await store.flush();
    await squeeze(redis);
    await until('the recovery', () => health.length > 2 && store.up);
    expect([health[1].cause, store.losses]).toEqual([expect.stringContaining('noeviction'), 1]);
    expect((await node({ server: redis.server })).table.size).toBe(200);
  });

  it("stay up when it has evicted only other people's keys", async () => {
    const redis = await startRedis(() => ['maxmemory-samples 64']);
    const { set, store, health } = await node({ server: redis.server });
    set('a', 1);
    await store.flush();
    await redis.cli('eval', "for i = 1, 200 do redis.call('setex', 'cache' .. i, 30, string.rep('x', 10000)) end", 0);
    await squeeze(redis);
    await until('the comparison', async () => /cmdstat_scan:calls=[2-9]/.test(await redis.cli('info', 'commandstats')));
    await store.flush();
    expect([health, store.losses]).toEqual([[{ up: true }], 0]);
  });

  const manual = readFileSync(new URL('../../docs/nodes.md', import.meta.url), 'utf8');
  const rule = /^user sos-cscf .*/m.exec(manual)[0];
  const added = (what) => new RegExp(`\`([^\`]+)\` for a ${what}`).exec(manual)[1];

  it.each([
    ['one server', async () => [await startRedis(() => [rule])], ([{ server }]) => ({ server })],
    [
      'a database',
      async () => [await startRedis(() => [`${rule} ${added('database')}`])],
      ([{ server }]) => ({ server, db: 2 }),
    ],
    [
      'a cluster',
      () => startCluster({ more: [`${rule} ${added('cluster')}`] }),
      ([{ server }]) => ({ cluster: [server] }),
    ],
  ])("work on %s with the manual's account, and are refused nothing", async (_, start, settingsOf) => {
    const servers = await start();
    const settings = { ...settingsOf(servers), prefix: 'sos-cscf', username: 'sos-cscf', password: 'PASSWORD' };
    const one = await node(settings);
    expect([one.health, await one.table.claim('a', 1, systemClock.now() + 60_000, 10_000)]).toEqual([
      [{ up: true }],
      'granted',
    ]);
    const other = await node(settings);
    other.set('b', 2);
    await Promise.all([one.sees('b', 2), other.sees('a', 1)]);
    expect(await servers[0].cli('acl', 'log')).toBe('');
  });

  it('load what is there when it is full from the start', async () => {
    const redis = await startRedis();
    const first = await node({ server: redis.server });
    first.set('a', 1);
    await first.store.flush();
    await TROUBLES.full(redis);
    const { table, health } = await node({ server: redis.server });
    expect([table.get('a'), health]).toEqual([1, [{ up: false, cause: expect.stringContaining('OOM') }]]);
  });

  it('follow a Sentinel failover, and lose nothing', async () => {
    const { master, replica, sentinel } = await startSentinel();
    const settings = { sentinel: { servers: [sentinel.server], name: 'sos' } };
    const [one, other] = [await node(settings), await node(settings)];
    one.set('before', 1);
    await other.sees('before', 1);
    await master.child.stop('SIGKILL');
    one.set('during', 2);
    await other.sees('during', 2);
    expect([await replica.cli('role'), await replica.cli('exists', `${KEY}before`, `${KEY}during`)]).toEqual([
      expect.stringMatching(/^master/),
      '2',
    ]);
  });

  describe('with TLS and a password', () => {
    needs(command('openssl'));

    it.each([
      ['by address', []],
      ['by name', ['cluster-announce-hostname localhost', 'cluster-preferred-endpoint-type hostname']],
    ])(
      'connect to a cluster whose certificate has only a host, and whose servers are announced %s',
      async (_, more) => {
        const tls = selfSigned('DNS:localhost');
        const [{ tlsPort: port }] = await startCluster({ tls, more });
        const settings = (host) => ({ cluster: [{ host, port }], tls: { ca: tls.cert } });
        const [one, other] = [await node(settings('localhost')), await node(settings('localhost'))];
        for (let key = 0; key < 20; key++) one.set(`${key}`, key);
        await until('the records', () => other.table.size === 20);
        expect([one.health, (await node(settings('127.0.0.1'))).store.up]).toEqual([[{ up: true }], false]);
      },
    );

    it('send the host as SNI, and refuse a certificate for another', async () => {
      const redis = await startRedis();
      async function through(certificate) {
        const front = createServer(certificate, (socket) => {
          socket.on('error', () => {});
          if (socket.servername !== 'localhost') socket.destroy();
          else socket.pipe(connect(redis.server).on('error', () => {})).pipe(socket);
        });
        onTestFinished(() => void front.close());
        await once(front.listen(0, '127.0.0.1'), 'listening');
        const server = { host: 'localhost', port: front.address().port };
        return (await node({ server, tls: { ca: certificate.cert } })).health[0];
      }
      expect(await through(selfSigned('DNS:localhost'))).toEqual({ up: true });
      expect((await through(selfSigned('DNS:other.invalid'))).cause).toMatch(/does not match/);
    });

    it('connect, and name the cause when either is wrong', async () => {
      const { cert, key } = selfSigned('IP:127.0.0.1');
      const { server } = await startRedis((port, folder) => [
        'port 0',
        ...tlsLines({ cert, key }, port, folder),
        'user default off',
        'user sos on >right ~* &* +@all',
      ]);
      const outcome = async (password, tls) => (await node({ server, username: 'sos', password, tls })).health[0];
      expect(await outcome('right', { ca: cert })).toEqual({ up: true });
      expect((await outcome('mistaken', { ca: cert })).cause).toMatch(/^WRONGPASS(?!.*mistaken)/);
      expect((await outcome('right', {})).cause).toMatch(/self.signed/);
    });
  });
});
