import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { formatFinding } from '../../src/config/finding.js';
import { parseConfig } from '../../src/config/load.js';
import { scrape } from '../cli/peers.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, logOf, runProgram, serve } from '../support/program.js';
import { CONTROL_SECRET } from './common.js';
import { recording, Replay, startReplay } from './replay.js';

const states = (world) => world.eventsOf('drachtio').map(({ up, cause, version }) => (up ? version : cause));

/** Lets time pass, a retry at a time, until the condition holds. */
const retryUntil = (world, condition) => until('a retry', async () => condition() || world.clock.advance(250));

test('it connects to a server that starts later', async () => {
  const world = await startReplay({ login: false });
  await world.reports(1);
  await world.server.start();
  await world.clock.advance(250);
  await world.server.play('login');
  await world.reports(2);
  await world.server.play('redirect');
  expect(states(world)).toEqual(['ECONNREFUSED', 'v0.9.10']);
});

test('a refused secret is reported once, however often it is tried', async () => {
  const world = await startReplay({ run: 'refusal', secret: 'wrong' });
  for (const attempt of [2, 3]) {
    await retryUntil(world, () => world.server.connections >= attempt);
    await world.server.play('login');
  }
  await retryUntil(world, () => world.server.connections >= 4);
  expect(states(world)).toEqual(['the server has refused the secret']);
});

test('a server that takes the connection and says nothing is given up and tried again', async () => {
  const world = await startReplay({ login: false });
  await world.reports(1);
  await world.server.start();
  await world.clock.advance(250);
  await world.server.next();
  await world.clock.advance(5250);
  await world.server.play('login');
  await world.reports(2);
  expect(world.server.connections).toBe(2);
});

describe('the program', () => {
  const config = (control) => ({ pcscf: { listen: 'udp:127.0.0.1:0' }, drachtio: { control, sip: '127.0.0.2:5060' } });

  test('reconnects after a restart of the server, with one log line each way and a metric', async () => {
    const server = await new Replay(await freePort(), recording.calls.exchanges).start();
    const control = `127.0.0.1:${server.port}`;
    const env = { SOS_CSCF_DRACHTIO_SECRET: CONTROL_SECRET };
    const program = await serve({ ...config(control), http: { listen: '127.0.0.1:0' } }, { env });
    const { http } = logOf(program).find(({ msg }) => msg === 'ready');
    const lines = () => logOf(program).filter(({ event }) => event === 'drachtio');
    async function metricAfter(count) {
      await program.until(`line ${count}`, () => lines().length >= count);
      return (await scrape(`${http}/metrics`))[`sos_cscf_drachtio_connected{server="${control}"}`];
    }

    await server.play('login');
    expect(await metricAfter(1)).toBe(1);
    server.stop();
    expect(await metricAfter(2)).toBe(0);
    await server.start();
    await server.play('login');
    expect(await metricAfter(3)).toBe(1);
    expect(await program.stop()).toEqual({ code: 0, signal: null });
    expect(lines().map(({ level }) => level)).toEqual(['info', 'error', 'info']);
    expect(program.output).not.toContain(CONTROL_SECRET);
  });

  test.each([
    [undefined, 'set SOS_CSCF_DRACHTIO_SECRET or drachtio.secretFile'],
    ['', 'set SOS_CSCF_DRACHTIO_SECRET or drachtio.secretFile'],
    ['a|b', 'cannot carry a secret with "|"'],
  ])('does not start with the secret %j', async (secret, cause) => {
    const file = configFile(config(`127.0.0.1:${await freePort()}`));
    const { code, stderr } = await runProgram(['serve', '--config', file], {
      env: { SOS_CSCF_DRACHTIO_SECRET: secret },
    });
    expect([code, stderr]).toEqual([1, expect.stringContaining(cause)]);
  });

  test('loads drachtio-srf only for a configuration that has the section', async () => {
    const env = { NODE_DEBUG: 'module', SOS_CSCF_DRACHTIO_SECRET: CONTROL_SECRET };
    const { pcscf, drachtio } = config(`127.0.0.1:${await freePort()}`);
    const loads = async (data) => {
      const program = await serve(data, { env });
      await program.stop();
      return program.stderr.includes('drachtio-srf');
    };
    expect([await loads({ pcscf }), await loads({ pcscf, drachtio })]).toEqual([false, true]);
  });
});

test.each([
  [{ pcscf: undefined, lrf: {} }, 'drachtio: the edge needs a pcscf section'],
  [{ drachtio: {} }, 'drachtio.sip: missing'],
  [{ drachtio: { sip: '0.0.0.0:5060' } }, 'the very address and port'],
  [{ drachtio: { sip: '[::1]:5060' } }, 'no udp listener of this address family'],
  [{ drachtio: { sip: '127.0.0.2:5060', secretFile: 'absent' } }, 'absent: no such file'],
  [{ drachtio: { sip: '127.0.0.2:5060', secretFile: '/dev/null' } }, 'the secret is empty'],
  [{ pcscf: { core: 'sip:127.0.0.2:4060' } }, '127.0.0.2 is also in pcscf.core'],
  [{ pcscf: { listen: 'udp:127.0.0.2:5070' } }, '127.0.0.2 is also in pcscf.listen'],
  [{ network: { trusted: '127.0.0.0/8' } }, 'warning: drachtio.sip: 127.0.0.2 is in network.trusted'],
])('the check of %j says: %s', (changes, finding) => {
  const { findings } = parseConfig(stringify({ pcscf: {}, drachtio: { sip: '127.0.0.2:5060' }, ...changes }), '.');
  expect(findings.map((one) => formatFinding('file', one)).join('\n')).toContain(finding);
});
