import { FileError, readText } from '../tables/text-file.js';
import type { Config } from './schema.js';
import { StartupError } from './startup-error.js';

export const SECRET_VARIABLE = 'SOS_CSCF_SECRET';
export const PREVIOUS_SECRET_VARIABLE = 'SOS_CSCF_PREVIOUS_SECRET';
const SHORTEST_SAFE_SECRET = 16;

export function* secretWarnings(secret: string | undefined, { pcscf, ecscf }: Config): Iterable<string> {
  if (secret === undefined && (pcscf ?? ecscf)) {
    yield (
      `${SECRET_VARIABLE} is not set, so a key was made for this run. After a restart, requests in calls set up before ` +
      'it, a BYE among them, are refused. Set the variable to a long random value, the same on every node.'
    );
  } else if (secret !== undefined && secret.length < SHORTEST_SAFE_SECRET) {
    yield `${SECRET_VARIABLE} is short enough to guess, and whoever does can relay through us. Use 32 random characters.`;
  }
}

/** The value of the variable `name`, or the contents of the file that `<name>_FILE` names. Empty counts as not set. */
export function readSecret(name: string, environment = process.env): string | undefined {
  const [value, file] = [environment[name], environment[`${name}_FILE`]];
  if (value && file) throw new StartupError(`${name} and ${name}_FILE are both set; set one of them`);
  if (!file) return value === '' ? undefined : value;
  try {
    const secret = readText(file).text.replace(/\n+$/, '');
    if (secret === '') throw new FileError('the file is empty');
    return secret;
  } catch (error) {
    throw error instanceof FileError ? new StartupError(`${name}_FILE: cannot use ${file}: ${error.message}`) : error;
  }
}
