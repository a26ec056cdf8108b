import type { z } from 'zod';
import { SOS } from '../../emergency/service-urn.js';
import { lineKey, parseMac } from '../../location/access-places.js';
import { GNB_ID_BITS } from '../../location/cell.js';
import type { CellTable } from '../../location/cell-table.js';
import { CIVIC_ELEMENTS, type CivicElement, civicElement, type CivicPattern, foldCivic } from '../../location/civic.js';
import type { Area } from '../../tables/areas.js';
import { type Role, ROLES } from '../../tables/cell-headings.js';
import * as value from '../values.js';
import { flag, integer, listOf, mapOf, oneOf, orJust, section, written } from '../values.js';
import { listening, psapKeys, psapsByName } from './common.js';
import { held, keys, locationServer, lost } from './lrf-lookups.js';

const MAX_CIVIC_COMBINATIONS = 10_000;

const civic = mapOf(
  (name) => civicElement(name) !== undefined,
  `a civic address element: ${CIVIC_ELEMENTS.join(', ')}`,
  listOf(value.text(200), 1),
).transform((given, context): CivicPattern => {
  const pattern = new Map<CivicElement, string[]>();
  const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  for (const [name, values] of Object.entries(given)) {
    const element = civicElement(name);
    if (!element) continue;
    if (pattern.has(element)) refuse([name], `${element} is given twice`);
    pattern.set(element, values);
    for (const one of values) {
      if (!foldCivic(element, one)) refuse([name], `${JSON.stringify(one)} has no letter or digit`);
      else if (element === 'country' && !/^[a-z]{2}$/i.test(one.trim())) {
        refuse([name], `${JSON.stringify(one)} is not a country code of two letters, such as AT`);
      }
    }
  }
  if (pattern.size === 0) refuse([], 'name at least one element, such as country');
  if ([...pattern.values()].reduce((product, { length }) => product * length, 1) > MAX_CIVIC_COMBINATIONS) {
    refuse([], `the lists make more than ${MAX_CIVIC_COMBINATIONS} combinations; split the rule`);
  }
  return pattern;
});

const accessPoint = written("an access point's MAC address, such as 00:00:5E:00:53:01", parseMac);
const line = written('a line identifier', (text) => (text === '' ? undefined : lineKey(text)));

const PLACES = ['area', 'civic', 'cells', 'accessPoints', 'lines'] as const;

const rule = section({
  psap: value.text(64).optional().describe('A name from `lrf.psaps`; required, except with `area`'),
  service: value.serviceUrn.default(SOS).describe('The service, and its sub-services'),
  area: value.path.optional().describe('A [GeoJSON, KML, KMZ or Shapefile](tables.md#area-files)'),
  layer: value.text(200).optional().describe('With `area`: which file of a zip archive that holds several'),
  psapProperty: value
    .text(200)
    .optional()
    .describe(
      'With `area` and without `psap`: the property in which each feature names its PSAP; left out, `psap`, or the fields of a NENA layer',
    ),
  civic: civic.optional().describe('[Address elements](routing.md#civic-addresses), each with its values'),
  cells: listOf(value.cellRange, 1)
    .optional()
    .describe('Networks, TACs, stations, cells or ranges in [cell notation](routing.md#cell-notation)'),
  accessPoints: listOf(accessPoint, 1).optional().describe('With any of `:`, `-`, `.` or no separator'),
  lines: listOf(line, 1).optional().describe('Compared whole and without regard to case'),
})
  .refine(
    (given) => PLACES.filter((key) => given[key]).length <= 1,
    `a rule names one kind of place; write one rule for each of ${PLACES.join(', ')}`,
  )
  .refine(({ psap: name, area }) => name !== undefined || area !== undefined, {
    path: ['psap'],
    error: 'missing; expected a name from lrf.psaps',
  })
  .refine(({ area, layer }) => area !== undefined || layer === undefined, { path: ['layer'], error: 'it needs area' })
  .refine(({ psap: name, psapProperty }) => name === undefined || psapProperty === undefined, {
    path: ['psapProperty'],
    error: 'the PSAP comes either from psap or from a property of the features in area, not both',
  });

const heading = value.text(200).optional();

