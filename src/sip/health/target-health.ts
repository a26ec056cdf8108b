import { canonicalAddress, formatHostPort } from '../address.js';
import { Alarm, toWall } from '../clock.js';
import type { Request } from '../message/message.js';
import { parseSipUri, type SipUri, withoutHeaders } from '../message/uri.js';
import type { Stack } from '../stack.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { Liveness } from './liveness.js';
import { probeAll } from './probe.js';
import { type LastResponse, type TargetState, MonitoredTarget } from './monitored-target.js';

const PROBE_TIMEOUT_MS = 2000;
/** By then the other roles of this process listen. */
const FIRST_PROBE_MS = 100;
/** DNS is asked only about names whose answer has expired. */
const RESOLVE_INTERVAL_MS = 5000;
/** Targets that an LRF named are watched while they are in use, and only so many. */
const LEARNT_LIFETIME_MS = 60 * 60_000;
const MAX_TARGETS = 1024;
const MAX_LEARNT_OWNERS = 16;

/** One address of a PSAP, or of any other peer if it has no owner. */
export interface ListedTarget {
  readonly uri: SipUri;
  readonly owner?: string;
  readonly probe: boolean;
  readonly proxy?: SipUri | undefined;
}

/** Its times are wall time. */
export interface TargetStatus {
  readonly target: string;
  /** The PSAPs that have that address. */
  readonly owners: ReadonlySet<string>;
  readonly probed: boolean;
  readonly state: TargetState;
  readonly up: boolean;
  readonly since: number;
  readonly cause: string | undefined;
  readonly lastResponse: LastResponse | undefined;
  /** Those addresses of its name that failed the last probe, while others keep it up. */
  readonly failedAddresses: readonly string[];
}

function lastOf<Item>(items: readonly Item[], isLast: (item: Item) => boolean): readonly Item[] {
  return items.some(isLast) ? [...items.filter((item) => !isLast(item)), ...items.filter(isLast)] : items;
}

const isNamed = ({ uri, proxy = uri }: MonitoredTarget): boolean => canonicalAddress(proxy.host) === undefined;

/** The targets of one role: resolves their names, probes them, and says in which order to try them. */
export class TargetHealth {
  private readonly targets = new Map<string, MonitoredTarget>();
  private readonly liveness = new Map<string, Liveness>();
  private readonly probing = new Set<MonitoredTarget>();
  private readonly due = new Set<MonitoredTarget>();
  /** Those of which the log's last word is that they are down or refusing. */
  private readonly reported = new WeakSet<MonitoredTarget>();
  private readonly alarms: Record<'first' | 'round' | 'soon' | 'names', Alarm>;
  private stopped = false;

  /** An interval of 0 switches probing off. */
  constructor(
    private readonly stack: Stack,
    private readonly intervalMs: number,
  ) {
    const { clock } = stack;
    this.alarms = { first: new Alarm(clock), round: new Alarm(clock), soon: new Alarm(clock), names: new Alarm(clock) };
    if (intervalMs > 0) this.probeLater();
  }

  get probes(): boolean {
    return this.intervalMs > 0;
  }

  /** These take the place of those configured before. What is known of one that stays is kept. */
  configure(peers: readonly SipUri[], psaps: readonly ListedTarget[] = []): void {
    const all: ListedTarget[] = [...peers.map((uri) => ({ uri, probe: true })), ...psaps];
    const names = new Set(all.map(({ uri }) => withoutHeaders(uri)));
    const probed = new Set(all.flatMap(({ uri, probe }) => (probe && this.probes ? withoutHeaders(uri) : [])));
    for (const { name, forgetAt, owners } of this.targets.values()) {
      if (forgetAt !== Infinity) continue;
      owners.clear();
      if (!names.has(name)) this.targets.delete(name);
    }
    for (const { uri, owner, proxy } of all) {
      const target = this.watch(uri, probed.has(withoutHeaders(uri)), Infinity, proxy);
      if (owner) target.owners.add(owner);
      // A reload is how an operator says that something has been repaired.
      target.allowRecoveryCall();
    }
    if (!this.probes || this.stopped) return;
    this.alarms.first.set(FIRST_PROBE_MS, () => {
      for (const target of this.targets.values()) if (target.answeringFlows.size === 0) this.probeSoon(target);
    });
  }

  learn({ uri, owner, probe, proxy }: ListedTarget): MonitoredTarget | undefined {
    const known = this.find(uri);
    if (!known && this.targets.size >= MAX_TARGETS) this.forgetUnused();
    if (!known && this.targets.size >= MAX_TARGETS) return undefined;
    const forgetAt = this.stack.clock.now() + LEARNT_LIFETIME_MS;
    const target = known?.forgetAt === Infinity ? known : this.watch(uri, probe && this.probes, forgetAt, proxy);
    if (!known) this.probeSoon(target);
    if (owner && target.owners.size < MAX_LEARNT_OWNERS) target.owners.add(owner);
    return target;
  }

  /** The target at an address that no list has led to: a redirection has, or another process sent the call there. */
  adopt({ transport, address, port, serverName }: Flow, probe: boolean): MonitoredTarget | undefined {
    for (const target of this.targets.values()) {
      if (target.flows.some((flow) => flow.address === address && flow.port === port)) return target;
    }
    const params = transport === 'udp' ? '' : `;transport=${transport}`;
    const uri = parseSipUri(`sip:${formatHostPort(serverName ?? address, port)}${params}`);
    return uri && this.learn({ uri, probe });
  }

