import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { RedisConfig } from '../config/redis.js';
import type { Config } from '../config/schema.js';
import { addRedisMetrics, addStateFileMetrics } from '../ops/store-metrics.js';
import type { Clock } from '../sip/clock.js';
import type { TlsCredentials } from '../sip/transport/network.js';
import { FileStore } from '../store/file-store.js';
import { ReplicatedStore } from '../store/replicated-store.js';
import type { DurableStore } from '../store/store.js';
import { readSecret } from './secrets.js';

/** The store that the configuration asks for, if any, with its log lines and metrics. It is not yet started. */
export async function createStore(
  { state, redis, tls }: Config,
  clock: Clock,
  log: Logger,
  registry: Registry,
): Promise<DurableStore | undefined> {
  if (state) {
    const store = createFileStore(state.file, clock, log);
    addStateFileMetrics(registry, store);
    return store;
  }
  const store = await (redis && createRedisStore(redis, tls, clock, log));
  if (store) addRedisMetrics(registry, store);
  return store;
}

function createFileStore(file: string, clock: Clock, log: Logger): FileStore {
  const fields = { event: 'store', file };
  return new FileStore(clock, file, {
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
}

/** Its log has one line when Redis goes and one when it is back. */
async function createRedisStore(
  redis: RedisConfig,
  tls: TlsCredentials,
  clock: Clock,
  log: Logger,
): Promise<ReplicatedStore> {
  const { url, sentinel, cluster, prefix } = redis;
  const { redisBackend } = await import('../store/redis-link.js');
  const backend = redisBackend({
    server: url?.server,
    sentinel: sentinel && { ...sentinel, password: readSecret('SOS_CSCF_SENTINEL_PASSWORD') },
    cluster,
    prefix,
    db: redis.db ?? url?.db,
    username: redis.username ?? url?.username,
    password: readSecret('SOS_CSCF_REDIS_PASSWORD') ?? url?.password,
    tls: redis.tls || url?.tls ? { ...tls } : undefined,
  });
  return new ReplicatedStore(clock, backend, (health) => {
    if (health.up) return log.info({ event: 'store', up: true }, 'Redis is in use');
    log.error(
      { event: 'store', ...health },
      'Redis cannot be used; calls go on from local state, which is written when it is back and lost if this node ends first',
    );
  });
}
