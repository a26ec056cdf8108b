import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';

export const LOOPBACK = '127.0.0.1';
export const [PROXY_CORE, LOAD_CORE] = [0, 1];

export const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-bench-'));
const running = new Set();

process.on('exit', () => {
  for (const child of running) child.kill();
  rmSync(folder, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export async function freePort() {
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  await once(socket, 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

/** Starts a program on one core, with its output in a file. */
export function start(core, command, args, env = {}) {
  const log = join(mkdtempSync(join(folder, 'run-')), 'output');
  const output = openSync(log, 'a');
  const options = { cwd: join(log, '..'), env: { ...process.env, ...env }, stdio: ['ignore', output, output] };
  const child = spawn('taskset', ['-c', String(core), command, ...args.map(String)], options);
  running.add(child);
  const ended = once(child, 'exit').then(() => running.delete(child));
  return {
    pid: child.pid,
    cwd: options.cwd,
    ended,
    output: () => readFileSync(log, 'utf8'),
    stop: () => (child.kill(), ended),
    signal: (name) => child.kill(name),
  };
}

export async function untilListening(child, transport, port) {
  const row = new RegExp(`^ *\\d+: \\w+:${port.toString(16).toUpperCase().padStart(4, '0')} `, 'm');
  for (let tries = 0; !row.test(readFileSync(`/proc/net/${transport}`, 'latin1')); tries++) {
    if (tries === 600) throw new Error(`Nothing listens on port ${port}:\n${child.output()}`);
    await pause(50);
  }
}

function family(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'latin1').split(' ').filter(Boolean);
  return [pid, ...children.flatMap(family)];
}

/** On the processor, in user and kernel mode, over every thread of a process and its children. */
export function cpuMicroseconds(pid) {
  const threads = family(pid).flatMap((one) => readdirSync(`/proc/${one}/task`).map((id) => `/proc/${one}/task/${id}`));
  return threads.reduce((sum, path) => sum + parseInt(readFileSync(`${path}/schedstat`, 'latin1')) / 1000, 0);
}

/** The time for which the host of a virtual machine has kept the proxy's core from it. */
export const stolenSeconds = () =>
  Number(readFileSync('/proc/stat', 'latin1').split('\n')[1 + PROXY_CORE].split(' ')[8]) / 100;

export const peakMegabytes = (pid) =>
  Math.round(parseInt(/^VmHWM:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) / 1024);

/** The proportional set size, so that memory which processes share counts once. */
export function memoryMegabytes(pid) {
  const pss = (one) => parseInt(/^Pss: *(\d+)/m.exec(readFileSync(`/proc/${one}/smaps_rollup`, 'latin1'))[1]);
  return Math.round(family(pid).reduce((sum, one) => sum + pss(one), 0) / 1024);
}
