import type { Clock } from '../sip/clock.js';

/** The result of `work`, or undefined if it fails or takes longer. */
export function within<Result>(clock: Clock, ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve) => {
    const timer = clock.after(ms, () => resolve(undefined));
    void work.then(resolve, () => resolve(undefined)).finally(() => timer.cancel());
  });
}
