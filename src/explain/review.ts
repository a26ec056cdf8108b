import { advise } from '../config/advice.js';
import { type Finding, warning } from '../config/finding.js';
import type { Config } from '../config/schema.js';
import { DEFAULT_PSAP } from '../emergency/psap.js';
import {
  type CellCount,
  networkNumber,
  plmnOf,
  type ServiceCoverage,
  type RoutingCoverage,
  type TableSample,
  measureCoverage,
} from './coverage.js';
import { counted, grouped, someOf } from './wording.js';

/** What a configuration holds. */
export interface Summary extends CellCount {
  readonly roles: readonly string[];
  /** With the default one. */
  readonly psaps: number;
  readonly rules: number;
  readonly areas: number;
  /** Empty when no cell is listed. */
  readonly reach: readonly ServiceCoverage[];
  readonly tables: readonly TableSample[];
}

function* foreignRows({ network: { plmns } }: Config, networks: RoutingCoverage['networks']): Iterable<Finding> {
  const own = plmns.map(networkNumber);
  for (const [index, rows] of own.length > 0 ? networks.entries() : []) {
    const foreign = [...rows].filter(([network]) => !own.includes(network)).sort((a, b) => b[1] - a[1]);
    if (foreign.length === 0) continue;
    const found = someOf(foreign.map(([network, count]) => `${plmnOf(network)} in ${counted(count, 'row')}`));
    const none = foreign.length === rows.size ? ', so no cell of ours is in it' : '';
    const cause = `the table has networks that are not in network.plmns (${plmns.join(', ')})${none}: ${found}`;
    yield warning(['lrf', 'cellTables', index], cause);
  }
}

/** What was loaded, and what of it is probably not meant. Without `survey` this takes seconds on a large table. */
export function review(config: Config, survey?: RoutingCoverage): { summary: Summary; findings: Finding[] } {
  const { ecscf, lrf } = config;
  const {
    cells = 0,
    wholeStations = 0,
    wholeTacs = 0,
    reach = [],
    tables = [],
    networks = [],
    findings = [],
  } = survey ?? (lrf ? measureCoverage(lrf) : {});
  const names = [ecscf ? [DEFAULT_PSAP] : [], Object.keys(ecscf?.psaps ?? {}), Object.keys(lrf?.psaps ?? {})];
  const summary = {
    roles: (['pcscf', 'ecscf', 'lrf', 'eatf'] as const).filter((role) => config[role]),
    psaps: new Set(names.flat()).size,
    rules: lrf?.rules.length ?? 0,
    areas: [...(lrf?.files.areas.values() ?? [])].reduce((sum, { length }) => sum + length, 0),
    cells,
    wholeStations,
    wholeTacs,
    reach,
    tables,
  };
  return { summary, findings: [...advise(config), ...findings, ...foreignRows(config, networks)] };
}

const describeCount = ({ cells, wholeStations, wholeTacs }: CellCount): string =>
  counted(cells, 'cell') +
  (wholeStations > 0 ? `, ${counted(wholeStations, 'whole station')}` : '') +
  (wholeTacs > 0 ? `, ${counted(wholeTacs, 'whole TAC')}` : '');

const andMore = (items: readonly (string | number)[], total: number): string =>
  items.join(', ') + (total > items.length ? ` and ${grouped(total - items.length)} more` : '');

function describeTable({ file, tacs, lowestTacs, highestTac, firstRow }: TableSample): string[] {
  if (firstRow === undefined) return [];
  const upTo = tacs > lowestTacs.length ? `, up to ${highestTac ?? ''}` : '';
  const listed = tacs === 0 ? 'no TAC' : `${tacs === 1 ? 'TAC' : 'TACs'} ${andMore(lowestTacs, tacs)}${upTo}`;
  return [`${file} as read, in decimal: ${listed}; first row ${firstRow}`];
}

/** As lines for people. */
export function describeSummary(summary: Summary): string[] {
  const { roles, psaps, rules, areas, reach } = summary;
  const held = [
    ...(psaps > 0 ? [counted(psaps, 'PSAP') + (roles.includes('ecscf') ? ' with the default' : '')] : []),
    ...(roles.includes('lrf') ? [counted(rules, 'rule'), counted(areas, 'area'), describeCount(summary)] : []),
  ];
  const lines = [`Loaded ${roles.join(', ')}${held.length > 0 ? `: ${held.join(', ')}` : ''}`];
  lines.push(...summary.tables.flatMap(describeTable));
  for (const { service, psaps: counts, unrouted } of reach) {
    const rows = counts.map((one) => [one.psap === DEFAULT_PSAP ? 'only the default' : one.psap, one] as const);
    const width = rows.reduce((most, [name]) => Math.max(most, name.length), 0);
    lines.push(`By its cell alone, a call to ${service} reaches:`);
    for (const [name, count] of rows) {
      const total = count.cells + count.wholeStations + count.wholeTacs;
      const which = count.psap === DEFAULT_PSAP && total > 0 ? `: ${andMore(unrouted, total)}` : '';
      lines.push(`  ${name.padEnd(width)}  from ${describeCount(count)}${which}`);
    }
  }
  return lines;
}
