import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';

// Whatever holds a resource takes a `cleanup`, with which it registers its release. The default is the end of the test.

export const afterTest = (release) => onTestFinished(release);

/** Call it in a suite's body: a `cleanup` for what the suite's tests share. */
export function afterSuite() {
  const releases = [];
  afterAll(async () => {
    for (const release of releases.splice(0).reverse()) await release();
  });
  return (release) => void releases.push(release);
}

export function temporaryFolder(cleanup = afterTest) {
  const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-'));
  cleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes a file, by default into a folder of its own, and returns its path. */
export function saved(name, content, folder = temporaryFolder()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
