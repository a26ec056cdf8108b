// Times the console's history with a million records in ten files, and how long it holds up the event loop.
import { appendFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { CallViews } from '../dist/ops/console/calls.js';
import { CellViews } from '../dist/ops/console/cells.js';
import { Archive } from '../dist/ops/console/history/archive.js';
import { CpuThrottle } from '../dist/ops/console/cpu-throttle.js';
import { systemClock as clock } from '../dist/sip/system-clock.js';
import { pastCall } from '../test/support/past-calls.js';

const [RECORDS, FILES, BATCH] = [1_000_000, 10, 1000];
const timeOf = (serial) => new Date(Date.UTC(2030, 0, 1) + serial * 1000).toISOString();

function record(serial) {
  const call = pastCall(serial, { time: timeOf(serial) });
  call.caller.asserted = [`tel:+1202${5_000_000 + serial}`];
  call.location.access[0].id = `001-01-0001-000${1000 + (serial % 9000)}`;
  return call;
}

async function measure(name, work) {
  const [delay, began] = [monitorEventLoopDelay({ resolution: 1 }), performance.now()];
  delay.enable();
  const found = await work();
  delay.disable();
  const seconds = ((performance.now() - began) / 1000).toFixed(2);
  const held = `${(delay.percentile(99) / 1e6).toFixed(0)} ms (99th percentile)`;
  console.log(
    `${name}: ${seconds} s, ${found} found, loop held ${held}, peak ${process.resourceUsage().maxRSS >> 10} MiB`,
  );
}

const folder = mkdtempSync(join(tmpdir(), 'sos-cscf-history-'));
// In the product, the listeners keep the process alive while it rests.
const alive = setInterval(() => undefined, 1000);
try {
  const file = join(folder, 'calls.jsonl');
  for (let first = 0; first < RECORDS; first += BATCH) {
    const age = FILES - 1 - Math.floor((first * FILES) / RECORDS);
    const lines = Array.from({ length: BATCH }, (_, index) => `${JSON.stringify(record(first + index))}\n`);
    appendFileSync(age > 0 ? `${file}.${age}` : file, lines.join(''));
  }
  const [pace, cells] = [new CpuThrottle(), new CellViews(() => [])];
  const archive = new Archive(file, clock, pace);
  const calls = new CallViews({ tracker: { current: () => [] }, history: { recent: [] }, archive, cells, pace });
  const all = { q: '', state: 'all', limit: 50 };

  await measure('index', () => archive.update().then(async () => (await calls.list(all)).coverage.records));
  await measure('an old page', async () => (await calls.list({ ...all, to: timeOf(5000) })).calls.length);
  await measure('search of all', async () => {
    let [page, found] = [undefined, 0];
    do found += (page = await calls.list({ ...all, q: '+12025000007', cursor: page?.next })).calls.length;
    while (page.more);
    return found;
  });
  await measure('export', async () => {
    let lines = -1;
    for await (const text of calls.csv({ ...all, to: timeOf(100_000) })) lines += text.split('\n').length - 1;
    return lines;
  });
} finally {
  clearInterval(alive);
  rmSync(folder, { recursive: true });
}
