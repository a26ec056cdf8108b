import { access, constants } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { RedisConfig } from '../config/redis.js';
import type { Config } from '../config/schema.js';
import { addRedisMetrics, addStateFileMetrics } from './store-metrics.js';
import type { Clock } from '../sip/clock.js';
import type { TlsCredentials } from '../sip/transport/network.js';
import type { Backend } from '../store/backend.js';
import { FileStore } from '../store/file-store.js';
import { ReplicatedStore } from '../store/replicated-store.js';
import type { DurableStore } from '../store/store.js';
import { readSecret } from '../config/secrets.js';

/** The store that the configuration asks for, if any, with its log lines and metrics. It is not yet started. */
export async function createStore(
  config: () => Config,
  clock: Clock,
  log: Logger,
  registry: Registry,
): Promise<DurableStore | undefined> {
  const { state, redis } = config();
  if (state) return createFileStore(state.file, clock, log, registry);
  const store = await (redis && createRedisStore(redis, () => config().tls, clock, log));
  if (store) addRedisMetrics(registry, store);
  return store;
}

/**
 * Without a store, a restart must still not issue an ESQK that a call holds. So the leases alone, which say nothing of
 * any caller, go to a file in the first of a few folders that takes one.
 */
export async function openEsqkLeases(
  { lrf, records }: Config,
  configFile: string | undefined,
  clock: Clock,
  log: Logger,
  registry: Registry,
): Promise<DurableStore | undefined> {
  // A reload can add a pool, but no client for it.
  const lists = [lrf?.locationServer?.keyClients ?? [], ...Object.values(lrf?.psaps ?? {}).map(({ keys }) => keys)];
  if (!configFile || lists.every(({ length }) => length === 0)) return undefined;
  const folders = [dirname(resolve(configFile)), process.env.STATE_DIRECTORY, records && dirname(records.file)];
  for (const folder of folders) {
    if (!folder || /^\/(?:dev|proc)(?:\/|$)/.test(folder)) continue;
    const file = join(folder, `${basename(configFile)}.esqk`);
    if (
      !(await access(folder, constants.W_OK).then(
        () => true,
        () => false,
      ))
    )
      continue;
    const store = createFileStore(file, clock, log, registry);
    await store.start();
    return store;
  }
  log.warn('there is no folder for the leases of ESQKs, so a restart may issue one that a call holds; set state.file');
  return undefined;
}

function createFileStore(file: string, clock: Clock, log: Logger, registry: Registry): FileStore {
  const fields = { event: 'store', file };
  const store = new FileStore(clock, file, {
    health(health) {
      if (health.up) return log.info({ ...fields, up: true }, 'the state file is in use');
      log.error(
        { ...fields, ...health },
        'the state file cannot be used; calls go on from memory, which is written once it can be and lost if this node ends first',
      );
    },
    damaged: (lines) =>
      log.error(
        { ...fields, lines },
        'the state file is damaged; its readable records are in use, and it is kept with ".damaged" after its name',
      ),
    notCompacted: (cause) =>
      log.error({ ...fields, cause }, 'the state file cannot be compacted, and grows; its folder must be writable'),
  });
  addStateFileMetrics(registry, store);
  return store;
}

/** Its log has one line when Redis goes and one when it is back. */
async function createRedisStore(
  redis: RedisConfig,
  tls: () => TlsCredentials,
  clock: Clock,
  log: Logger,
): Promise<ReplicatedStore> {
  const { url, sentinel, cluster, prefix } = redis;
  const { redisBackend } = await import('../store/redis-link.js');
  const settings = {
    server: url?.server,
    sentinel: sentinel && { ...sentinel, password: readSecret('SOS_CSCF_SENTINEL_PASSWORD') },
    cluster,
    prefix,
    db: redis.db ?? url?.db,
    username: redis.username ?? url?.username,
    password: readSecret('SOS_CSCF_REDIS_PASSWORD') ?? url?.password,
  };
  // Each connection takes the certificates that are in force then.
  const backend: Backend = (node, user) =>
    redisBackend({ ...settings, tls: redis.tls || url?.tls ? tls() : undefined })(node, user);
  return new ReplicatedStore(clock, backend, (health) => {
    if (health.up) return log.info({ event: 'store', up: true }, 'Redis is in use');
    log.error(
      { event: 'store', ...health },
      'Redis cannot be used; calls go on from local state, which is written when it is back and lost if this node ends first',
    );
  });
}
