import { type CellKey, type CellRow, CellTable } from '../location/cell-table.js';
import type { Point2D } from '../location/shape.js';
import { findHeader, type Header, MAX_TITLE_LINES } from './cell-header.js';
import type { Column, ColumnSettings, Headings } from './cell-headings.js';
import { CellIdentity } from './cell-identity.js';
import { CellPosition } from './cell-position.js';
import { refuseValue, valueOf } from './cell-values.js';
import { countLines, type CsvRow, readRows } from './csv.js';
import { type FileReport, orWarn, refuse, show, type Warn } from './data-file.js';
import type { PsapNames } from './psap-names.js';
import { namesOf, readSheets } from './sheets.js';
import { FileError } from './text-file.js';
import { UnreadColumns } from './unread-columns.js';

export const MAX_TABLE_LINES = 5_000_000;

export interface CellTableSettings extends ColumnSettings {
  readonly sheet?: string | undefined;
  readonly skipBadRows: boolean;
}

/** What a table is read against. */
export interface TableContext {
  readonly psaps: PsapNames;
  /** Whether the areas send calls from these two places the same way. */
  routeAlike(one: Point2D, other: Point2D): boolean;
}

export interface CellFile {
  readonly cells: CellTable;
  /** Some row has coordinates and no PSAP. */
  readonly needsAreas: boolean;
  /** The MCC of its first row. */
  readonly country: number | undefined;
}

interface Columns {
  readonly identity: CellIdentity;
  readonly position: CellPosition;
  readonly psap: Column | undefined;
  readonly site: Column | undefined;
  readonly unread: UnreadColumns;
}

function columnsOf(headings: Headings): Columns {
  const identity = new CellIdentity(headings);
  const { cell, local, exist } = identity.stations;
  if (!identity.area && !cell && !exist) refuse('there is no column for the cell or its TAC; name one in columns.cell');
  const unknown = !cell && !local && headings.free.find(({ heading }) => /cell|cgi/i.test(heading));
  if (unknown) {
    refuse(
      `no heading is known as that of the cell, so each row would claim a whole ${exist ? 'station' : 'TAC'}; name it ` +
        `in columns.cell, or in columns.localCell beside a station, or list ${show(unknown.heading)} in ignoreColumns`,
    );
  }
  const psap = headings.pick('psap');
  const position = new CellPosition(headings, psap !== undefined);
  const read = [...identity.columns, ...position.latitude, ...position.longitude, psap].map((one) => one?.index);
  const others = headings.free.filter(({ index }) => !read.includes(index));
  return { identity, position, psap, site: headings.pick('site', false), unread: new UnreadColumns(others, identity) };
}

function readTarget({ fields, line }: CsvRow, columns: Columns, psaps: PsapNames, warn: Warn): CellRow {
  const { position } = columns;
  const name = valueOf(fields, columns.psap);
  const psap =
    columns.psap && name ? (psaps.find(name) ?? refuseValue(columns.psap, name, psaps.whyNot(name))) : undefined;
  const point =
    psap && position.isExtra
      ? orWarn(warn, 'position', 'the row is used without coordinates', () => position.pointOf(fields))
      : position.pointOf(fields);
  if (!psap && !point) refuse('the row has neither a PSAP nor coordinates other than 0, 0');
  return { line, psap, point };
}

/** A field too many shifts those after it, and a stray quote swallows the rows after it. */
function checkShape(
  { fields }: CsvRow,
  { headings: { texts: headings }, delimiter }: Header,
  latitude: Column | undefined,
): void {
  if (fields.length > headings.length) {
    const split = delimiter === ',' && /^-?\d+$/.test(valueOf(fields, latitude));
    if (split || fields.slice(headings.length).some((field) => field.trim())) {
      refuse(
        `the row has ${fields.length} fields and the header ${headings.length}; quote values that hold "${delimiter}"`,
      );
    }
  }
  if (fields.some((field) => field.includes('\n') && field.split(delimiter).length >= headings.length)) {
    refuse('a quote in this row runs on over the rows below it');
  }
}

