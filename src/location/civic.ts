import { attribute, isOurs } from './pidf-names.js';
import type { XmlElement } from './xml.js';

/** The elements of RFC 5139 and RFC 6848, from the one that says least about a place to the one that says most. */
// prettier-ignore
export const CIVIC_ELEMENTS = [
  'country', 'A1', 'A2', 'A3', 'PCN', 'A4', 'PC', 'A5', 'A6',
  'RD', 'PRM', 'PRD', 'STP', 'STS', 'POD', 'POM', 'RDSEC', 'RDBR', 'RDSUBBR', 'MP', 'PN',
  'HNO', 'HNP', 'HNS', 'POBOX', 'ADDCODE', 'LMK', 'PLC', 'NAM', 'BLD', 'LOC', 'FLR', 'UNIT', 'ROOM', 'SEAT',
] as const;

export type CivicElement = (typeof CIVIC_ELEMENTS)[number];

export interface CivicAddress {
  readonly language: string | undefined;
  readonly elements: Readonly<Partial<Record<CivicElement, string>>>;
  /** RFC 6848. Kept, but no rule matches on them. */
  readonly extensions: readonly { readonly namespace: string; readonly name: string; readonly value: string }[];
}

const BY_LOWER_CASE: ReadonlyMap<string, CivicElement> = new Map(
  CIVIC_ELEMENTS.map((name) => [name.toLowerCase(), name]),
);

export const civicElement = (name: string): CivicElement | undefined => BY_LOWER_CASE.get(name.toLowerCase());

/** Undefined when the address says nothing. Phones write the country ZZ for "unknown". */
export function readCivicAddress(address: XmlElement): CivicAddress | undefined {
  const elements: Partial<Record<CivicElement, string>> = {};
  const extensions: CivicAddress['extensions'][number][] = [];
  for (const child of address.children) {
    const value = child.text.replace(/\s+/g, ' ');
    const name = isOurs(child) ? civicElement(child.name) : undefined;
    if (!value || (name === 'country' && value.toUpperCase() === 'ZZ')) continue;
    if (name) elements[name] ??= value;
    else extensions.push({ namespace: child.namespace, name: child.name, value });
  }
  return Object.keys(elements).length > 0 ? { language: attribute(address, 'lang'), elements, extensions } : undefined;
}

/** Letters that Unicode does not take apart into a base and an accent. */
// prettier-ignore
const PLAIN: Readonly<Record<string, string>> = {
  ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ħ: 'h', ı: 'i', ς: 'σ',
};

/** The form in which values are compared: without case, accents, punctuation or spaces. */
export function foldCivic(element: CivicElement, value: string): string {
  const folded = value
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, '')
    .replace(/[ßæœøłđðþħıς]/g, (letter) => PLAIN[letter] ?? letter)
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, '-')
    // House 1/2 is not house 12, but a postcode is the same with or without its space.
    .replace(element === 'PC' ? /-/g : /(?<!\d)-|-(?!\d)/g, '');
  return element === 'country' && folded === 'uk' ? 'gb' : folded;
}

/** For each element that it names, the values that match. */
export type CivicPattern = ReadonlyMap<CivicElement, readonly string[]>;

/** A pattern's elements, the finest first, and a key for each combination of their values. */
export function civicKeys(pattern: CivicPattern): { elements: CivicElement[]; keys: string[] } {
  const elements = CIVIC_ELEMENTS.filter((element) => pattern.has(element)).reverse();
  const extend = (keys: string[], element: CivicElement): string[] =>
    keys.flatMap((key) => pattern.get(element)?.map((value) => `${key}${element}=${foldCivic(element, value)};`) ?? []);
  return { elements, keys: elements.reduce(extend, ['']) };
}

/** Finds the most specific pattern that an address fits: the one with the finest element, then the next finest. */
export class CivicIndex<Value> {
  private readonly byKey = new Map<string, Value>();
  private readonly combinations: readonly (readonly CivicElement[])[];

  constructor(entries: readonly (readonly [CivicPattern, Value])[]) {
    const byWeight = new Map<number, CivicElement[]>();
    for (const [pattern, value] of entries) {
      const { elements, keys } = civicKeys(pattern);
      const weight = elements.reduce((sum, element) => sum + 2 ** CIVIC_ELEMENTS.indexOf(element), 0);
      byWeight.set(weight, elements);
      for (const key of keys) if (!this.byKey.has(key)) this.byKey.set(key, value);
    }
    this.combinations = [...byWeight].sort(([a], [b]) => b - a).map(([, elements]) => elements);
  }

  /** `addresses` are one place in several languages. */
  find(addresses: readonly CivicAddress[]): Value | undefined {
    for (const combination of this.combinations) {
      for (const { elements } of addresses) {
        const parts = combination.map((element) => `${element}=${foldCivic(element, elements[element] ?? '')};`);
        const value = this.byKey.get(parts.join(''));
        if (value !== undefined) return value;
      }
    }
    return undefined;
  }
}
