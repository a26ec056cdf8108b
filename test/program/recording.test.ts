import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { livePeer } from '../support/live-peer.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { configFile, sipUri, startProgram } from '../support/program.js';
import { linesIn } from '../support/sim-recording.js';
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
