import fc from 'fast-check';
import { expect, it } from 'vitest';
import { TransientMap } from '../../src/sip/transient-map.js';

it('a TransientMap holds what a Map would, in the same order, however often it is renewed', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(8)), { minLength: 500, maxLength: 600 });
  fc.assert(
    fc.property(steps, (all) => {
      const [ours, plain] = [new TransientMap(), new Map()];
      all.forEach(([adds, key], value) => {
        if (adds) for (const map of [ours, plain]) map.set(key, value);
        else if (ours.delete(key) !== plain.delete(key)) throw new Error(`The deletion of ${key} differs.`);
      });
      expect([ours.size, ...ours]).toEqual([plain.size, ...plain]);
    }),
    { seed: 1, numRuns: 20 },
  );
});
