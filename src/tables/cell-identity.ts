import type { CellKey } from '../location/cell-table.js';
import {
  type Cell,
  CELLS_PER_RNC,
  isRange,
  LARGEST,
  parseCell,
  parseCellPattern,
  type Radio,
} from '../location/cell.js';
import { TacColumns, isLac } from './cell-tacs.js';
import { type Column, type ColumnSettings, Headings } from './cell-headings.js';
import { type Identity, Stations } from './cell-stations.js';
import { type Fields, readCode, readPart, readPlmn, readRadio, valueOf } from './cell-values.js';
import { orWarn, refuse, show, type Warn } from './data-file.js';

/** `001-01-100-1` or `00101-25601`. With a wider last part, four parts are in cell notation. */
const GLOBAL_IDENTITY = /^(\d{3})[ _:-]?(\d{2,3})[ _:-](?:(\w+)|(\w+)[ _:-](\d{1,5}))$/;
const NOTATION = /^(?:\d{3}-|(?:GSM|UMTS|LTE|NR)[: ])/i;

/** The columns that together name a cell, and the cell that they name in a row. It refuses what is ambiguous. */
export class CellIdentity {
  readonly area: Column | undefined;
  readonly stations: Stations;
  private readonly areas: TacColumns;
  private readonly radio: Column | undefined;
  private readonly mcc: Column | undefined;
  private readonly mnc: Column | undefined;
  private readonly plmn: Column | undefined;
  /** Cells are told apart without the TAC, and its heading is not one of the usual ones. */
  private readonly areaIsExtra: boolean;

  constructor(private readonly headings: Headings) {
    this.radio = headings.pick('radio');
    const [mcc, mnc] = [headings.pick('mcc'), headings.pick('mnc')];
    const isStray = !(mcc && mnc) && (mcc ?? mnc)?.secondChoice === true;
    [this.mcc, this.mnc] = isStray ? [] : [mcc, mnc];
    this.plmn = headings.pick('plmn');
    this.stations = new Stations(headings, this.radio !== undefined);
    this.areaIsExtra = this.stations.cell !== undefined && headings.candidates('area')[0]?.secondChoice === true;
    this.areas = new TacColumns(headings, !this.areaIsExtra);
    this.area = this.areas.first;
    if (!this.mcc !== !this.mnc) refuse('the columns mcc and mnc go together');
  }

  /** For a table other than a cell table, such as one of expected routes. */
  static of(headings: readonly string[], settings: ColumnSettings): CellIdentity {
    return new CellIdentity(new Headings(headings, settings));
  }

  /** Those that it reads. */
  get columns(): Column[] {
    return [this.radio, this.mcc, this.mnc, this.plmn, ...this.placeColumns].flatMap((one) => one ?? []);
  }

  /** Those for the TAC, the station and the cell. */
  get placeColumns(): Column[] {
    return [this.area, this.areas.twin, ...this.stations.columns].flatMap((one) => one ?? []);
  }

  /** Its areas are all LACs, so a row that names no radio is for 2G or 3G. */
  get listsLacs(): boolean {
    return isLac(this.area) && !this.areas.twin && !/^[en]c/.test(this.stations.cell?.name ?? '');
  }

  radioOf(fields: Fields): Radio | 'CDMA' | undefined {
    const name = valueOf(fields, this.radio);
    return this.radio && name ? readRadio(this.radio, name) : undefined;
  }

  /** What a row of a cell table claims: a cell, a station or a TAC. */
  keyOf(fields: Fields, warn: Warn, mayBeNotes = this.stations.mayBeNotes): CellKey | 'CDMA' {
    const radio = this.radioOf(fields);
    if (radio === 'CDMA') return radio;
    const spelled = this.spelledOut(fields, radio, warn);
    if (spelled) return spelled;
    const [mcc, mnc] = this.network(fields);
    const area = this.areaOf(fields, radio, warn);
    const { stations } = this;
    const identity: Identity =
      area !== undefined && mayBeNotes
        ? (orWarn(warn, 'station', 'the row claims its whole TAC', () => stations.read(fields, radio, warn)) ?? {
            radio,
            id: undefined,
          })
        : stations.read(fields, radio, warn);
    if (area === undefined && identity.id === undefined) refuse('the row names neither a TAC nor a cell');
    if (area === undefined && radio === 'GSM') refuse('a GSM cell needs its LAC');
    if (area === undefined && radio === 'UMTS' && !stations.exist && (identity.id ?? 0) < CELLS_PER_RNC)
      warn('rnc', 'a 3G cell with a CI of 16 bits needs its LAC or its RNC, and is taken to be of RNC 0');
    return { mcc, mnc, area, radio: identity.radio, id: identity.id, span: identity.span };
  }

