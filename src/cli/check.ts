import { type Finding, formatFinding } from '../config/finding.js';
import { loadConfig } from '../config/load.js';
import { unwritableRecords } from '../config/records-advice.js';
import { checkExpectedRoutes } from '../explain/expected-routes.js';
import { describeSummary, review } from '../explain/review.js';
import { printable } from '../explain/terminal-text.js';
import { StartupError } from '../config/startup-error.js';

export interface CheckOptions {
  readonly config: string;
  /** Tables of expected routes. */
  readonly routes?: readonly string[];
  /** Files and folders of call records. */
  readonly replay?: readonly string[];
  readonly all?: boolean;
}

/** Settles when the lines are written, so that a slow reader costs no memory. A line end within one is from outside. */
const print = (lines: readonly string[]): Promise<void> =>
  new Promise((done) => {
    process.stdout.write(lines.map((line) => `${printable(line).replaceAll('\n', '?')}\n`).join(''), () => done());
  });

export async function check({ config: file, routes, replay, all }: CheckOptions): Promise<number> {
  if (all && !replay) throw new StartupError('--all goes with --replay');
  /** True if none is a fault. */
  const report = (some: readonly Finding[]): boolean => {
    for (const finding of some) console.error(printable(formatFinding(file, finding)));
    return some.every(({ severity }) => severity !== 'fault');
  };
  const { config, findings, locate } = loadConfig(file);
  report(findings);
  if (!config) return 1;
  const { summary, findings: advice } = review(config);
  report([...advice, ...(await unwritableRecords(config))].map(locate));
  await print(describeSummary(summary));

  const verdicts = ['ok'];
  let passes = true;
  if (routes !== undefined) {
    const tables = routes.map((table) => checkExpectedRoutes(table, config));
    passes = report(tables.flatMap((table) => table.findings));
    verdicts.push(`all ${tables.reduce((sum, { count }) => sum + count, 0)} expected routes hold`);
  }
  if (replay) {
    const { replayRecords } = await import('../explain/replay/replay.js');
    const output = { progress: console.error, moved: all ? print : undefined };
    const { tally, findings: ofFiles } = await replayRecords(replay, config, output);
    passes = report(ofFiles) && tally.moved.total === 0 && passes;
    await print(tally.lines());
    verdicts.push('no call that was replayed goes elsewhere');
  }
  if (passes) await print([`${file}: ${verdicts.join('; ')}`]);
  return passes ? 0 : 1;
}
