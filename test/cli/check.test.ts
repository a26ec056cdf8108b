import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT } from '../support/needs.js';
import { silentPeer } from '../support/ports.js';
import { configFile, runProgram } from '../support/program.js';

const check = (file, options) => runProgram(['check', '--config', file], options);

describe('check', () => {
  test('exits with 0 for a sound configuration, even while its port is in use', async () => {
    const { port } = await silentPeer('udp');
    const file = configFile({ lrf: { listen: [`udp:127.0.0.1:${port}`] } });
    expect(await check(file)).toEqual({
      code: 0,
      stdout: `Loaded lrf: 0 rules, 0 areas, 0 cells\n${file}: ok\n`,
      stderr: '',
    });
  });

  test('exits with 1, and gives the file, line, key and cause of every fault', async () => {
    const file = configFile(
      ['pcscf:', '  unregistered: perhaps', 'ecscf:', '  defaultPsap: sip:a@127.0.0.1', '  lfr: []'].join('\n'),
    );
    const { code, stdout, stderr } = await check(file);
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(stderr.trimEnd().split('\n')).toEqual([
      `${file}:2: pcscf.unregistered: "perhaps" is not one of allow, redirect, ignore`,
      expect.stringContaining(`${file}:5: ecscf.lfr: unknown key`),
    ]);
  });

  test('shows a warning, and still exits with 0', async () => {
    const file = configFile({ pcscf: { listen: ['udp:127.0.0.1:5060'] } });
    const { code, stderr } = await check(file);
    expect(code).toBe(0);
    expect(stderr).toMatch(/^\S+:1: warning: pcscf: .*every emergency call gets a 380\n$/);
  });

  test('names a file that is not there as it was given', async () => {
    expect(await check('absent.yaml', { cwd: temporaryFolder() })).toEqual({
      code: 1,
      stdout: '',
      stderr: 'absent.yaml: cannot be read: no such file\n',
    });
  });
});

describe('the examples', () => {
  const folder = join(ROOT, 'examples');
  const examples = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.yaml'));

  test.each(examples)('%s passes check without a warning', async (name) => {
    expect(await check(name, { cwd: folder })).toEqual({
      code: 0,
      stdout: expect.stringContaining(`\n${name}: ok\n`),
      stderr: '',
    });
  });

  test('listen on loopback and send to loopback, so that trying one calls nobody', () => {
    const texts = examples.map((name) => readFileSync(join(folder, name), 'utf8')).join('\n');
    const hosts = [...texts.matchAll(/\b(?:sips?|udp|tcp|tls):(?:[\w-]+@)?([\w.[\]-]+)/g)].map((match) => match[1]);
    expect(new Set(hosts)).toEqual(new Set(['127.0.0.1']));
  });
});
