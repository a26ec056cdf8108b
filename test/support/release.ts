import { spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';
import { ROOT } from './needs.js';
import { outputOf } from './process.js';

/** For `needs`. */
export const releaseInHistory = (commit) =>
  spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0
    ? undefined
    : `commit ${commit} in the history of this checkout`;

/** Builds an earlier release from the history, with today's dependencies. Resolves with the path of its program. */
export async function buildRelease(commit, cleanup) {
  const cwd = temporaryFolder(cleanup);
  await outputOf('git', ['archive', '--output', join(cwd, 'release.tar'), commit], { cwd: ROOT, cleanup });
  await outputOf('tar', ['-xf', 'release.tar'], { cwd, cleanup });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  await outputOf(process.execPath, [join('node_modules', 'typescript', 'bin', 'tsc'), '--noCheck'], { cwd, cleanup });
  return join(cwd, 'dist', 'cli', 'main.js');
}
