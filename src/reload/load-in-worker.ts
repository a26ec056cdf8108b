import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type Loaded, openConfig } from '../config/load.js';
import type { LoadedCellTable, RoutingConfig } from '../config/roles/lrf.js';
import type { LoadedRouting, RoutingSources } from '../config/routing-files.js';
import type { RoutingCoverage } from '../explain/coverage.js';
import { CellTable, type CellTableParts } from '../location/cell-table.js';
import type { Area } from '../tables/areas.js';

export interface RoutingJob {
  readonly sources: RoutingSources;
  readonly directory: string;
  readonly routing: Omit<RoutingConfig, 'files'>;
}

export type RoutingChunk =
  | { readonly kind: 'areas'; readonly rule: number; readonly areas: readonly Area[] }
  | { readonly kind: 'cells'; readonly service: string; readonly parts: CellTableParts }
  | ({ readonly kind: 'end'; readonly survey: RoutingCoverage } & Omit<LoadedRouting, 'files'>);

/** The chunks are asked for one at a time: unasked, Node.js would unpack them all in one turn of the event loop. */
async function readInWorker(job: RoutingJob): Promise<LoadedRouting & { survey: RoutingCoverage }> {
  const worker = new Worker(new URL('./routing-worker.js', import.meta.url), { workerData: job });
  const [areas, cellTables] = [new Map<number, Area[]>(), [] as LoadedCellTable[]];
  try {
    for (;;) {
      worker.postMessage('next');
      const [chunk] = (await once(worker, 'message')) as [RoutingChunk];
      if (chunk.kind === 'end') return { ...chunk, files: { areas, cellTables } };
      if (chunk.kind === 'cells') cellTables.push({ service: chunk.service, cells: CellTable.fromParts(chunk.parts) });
      else areas.set(chunk.rule, [...(areas.get(chunk.rule) ?? []), ...chunk.areas]);
    }
  } finally {
    await worker.terminate();
  }
}

/** As `loadConfig`, but area files and cell tables are read and surveyed in another thread, so that calls go on. */
export async function loadConfigInWorker(file: string): Promise<Loaded & { readonly survey?: RoutingCoverage }> {
  const { lrf, sources, directory, finish } = openConfig(file);
  const hasFiles = sources.cellTables.length > 0 || sources.rules.some(({ area }) => area !== undefined);
  if (!lrf || !hasFiles) return finish();
  const { rules, cellTables, maxUncertaintyM } = lrf;
  const read = await readInWorker({ sources, directory, routing: { rules, cellTables, maxUncertaintyM } });
  return { ...finish(read), survey: read.survey };
}
