import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { selfSigned } from '../support/certificate.js';
import { temporaryFolder } from '../support/cleanup.js';
import { livePeer } from '../support/live-peer.js';
import { command, needs, ROOT } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { Child, run, until } from '../support/process.js';
import { configFile, logOf, runProgram, SECRET, serve } from '../support/program.js';
import { redisCommands, startRedis } from '../support/third-party/redis.js';
import { IN_NORTH } from '../simulator/world.js';
import { webServer } from '../support/web.js';
import { scrape } from './peers.js';

const TOKEN = 'a-token-that-only-the-tests-use';
const MANUAL = readFileSync(join(ROOT, 'docs', 'incidents.md'), 'utf8');
const blocks = (language) =>
  [...MANUAL.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);

async function startSite() {
  const psaps = { north: await livePeer(), south: await livePeer(), default: await livePeer() };
  for (const psap of Object.values(psaps)) psap.always('INVITE', 200).always('BYE', 200);

  async function node(more = {}, env = {}) {
    const [sip, http] = [await freePort(), await freePort()];
    const listen = async () => ({ listen: `udp:${LOOPBACK}:${await freePort()}` });
    const rules = [{ psap: 'north', cells: ['001-01-0001'] }];
    const config = {
      pcscf: { listen: `udp:${LOOPBACK}:${sip}` },
      ecscf: { ...(await listen()), defaultPsap: psaps.default.uri },
      lrf: { ...(await listen()), psaps: { north: psaps.north.uri, south: psaps.south.uri }, rules },
      http: { listen: `${LOOPBACK}:${http}` },
      ...more,
    };
    const start = () => serve(config, { env: { SOS_CSCF_API_TOKEN: TOKEN, ...env } });
    const [url, phone] = [`http://${LOOPBACK}:${http}`, await livePeer(sip)];
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
    const one = {
      url,
      phone,
      child: await start(),
      api: async (method, path, body?) =>
        (await fetch(`${url}/api/${path}`, { method, headers, body: JSON.stringify(body) })).json(),
      divert: (psap, to, minutes = 30) =>
        one.api('PUT', `psaps/${psap}/diversion`, { to, minutes, reason: 'evacuated' }),
      diverted: async () => (await one.api('GET', 'diversions')).diversions.map(({ subject }) => subject).join(),
      changes: () => logOf(one.child).flatMap(({ event, change }) => (event === 'diversion' ? change : [])),
      /** The name of the PSAP that answers a call from the north. */
      async call() {
        const { callId } = await phone.invite('tel:112', IN_NORTH);
        await until('the answer', () => phone.all(200).some((ok) => ok.callId === callId));
        return Object.keys(psaps).find((name) => psaps[name].all('INVITE').some((invite) => invite.callId === callId));
      },
      async crashAndRestart() {
        await one.child.stop('SIGKILL');
        one.child = await start();
      },
    };
    return one;
  }
  return { psaps, node };
}

describe('diversions', () => {
  it('outlive kill -9 with a state file, and so does their end', async () => {
    const node = await (await startSite()).node({ state: { file: join(temporaryFolder(), 'state.db') } });
    await node.divert('default', 'south');
    const { until: expiry, warnings } = await node.divert('north', 'south');
    await node.api('DELETE', 'psaps/default/diversion');
    await node.crashAndRestart();
    const [{ subject, until: restored }, ...others] = (await node.api('GET', 'diversions')).diversions;
    expect([subject, warnings, others, await node.call()]).toEqual(['north', [], [], 'south']);
    expect(Date.parse(restored)).toBeCloseTo(Date.parse(expiry), -3);
    expect((await node.api('POST', 'explain', { number: '112', cell: '001-01-0001-0000001' })).psap).toBe('south');
    const metrics = await scrape(`${node.url}/metrics`);
    expect([
      metrics['sos_cscf_diversions{kind="psap"}'],
      metrics['sos_cscf_diverted_calls_total{reason="psap"}'],
    ]).toEqual([1, 1]);
    await node.divert('north', 'south', 0.005);
    await until('the expiry', () => node.changes().includes('expired'));
    expect([node.changes(), await node.call()]).toEqual([['set', 'set', 'expired'], 'north']);
    await node.crashAndRestart();
    expect(await node.diverted()).toBe('');
  });
});

it('shows the warnings of the start, and those of a reload that removes the target of a diversion', async () => {
  const { child, api, divert } = await (await startSite()).node({}, { SOS_CSCF_SECRET: 'short' });
  expect((await api('GET', 'status')).startWarnings).toEqual(
    expect.arrayContaining([expect.stringMatching(/SOS_CSCF_SECRET is short/), expect.stringMatching(/south/)]),
  );
  await divert('north', 'south');
  writeFileSync(child.file, readFileSync(child.file, 'utf8').replace('south', 'west'));
  expect((await api('POST', 'reload')).findings).toContainEqual(expect.stringMatching(/diversion of north to south/));
});

it.each(['SIGKILL', 'SIGTERM'])("has the webhook's waiting events after %s, with a state file", async (signal) => {
  let status = 503;
  const { url, requests } = await webServer((_, response) => void response.writeHead(status).end());
  const file = join(temporaryFolder(), 'state.db');
  const node = await (
    await startSite()
  ).node({ state: { file }, webhook: { url } }, { SOS_CSCF_WEBHOOK_SECRET: SECRET });
  await node.phone.invite('tel:112', { 'Max-Forwards': '0' });
  await until('the stored event', () => readFileSync(file, 'utf8').includes('-failed'));
  await node.child.stop(signal);
  [status, requests.length] = [204, 0];
  await node.crashAndRestart();
  await until('the events', () => requests.length >= 2);
  expect(requests.map(({ body }) => JSON.parse(body).event)).toEqual(['started', 'failed']);
});

