import { z } from 'zod';
import { callRecord } from '../calls/record-schema.js';

const decimal = (limit: number) =>
  z.preprocess(
    (text) => (typeof text === 'string' && text.trim() ? Number(text) : text),
    z.number().min(-limit).max(limit),
  );
const count = z.coerce.number().int().min(0);

export const callsQuery = z.strictObject({
  q: z.string().max(200).default('').describe('Words that must all occur in the values of the record, in any case'),
  state: z
    .enum(['all', 'live', 'troubled'])
    .default('all')
    .describe('troubled: no PSAP was reached, or a target failed'),
  limit: count.min(1).max(500).default(100),
});

export const areasQuery = z.strictObject({
  latitude: decimal(90).optional(),
  longitude: decimal(180).optional(),
  rule: count.optional().describe('With feature, and in place of coordinates: the area to look around'),
  feature: count.optional(),
});

export const explainQuery = z.strictObject({
  request: z.string().max(65_535).optional().describe('A SIP request, as text'),
  number: z.string().max(256).optional(),
  cell: z.string().max(256).optional(),
  latitude: z.number().min(-90).max(90).optional(),
  longitude: z.number().min(-180).max(180).optional(),
  registration: z.enum(['none', 'ordinary', 'emergency']).optional(),
});

export const explanation = z.object({
  outcome: z.string(),
  service: z.string().nullish(),
  psap: z.string().nullish(),
  reason: z.string(),
  steps: z.array(z.object({ title: z.string(), detail: z.string() }).readonly()).readonly(),
  targets: z.array(z.string()).readonly(),
  response: z.string().optional(),
});

export const reloaded = z.object({ ok: z.boolean(), findings: z.array(z.string()).readonly() });

export const callList = z.object({ calls: z.array(callRecord), more: z.boolean() });

export const callDetail = z.object({
  record: callRecord,
  traced: z.boolean().describe('False if calls came faster than console.tracesPerSecond'),
  omitted: z.number().describe('Messages beyond the limits'),
  parties: z.array(z.object({ name: z.string(), address: z.string() })),
  messages: z.array(
    z.object({
      atMs: z.number(),
      from: z.number().describe('An index in parties'),
      to: z.number(),
      transport: z.string().describe('udp, tcp, tls, or local within the process'),
      label: z.string(),
      status: z.number().optional(),
      text: z.string().describe('Without keys, credentials and tokens'),
    }),
  ),
});

export const status = z.object({
  node: z.string(),
  roles: z.array(z.string()),
  liveCalls: z.number(),
  targets: z.array(
    z.object({
      role: z.string(),
      kind: z.string().describe('psap, ecscf, lrf, eatf, bgcf or core'),
      name: z.string().optional().describe('The name of a PSAP'),
      target: z.string(),
      health: z
        .enum(['unknown', 'up', 'refusing', 'down', 'not-probed'])
        .describe('not-probed: unknown, and only a call can change that'),
      since: z.string().optional().describe('When it got that health, in ISO 8601'),
      cause: z.string().optional().describe('Why it is down or refusing: a status code, or a word such as silence'),
      lastResponse: z.object({ status: z.number(), method: z.string(), at: z.string() }).optional(),
      failedAddresses: z.array(z.string()).optional().describe('Those of its name that fail while others keep it up'),
    }),
  ),
  features: z.object({ explain: z.boolean(), reload: z.boolean() }),
});

export const areas = z.object({
  type: z.literal('FeatureCollection'),
  features: z.array(
    z.object({
      type: z.literal('Feature'),
      properties: z.object({ psap: z.string(), rule: z.number(), feature: z.number().optional() }),
      geometry: z.object({
        type: z.literal('MultiPolygon'),
        coordinates: z.array(z.array(z.array(z.array(z.number())))),
      }),
    }),
  ),
});

export const problem = z.object({ error: z.string() });

export type Explain = (query: z.output<typeof explainQuery>) => Promise<z.output<typeof explanation>>;
export type Reload = () => Promise<z.output<typeof reloaded>>;
export type CallDetail = z.output<typeof callDetail>;
export type Status = z.output<typeof status>;
