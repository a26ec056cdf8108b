import { dirname, resolve } from 'node:path';
import type { Finding } from '../config/finding.js';
import type { Config } from '../config/schema.js';
import { DEFAULT_PSAP } from '../emergency/psap.js';
import type { Fields } from '../tables/cell-values.js';
import { type CsvRow, DELIMITERS, readRows } from '../tables/csv.js';
import { refuse, Unreadable, type Warn } from '../tables/data-file.js';
import { PsapNames } from '../tables/psap-names.js';
import { readDataFile } from '../tables/sheets.js';
import { FileError, readBytes } from '../tables/text-file.js';
import { Explainer, type Explanation } from './explainer.js';
import { QuestionError } from './question-error.js';
import { wholeTacNotice, type Question, REGISTRATION_STATES } from './question.js';
import { COLUMN_NAMES, expectsRoutes, RouteColumns } from './route-columns.js';

const HEADER_WITHIN_LINES = 20;

/** Under any title, and with whichever delimiter makes its columns. */
function findTable(text: string): { line: number; headings: Fields; rows: CsvRow[]; above: CsvRow[] } {
  const lines = text.split('\n');
  for (const [index, line] of lines.slice(0, HEADER_WITHIN_LINES).entries()) {
    for (const delimiter of DELIMITERS) {
      const headings = [...readRows(line, delimiter, 1)][0]?.fields.map((field) => field.trim()) ?? [];
      if (!expectsRoutes(headings)) continue;
      const rows = [...readRows(lines.slice(index + 1).join('\n'), delimiter, index + 2)];
      // Comments, and the header again where two files were joined.
      const isFiller = ({ fields: [first = '', ...rest] }: CsvRow): boolean =>
        /^#(?:[ #]|$)|^```$/.test(first) ||
        [first, ...rest].every((field, at) => field.trim() === (headings[at] ?? ''));
      const above = [...readRows(lines.slice(0, index).join('\n'), delimiter, 1)].filter((row) => !isFiller(row));
      return { line: index + 1, headings, above, rows: rows.filter((row) => row.unclosed || !isFiller(row)) };
    }
  }
  return refuse(`no header row with a column psap or outcome was found; the columns are ${COLUMN_NAMES}`);
}

function readRequest(path: string): Buffer {
  try {
    return readBytes(path);
  } catch (error) {
    return refuse(`cannot read the request: ${(error as Error).message}`);
  }
}

/** One for each number that the row gives, as under both "number" and "service". */
function questionsOf(fields: Fields, columns: RouteColumns, directory: string, warn: Warn): Question[] {
  const [request, numbers] = [columns.text(fields, 'request'), columns.texts(fields, 'number')];
  const state = columns.text(fields, 'registration')?.toLowerCase() ?? 'none';
  const registration = REGISTRATION_STATES.find((one) => one === state);
  if (!registration) refuse(`the registration is one of ${REGISTRATION_STATES.join(', ')}`);
  const spoilt = numbers.find((number) => /^\d+[.,]0{1,2}$|^\d[\d.,]*E\+?\d+$/i.test(number));
  if (spoilt) refuse(`a spreadsheet has made the number ${spoilt}; format the column as text`);
  const question = {
    request: request === undefined ? undefined : readRequest(resolve(directory, request)),
    cell: columns.cellOf(fields, warn),
    identity: columns.text(fields, 'identity'),
    registration,
    ...columns.positionOf(fields),
  };
  const notice = wholeTacNotice(question.cell);
  if (notice) warn('area', notice);
  return numbers.length > 0 ? numbers.map((number) => ({ ...question, number })) : [question];
}

function compare(
  fields: Fields,
  columns: RouteColumns,
  names: PsapNames,
  { outcome, psap, reason }: Explanation,
): void {
  const psaps = columns.texts(fields, 'psap');
  const wanted = psaps.find((name) => names.find(name) !== psap) ?? psaps[0];
  const wantedOutcome = columns.text(fields, 'outcome');
  if (wanted === undefined && wantedOutcome === undefined) refuse('the row expects neither a psap nor an outcome');
  const samePsap = wanted === undefined || names.find(wanted) === psap;
  const sameOutcome = (wantedOutcome?.toLowerCase() ?? 'route') === outcome;
  if (samePsap && sameOutcome) return;
  const expected = wanted === undefined || samePsap ? (wantedOutcome ?? '') : `the PSAP ${wanted}`;
  const unrouted = outcome === 'route' ? 'another process chooses the PSAP' : `the outcome is ${outcome} (${reason})`;
  refuse(`expected ${expected}, but ${psap ? `the call goes to ${psap}` : unrouted}`);
}

/** Runs an operator's table of calls and where each must go. A fault is a row that does not hold or cannot be read. */
export function checkExpectedRoutes(file: string, config: Config): { count: number; findings: Finding[] } {
  const findings: Finding[] = [];
  const add = (severity: Finding['severity'], cause: string, line?: number): void =>
    void findings.push({ severity, path: [], cause, file, line });
  function attempt<Result>(line: number | undefined, step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof QuestionError || error instanceof FileError || error instanceof Unreadable)) throw error;
      // The settings of a cell table do not apply here.
      const cause = error.message
        .replace(
          /set \w+ for this table, or |, or set \w+ for this table|(?:;|, or) name (?:one|it) in columns\.\w+/,
          '',
        )
        .replace('set radix: hex', 'end its heading with "hex"');
      return void add('fault', cause, line);
    }
  }

  const psaps = Object.entries(config.lrf?.psaps ?? {}).map(([name, { aliases }]) => ({ name, aliases }));
  const names = new PsapNames([...psaps, DEFAULT_PSAP]);
  const table = attempt(undefined, () => findTable(readDataFile(file)));
  const columns =
    table &&
    attempt(table.line, () => {
      const found = new RouteColumns(
        table.headings,
        table.rows.map(({ fields }) => fields),
        config,
        names,
      );
      for (const cause of found.unread()) add('warning', cause, table.line);
      return found;
    });
  if (!columns) return { count: 0, findings };

  const explainer = new Explainer(config);
  for (const { fields, line } of table.above) {
    if (columns.looksLikeRow(fields))
      add('fault', 'this row is above the header; move it below, or begin it with "# "', line);
  }
  const topics = new Set<string>();
  const hasStray = (fields: Fields): boolean => fields.some((text, index) => text.trim() && !table.headings[index]);
  const rows = table.rows.filter(({ fields, unclosed }) => unclosed || hasStray(fields) || !columns.isEmpty(fields));
  for (const { line, fields, unclosed } of rows) {
    const warn: Warn = (topic, cause) => {
      if (!topics.has(topic)) add('warning', cause, line);
      topics.add(topic);
    };
    attempt(line, () => {
      if (unclosed) refuse('a quote is never closed');
      if (hasStray(fields))
        refuse('the row has a value under no heading; a decimal comma needs quotes, or another delimiter');
      for (const question of questionsOf(fields, columns, dirname(file), warn))
        compare(fields, columns, names, explainer.explain(question));
    });
  }
  if (rows.length === 0) add('fault', 'the table has no rows');
  return { count: rows.length, findings };
}
