import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { NUMBERS } from '../lab/configuration.js';
import { COMMANDS } from '../lab/psap/call-taker.js';
import { takeCommands } from '../lab/psap/keyboard.js';
import { LAB_PASSWORD, SOFTPHONE } from '../lab/core/subscribers.js';
import { SystemSimulator } from '../lab/ts34229/system-simulator.js';
import { hasPassed, type TestResult, toJunit } from '../lab/ts34229/report.js';
import { TEST_CASES } from '../lab/ts34229/test-cases.js';
import { cannotWrite } from '../lab/write-file.js';
import { createLogger } from '../ops/log.js';
import { formatHostPort } from '../sip/address.js';
import { checkCombination, type LabOptions } from './lab-options.js';
import { startScenarioRoles } from './lab-roles.js';
import { isTestBench, type RunningLab, startLab } from './lab-start.js';
import { runUntilSignalled } from './service.js';
import { StartupError } from '../config/startup-error.js';

const DEFAULT_TIMEOUT_S = 120;

const WARNING = `WARNING: a real phone that gets a 380 or no answer may call the real emergency service over another network, even
without a SIM. Test real phones only in a shielded box. No commercial phone has been tried with this lab yet.`;

const COMMAND_HINT = `Type one of: ${Object.keys(COMMANDS).join(', ')}.`;

function introduce(
  { pcscf, world, service, subscribers }: RunningLab,
  { listen, subscribers: file, ipsec }: LabOptions,
): void {
  const { address, port } = world.echo.at;
  console.log(
    listen === undefined
      ? 'The P-CSCF, E-CSCF, LRF and EATF are running on loopback. All else is simulated.'
      : `The P-CSCF is at ${pcscf} (UDP and TCP), and RTP at ${formatHostPort(address, port)}. All else is on loopback.`,
  );
  if (file !== undefined) {
    const numbers = [...new Map(subscribers.map(({ user, identities }) => [user, identities[1]]))];
    console.log(`SIMs: ${numbers.length}.`);
    for (const [imsi, number = ''] of numbers.slice(0, 10)) console.log(`  ${imsi} is ${number}`);
  }
  if (listen !== undefined && !ipsec) console.log('IPsec is off. Current phones need --ipsec to register.');
  console.log(`See each call, with its messages, in the console at ${service.httpUrl ?? ''}/`);
  console.log(WARNING);
}

function writeReport(path: string | undefined, results: readonly TestResult[]): void {
  try {
    if (path !== undefined) writeFileSync(path, toJunit(results));
  } catch (error) {
    throw new StartupError(`${path ?? ''}: ${cannotWrite(error).message}`);
  }
}

async function runTestCases(running: RunningLab, options: LabOptions, signalled: Promise<string>): Promise<boolean> {
  const { scenario = [], simulate, ipsec = false, geolocation = true, timeout = DEFAULT_TIMEOUT_S, junit } = options;
  const { messageLog, callTaker } = running.world;
  const simulated = simulate ? { pcscf: running.pcscfOnLoopback, subscriber: running.simulated } : undefined;
  const simulator = new SystemSimulator({
    messageLog,
    callTaker,
    simulated,
    ipsec,
    geolocation,
    timeoutMs: 1000 * timeout,
    print: console.log,
  });
  void signalled.then(() => simulator.interrupt());
  const results: TestResult[] = [];
  for (const test of scenario.flatMap((wanted) => TEST_CASES.filter(({ name }) => name === wanted))) {
    results.push(await simulator.run(test));
    writeReport(junit, results);
  }
  console.log(`\n${results.filter(hasPassed).length} of ${results.length} tests passed in what was observed.`);
  return results.every(hasPassed);
}

async function serveUntil(signalled: Promise<string>, { pcscf, service, world }: RunningLab): Promise<void> {
  takeCommands(world.callTaker);
  console.log(`\nCall it from a softphone on this machine: dial sip:112@${pcscf} (UDP or TCP, no registration).`);
  console.log(`For an asserted identity, register as sip:${SOFTPHONE.user}@${pcscf}, password "${LAB_PASSWORD}".`);
  console.log(
    `The PSAP echoes AMR, AMR-WB, EVS and G.711. For an ordinary call, register and dial ${NUMBERS.ordinary}.`,
  );
  console.log(`${COMMAND_HINT} Metrics are at ${service.httpUrl ?? ''}/metrics. Ctrl-C stops the lab.\n`);
  await signalled;
  await world.callTaker.clear();
}

export async function lab(options: LabOptions): Promise<number> {
  const { once, scenario, simulate, junit, subscribers, state = subscribers && `${subscribers}.state` } = options;
  checkCombination(options);
  if (junit && [subscribers, state].some((path) => path && resolve(path) === resolve(junit))) {
    throw new StartupError(`--junit would overwrite ${junit}`);
  }
  // The report of an earlier run must not pass for this one's.
  writeReport(junit, []);
  const running = await startLab(options, console.log);
  const { world, service } = running;
  const signalled = once ? undefined : runUntilSignalled(createLogger({ level: 'error', format: 'pretty' }));
  introduce(running, options);

  let passed = true;
  if (!isTestBench(options)) {
    const roles = { pcscf: running.pcscfOnLoopback, eatf: service.roles.listeners('eatf')[0]?.uri() ?? '' };
    passed = await world.play(roles, startScenarioRoles);
  }
  if (signalled && scenario) {
    if (!simulate) takeCommands(world.callTaker);
    passed = await runTestCases(running, options, signalled);
  } else if (signalled) await serveUntil(signalled, running);
  await running.stop();
  return passed ? 0 : 1;
}
