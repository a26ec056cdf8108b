// Looks for input whose cost grows faster than its length. Each fragment is repeated at each break of a sound text, which
// then goes to its parser; a sample goes through all roles. What is slow is timed again at four times the length.
import { FRAGMENTS } from '../test/support/specimens.js';
import { PARSERS } from './linearity/parsers.js';
import { THROUGH_ROLES } from './linearity/roles.js';

/** Four times this still fits a datagram. */
const BYTES = 15_000;
/** Four times the length costs 4 times as much if the cost is linear, and 16 times if it is quadratic. */
const MOST_GROWTH = 9;
/** Below this, at the full length, growth is lost in noise and holds nobody up. */
const NEGLIGIBLE_MS = 16;
/** Linear or not, one datagram must not hold other calls up for longer. */
const MOST_MS = 250;
const MOST_FAULTS_SHOWN = 3;

const repeated = (fragment) => (bytes) => fragment.repeat(bytes / fragment.length);
/** Items that differ, since a map holds equal ones once. */
const numbered = (before, after) => (bytes) =>
  Array.from({ length: bytes / (before.length + 5 + after.length) }, (_, at) => before + (10_000 + at) + after).join(
    '',
  );
const FILLERS = [...FRAGMENTS.map(repeated), numbered(';', ''), numbered(',', '=a'), numbered(' a', '=""')];

/** With `every`, each break gets only every so-manieth filler, and the next break others. */
function* pumped(text, every = 1) {
  const breaks = [...text.matchAll(/[^\w.-]+|(?<=[^\w.-])\w|^|$/g)].map(({ index }) => index);
  for (const [count, at] of breaks.entries()) {
    // What stands there already is repeated too: a whole parameter, label or element.
    const own = [2, 4].map((span) => text.slice(at, breaks[count + span])).filter(Boolean);
    for (const [index, fill] of [...FILLERS, ...own.map(repeated)].entries()) {
      if ((count + index) % every !== 0) continue;
      const name = `${JSON.stringify(fill(80).slice(0, 16))}… after ${JSON.stringify(text.slice(0, at).slice(-30))}`;
      yield { name, make: (bytes) => text.slice(0, at) + fill(bytes) + text.slice(at) };
    }
  }
}

/** Processor time, which a busy machine does not stretch. The least of some tries leaves the garbage collector out. */
async function millisecondsOf({ prepare, run }, text, tries) {
  let least = Infinity;
  for (let count = 0; count < tries; count++) {
    await prepare?.();
    const before = process.cpuUsage();
    await run(text);
    const { user, system } = process.cpuUsage(before);
    least = Math.min(least, (user + system) / 1000);
  }
  return least;
}

async function examine(subject, make) {
  // Quadratic cost that is not negligible at the full length is at least a sixteenth of that here.
  const small = await millisecondsOf(subject, make(BYTES), 1);
  if (small < NEGLIGIBLE_MS / 16) return {};
  let large = await millisecondsOf(subject, make(4 * BYTES), 1);
  if (large < NEGLIGIBLE_MS) return { large };
  for (const tries of [2, 8]) {
    const again = await millisecondsOf(subject, make(BYTES), tries);
    large = Math.min(large, await millisecondsOf(subject, make(4 * BYTES), tries));
    if (large < NEGLIGIBLE_MS || (large <= MOST_GROWTH * again && large <= (subject.mostMs ?? MOST_MS)))
      return { large };
    if (tries > 2 || large > 2 * MOST_MS)
      return { large, fault: `${again.toFixed(1)} ms, then ${large.toFixed(1)} ms` };
  }
}

const wanted = process.argv[2] ?? '';
const subjects = [...PARSERS, ...THROUGH_ROLES].filter(({ name }) => name.includes(wanted));
if (subjects.length === 0) throw new Error(`No subject has "${wanted}" in its name.`);

const row = (name, ...cells) => console.log(name.padEnd(36) + cells.map((cell) => `${cell}`.padStart(12)).join(''));
const total = { inputs: 0, faults: 0 };
row('', 'inputs', 'at 60 kB', 'slowest, ms', 'faults');
for (const subject of subjects) {
  let [inputs, retimed, slowest, faults] = [0, 0, 0, 0];
  for (const { name, make } of subject.inputs ?? subject.texts.flatMap((text) => [...pumped(text, subject.every)])) {
    const { large, fault } = await examine(subject, make).catch((error) => ({ fault: error.stack }));
    inputs++;
    if (large !== undefined) [retimed, slowest] = [retimed + 1, Math.max(slowest, large)];
    if (fault) console.log(`FAULT ${subject.name}: ${name}: ${fault}`);
    // One cause shows at many places, and each is slow to time.
    if (fault && ++faults === MOST_FAULTS_SHOWN) break;
  }
  row(subject.name, inputs, retimed, retimed > 0 ? slowest.toFixed(1) : '-', faults);
  total.inputs += inputs;
  total.faults += faults;
}
const { user, system } = process.cpuUsage();
console.log(`${total.inputs} inputs, ${total.faults} faults, ${((user + system) / 1e6).toFixed(0)} s of CPU`);
process.exitCode = total.faults > 0 ? 1 : 0;
