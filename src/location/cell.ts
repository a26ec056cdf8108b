/** 2G to 5G, as cell databases name them. */
export const RADIOS = ['GSM', 'UMTS', 'LTE', 'NR'] as const;
export type Radio = (typeof RADIOS)[number];

/** A cell of any generation. `area` is its LAC or TAC, `id` its CI, ECI or NCI. */
export interface Cell {
  /** MCC-MNC */
  readonly plmn: string;
  readonly area: number;
  readonly id: number;
  readonly radio?: Radio;
}

/** TS 23.003. An LTE cell on a 5G core has the longer TAC. */
export const LARGEST: Readonly<Record<Radio, { area: number; id: number }>> = {
  GSM: { area: 0xffff, id: 0xffff },
  UMTS: { area: 0xffff, id: 0xfffffff },
  LTE: { area: 0xffffff, id: 0xfffffff },
  NR: { area: 0xffffff, id: 0xfffffffff },
};

/** Of the 36 bits of an NCI, the operator gives this many to the gNB. */
export const GNB_ID_BITS = { least: 22, most: 32 } as const;

/** A cell's identity is its station's number times this, plus its own number within the station. */
export const CELLS_PER_ENB = 256;
export const CELLS_PER_RNC = 65_536;
export const cellsPerGnb = (gnbIdBits: number): number => 2 ** (36 - gnbIdBits);

interface Range {
  readonly from: number;
  readonly to: number;
}

/** A network, a TAC or a cell. The last part may be a range. */
export interface CellPattern {
  readonly plmn: string;
  readonly area: Range | undefined;
  readonly id: Range | undefined;
  /** Where the text names it. Otherwise the pattern is for every generation. */
  readonly radio?: Radio;
}

const HEX = /^(\d{3}-\d{2,3})(?:-([\da-f]{1,6})(?:\.\.([\da-f]{1,6})|-([\da-f]{1,9})(?:\.\.([\da-f]{1,9}))?)?)?$/i;
const RADIO_PREFIX = /^(GSM|UMTS|LTE|NR)[: ] ?/i;

const NUMBERS = String.raw`[ =]?(\d{1,11})(?:\.\.(\d{1,11}))?`;
const DECIMAL = new RegExp(
  String.raw`^(\d{3}-\d{2,3})[- ](tac|lac)${NUMBERS}(?:[- ](enb|gnb|rnc)${NUMBERS}(?:/(\d\d))?)?` +
    `(?:[- ](eci|nci|uci|ci|cell)${NUMBERS})?$`,
);

// prettier-ignore
const RADIO_OF: Readonly<Record<string, Radio>> = {
  'tac eci': 'LTE', 'tac enb': 'LTE', 'tac nci': 'NR', 'tac gnb': 'NR', 'lac uci': 'UMTS', 'lac rnc': 'UMTS', 'lac ci': 'GSM',
};

function range(radix: number, from: string | undefined, to = from): Range | undefined {
  return from && to ? { from: parseInt(from, radix), to: parseInt(to, radix) } : undefined;
}

function parseHex(text: string): CellPattern | undefined {
  const [, plmn, areaFrom, areaTo, idFrom, idTo] = HEX.exec(text) ?? [];
  return plmn ? { plmn, area: range(16, areaFrom, areaTo), id: range(16, idFrom, idTo) } : undefined;
}

function parseDecimal(text: string): CellPattern | undefined {
  const [, plmn, areaKind = '', areaFrom, areaTo, station, first, last, bits, cellKind, from, to] =
    DECIMAL.exec(text.toLowerCase()) ?? [];
  const [area, stations, cells] = [range(10, areaFrom, areaTo), range(10, first, last), range(10, from, to)];
  if (!plmn) return undefined;
  const kind = station ?? cellKind;
  if (!kind) return { plmn, area, id: undefined };
  const radio = RADIO_OF[`${areaKind} ${kind}`];
  if (!radio || areaTo) return undefined;
  if (!stations) return { plmn, area, id: cells, radio };

  const length = Number(bits);
  if (radio === 'NR' ? !(length >= GNB_ID_BITS.least && length <= GNB_ID_BITS.most) : bits) return undefined;
  const size = radio === 'NR' ? cellsPerGnb(length) : radio === 'LTE' ? CELLS_PER_ENB : CELLS_PER_RNC;
  if (cells && (last || cells.to >= size || (cellKind !== 'cell' && cellKind !== 'ci'))) return undefined;
  const id = { from: stations.from * size + (cells?.from ?? 0), to: stations.to * size + (cells?.to ?? size - 1) };
  return { plmn, area, id, radio };
}

/**
 * In hex, `[radio:]MCC-MNC[-TAC[-cell]]`. In decimal each number has its name: `001-01-tac1-eci257`, and likewise
 * `tac1-enb1-cell1`, `tac1-nci4097`, `tac1-gnb1/24-cell1`, `lac1-rnc1-ci1`, `lac1-uci65537` and `lac1-ci1`. The last number
 * may be a range, `from..to`, and a station without a cell is the range of its cells.
 */
export function parseCellPattern(text: string): CellPattern | undefined {
  const [prefix = '', name] = RADIO_PREFIX.exec(text) ?? [];
  const pattern = parseHex(text.slice(prefix.length)) ?? parseDecimal(text.slice(prefix.length));
  if (!pattern) return undefined;
  const radio = RADIOS.find((one) => one === name?.toUpperCase()) ?? pattern.radio;
  if (pattern.radio && pattern.radio !== radio) return undefined;
  const fits = (part: Range | undefined, most: number): boolean => !part || (part.from <= part.to && part.to <= most);
  const largest = LARGEST[radio ?? 'NR'];
  if (!fits(pattern.area, largest.area) || !fits(pattern.id, largest.id)) return undefined;
  return radio ? { ...pattern, radio } : pattern;
}

