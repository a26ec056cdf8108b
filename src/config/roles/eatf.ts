import type { z } from 'zod';
import * as value from '../values.js';
import { integer, section } from '../values.js';
import { listening } from './common.js';

export const eatf = section({
  ...listening('udp:0.0.0.0:5066', 'tcp:0.0.0.0:5066'),
  eStnSr: value.number,
  sourceReleaseMs: integer(0, 600_000).default(8000),
  lostBearerGraceMs: integer(0, 600_000).default(8000),
  auditIntervalMs: integer(35_000, 3_600_000).default(120_000),
});

export type EatfConfig = z.output<typeof eatf>;
