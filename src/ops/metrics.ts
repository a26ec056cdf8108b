import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Observer, Role } from '../emergency/events.js';

const PREFIX = 'sos_cscf_';
/** PSAP names can come from another vendor's LRF. Those beyond this many are counted as `other`. */
const MAX_PSAP_LABELS = 2000;

/** What is read from a running role at each scrape. */
export interface RoleStatus {
  readonly role: Role;
  readonly transactions: number;
  readonly connections: number;
  readonly anchoredCalls: number | undefined;
  readonly registeredFlows: number | undefined;
  readonly targets: readonly { target: string; up: boolean }[];
}

export interface Metrics {
  readonly registry: Registry;
  readonly observe: Observer;
}

function addGauges(registry: Registry, status: () => readonly RoleStatus[]): void {
  const gauge = (
    name: string,
    help: string,
    labelNames: string[],
    read: (role: RoleStatus, into: Gauge) => void,
  ): Gauge =>
    new Gauge({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [registry],
      collect() {
        this.reset();
        for (const role of status()) read(role, this);
      },
    });
  gauge('transactions', 'SIP transactions in memory.', ['role'], ({ role, transactions }, into) =>
    into.set({ role }, transactions),
  );
  gauge('connections', 'Open TCP and TLS connections.', ['role'], ({ role, connections }, into) =>
    into.set({ role }, connections),
  );
  gauge('registered_flows', 'Flows of phones that hold a registration.', [], ({ registeredFlows }, into) => {
    if (registeredFlows !== undefined) into.set(registeredFlows);
  });
  gauge('anchored_calls', 'Calls that the EATF holds.', [], ({ anchoredCalls }, into) => {
    if (anchoredCalls !== undefined) into.set(anchoredCalls);
  });
  gauge('target_up', 'Whether a target answers OPTIONS probes.', ['role', 'target'], ({ role, targets }, into) => {
    for (const { target, up } of targets) into.set({ role, target }, Number(up));
  });
}

function addProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry, prefix: PREFIX });
  // Gauges named like counters, which promtool refuses. Each is the sum of another metric.
  for (const kind of ['handles', 'requests', 'resources'])
    registry.removeSingleMetric(`${PREFIX}nodejs_active_${kind}_total`);
}

/** No label takes its value from a caller. */
export function createMetrics(status: () => readonly RoleStatus[]): Metrics {
  const registry = new Registry();
  const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
    new Counter({ name: `${PREFIX}${name}_total`, help, labelNames, registers: [registry] });

  const requests = counter(
    'emergency_requests',
    'Emergency requests, by what the P-CSCF decided.',
    'service',
    'outcome',
    'reason',
  );
  const others = counter(
    'other_requests',
    'Requests outside a dialog that are no emergency.',
    'role',
    'outcome',
    'reason',
  );
  const results = counter(
    'emergency_results',
    'How emergency requests that were to be routed ended.',
    'role',
    'result',
  );
  const answered = counter('psap_answers', 'Emergency requests that a PSAP accepted.', 'psap');
  const registrations = counter('registration_changes', 'Registrations made, ended and refused.', 'kind', 'change');
  const anchored = counter('anchorings', 'Calls that the EATF has anchored.');
  const transfers = counter('transfers', 'Access transfers to circuit switching, by how they ended.', 'result');
  const lookups = counter('lookups', 'PSAP lookups of the LRF, by what decided them.', 'reason');
  const queries = counter('location_queries', 'Queries of the LRF to LoST and HELD servers.', 'protocol', 'result');
  const records = counter('location_records', 'Location references and keys, by what became of them.', 'change');
  const served = counter('location_requests', "Requests to the LRF's location server.", 'result');
  const unembedded = counter('dropped_embedded_headers', "Headers in an LRF's Contact that were left out.");
  const failures = counter('target_failures', 'Targets that did not take a request.', 'kind', 'cause');
  const lateAnswers = counter('late_answers', 'Answers that came too late, and were hung up on.', 'role');
  const dropped = counter(
    'dropped_messages',
    'Messages that could be neither answered nor forwarded.',
    'role',
    'cause',
  );
  const exceptions = counter('exceptions', 'Exceptions in our own code.', 'role');
  const timeToAnswer = new Histogram({
    name: `${PREFIX}time_to_answer_seconds`,
    help: 'From the arrival of an emergency request to its 2xx, ringing included.',
    labelNames: ['role'],
    buckets: [0.1, 0.5, 1, 2, 5, 10, 20, 60],
    registers: [registry],
  });
  const drachtio = new Gauge({
    name: `${PREFIX}drachtio_connected`,
    help: 'Whether the control connection to the drachtio server is up.',
    labelNames: ['server'],
    registers: [registry],
  });
  addGauges(registry, status);
  addProcessMetrics(registry);

  const psaps = new Set<string>();
  const psapLabel = (psap: string): string => {
    if (psaps.size < MAX_PSAP_LABELS) psaps.add(psap);
    return psaps.has(psap) ? psap : 'other';
  };

  const observe: Observer = (role, event) => {
    switch (event.type) {
      case 'decision': {
        const { service, outcome, reason } = event;
        return service ? requests.inc({ service, outcome, reason }) : others.inc({ role, outcome, reason });
      }
      case 'refusal':
        return others.inc({ role, outcome: 'reject', reason: event.reason });
      case 'registration':
        return registrations.inc({ kind: event.kind, change: event.change });
      case 'anchored':
        return anchored.inc();
      case 'drachtio':
        return drachtio.set({ server: event.server }, Number(event.up));
      case 'transfer':
        return transfers.inc({ result: event.result });
      case 'lookup':
        return lookups.inc({ reason: event.reason });
      case 'query':
        return queries.inc({ protocol: event.protocol, result: event.result });
      case 'record':
        return records.inc({ change: event.change });
      case 'location-request':
        return served.inc({ result: event.result });
      case 'headers-dropped':
        return unembedded.inc(event.names.length);
      case 'target-failed':
        return failures.inc({ kind: event.kind, cause: event.cause.replace(/^(\d)\d\d$/, '$1xx') });
      case 'result':
        if (event.result === 'answered') timeToAnswer.observe({ role }, event.elapsedMs / 1000);
        if (event.psap) answered.inc({ psap: psapLabel(event.psap) });
        return results.inc({ role, result: event.result });
      case 'late-answer-released':
        return lateAnswers.inc({ role });
      case 'message-dropped':
        return dropped.inc({ role, cause: event.cause });
      case 'exception':
        return exceptions.inc({ role });
      case 'shed':
      case 'target-health':
        return;
    }
  };
  return { registry, observe };
}
