import { collectDefaultMetrics, Gauge, type Registry } from 'prom-client';
import type { Role } from '../../emergency/events.js';
import { PREFIX } from './series.js';

/** What is read from a running role at each scrape. */
export interface RoleStatus {
  readonly role: Role;
  readonly transactions: number;
  readonly connections: number;
  readonly anchoredCalls: number | undefined;
  readonly registeredFlows: number | undefined;
  /** `owners` are the PSAPs that have that address. */
  readonly targets: readonly { target: string; up: boolean; owners: ReadonlySet<string> }[];
}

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
  gauge('anchored_calls', 'Calls that the EATF holds.', [], ({ anchoredCalls }, into) => {
    if (anchoredCalls !== undefined) into.set(anchoredCalls);
  });
  gauge('target_up', 'Whether a target answers OPTIONS probes.', ['role', 'target'], ({ role, targets }, into) => {
    for (const { target, up } of targets) into.set({ role, target }, Number(up));
  });
  gauge('psap_up', 'Whether an address of a PSAP answers OPTIONS probes.', ['psap', 'target'], ({ targets }, into) => {
    for (const { target, up, owners } of targets) for (const psap of owners) into.set({ psap, target }, Number(up));
  });
}

export function addProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry, prefix: PREFIX });
  // Gauges named like counters, which promtool refuses. Each is the sum of another metric.
  for (const kind of ['handles', 'requests', 'resources'])
    registry.removeSingleMetric(`${PREFIX}nodejs_active_${kind}_total`);
}
