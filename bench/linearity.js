// Looks for input whose cost grows faster than its length. Each fragment is repeated at each break of a sound message,
// which then goes through all roles. What is slow at one size is timed again at four times that size.
import { Roles } from '../dist/cli/roles.js';
import { parseConfig } from '../dist/config/load.js';
import { FRAGMENTS, INVITE, REGISTER } from '../test/support/specimens.js';

const BYTES = 12_000;
const SUSPECT_MS = 8;
/** Four times the length costs 4 times as much if the cost is linear, and 16 times if it is quadratic. */
const MOST_GROWTH = 9;

const { config } = parseConfig(
  `pcscf: { listen: "udp:127.0.0.1:5060", core: "sip:127.0.0.1:4060" }
ecscf: { listen: "udp:127.0.0.1:5062", defaultPsap: "sip:127.0.0.1:5070" }
eatf: { listen: "udp:127.0.0.1:5066", eStnSr: "+12375553333" }
lrf: { listen: "udp:127.0.0.1:5064", psaps: { north: "sip:127.0.0.1:5071" }, rules: [{ psap: north, civic: { A1: Wien } }] }`,
  '.',
);

/** No socket is opened and no timer runs. The roles are made anew now and then, to forget the calls. */
async function start() {
  const receivers = new Map();
  const network = {
    bindDatagram: async ({ port }, receive) => (receivers.set(port, receive), { port, send() {}, close() {} }),
    connect: () => ({ attach() {}, write() {}, end() {}, destroy() {} }),
  };
  const clock = { now: Date.now, after: () => ({ cancel() {} }) };
  const observe = (_, event) => {
    if (event.type === 'exception') faults.push(event.error.stack);
  };
  await new Roles(config, { clock, network, dns: {}, secret: 'bench', observe }).start();
  return receivers.get(5060);
}

const faults = [];
let [receive, count] = [undefined, 0];

async function millisecondsOf(text) {
  if (count++ % 200 === 0) receive = await start();
  const bytes = Buffer.from(text.replaceAll('%ID%', `n${count}`), 'latin1');
  const before = process.cpuUsage();
  receive(bytes, { address: '127.0.0.1', port: 5080 });
  await new Promise(setImmediate);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

const least = async (text) =>
  Math.min(await millisecondsOf(text), await millisecondsOf(text), await millisecondsOf(text));

let worst = 0;
for (const text of [INVITE, REGISTER]) {
  for (const { index } of text.matchAll(/[^\w.-]+|(?<=[^\w.-])\w/g)) {
    for (const fragment of FRAGMENTS) {
      const pumped = (bytes) => text.slice(0, index) + fragment.repeat(bytes / fragment.length) + text.slice(index);
      if ((await millisecondsOf(pumped(BYTES))) < SUSPECT_MS) continue;
      const small = await least(pumped(BYTES));
      if (small < SUSPECT_MS / 2) continue;
      const large = await least(pumped(4 * BYTES));
      worst = Math.max(worst, large);
      if (large <= MOST_GROWTH * small) continue;
      const place = `${JSON.stringify(fragment)} after ${JSON.stringify(text.slice(Math.max(index - 30, 0), index))}`;
      faults.push(`${place}: ${small.toFixed(0)} ms, then ${large.toFixed(0)} ms`);
    }
  }
}
console.log(
  [...faults, `${count} messages, ${faults.length} faults; the slowest took ${worst.toFixed(0)} ms`].join('\n'),
);
process.exitCode = faults.length > 0 ? 1 : 0;
