/** Seeded chance, by mulberry32. */
export function dice(seed) {
  function next() {
    let mixed = Math.imul((seed = (seed + 0x6d2b79f5) | 0) ^ (seed >>> 15), seed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }
  const upTo = (limit) => Math.floor(next() * limit);
  return { upTo, chance: (share) => next() < share, oneOf: (...items) => items[upTo(items.length)] };
}
