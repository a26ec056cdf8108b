import type { CallKind, Party } from '../sip/call/call-kind.js';

const party = (label: string): Party => ({ label, isPhone: false });
const psap = (label: string): Party => ({ ...party(label), mayBeBehindNat: true });

// Codes and labels are in the tokens of calls in progress, so they never change.
const CORE = party('core');
const EMERGENCY = { emergency: true, outlastsTimer: true };

export const TO_PSAP: CallKind = { code: 'P', caller: CORE, callee: psap('psap'), ...EMERGENCY };
/** The caller's identity and location are withheld. */
const TO_PSAP_IN_PRIVATE: CallKind = {
  code: 'W',
  caller: party('privatecore'),
  callee: psap('privatepsap'),
  ...EMERGENCY,
};
/** The EATF hands it back as a call of its own. */
export const TO_EATF: CallKind = { code: 'A', caller: CORE, callee: CORE, ...EMERGENCY };

const TEST: CallKind = { ...TO_PSAP, code: 'X', test: true };
const TEST_IN_PRIVATE: CallKind = { ...TO_PSAP_IN_PRIVATE, code: 'Y', test: true };

export const KINDS: readonly CallKind[] = [TO_PSAP, TO_PSAP_IN_PRIVATE, TO_EATF, TEST, TEST_IN_PRIVATE];

export function kindToPsap(isPrivate: boolean, isTest = false): CallKind {
  if (isTest) return isPrivate ? TEST_IN_PRIVATE : TEST;
  return isPrivate ? TO_PSAP_IN_PRIVATE : TO_PSAP;
}

export const isInPrivate = ({ caller }: CallKind): boolean => caller === TO_PSAP_IN_PRIVATE.caller;

export const isPsap = (one: Party): boolean => one === TO_PSAP.callee || one === TO_PSAP_IN_PRIVATE.callee;
