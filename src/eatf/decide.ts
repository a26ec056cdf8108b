import { readDialled } from '../emergency/dialled.js';
import { unescape } from '../sip/message/syntax.js';
import { withoutVisualSeparators } from '../sip/message/uri.js';

const digits = (number: string): string => number.replace(/^(?:\+|00|011)/, '');

/** As a tel or a SIP URI, with any separators, with or without an international prefix, or as a local number in its context. */
export function isEStnSr(requestUri: string, eStnSr: string): boolean {
  const dialled = readDialled(requestUri);
  if (!dialled || !('number' in dialled)) return false;
  const context = withoutVisualSeparators(/;phone-context=(\+[\d.()-]+)/i.exec(unescape(requestUri))?.[1] ?? '');
  return [dialled.number, context + dialled.number].some((number) => digits(number) === digits(eStnSr));
}

export interface Candidate {
  readonly onCircuit: boolean;
  readonly transferable: boolean;
}

export type TransferDecision<Call> =
  | { readonly call: Call }
  | {
      readonly call?: never;
      readonly reason: 'no-match' | 'ambiguous' | 'not-transferable' | 'no-offer';
      readonly status: number;
    };

/** `matches` holds the calls under each of the INVITE's keys, the better key first. A guess could give a caller another's call. */
export function decideTransfer<Call extends Candidate>(
  matches: readonly (readonly Call[])[],
  hasOffer: boolean,
): TransferDecision<Call> {
  const found = matches.map((calls) => calls.filter(({ onCircuit }) => !onCircuit)).find((calls) => calls.length > 0);
  const [call, another] = found ?? [];
  if (!call) return { reason: 'no-match', status: 480 };
  if (another) return { reason: 'ambiguous', status: 480 };
  if (!call.transferable) return { reason: 'not-transferable', status: 480 };
  return hasOffer ? { call } : { reason: 'no-offer', status: 488 };
}
