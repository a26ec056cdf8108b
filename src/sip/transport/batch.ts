/** Collects jobs, and runs them in order when `schedule` calls back. One that throws does not cost the others their turn. */
export class Batch {
  private jobs: (() => void)[] = [];

  constructor(private readonly schedule: (run: () => void) => void) {}

  add(job: () => void): void {
    if (this.jobs.push(job) === 1) this.schedule(this.run);
  }

  /** Also runs what is added meanwhile. */
  readonly run = (): void => {
    for (const job of this.jobs) {
      try {
        job();
      } catch (error) {
        queueMicrotask(() => {
          throw error;
        });
      }
    }
    this.jobs = [];
  };
}

// Node's `queueMicrotask` makes an object for the async hooks each time, which a promise does not.
const RESOLVED = Promise.resolve();

/** As soon as the present step has finished. */
export const afterThisStep = (run: () => void): void => void RESOLVED.then(run);
