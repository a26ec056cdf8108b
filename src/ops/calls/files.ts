import type { Clock, Timer } from '../../sip/clock.js';

/** Records hold personal data. */
export const FILE_MODE = 0o640;

export function unlessMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  return undefined;
}

/** Undefined if it is not JSON. */
export function parseLine(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Undefined if the time runs out first: a disk that hangs must hold up neither the start nor the stop. */
export async function within<Result>(ms: number, clock: Clock, work: Promise<Result>): Promise<Result | undefined> {
  let limit: Timer | undefined;
  const late = new Promise<undefined>((done) => (limit = clock.after(ms, () => done(undefined))));
  return Promise.race([work, late]).finally(() => limit?.cancel());
}
