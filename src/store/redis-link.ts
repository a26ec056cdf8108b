import type { ConnectionOptions } from 'node:tls';
import { Cluster, Redis } from 'ioredis';
import type { Backend, BackendUser, Link } from './backend.js';
import { FORMAT_VERSION, type SentRecord } from './record.js';
import { tlsFor } from './redis-tls.js';

interface Server {
  readonly host: string;
  readonly port: number;
}

export interface RedisSettings {
  /** One of these three. */
  readonly server?: Server | undefined;
  readonly sentinel?:
    { readonly servers: readonly Server[]; readonly name: string; readonly password?: string | undefined } | undefined;
  readonly cluster?: readonly Server[] | undefined;
  readonly prefix: string;
  readonly db?: number | undefined;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly tls?: ConnectionOptions | undefined;
}

// KEYS: the record. ARGV: its stamp, its text, its lifetime, the channel, and 1 for a claim. Returns what is in the way.
const WRITE = `
  local stored = redis.call('GET', KEYS[1])
  local stamp = stored and string.match(stored, '"stamp":"([^"]*)"')
  if ARGV[5] == '1' and stamp and (stamp >= ARGV[1] or string.find(stored, '"value":', 1, true)) then return stored end
  if stamp and stamp >= ARGV[1] then return false end
  redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
  redis.call('PUBLISH', ARGV[4], ARGV[2])
  return false`;

// KEYS: the node's mark. ARGV: its text, its lifetime, the node's own channel. Returns whether the mark was there.
const CHECK = `
  local marked = redis.call('EXISTS', KEYS[1])
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
  redis.call('PUBLISH', ARGV[3], '')
  return marked`;

const MARK_LIFETIME_MS = 60_000;
const MARK_TRIES_PER_SERVER = 50;
const SCAN_COUNT = 500;

type Script<Result> = (key: string, ...args: (string | number)[]) => Promise<Result>;
type Client = (Redis | Cluster) & { writeRecord: Script<string | null> };

/** The replicator reconnects and writes again, so ioredis must do neither. */
const ONE_ATTEMPT = { lazyConnect: true, retryStrategy: null, maxRetriesPerRequest: 0, protocol: 2 } as const;

class RedisLink implements Link {
  private readonly client: Client;
  private subscriber: Redis | undefined;
  private readonly channel: string;
  private readonly mark: string;
  /** By server: the name of our mark there, and how many keys it had evicted. */
  private readonly seen = new Map<Redis, { mark: string; evicted: string | undefined }>();
  private echoed: (() => void) | undefined;

  constructor(
    private readonly settings: RedisSettings,
    node: string,
    private readonly user: BackendUser,
  ) {
    // Channels are not divided by database.
    this.channel = `${settings.prefix}:changes:${settings.db ?? 0}`;
    this.mark = `${settings.prefix}:node:${node}`;
    const client = this.supervised(this.createClient());
    client.defineCommand('writeRecord', { numberOfKeys: 1, lua: WRITE });
    this.client = client as Client;
  }

  async open(): Promise<void> {
    await this.client.connect();
    // In a cluster, what is published reaches every server.
    const [any] = this.servers();
    if (!any) throw new Error('the cluster has no master');
    const subscriber = (this.subscriber = this.supervised(any.duplicate(ONE_ATTEMPT)));
    subscriber.on('message', (channel: string, text: string) =>
      channel === this.channel ? this.user.changed(text) : this.echoed?.(),
    );
    await subscriber.connect();
    await subscriber.subscribe(this.channel, this.mark);
  }

  async *read(): AsyncIterable<string[]> {
    for (const server of this.servers()) {
      let cursor = '0';
      do {
        const [next, keys] = await server.scan(
          cursor,
          'MATCH',
          `${this.settings.prefix}:record:*`,
          'COUNT',
          SCAN_COUNT,
        );
        const texts = await Promise.all(keys.map((key) => this.client.get(key)));
        yield texts.filter((text) => text !== null);
        cursor = next;
      } while (cursor !== '0');
    }
  }

  async write(records: readonly SentRecord[]): Promise<void> {
    await Promise.all(records.map((record) => this.store(record, 0)));
  }