describe('diversions with Redis', () => {
  needs(redisCommands());

  it('are set on one node and ended on another, and are taken while Redis is down', async () => {
    const [site, redis] = [await startSite(), await startRedis()];
    const [a, b] = await Promise.all([0, 1].map(() => site.node({ redis: { url: redis.url } })));
    await a.divert('north', 'south');
    await until('the other node', async () => (await b.diverted()) === 'north');
    expect(await b.call()).toBe('south');
    expect((await b.divert('south', 'north')).error).toMatch(/loop/);
    await b.api('DELETE', 'psaps/north/diversion');
    await until('the end', () => a.changes().includes('ended'));
    expect(await a.call()).toBe('north');

    await redis.child.stop('SIGKILL');
    await a.child.prints(/Redis cannot be used/);
    expect((await a.divert('north', 'default')).warnings).toEqual([expect.stringContaining('store is down')]);
    expect(await a.call()).toBe('default');
    await startRedis(undefined, { port: redis.port });
    await until('the other node', async () => (await b.diverted()) === 'north');
  });
});

describe('docs/incidents.md', () => {
  needs(command('curl'));

  it('has commands that work', async () => {
    const { psaps, node } = await startSite();
    const { url, diverted, child } = await node();
    const outputs = [];
    for (const block of blocks('sh')) {
      const { code, stdout, stderr } = await run('sh', ['-e', '-c', block], {
        env: { API: url, TOKEN, no_proxy: '*' },
      });
      expect([code, stderr]).toEqual([0, '']);
      outputs.push(stdout);
    }
    expect(await diverted()).toBe('35209900176148,+12025550111');
    expect([JSON.parse(outputs.at(-1)).result, psaps.south.story]).toEqual(['answered', ['INVITE', 'ACK', 'BYE']]);
    await child.prints(/"operation":"placeTestCall","source":"127/);
    expect(child.stdout).not.toMatch(/2025550111|352099001761/);
  });

  it('has a receiver that takes our events and no forged one', async () => {
    const [folder, PORT] = [temporaryFolder(), String(await freePort())];
    const env = { SOS_CSCF_WEBHOOK_SECRET: SECRET };
    writeFileSync(join(folder, 'receiver.mjs'), blocks('js')[0]);
    const url = `http://${LOOPBACK}:${PORT}/sos`;
    const site = await startSite();
    const node = await site.node({ webhook: { url } }, env);
    site.psaps.north.always('INVITE', 180);
    const sent = await node.phone.invite('tel:112', IN_NORTH);
    await node.phone.next(180);
    await node.phone.sameBranch('CANCEL', sent);
    await node.child.prints(/the webhook fails/);

    const receiver = new Child(process.execPath, [join(folder, 'receiver.mjs')], { env: { ...env, PORT } });
    await receiver.prints(/^started .*001-01-0001-0000001.*\nabandoned /m);
    const headers = {
      'sos-cscf-timestamp': String(Math.floor(Date.now() / 1000)),
      'sos-cscf-signature': `sha256=${'0'.repeat(64)}`,
    };
    expect((await fetch(url, { method: 'POST', headers, body: blocks('json')[0] })).status).toBe(401);
    const delivered = async () =>
      (await scrape(`${node.url}/metrics`))['sos_cscf_webhook_events_total{result="delivered"}'];
    await until('the count', async () => (await delivered()) === 2);
  });

  it('has settings that pass the check', async () => {
    const file = configFile({
      ...Object.assign({}, ...blocks('yaml').map((text) => parse(text))),
      ecscf: { defaultPsap: 'sip:192.0.2.1' },
    });
    writeFileSync(join(file, '..', 'webhook-secret'), `${SECRET}\n`);
    expect((await runProgram(['check', '--config', file])).code).toBe(0);
  });
});

describe('the webhook over https', () => {
  needs(command('openssl'));

  it('sends nothing to an unknown certificate, and what has waited goes to the URL of a reload', async () => {
    const [known, unknown] = [selfSigned(`IP:${LOOPBACK}`), selfSigned(`IP:${LOOPBACK}`)];
    const [right, wrong] = [await webServer(() => '', known), await webServer(() => '', unknown)];
    const ca = join(temporaryFolder(), 'ca.pem');
    writeFileSync(ca, known.cert);
    const site = await startSite();
    const { child, call, api } = await site.node(
      { tls: { ca }, webhook: { url: wrong.url } },
      { SOS_CSCF_WEBHOOK_SECRET: SECRET },
    );
    expect(await call()).toBe('north');
    await child.prints(/"cause":"unreachable"/);
    writeFileSync(child.file, readFileSync(child.file, 'utf8').replace(wrong.url, right.url));
    expect((await api('POST', 'reload')).ok).toBe(true);
    await child.prints(/the webhook takes events again/);
    expect([right.requests.map(({ body }) => JSON.parse(body).event), wrong.requests]).toEqual([['started'], []]);
  });
});

it('does not start with a webhook that has no secret', async () => {
  const config = {
    lrf: { listen: `udp:${LOOPBACK}:${await freePort()}` },
    webhook: { url: `http://${LOOPBACK}:${await freePort()}/` },
  };
  const { code, stderr } = await runProgram(['serve', '--config', configFile(config)]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('set webhook.secretFile or SOS_CSCF_WEBHOOK_SECRET')]);
});
