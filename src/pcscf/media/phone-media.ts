import type { RelayPolicy } from '../../media/policy.js';
import { CALLBACK, EMERGENCY } from '../calls/kinds.js';

/** The P-CSCF relays every call from its first offer. One that has had to go direct stays so. */
export const phoneMedia: RelayPolicy = {
  name: 'pcscf',
  reportsDirect: true,
  covers: () => true,
  takes: ({ previous }) => previous === undefined,
  psapOf: ({ kind }) => (kind === EMERGENCY ? 'callee' : kind === CALLBACK ? 'caller' : undefined),
};
