import type { Clock } from '../sip/clock.js';

/** Settles as `work` does, or with undefined if that takes longer. */
export function withTimeout<Result>(clock: Clock, ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const timer = clock.after(ms, () => resolve(undefined));
    void work.then(resolve, reject).finally(() => timer.cancel());
  });
}
