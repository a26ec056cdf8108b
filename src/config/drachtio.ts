import { resolve } from 'node:path';
import type { z } from 'zod';
import { isWildcard } from '../sip/address.js';
import { parseHostPort } from '../sip/message/uri.js';
import { fault, type Finding } from './finding.js';
import { FileError, readText } from '../tables/text-file.js';
import * as value from './values.js';

export const SECRET_VARIABLE = 'SOS_CSCF_DRACHTIO_SECRET';
const CONTROL_PORT = 9022;

const control = value.written('a host name or an IP address, with or without a port', (text) => {
  const at = parseHostPort(text);
  return at && { host: at.host, port: at.port ?? CONTROL_PORT };
});

export const drachtio = value.section({
  control: control.prefault('127.0.0.1').describe("The server's admin address; the usual port is 9022"),
  sip: value.socketAddress
    .refine(
      ({ address, port }) => !isWildcard(address) && port !== 0,
      'expected the very address and port that the server sends from',
    )
    .describe("The server's UDP listener that faces the P-CSCF"),
  refuseTel: value
    .oneOf('none', 'emergency', 'all')
    .default('none')
    .describe(
      'Which calls to a `tel:` URI the edge [answers itself](drachtio.md#calls-to-a-tel-uri), since they can crash the server',
    ),
  secretFile: value.path.optional().describe("Holds the server's secret, unless `SOS_CSCF_DRACHTIO_SECRET` does"),
});

/** After loading, `secret` holds what is in `secretFile`. */
export type DrachtioConfig = z.output<typeof drachtio> & { readonly secret?: string };

export function findSecretFault(secret: string): string | undefined {
  if (secret === '') return 'the secret is empty';
  return /[|\r\n]/.test(secret) ? 'the control protocol cannot carry a secret with "|" or a line break' : undefined;
}

export function loadDrachtioSecret(
  section: DrachtioConfig | undefined,
  directory: string,
): { drachtio: DrachtioConfig | undefined; findings: Finding[] } {
  if (section?.secretFile === undefined) return { drachtio: section, findings: [] };
  const path = resolve(directory, section.secretFile);
  const refused = (cause: string) => ({ drachtio: section, findings: [fault(['drachtio', 'secretFile'], cause)] });
  try {
    const secret = readText(path).text.trim();
    const cause = findSecretFault(secret);
    return cause ? refused(`${path}: ${cause}`) : { drachtio: { ...section, secret }, findings: [] };
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    return refused(`cannot read ${path}: ${error.message}`);
  }
}
