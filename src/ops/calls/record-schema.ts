import { z } from 'zod';
import { BEARER_STATES } from '../../emergency/events.js';

/** Within a version, fields and values are only ever added. */
export const RECORD_VERSION = 1;

export const END_CAUSES = [
  'caller-hung-up',
  'psap-hung-up',
  'not-connected',
  'delivered',
  'released',
  'dialog-lost',
  'expired',
  'vanished',
  'process-stopped',
  'process-died',
  'unknown',
] as const;

/** An answered call has ended, and nobody hung up. */
export const CUT_OFF: readonly string[] = ['released', 'dialog-lost', 'expired', 'vanished'] satisfies EndCause[];

const role = z.enum(['pcscf', 'ecscf', 'lrf', 'eatf']);
const sinceStart = z.number().describe('Milliseconds since the request arrived');
const text = z.string().optional();

const caller = z.object({
  source: z.string().describe('Where the request came from, as transport:address:port. Empty if not known.'),
  from: text.describe('What the caller claims; not verified'),
  asserted: z.array(z.string()).describe('The identities that the network vouches for'),
  registered: z
    .array(z.string())
    .optional()
    .describe(
      "For a request that was not sent on, so that nothing was asserted: the identities of the caller's registration",
    ),
  instance: text.describe(
    "+sip.instance, which holds the IMEI: the network's, the registration's, or else the request's",
  ),
  claimedInstance: text.describe("The request's, if it names another device"),
  userAgent: text,
});

const position = z.object({
  latitude: z.number(),
  longitude: z.number(),
  uncertaintyM: z.number(),
  shape: z.looseObject({ type: z.string() }).describe('As in RFC 5491'),
  method: text,
});

const location = z.object({
  access: z.array(
    z.object({
      source: z.string(),
      id: z.string(),
      radio: text,
      networkProvided: z.boolean(),
      ageS: z.number().optional().describe('Of a last cell: the seconds since the phone saw it'),
    }),
  ),
  accessType: text.describe('Of the first P-Access-Network-Info'),
  accessCountry: text.describe('The country that a phone on Wi-Fi names there'),
  positions: z.array(position),
  civic: z.array(z.record(z.string(), z.string())),
  order: z
    .array(
      z.object({
        position: z.number().optional().describe('An index in positions'),
        civic: z.number().optional().describe('An index in civic'),
        translations: z.array(z.record(z.string(), z.string())).optional().describe('That address in other languages'),
      }),
    )
    .optional()
    .describe('The locations in their order of precedence. Absent without a civic address.'),
  references: z.array(z.string()).describe('Location URIs, without the part that grants access'),
});

const routing = z.object({
  psap: text,
  reason: z.string(),
  source: z.string(),
  rule: z.number().optional().describe('The index in lrf.rules, from 0'),
  feature: z.number().optional(),
  row: z.object({ table: z.number(), line: z.number() }).optional(),
  passedOver: z.array(z.object({ source: z.string(), reason: z.string() })).readonly(),
});

const target = z.object({
  kind: z.string().describe('ecscf, eatf, lrf or psap'),
  target: z.string(),
  psap: text,
  aheadOf: z.array(z.string()).optional().describe('PSAPs that would have come first, but were down or refusing'),
  atMs: sinceStart,
  tookMs: z.number().optional(),
  outcome: text.describe('Absent while the target is being tried'),
  cause: text.describe('For a failure: a status code, or a word such as silence'),
});

const mediaEnd = z.object({
  codec: text,
  packets: z.number().optional().describe('RTP packets of audio that the relay has had from this end'),
  textPackets: z.number().optional().describe('Likewise of real-time text'),
});

const media = z.object({
  role: role.describe('pcscf, or ecscf for the relay that an access transfer brings in'),
  relay: text.describe('The rtpengine. Absent while the media are direct.'),
  caller: mediaEnd,
  psap: mediaEnd,
  silent: text.describe('The end that sent no audio when it should have: caller, psap or both'),
});

const bearerState = {
  state: z.string().describe(`One of ${BEARER_STATES.join(', ')}`),
  detail: text.describe("The server's result code, the cause of an abort, or the media that were left out"),
};

const bearer = z.object({
  protocol: z.string().describe('rx or n5'),
  ...bearerState,
  history: z.array(z.object({ atMs: sinceStart, ...bearerState })).describe('The states in order, the last 16 at most'),
});

const network = z.object({
  cell: text.describe('The first cell that the network told'),
  claimedCell: text.describe('The cell that the phone named at that time'),
  disagrees: z.boolean().optional().describe('The two differ'),
  late: z.boolean().optional().describe('The cell came after the INVITE had gone on, and did not decide the route'),
  latestCell: text.describe('A later one, if the caller has moved'),
  msisdn: text,
  imsi: text,
  imei: text.describe('With 16 digits, an IMEISV'),
});

export const callRecord = z.object({
  version: z.literal(RECORD_VERSION),
  id: z.string(),
  node: z.string(),
  role: role.describe('The role at which the request entered this process'),
  time: z.iso.datetime().describe('When the request arrived, in UTC'),
  callId: z.string(),
  method: z.string(),
  dialled: z.string(),
  service: text,
  test: z.boolean().optional().describe('The request was for a test URN, and is no emergency'),
  caller,
  location,
  decision: z
    .object({
      outcome: z.string(),
      reason: z.string(),
      list: text,
      registration: text.describe('none, ordinary or emergency'),
      home: text.describe("The caller's home network as MCC-MNC, with three digits of MNC"),
    })
    .optional(),
  routing: routing.optional(),
  routedTo: z
    .object({ uris: z.array(z.string()), outboundProxy: text })
    .optional()
    .describe('The PSAP that routing chose, or else the default one, as it was configured then'),
  diversion: z
    .object({
      reason: z.string(),
      from: z.string(),
      to: z.string(),
      note: z.string().describe("The operator's reason"),
    })
    .optional()
    .describe('A diversion has moved the call from one PSAP to another'),
  targets: z.array(target),
  anchored: z.boolean(),
  transfers: z.array(z.object({ atMs: sinceStart, result: z.string() })),
  media: z.array(media).optional().describe('Absent without a media relay'),
  bearer: bearer.optional().describe('Absent without Rx and N5, and until an offer has been answered'),
  network: network.optional().describe('What the PCRF or PCF has told of the caller'),
  result: text.describe('Absent until there is one'),
  status: z.number().optional().describe('The final response to the request'),
  psap: text.describe('The PSAP that answered'),
  timings: z.object({ ringingMs: sinceStart.optional(), finalMs: sinceStart.optional() }),
  end: z
    .object({ atMs: sinceStart, cause: z.string().describe(`One of ${END_CAUSES.join(', ')}`) })
    .optional()
    .describe('Absent while the call is live'),
  restored: z.boolean().optional().describe('The process died during the attempt, and the next resumed its record'),
  resumed: z
    .object({ continues: text.describe('The id of the record that has the earlier part') })
    .optional()
    .describe('The call began before this record, whose time is that of the first message seen'),
});

export type CallRecord = z.output<typeof callRecord>;
export type EndCause = (typeof END_CAUSES)[number];
export type TriedTarget = z.output<typeof target>;
