import type { RelayPolicy } from '../../media/policy.js';
import { hasRtp } from '../../media/streams.js';
import { CALLBACK } from '../calls/call-kinds.js';

/** The P-CSCF relays each call with RTP from its first offer. One that has had to go direct stays so. */
export const phoneMedia: RelayPolicy = {
  name: 'pcscf',
  reportsDirect: true,
  covers: () => true,
  takes: ({ previous, sdp }) => previous === undefined && hasRtp(sdp),
  psapOf: ({ kind }) => (kind.emergency ? 'callee' : kind === CALLBACK ? 'caller' : undefined),
};
