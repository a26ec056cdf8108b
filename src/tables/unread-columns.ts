import type { CellKey } from '../location/cell-table.js';
import { CELLS_PER_ENB } from '../location/cell.js';
import type { Column } from './cell-headings.js';
import type { CellIdentity } from './cell-identity.js';
import { isSector, MOST_CELLS } from './cell-stations.js';
import { type Fields, valueOf } from './cell-values.js';
import { show } from './data-file.js';

const ROWS_SAMPLED = 1000;
const LIKE_IDENTITY = /cell|zell|lncel|lcr|cgi|^l?cid?$|site|station|node|bts|[egx]nb|rnc|se[ck]t/;
/** Numbers that planners list with a cell, and that are no part of its identity. */
const RADIO_PARAMETER =
  /^(?:pci|psc|bsic|unit|range|samples|changeable|created|updated)$|^physical|arfcn|azimut|bearing|tilt|height|band|freq|power|signal/;
const INTEGER = /^(?:0x[\da-f]+|[a-f]*\d[\da-f_:-]*(?:\.0+)?)$/i;

interface Row {
  readonly fields: Fields;
  readonly key: CellKey;
  readonly psap: string | undefined;
}

interface Suspicion {
  readonly columns: readonly Column[];
  /** What comes of leaving them unread. */
  readonly effect: string;
  /** The rows themselves show that it changes a route. */
  readonly isFault?: boolean;
}

const differ = (column: Column, one: Row, other: Row): boolean =>
  valueOf(one.fields, column) !== valueOf(other.fields, column);

/** Each row with the first earlier one of its group. */
function pairs(rows: readonly Row[], groupOf: (row: Row) => string): [Row, Row][] {
  const firsts = new Map(rows.toReversed().map((row) => [groupOf(row), row]));
  return rows.map((row) => [firsts.get(groupOf(row)) ?? row, row]);
}

/** Judges the columns that nothing reads by their values: under any heading, one may be part of the cell's identity. */
export class UnreadColumns {
  private readonly rows: Row[] = [];
  /** Those with `*` in a row for a whole TAC or station. A note would be left empty. */
  private readonly starred = new Set<Column>();

  constructor(
    private readonly columns: readonly Column[],
    private readonly identity: CellIdentity,
  ) {}

  see(fields: Fields, key: CellKey, psap: string | undefined): void {
    if (key.id === undefined || key.span) {
      for (const column of this.columns) if (valueOf(fields, column) === '*') this.starred.add(column);
    }
    // A CI is whole within its LAC, however small.
    const isWhole = key.id !== undefined && (key.radio === 'GSM' || key.radio === 'UMTS');
    if (!isWhole && this.rows.length < ROWS_SAMPLED) this.rows.push({ fields, key, psap });
  }

  finding(): { isFault: boolean; cause: string } | undefined {
    const { columns = [], effect = '', isFault = false } = this.suspicion() ?? {};
    if (columns.length === 0) return undefined;
    const cause =
      `nothing reads ${columns.map(({ heading }) => show(heading)).join(', ')}, and ${effect}; name what is part of ` +
      'the identity in columns.enb, columns.gnb (with gnbIdLength), columns.rnc, columns.localCell or columns.cell, ' +
      'and the rest in ignoreColumns';
    return { isFault, cause };
  }

  private suspicion(): Suspicion | undefined {
    const { cell, local, exist } = this.identity.stations;
    if (cell) return exist ? undefined : this.besideCell(cell);
    if (local) return local.chosen ? undefined : this.besideLocalCell(local);
    const isLikely = ({ name }: Column): boolean => LIKE_IDENTITY.test(name) && !name.endsWith('name');
    const hasNumbers = (column: Column): boolean => this.valuesIn(column).some((text) => INTEGER.test(text));
    return {
      columns: this.columns.filter((column) => isLikely(column) || hasNumbers(column)),
      effect: `each row claims its whole ${exist ? 'station' : 'TAC'}`,
    };
  }

  /** Small cell numbers may count within a station that is not read. */
  private besideCell(cell: Column): Suspicion | undefined {
    const rows = this.rows.filter(({ fields }) => /^[\da-fx.]+$/i.test(valueOf(fields, cell)));
    const mostlyBelow = (limit: number): boolean =>
      rows.filter(({ key }) => (key.id ?? limit) < limit).length * 2 > rows.length;
    if (this.identity.listsLacs || !mostlyBelow(MOST_CELLS.NR)) return undefined;
    const { isWhole } = this.identity.stations;
    const fitEnb = mostlyBelow(CELLS_PER_ENB);
    const columns = this.integers().filter(({ name }) => fitEnb || !isWhole || LIKE_IDENTITY.test(name));
    const repeats = pairs(rows, ({ key }) => [key.mcc, key.mnc, key.radio, key.area, key.id].join());
    const isPart = (column: Column): boolean =>
      this.starred.has(column) || repeats.some((pair) => differ(column, ...pair));
    return {
      columns,
      effect: 'each cell number is taken as a whole identity, though they are small enough to count within a station',
      isFault: !isWhole && fitEnb && columns.some(isPart),
    };
  }

  /** Another column may hold the number that is in the identity: sectors often count from 1, and cells from 0. */
  private besideLocalCell(local: Column): Suspicion {
    const numberIn = (column: Column, { fields }: Row): number => Number(valueOf(fields, column));
    const span = this.rows.some(({ key }) => key.radio === 'NR') ? MOST_CELLS.NR : CELLS_PER_ENB;
    const rows = this.rows.filter(({ key }) => key.id !== undefined && !key.span);
    const ofStation = this.identity.stations.columns.filter((column) => column !== local);
    const stationOf = ({ fields, key }: Row): string =>
      [key.area, ...ofStation.map((column) => valueOf(fields, column))].join();
    const neighbours = pairs(rows, stationOf).filter((pair) => differ(local, ...pair));
    const mayNumberCells = (column: Column): boolean =>
      !isSector(column) &&
      [local, ...ofStation].every((read) => rows.some((row) => numberIn(column, row) !== numberIn(read, row))) &&
      (/cel|zell/.test(column.name) || rows.every((row) => !(numberIn(column, row) >= span))) &&
      neighbours.every((pair) => differ(column, ...pair));
    return {
      columns: this.integers().filter(mayNumberCells),
      effect: `${show(local.heading)} is taken as the cell's number in its station`,
      isFault: isSector(local) && neighbours.some(([one, other]) => one.psap !== other.psap),
    };
  }

  private integers(): Column[] {
    return this.columns.filter((column) => {
      const values = this.valuesIn(column);
      const count = values.filter((text) => INTEGER.test(text)).length;
      return count * 2 > values.length && !RADIO_PARAMETER.test(column.name);
    });
  }

  private valuesIn(column: Column): string[] {
    return this.rows.map(({ fields }) => valueOf(fields, column)).filter((text) => text !== '' && text !== '*');
  }
}
