import type { PcscfConfig } from '../config/roles/pcscf.js';
import type { Bearers } from '../qos/bearers.js';
import type { PolicyClient } from '../qos/policy-client.js';
import type { RxEnvironment } from '../qos/rx/rx-client.js';
import { formatHostPort } from '../sip/address.js';
import { cannotListen } from '../config/startup-error.js';

/** Imports the protocols that are configured. Do that before the P-CSCF listens, so that no call comes meanwhile. */
export async function loadPolicyClients({
  rx,
  n5,
}: PcscfConfig): Promise<(environment: RxEnvironment) => PolicyClient[]> {
  const diameter = rx && (await import('../qos/rx/rx-client.js'));
  const http2 = n5 && (await import('../qos/n5/n5-client.js'));
  return (environment) => [
    ...(diameter ? [new diameter.RxClient(rx, environment)] : []),
    ...(http2 ? [new http2.N5Client(n5, { ...environment, tls: environment.tls?.() })] : []),
  ];
}

/** Only N5 has a listener, which may be refused. */
export async function startPolicyClients(bearers: Bearers, { n5 }: PcscfConfig): Promise<void> {
  for (const client of bearers.clients) {
    await client.start(bearers.userOf(client)).catch((error: unknown) => {
      throw n5 ? cannotListen('pcscf.n5.listen', formatHostPort(n5.listen.address, n5.listen.port), error) : error;
    });
  }
}
