/** Says what skipped tests were missing. With FAIL_ON_SKIP set, as in CI, a skipped test fails the run. */
export class SkipReporter {
  onTestRunEnd(modules) {
    const counts = new Map();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const why = test.result().note ?? `no reason given in ${module.relativeModuleId}`;
        counts.set(why, (counts.get(why) ?? 0) + 1);
      }
    }
    for (const [why, count] of counts) console.log(`Skipped ${count}: ${why}`);
    if (counts.size > 0 && process.env.FAIL_ON_SKIP) {
      console.error('FAIL_ON_SKIP is set, and tests were skipped.');
      process.exitCode = 1;
    }
  }
}
