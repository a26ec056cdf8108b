import { parentPort, workerData } from 'node:worker_threads';
import { readRoutingFiles } from '../config/routing-files.js';
import { measureCoverage } from '../explain/coverage.js';
import type { RoutingJob, RoutingChunk } from './load-in-worker.js';

/** Few enough that unpacking one chunk holds no call up. */
const POSITIONS_PER_CHUNK = 20_000;

function* chunks({ sources, directory, routing }: RoutingJob): Generator<[RoutingChunk, ArrayBuffer[]]> {
  const { files, findings, inFiles } = readRoutingFiles(sources, directory);
  const survey = measureCoverage({ ...routing, files });
  for (const [rule, areas] of files.areas) {
    for (let start = 0, end = 0; start < areas.length; start = end) {
      for (let positions = 0; end < areas.length && positions < POSITIONS_PER_CHUNK; end++) {
        positions += areas[end]?.polygons.flat().reduce((sum, ring) => sum + ring.length, 0) ?? 0;
      }
      yield [{ kind: 'areas', rule, areas: areas.slice(start, end) }, []];
    }
  }
  for (const { service, cells } of files.cellTables) {
    const parts = cells.parts();
    const arrays = [parts.rows, parts.slots, parts.sites?.bytes, parts.sites?.starts];
    yield [{ kind: 'cells', service, parts }, arrays.flatMap((one) => (one ? (one.buffer as ArrayBuffer) : []))];
  }
  yield [{ kind: 'end', findings, inFiles, survey }, []];
}

const remaining = chunks(workerData as RoutingJob);
parentPort?.on('message', () => {
  const next = remaining.next();
  if (!next.done) parentPort?.postMessage(...next.value);
});
