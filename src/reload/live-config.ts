import type { Logger } from 'pino';
import { type Finding, formatFinding, warning } from '../config/finding.js';
import type { ConfigSource } from '../config/load.js';
import { unwritableRecords } from '../config/records-advice.js';
import { needsRestart } from '../config/reloadable.js';
import type { Config } from '../config/schema.js';
import type { Diversions } from '../emergency/diversion.js';
import type { Explainer, Explanation } from '../explain/explainer.js';
import type { Question } from '../explain/question.js';
import { describeSummary, review, type Summary } from '../explain/review.js';
import { withTimeout } from '../store/with-timeout.js';
import { type Clock, toWall } from '../sip/clock.js';
import { loadConfigInWorker } from './load-in-worker.js';

const DISK_TIMEOUT_MS = 2000;

interface Attempt {
  readonly ok: boolean;
  /** Faults and warnings, as `check` prints them. */
  readonly findings: string[];
  /** What is now in force. A reload that failed has none. */
  readonly loaded?: Summary;
}

export interface ReloadResult extends Attempt {
  /** When it ended, in ISO 8601. */
  readonly at: string;
  /** `loaded` as the lines that `check` prints. */
  readonly summary: string[];
}

export interface ReloadHooks {
  /** Takes the new configuration in one step, or throws and keeps the old one. */
  apply(config: Config): void;
  /** What the change means for the state of the running process. */
  consequences?(before: Config, config: Config): Finding[];
  reloaded(ok: boolean): void;
}

/** The configuration in force. One that did not come from a file has no `source`, and cannot be reloaded. */
export class LiveConfig {
  /** Undefined until the first reload has ended. */
  lastReload: ReloadResult | undefined;
  private explainer: Explainer | undefined;
  private running: Promise<unknown> = Promise.resolve();
  private waiting: Promise<ReloadResult> | undefined;

  constructor(
    public config: Config,
    private source: ConfigSource | undefined,
    private readonly hooks: ReloadHooks,
    private readonly log: Logger,
    private readonly clock: Clock,
  ) {}

  async explain(question: Question, diversions?: Diversions): Promise<Explanation> {
    const { Explainer } = await import('../explain/explainer.js');
    this.explainer ??= new Explainer(this.config, this.source, diversions);
    return this.explainer.explain(question);
  }

  /** Reloads run one after another, and all that are asked for during one share the next. */
  reload(): Promise<ReloadResult> {
    this.waiting ??= this.running.then(async () => {
      this.waiting = undefined;
      return this.report(await this.attempt().catch((error: unknown) => ({ ok: false, findings: [String(error)] })));
    });
    this.running = this.waiting;
    return this.waiting;
  }

  private async attempt(): Promise<Attempt> {
    if (!this.source) return { ok: false, findings: ['this configuration did not come from a file'] };
    const { file } = this.source;
    const { config, findings, locate, survey } = await loadConfigInWorker(file);
    const refused = config ? needsRestart(this.config, config).map(locate) : [];
    const lines = [...findings, ...refused].map((finding) => formatFinding(file, finding));
    if (!config || refused.length > 0) return { ok: false, findings: lines };
    const { summary, findings: advice } = review(config, survey);
    advice.push(...(this.hooks.consequences?.(this.config, config) ?? []));
    this.hooks.apply(config);
    [this.config, this.source, this.explainer] = [config, { file, locate }, undefined];
    const ofRecords = (await withTimeout(this.clock, DISK_TIMEOUT_MS, unwritableRecords(config))) ?? [
      warning(['records', 'file'], 'its disk does not answer, so call records may be lost'),
    ];
    const warnings = [...advice, ...ofRecords].map((finding) => formatFinding(file, locate(finding)));
    return { ok: true, findings: [...lines, ...warnings], loaded: summary };
  }

  private report(attempt: Attempt): ReloadResult {
    const { ok, findings, loaded } = attempt;
    const at = new Date(toWall(this.clock)).toISOString();
    this.lastReload = { ...attempt, at, summary: loaded ? describeSummary(loaded) : [] };
    this.hooks.reloaded(ok);
    const fields = { event: 'reload', ...attempt };
    if (!ok) this.log.error(fields, 'the configuration was not reloaded; the old one stays in force');
    else this.log[findings.length > 0 ? 'warn' : 'info'](fields, 'configuration reloaded');
    return this.lastReload;
  }
}
