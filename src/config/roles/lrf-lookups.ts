import type { z } from 'zod';
import { withoutVisualSeparators } from '../../sip/message/uri.js';
import * as value from '../values.js';
import { flag, listOf, mapOf, orJust, section, written } from '../values.js';

export const MAX_POOL_ESQKS = 10_000;

export function parseHttpUrl(text: string): URL | undefined {
  const url = /^https?:\/\/[!-~]+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  return url && !url.username && !url.password && !url.hash && !url.host.includes('*') ? url : undefined;
}

const httpUrl = written(
  'an http or https URL without credentials, such as https://lost.example.net/lost',
  parseHttpUrl,
);

const baseUrl = written('an http or https URL without a query, such as https://lrf.example.net:9064', (text) =>
  text.includes('?') ? undefined : parseHttpUrl(text),
);

/** As an origin: the scheme and the port count too. */
const host = written('a host without a path or wildcard, such as lis.example.net or http://192.0.2.7:8080', (text) => {
  const url = parseHttpUrl(text.includes('://') ? text : `https://${text}`);
  return url?.pathname === '/' && !url.search ? url.origin : undefined;
});

export const lost = orJust(
  'servers',
  section({
    servers: listOf(httpUrl, 1).describe('In order'),
    peers: mapOf((name) => /^[a-z\d.-]+$/i.test(name), 'the name of a LoST server', httpUrl)
      .prefault({})
      .describe("For redirects: each server's URL, under its name"),
  }),
);

export const held = orJust(
  'hosts',
  section({
    hosts: listOf(host, 1).describe(
      'The only hosts that are asked. `host` or `host:port` means HTTPS; write `http://host:port` for plain HTTP.',
    ),
  }),
);

export const locationServer = section({
  listen: value.socketAddress.prefault('127.0.0.1:9064').describe('Where it listens'),
  url: baseUrl.optional().describe('Where PSAPs reach it, without the final `/location`; left out, the listener'),
  tls: flag.default(false).describe('Serve HTTPS with `tls.cert` and `tls.key`'),
  keyClients: listOf(value.addressOrRange).default([]).describe('Who may look an ESQK up'),
});

function parseEsqks(text: string): string[] | undefined {
  const [first = '', last = first, ...more] = text.split('..').map(withoutVisualSeparators);
  const count = Number(last) - Number(first) + 1;
  const isValid = [first, last].every((one) => /^\+[1-9]\d{2,14}$/.test(one)) && first.length === last.length;
  if (!isValid || more.length > 0 || count < 1 || count > MAX_POOL_ESQKS) return undefined;
  return Array.from({ length: count }, (_, index) => `+${Number(first) + index}`);
}

export const keys = listOf(
  written(`a global number or a range of at most ${MAX_POOL_ESQKS}, such as +12025110100..+12025110199`, parseEsqks),
)
  .transform((ranges) => [...new Set(ranges.flat())])
  .refine(({ length }) => length <= MAX_POOL_ESQKS, `a pool holds at most ${MAX_POOL_ESQKS} ESQKs`);

export type LostConfig = z.output<typeof lost>;
export type LocationServerConfig = z.output<typeof locationServer>;
