import type { Logger } from 'pino';
import type { RedisConfig } from '../config/redis.js';
import type { Clock } from '../sip/clock.js';
import type { TlsCredentials } from '../sip/transport/network.js';
import { ReplicatedStore } from '../store/replicated-store.js';
import { readSecret } from './secrets.js';

/** A store on Redis, not yet started. Its log has one line when Redis goes and one when it is back. */
export async function createSharedStore(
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
