import { BaseSequencer } from 'vitest/node';

/** The files share one kernel, and `ipsec.guest.ts` needs it without modules. */
class ByName extends BaseSequencer {
  sort(files) {
    return files.toSorted((one, other) => one.moduleId.localeCompare(other.moduleId));
  }
}

// For the guest, whose view of the checkout is read-only and whose processes are slow to start.
export default {
  test: {
    include: ['test/ipsec-kernel/*.guest.ts'],
    reporters: [['verbose', { summary: false }]],
    pool: 'threads',
    fileParallelism: false,
    sequence: { sequencer: ByName },
    cache: false,
    testTimeout: 400_000,
    hookTimeout: 400_000,
  },
};
