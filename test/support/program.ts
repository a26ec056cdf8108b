import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { temporaryFolder } from './cleanup.js';
import { ROOT } from './needs.js';
import { freePort, LOOPBACK } from './ports.js';
import { Child, run } from './process.js';

const MAIN = join(ROOT, 'dist', 'cli', 'main.js');

export const SECRET = 'a secret that only the tests use';

/** Runs the built program to its end. */
export const runProgram = (args, options) => run(process.execPath, [MAIN, ...args], options);

export const startProgram = (args, options) => new Child(process.execPath, [MAIN, ...args], options);

/** Writes a configuration, given as text or as data, and returns its path. */
export function configFile(config, cleanup) {
  const file = join(temporaryFolder(cleanup), 'config.yaml');
  writeFileSync(file, typeof config === 'string' ? config : stringify(config));
  return file;
}

/** The complete lines that `serve` has logged. Throws if one is not JSON. */
export const logOf = ({ stdout }) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** Starts `serve`, and waits until it is ready. */
export async function serve(config, { env, cleanup } = {}) {
  const file = configFile(config, cleanup);
  const child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_SECRET: SECRET, ...env }, cleanup });
  await child.prints(/"msg":"ready"/);
  return Object.assign(child, { file });
}

/** Starts `lab`, and waits until it has placed its calls and said what to dial. */
export async function startLab(args = ['--port', '0'], options) {
  const child = startProgram(['lab', ...args], options);
  const [, dial, metrics] = await child.prints(/ dial (\S+) .*Metrics are at (\S+)\. /s);
  return { child, dial, metrics };
}

export const sipUri = (user, port, transport = 'udp') =>
  `sip:${user ? `${user}@` : ''}${LOOPBACK}:${port}${transport === 'udp' ? '' : `;transport=${transport}`}`;

export const ONE_PROCESS = 'all roles in one process';
export const APART = 'each role in a process of its own';
export const LAYOUTS = [ONE_PROCESS, APART];

/**
 * Serves a configuration in one of the `LAYOUTS`. `config` has a section for each role, without `listen` and without the
 * links between the roles: those are added, on free ports and with `transport` between the roles.
 */
export async function startCore(config, { layout = ONE_PROCESS, transport = 'udp', env, cleanup } = {}) {
  const { pcscf, ecscf, lrf, eatf, ...common } = config;
  const ports = {
    pcscf: await freePort(),
    ecscf: await freePort(),
    lrf: await freePort(),
    eatf: eatf && (await freePort()),
  };
  const listen = (role) => [...new Set([transport, 'udp', 'tcp'])].map((one) => `${one}:${LOOPBACK}:${ports[role]}`);
  const linkTo = (role) => (layout === APART ? { [role]: [sipUri('', ports[role], transport)] } : {});
  const roles = [
    { pcscf: { listen: listen('pcscf'), ...linkTo('ecscf'), ...pcscf } },
    { ecscf: { listen: listen('ecscf'), ...linkTo('lrf'), ...(eatf && linkTo('eatf')), ...ecscf } },
    { lrf: { listen: listen('lrf'), ...lrf } },
    ...(eatf ? [{ eatf: { listen: listen('eatf'), ...eatf } }] : []),
  ];
  const parts = layout === APART ? roles : [Object.assign({}, ...roles)];
  const start = (changes) =>
    Promise.all(parts.map((part) => serve({ ...common, ...part }, { env: { ...env, ...changes }, cleanup })));

  const core = {
    ports,
    processes: await start(),
    log: () => core.processes.flatMap(logOf),
    /** Kills every process without warning, and starts it again with these changes to its environment. */
    async crashAndRestart(changes) {
      await Promise.all(core.processes.map((child) => child.stop('SIGKILL')));
      core.processes = await start(changes);
    },
  };
  return core;
}
