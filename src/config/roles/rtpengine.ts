import * as value from '../values.js';
import { flag, integer, listOf, oneOf, section } from '../values.js';

const MAX_SERVERS = 16;

const server = value.socketAddress.refine(({ port }) => port > 0, 'a server needs a port other than 0');

const interfaceName = value.written('the name of an interface of rtpengine', (name) =>
  /^[\w.:-]{1,64}$/.test(name) ? name : undefined,
);

export const rtpengine = section({
  servers: listOf(server, 1).refine((all) => all.length <= MAX_SERVERS, `at most ${MAX_SERVERS} servers`),
  budgetMs: integer(50, 900).default(400),
  probeIntervalMs: integer(500, 600_000).default(1000),
  coreFamily: oneOf('ipv4', 'ipv6').default('ipv4'),
  srtp: flag.default(false),
  interfaces: section({ access: interfaceName, core: interfaceName }).optional(),
});
