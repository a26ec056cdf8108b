import { withoutAssertions } from '../../emergency/trust-domain.js';
import type { CallKind, Party } from '../../sip/call/call-kind.js';

// Codes and labels are in the tokens of calls in progress, so they never change.
const PHONE: Party = { label: 'ue', isPhone: true, screenUri: withoutAssertions };
const CORE: Party = { label: 'core', isPhone: false };

export const ORIGINATING: CallKind = { code: 'O', caller: PHONE, callee: CORE, emergency: false };
export const TERMINATING: CallKind = { code: 'T', caller: CORE, callee: PHONE, emergency: false };
export const CALLBACK: CallKind = { ...TERMINATING, code: 'C', outlastsTimer: true };
export const EMERGENCY: CallKind = {
  code: 'S',
  caller: { ...PHONE, label: 'sos' },
  callee: { label: 'ecscf', isPhone: false },
  emergency: true,
  outlastsTimer: true,
};
/** To a test URN. It takes the way of an emergency call, but has no priority, no callback and no 380. */
export const TEST: CallKind = { ...EMERGENCY, code: 'X', test: true };

export const KINDS: readonly CallKind[] = [ORIGINATING, TERMINATING, CALLBACK, EMERGENCY, TEST];