/** How wide the TAC and the cell are written in hex tells the generation, as it does in the header. */
function radioByWidth(hex: string): Radio {
  const [, , area = '', id = ''] = hex.split('-');
  return area.length > 4 || id.length > 7 ? 'NR' : id.length === 4 ? 'GSM' : 'LTE';
}

/** One cell, as `formatCell` writes it in either notation. */
export function parseCell(text: string): Required<Cell> | undefined {
  const pattern = parseCellPattern(text.trim());
  if (!pattern?.area || !pattern.id || isRange(pattern)) return undefined;
  const { plmn, area, id, radio = radioByWidth(text.trim()) } = pattern;
  return { plmn, area: area.from, id: id.from, radio };
}

const hex = (value: number, digits: number): string => value.toString(16).toUpperCase().padStart(digits, '0');

/** The TAC and the cell in hex, as wide as P-Access-Network-Info has them (TS 24.229 7.2A.4). */
export function hexParts({ area, id, radio }: Cell): [area: string, id: string] {
  return [hex(area, radio === 'NR' || area > 0xffff ? 6 : 4), hex(id, radio === 'NR' ? 9 : radio === 'GSM' ? 4 : 7)];
}

/** `parseCell` gives the same cell back. In hex, the radio is named where the widths do not tell it. */
export function formatCell(cell: Cell, notation: 'hex' | 'decimal' = 'hex'): string {
  const { plmn, area, id, radio = id > LARGEST.LTE.id ? 'NR' : 'LTE' } = cell;
  if (notation === 'hex') {
    const [areaDigits, idDigits] = hexParts({ plmn, area, id, radio });
    const named = radio === 'UMTS' || (radio === 'LTE' && area > 0xffff);
    return `${named ? `${radio}:` : ''}${plmn}-${areaDigits}-${idDigits}`;
  }
  switch (radio) {
    case 'GSM':
      return `${plmn}-lac${area}-ci${id}`;
    case 'UMTS':
      return `${plmn}-lac${area}-rnc${Math.floor(id / CELLS_PER_RNC)}-ci${id % CELLS_PER_RNC}`;
    case 'LTE':
      return `${plmn}-tac${area}-enb${Math.floor(id / CELLS_PER_ENB)}-cell${id % CELLS_PER_ENB}`;
    case 'NR':
      return `${plmn}-tac${area}-nci${id}`;
  }
}

/** For people: both notations, and the site's name where a table has it. */
export function describeCell(cell: Cell, site?: string): string {
  return `${formatCell(cell)} (${formatCell(cell, 'decimal')}${site ? `, ${site}` : ''})`;
}

/** For a message about a text that is no cell. */
export const CELL_FORMS =
  'MCC-MNC-TAC-cell in hex, such as 001-01-0001-00000FF, or in decimal as 001-01-tac1-enb100-cell1, ' +
  '001-01-tac1-eci25601, 001-01-tac1-gnb100/24-cell1, 001-01-tac1-nci409601, 001-01-lac1-rnc2-ci3 or 001-01-lac1-ci3';

export const isRange = ({ area, id }: CellPattern): boolean => area?.from !== area?.to || id?.from !== id?.to;

/** How many cells or, failing those, areas a pattern is for. */
export function widthOf({ area, id }: CellPattern): number {
  const { from = 0, to = 0 } = id ?? area ?? {};
  return to - from + 1;
}

/** Two ranges that share some cells, while neither lies within the other. */
export function crosses(one: CellPattern, other: CellPattern): boolean {
  const sameRadio = !one.radio || !other.radio || one.radio === other.radio;
  if (one.plmn !== other.plmn || !sameRadio || !one.id !== !other.id) return false;
  if (one.id && one.area?.from !== other.area?.from) return false;
  const [a, b] = [one.id ?? one.area, other.id ?? other.area];
  return (
    a !== undefined && b !== undefined && (a.from - b.from) * (a.to - b.to) > 0 && a.from <= b.to && b.from <= a.to
  );
}

const within = (value: number, bounds: Range | undefined): boolean =>
  !bounds || (value >= bounds.from && value <= bounds.to);

export function matchesCell({ plmn, area, id, radio }: CellPattern, cell: Cell): boolean {
  const sameRadio = !radio || !cell.radio || radio === cell.radio;
  return cell.plmn === plmn && sameRadio && within(cell.area, area) && within(cell.id, id);
}

/** A key for a pattern. Leading zeros do not count, so one rule serves a 4G and a 5G TAC. */
export function patternKey({ plmn, area, id }: CellPattern): string {
  const parts = [area, id].flatMap((part) =>
    !part ? [] : part.from === part.to ? part.from : `${part.from}..${part.to}`,
  );
  return [plmn, ...parts].join('/');
}

/** Keys that two patterns share if they claim the same cells: one for each generation that the pattern is for. */
export const claimKeys = (pattern: CellPattern): string[] =>
  (pattern.radio ? [pattern.radio] : RADIOS).map((radio) => `${radio} ${patternKey(pattern)}`);

/** The keys of the patterns that a cell matches, the longest first. */
export const cellKeys = ({ plmn, area, id }: Cell): string[] => [`${plmn}/${area}/${id}`, `${plmn}/${area}`, plmn];
