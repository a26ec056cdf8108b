import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { accessInfoOf } from '../../src/explain/question.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT } from '../support/needs.js';

/** In place of SIPp is a script that fails with its arguments, which `call` then prints. */
function call(...words) {
  const bin = temporaryFolder();
  writeFileSync(join(bin, 'sipp'), '#!/bin/sh\necho "$@" >&2; exit 1', { mode: 0o755 });
  const env = { PATH: `${bin}:${process.env.PATH}` };
  const { status, stdout, stderr } = spawnSync(join(ROOT, 'examples/test-peers/call'), words, {
    env,
    encoding: 'utf8',
  });
  const keys = Object.fromEntries([...stdout.matchAll(/-key (\S+) (\S+)/g)].map(([, key, value]) => [key, value]));
  return { status, stderr, ...keys };
}

it.each([
  '001-01-04B0-0006401',
  '001-01-1-ff',
  '001-01-0004B0-000064001',
  '999-70-tac100-enb11-cell1',
  '310-260-TAC0100-ENB08-CELL0',
  '001-01-tac70000-eci25601',
  '001-01-tac1200-gnb100/24-cell1',
  '001-01-tac1200-nci68719476734',
])('the test phone sends %s as explain reads it', (text) => {
  const { access, cell, dialled } = call('127.0.0.1:5060', text);
  expect([dialled, `${access};utran-cell-id-3gpp=${cell}`]).toEqual(['urn:service:sos', accessInfoOf(text)]);
});

it.each([
  '',
  'north',
  '001-01-04B0',
  '001-01-04B0-0003',
  '001-01-lac1-ci3',
  '001-01-tac1-enb1',
  '001-01-tac1-enb1-cell256',
  '001-01-tac1-eci268435456',
  '001-01-tac16777216-eci1',
  '001-01-tac1-gnb1/32-cell16',
])('the test phone refuses the cell "%s"', (text) => {
  expect(call('127.0.0.1:5060', text)).toEqual({
    status: 2,
    stderr: expect.stringContaining('is not a 4G or 5G cell'),
  });
});

it('the test phone dials a number or a service', () => {
  const dial = (number) => call('-n', number, '127.0.0.1:5060', '001-01-tac1-eci1');
  expect(dial('110').dialled).toBe('tel:110');
  expect(dial('urn:service:sos.fire').dialled).toBe('urn:service:sos.fire');
  expect(dial('police')).toMatchObject({ status: 2, stderr: 'police is neither a number nor a service URN\n' });
});
