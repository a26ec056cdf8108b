import { defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.js';

/** These start the built program or replace modules, so each file gets a process of its own. */
const ISOLATED = [
  'test/{cli,deploy,fault-injection,interop}/**/*.test.ts',
  'test/drachtio/control.test.ts',
  'test/manual/guides.test.ts',
  'test/ops/console/browser.test.ts',
];

export default defineConfig({
  test: {
    reporters: ['default', new SkipReporter()],
    // The interop tests start several programs each.
    maxWorkers: 2,
    // Limits for a test that hangs, far above what any needs on a busy machine.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: 'in-process',
          include: ['test/**/*.test.ts'],
          // drachtio-server needs a binary that no package provides: npm run test:drachtio
          exclude: [...ISOLATED, 'test/drachtio-server/**'],
          // A worker loads the source once for all its files. That would take longer than most files' tests.
          isolate: false,
          restoreMocks: true,
          unstubEnvs: true,
          unstubGlobals: true,
        },
      },
      { extends: true, test: { name: 'isolated', include: ISOLATED } },
    ],
  },
});
