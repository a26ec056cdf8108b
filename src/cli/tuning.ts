import { setFlagsFromString } from 'node:v8';

export function tuneCollector(): void {
  // A few objects from each place in our code outlive a call, and V8 would then make all from that place in the old
  // generation. Dead there, they keep the young ones that they point to alive, which makes each collection three times as long.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // On a host with memory to spare, V8 would let the old generation grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=75');
}
