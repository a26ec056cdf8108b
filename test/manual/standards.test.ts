import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/needs.js';
import { read } from '../deploy/files.js';

const ROWS = read('docs/standards.md')
  .split('\n')
  .filter((line) => line.startsWith('| '))
  .map((line) => line.split('|').slice(1, -1));
const fileOf = (name) => `test/${name}${name.endsWith('.guest') ? '' : '.test'}.ts`;

describe('the page on standards', () => {
  it('names only tests that exist', () => {
    const named = ROWS.flatMap((cells) => [...cells.at(-1).matchAll(/`([\w/.-]+)`(?: “([^”]+)”)?/g)]);
    const exists = ([, name, title]) =>
      title
        ? read(fileOf(name)).includes(title)
        : [fileOf(name), `test/${name}`].some((path) => existsSync(join(ROOT, path)));
    expect(named.length).toBeGreaterThan(100);
    expect(named.filter((one) => !exists(one)).map(([text]) => text)).toEqual([]);
  });

  it('has a test for each requirement that it calls met', () => {
    const met = ROWS.filter(([, , verdict]) => verdict?.startsWith(' Met'));
    expect(met.length).toBeGreaterThan(50);
    expect(met.filter((cells) => !cells[3].includes('“'))).toEqual([]);
  });
});
