import { mayGoOn } from '../../calls/interrupted-calls.js';
import type { CallRecord, TriedTarget } from '../../calls/record-schema.js';
import { cellsIn, type CellViews } from '../cells.js';
import type { CellView } from '../schemas.js';

type Value = string | number | undefined;

/** Also behind a semicolon, at which a spreadsheet of another locale splits the line in spite of quotes. */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;
/** A spreadsheet would round these, or drop their zeros. */
const NUMBER_LIKE = /^(?:0\d+|\d{12,}|[\d.]+e\d+)$/i;

/** RFC 4180. Callers write much of this text, so an apostrophe keeps it from being run as a formula. */
function field(value: Value): string {
  if (typeof value !== 'string') return String(value ?? '');
  const text = value.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, ' ').replace(FORMULA, "$1'");
  return `"${NUMBER_LIKE.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
}

const seconds = (ms: number | undefined): Value => (ms === undefined ? undefined : Math.round(ms) / 1000);

const callbackIn = (uris: readonly string[] = []): Value => uris.find((uri) => uri.startsWith('tel:')) ?? uris[0];

const OUTWARDS = ['eatf', 'ecscf'];
const endOf = ({ atMs, tookMs = 0 }: TriedTarget): number => atMs + tookMs;

/** An E-CSCF or an EATF is tried before the targets behind it, and fails after them. */
const asTheyFailed = (one: TriedTarget, other: TriedTarget): number =>
  endOf(one) - endOf(other) || OUTWARDS.indexOf(one.kind) - OUTWARDS.indexOf(other.kind);

const COLUMNS: Readonly<Record<string, (record: CallRecord, cell: CellView | undefined) => Value>> = {
  time_utc: ({ time }) => time,
  caller: ({ caller }) => callbackIn(caller.asserted),
  registered_caller: ({ caller }) => callbackIn(caller.registered),
  claimed_caller: ({ caller }) => caller.from,
  device: ({ caller }) => caller.instance,
  dialled: ({ dialled }) => dialled,
  service: ({ service }) => service,
  test: ({ test }) => (test ? 'yes' : undefined),
  result: ({ result }) => result,
  status: ({ status }) => status,
  psap: ({ psap }) => psap,
  ringing_after_s: ({ timings }) => seconds(timings.ringingMs),
  final_response_after_s: ({ timings }) => seconds(timings.finalMs),
  // Only a record that has both the answer and the end knows the call's length.
  duration_s: ({ result, timings: { finalMs = 0 }, end, resumed }) =>
    seconds(result === 'answered' && end && !resumed && !mayGoOn(end) ? Math.max(end.atMs - finalMs, 0) : undefined),
  end_cause: ({ end }) => end?.cause,
  decision_reason: ({ decision }) => decision?.reason,
  routed_to: ({ routing }) => routing?.psap,
  routing_reason: ({ routing }) => routing?.reason,
  diverted_from: ({ diversion }) => diversion?.from,
  diverted_to: ({ diversion }) => diversion?.to,
  diversion_reason: ({ diversion }) => diversion?.reason,
  diversion_note: ({ diversion }) => diversion?.note,
  failed_targets: ({ targets }) =>
    targets
      .filter(({ outcome }) => outcome === 'failed')
      .sort(asTheyFailed)
      .map(({ psap, kind, cause }) => `${psap ?? kind}: ${cause ?? 'failed'}`)
      .join(' | ') || undefined,
  cell_hex: (_, cell) => cell?.hex,
  cell_decimal: (_, cell) => cell?.decimal,
  site: (_, cell) => cell?.site,
  latitude: ({ location }) => location.positions[0]?.latitude,
  longitude: ({ location }) => location.positions[0]?.longitude,
  uncertainty_m: ({ location }) => location.positions[0]?.uncertaintyM,
  address: ({ location: { civic } }) => civic[0] && Object.values(civic[0]).join(', '),
  silent_end: ({ media }) => media?.find(({ silent }) => silent)?.silent,
  bearer: ({ bearer }) => bearer?.state,
  bearer_detail: ({ bearer }) => bearer?.detail,
  network_cell: ({ network }) => network?.cell,
  imsi: ({ network }) => network?.imsi,
  source: ({ caller }) => caller.source,
  call_id: ({ callId }) => callId,
  node: ({ node }) => node,
  id: ({ id }) => id,
};

/** The byte order mark is what makes Excel read UTF-8. */
export const CSV_HEAD = `\uFEFF${Object.keys(COLUMNS).join(',')}\r\n`;

export function csvLine(record: CallRecord, cells: CellViews): string {
  const [written] = cellsIn(record);
  const cell = written && cells.describe(written);
  const fields = Object.values(COLUMNS).map((column) => field(column(record, cell)));
  return `${fields.join(',')}\r\n`;
}
