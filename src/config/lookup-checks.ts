import { isLoopback, isWildcard } from '../sip/address.js';
import { fault, type Finding, warning } from './finding.js';
import type { Config } from './schema.js';
import { psapsCalled } from './trunks.js';

export function* pstnPsaps({ ecscf, lrf }: Partial<Config>): Iterable<Finding> {
  if (!ecscf || ecscf.bgcf.length > 0) return;
  for (const [path, { uris, outboundProxy }] of psapsCalled({ ecscf, lrf })) {
    const index = outboundProxy ? -1 : uris.findIndex(({ kind }) => kind === 'tel');
    if (index >= 0) yield fault([...path, 'uris', index], 'a PSAP on the PSTN needs a BGCF: set ecscf.bgcf');
  }
}

export function* locationServing({ lrf, tls }: Partial<Config>): Iterable<Finding> {
  const server = lrf?.locationServer;
  for (const [name, { keys }] of Object.entries(server?.keyClients.length ? {} : (lrf?.psaps ?? {}))) {
    if (keys.length === 0) continue;
    yield warning(
      ['lrf', 'psaps', name, 'keys'],
      "an ESQK replaces the caller's number, and no PSAP can look one up: set lrf.locationServer.keyClients",
    );
  }
  if (!server) return;
  const path = ['lrf', 'locationServer'];
  if (!server.url && isWildcard(server.listen.address)) {
    yield fault(
      [...path, 'url'],
      'missing; a wildcard address tells a PSAP nothing, so say where it finds this server',
    );
  }
  if (server.tls && tls && !tls.cert && !tls.key) {
    yield fault([...path, 'tls'], 'this needs a certificate: set tls.cert and tls.key');
  }
  if (!server.tls && !isLoopback(server.listen.address) && server.url?.protocol !== 'https:') {
    yield warning(path, "without tls, whoever is on the path can read a caller's location");
  }
}
