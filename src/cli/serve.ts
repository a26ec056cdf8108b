import { advise } from '../config/advice.js';
import { formatFinding } from '../config/finding.js';
import { TOKEN_VARIABLE } from '../ops/console/access.js';
import { createLogger } from '../ops/log.js';
import { loadOrFail } from './load.js';
import { PREVIOUS_SECRET_VARIABLE, readSecret, SECRET_VARIABLE, secretWarnings } from '../config/secrets.js';
import { runUntilSignalled, type Service, startService } from './service.js';
import { tuneCollector } from './tuning.js';

export async function serve(file: string): Promise<number> {
  tuneCollector();
  let onStarted: ((service: Service) => void) | undefined;
  // Until it is listened for, SIGHUP ends a process, and large tables take a while to load.
  const started = new Promise<Service>((resolve) => (onStarted = resolve));
  process.on('SIGHUP', () => void started.then(({ live }) => live.reload()));
  const { config, findings, locate } = loadOrFail(file);
  const log = createLogger(config.log);
  const secret = readSecret(SECRET_VARIABLE);
  const previousSecret = readSecret(PREVIOUS_SECRET_VARIABLE);
  const apiToken = readSecret(TOKEN_VARIABLE);
  const warnings = [...findings.map((one) => formatFinding(file, one)), ...secretWarnings(secret, config)];
  const startWarnings = [...warnings, ...[...advise(config)].map((one) => formatFinding(file, locate(one)))];
  const source = { file, locate };
  const service = await startService(config, { log, secret, previousSecret, apiToken, source, startWarnings });
  onStarted?.(service);
  const signalled = runUntilSignalled(log);

  for (const warning of warnings) log.warn(warning);
  if (previousSecret !== undefined) {
    log.info(`${PREVIOUS_SECRET_VARIABLE} is set: its tokens are still honoured, and nothing is signed with it`);
  }
  for (const { role } of service.roles.status()) {
    for (const listener of service.roles.listeners(role)) {
      log.info({ role, listener: String(listener), advertised: listener.sentBy }, 'listening');
    }
  }
  log.info({ http: service.httpUrl }, 'ready');

  log.info({ signal: await signalled }, 'stopping');
  let hurried = false;
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (hurried = true));
  if (!(await service.drain(() => hurried))) log.warn('stopping with calls in progress');
  await service.stop();
  await log.close();
  return 0;
}
