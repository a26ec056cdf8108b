import type { Radio } from '../location/cell.js';
import type { Column, Radix } from './cell-headings.js';
import { refuse, show } from './data-file.js';

export type Fields = readonly string[];

const narrow = (wide: string): string => wide.normalize('NFKC');

/** A field without padding, full-width forms, or the `'0A` and `="0A"` by which a spreadsheet keeps it as text. */
export function valueOf(fields: Fields, column: Column | undefined): string {
  if (!column) return '';
  const text = (fields[column.index] ?? '').trim();
  if (!/['"\uff01-\uff5e]/.test(text)) return text;
  return text.replace(/[\uff01-\uff5e]/g, narrow).replace(/^=?"(.*)"$|^'(.*?)'?$/, '$1$2');
}

export function refuseValue({ heading }: Column, text: string, cause: string): never {
  return refuse(text === '' ? `${heading} is empty` : `${heading} ${show(text)} ${cause}`);
}

function whyNoNumber(text: string, radix: Radix | undefined): string {
  if (/^\d+(?:[.,]\d+e[+-]?|e[+-])\d+$/i.test(text)) {
    return 'was turned into scientific notation by a spreadsheet, which loses digits; format the column as text and enter it again';
  }
  if (/^\d+(?:[.,]\d+)+$/.test(text)) return 'has a decimal or thousands separator; write the digits alone';
  if (radix === 'decimal' && /^[\da-f]+$/i.test(text)) return 'is not decimal; if the column is hex, set radix: hex';
  return `is not a whole number${radix === 'hex' ? ' in hex' : ''}`;
}

/** The usual field, decimal digits alone, is read without a pattern: a national table has millions. NaN for any other. */
function plainDigits(text = ''): number {
  let value = text === '' ? NaN : 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return value;
}

export function readCode(fields: Fields, column: Column): number {
  const plain = plainDigits(fields[column.index]);
  return plain <= 999 ? plain : readInteger(column, valueOf(fields, column), 'decimal', 999);
}

/** `radix` may be unknown only where the value shows it, by 0x. */
export function readInteger(column: Column, text: string, radix: Radix | undefined, most: number): number {
  let value: number;
  if (radix === 'decimal' && /^\d+(?:[.,]00?)?$/.test(text)) value = parseInt(text, 10);
  else if (/^0x[\da-f]+$/i.test(text) || (radix === 'hex' && /^[\da-f]+$/i.test(text))) value = parseInt(text, 16);
  else if (radix === 'decimal' && /^\d{1,3}(?:[\s'’]\d{3})+$|^\d{1,3}([.,])\d{3}(?:\1\d{3})+$/.test(text)) {
    value = Number(text.replace(/\D/g, ''));
  } else if (!radix && /^[\da-f]+$/i.test(text)) {
    const fix = `set radix for this table, or head the column "${column.heading} dec" or "${column.heading} hex"`;
    return refuseValue(column, text, `could be decimal or hex; ${fix}`);
  } else return refuseValue(column, text, whyNoNumber(text, radix));
  if (value <= most) return value;
  return refuseValue(column, text, `is above the largest possible, ${most.toString(radix === 'hex' ? 16 : 10)}`);
}

/** An empty field is a fault and `*` means any, so that a value lost by accident does not claim a whole TAC. */
export function readPart(fields: Fields, column: Column | undefined, most: number): number | undefined {
  const plain = column?.radix === 'decimal' ? plainDigits(fields[column.index]) : NaN;
  if (plain <= most) return plain;
  const text = valueOf(fields, column);
  return column && text !== '*' ? readInteger(column, text, column.radix, most) : undefined;
}

// prettier-ignore
const RADIO_NAMES: ReadonlyMap<string, Radio | 'CDMA'> = new Map([
  ['GSM', 'GSM'], ['2G', 'GSM'], ['GERAN', 'GSM'],
  ['UMTS', 'UMTS'], ['3G', 'UMTS'], ['UTRAN', 'UMTS'], ['WCDMA', 'UMTS'],
  ['LTE', 'LTE'], ['4G', 'LTE'], ['EUTRAN', 'LTE'], ['NBIOT', 'LTE'],
  ['LTEFDD', 'LTE'], ['LTETDD', 'LTE'], ['FDDLTE', 'LTE'], ['TDDLTE', 'LTE'], ['EUTRA', 'LTE'], ['4GLTE', 'LTE'],
  ['NR', 'NR'], ['5G', 'NR'], ['5GNR', 'NR'], ['NR5G', 'NR'], ['5GSA', 'NR'], ['NRSA', 'NR'],
  ['CDMA', 'CDMA'],
]);

export function readRadio(column: Column, text: string): Radio | 'CDMA' {
  const radio = RADIO_NAMES.get(text) ?? RADIO_NAMES.get(text.toUpperCase().replace(/\W/g, ''));
  return radio ?? refuseValue(column, text, 'is none of GSM, UMTS, LTE, NR, or 2G to 5G');
}

export function readPlmn(column: Column, text: string): [mcc: number, mnc: number] {
  const [, mcc, mnc] = /^(\d{3})[ /-]?(\d{2,3})$/.exec(text) ?? [];
  return mcc
    ? [Number(mcc), Number(mnc)]
    : refuseValue(column, text, 'is not a network written MCC-MNC, such as 001-01');
}
