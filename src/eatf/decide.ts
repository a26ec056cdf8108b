import { shareNumber } from './numbers.js';

export interface Candidate {
  readonly id: string;
  readonly onCircuit: boolean;
  readonly transferable: boolean;
  /** The telephone numbers that were asserted for its caller. */
  readonly numbers: readonly string[];
  /** Every call has the same longest life, so the newest ends last. */
  readonly endsAt: number;
}

export type TransferDecision =
  | { readonly call: Candidate }
  | {
      readonly call?: never;
      readonly reason: 'no-match' | 'ambiguous' | 'not-transferable' | 'no-offer';
      readonly status: number;
    };

export const NO_MATCH = { reason: 'no-match', status: 480 } as const;

/**
 * `matches` holds the calls under each of the INVITE's keys, the better key first, and `numbers` what the MSC asserts.
 * Anybody can claim an IMEI, so of several calls the MSC never gets one that is known to be another subscriber's.
 */
export function decideTransfer(
  matches: readonly (readonly Candidate[])[],
  numbers: readonly string[],
  hasOffer: boolean,
): TransferDecision {
  const several = new Set(matches.flat().map(({ id }) => id)).size > 1;
  const ranked = matches
    .flatMap((calls) => calls.toReversed().sort((one, other) => other.endsAt - one.endsAt))
    .filter(({ onCircuit }) => !onCircuit);
  if (ranked.length === 0) return NO_MATCH;
  const call =
    ranked.find((one) => shareNumber(one.numbers, numbers)) ??
    ranked.find((one) => !several || one.numbers.length === 0 || numbers.length === 0);
  if (!call) return { reason: 'ambiguous', status: 480 };
  if (!call.transferable) return { reason: 'not-transferable', status: 480 };
  return hasOffer ? { call } : { reason: 'no-offer', status: 488 };
}
