import { spawnSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { afterSuite } from '../support/cleanup.js';
import { command, needs } from '../support/needs.js';
import { until } from '../support/process.js';
import { startLab } from '../support/program.js';
import { startPrometheus } from './compose-lab.js';

describe('the lab, after its scenarios', () => {
  const present = needs(command('prometheus'), command('promtool', 'prometheus'));
  const cleanup = afterSuite();
  let metrics;

  beforeAll(async () => {
    if (present) ({ metrics } = await startLab(undefined, { cleanup }));
  });

  test('has metrics in which promtool finds nothing to remark', async () => {
    const input = await (await fetch(metrics)).text();
    expect(input).toMatch(/^sos_cscf_transfers_total\{result="completed"\} [1-9]/m);
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
    expect({ status, remarks: stdout + stderr }).toEqual({ status: 0, remarks: '' });
  });

  test('makes a real Prometheus fire the PSAP-down alert for its dead PSAP, and for no other', async () => {
    const prometheus = await startPrometheus(new URL(metrics).host, cleanup);
    await until('an alert', async () => (await prometheus.firing()).length > 0);
    expect(await prometheus.firing()).toEqual(['SosCscfPsapDown island']);
  });
});
