import { collectDefaultMetrics, Gauge, type Registry } from 'prom-client';
import type { PolicyProtocol, Role } from '../../emergency/events.js';
import type { TargetStatus } from '../../sip/health/target-health.js';
import type { TargetState } from '../../sip/health/monitored-target.js';
import { PREFIX } from './series.js';

interface PolicyStatus {
  readonly protocol: PolicyProtocol;
  readonly peers: readonly ({ name: string; cause?: string | undefined } & Pick<TargetStatus, 'state' | 'since'> &
    Partial<Pick<TargetStatus, 'lastResponse'>>)[];
}

/** What is read from a running role at each scrape. */
export interface RoleStatus {
  readonly role: Role;
  readonly transactions: number;
  readonly connections: number;
  readonly anchoredCalls: number | undefined;
  readonly registeredFlows: number | undefined;
  readonly ipsecSets?: number | undefined;
  readonly policyClients?: readonly PolicyStatus[] | undefined;
  readonly targets: readonly TargetStatus[];
}

const STATES: readonly TargetState[] = ['unknown', 'up', 'refusing', 'down'];

export function addGauges(registry: Registry, status: () => readonly RoleStatus[]): void {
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
  gauge('ipsec_sets', 'Sets of four security associations.', [], ({ ipsecSets }, into) => {
    if (ipsecSets !== undefined) into.set(ipsecSets);
  });
  gauge('anchored_calls', 'Calls that the EATF holds.', [], ({ anchoredCalls }, into) => {
    if (anchoredCalls !== undefined) into.set(anchoredCalls);
  });
  // Without a series, an alert on 0 is silent about a target of which nothing is known, or nothing but its last call.
  const judged = ({ targets }: RoleStatus): TargetStatus[] =>
    targets.filter(({ probed, state }) => probed && state !== 'unknown');
  gauge('target_up', 'Whether a probed target is up, and not down or refusing.', ['role', 'target'], (status, into) => {
    for (const { target, up } of judged(status)) into.set({ role: status.role, target }, Number(up));
  });
  gauge('psap_up', 'The same for each address of a PSAP.', ['psap', 'target'], (status, into) => {
    for (const { target, up, owners } of judged(status))
      for (const psap of owners) into.set({ psap, target }, Number(up));
  });
  gauge('target_state', '1 for the state of a target.', ['role', 'target', 'state'], ({ role, targets }, into) => {
    for (const { target, state: present } of targets)
      for (const state of STATES) into.set({ role, target, state }, Number(state === present));
  });
  const ofEachTarget = (name: string, help: string, read: (target: TargetStatus) => number | undefined): Gauge =>
    gauge(name, help, ['role', 'target'], ({ role, targets }, into) => {
      for (const one of targets) {
        const value = read(one);
        if (value !== undefined) into.set({ role, target: one.target }, value);
      }
    });
  ofEachTarget('target_state_timestamp_seconds', 'Since when it has that state.', ({ since }) => since / 1000);
  ofEachTarget(
    'target_failed_addresses',
    'Addresses of its name that fail their probes, while others keep it up.',
    ({ failedAddresses }) => failedAddresses.length,
  );
  ofEachTarget('target_last_response_code', 'The status of its last response.', (one) => one.lastResponse?.status);
  ofEachTarget(
    'target_last_response_timestamp_seconds',
    'When that response came.',
    ({ lastResponse }) => lastResponse && lastResponse.at / 1000,
  );
}

export function addProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry, prefix: PREFIX });
  // Gauges named like counters, which promtool refuses. Each is the sum of another metric.
  for (const kind of ['handles', 'requests', 'resources'])
    registry.removeSingleMetric(`${PREFIX}nodejs_active_${kind}_total`);
}
