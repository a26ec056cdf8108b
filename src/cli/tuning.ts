import { setFlagsFromString } from 'node:v8';

/**
 * A few objects from each place in our code outlive a call, and V8 would then make all from that place in the old
 * generation. Dead there, they keep the young ones that they point to alive, which makes each collection three times as long.
 */
export function tuneCollector(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}
