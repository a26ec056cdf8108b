import type { LoadedCellTable, RoutingConfig } from '../config/roles/lrf.js';
import type { AccessPlace } from '../location/access-places.js';
import { AreaIndex, type Polygon } from '../location/area-index.js';
import type { CellRow } from '../location/cell-table.js';
import { type Cell, cellKeys, type CellPattern, isRange, patternKey } from '../location/cell.js';
import { CivicIndex, type CivicPattern } from '../location/civic.js';
import type { Point2D } from '../location/shape.js';
import { type Clock, toWall } from '../sip/clock.js';
import type { Area } from '../tables/areas.js';
import { isInForce } from '../tables/validity.js';
import { CellRanges } from './cell-ranges.js';

export interface Match {
  readonly psap: string;
  /** `cell-table`: a row names the PSAP. `cell-area`: a row's coordinates lie in an area. `service`: no place. */
  readonly reason: 'area' | 'civic' | 'cell' | 'cell-table' | 'cell-area' | 'access-point' | 'line' | 'service';
  /** The index in `lrf.rules`. */
  readonly rule?: number;
  /** The index among the features of the rule's area file. */
  readonly feature?: number | undefined;
  /** The index in `lrf.cellTables`, and the line in that file. */
  readonly row?: { readonly table: number; readonly line: number };
}

type AreaMatch = Match & Pick<Area, 'valid'>;

/** The rules and table rows of one service, indexed by each kind of place. */
export class ServiceRules {
  readonly civic: CivicIndex<Match>;
  readonly anywhere: Match | undefined;
  private readonly byKey = {
    cell: new Map<string, Match>(),
    'access-point': new Map<string, Match>(),
    line: new Map<string, Match>(),
  };
  private readonly ranges = new CellRanges<Match>();
  private readonly areas: AreaIndex<AreaMatch>;
  private namesRadios = false;
  private readonly tables: readonly LoadedCellTable[];
  /** Asked at each call, so that a date which passes needs no reload. */
  private readonly inForce = ({ valid }: AreaMatch): boolean => !valid || isInForce(valid, toWall(this.clock));

  constructor(
    readonly service: string,
    { rules, files }: RoutingConfig,
    private readonly clock: Clock,
  ) {
    const polygons: [Polygon, AreaMatch][] = [];
    const addresses: [CivicPattern, Match][] = [];
    for (const [rule, { psap, cells, area, civic, accessPoints, lines, service: own }] of rules.entries()) {
      if (own !== service) continue;
      for (const { polygons: parts, psap: served, feature, valid } of files.areas.get(rule) ?? []) {
        const match = { psap: served, feature, valid, reason: 'area', rule } as const;
        for (const polygon of parts) polygons.push([polygon, match]);
      }
      if (psap === undefined || area !== undefined) continue;
      for (const range of cells?.filter(isRange) ?? []) this.ranges.add(range, { psap, reason: 'cell', rule });
      if (cells)
        this.index(
          cells.filter((one) => !isRange(one)).map((one) => this.keyOf(one)),
          'cell',
          psap,
          rule,
        );
      else if (accessPoints) this.index(accessPoints, 'access-point', psap, rule);
      else if (lines) this.index(lines, 'line', psap, rule);
      else if (civic) addresses.push([civic, { psap, reason: 'civic', rule }]);
      else this.anywhere ??= { psap, reason: 'service', rule };
    }
    this.areas = new AreaIndex(polygons);
    this.civic = new CivicIndex(addresses);
    // Coordinates serve every service that has areas; the PSAPs that a table names serve its own service alone.
    this.tables =
      polygons.length > 0 || files.cellTables.some((one) => one.service === service) ? files.cellTables : [];
  }

  byPoint(point: Point2D): Match | undefined {
    return this.areas.find(point, this.inForce);
  }

  byAccess(place: AccessPlace): Match | undefined {
    return 'cell' in place ? this.byCell(place.cell) : this.byKey[place.source].get(place.id);
  }

  /** The longest match. At equal length a rule comes before the tables, so that it can correct them. */
  private byCell(cell: Cell): Match | undefined {
    const [exact, area, network] = cellKeys(cell).map(
      (key) =>
        this.byKey.cell.get(key) ?? (this.namesRadios ? this.byKey.cell.get(`${cell.radio ?? ''} ${key}`) : undefined),
    );
    const range = this.ranges.ofCells(cell);
    return (
      exact ??
      this.inTables(({ cells }) => cells.findCell(cell, range?.width)) ??
      range?.value ??
      area ??
      this.inTables(({ cells }) => cells.findTac(cell)) ??
      this.ranges.ofAreas(cell)?.value ??
      network
    );
  }

  /** A row that names a PSAP comes before one whose coordinates imply one, whichever table it is in. */
  private inTables(find: (table: LoadedCellTable) => CellRow | undefined): Match | undefined {
    let implied: Match | undefined;
    for (const [index, table] of this.tables.entries()) {
      const found = find(table);
      if (!found) continue;
      const row = { table: index, line: found.line };
      if (found.psap && table.service === this.service) return { psap: found.psap, reason: 'cell-table', row };
      const area = !implied && found.point && this.byPoint(found.point);
      if (area) implied = { psap: area.psap, reason: 'cell-area', rule: area.rule, feature: area.feature, row };
    }
    return implied;
  }

  private keyOf(pattern: CellPattern): string {
    this.namesRadios ||= pattern.radio !== undefined;
    return pattern.radio ? `${pattern.radio} ${patternKey(pattern)}` : patternKey(pattern);
  }

  private index(keys: readonly string[], reason: keyof ServiceRules['byKey'], psap: string, rule: number): void {
    const [map, match] = [this.byKey[reason], { psap, reason, rule }];
    for (const key of keys) if (!map.has(key)) map.set(key, match);
  }
}
