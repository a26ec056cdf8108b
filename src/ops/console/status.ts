import type { Config } from '../../config/schema.js';
import type { Role } from '../../emergency/events.js';
import { toWall } from '../../sip/clock.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Listener } from '../../sip/transport/listener.js';
import type { Origin } from '../calls/record.js';
import type { RoleStatus } from '../metrics.js';
import type { Status } from './schemas.js';
import { describeTargets } from './targets.js';

export interface StatusSources {
  readonly origin: Origin;
  readonly version: string;
  readonly config: () => Config;
  /** The roles that there can be, in the order in which they are shown. */
  readonly order: readonly Role[];
  readonly roles: { status(): readonly RoleStatus[]; listeners(role: Role): readonly Listener[] };
  readonly lastReload: (() => Status['lastReload']) | undefined;
  readonly startWarnings: readonly string[];
}

/** Answers questions about the node: what runs in it, where it listens, and how its targets are. */
export class StatusView {
  private readonly startedAt: number;

  constructor(private readonly sources: StatusSources) {
    this.startedAt = sources.origin.clock.now();
  }

  status(): Omit<Status, 'liveCalls' | 'features'> {
    const { origin, version, config, order, roles, lastReload, startWarnings } = this.sources;
    const iso = (time: number): string => new Date(toWall(origin.clock, time)).toISOString();
    const [running, last] = [roles.status(), lastReload?.()];
    const names = order.filter((role) => running.some((one) => one.role === role));
    const own = new Map(names.flatMap((role) => roles.listeners(role).map((one) => [one.uri(), role] as const)));
    return {
      node: origin.node,
      version,
      started: iso(this.startedAt),
      now: iso(origin.clock.now()),
      lastReload: last && { ok: last.ok, at: last.at, findings: last.findings, summary: last.summary },
      startWarnings: [...startWarnings],
      roles: names,
      targets: describeTargets(running, config(), own),
    };
  }

  /** Our role at the far end of a flow, if it is one. */
  roleAt({ address, port }: Flow): Role | undefined {
    const { order, roles } = this.sources;
    return order.find((role) =>
      roles.listeners(role).some((one) => one.advertisedHost === address && one.advertisedPort === port),
    );
  }
}
