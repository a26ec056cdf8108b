import { G711, speechOf } from '../media/codecs.js';
import type { RelayPolicy } from '../media/policy.js';
import { audioEndpoint } from '../media/streams.js';
import { isPsap } from './call-kinds.js';

/**
 * An MSC's leg passes no P-CSCF, but the EATF's update of the PSAP passes us. So we relay a call from the offer that
 * moves the caller's audio elsewhere, in a session that the release of the phone's old leg does not touch.
 */
export const transferMedia = (anchors: () => boolean): RelayPolicy => ({
  name: 'ecscf',
  reportsDirect: false,
  covers: ({ kind }) => isPsap(kind.callee) && anchors(),
  takes({ sender, sdp, previous, isInitial }) {
    if (sender !== 'caller' || isInitial) return false;
    if (!previous) return !speechOf(sdp).some(({ name }) => G711.includes(name));
    const [before, now] = [audioEndpoint(previous), audioEndpoint(sdp)];
    return now !== undefined && now !== before;
  },
  psapOf: () => 'callee',
});
