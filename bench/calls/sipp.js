import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder, freePort, LOAD_CORE, LOOPBACK, start, untilListening } from './processes.js';

const BUFFER_BYTES = 4 * 1024 * 1024;

async function startSipp(xml, transport, port, more) {
  const file = join(folder, `scenario-${port}.xml`);
  writeFileSync(file, xml);
  const addresses = [
    '-i',
    LOOPBACK,
    '-p',
    port,
    '-bind_local',
    '-mi',
    LOOPBACK,
    '-ci',
    LOOPBACK,
    '-cp',
    await freePort(),
  ];
  const sockets = ['-t', transport === 'udp' ? 'u1' : 't1', '-buff_size', BUFFER_BYTES, '-mp', await freePort()];
  // With -aa it answers probes.
  return start(LOAD_CORE, 'sipp', [
    '-sf',
    file,
    ...addresses,
    ...sockets,
    '-nostdin',
    '-aa',
    '-default_behaviors',
    'abortunexp',
    '-trace_stat',
    '-stf',
    'stats',
    '-fd',
    1,
    ...more,
  ]);
}

function totals({ cwd }) {
  const rows = existsSync(join(cwd, 'stats')) ? readFileSync(join(cwd, 'stats'), 'latin1').trim().split('\n') : [];
  const [names, last] = [rows[0], rows.at(-1)].map((row = '') => row.split(';'));
  const read = (name) => Number(last[names.indexOf(`${name}(C)`)]) || 0;
  return { completed: read('SuccessfulCall'), failed: read('FailedCall'), retransmissions: read('Retransmissions') };
}

export async function answering(xml, transport = 'udp', port = undefined) {
  port ??= await freePort();
  const child = await startSipp(xml, transport, port, []);
  await untilListening(child, transport, port);
  return { ...child, port, totals: () => totals(child) };
}

/** Runs to its end. `times` are the response times in milliseconds, in the order of the calls. */
export async function load(xml, { to, rate, count, transport = 'udp', port = undefined }) {
  const pace = ['-r', rate, '-m', count, '-l', 1_000_000, '-recv_timeout', '10s', '-timer_resol', 1];
  const child = await startSipp(xml, transport, port ?? (await freePort()), [
    ...pace,
    '-trace_rtt',
    '-rtt_freq',
    Math.min(count, 100),
    `${LOOPBACK}:${to}`,
  ]);
  await child.ended;
  const result = totals(child);
  if (result.completed + result.failed === 0) throw new Error(`SIPp placed no call:\n${child.output()}`);
  const trace = readdirSync(child.cwd).find((name) => name.endsWith('_rtt.csv'));
  const rows = trace ? readFileSync(join(child.cwd, trace), 'latin1').trim().split('\n').slice(1) : [];
  return { ...result, times: rows.map((row) => Number(row.split(';')[1])) };
}

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
