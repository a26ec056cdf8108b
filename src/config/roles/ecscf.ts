import type { z } from 'zod';
import * as value from '../values.js';
import { listOf, oneOf, section, written } from '../values.js';
import { listening, psap, psapsByName } from './common.js';
import { rtpengine } from './rtpengine.js';

export const ecscf = section({
  ...listening('udp:0.0.0.0:5062', 'tcp:0.0.0.0:5062'),
  lrf: listOf(value.sipUri)
    .optional()
    .describe('In order; left out, the LRF of this process. With none, every call goes to the default PSAP.'),
  eatf: listOf(value.sipUri)
    .optional()
    .describe('In order; left out, the EATF of this process. With none, calls are not anchored.'),
  bgcf: listOf(value.sipUri)
    .default([])
    .describe('In order, for a [PSAP on the PSTN](emergency-calls.md#a-psap-on-the-pstn)'),
  defaultPsap: psap.describe('Takes the calls that no rule covers, and is tried last for all others'),
  psaps: psapsByName(psap).describe(
    'Settings for PSAPs that [an LRF in another process](trunks.md#with-the-lrf-apart) names, matched by URI',
  ),
  emergencyNumber: value.number.default('112').describe('The number that 1xx and 2xx assert to the phone'),
  nonDialablePrefix: written('up to 8 digits, such as 911', (text) => /^\d{1,8}$/.exec(text)?.[0])
    .optional()
    .describe(
      'A caller without identity gets a [non-dialable callback number](emergency-calls.md#callback-number-and-nena-identifiers) that begins so',
    ),
  privacy: oneOf('forward', 'withhold', 'override')
    .default('forward')
    .describe("What becomes of a caller's [request for privacy](emergency-calls.md#privacy)"),
  nenaDomain: value.domain.optional().describe('Adds NENA i3 call and incident identifiers in this domain'),
  rtpengine: rtpengine
    .optional()
    .describe(
      'Relays the media of [transferred calls](media.md#access-transfer); left out, `pcscf.rtpengine` of this file',
    ),
});

export type EcscfConfig = z.output<typeof ecscf>;