  find(uri: SipUri): MonitoredTarget | undefined {
    return this.targets.get(withoutHeaders(uri));
  }

  hasPlace(uri: SipUri, request?: Request): boolean {
    return this.find(uri)?.hasPlace(request) ?? true;
  }

  order<Target extends { readonly uri: SipUri }>(targets: readonly Target[], request?: Request): readonly Target[] {
    return targets.length < 2 ? targets : lastOf(targets, ({ uri }) => !this.hasPlace(uri, request));
  }

  orderFlows(uri: SipUri, flows: readonly Flow[]): readonly Flow[] {
    const silent = flows.length < 2 ? undefined : this.find(uri)?.silentFlows;
    return silent ? lastOf(flows, (flow) => silent.has(describeFlow(flow))) : flows;
  }

  /** One for all the calls that wait at that address. */
  livenessOf(target: MonitoredTarget, flow: Flow): Liveness {
    const key = `${target.name} ${describeFlow(flow)}`;
    const liveness = this.liveness.get(key) ?? new Liveness(this.stack, target, flow, () => this.liveness.delete(key));
    this.liveness.set(key, liveness);
    return liveness;
  }

  /** Out of turn, unless a probe is on its way. */
  probeSoon(target: MonitoredTarget): void {
    if (!target.probed || this.stopped || this.probing.has(target)) return;
    if (this.due.add(target).size > 1) return;
    this.alarms.soon.set(0, () => {
      for (const one of this.due) if (!this.probing.has(one)) this.probe(one);
      this.due.clear();
    });
  }

  /** Settles when each name has an answer, or the wait for one has ended. */
  async resolved(): Promise<void> {
    const named = [...this.targets.values()].filter(isNamed);
    await Promise.all(named.map((target) => new Promise<void>((done) => this.resolve(target, done))));
  }

  snapshot(): TargetStatus[] {
    const { clock } = this.stack;
    this.forgetUnused();
    return [...this.targets.values()].map((target) => {
      target.review();
      const { name, owners, probed, state, cause, lastResponse: last } = target;
      const [since, lastResponse] = [toWall(clock, target.since), last && { ...last, at: toWall(clock, last.at) }];
      const up = state === 'up';
      const failedAddresses = up && target.flows.length > 1 ? [...target.silentFlows] : [];
      return { target: name, owners, probed, state, up, since, cause, lastResponse, failedAddresses };
    });
  }

  /** Calls that wait at a target are still watched. */
  stop(): void {
    this.stopped = true;
    for (const alarm of Object.values(this.alarms)) alarm.clear();
  }

  private watch(uri: SipUri, probed: boolean, forgetAt: number, proxy: SipUri | undefined): MonitoredTarget {
    const name = withoutHeaders(uri);
    const known = this.targets.get(name);
    const target = known ?? new MonitoredTarget(this.stack.clock, uri, name, probed, forgetAt, this.report);
    const isSame = known !== undefined && known.proxy?.text === proxy?.text;
    Object.assign(target, { probed, forgetAt, proxy });
    if (isSame) return target;
    this.targets.set(name, target);
    this.resolve(target);
    if (isNamed(target)) this.resolveLater();
    return target;
  }

  private forgetUnused(): void {
    const now = this.stack.clock.now();
    for (const { name, forgetAt } of this.targets.values()) if (forgetAt <= now) this.targets.delete(name);
  }

  private resolve(target: MonitoredTarget, done?: () => void): void {
    this.stack.locate(target.proxy ?? target.uri, (flows) => {
      const names = flows.map(describeFlow);
      target.flows = flows;
      target.answeringFlows = new Set(names.filter((name) => target.answeringFlows.has(name)));
      done?.();
    });
  }

  private resolveLater(): void {
    if (this.stopped) return;
    this.alarms.names.set(RESOLVE_INTERVAL_MS, () => {
      this.forgetUnused();
      const named = [...this.targets.values()].filter(isNamed);
      if (named.length > 0) this.resolveLater();
      for (const target of named) this.resolve(target);
    });
  }

  private probeLater(): void {
    this.alarms.round.set(this.intervalMs, () => {
      this.probeLater();
      this.forgetUnused();
      for (const target of this.targets.values()) if (target.probed) this.probe(target);
    });
  }

  private probe(target: MonitoredTarget): void {
    const waitMs = Math.min(PROBE_TIMEOUT_MS, this.intervalMs);
    this.probing.add(target);
    this.resolve(target, () => probeAll(this.stack, target, waitMs, () => this.probing.delete(target)));
  }

  /** That a target is up is news only after it was not. */
  private readonly report = (target: MonitoredTarget, was: TargetState): void => {
    const { name, state, cause, lastResponse, isHealthy } = target;
    if (this.targets.get(name) !== target || (isHealthy && !this.reported.has(target))) return;
    if (state === 'up') this.reported.delete(target);
    else this.reported.add(target);
    const response = lastResponse && `${lastResponse.status} to ${lastResponse.method}`;
    this.stack.emit({ type: 'target-health', target: name, up: state === 'up', state, was, cause, response });
  };
}
