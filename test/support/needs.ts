import { accessSync, constants, existsSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeEach } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A path in the folder of public test data and reference files, which lies beside the checkout. */
export const shared = (...parts) => join(ROOT, '..', 'shared', ...parts);

export function findCommand(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders
    .map((folder) => join(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

// Each of these gives a description of what is missing, or nothing.

export function command(name, debianPackage = name) {
  if (process.env.NO_OUTSIDE_PROGRAMS) return 'an outside program (npm test runs these)';
  return findCommand(name) ? undefined : `the command ${name} (Debian package ${debianPackage})`;
}

export const sharedFiles = (...parts) => (existsSync(shared(...parts)) ? undefined : join('..', 'shared', ...parts));

export const ipv6Loopback = () =>
  Object.values(networkInterfaces()).some((all) => all.some(({ address }) => address === '::1'))
    ? undefined
    : 'IPv6 on loopback';

/** Skips the tests of the enclosing suite, saying why, if something is missing. True if nothing is. */
export function needs(...requirements) {
  const missing = [...new Set(requirements.filter(Boolean))];
  if (missing.length > 0) beforeEach(({ skip }) => skip(`needs ${missing.join(' and ')}`));
  return missing.length === 0;
}
