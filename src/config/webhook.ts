import { resolve } from 'node:path';
import type { z } from 'zod';
import { parseUrl } from '../http/http-client.js';
import { FileError, readText } from '../tables/text-file.js';
import { fault, type Finding, warning } from './finding.js';
import { integer, listOf, oneOf, path, section, written } from './values.js';

export const WEBHOOK_SECRET_VARIABLE = 'SOS_CSCF_WEBHOOK_SECRET';
export const WEBHOOK_EVENTS = ['started', 'abandoned', 'failed', 'dropped'] as const;
const SHORTEST_SECRET = 16;

const url = written('an http or https URL', (text) => {
  const parsed = parseUrl(text);
  return parsed && /^https?:$/.test(parsed.protocol) ? parsed.href : undefined;
}).refine((href) => !/^https?:\/\/[^/]*@/.test(href), 'remove the user and password; the signature proves the sender');

export const webhook = section({
  url: url.describe('Gets a signed POST for each event'),
  secretFile: path.optional().describe('Holds the key of the signature. `SOS_CSCF_WEBHOOK_SECRET` takes its place.'),
  events: listOf(oneOf(...WEBHOOK_EVENTS), 1)
    .default([...WEBHOOK_EVENTS])
    .describe('Those that are sent'),
  personalData: oneOf('always', 'unless-private', 'never')
    .optional()
    .describe(
      'When an event names the caller and the location; left out, `unless-private` with `ecscf.privacy: withhold`, and else `always`',
    ),
  retryMinutes: integer(0, 1440).default(60).describe('For how long an event is tried again'),
  queue: integer(1, 10_000).default(1000).describe('How many events may wait. Beyond it, the oldest is lost.'),
});

/** After loading, `secret` holds what is in `secretFile`. */
export type WebhookConfig = z.output<typeof webhook> & { secret?: string };

export const findWebhookSecretFault = (secret: string): string | undefined =>
  secret.length < SHORTEST_SECRET || secret.includes('\n')
    ? `the secret must be one line of at least ${SHORTEST_SECRET} characters`
    : undefined;

function loadSecret(settings: WebhookConfig, file: string): Finding[] {
  try {
    settings.secret = readText(file).text.trim();
    const cause = findWebhookSecretFault(settings.secret);
    if (cause) throw new FileError(cause);
    return [];
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    return [fault(['webhook', 'secretFile'], `cannot use ${file}: ${error.message}`)];
  }
}

/** Gives the section its secret. */
export function* loadWebhook(
  { webhook: settings }: { readonly webhook?: WebhookConfig | undefined },
  present: object,
  directory: string,
): Iterable<Finding> {
  if (!settings) return;
  if (settings.secretFile !== undefined) yield* loadSecret(settings, resolve(directory, settings.secretFile));
  const { protocol, hostname } = new URL(settings.url);
  if (
    protocol === 'http:' &&
    !/^(?:localhost|127\.[\d.]+|\[::1\])$/.test(hostname) &&
    settings.personalData !== 'never'
  )
    yield warning(['webhook', 'url'], 'callers and their locations will cross the network unencrypted; use https');
  if (!('pcscf' in present || 'ecscf' in present))
    yield warning(['webhook'], 'only a P-CSCF or an E-CSCF knows how a call ends; an LRF sends "started" alone');
}
