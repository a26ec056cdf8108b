import type { z } from 'zod';
import * as value from '../values.js';
import { integer, section } from '../values.js';
import { listening } from './common.js';

export const eatf = section({
  ...listening('udp:0.0.0.0:5066', 'tcp:0.0.0.0:5066'),
  eStnSr: value.number.describe('The number to which the MSC sends a transfer'),
  sourceReleaseMs: integer(0, 600_000)
    .default(8000)
    .describe('How long the old leg stays after a transfer. A cancelled handover can return only within it.'),
  lostBearerGraceMs: integer(0, 600_000)
    .default(8000)
    .describe('How long the PSAP is held for a transfer after the bearer of the phone is lost'),
  auditIntervalMs: integer(35_000, 3_600_000)
    .default(120_000)
    .describe('How often both ends are asked whether they are still there'),
});

export type EatfConfig = z.output<typeof eatf>;
