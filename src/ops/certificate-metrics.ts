import { Gauge, type Registry } from 'prom-client';
import { validityOf } from '../config/certificates.js';
import type { TlsCredentials } from '../sip/transport/network.js';

export function addCertificateMetrics(registry: Registry, inUse: () => TlsCredentials): void {
  new Gauge({
    name: 'sos_cscf_certificate_expiry_timestamp_seconds',
    help: 'When the certificate that is in use expires.',
    labelNames: ['file'],
    registers: [registry],
    collect() {
      this.reset();
      for (const { file, until } of validityOf(inUse())) this.set({ file }, until / 1000);
    },
  });
}
