import { resolve } from 'node:path';
import { AreaIndex, boxOf } from '../location/area-index.js';
import type { Point2D } from '../location/shape.js';
import { toWall } from '../sip/clock.js';
import { systemClock } from '../sip/system-clock.js';
import { readAreaFile } from '../tables/area-file.js';
import { type Area, type AreaRule, assignPsaps, reportOtherServices } from '../tables/areas.js';
import { readCellTable } from '../tables/cell-file.js';
import { FileReport } from '../tables/data-file.js';
import { type KnownPsap, PsapNames } from '../tables/psap-names.js';
import { type AreaFile, checkAreaAxes, checkCellAxes } from '../tables/swapped-axes.js';
import { FileError } from '../tables/text-file.js';
import { fault, type Finding, type KeyPath, warning } from './finding.js';
import type { LrfConfig, RoutingFiles } from './roles/lrf.js';
import type { Config } from './schema.js';

/** What of the `lrf` section it takes to read them, in a form that can be sent to another thread. */
export interface RoutingSources extends Pick<LrfConfig, 'cellTables'> {
  readonly psaps: readonly KnownPsap[];
  readonly rules: readonly AreaRule[];
  /** The MCCs of the network. */
  readonly countries: readonly number[];
  /** Whether coordinates in a cell table are of use even without areas. */
  readonly passesPointsOn: boolean;
}

export function sourcesOf({ lrf, network }: Partial<Config>): RoutingSources {
  return {
    psaps: Object.entries(lrf?.psaps ?? {}).map(([name, { aliases, uris }]) => ({
      name,
      aliases,
      uris: uris.map(({ text }) => text),
    })),
    rules:
      lrf?.rules.map(({ area, layer, service, psap, psapProperty }) => ({
        area,
        layer,
        service,
        psap,
        psapProperty,
      })) ?? [],
    cellTables: lrf?.cellTables ?? [],
    countries: network?.plmns.map((plmn) => Number(plmn.slice(0, 3))) ?? [],
    passesPointsOn: (lrf?.lost ?? lrf?.locationServer) !== undefined,
  };
}

export interface LoadedRouting {
  readonly files: RoutingFiles;
  /** About keys of the configuration. */
  readonly findings: readonly Finding[];
  /** About what the files hold. */
  readonly inFiles: readonly Finding[];
}

/** What the readers of cell tables ask of the areas. Most never ask, so the index is made on demand. */
function survey(areas: RoutingFiles['areas']) {
  let indexes: AreaIndex<string>[] | undefined;
  const psapsAt = (point: Point2D): (string | undefined)[] => {
    indexes ??= [...areas.values()].map(
      (ofRule) => new AreaIndex(ofRule.flatMap(({ psap, polygons }) => polygons.map((one) => [one, psap] as const))),
    );
    return indexes.map((index) => index.find(point));
  };
  return {
    bounds: boxOf([...areas.values()].flat().flatMap(({ polygons }) => polygons)),
    covers: (point: Point2D): boolean => psapsAt(point).some(Boolean),
    routeAlike: (one: Point2D, other: Point2D): boolean => psapsAt(one).join() === psapsAt(other).join(),
  };
}

/** Reads the area files and cell tables that the `lrf` section names. */
export function readRoutingFiles(lrf: RoutingSources, directory: string): LoadedRouting {
  const psaps = new PsapNames(lrf.psaps);
  const findings: Finding[] = [];
  const reports: FileReport[] = [];

  function open<Content>(key: KeyPath, path: string, read: (path: string, report: FileReport) => Content) {
    const report = new FileReport(path);
    reports.push(report);
    try {
      return { content: read(path, report), report };
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      findings.push(fault(key, `cannot read ${path}: ${error.message}`));
      return undefined;
    }
  }

  const areas = new Map<number, readonly Area[]>();
  const opened = new Map<string, (AreaFile & { rules: AreaRule[] }) | undefined>();
  for (const [index, rule] of lrf.rules.entries()) {
    if (rule.area === undefined) continue;
    const path = resolve(directory, rule.area);
    const name = `${path}\n${rule.layer ?? ''}`;
    if (!opened.has(name)) {
      const read = open(['lrf', 'rules', index, 'area'], path, (_, report) => readAreaFile(path, rule.layer, report));
      opened.set(name, read && { features: read.content, report: read.report, rules: [] });
    }
    const file = opened.get(name);
    file?.rules.push(rule);
    if (file) areas.set(index, assignPsaps(file.features, rule, psaps, toWall(systemClock), file.report));
  }
  const areaFiles = [...opened.values()].filter((file) => file !== undefined);
  for (const { features, rules, report } of areaFiles) reportOtherServices(features, rules, report);
  checkAreaAxes(areaFiles, lrf.countries);

  const map = survey(areas);
  const cellTables = lrf.cellTables.flatMap((table, index) => {
    const key = ['lrf', 'cellTables', index, 'file'];
    const read = open(key, resolve(directory, table.file), (path, report) =>
      readCellTable(path, table, { psaps, routeAlike: map.routeAlike }, report),
    );
    if (!read?.content) return [];
    checkCellAxes(read.content.cells, read.content.country, map, read.report);
    if (read.content.needsAreas && opened.size === 0 && !lrf.passesPointsOn) {
      findings.push(warning(key, 'rows with coordinates and no PSAP match no call, since no rule has an area'));
    }
    return { service: table.service, cells: read.content.cells };
  });

  const inFiles = reports.flatMap((report) => report.findings);
  return { files: { areas, cellTables }, findings, inFiles };
}
