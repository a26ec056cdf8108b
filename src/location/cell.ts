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

interface Range {
  readonly from: number;
  readonly to: number;
}

/** `MCC-MNC[-area[-cell]]`, in hex. The last part may be a range, `from..to`. */
export interface CellPattern {
  readonly plmn: string;
  readonly area: Range | undefined;
  readonly id: Range | undefined;
}

const PATTERN = /^(\d{3}-\d{2,3})(?:-([\da-f]{1,6})(?:\.\.([\da-f]{1,6})|-([\da-f]{1,9})(?:\.\.([\da-f]{1,9}))?)?)?$/i;

function range(from: string | undefined, to = from): Range | undefined {
  return from && to ? { from: parseInt(from, 16), to: parseInt(to, 16) } : undefined;
}

export function parseCellPattern(text: string): CellPattern | undefined {
  const [, plmn, areaFrom, areaTo, idFrom, idTo] = PATTERN.exec(text) ?? [];
  const [area, id] = [range(areaFrom, areaTo), range(idFrom, idTo)];
  const backwards = [area, id].some((part) => part && part.from > part.to);
  return plmn && !backwards ? { plmn, area, id } : undefined;
}

export const isRange = ({ area, id }: CellPattern): boolean => area?.from !== area?.to || id?.from !== id?.to;

const within = (value: number, bounds: Range | undefined): boolean =>
  !bounds || (value >= bounds.from && value <= bounds.to);

export function matchesCell({ plmn, area, id }: CellPattern, cell: Cell): boolean {
  return cell.plmn === plmn && within(cell.area, area) && within(cell.id, id);
}

/** A key for a pattern that is no range. Leading zeros do not count, so one rule serves a 4G and a 5G area code. */
export function patternKey({ plmn, area, id }: CellPattern): string {
  return [plmn, area?.from, id?.from].filter((part) => part !== undefined).join('/');
}

/** The keys of the patterns that a cell matches, the longest first. */
export const cellKeys = ({ plmn, area, id }: Cell): string[] => [`${plmn}/${area}/${id}`, `${plmn}/${area}`, plmn];
