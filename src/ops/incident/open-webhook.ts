import { hash } from 'node:crypto';
import { hostname } from 'node:os';
import { rootCertificates } from 'node:tls';
import type { Logger } from 'pino';
import type { Config } from '../../config/schema.js';
import { findWebhookSecretFault, WEBHOOK_SECRET_VARIABLE as VARIABLE } from '../../config/webhook.js';
import { HttpClient } from '../../http/http-client.js';
import { type SenderOptions, WebhookSender } from './webhook-sender.js';
import type { Clock } from '../../sip/clock.js';
import { createDns, type Dns } from '../../sip/transport/dns.js';
import type { TlsCredentials } from '../../sip/transport/network.js';
import { readSecret } from '../../config/secrets.js';
import { StartupError } from '../../config/startup-error.js';

/** `tls.ca` is meant for the core's own peers, and must not shut out a receiver with a public certificate. */
const credentialsOf = (tls: TlsCredentials): TlsCredentials =>
  tls.ca ? { ...tls, ca: [tls.ca, ...rootCertificates].join('\n') } : tls;

/** The system's resolver has few threads, and the names of PSAPs must not wait behind the receiver's. */
function oneAtATime(dns: Dns): Dns {
  const asked = new Map<string, ReturnType<Dns['addresses']>>();
  function addresses(name: string): ReturnType<Dns['addresses']> {
    const answer = asked.get(name) ?? dns.addresses(name).finally(() => asked.delete(name));
    asked.set(name, answer);
    return answer;
  }
  return { ...dns, addresses };
}

/** The same after a restart, and another for each process that shares the store. */
export const queueOwner = ({ pcscf, ecscf, lrf }: Config): string =>
  hash('sha256', JSON.stringify([hostname(), (pcscf ?? ecscf ?? lrf)?.listen]), 'hex').slice(0, 16);

/** Undefined without a `webhook` section. `config` gives the configuration in force. */
export function openWebhook(config: () => Config, clock: Clock, log: Logger): WebhookSender | undefined {
  const { webhook: first, network } = config();
  if (!first) return undefined;
  const fromEnvironment = readSecret(VARIABLE)?.trim();
  const firstSecret = fromEnvironment ?? first.secret;
  if (firstSecret === undefined) throw new StartupError(`webhook: set webhook.secretFile or ${VARIABLE}`);
  const cause = findWebhookSecretFault(firstSecret);
  if (cause) throw new StartupError(`${VARIABLE}: ${cause}`);

  let { tls } = config();
  const http = new HttpClient(clock, oneAtATime(createDns(network.dns)), credentialsOf(tls));
  const settings: SenderOptions['settings'] = () => {
    const { webhook = first, tls: current } = config();
    if (current !== tls) http.renewCredentials(credentialsOf((tls = current)));
    return { ...webhook, secret: fromEnvironment ?? webhook.secret ?? firstSecret };
  };
  return new WebhookSender({ settings, http, clock, log });
}
