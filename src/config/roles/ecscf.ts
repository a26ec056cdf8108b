import type { z } from 'zod';
import * as value from '../values.js';
import { listOf, oneOf, section, written } from '../values.js';
import { listening, psap, psapsByName } from './common.js';
import { rtpengine } from './rtpengine.js';

export const ecscf = section({
  ...listening('udp:0.0.0.0:5062', 'tcp:0.0.0.0:5062'),
  lrf: listOf(value.sipUri).optional(),
  eatf: listOf(value.sipUri).optional(),
  bgcf: listOf(value.sipUri).default([]),
  defaultPsap: psap,
  psaps: psapsByName(psap),
  emergencyNumber: value.number.default('112'),
  nonDialablePrefix: written('up to 8 digits, such as 911', (text) => /^\d{1,8}$/.exec(text)?.[0]).optional(),
  privacy: oneOf('forward', 'withhold', 'override').default('forward'),
  nenaDomain: value.domain.optional(),
  rtpengine: rtpengine.optional(),
});

export type EcscfConfig = z.output<typeof ecscf>;
