import fc from 'fast-check';
import { FRAGMENTS } from './specimens.js';

const { FUZZ_RUNS = 300, FUZZ_SEED = 1 } = process.env;

export const FUZZ_TIMEOUT = { timeout: 200 * Math.max(FUZZ_RUNS, 300) };
/** For a property that sends its input through the roles. */
export const THROUGH_ROLES = { seed: Number(FUZZ_SEED), numRuns: Number(FUZZ_RUNS) };

/** For a property that calls a parser, and so can afford more runs. */
export const holds = (...property) => fc.assert(fc.property(...property), { ...THROUGH_ROLES, numRuns: 2 * FUZZ_RUNS });

/** A text with up to six places cut, overwritten, or filled with a fragment or a piece of itself. */
export function mutantsOf(text, moreFragments = []) {
  const place = fc.noBias(fc.nat(text.length));
  // Most faults lie where one item ends and the next begins.
  const breaks = fc.noBias(fc.constantFrom(0, ...[...text.matchAll(/[^\w.-]|$/g)].map(({ index }) => index)));
  const piece = fc.tuple(place, fc.nat(60)).map(([at, length]) => text.slice(at, at + length));
  const fragments = [['', ...FRAGMENTS], moreFragments].filter(({ length }) => length > 0);
  const put = fc.oneof(piece, ...fragments.map((some) => fc.noBias(fc.constantFrom(...some))));
  const edit = fc.tuple(fc.oneof(place, breaks), fc.constantFrom(0, 0, 1, 1, 5, 40), put);
  return fc.array(edit, { minLength: 1, maxLength: 6 }).map((edits) =>
    // From the end, so that an edit does not move the places of the others.
    edits
      .toSorted(([one], [other]) => other - one)
      .reduce((mutant, [at, cut, more]) => mutant.slice(0, at) + more + mutant.slice(at + cut), text),
  );
}

/** Mutants of a header's value, which cannot end its line. */
export const valueMutantsOf = (...what) => mutantsOf(...what).map((text) => text.replace(/[\r\n]/g, ' '));

/** The same letters in any case. */
export const anyCase = (text) => fc.mixedCase(fc.constant(text));

export const blanks = fc.constantFrom('', '', ' ', '\t', '  ');
