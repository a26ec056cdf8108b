import { Gauge, type Registry } from 'prom-client';
import type { ReplicatedStore } from '../store/replicated-store.js';

export function addStoreMetrics(registry: Registry, store: ReplicatedStore): void {
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name: `sos_cscf_redis_${name}`,
      help,
      registers: [registry],
      collect() {
        this.set(read());
      },
    });
  gauge('up', 'Whether Redis takes what this node writes.', () => Number(store.up));
  gauge('unwritten_records', 'Changes that only this node knows of.', () => store.unwrittenCount);
  gauge(
    'unreadable_records',
    'Records met since the start whose format this release cannot read.',
    () => store.unreadable,
  );
}
