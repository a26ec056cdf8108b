import * as value from '../values.js';
import { flag, integer, listOf, oneOf, section } from '../values.js';

const MAX_SERVERS = 16;

const server = value.socketAddress.refine(({ port }) => port > 0, 'a server needs a port other than 0');

const interfaceName = value.written('the name of an interface of rtpengine', (name) =>
  /^[\w.:-]{1,64}$/.test(name) ? name : undefined,
);

export const rtpengine = section({
  servers: listOf(server, 1)
    .refine((all) => all.length <= MAX_SERVERS, `at most ${MAX_SERVERS} servers`)
    .describe('The ng ports of up to 16 servers, which take calls in turn'),
  budgetMs: integer(50, 900)
    .default(400)
    .describe('How long one call may [wait for them](media.md#when-a-relay-fails) in all'),
  probeIntervalMs: integer(500, 600_000).default(1000).describe('How often each gets a ping'),
  coreFamily: oneOf('ipv4', 'ipv6').default('ipv4').describe('The address family offered to PSAPs and the core'),
  srtp: flag.default(false).describe('`true` offers PSAPs SRTP alone, with SDES keys'),
  interfaces: section({
    access: interfaceName.describe('Towards phones'),
    core: interfaceName.describe('Towards PSAPs, MSCs and the core'),
  })
    .optional()
    .describe("For servers with several networks: the names in rtpengine's `interface` option"),
});
