import { Counter, Gauge, type Registry } from 'prom-client';
import type { FileStore } from '../store/file-store.js';
import type { ReplicatedStore } from '../store/replicated-store.js';

const gauges =
  (registry: Registry, prefix: string) =>
  (name: string, help: string, read: () => number | boolean): Gauge =>
    new Gauge({
      name: `sos_cscf_${prefix}_${name}`,
      help,
      registers: [registry],
      collect() {
        this.set(Number(read()));
      },
    });

export function addRedisMetrics(registry: Registry, store: ReplicatedStore): void {
  const gauge = gauges(registry, 'redis');
  gauge('up', 'Whether Redis takes what this node writes.', () => store.up);
  gauge('unwritten_records', 'Changes that only this node knows of.', () => store.unwrittenCount);
  gauge(
    'unreadable_records',
    'Records met since the start whose format this release cannot read.',
    () => store.unreadable,
  );
  new Counter({
    name: 'sos_cscf_redis_losses_total',
    help: 'Times that Redis was found to have evicted or lost records, which were then written again.',
    registers: [registry],
    collect() {
      this.reset();
      this.inc(store.losses);
    },
  });
}

export function addStateFileMetrics(registry: Registry, store: FileStore): void {
  const gauge = gauges(registry, 'state_file');
  gauge('up', 'Whether changes reach the state file.', () => store.up);
  gauge('unwritten_records', 'Changes that are only in memory.', () => store.unwrittenCount);
  gauge('damaged_lines', 'Lines of the state file met since the start that could not be read.', () => store.unreadable);
  gauge('compaction_failing', 'Whether the last attempt to compact the file failed.', () => store.compactionFails);
  gauge('bytes', 'The size of the state file.', () => store.fileBytes);
}
