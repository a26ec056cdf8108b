import { z } from 'zod';
import { DEFAULT_NUMBERS } from '../emergency/dialled.js';
import { isPlmn } from '../emergency/plmn.js';
import { SOS } from '../emergency/service-urn.js';
import { drachtio, type DrachtioConfig } from './drachtio.js';
import { limits } from './limits.js';
import { consoleLimits, hep, records } from './operations.js';
import { redis } from './redis.js';
import { eatf } from './roles/eatf.js';
import { ecscf } from './roles/ecscf.js';
import { lrf } from './roles/lrf.js';
import { pcscf, type PcscfConfig } from './roles/pcscf.js';
import * as value from './values.js';
import { integer, listOf, mapOf, oneOf, section } from './values.js';
import { webhook, type WebhookConfig } from './webhook.js';

const identifier = section({
  numbers: listOf(value.number)
    .default([])
    .describe('Numbers that stand for the service. Each may be in one entry of a list.'),
  service: value.combinedServiceUrn.default(SOS).describe('One URN, or several joined by `-`'),
  handling: oneOf('route', 'redirect', 'unsupported')
    .default('route')
    .describe('`redirect` is a 380 that says emergency, `unsupported` one that does not'),
  alternates: listOf(value.anyUri).default([]).describe('URIs to try instead, sent in a version 2 body'),
});

export const sections = {
  network: section({
    domain: value.domain
      .optional()
      .describe("Sent as `orig-ioi` and P-Visited-Network-ID. Without it, the latter is the P-CSCF's advertised host."),
    plmns: listOf(value.plmn)
      .default([])
      .describe("The operator's own networks. With none, nobody counts as [roaming](roaming.md#who-gets-a-380)."),
    numbers: listOf(value.numberPrefix)
      .default([])
      .describe(
        'How our own numbers begin, so that no [partner](roaming.md#partners) with a shorter prefix can assert them',
      ),
    trusted: listOf(value.addressOrRange)
      .default(['127.0.0.1', '::1'])
      .describe('Core peers: I/S-CSCF, other CSCFs, MSC, PSAPs. Roles of one process always trust each other.'),
    dns: listOf(value.dnsServer).default([]).describe("Left out, the system's. When set, the hosts file is not read."),
  })
    .prefault({})
    .describe('Trust rests on the source address, so the network must keep phones from spoofing a trusted one.'),
  identifiers: section({
    local: listOf(identifier)
      .prefault([{ numbers: [...DEFAULT_NUMBERS] }])
      .describe("This network's own entries. A list replaces the default, so include 112 and 911."),
    roaming: mapOf(isPlmn, value.PLMN_FORM, listOf(identifier))
      .prefault({})
      .describe("Each partner's entries, under its `MCC-MNC`"),
  })
    .prefault({})
    .describe('[What counts as an emergency](emergency-calls.md#what-counts-as-an-emergency).'),
  pcscf: pcscf.optional().describe('Runs the P-CSCF.'),
  ecscf: ecscf.optional().describe('Runs the E-CSCF.'),
  lrf: lrf
    .optional()
    .describe('Runs the LRF. See [Routing](routing.md) and [Location services](location-services.md).'),
  eatf: eatf.optional().describe('Runs the EATF. See [Access transfer](access-transfer.md).'),
  drachtio: drachtio
    .optional()
    .describe('Puts a drachtio server in front of the P-CSCF. See [The drachtio edge](drachtio.md).'),
  failover: section({
    silenceMs: integer(100, 4500).default(1500).describe('The timeout for any response from a target'),
    tryingMs: integer(3000, 30_000).default(6000).describe('The wait after 100 Trying'),
    lrfMs: integer(100, 4000)
      .default(1000)
      .describe('The wait for the final response of one LRF. It is part of the 5 s.'),
    probeIntervalMs: integer(0, 3_600_000).default(5000).describe('Between OPTIONS probes; 0 for none'),
  })
    .prefault({})
    .describe('See [Failover](failover.md).'),
  limits: limits.prefault({}).describe('For each role. See [Overload](overload.md).'),
  shutdown: section({
    drainMs: integer(0, 3_600_000).default(120_000).describe('The longest wait for calls after SIGTERM'),
  })
    .prefault({})
    .describe('See [Restarts and several nodes](nodes.md).'),
  tls: section({
    cert: value.path
      .optional()
      .describe('Needed for a `tls:` listener. Also shown to servers that ask for a client certificate.'),
    key: value.path.optional().describe("The certificate's private key"),
    ca: value.path
      .optional()
      .describe('The authorities that vouch for the servers we connect to; left out, the roots of Node.js'),
  })
    .prefault({})
    .describe('PEM files.'),
  /** After loading, `file` is an absolute path. */
  state: section({ file: value.path.describe('Made if it is not there. Its folder must exist and be writable.') })
    .optional()
    .describe("Keeps one node's state across a restart, without Redis. See [The state file](nodes.md#the-state-file)."),
  redis: redis
    .optional()
    .describe(
      'Shares state between nodes, in place of `state`. Set one of `url`, `sentinel` and `cluster`. See [Restarts and several nodes](nodes.md).',
    ),
  http: section({
    listen: value.socketAddress.prefault('127.0.0.1:9060').describe('For health, metrics and the console'),
  })
    .optional()
    .describe('Without this section there is no HTTP server.'),
  console: consoleLimits.prefault({}).describe('What [the console](console.md#memory) keeps in memory.'),
  records: records.optional().describe('Without this section no [call records](records.md) are written.'),
  hep: hep.optional().describe('Mirrors the signalling of emergency calls to [Homer](records.md#homer-and-pcap).'),
  webhook: webhook
    .optional()
    .describe('Tells another system of emergency calls: see [The webhook](incidents.md#the-webhook).'),
  log: section({
    level: oneOf('debug', 'info', 'warn', 'error', 'silent').default('info').describe('The least that is logged'),
    format: oneOf('json', 'pretty').default('json').describe('Lines of JSON, or text for people'),
    personalData: value.flag
      .default(false)
      .describe(
        'Whether [logs](records.md#logs) may hold identity, IMEI and location, and the console lists [phones](console.md#registered-phones) unmasked',
      ),
  })
    .prefault({})
    .describe('Logs go to standard output.'),
};

export const schema = section(sections);

/** After loading, `tls` holds the contents of the files that it named. */
export type Config = z.output<typeof schema> & { readonly drachtio?: DrachtioConfig; readonly webhook?: WebhookConfig };
export type ListeningConfig = Pick<PcscfConfig, 'listen' | 'advertise'>;
