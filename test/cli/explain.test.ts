import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { invite, ipv4, OPTIONS, pcap, UDP, udp } from '../explain/capture/packets.js';
import { SITE_FILE } from '../explain/site.js';
import { saved, temporaryFolder } from '../support/cleanup.js';
import { runProgram, startProgram } from '../support/program.js';

const config = ['--config', SITE_FILE];

describe('explain', () => {
  test('prints one object for a request in a file saved as UTF-16', async () => {
    const file = saved('call.txt', Buffer.from('\ufeffINVITE tel:110 SIP/2.0\r\n', 'utf16le'));
    const { code, stdout } = await runProgram(['explain', ...config, '--json', file]);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      0,
      { outcome: 'route', service: 'urn:service:sos.police', psap: 'police' },
    ]);
  });

  test('says which packet it took of a packed capture on standard input', async () => {
    const child = startProgram(['explain', ...config, '-'], { stdin: 'pipe' });
    child.process.stdin.end(gzipSync(pcap([OPTIONS, invite({ uri: 'tel:110' })].map((one) => ipv4(UDP, udp(one))))));
    await child.ended;
    expect(child.output).toMatch(/^Input +packet 2, UDP .*^Outcome +route to police\n$/ms);
  });

  test('prints the exact 380', async () => {
    const { stdout } = await runProgram(['explain', ...config, '--number', '118']);
    expect(stdout).toMatch(
      /^Outcome +redirect\n\nSIP\/2\.0 380 .*<urn:service:sos\.marine>.*Hang up &amp; dial again/ms,
    );
  });

  test('takes coordinates south of the equator', async () => {
    const { stdout } = await runProgram(['explain', ...config, '--coordinates', '-34.4,150.9']);
    expect(stdout).toMatch(/^Outcome +route to south$/m);
  });

  test.each([
    [[], 'give a file'],
    [['nowhere.sip'], 'nowhere.sip: no such file'],
    [['--coordinates', '48,2,16,4'], 'is not a latitude and a longitude'],
  ])('fails on %j', async (args, cause) => {
    expect(await runProgram(['explain', ...config, ...args])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(cause),
    });
  });
});

describe('check --routes', () => {
  test('passes a table as a spreadsheet saves it', async () => {
    const folder = temporaryFolder();
    saved('gas.sip', 'INVITE urn:service:sos.gas SIP/2.0\n', folder);
    const rows = [
      'Expected routes;;;',
      'Number;Cell;Latitude;Longitude;Request;PSAP;Outcome;Note',
      '112;999-70-0001-0000001;;;;North;;town hall',
      ';;;;;;;',
      '112;;-34,4;150,9;;south',
      ';;;;gas.sip;default',
      '140;;;;;;redirect',
    ];
    const { code, stdout } = await runProgram([
      'check',
      ...config,
      '--routes',
      saved('routes.csv', `\ufeff${rows.join('\r\n')}`, folder),
    ]);
    expect([code, stdout]).toEqual([0, expect.stringContaining('all 4 expected routes hold')]);
  });

  test('runs every table that it is given, and warns of any other flag that it drops', async () => {
    const [wrong, right] = ['north', 'police'].map((psap) => saved('routes.csv', `number,psap\n110,${psap}\n`));
    const both = await runProgram(['check', ...config, '--routes', wrong, '--routes', right]);
    expect(both).toMatchObject({ code: 1, stderr: expect.stringContaining('expected the PSAP north') });
    const twice = await runProgram(['explain', ...config, '--number', '110', '--number', '112']);
    expect(twice).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("--number is given as '110' and as '112'"),
    });
  });

  test('names each row that goes elsewhere or cannot be read', async () => {
    const file = saved('routes.csv', 'number,psap\n110,police\n110,north\n140,north\n1.2E+10,north\n112,\n');
    const { code, stderr } = await runProgram(['check', ...config, '--routes', file]);
    expect([code, ...stderr.trimEnd().replaceAll(file, '').split('\n')]).toEqual([
      1,
      ':3: expected the PSAP north, but the call goes to police',
      expect.stringMatching(/^:4: expected the PSAP north, but the outcome is redirect/),
      expect.stringMatching(/^:5: a spreadsheet has made/),
      ':6: the row expects neither a psap nor an outcome',
    ]);
  });

  test.each([
    ['number,psap\n', 'no rows'],
    ['number,cel,psap\n112,999-70-1-1,default\n', 'the column "cel"'],
    ['112,north\n', 'no header row'],
  ])('fails on %j', async (text, cause) => {
    const { code, stderr } = await runProgram(['check', ...config, '--routes', saved('routes.csv', text)]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(cause)]);
  });
});
