import fc from 'fast-check';
import { expect, it } from 'vitest';
import { newIsoFormat } from '../../src/ops/iso-time.js';

it('writes a time as toISOString does, in whatever order times come', () => {
  const format = newIsoFormat();
  const midnight = Date.UTC(2028, 1, 29);
  const times = fc.oneof(fc.integer({ min: midnight - 1001, max: midnight + 1001 }), fc.integer({ min: 0, max: 4e12 }));
  fc.assert(
    fc.property(times, (time) => void expect(format(time)).toBe(new Date(time).toISOString())),
    { seed: 1, numRuns: 2000 },
  );
});
