import type { z } from 'zod';
import { DEFAULT_PSAP, PSAP_NAME } from '../../emergency/psap.js';
import { SOS } from '../../emergency/service-urn.js';
import * as value from '../values.js';
import { listOf, mapOf, section } from '../values.js';
import { listening, psap } from './common.js';

const rule = section({
  psap: value.text(64),
  service: value.serviceUrn.default(SOS),
  cells: listOf(value.cells, 1).optional(),
  area: value.path.optional(),
  civic: mapOf(() => true, 'a civic address element', value.text(200)).optional(),
}).refine(
  ({ cells, area, civic }) => [cells, area, civic].filter(Boolean).length <= 1,
  'a rule names one kind of place; write one rule for each of cells, area and civic',
);

const isPsapName = (name: string): boolean => PSAP_NAME.test(name) && name !== DEFAULT_PSAP;

export const lrf = section({
  ...listening('udp:0.0.0.0:5064', 'tcp:0.0.0.0:5064'),
  psaps: mapOf(isPsapName, `a name of letters, digits, "-", "_" and "." other than "${DEFAULT_PSAP}"`, psap).prefault(
    {},
  ),
  rules: listOf(rule).default([]),
});

export type LrfConfig = z.output<typeof lrf>;
