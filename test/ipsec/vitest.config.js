// For the guest, whose view of the checkout is read-only and whose processes are slow to start.
export default {
  test: {
    include: ['test/ipsec/*.guest.ts'],
    reporters: [['verbose', { summary: false }]],
    pool: 'threads',
    cache: false,
    testTimeout: 400_000,
    hookTimeout: 400_000,
  },
};
