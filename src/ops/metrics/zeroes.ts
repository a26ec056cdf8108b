import type { Counter } from 'prom-client';
import type { Config } from '../../config/schema.js';
import { MOVE_REASONS } from '../../emergency/diversion.js';
import { BEARER_STATES, type Role, type RoleEvent, type TransferResult } from '../../emergency/events.js';
import type { LocationSource } from '../../location/ignored-location.js';
import { CHALLENGE_RESULTS, type SipEvent } from '../../sip/events.js';
import type { FailureCause } from '../../sip/proxy/forwarding-plan.js';
import type { Series } from './series.js';

type Event<Type> = Extract<RoleEvent | SipEvent, { type: Type }>;

/** Takes a record, so that the compiler misses no member of the union. */
const all = <Value extends string>(values: Record<Value, 0>): string[] => Object.keys(values);

const ROLES: readonly Role[] = ['pcscf', 'ecscf', 'lrf', 'eatf'];
const RESULTS = all<Event<'result'>['result']>({
  answered: 0,
  cancelled: 0,
  transferred: 0,
  refused: 0,
  failed: 0,
  'internal-error': 0,
  shutdown: 0,
});
const FAILURES = [
  ...all<Exclude<FailureCause, 'response'>>({
    silence: 0,
    'only-trying': 0,
    'timer-c': 0,
    'no-answer': 0,
    died: 0,
    transport: 0,
    'no-address': 0,
    'not-allowed': 0,
  }),
  ...['no-bgcf', '3xx', '4xx', '5xx', '6xx'],
];
const TRANSFERS = all<TransferResult>({
  completed: 0,
  refused: 0,
  cancelled: 0,
  returned: 0,
  failed: 0,
  'no-match': 0,
  ambiguous: 0,
  'not-transferable': 0,
  'no-offer': 0,
});
const SOURCES = all<LocationSource | 'none'>({
  geodetic: 0,
  civic: 0,
  cell: 0,
  'last-cell': 0,
  'access-point': 0,
  line: 0,
  none: 0,
});
const SHED = all<Event<'shed'>['cause']>({
  overload: 0,
  'source-limit': 0,
  transactions: 0,
  connections: 0,
  bindings: 0,
  dialogs: 0,
});
const IPSEC_CHANGES = all<Event<'ipsec'>['change']>({
  temporary: 0,
  established: 0,
  restored: 0,
  replaced: 0,
  expired: 0,
  'no-keys': 0,
  'no-offer': 0,
  'in-use': 0,
  'not-installed': 0,
  'not-removed': 0,
});
const SILENT_ENDS = all<Event<'one-way-audio'>['silent']>({ caller: 0, psap: 0, both: 0 });
const REPAIRS = all<Event<'media-repair'>['result']>({ relayed: 0, direct: 0, refused: 0, released: 0 });
const RELAY_FAILURES = all<Event<'relay-failed'>['cause']>({
  timeout: 0,
  unreachable: 0,
  full: 0,
  refused: 0,
  'unknown-call': 0,
  'bad-reply': 0,
  'no-codec': 0,
});
const ROUTED = ['unregistered', 'ordinary-registration', 'emergency-registration'];

/** Makes a series for every combination of the values. One that exists keeps its count. */
function zero(counter: Counter, values: Record<string, readonly string[]>): void {
  const combinations = Object.entries(values).reduce<Record<string, string>[]>(
    (partial, [name, some]) => partial.flatMap((labels) => some.map((value) => ({ ...labels, [name]: value }))),
    [{}],
  );
  for (const labels of combinations) counter.inc(labels, 0);
}

/** The kinds of target that this process sends to. */
function targetKinds({ pcscf, ecscf, lrf, eatf }: Config): string[] {
  const used = {
    core: pcscf && pcscf.core.length + Object.keys(pcscf.partners).length,
    ecscf: pcscf,
    psap: ecscf,
    lrf: ecscf && (ecscf.lrf?.length ?? lrf),
    eatf: ecscf && (ecscf.eatf?.length ?? eatf),
  };
  return Object.entries(used).flatMap(([kind, isUsed]) => (isUsed ? [kind] : []));
}

/** The roles that give an emergency request its result. */
export const routingRoles = (config: Config): Role[] => (['pcscf', 'ecscf'] as const).filter((role) => config[role]);

/** Prometheus sees no increase in a series that is born at 1, so an alert would miss the first failure of each kind. */
export function zeroCounters(series: Series, config: Config, psaps: readonly string[]): void {
  const role = ROLES.filter((one) => config[one]);
  zero(series.exceptions, { role });
  zero(series.shed, { role, kind: ['ordinary', 'emergency'], cause: SHED });
  zero(series.results, { role: routingRoles(config), result: RESULTS });
  zero(series.failures, { kind: targetKinds(config), cause: FAILURES });
  if (config.ecscf ?? config.lrf) zero(series.diverted, { reason: MOVE_REASONS });
  if (config.ecscf) zero(series.answered, { psap: psaps });
  if (config.ecscf) zero(series.challenges, { result: CHALLENGE_RESULTS });
  if (config.lrf) zero(series.sources, { source: SOURCES, network_provided: ['false', 'true'] });
  if (config.lrf) zero(series.records, { change: ['pool-empty', 'key-in-doubt', 'table-full'] });
  if (config.eatf) zero(series.transfers, { result: TRANSFERS });
  if (config.pcscf?.ipsec) zero(series.ipsec, { kind: ['ordinary', 'emergency'], change: IPSEC_CHANGES });
  if (config.pcscf?.rtpengine ?? config.ecscf?.rtpengine) {
    zero(series.oneWayAudio, { silent: SILENT_ENDS });
    zero(series.mediaRepairs, { result: REPAIRS });
    zero(series.relayFailures, { cause: RELAY_FAILURES });
  }
  if (config.pcscf?.rx ?? config.pcscf?.n5) {
    zero(series.bearers, { kind: ['emergency', 'callback', 'ordinary'], state: BEARER_STATES });
    zero(series.networkCells, { late: ['false', 'true'], disagrees: ['false', 'true'] });
  }
  if (config.pcscf) {
    const { local, roaming } = config.identifiers;
    const service = [local, ...Object.values(roaming)].flat().map((entry) => entry.service);
    zero(series.requests, { service, outcome: ['route'], reason: ROUTED });
  }
}
