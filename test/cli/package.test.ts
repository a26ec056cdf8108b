import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { command, needs, ROOT } from '../support/needs.js';
import { outputOf, run } from '../support/process.js';

const INSTALL_TIMEOUT_MS = 300_000;
const readJson = (name) => JSON.parse(readFileSync(join(ROOT, name), 'utf8'));
const manifest = readJson('package.json');

// npm works from its cache, which `npm ci` has filled. As variables, the settings also reach the npm that builds a clone.
const NPM_SETTINGS = {
  npm_config_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** Packing builds, so it is done in a copy: other tests are running from the checkout's dist. */
function copyOfSources() {
  const copy = temporaryFolder();
  const left = new Set(['.git', 'dist', 'node_modules']);
  for (const name of readdirSync(ROOT)) {
    if (!left.has(name)) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  }
  // npm builds a clone several times over, and the types have been checked already.
  const tsconfig = readJson('tsconfig.json');
  tsconfig.compilerOptions.noCheck = true;
  writeFileSync(join(copy, 'tsconfig.json'), JSON.stringify(tsconfig));
  return copy;
}

/**
 * Installs into an empty project, and returns its folder. Our lock file tells npm which versions to take without asking
 * a registry; it drops from it whatever the package does not depend on.
 */
async function install(spec, skip) {
  const cwd = temporaryFolder();
  const packages = { ...readJson('package-lock.json').packages, '': {} };
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  writeFileSync(join(cwd, 'package-lock.json'), JSON.stringify({ lockfileVersion: 3, packages }));
  const { code, stderr } = await run('npm', ['install', spec], { cwd, env: NPM_SETTINGS });
  skip(stderr.includes('ENOTCACHED'), "needs the dependencies in npm's cache (run npm ci)");
  expect(code, stderr).toBe(0);
  return cwd;
}

async function tryOut(cwd) {
  const program = (...args) => outputOf(join(cwd, 'node_modules', '.bin', 'sos-cscf'), args, { cwd });
  const has = (...path) => existsSync(join(cwd, 'node_modules', ...path));
  return {
    version: await program('--version'),
    check: await program('check', '--config', 'node_modules/sos-cscf/examples/all-in-one.yaml'),
    lab: await program('lab', '--once'),
    hasConsole: ['console/index.html', 'console/base.css', 'dist/console/main.js'].every((path) =>
      has('sos-cscf', path),
    ),
    hasLicence: has('sos-cscf', 'LICENSE'),
    hasTests: has('sos-cscf', 'test'),
    hasCompiler: has('typescript'),
  };
}

const WORKING = {
  version: `${manifest.version}\n`,
  check: expect.stringMatching(/: ok\n$/),
  lab: expect.stringMatching(/went as they should/),
  hasConsole: true,
  hasLicence: true,
  hasTests: false,
  hasCompiler: false,
};

describe('the package', { timeout: INSTALL_TIMEOUT_MS }, () => {
  needs(command('npm'));

  test('installs from npm pack, and runs outside the checkout', async ({ skip }) => {
    const cwd = copyOfSources();
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    await outputOf('npm', ['pack'], { cwd, env: NPM_SETTINGS });
    const tarball = join(cwd, `${manifest.name}-${manifest.version}.tgz`);
    expect(await tryOut(await install(tarball, skip))).toEqual(WORKING);
  });

  describe('in a git repository', () => {
    needs(command('git'));

    test('builds itself when installed by URL, and runs outside the checkout', async ({ skip }) => {
      const cwd = copyOfSources();
      // Under a git hook, GIT_DIR and its kin would point these commands at the checkout.
      const inherited = Object.keys(process.env).filter((name) => name.startsWith('GIT_'));
      const env = { ...Object.fromEntries(inherited.map((name) => [name])), GIT_CONFIG_GLOBAL: '/dev/null' };
      const git = (...args) =>
        outputOf('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.invalid', ...args], { cwd, env });
      await git('init');
      await git('add', '.');
      await git('commit', '--message', 'Sources');
      expect(await tryOut(await install(`git+${pathToFileURL(cwd).href}`, skip))).toEqual(WORKING);
    });
  });
});
