// Stands in for `ip -oneline -batch -` and the kernel's tables, which it keeps in the file that it is given. It protects
// nothing. Each command is appended to that file's `.log`.
import console from 'node:console';
import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import process from 'node:process';
import { createInterface } from 'node:readline';

const file = process.argv[2];
const prefix = (address) => (address.includes('/') ? address : `${address}/${address.includes(':') ? 128 : 32}`);
const selector = (text) => text.replace(/(src|dst) (\S+)/g, (_all, end, address) => `${end} ${prefix(address)}`);
const spiOf = (text) =>
  `0x${Number(/ spi (\w+)/.exec(text)[1])
    .toString(16)
    .padStart(8, '0')}`;
const mark = (text) => `proto esp spi ${spiOf(text)} ${/reqid \d+/.exec(text)} mode transport`;

function policy(text) {
  const [, selects, direction, rest] = /^(.*?) dir (\w+) ?(.*)/.exec(text);
  const [action, template] = rest.split(' tmpl ');
  const id = `${selector(selects)} \\\tdir ${direction}`;
  const ends = /^src \S+ dst \S+/.exec(template) ?? 'src 0.0.0.0 dst 0.0.0.0';
  return [id, template && `${id} ${action} ptype main \\\ttmpl ${ends}\\\t\t${mark(template)}\\`];
}

function state(text) {
  const [ends] = /^src \S+ dst \S+/.exec(text);
  const selects = text.split(' sel ')[1];
  const line = selects && `${ends}\\\t${mark(text)}\\\treplay-window 32 \\\tsel ${selector(selects)} \\`;
  return [`${ends} ${spiOf(text)}`, line];
}

for await (const command of createInterface({ input: process.stdin })) {
  appendFileSync(`${file}.log`, `${command}\n`);
  const [, kind, verb, text] = /^xfrm (policy|state) (\w+) ?(.*)/.exec(command) ?? [];
  const tables = JSON.parse(readFileSync(file, 'utf8'));
  if (!kind) console.log('1: lo: <LOOPBACK,UP,LOWER_UP>');
  else if (verb === 'list') for (const line of Object.values(tables[kind])) console.log(line);
  else {
    const [id, line] = { policy, state }[kind](text);
    if (verb === (id in tables[kind] ? 'add' : 'delete')) {
      console.error(`RTNETLINK answers: ${verb === 'add' ? 'File exists' : 'No such file or directory'}`);
      process.exit(1);
    }
    tables[kind][id] = line;
    writeFileSync(`${file}.new`, JSON.stringify(tables));
    renameSync(`${file}.new`, file);
  }
}
