import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { temporaryFolder } from '../support/cleanup.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/ports.js';
import { runProgram, startLab, startProgram } from '../support/program.js';
import { rtpengineCommand } from '../support/third-party/rtpengine.js';
import { invite, scrape } from './peers.js';

describe('lab', () => {
  test('--once needs no file, shows what happened to each call and why, and exits with 0', async () => {
    const { code, stdout, stderr } = await runProgram(['lab', '--once'], { cwd: temporaryFolder() });
    expect({ code, stderr }, stdout).toEqual({ code: 0, stderr: '' });
    expect(stdout.split('\n\n')).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/matches by cell: PSAP north.*got 200 OK from <tel:112>\n {2}ok$/s),
        expect.stringMatching(/matches by service: PSAP police.*got 200 OK.*ok$/s),
        expect.stringMatching(/LoST server: notFound.*rule 0 matches by area: PSAP south.*ok$/s),
        expect.stringMatching(/rule 1 matches by civic: PSAP south.*ok$/s),
        expect.stringMatching(/line 2 of the cell table matches by cell-table: PSAP south.*ok$/s),
        expect.stringMatching(/line 3 of the cell table matches by cell-area: PSAP north.*ok$/s),
        expect.stringMatching(/LoST maps the geodetic location: PSAP west.*ok$/s),
        expect.stringMatching(/sip:east@\S+ failed \(timeout\).*sip:east-backup@\S+ answered.*ok$/s),
        expect.stringMatching(/reason handling-redirect.*got 380.*<type>emergency<\/type>.*ok$/s),
      ]),
    );
    expect(stdout).toMatch(/\n(\d+) of \1 scenarios went as they should\.\n$/);
  });

  describe('with rtpengine', () => {
    needs(rtpengineCommand());

    test('--once shows a transcoded call', async () => {
      const { code, stdout } = await runProgram(['lab', '--once']);
      expect(code, stdout).toBe(0);
      expect(stdout).toMatch(
        /offered AMR-WB, PCMA, PCMU.*answered with AMR-WB,.*hears 4[2-5]\d Hz through rtpengine\n {2}ok/s,
      );
    });
  });

  test('--once says so when rtpengine is not installed', async () => {
    const { code, stdout } = await runProgram(['lab', '--once'], { env: { PATH: temporaryFolder() } });
    expect([code, stdout]).toEqual([
      0,
      expect.stringContaining('No transcoded call was shown: rtpengine is not installed'),
    ]);
  });

  test('keeps serving where its last lines say, until it is interrupted', async () => {
    const port = await freePort();
    const { child, dial, metrics } = await startLab(['--port', String(port)]);
    expect(dial).toBe(`sip:112@127.0.0.1:${port}`);

    const answers = async () => (await scrape(metrics))['sos_cscf_psap_answers_total{psap="north"}'];
    const before = await answers();
    expect((await invite(port, dial)).status).toBe(200);
    expect(await answers()).toBe(before + 1);
    expect(await child.stop('SIGINT')).toEqual({ code: 0, signal: null });
  });

  test('--once ends without a stack trace when its reader leaves early, as head does', async () => {
    const child = startProgram(['lab', '--once']);
    await child.prints(/running on loopback/);
    await once(child.process.stdout.destroy(), 'close');
    expect({ ...(await child.ended), stderr: child.stderr }).toEqual({ code: 0, signal: null, stderr: '' });
  });
});
