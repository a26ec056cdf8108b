import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { invite, scrape } from '../cli/peers.js';
import { afterSuite } from '../support/cleanup.js';
import { command, needs } from '../support/needs.js';
import { LOOPBACK } from '../support/ports.js';
import { run, until } from '../support/process.js';
import { logOf } from '../support/program.js';
import { redisCommands } from '../support/third-party/redis.js';
import { rtpengineCommand } from '../support/third-party/rtpengine.js';
import { composeLab, startPrometheus } from './compose-lab.js';
import { dashboardQueries } from './files.js';

test('the compose lab makes a different secret for each use and each lab, and keeps them at the next start', async () => {
  const [one, other] = [await composeLab(), await composeLab()];
  const secrets = async ({ root, makeSecrets }) => {
    await makeSecrets();
    return readdirSync(root).map((name) => readFileSync(join(root, name, 'secret'), 'utf8'));
  };
  const first = await secrets(one);
  expect(first).toEqual(Array(4).fill(expect.stringMatching(/^[\da-f]{64}$/)));
  expect(new Set([...first, ...(await secrets(other))]).size).toBe(8);
  expect(await secrets(one)).toEqual(first);
});

describe('the compose lab with its Redis', () => {
  needs(redisCommands(), rtpengineCommand());

  test('starts without a warning, on a Redis that asks for its password', async () => {
    const lab = await composeLab();
    await lab.makeSecrets();
    await Promise.all([lab.startPsap(), lab.startRedis(), lab.startRtpengine()]);
    const proxy = await lab.startProxy((text) => text.replace('# redis:', 'redis:').replace(/^state:\n.*/m, ''));
    expect(logOf(proxy).filter(({ level }) => level !== 'info')).toEqual([]);
    expect(await scrape(`http://${lab.http}/metrics`)).toMatchObject({ sos_cscf_redis_up: 1 });
    expect((await run('redis-cli', ['-h', LOOPBACK, '-p', String(lab.redisPort), 'ping'])).stdout).toMatch(/NOAUTH/);
  });
});

describe('the services of the compose lab, with a real Prometheus', () => {
  const present = needs(command('prometheus'), rtpengineCommand());
  const cleanup = afterSuite();
  let lab, psap, proxy, prometheus;

  beforeAll(async () => {
    if (!present) return;
    lab = await composeLab(cleanup);
    await lab.makeSecrets();
    [psap] = await Promise.all([lab.startPsap(), lab.startRtpengine()]);
    proxy = await lab.startProxy((text) => `${text}failover: { probeIntervalMs: 1000 }\n`);
    prometheus = await startPrometheus(lab.http, cleanup);
  });

  test('start without a warning, on their state file', async () => {
    expect(logOf(proxy).filter(({ level }) => level !== 'info')).toEqual([]);
    expect(await scrape(`http://${lab.http}/metrics`)).toMatchObject({ sos_cscf_state_file_up: 1 });
  });

  test('carry a call to the PSAP, with no alert', async () => {
    expect((await invite(lab.sipPort, 'tel:112')).status).toBe(200);
    await psap.prints(/takes urn:service:sos/);
    await until('the call', async () => (await prometheus.query('sos_cscf_psap_answers_total{psap="north"} == 1'))[0]);
    expect(await prometheus.firing()).toEqual([]);
  });

  test('fire the PSAP-down alert when the PSAP dies, alert on the very first failed call, and clear', async () => {
    const down = async () => (await prometheus.firing()).filter((name) => name.startsWith('SosCscfPsapDown'));
    await psap.stop('SIGKILL');
    await until('the alerts', async () => (await down()).length === 3);
    expect(await down()).toEqual(['default', 'north', 'police'].map((name) => `SosCscfPsapDown ${name}`));

    expect((await invite(lab.sipPort, 'tel:112')).status).toBe(380);
    await until('the alert', async () => (await prometheus.firing()).includes('SosCscfCallsFailing'));

    await lab.startPsap();
    await until('the alerts to clear', async () => (await down()).length === 0);
  });

  test('alert on a failed reload, until one succeeds', async () => {
    const file = join(lab.root, 'config.yaml');
    const sound = readFileSync(file, 'utf8');
    const alerted = async () => (await prometheus.firing()).includes('SosCscfReloadFailed');
    writeFileSync(file, `${sound}nonsense: 1\n`);
    proxy.process.kill('SIGHUP');
    await until('the alert', alerted);
    writeFileSync(file, sound);
    proxy.process.kill('SIGHUP');
    await until('the alert to clear', async () => !(await alerted()));
    expect(await scrape(`http://${lab.http}/metrics`)).toMatchObject({
      'sos_cscf_reloads_total{result="failed"}': 1,
      'sos_cscf_reloads_total{result="ok"}': 1,
    });
  });

  test("answer the dashboard's queries, all but those for what this lab has not done", async () => {
    const empty = [];
    for (const text of dashboardQueries()) if ((await prometheus.query(text)).length === 0) empty.push(text);
    const idle = /redis|drachtio|ipsec|anchored|transfers|registration_changes|shed|dropped|passed_over|lookups/;
    expect(empty.filter((text) => !idle.test(text))).toEqual([]);
  });
});
