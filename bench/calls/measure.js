import { setTimeout as pause } from 'node:timers/promises';
import { cpuMicroseconds, memoryMegabytes, stolenSeconds } from './processes.js';
import { load, percentile } from './sipp.js';
import { timeCalls } from './stopwatch.js';

const total = ({ children }, read) => children.reduce((sum, { pid }) => sum + read(pid), 0);

export const shedBy = async (subject) => (await subject.metric?.('shed_requests_total')) ?? 0;

export const memoryOf = (subject) => total(subject, memoryMegabytes);

/** Code that has not been compiled yet cannot take the full rate. */
export async function rampUp({ port }, xml, rate, options = {}) {
  for (const share of [0.25, 0.5])
    await load(xml, { to: port, rate: rate * share, count: 6 * rate * share, ...options });
}

/**
 * One run at a steady rate. CPU and delay are taken after `warmUp` seconds, which should exceed the 32 s for which
 * finished transactions are kept, so that their cost is in the figure.
 */
export async function measure(subject, xml, { rate, warmUp, seconds, timed = false, ...options }) {
  await rampUp(subject, xml, rate, options);
  const shedBefore = await shedBy(subject);
  // A second more than is measured, so that the load has not ended at the last reading.
  const running = load(xml, { to: subject.port, rate, count: rate * (warmUp + seconds + 1), ...options });
  const stolenBefore = stolenSeconds();
  await pause(warmUp * 1000);
  const [cpuBefore, began] = [total(subject, cpuMicroseconds), performance.now()];
  const times = timed ? await timeCalls(subject.port, seconds) : await pause(seconds * 1000, []);
  const [cpu, elapsed] = [total(subject, cpuMicroseconds) - cpuBefore, (performance.now() - began) / 1000];
  const stolen = (stolenSeconds() - stolenBefore) / (warmUp + elapsed);
  const memory = memoryOf(subject);
  const { completed, failed } = await running;
  return {
    cpuUs: Math.round(cpu / (times.length + rate * elapsed * (completed / (completed + failed)))),
    ...(timed && { medianMs: percentile(times, 0.5), p99Ms: percentile(times, 0.99) }),
    memoryMb: memory,
    failed,
    shed: (await shedBy(subject)) - shedBefore,
    stolenPercent: Math.round(100 * stolen),
  };
}
