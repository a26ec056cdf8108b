import { type Cell, CELLS_PER_RNC, type Radio, RADIOS } from './cell.js';
import type { Point2D } from './shape.js';
import { type SiteNameParts, SiteNames } from './site-names.js';

/** What a row is for. A part that is undefined matches any value. */
export interface CellKey {
  readonly mcc: number;
  /** A number, since spreadsheets and OpenCelliD drop leading zeros: 01 and 001 are one network here. */
  readonly mnc: number;
  readonly radio: Radio | undefined;
  readonly area: number | undefined;
  readonly id: number | undefined;
  /** For all cells of a station: how many it can have, a power of two. `id` is the first. */
  readonly span?: number | undefined;
}

export interface CellRow {
  readonly line: number;
  readonly psap: string | undefined;
  readonly point: Point2D | undefined;
}

// A row is six numbers, so that a million rows are one buffer and no work for the garbage collector.
const [SCOPE, ID, LINE, PSAP, LATITUDE, LONGITUDE, WIDTH] = [0, 1, 2, 3, 4, 5, 6];

/** Network, TAC and radio in 48 bits. */
function scopeOf({ mcc, mnc, area, radio }: CellKey): number {
  return ((mcc * 1000 + mnc) * 2 ** 25 + (area ?? -1) + 1) * 8 + (radio ? RADIOS.indexOf(radio) + 1 : 0);
}

/** A station is below zero: the middle of its cells, which tells both where they begin and how many they are. */
const idOf = ({ id = -1, span }: CellKey): number => (span ? -(id + span / 2) : id);

function mix(hash: number, value: number): number {
  const low = Math.imul(hash ^ value, 0x9e3779b1);
  const high = Math.imul(low ^ (low >>> 15) ^ (value / 2 ** 32), 0x85ebca6b);
  return high ^ (high >>> 13);
}

/** What a full table is made of. The buffers can be handed from one thread to another. */
export interface CellTableParts {
  readonly rows: Float64Array;
  readonly slots: Uint32Array;
  readonly psaps: readonly string[];
  readonly count: number;
  readonly spans: readonly number[];
  readonly sites: SiteNameParts | undefined;
  readonly listsLacs: boolean;
}

/** A hash table of cells with open addressing, filled once when the configuration is loaded. */
export class CellTable {
  private rows: Float64Array;
  /** A row's number plus one; zero is free. At most half are taken. */
  private slots: Uint32Array;
  private readonly psaps: string[] = [];
  private readonly psapNumbers = new Map<string, number>();
  private count = 0;
  /** The sizes of the stations that have a row, the smallest first. */
  private spans: readonly number[] = [];
  private sites: SiteNames | undefined;

  /** With `listsLacs`, a row that names no radio is for 2G or 3G. */
  constructor(
    private readonly capacity: number,
    private readonly listsLacs = false,
  ) {
    this.rows = new Float64Array(capacity * WIDTH);
    this.slots = new Uint32Array(2 ** Math.ceil(Math.log2(2 * capacity + 1)));
  }

  static fromParts({ rows, slots, psaps, count, spans, sites, listsLacs }: CellTableParts): CellTable {
    const table = new CellTable(0, listsLacs);
    [table.rows, table.slots, table.count, table.spans] = [rows, slots, count, spans];
    for (const psap of psaps) table.psaps.push(psap);
    table.sites = sites && new SiteNames(sites);
    return table;
  }

  parts(): CellTableParts {
    return {
      rows: this.rows,
      slots: this.slots,
      psaps: this.psaps,
      count: this.count,
      spans: this.spans,
      sites: this.sites?.parts(),
      listsLacs: this.listsLacs,
    };
  }

  get psapNames(): readonly string[] {
    return this.psaps;
  }

  get size(): number {
    return this.count;
  }

  /** Where there is a row for that key already, it stays, and is returned. */
  add(key: CellKey, { line, psap, point }: CellRow, site?: string): CellRow | undefined {
    const slot = this.slotOf(key);
    if (this.slots[slot]) return this.rowAt(this.numberIn(slot));
    if (this.count >= this.capacity) throw new RangeError('The cell table is full');
    if (psap !== undefined && !this.psapNumbers.has(psap)) this.psapNumbers.set(psap, this.psaps.push(psap) - 1);
    const at = this.count * WIDTH;
    this.rows[at + SCOPE] = scopeOf(key);
    this.rows[at + ID] = idOf(key);
    this.rows[at + LINE] = line;
    this.rows[at + PSAP] = this.psapNumbers.get(psap ?? '') ?? -1;
    this.rows[at + LATITUDE] = point?.latitude ?? NaN;
    this.rows[at + LONGITUDE] = point?.longitude ?? NaN;
    if (key.span && !this.spans.includes(key.span)) this.spans = [...this.spans, key.span].sort((a, b) => a - b);
    if (site) (this.sites ??= SiteNames.forRows(this.capacity)).set(this.count, site);
    this.slots[slot] = ++this.count;
    return undefined;
  }

