/** In a stored value, a number under such a name is a time of the clock, unless it is 0. */
const NAMES_A_TIME = /^(?:at|until)$|[a-z](?:At|Until|Ends)$/;
/** Nothing is written in the future, so this much is no chance. */
const CLEARLY_AHEAD_MS = 60_000;

function shiftIn(value: unknown, ms: number, name = ''): unknown {
  if (typeof value === 'number') return value !== 0 && NAMES_A_TIME.test(name) ? value + ms : value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => shiftIn(item, ms));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, shiftIn(item, ms, key)]));
}

/** A copy with its expiry and every time in its value later by `ms`. Memory has times of the clock, and a store wall time. */
export const shiftTimes = <Data extends object>(data: Data, ms: number): Data =>
  ms === 0 ? data : (shiftIn(data, ms) as Data);

/**
 * After our wall clock has stepped by `stepMs`: whether a writer had the time that we have now, and not the one we had.
 * `leadMs` is how far its latest write was ahead of our wall clock when we read it.
 */
export const hadRightTime = (leadMs: number, stepMs: number): boolean =>
  stepMs > 0 ? leadMs > Math.min(stepMs / 2, CLEARLY_AHEAD_MS) : leadMs < stepMs / 2;
