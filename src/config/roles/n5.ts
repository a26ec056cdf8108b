import * as value from '../values.js';
import { flag, integer, listOf, section, written } from '../values.js';
import { parseHttpUrl } from './lrf-lookups.js';

const MAX_PCFS = 16;

/** An apiRoot (TS 29.501 4.4.1), without a final slash. The path of the service, if it was written too, is left off. */
const apiRoot = (example: string) =>
  written(`an http or https URL without a query, such as ${example}`, (text) => {
    const url = text.includes('?') ? undefined : parseHttpUrl(text);
    if (!url || url.port === '0') return undefined;
    return url.origin + url.pathname.replace(/\/npcf-policyauthorization(?:\/.*)?$|\/$/, '');
  });

export const n5 = section({
  pcfs: listOf(apiRoot('http://192.0.2.7:7777'), 1)
    .refine((all) => all.length <= MAX_PCFS, `at most ${MAX_PCFS} PCFs`)
    .refine((all) => new Set(all).size === all.length, 'a PCF is named twice')
    .describe('The API roots of up to 16 PCFs, tried in order. `https` uses the files of `tls`.'),
  listen: value.socketAddress.describe('Where notifications from the PCFs arrive'),
  notifyUri: apiRoot('http://pcscf.example.net:7777')
    .optional()
    .describe('Where PCFs reach that listener; left out, its address. Needed with a wildcard address or NAT.'),
  tls: flag.default(false).describe('Take notifications over TLS, with `tls.cert` and `tls.key`'),
  timeoutMs: integer(100, 30_000)
    .default(4000)
    .describe('The time for one request, with all PCFs that are tried, and for a connection or a PING'),
  pingIntervalMs: integer(500, 600_000).default(5000).describe('How often each PCF gets an HTTP/2 PING'),
});
