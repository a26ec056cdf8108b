import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, SECRET, sipUri, startProgram } from '../support/program.js';
import { linesIn } from '../simulator/recording.js';
import { IN_NORTH } from '../simulator/world.js';
import { journalPath } from '../../src/ops/calls/record-keeper.js';
import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { afterTest } from '../support/cleanup.js';

const TOKEN = 'a token that only the tests use';

describe('serve with records, a mirror and a token', () => {
  it('records and mirrors a call, and explains and reloads through the API', async () => {
    const [port, httpPort, mirrored] = [await freePort(), await freePort(), []];
    const homer = await systemNetwork.bindDatagram({ address: LOOPBACK, port: 0 }, (bytes) => mirrored.push(bytes));
    afterTest(() => homer.close());
    const [phone, psap] = [await livePeer(port), await livePeer()];
    const file = configFile({
      pcscf: { listen: `udp:${LOOPBACK}:${port}` },
      ecscf: { listen: `udp:${LOOPBACK}:0`, defaultPsap: sipUri('before', psap.port) },
      http: { listen: `${LOOPBACK}:${httpPort}` },
      records: { file: 'calls.jsonl' },
      hep: { collector: `${LOOPBACK}:${homer.port}` },
    });
    const child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_API_TOKEN: TOKEN } });
    await child.prints(/"msg":"ready"/);
    const url = `http://${LOOPBACK}:${httpPort}`;
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
    const post = async (path, body = {}) =>
      (await fetch(`${url}/api/${path}`, { method: 'POST', headers, body: JSON.stringify(body) })).json();

    await phone.invite('tel:112');
    await psap.reply(await psap.next('INVITE'), 200);
    await phone.next(200, 'INVITE');
    await until('the answer to be mirrored', () => mirrored.some((bytes) => /^HEP3.*SIP\/2\.0 200/s.test(bytes)));
    expect((await fetch(`${url}/api/calls`)).status).toBe(401);
    expect(await (await fetch(`${url}/metrics`)).text()).toContain('sos_cscf_records_dropped_total 0');

    expect(await post('explain', { number: '112' })).toMatchObject({
      psap: 'default',
      targets: [expect.stringContaining('before')],
    });
    expect((await post('explain', { cell: 'x' })).error).toContain('is not a cell');
    writeFileSync(file, readFileSync(file, 'utf8').replace('before', 'after'));
    expect(await post('reload')).toMatchObject({ ok: true });
    expect((await post('explain', { number: '112' })).targets).toEqual([expect.stringContaining('after')]);

    await child.stop();
    expect(linesIn(join(dirname(file), 'calls.jsonl'))).toMatchObject([
      { psap: 'default', end: { cause: 'process-stopped' } },
    ]);
  });
});

describe('records across kill -9, with no store', () => {
  async function ringing() {
    const [port, ecscfPort, httpPort] = [await freePort(), await freePort(), await freePort()];
    const [phone, psap] = [await livePeer(port), await livePeer()];
    const file = configFile({
      network: { trusted: [LOOPBACK] },
      failover: { probeIntervalMs: 0 },
      pcscf: { listen: `udp:${LOOPBACK}:${port}` },
      ecscf: { listen: `udp:${LOOPBACK}:${ecscfPort}`, defaultPsap: sipUri('psap', psap.port) },
      http: { listen: `${LOOPBACK}:${httpPort}` },
      records: { file: 'calls.jsonl' },
    });
    const records = join(dirname(file), 'calls.jsonl');
    let child;
    async function start() {
      child = startProgram(['serve', '--config', file], { env: { SOS_CSCF_SECRET: SECRET } });
      await child.prints(/"msg":"ready"/);
    }
    const calls = async () => (await (await fetch(`http://${LOOPBACK}:${httpPort}/api/calls`)).json()).calls;

    /** Kills the process as soon as its journal holds this text. */
    async function crashAfter(text) {
      const journal = journalPath({ file: records });
      await until(text, () => existsSync(journal) && readFileSync(journal, 'utf8').includes(text));
      await child.stop('SIGKILL');
      await start();
    }

    async function linesAtTheEnd() {
      await child.stop();
      return linesIn(records);
    }

    await start();
    const sent = await phone.invite('tel:112', { ...IN_NORTH, From: '<sip:alice@ims.test>;tag=1' });
    const invite = await psap.next('INVITE');
    await psap.reply(invite, 180);
    await phone.next(180, 'INVITE');
    const [{ id, time }] = await calls();
    const original = { id, time, caller: { from: 'sip:alice@ims.test' }, location: { access: [{ source: 'cell' }] } };
    const ended = () => until('the end of the call', async () => (await calls())[0].end);

    async function answer() {
      await psap.reply(invite, 200);
      const caller = phone.asCaller(sent, await phone.next(200, 'INVITE'));
      await caller.send('ACK');
      await psap.next('ACK');
      return async () => {
        await caller.send('BYE');
        await psap.reply(await psap.next('BYE'), 200);
        await ended();
      };
    }
    return { phone, psap, sent, invite, original, calls, crashAfter, answer, ended, linesAtTheEnd };
  }
  const WHOLE = { restored: true, status: 200, psap: 'default', end: { cause: 'caller-hung-up' } };

  it('has one line for a call that rang, and is then answered', async () => {
    const { original, crashAfter, answer, linesAtTheEnd } = await ringing();
    await crashAfter('ringingMs');
    const hangUp = await answer();
    await hangUp();
    expect(await linesAtTheEnd()).toMatchObject([{ ...original, ...WHOLE }]);
  });

  it('has one line for a call that rang, and is then cancelled', async () => {
    const { phone, psap, sent, invite, original, crashAfter, ended, linesAtTheEnd } = await ringing();
    await crashAfter('ringingMs');
    await phone.sameBranch('CANCEL', sent);
    await psap.reply(await psap.next('CANCEL'), 200);
    await psap.reply(invite, 487);
    await ended();
    expect(await linesAtTheEnd()).toMatchObject([
      { ...original, result: 'cancelled', end: { cause: 'not-connected' } },
    ]);
  });

  it('has one line for a call that was answered, and then ends', async () => {
    const { original, crashAfter, answer, linesAtTheEnd } = await ringing();
    const hangUp = await answer();
    await crashAfter('"status":200');
    await hangUp();
    expect(await linesAtTheEnd()).toMatchObject([{ ...original, ...WHOLE }]);
  });

  it('has one line for a call that is never heard of again, through two crashes', async () => {
    const { original, calls, crashAfter, linesAtTheEnd } = await ringing();
    await crashAfter('ringingMs');
    await crashAfter('waitingSince');
    expect(await calls()).toMatchObject([{ ...original, restored: true }]);
    expect(await linesAtTheEnd()).toMatchObject([{ ...original, end: { cause: 'process-died' } }]);
  });
});