  async claim(record: SentRecord): Promise<string | undefined> {
    return (await this.store(record, 1)) ?? undefined;
  }

  async ping(table: string, key: string): Promise<void> {
    await this.client.exists(this.keyOf(table, key));
  }

  async check(): Promise<string | undefined> {
    const echo = new Promise<void>((resolve) => (this.echoed = resolve));
    const servers = this.servers();
    const signs = await Promise.all(servers.map((server) => this.checkServer(server, servers.length)));
    await echo;
    return signs.find(Boolean);
  }

  close(): void {
    this.client.disconnect();
    this.subscriber?.disconnect();
  }

  /** Each master of a cluster can be emptied alone, so each has a mark: the first name that falls into its slots. */
  private async checkServer(server: Redis, count: number): Promise<string | undefined> {
    const before = this.seen.get(server);
    const text = JSON.stringify({ version: FORMAT_VERSION });
    for (let suffix = 0; ; suffix++) {
      const mark = before?.mark ?? `${this.mark}:${suffix}`;
      try {
        const [found, stats] = await Promise.all([
          server.eval(CHECK, 1, mark, text, MARK_LIFETIME_MS, this.mark),
          // An account without INFO still works, but evictions go unnoticed.
          server.info('stats').catch(() => ''),
        ]);
        const evicted = /^evicted_keys:(\d+)/m.exec(stats)?.[1];
        this.seen.set(server, { mark, evicted });
        if (before && before.evicted !== evicted) return 'it evicts keys; set its maxmemory-policy to noeviction';
        return before && !found ? 'its data was lost' : undefined;
      } catch (error) {
        if (before || !(error as Error).message.startsWith('MOVED')) throw error;
        // A master with hardly any slots goes without.
        if (suffix > MARK_TRIES_PER_SERVER * count) return undefined;
      }
    }
  }

  private store(record: SentRecord, isClaim: 0 | 1): Promise<string | null> {
    const key = this.keyOf(record.table, record.key);
    const lifetime = Math.max(Math.ceil(record.expiresAt - record.sent), 1);
    return this.client.writeRecord(key, record.stamp, JSON.stringify(record), lifetime, this.channel, isClaim);
  }

  private keyOf(table: string, key: string): string {
    return `${this.settings.prefix}:record:${table}:${key}`;
  }

  private createClient(): Redis | Cluster {
    const { server, sentinel, cluster, db, username, password, tls } = this.settings;
    const hosts = (cluster ?? sentinel?.servers ?? []).map(({ host }) => host);
    const secure = (host?: string): ConnectionOptions | undefined => tls && tlsFor(tls, hosts, host);
    const options = { ...ONE_ATTEMPT, username, password, tls: secure(server?.host) };
    if (cluster) {
      const client = new Cluster([...cluster], {
        lazyConnect: true,
        clusterRetryStrategy: null,
        redisOptions: options,
        // It would connect to the address of a name, which the certificate need not have.
        dnsLookup: (host, found) => found(null, host),
      });
      return client.on('+node', (node: Redis) => (node.options.tls = secure(node.options.host)));
    }
    if (!sentinel) return new Redis({ ...options, ...server, db });
    return new Redis({
      ...options,
      db,
      name: sentinel.name,
      // In turn from a random one, so that one which is silent does not use up every attempt.
      sentinels: sentinel.servers
        .map((one) => ({ one, draw: Math.random() }))
        .sort((a, b) => a.draw - b.draw)
        .map(({ one }) => ({ ...one })),
      sentinelPassword: sentinel.password,
      sentinelRetryStrategy: () => null,
      failoverDetector: true,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelTLS: secure(),
    });
  }

  private servers(): Redis[] {
    return this.client instanceof Cluster ? this.client.nodes('master') : [this.client];
  }

  private supervised<C extends Redis | Cluster>(client: C): C {
    client.on('error', (error: Error) => this.user.lost(error));
    client.on('end', () => this.user.lost(new Error('the connection closed')));
    return client;
  }
}

export const redisBackend =
  (settings: RedisSettings): Backend =>
  (node, user) =>
    new RedisLink(settings, node, user);
