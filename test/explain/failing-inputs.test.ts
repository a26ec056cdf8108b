import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { checkExpectedRoutes } from '../../src/explain/expected-routes.js';
import { Explainer } from '../../src/explain/explainer.js';
import { needs, shared, sharedFiles } from '../support/needs.js';

const failing = (name) => shared('failing-inputs', name);
const config = () => loadConfig(failing('site.yaml')).config;

describe('the files that an earlier release got wrong', () => {
  needs(sharedFiles('failing-inputs'));

  it.each([
    ['ngrep-plain.txt', { psap: 'south', packets: [1] }],
    ['fragmented.pcap', { psap: 'south', packets: [1, 2] }],
    ['options-first.pcap', { psap: 'south', packets: [2] }],
    ['wrong-boundary.sip', { psap: 'south' }],
    ['address-as-number.sip', { outcome: 'reject', service: null }],
  ])('%s gives %j', (name, expected) => {
    expect(new Explainer(config()).explain({ request: readFileSync(failing(name)) })).toMatchObject(expected);
  });

  it('expected routes test the number under "dialled"', () => {
    expect(checkExpectedRoutes(failing('routes-dialled.csv'), config()).findings).toMatchObject([
      { severity: 'fault', line: 2, cause: 'expected the PSAP north, but the call goes to fire' },
    ]);
  });

  it('expected routes take the cell from the columns of a cell table', () => {
    expect(checkExpectedRoutes(failing('routes-cell-columns.csv'), config()).findings).toEqual([]);
  });
});
