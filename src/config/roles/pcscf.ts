import type { z } from 'zod';
import { isPlmn } from '../../emergency/plmn.js';
import * as value from '../values.js';
import { flag, integer, listOf, mapOf, oneOf, section } from '../values.js';
import { bearers } from './bearers.js';
import { listening } from './common.js';
import { ipsec } from './ipsec.js';
import { n5 } from './n5.js';
import { rtpengine } from './rtpengine.js';
import { rx } from './rx.js';

const notOffered = section({
  services: listOf(value.serviceUrn, 1).optional().describe('With their sub-services'),
  access: listOf(value.accessType, 1).optional().describe('Every type that begins so'),
  cells: listOf(value.cellRange, 1).optional().describe('In [cell notation](routing.md#cell-notation)'),
}).refine((entry) => Object.keys(entry).length > 0, 'name at least one of services, access and cells');

const partner = section({
  core: listOf(value.sipUri, 1).describe('Its entry points, or our IBCFs towards it, in order'),
  domains: listOf(value.domain).default([]).describe("Its subscribers' domains, beside the 3GPP one of its `MCC-MNC`"),
  addresses: listOf(value.addressOrRange).default([]).describe('Where else its core sends from'),
  numbers: listOf(value.numberPrefix, 1).describe(
    'How the numbers that it may assert begin. The longest prefix decides whose a number is.',
  ),
});

export type PartnerConfig = z.output<typeof partner>;

export const pcscf = section({
  ...listening('udp:0.0.0.0:5060', 'tcp:0.0.0.0:5060'),
  core: listOf(value.sipUri)
    .default([])
    .describe("Where REGISTER goes, in order, unless it is a partner's. With none, it is refused."),
  partners: mapOf(isPlmn, value.PLMN_FORM, partner)
    .prefault({})
    .describe('The [home networks of visitors](roaming.md#partners), each under its `MCC-MNC`'),
  ecscf: listOf(value.sipUri, 1).optional().describe('In order; left out, the E-CSCF of this process'),
  unregistered: oneOf('allow', 'redirect', 'ignore')
    .default('allow')
    .describe('An emergency call without a registration is routed, gets a 380, or gets no answer at all'),
  reason: value
    .text(1000)
    .nullable()
    .transform((reason) => reason ?? '')
    .default('')
    .describe("The 380's reason text"),
  action: oneOf('urn', 'always', 'never')
    .default('urn')
    .describe('When a 380 asks for an emergency registration; `urn` is when the Request-URI was an sos URN'),
  serveVisitors: listOf(value.plmn)
    .default([])
    .describe('Partners whose subscribers are served on an ordinary registration'),
  emergencyPools: listOf(value.addressOrRange)
    .default([])
    .describe('The addresses of the emergency APN or DNN. From these, only an emergency registration is taken.'),
  resourcePriority: oneOf('esnet.0', 'esnet.1', 'esnet.2', 'esnet.3', 'esnet.4')
    .optional()
    .describe("Put on the caller's requests in an emergency call"),
  binding: oneOf('address', 'flow')
    .default('address')
    .describe(
      'What a [registration is bound to](registration.md#which-requests-have-its-identity) without IPsec, TLS or NAT: the address and the sent-by in Via, or with `flow` the transport and source port too',
    ),
  regEvent: flag.default(false).describe('Subscribe to the [reg event](registration.md#network-de-registration)'),
  natKeepAliveMs: integer(0, 3_600_000)
    .refine((ms) => ms === 0 || ms >= 1000, 'at least 1000, or 0 for none')
    .default(25_000)
    .describe(
      'How often a UDP phone behind NAT gets a [keep-alive](registration.md#which-requests-have-its-identity): 1000 or more, or 0 for never',
    ),
  ipsec: ipsec.optional().describe('Even empty, it turns [IPsec](ipsec.md) on'),
  n5: n5.optional().describe('Asks a 5G core for bearers, [over N5](n5.md)'),
  rtpengine: rtpengine.optional().describe('Turns the [media relay](media.md) on'),
  rx: rx.optional().describe('Asks a PCRF for bearers, over [Diameter](diameter.md)'),
  bearers: bearers.prefault({}).describe('How `rx` and `n5` are [used](bearers.md)'),
  policy: section({
    enabled: flag.default(true).describe('`false` answers every emergency call with 380'),
    requireUrn: flag.default(false).describe('`true` answers a dialled number with 380'),
    wifiAbroad: oneOf('redirect', 'route')
      .default('redirect')
      .describe(
        'For a caller on Wi-Fi [in another country](roaming.md#who-gets-a-380) who is emergency-registered or unregistered',
      ),
    notOffered: listOf(notOffered).default([]).describe('A call that matches all keys of one entry gets a 380'),
  })
    .prefault({})
    .describe('When [service is offered](emergency-calls.md#policy)'),
});

export type PcscfConfig = z.output<typeof pcscf>;
