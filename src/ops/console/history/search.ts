import type { BearerState } from '../../../emergency/events.js';
import { matchesCell, parseCellPattern } from '../../../location/cell.js';
import { type CallRecord, CUT_OFF } from '../../calls/record-schema.js';
import { cellOf, cellsIn, type CellViews } from '../cells.js';
import type { CallsQuery } from '../schemas.js';
import { searchWord, searchWords } from '../search-words.js';

const BEARER_FAULTS: readonly string[] = [
  'refused',
  'unreachable',
  'timeout',
  'invalid',
  'failed',
  'lost',
  'aborted',
] satisfies BearerState[];

const CELL_IN_LINE = /"(?:id|\w*[cC]ell)":\s*"([\w:]{3,8}-\d{2,3}-[\dA-F]+-[\dA-F]+)"(?:,\s*"radio":\s*"(\w+)")?/g;
/** JSON has no other way to write these, so a line can be searched for them before it is parsed. */
const PLAIN = /^[\w+.@:-]+$/;
const MAX_REMEMBERED_CELLS = 20_000;

const isTroubled = ({ result, targets, media = [], bearer, end }: CallRecord): boolean =>
  media.some(({ silent }) => silent !== undefined) ||
  (bearer?.history ?? []).some(({ state }) => BEARER_FAULTS.includes(state)) ||
  CUT_OFF.includes(end?.cause ?? '') ||
  end?.cause === 'process-died' ||
  !['answered', 'looked-up', 'transferred', undefined].includes(result) ||
  targets.some(({ outcome }) => outcome === 'failed');

function valuesOf(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Object.values(value).map(valuesOf).join(' ');
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

/** A tel URI may have visual separators (RFC 3966 5.1.1). */
const inAnySpelling = (number: string): RegExp => new RegExp(Array.from(number, (one) => `[${one}]`).join('[-.()]?'));

/** Which calls the user wants. A word that is a cell, a station or a TAC, in hex or decimal, stands for its cells. */
export class Search {
  private readonly terms;
  private readonly cellTexts = new Map<string, string>();

  constructor(
    private readonly query: Pick<CallsQuery, 'q' | 'state'>,
    private readonly cells: CellViews,
  ) {
    const text = query.q.trim().toLowerCase();
    // A cell may be written with spaces.
    const words = parseCellPattern(text) ? [searchWord(text)] : searchWords(text);
    this.terms = words.map(({ word, number, imei }) => ({
      word,
      imei,
      number: number === undefined ? undefined : inAnySpelling(number),
      pattern: parseCellPattern(word),
    }));
  }

  /** False only if the record in that line cannot match. */
  mayMatch(line: string): boolean {
    if (this.terms.length === 0) return true;
    const text = line.toLowerCase();
    const cells = [...line.matchAll(CELL_IN_LINE)].map(([, id = '', radio]) => ({ id, radio }));
    return this.terms.every(
      (term) => (!term.pattern && !term.number && !PLAIN.test(term.word)) || this.holds(term, text, cells),
    );
  }

  matches(record: CallRecord): boolean {
    if (this.query.state === 'troubled' && !isTroubled(record)) return false;
    const text = this.terms.length > 0 ? valuesOf(record).toLowerCase() : '';
    return this.terms.every((term) => this.holds(term, text, cellsIn(record)));
  }

  private holds(
    { word, imei, number, pattern }: Search['terms'][number],
    text: string,
    cells: ReturnType<typeof cellsIn>,
  ): boolean {
    if (number?.test(text) || (imei !== undefined && text.includes(imei))) return true;
    // `tac1-enb1-cell1` must not find cell 10, so a whole cell is never taken as a piece of text.
    if (pattern?.area) {
      return cells.some((written) => {
        const cell = cellOf(written);
        return cell && matchesCell(pattern, cell);
      });
    }
    return text.includes(word) || cells.some((cell) => this.textOf(cell).includes(word));
  }

  private textOf(written: ReturnType<typeof cellsIn>[number]): string {
    const key = `${written.id} ${written.radio ?? ''}`;
    let text = this.cellTexts.get(key);
    if (text === undefined) {
      const { hex, decimal, identity, site } = this.cells.describe(written) ?? {};
      text = valuesOf([hex, decimal, identity, site]).toLowerCase();
      if (this.cellTexts.size >= MAX_REMEMBERED_CELLS) this.cellTexts.clear();
      this.cellTexts.set(key, text);
    }
    return text;
  }
}
