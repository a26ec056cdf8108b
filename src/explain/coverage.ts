import { overlaps } from '../config/advice.js';
import type { Finding } from '../config/finding.js';
import type { RoutingConfig } from '../config/roles/lrf.js';
import { DEFAULT_PSAP } from '../emergency/psap.js';
import { SOS } from '../emergency/service-urn.js';
import type { CellKey } from '../location/cell-table.js';
import { type Cell, patternKey } from '../location/cell.js';
import { RoutingTable } from '../lrf/routing-table.js';

export interface CellCount {
  cells: number;
  /** Rows and rules for all cells of an eNB, gNB or RNC, or for a range of cells. */
  wholeStations: number;
  /** Rows and rules for a whole TAC or LAC. */
  wholeTacs: number;
}

/** Where the calls for one service go when they have a cell and no other location. */
export interface ServiceCoverage {
  readonly service: string;
  /** By name, the most cells first, and `default` last. */
  readonly psaps: readonly (CellCount & { readonly psap: string })[];
}

/** What it takes a pass over every cell and area to find out. It can be sent from one thread to another. */
export interface RoutingCoverage extends CellCount {
  readonly reach: readonly ServiceCoverage[];
  /** For each cell table, its rows by network, as `networkNumber` has it. */
  readonly networks: readonly ReadonlyMap<number, number>[];
  readonly findings: readonly Finding[];
}

/** As tables hold it: to them 001-01 and 001-001 are one network. */
export const networkNumber = (plmn: string): number => Number(plmn.slice(0, 3)) * 1000 + Number(plmn.slice(4));

export const plmnOf = (network: number): string =>
  `${String(Math.floor(network / 1000)).padStart(3, '0')}-${String(network % 1000).padStart(2, '0')}`;

/** Stands for a part that a row leaves open. No rule and no other row has it. */
const ANY = -1;
/** Added to the first identity of a station, it makes one within the station that no row for a cell has. */
const BETWEEN_CELLS = 0.5;

const NONE: Readonly<CellCount> = { cells: 0, wholeStations: 0, wholeTacs: 0 };

/** Each cell and each whole TAC once, however many tables and rules name it. */
function* listedCells({ rules, files }: RoutingConfig, networks: Map<number, number>[]): Iterable<Cell> {
  const patterns = new Map(rules.flatMap(({ cells = [] }) => cells.map((one) => [patternKey(one), one] as const)));
  const spellings = new Map([...patterns.values()].map(({ plmn }) => [networkNumber(plmn), plmn]));
  const tables = files.cellTables.map(({ cells }) => cells);
  for (const [index, table] of tables.entries()) {
    const earlier = tables.slice(0, index);
    const rows = (networks[index] = new Map<number, number>());
    const isRepeated = (key: CellKey): boolean => earlier.some((one) => one.has(key));
    for (const key of table.keys()) {
      const network = key.mcc * 1000 + key.mnc;
      rows.set(network, (rows.get(network) ?? 0) + 1);
      const plmn = spellings.get(network) ?? plmnOf(network);
      spellings.set(network, plmn);
      if (isRepeated(key)) continue;
      const cell = {
        plmn,
        area: key.area ?? ANY,
        id: (key.id ?? ANY) + (key.span ? BETWEEN_CELLS : 0),
        radio: key.radio,
      };
      if (patterns.size > 0) patterns.delete([plmn, cell.area, ...(key.id === undefined ? [] : [cell.id])].join('/'));
      yield cell;
    }
  }
  for (const { plmn, area, id, radio } of patterns.values()) {
    const cell = area && {
      plmn,
      area: area.from,
      id: id ? id.from + (id.to > id.from ? BETWEEN_CELLS : 0) : ANY,
      radio,
    };
    if (cell && !tables.some((table) => id && table.findCell(cell))) yield cell;
  }
}

/** Asks the LRF's own table about every cell, for urn:service:sos and for each service that is routed by cell. */
export function measureCoverage(routing: RoutingConfig): RoutingCoverage {
  const byPlace = routing.rules.filter(({ cells, area }) => cells ?? area);
  const services = new Set([SOS, ...[...routing.cellTables, ...byPlace].map(({ service }) => service)]);
  const tallies = [...services].map((service) => ({ services: [service], counts: new Map<string, CellCount>() }));
  const total = { ...NONE };
  const networks: Map<number, number>[] = [];
  let table: RoutingTable | undefined;
  for (const cell of listedCells(routing, networks)) {
    table ??= new RoutingTable(routing);
    const kind = cell.id === ANY ? 'wholeTacs' : Number.isInteger(cell.id) ? 'cells' : 'wholeStations';
    const access = [{ source: 'cell', cell, networkProvided: false } as const];
    total[kind]++;
    for (const { services, counts } of tallies) {
      const { psap = DEFAULT_PSAP } = table.decide({ services, access, geolocation: [], passedOver: [] });
      const count = counts.get(psap) ?? { ...NONE };
      count[kind]++;
      counts.set(psap, count);
    }
  }
  const reach = tallies.map(({ services: [service = SOS], counts }) => {
    const named = [...counts].filter(([psap]) => psap !== DEFAULT_PSAP).map(([psap, count]) => ({ psap, ...count }));
    const unrouted = { psap: DEFAULT_PSAP, ...NONE, ...counts.get(DEFAULT_PSAP) };
    return { service, psaps: [...named.sort((a, b) => b.cells - a.cells), unrouted] };
  });
  return { ...total, reach: table ? reach : [], networks, findings: [...overlaps(routing)] };
}
