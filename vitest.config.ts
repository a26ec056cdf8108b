import { defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These need a binary that no package provides: npm run test:drachtio
    exclude: ['test/drachtio-server/**'],
    reporters: ['default', new SkipReporter()],
    // The interop tests start several programs each.
    maxWorkers: 2,
    // Limits for a test that hangs, far above what any needs on a busy machine.
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
