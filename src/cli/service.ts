import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import { SECRET_VARIABLE as DRACHTIO_SECRET } from '../config/drachtio.js';
import type { ConfigSource } from '../config/load.js';
import type { Config } from '../config/schema.js';
import type { Observer } from '../emergency/events.js';
import { addCertificateMetrics } from '../ops/certificate-metrics.js';
import { createHttpServer } from '../ops/http.js';
import { diversionFindings } from '../ops/incident/diversion-checks.js';
import { addDiversionMetrics, logDiversions } from '../ops/incident/diversion-reports.js';
import { logEvents } from '../ops/log.js';
import { createMetrics } from '../ops/metrics.js';
import { Xfrm } from '../pcscf/ipsec/xfrm.js';
import { formatHostPort } from '../sip/address.js';
import { systemClock } from '../sip/system-clock.js';
import { newSystemLoadMeter } from '../sip/overload/load-meter.js';
import { createDns } from '../sip/transport/dns.js';
import { systemNetwork } from '../sip/transport/system-network.js';
import { drain } from '../ops/drain.js';
import { LiveConfig, type ReloadHooks } from '../reload/live-config.js';
import { Recording } from './recording.js';
import { type Environment, Roles } from './roles.js';
import { createStore, openEsqkLeases } from '../ops/open-store.js';
import { cannotListen } from '../config/startup-error.js';
import { queueOwner } from '../ops/incident/open-webhook.js';

export interface Service {
  readonly roles: Roles;
  readonly live: LiveConfig;
  readonly httpUrl: string | undefined;
  /** Turns unready and waits until stopping cuts nothing. False if the time ran out, or `hurried` said so, first. */
  drain(hurried: () => boolean): Promise<boolean>;
  stop(): Promise<void>;
}

export interface ServiceOptions {
  readonly log: Logger;
  /** Left out, one is made. */
  readonly secret?: string | undefined;
  readonly previousSecret?: string | undefined;
  readonly observer?: Observer;
  readonly taps?: Environment['taps'];
  /** For the console and its API. */
  readonly apiToken?: string | undefined;
  readonly source?: ConfigSource;
  /** For the console to show. */
  readonly startWarnings?: readonly string[];
}

/** Runs a configuration on real sockets, with logs, metrics and HTTP. */
export async function startService(config: Config, options: ServiceOptions): Promise<Service> {
  const { log, secret, observer, source, taps } = options;
  const metrics = createMetrics(() => roles.status());
  metrics.prepare(config);
  const apply = (next: Config): void => {
    roles.reconfigure(next);
    metrics.prepare(next);
    log.level = next.log.level;
  };
  const hooks: ReloadHooks = {
    apply,
    consequences: (before, next) => diversionFindings(roles.diversions.inForce, before, next),
    reloaded: (ok) => metrics.reloaded(ok),
  };
  const live = new LiveConfig(config, source, hooks, log, systemClock);
  const recording = new Recording(() => live.config, systemClock, log);
  recording.addMetrics(metrics.registry);
  addCertificateMetrics(metrics.registry, () => live.config.tls);
  const observers = [
    metrics.observe,
    logEvents(log, config.log.personalData),
    recording.observe,
    ...(observer ? [observer] : []),
  ];
  const store = await createStore(() => live.config, systemClock, log, metrics.registry);
  if (store) recording.webhook?.keepIn(store.table('webhook-events'), queueOwner(config));
  const esqkLeases = store ? undefined : await openEsqkLeases(config, source?.file, systemClock, log, metrics.registry);
  const roles: Roles = new Roles(config, {
    store,
    esqkLeases,
    clock: systemClock,
    network: systemNetwork,
    kernel: new Xfrm(systemClock),
    newLoadMeter: newSystemLoadMeter,
    dns: createDns(config.network.dns),
    secret: secret ?? randomBytes(32).toString('hex'),
    previousSecret: options.previousSecret,
    taps: recording.taps(taps),
    drachtioSecret: process.env[DRACHTIO_SECRET],
    observe(role, event) {
      try {
        for (const observe of observers) observe(role, event);
      } catch (error) {
        log.error({ err: error }, 'an event could not be recorded; the call is not affected');
      }
    },
  });

  logDiversions(roles.diversions, systemClock, log, config.log.personalData);
  addDiversionMetrics(metrics.registry, roles.diversions, systemClock);

  let ready = false;
  const http = createHttpServer(metrics.registry, () => ready);
  recording.serveConsole(http, roles, {
    token: options.apiToken,
    startWarnings: options.startWarnings,
    store,
    explain: (question) => live.explain(question, roles.diversions.inForce),
    reload: source && (() => live.reload()),
    lastReload: () => live.lastReload,
  });
  const stop = async (): Promise<void> => {
    ready = false;
    recording.webhook?.leaveStore();
    await (store ?? esqkLeases)?.flush();
    esqkLeases?.close();
    await Promise.all([roles.stop(), http.close()]);
    await recording.stop();
  };
  const drainRoles = (hurried: () => boolean): Promise<boolean> => {
    ready = false;
    roles.beginDrain();
    const work = roles.work(() => store?.up ?? false);
    return drain(work, systemClock, live.config.shutdown.drainMs, hurried);
  };
  try {
    const at = config.http?.listen;
    const httpUrl = await (at &&
      http.listen({ host: at.address, port: at.port }).catch((error: unknown) => {
        throw cannotListen('http.listen', formatHostPort(at.address, at.port), error);
      }));
    await store?.start();
    await recording.start(systemNetwork);
    await roles.start();
    recording.ready();
    store?.keepOnlyOpenTables?.();
    await roles.resolved();
    ready = true;
    return { roles, live, httpUrl, drain: drainRoles, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Resolves on SIGINT or SIGTERM. Until then, nothing that is thrown ends the process. */
export function runUntilSignalled(log: Logger): Promise<string> {
  process.on('uncaughtException', (err) => log.error({ err }, 'internal error outside any call; please report it'));
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, resolve);
  });
}
