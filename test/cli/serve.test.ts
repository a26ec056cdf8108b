import { once } from 'node:events';
import { connect } from 'node:net';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { afterSuite } from '../support/cleanup.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { configFile, logOf, SECRET, serve, startProgram } from '../support/program.js';
import { invite, scrape, startPsap } from './peers.js';

async function setUp(cleanup) {
  const [port, httpPort, psap] = [await freePort(), await freePort(), await startPsap(cleanup)];
  const config = {
    pcscf: { listen: [`udp:${LOOPBACK}:${port}`, `tcp:${LOOPBACK}:${port}`] },
    ecscf: { listen: [`udp:${LOOPBACK}:0`], defaultPsap: [psap] },
    lrf: {
      listen: [`udp:${LOOPBACK}:0`],
      psaps: { north: [psap] },
      rules: [{ psap: 'north', cells: ['001-01-0001'] }],
    },
    http: { listen: `${LOOPBACK}:${httpPort}` },
  };
  return { port, httpPort, http: `http://${LOOPBACK}:${httpPort}`, config };
}

const warnings = (child) => logOf(child).flatMap(({ level, msg }) => (level === 'warn' ? [msg] : []));

describe('a running serve', () => {
  const cleanup = afterSuite();
  let port, http, child;

  beforeAll(async () => {
    const { config, ...places } = await setUp(cleanup);
    ({ port, http } = places);
    child = await serve(config, { cleanup });
  });

  test.each([
    ['/healthz', 200],
    ['/readyz', 200],
    ['/metrics', 200],
    ['/elsewhere', 404],
  ])('answers %s with %i', async (path, status) => {
    expect((await fetch(http + path)).status).toBe(status);
  });

  test('counts a routed call and a refused one, in metrics whose names all start with sos_cscf_', async () => {
    const before = await scrape(`${http}/metrics`);
    expect((await invite(port, 'tel:112')).status).toBe(200);
    expect((await invite(port, 'tel:+12025550123')).status).toBe(403);
    const after = await scrape(`${http}/metrics`);

    const moved = Object.keys(after).filter((name) => after[name] - (before[name] ?? 0) === 1);
    expect(moved).toEqual(
      expect.arrayContaining([
        'sos_cscf_emergency_requests_total{service="urn:service:sos",outcome="route",reason="unregistered"}',
        'sos_cscf_emergency_results_total{role="pcscf",result="answered"}',
        'sos_cscf_lookups_total{reason="cell"}',
        'sos_cscf_psap_answers_total{psap="north"}',
        'sos_cscf_time_to_answer_seconds_count{role="pcscf"}',
        'sos_cscf_other_requests_total{role="pcscf",outcome="reject",reason="unregistered"}',
      ]),
    );
    expect(Object.keys(after).filter((name) => !name.startsWith('sos_cscf_'))).toEqual([]);
  });

  test('logs a call as lines of JSON, without the number or the cell of the caller', async () => {
    const { callId } = await invite(port, 'tel:112');
    const lines = () => logOf(child).filter((line) => line.callId === callId);
    await child.until('the result in the log', () => lines().some(({ event }) => event === 'result'));

    const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT/);
    expect(lines()).toMatchObject([
      { level: 'info', time, role: 'pcscf', service: 'urn:service:sos', outcome: 'route' },
      { level: 'info', time, role: 'ecscf', result: 'answered', psap: 'north' },
    ]);
    expect(child.stdout).not.toMatch(/2025550199|ABCDEF/i);
    expect(child.stderr).toBe('');
  });

  test('names each listener before it says that it is ready', () => {
    const log = logOf(child);
    const ready = log.findIndex(({ msg }) => msg === 'ready');
    expect(log.slice(0, ready).map(({ role, listener }) => `${role} ${listener}`)).toEqual([
      expect.stringMatching(/^lrf udp:127\.0\.0\.1:[1-9]/),
      expect.stringMatching(/^ecscf udp:127\.0\.0\.1:[1-9]/),
      `pcscf udp:${LOOPBACK}:${port}`,
      `pcscf tcp:${LOOPBACK}:${port}`,
    ]);
  });

  test('neither logs nor warns of a sound SOS_CSCF_SECRET', () => {
    expect(child.output).not.toContain(SECRET);
    expect(child.output).not.toContain('SOS_CSCF_SECRET');
  });
});

describe('serve', () => {
  test('routes calls and exits on SIGTERM while nobody reads its log', async () => {
    const { config, port } = await setUp();
    const child = await serve({ ...config, log: { level: 'debug' } });
    child.process.stdout.pause();
    // Far more lines than a pipe holds.
    for (let round = 0; round < 20; round++) {
      const calls = await Promise.all(Array.from({ length: 20 }, () => invite(port, 'tel:112')));
      expect(calls.filter(({ status }) => status !== 200)).toEqual([]);
    }

    child.process.kill('SIGTERM');
    expect(await once(child.process, 'exit')).toEqual([0, null]);
  });

  test.each([
    ['unset', undefined, /SOS_CSCF_SECRET is not set.*After a restart.*BYE/],
    ['empty', '', /SOS_CSCF_SECRET is not set/],
    ['short', 'letmein', /SOS_CSCF_SECRET is short enough to guess/],
  ])('warns when SOS_CSCF_SECRET is %s, and routes calls all the same', async (_, secret, warning) => {
    const { config, port } = await setUp();
    const child = await serve(config, { env: { SOS_CSCF_SECRET: secret } });
    expect(warnings(child)).toEqual([expect.stringMatching(warning)]);
    expect((await invite(port, 'tel:112')).status).toBe(200);
  });

  test.each(['SIGTERM', 'SIGINT'])(
    'exits with 0 on %s, though a call is up and connections are open',
    async (signal) => {
      const { config, port, httpPort } = await setUp();
      const child = await serve(config);
      for (const open of [port, httpPort]) {
        const connection = connect(open, LOOPBACK).on('error', () => undefined);
        onTestFinished(() => void connection.destroy());
        await once(connection, 'connect');
      }
      await invite(port, 'tel:112');

      expect(await child.stop(signal)).toEqual({ code: 0, signal: null });
      expect(logOf(child).at(-1)).toMatchObject({ msg: 'stopping', signal });
      expect(child.stderr).toBe('');
    },
  );

  test.each(['json', 'pretty'])(
    'routes calls and exits cleanly after the reader of its %s log has gone',
    async (format) => {
      const { config, port, http } = await setUp();
      const child = startProgram(['serve', '--config', configFile({ ...config, log: { format } })]);
      await child.prints(/ready/);
      await once(child.process.stdout.destroy(), 'close');

      for (let call = 0; call < 3; call++) expect((await invite(port, 'tel:112')).status).toBe(200);
      expect((await fetch(`${http}/readyz`)).status).toBe(200);
      expect(await child.stop()).toEqual({ code: 0, signal: null });
      expect(child.stderr).toBe('');
    },
  );
});