const COLUMN_CONTENTS: Readonly<Record<Role, string>> = {
  radio: 'the generation',
  mcc: 'the MCC',
  mnc: 'the MNC',
  plmn: 'MCC and MNC together',
  area: 'the TAC or LAC',
  cell: 'the cell identity',
  enb: 'the eNB ID',
  gnb: 'the gNB ID',
  rnc: 'the RNC ID',
  station: 'an eNB, gNB or RNC ID, as the radio column says',
  gnbIdLength: 'the length of the gNB ID',
  localCell: "the cell's number within its station",
  psap: 'the PSAP',
  latitude: 'the latitude',
  longitude: 'the longitude',
  site: "the site's name",
};

const headings = Object.fromEntries(
  ROLES.map((role) => [role, heading.describe(`The heading of ${COLUMN_CONTENTS[role]}`)]),
) as Record<Role, typeof heading>;

const cellTable = orJust(
  'file',
  section({
    file: value.path.describe('The table'),
    service: value.serviceUrn
      .default(SOS)
      .describe('The service that its PSAP column is for. Coordinates serve every service that has areas.'),
    radix: oneOf('decimal', 'hex').optional().describe('For TAC, station and cell columns whose heading does not say'),
    plmn: value.plmn.optional().describe('For a table that has no column for the network'),
    gnbIdLength: integer(GNB_ID_BITS.least, GNB_ID_BITS.most)
      .optional()
      .describe('The bits of the gNB ID, for rows that do not give them'),
    sheet: heading.describe('In a workbook where several sheets list cells'),
    columns: section(headings).prefault({}).describe('Headings other than the usual ones, such as `{ cell: Zelle }`'),
    ignoreColumns: listOf(value.text(200))
      .default([])
      .describe("Headings of columns that are no part of the cell's identity, whatever they look like"),
    skipBadRows: flag
      .default(false)
      .describe('Leave out a faulty row with a warning, instead of refusing the configuration'),
  }),
);

const psap = orJust(
  'uris',
  section({
    ...psapKeys,
    aliases: listOf(value.text(200)).default([]).describe('Other names by which area files and cell tables call it'),
    keys: keys
      .prefault([])
      .describe('Its pool of [ESQKs](location-services.md#references-and-esqks); a range is `first..last`'),
    locationReference: flag.default(true).describe('Whether it is given references'),
  }),
);

export interface LoadedCellTable {
  readonly service: string;
  readonly cells: CellTable;
}

export interface RoutingFiles {
  /** By the index of the rule. */
  readonly areas: ReadonlyMap<number, readonly Area[]>;
  readonly cellTables: readonly LoadedCellTable[];
}

const NOT_LOADED: RoutingFiles = { areas: new Map(), cellTables: [] };

/** After loading, `files` holds the contents of the files that the rules and tables name. */
export const lrf = section({
  ...listening('udp:0.0.0.0:5064', 'tcp:0.0.0.0:5064'),
  psaps: psapsByName(psap).describe('The answering points'),
  rules: listOf(rule)
    .default([])
    .describe('Chosen by specificity, not by order. Each names at most one kind of place.'),
  cellTables: listOf(cellTable)
    .default([])
    .describe('[CSV or xlsx files](tables.md#cell-tables) of cells, each with a PSAP or coordinates'),
  maxUncertaintyM: integer(1, 20_000_000)
    .default(100_000)
    .describe('A shape that reaches further than this many metres from its centre is ignored'),
  lost: lost.optional().describe('Asks LoST servers for the PSAP'),
  held: held.optional().describe('Fetches location references'),
  lookupMs: integer(50, 900).default(800).describe('The time for all HELD and LoST queries of a call'),
  locationServer: locationServer
    .optional()
    .describe('Gives PSAPs location references, and answers them; left out, none is given'),
  recordLifetimeMs: integer(1000, 86_400_000)
    .default(7_200_000)
    .describe('When a reference and an ESQK end at the latest, even if the call goes on'),
}).transform((settings) => ({ ...settings, files: NOT_LOADED }));

export type LrfConfig = z.output<typeof lrf>;
/** What of it decides a route. */
export type RoutingConfig = Pick<LrfConfig, 'rules' | 'cellTables' | 'files' | 'maxUncertaintyM'>;
export type RuleConfig = z.output<typeof rule>;
