import { canonicalAddress, familyOf } from '../../sip/address.js';
import { parseHostPort } from '../../sip/message/uri.js';
import * as value from '../values.js';
import { flag, integer, listOf, orJust, section, written } from '../values.js';

const MAX_PEERS = 16;
const PORTS = { tcp: 3868, tls: 5868 };

// Kept as written, since some servers compare these names byte for byte.
const identity = (expected: string) =>
  written(expected, (text) => (text.length <= 255 && /^[\w-]+(?:\.[\w-]+)*$/.test(text) ? text : undefined));

const peer = orJust(
  'address',
  section({
    address: written('a host name or an IP address, with or without a port, such as 10.0.0.5:3868', (text) => {
      const address = canonicalAddress(text);
      return address === undefined ? parseHostPort(text) : { host: address, port: undefined };
    }).describe('Left out, the port is 3868, or 5868 with TLS'),
    serverName: value.domain
      .optional()
      .describe('With TLS, the name that its certificate must carry; left out, the host in `address`'),
  }),
);

export const rx = section({
  peers: listOf(peer, 1)
    .refine((all) => all.length <= MAX_PEERS, `at most ${MAX_PEERS} peers`)
    .describe('Up to 16 PCRFs or Diameter agents, in order of preference'),
  originHost: identity('a host name, such as pcscf.ims.example').describe(
    'Our Diameter identity. Each node needs its own, and the peers must know it.',
  ),
  originRealm: identity('a realm, such as ims.example').describe('Our realm'),
  destinationRealm: identity('a realm, such as epc.example').describe("The PCRF's realm"),
  destinationHost: identity('a host name, such as pcrf.epc.example')
    .optional()
    .describe('The one PCRF that new sessions go to; left out, any in the realm'),
  tls: flag.default(false).describe('Connects with TLS, using `tls.ca`, `tls.cert` and `tls.key`'),
  localAddress: written('an IP address', canonicalAddress)
    .optional()
    .describe('The address to connect from; left out, the system chooses'),
  timeoutMs: integer(500, 30_000)
    .default(4000)
    .describe('How long a request may take, [failover](diameter.md#failover) included'),
  // RFC 3539 3.4.1 allows no less.
  watchdogMs: integer(6000, 600_000)
    .default(10_000)
    .describe('A peer that has been quiet for this long, give or take 2 s, gets a watchdog request'),
  reconnectMs: integer(100, 600_000).default(2000).describe('The pause between attempts to connect to a peer'),
}).transform((settings, context) => {
  const { tls, localAddress } = settings;
  const peers = settings.peers.map(({ address: { host, port = tls ? PORTS.tls : PORTS.tcp }, serverName }) => ({
    host,
    port,
    serverName,
  }));
  for (const [index, { host, port, serverName }] of peers.entries()) {
    const refuse = (message: string): void => context.addIssue({ code: 'custom', path: ['peers', index], message });
    if (peers.findIndex((other) => other.host === host && other.port === port) < index)
      refuse('this peer is listed twice');
    if (serverName && !tls) refuse('serverName is for TLS: set tls to true, or remove it');
    if (localAddress && canonicalAddress(host) && familyOf(host) !== familyOf(localAddress))
      refuse(`it cannot be reached from localAddress, which is IPv${familyOf(localAddress)}`);
  }
  return { ...settings, peers };
});
