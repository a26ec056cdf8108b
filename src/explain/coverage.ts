import { overlaps } from '../config/advice.js';
import type { Finding } from '../config/finding.js';
import type { RoutingConfig } from '../config/roles/lrf.js';
import { DEFAULT_PSAP } from '../emergency/psap.js';
import { SOS } from '../emergency/service-urn.js';
import type { CellKey, CellTable } from '../location/cell-table.js';
import { type Cell, formatCell, LARGEST, patternKey } from '../location/cell.js';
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
  /** The first few that reach only the default PSAP, in decimal notation. */
  readonly unrouted: readonly string[];
}

/** A table's numbers as they were read. A wrong radix changes no count, and shows only here. */
export interface TableSample {
  readonly file: string;
  /** How many TACs and LACs it has, the lowest few, and the highest. */
  readonly tacs: number;
  readonly lowestTacs: readonly number[];
  readonly highestTac: number | undefined;
  readonly firstRow: string | undefined;
}

/** What it takes a pass over every cell and area to find out. It can be sent from one thread to another. */
export interface RoutingCoverage extends CellCount {
  readonly reach: readonly ServiceCoverage[];
  readonly tables: readonly TableSample[];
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

const MOST_CELLS_NAMED = 3;
const MOST_TACS_NAMED = 8;

const cellOf = ({ area = ANY, id = ANY, span, radio }: CellKey, plmn: string): Cell => ({
  plmn,
  area,
  id: id + (span ? BETWEEN_CELLS : 0),
  radio,
});

/** In decimal notation, with `*` for a TAC that is left open. */
function nameOf(cell: Cell, tables: readonly CellTable[]): string {
  const { plmn, area, id } = cell;
  const isLac = !cell.radio && tables.some((one) => one.parts().listsLacs && (one.findCell(cell) ?? one.findTac(cell)));
  const radio = isLac ? (id > LARGEST.GSM.id ? 'UMTS' : 'GSM') : cell.radio;
  if (id === ANY) return `${plmn}-${radio === 'GSM' || radio === 'UMTS' ? 'lac' : 'tac'}${area}`;
  const name = formatCell({ plmn, area, id: Math.floor(id), radio }, 'decimal').replace(`ac${ANY}-`, 'ac*-');
  return Number.isInteger(id) ? name : `the cells from ${name}`;
}

function sampleOf(table: CellTable, file: string): TableSample {
  const distinct = new Set<number>();
  for (const { area } of table.keys()) if (area !== undefined) distinct.add(area);
  const tacs = Uint32Array.from(distinct).sort();
  const [first] = table.keys();
  return {
    file,
    tacs: tacs.length,
    lowestTacs: [...tacs.subarray(0, MOST_TACS_NAMED)],
    highestTac: tacs.at(-1),
    firstRow: first && nameOf(cellOf(first, plmnOf(first.mcc * 1000 + first.mnc)), [table]),
  };
}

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
      const cell = cellOf(key, plmn);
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
  const tallies = [...services].map((service) => ({
    services: [service],
    counts: new Map<string, CellCount>(),
    unrouted: new Array<string>(),
  }));
  const cellTables = routing.files.cellTables.map(({ cells }) => cells);
  const total = { ...NONE };
  const networks: Map<number, number>[] = [];
  let table: RoutingTable | undefined;
  for (const cell of listedCells(routing, networks)) {
    table ??= new RoutingTable(routing);
    const kind = cell.id === ANY ? 'wholeTacs' : Number.isInteger(cell.id) ? 'cells' : 'wholeStations';
    const access = [{ source: 'cell', cell, networkProvided: false } as const];
    total[kind]++;
    for (const { services, counts, unrouted } of tallies) {
      const { psap = DEFAULT_PSAP } = table.decide({ services, access, geolocation: [], passedOver: [] });
      const count = counts.get(psap) ?? { ...NONE };
      count[kind]++;
      counts.set(psap, count);
      if (psap === DEFAULT_PSAP && unrouted.length < MOST_CELLS_NAMED) unrouted.push(nameOf(cell, cellTables));
    }
  }
  const reach = tallies.map(({ services: [service = SOS], counts, unrouted }) => {
    const named = [...counts].filter(([psap]) => psap !== DEFAULT_PSAP).map(([psap, count]) => ({ psap, ...count }));
    const rest = { psap: DEFAULT_PSAP, ...NONE, ...counts.get(DEFAULT_PSAP) };
    return { service, psaps: [...named.sort((a, b) => b.cells - a.cells), rest], unrouted };
  });
  const tables = cellTables.map((cells, index) => sampleOf(cells, routing.cellTables[index]?.file ?? ''));
  return { ...total, reach: table ? reach : [], tables, networks, findings: [...overlaps(routing)] };
}