  /** The one cell that a row names, as a phone would report it; undefined if it leaves area, station and cell empty. */
  cellOf(fields: Fields, warn: Warn): Required<Cell> | undefined {
    if (this.placeColumns.every((column) => valueOf(fields, column) === '')) return undefined;
    const key = this.keyOf(fields, warn, false);
    if (key === 'CDMA') return refuse('calls are routed by 3GPP cells alone');
    const text = valueOf(fields, this.stations.cell);
    const typed =
      /^[en]cgi$/.test(this.stations.cell?.name ?? '') && GLOBAL_IDENTITY.test(text) ? undefined : parseCell(text);
    if (typed) return { ...typed, radio: key.radio ?? typed.radio };
    const { mcc, mnc, area, id, span } = key;
    if (area === undefined) return refuse('a phone reports its TAC or LAC too; add a column tac or lac');
    if (id === undefined || span) return refuse('the row names no single cell; add a column for the cell');
    const network = valueOf(fields, this.plmn) || (this.headings.settings.plmn ?? '');
    const digits = this.mnc ? /^\d*/.exec(valueOf(fields, this.mnc))?.[0] : network.replace(/\D/g, '').slice(3);
    const plmn = `${String(mcc).padStart(3, '0')}-${String(mnc).padStart(digits?.length === 3 ? 3 : 2, '0')}`;
    return { plmn, area, id, radio: key.radio ?? this.likelyRadio(id, this.areas.of(fields, undefined)) };
  }

  private likelyRadio(id: number, area: Column | undefined): Radio {
    const name = this.stations.cell?.name ?? '';
    if (/^n(?:ci|rcell)/.test(name) || id > LARGEST.LTE.id) return 'NR';
    if (name.startsWith('uci')) return 'UMTS';
    if (name === 'eci' || !isLac(area)) return 'LTE';
    return id > LARGEST.GSM.id ? 'UMTS' : 'GSM';
  }

  /** A value in the cell column that has the network in it. */
  private spelledOut(fields: Fields, radio: Radio | undefined, warn: Warn): CellKey | undefined {
    const { cell } = this.stations;
    if (!cell || !/[-_: ]/.test(fields[cell.index] ?? '')) return undefined;
    const text = valueOf(fields, cell);
    const global = cell.name === 'ecgi' || cell.name === 'ncgi' ? GLOBAL_IDENTITY.exec(text) : null;
    if (global) {
      const [, mcc, mnc, whole, station = '', local = ''] = global;
      const identity = this.stations.readGlobal(fields, cell, whole ? [whole] : [station, local]);
      return { mcc: Number(mcc), mnc: Number(mnc), area: this.areaOf(fields, identity.radio, warn), ...identity };
    }
    const pattern = NOTATION.test(text) ? parseCellPattern(text) : undefined;
    if (!pattern?.area || isRange(pattern)) return undefined;
    if (cell.radix === 'decimal' && /^[\d-]+$/.test(text) && !/-0\d*-\d+$|-0\d+$/.test(text.slice(4))) {
      warn('notation', `${cell.heading} ${show(text)} is read as MCC-MNC-TAC-cell in hex, whatever the radix`);
    }
    const [mcc = 0, mnc = 0] = pattern.plmn.split('-').map(Number);
    return { mcc, mnc, radio: radio ?? pattern.radio, area: pattern.area.from, id: pattern.id?.from };
  }

  private areaOf(fields: Fields, radio: Radio | undefined, warn: Warn): number | undefined {
    const most = LARGEST[radio ?? 'NR'].area;
    if (!this.areaIsExtra) return readPart(fields, this.areas.of(fields, radio), most);
    return orWarn(warn, 'area', 'the cell matches in any TAC', () =>
      readPart(fields, this.areas.of(fields, radio), most),
    );
  }

  private network(fields: Fields): [mcc: number, mnc: number] {
    const { mcc, mnc, plmn } = this;

    if (mcc && mnc) return [readCode(fields, mcc), readCode(fields, mnc)];
    if (plmn) return readPlmn(plmn, valueOf(fields, plmn));
    const given = this.headings.settings.plmn;
    if (given) return [Number(given.slice(0, 3)), Number(given.slice(4))];
    return refuse('nothing names the network; add the columns mcc and mnc, or set plmn for this table');
  }
}
