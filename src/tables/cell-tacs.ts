import type { Radio } from '../location/cell.js';
import type { Column, Headings } from './cell-headings.js';
import { type Fields, valueOf } from './cell-values.js';
import { refuse, show } from './data-file.js';

function kindOf({ name }: Column): 'LAC' | 'TAC' | undefined {
  if (/^l(?:ac$|ocation)/.test(name)) return 'LAC';
  return /^(?:nr|5gs?|lte|eps)?tac$|^tracking/.test(name) ? 'TAC' : undefined;
}

export const isLac = (column: Column | undefined): boolean => column !== undefined && kindOf(column) === 'LAC';

/** Which column holds a row's TAC or LAC. A list of several generations may have one for the LAC and one for the TAC. */
export class TacColumns {
  readonly first: Column | undefined;
  /** The TAC beside a LAC, or the reverse. */
  readonly twin: Column | undefined;
  /** Those that say which code they hold, beside one that is only headed "area". */
  private readonly rivals: readonly Column[];

  /** Where the table can do without the TAC, any of several columns will do. */
  constructor(headings: Headings, needed: boolean) {
    const [best, all] = [headings.candidates('area'), headings.allCandidates('area')];
    const kinds = new Set(best.map(kindOf));
    const isPair = best.length === 2 && kinds.has('LAC') && kinds.has('TAC');
    this.first = isPair ? best[0] : headings.pick('area', needed);
    const kind = this.first && kindOf(this.first);
    const others = all.filter((column) => kindOf(column) !== undefined && kindOf(column) !== kind);
    this.twin = kind && others[0];
    // A list of 4G or 5G cells may give the LAC that a phone falls back to.
    const hasTacs = /^[en]c/.test(headings.candidates('cell')[0]?.name ?? '');
    this.rivals =
      this.first?.name.startsWith('area') && !this.first.chosen ? others.filter((one) => !(hasTacs && isLac(one))) : [];
  }

  of(fields: Fields, radio: Radio | undefined): Column | undefined {
    const { first, twin } = this;
    if (!first || (!twin && this.rivals.length === 0)) return first;
    const text = valueOf(fields, first);
    const hasCode = (column: Column): boolean => /^(?:0x)?[\da-f]*\d[\da-f]*$/i.test(valueOf(fields, column));
    const suits = (column: Column): boolean => isLac(column) === (radio === 'GSM' || radio === 'UMTS');
    const ambiguous = (other: Column, cure: string): never =>
      refuse(`both ${show(first.heading)} and ${show(other.heading)} could be the TAC or LAC; ${cure}`);
    if (!twin) {
      // The same code may be given in both radixes.
      const readings = (code: string): number[] => [Number(code), parseInt(code, 16)].filter(Number.isFinite);
      const agrees = (column: Column): boolean =>
        readings(valueOf(fields, column)).some((one) => readings(text).includes(one));
      const codes = text === '*' ? [] : this.rivals.filter((one) => hasCode(one) && (!radio || suits(one)));
      return codes[0] && !codes.some(agrees) ? ambiguous(codes[0], 'name one in columns.area') : first;
    }
    if (first.chosen) return text === '' && (!radio || suits(twin)) ? twin : first;
    const areEqual = first.secondChoice === twin.secondChoice;
    if (radio && (areEqual || hasCode(twin))) return suits(first) ? first : twin;
    if (text === '') return twin;
    return areEqual && hasCode(twin) ? ambiguous(twin, 'add a column radio, or name one in columns.area') : first;
  }
}
