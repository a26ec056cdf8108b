import type { z } from 'zod';
import * as value from '../values.js';
import { listOf, section } from '../values.js';
import { listening, psap } from './common.js';

export const ecscf = section({
  ...listening('udp:0.0.0.0:5062', 'tcp:0.0.0.0:5062'),
  lrf: listOf(value.sipUri).optional(),
  eatf: listOf(value.sipUri).optional(),
  defaultPsap: psap,
  emergencyNumber: value.number.default('112'),
});

export type EcscfConfig = z.output<typeof ecscf>;
