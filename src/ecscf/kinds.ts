import type { CallKind, Party } from '../sip/call/kind.js';

const party = (label: string): Party => ({ label, isPhone: false });
const psap = (label: string): Party => ({ ...party(label), mayBeBehindNat: true });

// Codes and labels are in the tokens of calls in progress, so they never change.
const CORE = party('core');
const EMERGENCY = { emergency: true, outlastsTimer: true };

export const TO_PSAP: CallKind = { code: 'P', caller: CORE, callee: psap('psap'), ...EMERGENCY };
/** The caller's identity and location are withheld. */
export const TO_PSAP_IN_PRIVATE: CallKind = {
  code: 'W',
  caller: party('privatecore'),
  callee: psap('privatepsap'),
  ...EMERGENCY,
};
/** The EATF hands it back as a call of its own. */
export const TO_EATF: CallKind = { code: 'A', caller: CORE, callee: CORE, ...EMERGENCY };

export const KINDS: readonly CallKind[] = [TO_PSAP, TO_PSAP_IN_PRIVATE, TO_EATF];

export const isPsap = (one: Party): boolean => one === TO_PSAP.callee || one === TO_PSAP_IN_PRIVATE.callee;