/** Empty rows, comments, and the header again where two files were joined. */
function isFiller({ fields }: CsvRow, { headings: { texts: headings } }: Header): boolean {
  const first = fields[0] ?? '';
  if (/^#(?:[ #]|$)/.test(first) || (fields.length === 1 && first.startsWith('#'))) return true;
  if (fields.every((field) => field.trim() === '')) return true;
  return headings.every((heading, index) => (fields[index] ?? '').trim().toLowerCase() === heading.toLowerCase());
}

/** Sorting a sheet can move its header down among the cells. */
function rowsAbove(text: string, { line, start, delimiter }: Header, identity: CellIdentity): CsvRow[] {
  const quiet = (): void => undefined;
  const namesCell = ({ fields }: CsvRow): unknown =>
    fields.length > 1 && orWarn(quiet, '', '', () => identity.keyOf(fields, quiet));
  return [...readRows(text.slice(0, start), delimiter, 1)].filter((row) => row.line < line && namesCell(row));
}

/** Compares a row with an earlier one for the same key, which stays. The result is a warning. */
function compare(first: CellRow, row: CellRow, key: CellKey, around: TableContext): string | undefined {
  const claimed = key.span ? 'station' : key.id === undefined ? 'TAC' : 'cell';
  const cure =
    claimed === 'cell' ? '' : '; if the rows are for single cells, name the columns of the cell under columns';
  if (first.psap !== row.psap)
    refuse(`line ${first.line} already sends this ${claimed} to ${first.psap ?? 'its area'}${cure}`);
  if (first.point?.latitude === row.point?.latitude && first.point?.longitude === row.point?.longitude)
    return undefined;
  if (cure && !row.psap && first.point && row.point && !around.routeAlike(first.point, row.point)) {
    refuse(`line ${first.line} claims the same whole ${claimed}, and its coordinates lead to another PSAP${cure}`);
  }
  return `line ${first.line} has other coordinates for this ${claimed}, and those are used`;
}

/** Of a workbook, the sheet that is named, or the only one with a table of cells. */
function chooseText(path: string, settings: CellTableSettings): string {
  const sheets = readSheets(path);
  const wanted = settings.sheet?.trim().toLowerCase();
  if (wanted !== undefined) {
    const named = sheets.find(({ name }) => name?.trim().toLowerCase() === wanted);
    if (named) return named.text();
    const present = sheets[0]?.name === undefined ? 'it is no workbook' : `its sheets are ${namesOf(sheets)}`;
    throw new FileError(`it has no sheet ${show(settings.sheet)}; ${present}`);
  }
  const tables =
    sheets.length > 1 ? sheets.filter((sheet) => !sheet.hidden && findHeader(sheet.text(), settings)) : sheets;
  if (tables.length > 1) {
    throw new FileError(
      `the sheets ${namesOf(tables)} all list cells; set sheet, and list the file once for each that counts`,
    );
  }
  return tables[0]?.text() ?? '';
}

/** A table of cells, each with a PSAP or with coordinates. */
export function readCellTable(
  path: string,
  settings: CellTableSettings,
  around: TableContext,
  report: FileReport,
): CellFile | undefined {
  const text = chooseText(path, settings);
  const lines = countLines(text);
  if (lines > MAX_TABLE_LINES) return void report.add('fault', `the file has more than ${MAX_TABLE_LINES} lines`);
  const header = findHeader(text, settings);
  if (!header) {
    const example = 'such as mcc,mnc,tac,cell,psap; name other headings under columns';
    return void report.add('fault', `there is no header in the first ${MAX_TITLE_LINES + 1} lines, ${example}`, {
      line: 1,
    });
  }
  const columns = report.attempt(header, () => columnsOf(header.headings));
  if (!columns) return undefined;
  const cells = new CellTable(lines, columns.identity.listsLacs);
  const warnings = new Map<string, { cause: string; line: number; count: number }>();
  let [needsAreas, cdma, line] = [false, 0, 0];
  let country: number | undefined;

  const warn: Warn = (topic, cause) => {
    const warning = warnings.get(topic) ?? { cause, line, count: 0 };
    warnings.set(topic, warning);
    warning.count++;
  };
  const add = (row: CsvRow): void => {
    checkShape(row, header, columns.position.latitude[0]);
    const key = columns.identity.keyOf(row.fields, warn);
    if (key === 'CDMA') return void cdma++;
    const target = readTarget(row, columns, around.psaps, warn);
    columns.unread.see(row.fields, key, target.psap);
    needsAreas ||= !target.psap;
    country ??= key.mcc;
    const first = cells.add(key, target, valueOf(row.fields, columns.site));
    const warning = first && compare(first, target, key, around);
    if (warning) report.add('warning', warning, row);
  };

  for (const row of rowsAbove(text, header, columns.identity)) {
    report.add('warning', 'this row is above the header, and is not read; move the header to the top', row);
  }
  const severity = settings.skipBadRows ? 'warning' : 'fault';
  for (const row of readRows(text.slice(header.start), header.delimiter, header.firstRow)) {
    line = row.line;
    if (row.unclosed) report.add('fault', 'a quote opens in this row and is never closed', row);
    else if (!isFiller(row, header)) report.attempt(row, () => add(row), severity);
  }
  const unread = columns.unread.finding();
  if (unread) report.sumUp(unread.cause, header, unread.isFault ? 'fault' : 'warning');
  for (const warning of warnings.values()) {
    report.sumUp(`${warning.cause}${warning.count > 1 ? ` (${warning.count} rows are like this)` : ''}`, warning);
  }
  if (cdma > 0) report.sumUp(`${cdma} CDMA rows are left out, since calls are routed by 3GPP cells alone`);
  if (cells.size === 0 && !report.hasFaults) report.add('fault', 'the table has no usable row');
  return { cells, needsAreas, country };
}
