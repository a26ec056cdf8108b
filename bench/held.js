// What a call that is up costs in memory. Run it with `npm run bench:held`; docs/performance.md has the method.
import { setTimeout as pause } from 'node:timers/promises';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { stringify } from 'yaml';
import { loadOrFail } from '../dist/cli/load.js';
import { startService } from '../dist/cli/service.js';
import { freePort } from './calls/processes.js';
import { caller, psap } from './calls/scenarios.js';
import { answering, load } from './calls/sipp.js';

const [CALLS, RATE] = [5000, 250];

/** Once the calls' transactions have ended. */
async function heapAtRest() {
  await pause(35_000);
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

async function measure(more) {
  const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-held-'));
  const [desk, port] = [await answering(psap({ checked: false, held: true })), await freePort()];
  const config = {
    pcscf: { listen: `udp:127.0.0.1:${port}` },
    ecscf: { listen: `udp:127.0.0.1:${await freePort()}`, defaultPsap: `sip:psap@127.0.0.1:${desk.port}` },
    ...more,
  };
  writeFileSync(join(folder, 'config.yaml'), stringify(config));
  const service = await startService(loadOrFail(join(folder, 'config.yaml')).config, {
    log: pino({ level: 'silent' }),
  });
  const hold = (count) => load(caller({ checked: false, held: true }), { to: port, rate: RATE, count });
  try {
    await hold(1000);
    const before = await heapAtRest();
    const { completed } = await hold(CALLS);
    return { calls: completed, bytesEach: Math.round(((await heapAtRest()) - before) / completed) };
  } finally {
    await Promise.all([service.stop(), desk.stop()]);
    rmSync(folder, { recursive: true });
  }
}

console.table({
  'P-CSCF and E-CSCF': await measure({}),
  'with a state file': await measure({ state: { file: 'state.db' } }),
  'with a state file and records': await measure({ state: { file: 'state.db' }, records: { file: 'calls.jsonl' } }),
});
process.exit();