  /** The row for this very cell or, failing that, for its station, if that has fewer cells than `below`. */
  findCell(cell: Cell, below?: number): CellRow | undefined {
    return this.rowAt(this.numberOfCell(cell, below));
  }

  /** The row for the cell's whole TAC. */
  findTac(cell: Cell): CellRow | undefined {
    return this.rowAt(this.numberOf(cell, cell.area));
  }

  siteOf(cell: Cell): string | undefined {
    return this.sites?.get(this.numberOfCell(cell) ?? -1);
  }

  /** Each row that has coordinates, without an object for each. */
  eachPoint(visit: (latitude: number, longitude: number, line: number) => void): void {
    for (let at = 0; at < this.count * WIDTH; at += WIDTH) {
      const latitude = this.rows[at + LATITUDE] ?? NaN;
      if (!Number.isNaN(latitude)) visit(latitude, this.rows[at + LONGITUDE] ?? NaN, this.rows[at + LINE] ?? 0);
    }
  }

  /** Every row, in the order of the file. */
  *[Symbol.iterator](): Iterator<CellRow> {
    for (let number = 0; number < this.count; number++) {
      const row = this.rowAt(number);
      if (row) yield row;
    }
  }

  /** What each row is for, in the order of the file. */
  *keys(): Iterable<CellKey> {
    const unlessAny = (value: number): number | undefined => (value < 0 ? undefined : value);
    for (let at = 0; at < this.count * WIDTH; at += WIDTH) {
      const scope = this.rows[at + SCOPE] ?? 0;
      const network = Math.floor(scope / 2 ** 28);
      const id = this.rows[at + ID] ?? -1;
      const span = id < -1 ? this.spans.find((one) => -id % one === one / 2) : undefined;
      yield {
        mcc: Math.floor(network / 1000),
        mnc: network % 1000,
        radio: scope % 8 === 0 ? undefined : RADIOS[(scope % 8) - 1],
        area: unlessAny((Math.floor(scope / 8) % 2 ** 25) - 1),
        id: span ? -id - span / 2 : unlessAny(id),
        span,
      };
    }
  }

  has(key: CellKey): boolean {
    return this.numberIn(this.slotOf(key)) !== undefined;
  }

  private numberOfCell(cell: Cell, below = Infinity): number | undefined {
    let number = this.inAnyTac(cell, cell.id) ?? this.withoutRnc(cell);
    for (const span of this.spans) if (span < below) number ??= this.inAnyTac(cell, cell.id - (cell.id % span), span);
    return number;
  }

  /** Planners list a 3G cell by its LAC and its CI of 16 bits, and a phone puts the RNC before that CI. */
  private withoutRnc(cell: Cell): number | undefined {
    if (cell.radio !== 'UMTS') return undefined;
    const number = this.numberOf(cell, cell.area, cell.id % CELLS_PER_RNC);
    const namesRadio = number !== undefined && (this.rows[number * WIDTH + SCOPE] ?? 0) % 8 !== 0;
    return namesRadio || this.listsLacs ? number : undefined;
  }

  /** Only in 2G does a cell's number mean nothing without its LAC. */
  private inAnyTac(cell: Cell, id: number, span?: number): number | undefined {
    const number = this.numberOf(cell, cell.area, id, span);
    return number ?? (cell.radio === 'GSM' ? undefined : this.numberOf(cell, undefined, id, span));
  }

  private numberOf({ plmn, radio }: Cell, area: number | undefined, id?: number, span?: number): number | undefined {
    const [mcc, mnc] = [Number(plmn.slice(0, 3)), Number(plmn.slice(4))];
    return (
      this.numberIn(this.slotOf({ mcc, mnc, radio, area, id, span })) ??
      this.numberIn(this.slotOf({ mcc, mnc, radio: undefined, area, id, span }))
    );
  }

  private numberIn(slot: number): number | undefined {
    const held = this.slots[slot];
    return held ? held - 1 : undefined;
  }

  /** The slot that holds the key, or the free one where it belongs. */
  private slotOf(key: CellKey): number {
    const scope = scopeOf(key);
    const id = idOf(key);
    const mask = this.slots.length - 1;
    for (let slot = mix(mix(0, scope), id) & mask; ; slot = (slot + 1) & mask) {
      const at = ((this.slots[slot] ?? 0) - 1) * WIDTH;
      if (at < 0 || (this.rows[at + SCOPE] === scope && this.rows[at + ID] === id)) return slot;
    }
  }

  private rowAt(number: number | undefined): CellRow | undefined {
    if (number === undefined) return undefined;
    const at = number * WIDTH;
    const value = (column: number): number => this.rows[at + column] ?? NaN;
    const point = { latitude: value(LATITUDE), longitude: value(LONGITUDE) };
    return {
      line: value(LINE),
      psap: this.psaps[value(PSAP)],
      point: Number.isNaN(point.latitude) ? undefined : point,
    };
  }
}

/** The name of the cell's site, from the first table that has one. `tables` is `lrf.files.cellTables`. */
export function siteOf(cell: Cell, tables: readonly { readonly cells: CellTable }[]): string | undefined {
  return tables.map(({ cells }) => cells.siteOf(cell)).find(Boolean);
}
