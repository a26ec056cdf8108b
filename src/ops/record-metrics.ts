import { Counter, Gauge, type Registry } from 'prom-client';
import type { RecordFile } from './calls/record-file.js';
import type { HepMirror } from './capture/hep.js';

function addDropCounter(registry: Registry, name: string, help: string, source: { readonly dropped: number }): void {
  new Counter({
    name,
    help,
    registers: [registry],
    collect() {
      this.reset();
      this.inc(source.dropped);
    },
  });
}

export function addHepMetrics(registry: Registry, mirror: HepMirror): void {
  addDropCounter(registry, 'sos_cscf_hep_dropped_total', 'Messages that were not mirrored to Homer', mirror);
}

export function addRecordMetrics(registry: Registry, file: RecordFile): void {
  const help = 'Call records that were lost because they could not be written';
  addDropCounter(registry, 'sos_cscf_records_dropped_total', help, file);
  new Gauge({
    name: 'sos_cscf_records_unwritten_bytes',
    help: 'Call records that wait in memory to be written',
    registers: [registry],
    collect() {
      this.set(file.unwrittenBytes);
    },
  });
}
