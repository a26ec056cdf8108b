import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { afterSuite } from '../support/cleanup.js';
import { startSite } from '../support/live-site.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { Child, until } from '../support/process.js';
import { configFile, runProgram } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { buildRelease, releaseInHistory } from '../support/release.js';
import { E_STN_SR, INSTANCE } from '../simulator/transfer.js';
import { invite, startPsap } from './peers.js';

const FIRST_RELEASE = '262935f';
const KEY = '+12025110100';

describe(`what began under release ${FIRST_RELEASE} with Redis`, () => {
  const ready = needs(redisCommands(), releaseInHistory(FIRST_RELEASE));
  const cleanup = afterSuite();
  let main;
  beforeAll(async () => void (main = ready && (await buildRelease(FIRST_RELEASE, cleanup))));

  async function start({ keys = [], sections = {} } = {}) {
    const redis = await startRedis();
    const listen = async () => ({ listen: `udp:${LOOPBACK}:${await freePort()}` });
    const site = await startSite({
      main,
      async change(config, { psap }) {
        Object.assign(config, sections);
        config.redis = { url: redis.url };
        config.eatf = { ...(await listen()), eStnSr: E_STN_SR.slice(4) };
        config.lrf = { ...(await listen()), psaps: { only: { uris: [psap.uri], keys } }, rules: [{ psap: 'only' }] };
      },
    });
    return Object.assign(site, { redis });
  }

  it.each([
    ['caller', 'a call', ''],
    ['callee', 'a call', ''],
    ['caller', 'an anchored call', `;${INSTANCE}`],
    ['callee', 'an anchored call', `;${INSTANCE}`],
  ])('goes on until the %s ends it, and gives its ESQK back: %s', async (who, _, params) => {
    const { phone, psap, register, ring, answer, restart, redis } = await start({ keys: [KEY] });
    await register();
    const call = await ring(phone, { Contact: `<${phone.uri}>${params}` });
    const legs = await answer(call);
    const leases = () => redis.cli('get', `sos-cscf:record:lrf-keys:${KEY}`);
    await until('the lease', async () => (await leases()).includes('holders'));
    await restart('SIGTERM');

    const others = { caller: psap, callee: phone };
    const exchange = async (end, method) => {
      await legs[end].send(method);
      others[end].respond(await others[end].next(method), 200);
      await legs[end].peer.next(200, method);
    };
    for (const end of ['caller', 'callee']) await exchange(end, 'UPDATE');
    await exchange(who, 'BYE');
    await until('the key', async () => !(await leases()).includes('holders'));
    await legs[who].send('INFO');
    expect([call.invite.header('P-Asserted-Identity'), (await legs[who].peer.next(481)).cseqMethod]).toEqual([
      `<tel:${KEY}>`,
      'INFO',
    ]);
  });

  it("a call is in the console's history", async () => {
    const listen = `${LOOPBACK}:${await freePort()}`;
    const { phone, register, ring, answer, restart } = await start({
      sections: { http: { listen }, records: { file: 'calls.jsonl' } },
    });
    await register();
    await answer(await ring(phone));
    await restart('SIGTERM');
    const { calls, coverage } = await (await fetch(`http://${listen}/api/calls?q=2025550111`)).json();
    expect(coverage).toMatchObject({ records: 1, damagedLines: 0 });
    expect(calls.at(-1)).toMatchObject({ psap: 'only', end: { cause: 'process-stopped' } });
  });

  it('its records are replayed', async () => {
    const [port, psap] = [await freePort(), await startPsap()];
    const configTo = (name) => ({
      pcscf: { listen: `udp:${LOOPBACK}:${port}` },
      ecscf: { listen: `udp:${LOOPBACK}:0`, defaultPsap: psap },
      lrf: { listen: `udp:${LOOPBACK}:0`, psaps: { [name]: psap }, rules: [{ psap: name, cells: '001-01-1-ABCDEF' }] },
      records: { file: 'calls.jsonl' },
    });
    const file = configFile(configTo('north'));
    const old = new Child(process.execPath, [main, 'serve', '--config', file]);
    await old.prints(/"msg":"ready"/);
    await invite(port, 'tel:112');
    await old.stop();

    const replay = (config) =>
      runProgram(['check', '--config', config, '--replay', join(dirname(file), 'calls.jsonl')]);
    expect(await replay(file)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Replayed 1 call: 0 would go'),
    });
    expect(await replay(configFile(configTo('south')))).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('north -> south: 1 call'),
    });
  });

  it('a registration gives its identity, over TCP too, and the core reaches the phone', async () => {
    const { phone, core, register, ring, restart } = await start();
    const Route = await register();
    await restart('SIGTERM');
    await core.request('MESSAGE', phone.uri, { headers: { Route } });
    await phone.next('MESSAGE');
    for (const transport of ['udp', 'tcp']) {
      const { invite } = await ring(Object.assign(phone, { transport }));
      expect(invite.header('P-Asserted-Identity')).toBe('<tel:+12025550111>');
    }
  });
});
