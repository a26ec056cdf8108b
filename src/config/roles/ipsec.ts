import type { z } from 'zod';
import { canonicalAddress, isWildcard } from '../../sip/address.js';
import { flag, integer, listOf, oneOf, section, written } from '../values.js';

/** `alg/ealg` of TS 33.203 annex H, in the default order: any cipher before none. */
export const IPSEC_ALGORITHMS = [
  'hmac-sha-1-96/aes-cbc',
  'null/aes-gcm',
  'hmac-md5-96/aes-cbc',
  'hmac-sha-1-96/des-ede3-cbc',
  'hmac-md5-96/des-ede3-cbc',
  'hmac-sha-1-96/null',
  'aes-gmac/null',
  'hmac-md5-96/null',
] as const;

export type IpsecAlgorithm = (typeof IPSEC_ALGORITHMS)[number];

/** TS 33.203 7.1 */
export const mayBeProtected = (port: number): boolean => port !== 5060 && port !== 5061;

const port = integer(1024, 65_535).refine(mayBeProtected, '5060 and 5061 are never protected ports');

const address = written('an IP address of this host, without a zone', (text) => {
  const found = text.includes('%') ? undefined : canonicalAddress(text);
  return found === undefined || isWildcard(found) ? undefined : found;
});

const isDistinct = (items: readonly unknown[]): boolean => new Set(items).size === items.length;
const REPEATED = 'an item is in the list twice';

export const ipsec = section({
  addresses: listOf(address, 1)
    .refine(isDistinct, REPEATED)
    .optional()
    .describe('Where the protected ports are; left out, at the `udp` and `tcp` listeners'),
  serverPort: port.default(6100).describe('The protected server port'),
  clientPorts: listOf(port, 1)
    .refine(({ length }) => length >= 2 && length <= 64, 'from 2 to 64 ports: re-authentication changes the port')
    .refine(isDistinct, REPEATED)
    .default([5100, 5101, 5102, 5103, 5104, 5105])
    .describe('2 to 64 protected client ports, shared by all phones'),
  algorithms: listOf(oneOf(...IPSEC_ALGORITHMS), 1)
    .refine(isDistinct, REPEATED)
    .optional()
    .describe('`alg/ealg` pairs in order of preference; left out, [all that the kernel has](ipsec.md#configuration)'),
  securityServer: oneOf('all', 'chosen')
    .default('all')
    .describe('Whether the 401 lists the algorithms that we support, or only the chosen one'),
  required: flag.default(false).describe('`true` refuses a registration with neither IPsec nor TLS'),
});

export type IpsecConfig = z.output<typeof ipsec>;
