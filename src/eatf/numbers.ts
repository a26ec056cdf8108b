import { readDialled } from '../emergency/dialled.js';
import type { Request } from '../sip/message/message.js';
import { unescape } from '../sip/message/syntax.js';
import { withoutVisualSeparators } from '../sip/message/uri.js';

/** A temporary public identity, whose digits are an IMSI and no telephone number (TS 23.003 13.4B). */
const FROM_IMSI = /^sips?:(\d{3})\d{11,12}@ims\.mnc\d{3}\.mcc\1\.3gppnetwork\.org(?!.*;user=phone)/i;
const SHORTEST_NATIONAL_NUMBER = 6;

const digits = (number: string): string => number.replace(/^(?:\+|00|011)/, '');

/** The number in a tel or a SIP URI, without separators. A local number comes a second time with its context. */
function numbersIn(uri: string): string[] {
  const dialled = readDialled(uri);
  if (!dialled || !('number' in dialled)) return [];
  const context = /;phone-context=(\+[\d.()-]+)/i.exec(unescape(uri))?.[1];
  return context ? [dialled.number, withoutVisualSeparators(context) + dialled.number] : [dialled.number];
}

/** With or without an international prefix. */
export const isEStnSr = (requestUri: string, eStnSr: string): boolean =>
  numbersIn(requestUri).some((number) => digits(number) === digits(eStnSr));

/** P-Asserted-Identity has a tel URI, a SIP URI, or one of each (RFC 3325 9.1). */
export const assertedNumbers = (invite: Request): string[] =>
  invite
    .addresses('p-asserted-identity')
    .flatMap(({ uriText }) => (FROM_IMSI.test(uriText) ? [] : numbersIn(uriText).slice(-1)));

function isNationalForm(number: string, of: string): boolean {
  const significant = number.replace(/^0/, '');
  return !number.startsWith('+') && significant.length >= SHORTEST_NATIONAL_NUMBER && of.endsWith(significant);
}

const isSame = (one: string, other: string): boolean =>
  digits(one) === digits(other) || isNationalForm(one, other) || isNationalForm(other, one);

export const shareNumber = (some: readonly string[], others: readonly string[]): boolean =>
  some.some((one) => others.some((other) => isSame(one, other)));
