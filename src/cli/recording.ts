import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { Config } from '../config/schema.js';
import type { Observer, Role } from '../emergency/events.js';
import { Classifier, listedService } from '../emergency/identifiers.js';
import { DEFAULT_PSAP } from '../emergency/psap.js';
import { logCallers } from '../ops/calls/caller-log.js';
import { History } from '../ops/calls/history.js';
import { isDevice, RecordKeeper } from '../ops/calls/record-keeper.js';
import type { Origin } from '../ops/calls/record.js';
import { type AttemptWatcher, Tracker, type TrackerOptions } from '../ops/calls/tracker.js';
import { HepMirror } from '../ops/capture/hep.js';
import { findAccessWarning } from '../ops/console/access.js';
import { AreaViews } from '../ops/console/areas.js';
import { CallViews } from '../ops/console/calls.js';
import { CellViews } from '../ops/console/cells.js';
import { Archive } from '../ops/console/history/archive.js';
import { CpuThrottle } from '../ops/console/cpu-throttle.js';
import { PhoneViews } from '../ops/console/phones.js';
import { IncidentControls, type IncidentSources } from '../ops/console/incident-controls.js';
import type { Explain, Reload, Status } from '../ops/console/schemas.js';
import { consolePlugin } from '../ops/console/server.js';
import { StatusView } from '../ops/console/status.js';
import { failingPsaps } from '../ops/console/targets.js';
import { CallNotifier } from '../ops/incident/call-notifier.js';
import { addWebhookMetrics } from '../ops/incident/webhook-metrics.js';
import type { WebhookSender } from '../ops/incident/webhook-sender.js';
import { maskError } from '../ops/mask.js';
import { addHepMetrics, addRecordMetrics } from '../ops/record-metrics.js';
import { isLoopback } from '../sip/address.js';
import type { Clock } from '../sip/clock.js';
import type { Network } from '../sip/transport/network.js';
import type { Tap } from '../sip/transport/tap.js';
import type { Environment, Roles } from './roles.js';
import { openWebhook } from '../ops/incident/open-webhook.js';
import { manifest } from './manifest.js';

const ROLES: readonly Role[] = ['pcscf', 'ecscf', 'lrf', 'eatf'];

export interface ConsoleOptions {
  readonly token?: string | undefined;
  /** Without one of these, its route and its part of the page are left out. */
  readonly explain?: Explain | undefined;
  readonly reload?: Reload | undefined;
  readonly lastReload?: () => Status['lastReload'];
  readonly startWarnings?: readonly string[] | undefined;
  /** Where diversions are written to, if anywhere. */
  readonly store?: IncidentSources['store'];
}

/** Wires up what is made from emergency attempts: the file of records, the mirror to Homer, the webhook and the console. */
export class Recording {
  readonly keeper: RecordKeeper | undefined;
  readonly history: History | undefined;
  readonly webhook: WebhookSender | undefined;
  readonly observe: Observer;
  private readonly mirror: HepMirror | undefined;
  private readonly tracker: Tracker | undefined;
  private readonly origin: Origin;
  /** The records file, if the console can read it back. */
  private readonly archivePath: string | undefined;
  private lists: { of: Config['identifiers']; classifier: Classifier } | undefined;

  /** `config` gives the configuration in force. What is recorded, and where to, is settled at the start. */
  constructor(
    private readonly config: () => Config,
    clock: Clock,
    private readonly log: Logger,
  ) {
    this.origin = { node: hostname(), run: randomBytes(5).toString('hex'), clock };
    const { records, hep, http, console: limits, log: logging } = config();
    const keeper = (this.keeper = records && new RecordKeeper(records, this.origin, clock, log));
    this.mirror = hep && new HepMirror(hep, clock, log);
    this.archivePath = records && !isDevice(records.file) ? records.file : undefined;
    this.history = http && new History(limits, clock, this.archivePath === undefined ? undefined : keeper?.file);
    const watchers: AttemptWatcher[] = [this.mirror ?? [], this.history ?? [], keeper ?? []].flat();
    const webhook = (this.webhook = openWebhook(config, clock, log));
    if (webhook) watchers.push(new CallNotifier(config, this.origin, (event) => webhook.add(event), this.report));
    if (logging.personalData) watchers.push(logCallers(log));
    const serviceOf = (uri: string): string | undefined => {
      const call = this.classifier().classifyWithTests(uri);
      return call && listedService(call);
    };
    const interrupted: TrackerOptions['interrupted'] = (callId, tag) => keeper?.interrupted.find(callId, tag);
    const psapNamed: TrackerOptions['psapNamed'] = (name) =>
      name === DEFAULT_PSAP ? config().ecscf?.defaultPsap : config().lrf?.psaps[name];
    if (watchers.length > 0)
      this.tracker = new Tracker({ clock, watchers, serviceOf, psapNamed, interrupted, report: this.report });
    this.observe = this.tracker?.observe ?? (() => undefined);
  }

