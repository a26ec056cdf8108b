import { type Cell, type CellPattern, matchesCell, widthOf } from '../location/cell.js';

export interface RangeEntry<Value> {
  readonly pattern: CellPattern;
  readonly width: number;
  readonly value: Value;
}

/** Rules for a station, or for a range of cells or of areas. Of those that hold a cell, the narrowest counts. */
export class CellRanges<Value> {
  /** Ranges of cells by their TAC, and ranges of TACs by their network. */
  private readonly within = new Map<string, RangeEntry<Value>[]>();

  add(pattern: CellPattern, value: Value): void {
    const key = pattern.id ? `${pattern.plmn}/${pattern.area?.from}` : pattern.plmn;
    const entries = this.within.get(key) ?? [];
    this.within.set(key, entries);
    entries.push({ pattern, width: widthOf(pattern), value });
  }

  ofCells(cell: Cell): RangeEntry<Value> | undefined {
    return this.within.size === 0 ? undefined : this.narrowest(`${cell.plmn}/${cell.area}`, cell);
  }

  ofAreas(cell: Cell): RangeEntry<Value> | undefined {
    return this.narrowest(cell.plmn, cell);
  }

  private narrowest(key: string, cell: Cell): RangeEntry<Value> | undefined {
    let best: RangeEntry<Value> | undefined;
    for (const entry of this.within.get(key) ?? []) {
      if (entry.width < (best?.width ?? Infinity) && matchesCell(entry.pattern, cell)) best = entry;
    }
    return best;
  }
}
