// Loads the product and Kamailio with SIPp. Run it with `npm run bench`; docs/performance.md has the method.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import * as cases from './calls/cases.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rate: { type: 'string', default: '1000' },
    'warm-up': { type: 'string', default: '35' },
    seconds: { type: 'string', default: '20' },
    only: { type: 'string', default: '' },
  },
});
const names = positionals.length > 0 ? positionals : ['compare', 'limit'];
const unknown = names.find((name) => !(name in cases));
if (unknown) throw new Error(`There is no case "${unknown}". The cases are ${Object.keys(cases).join(', ')}.`);

const options = { rate: Number(values.rate), warmUp: Number(values['warm-up']), seconds: Number(values.seconds) };
console.log(`${cpus()[0].model}, Node.js ${process.version}, ${JSON.stringify(options)}`);
for (const name of names) {
  const { rows, verdict } = await cases[name](options, (title) => new RegExp(values.only).test(title));
  console.log(`\n${name}`);
  console.table(rows);
  if (verdict) console.log(`${verdict.met ? 'Met' : 'NOT MET'}: ${verdict.requirement}`);
  if (verdict?.met === false) process.exitCode = 1;
}