  /** Ours, followed by any others. With nothing to record there are none of ours. */
  taps(others: Environment['taps'] = {}): Environment['taps'] {
    const { tracker } = this;
    if (!tracker) return others;
    const both = (ours: Tap, other: Tap | undefined): Tap =>
      other
        ? (...seen) => {
            ours(...seen);
            other(...seen);
          }
        : ours;
    return Object.fromEntries(ROLES.map((role) => [role, both(tracker.tap(role), others[role])]));
  }

  addMetrics(registry: Registry): void {
    if (this.mirror) addHepMetrics(registry, this.mirror);
    if (this.webhook) addWebhookMetrics(registry, this.webhook);
    if (this.keeper) addRecordMetrics(registry, this.keeper.file);
  }

  serveConsole(server: FastifyInstance, roles: Roles, options: ConsoleOptions = {}): void {
    const { token, explain, reload, lastReload, store } = options;
    const { tracker, history, origin, config, log } = this;
    const at = config().http?.listen;
    if (!tracker || !history || !at) return;
    const boundToLoopback = isLoopback(at.address);
    const startWarnings = [...(options.startWarnings ?? [])];
    const warning = findAccessWarning({ token, boundToLoopback });
    if (warning) log.warn(warning);
    // Without a token there is no console to show it.
    if (warning && token !== undefined) startWarnings.push(warning);
    const { clock } = origin;
    const { version } = manifest;
    const node = new StatusView({ origin, version, config, order: ROLES, roles, lastReload, startWarnings });
    const { pcscf } = config();
    const pace = new CpuThrottle();
    const archive = this.archivePath === undefined ? undefined : new Archive(this.archivePath, clock, pace);
    const cells = new CellViews(() => config().lrf?.files.cellTables);
    const isMasked = (): boolean => !config().log.personalData;
    const sources = {
      calls: new CallViews({ tracker, history, archive, origin, cells, pace, roleAt: (flow) => node.roleAt(flow) }),
      phones: pcscf && new PhoneViews(() => roles.registeredPhones(), isMasked, pace),
      areas: new AreaViews(() => config().lrf?.files.areas, clock),
      status: () => node.status(),
      incidents: new IncidentControls({
        config,
        store,
        clock: origin.clock,
        diversions: roles.diversions,
        learnt: () => roles.status().flatMap(({ targets }) => targets.flatMap(({ owners }) => [...owners])),
        failing: () => failingPsaps(roles.status()),
        testCall: (...call) => roles.testCall(...call),
      }),
      explain,
      reload,
    };
    const changed = (operation: string, source: string): void =>
      log.info({ event: 'api', operation, source }, 'changed through the API');
    void server.register(consolePlugin(sources, { token, boundToLoopback }, this.report, changed));
  }

  /** Before the roles listen, so that the first message of a call finds its record. */
  async start(network: Network): Promise<void> {
    await this.mirror?.start(network);
    if (this.keeper) this.tracker?.restore(await this.keeper.recover());
  }

  /** Once they listen. */
  ready(): void {
    this.keeper?.start();
    this.tracker?.start();
  }

  async stop(): Promise<void> {
    this.tracker?.stop();
    await Promise.all([this.keeper?.close(), this.mirror?.stop(), this.webhook?.stop()]);
  }

  private readonly report = (error: unknown): void =>
    this.log.error({ err: maskError(error) }, 'internal error in the records or the console; no call is affected');

  private classifier(): Classifier {
    const { identifiers } = this.config();
    if (this.lists?.of !== identifiers) this.lists = { of: identifiers, classifier: new Classifier(identifiers) };
    return this.lists.classifier;
  }
}
