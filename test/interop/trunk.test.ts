import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { kamailioCommand, passwordOf, startKamailio } from '../support/third-party/kamailio.js';
import { startSite } from '../support/live-site.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { logOf, sipUri } from '../support/program.js';
import { folderWithPassword } from '../simulator/trunk.js';

/** The built program, whose default PSAP is behind Kamailio. */
function startBehindTrunk({
  algorithm = 'MD5',
  qop = 1,
  password = passwordOf('site'),
  asProxy = false,
  store = false,
}) {
  const folder = folderWithPassword(password);
  return startSite({
    async change(config, site) {
      const defines = [`PSAP=${site.psap.port}`, `ALGORITHM="${algorithm}"`, `QOP="${qop}"`];
      const { port } = await startKamailio({ script: 'trunk.cfg', defines });
      const way = asProxy
        ? { uris: 'sip:112@psap.invalid', outboundProxy: sipUri('', port) }
        : { uris: sipUri('112', port) };
      const auth = { username: 'site', passwordFile: join(folder, 'password') };
      config.ecscf.defaultPsap = { ...way, addressing: 'request-uri', auth };
      Object.assign(config, { log: { level: 'debug' }, http: { listen: `${LOOPBACK}:${await freePort()}` } });
      config.records = { file: join(folder, 'calls.jsonl') };
      if (store) config.state = { file: join(folder, 'state.db') };
      Object.assign(site, { config });
    },
  });
}

describe('Kamailio as a trunk with digest authentication', () => {
  needs(kamailioCommand());

  test.for([
    { algorithm: 'MD5', qop: 1 },
    { algorithm: 'MD5', qop: 0, asProxy: true },
    { algorithm: 'SHA-256', qop: 1, store: true },
    { algorithm: 'SHA-256', qop: 0 },
  ])('carries a call through a crash: %j', async (options) => {
    const site = await startBehindTrunk(options);
    const { phone, psap, config } = site;
    psap.always('INVITE').always('BYE', 200);
    const ringing = await site.ring();
    const { caller } = await site.answer(ringing);
    expect([ringing.invite.cseq, ringing.invite.header('To')]).toEqual([2, `<${ringing.invite.uri}>`]);

    psap.always('INVITE', 200);
    await caller.send('INVITE');
    expect((await phone.next(200, 'INVITE')).cseq).toBe(2);
    await caller.send('ACK');
    // Kamailio passes on the ACK of its own 407 too.
    const { cseq } = psap.take('INVITE');
    await until('the ACK', () => psap.all('ACK').some((ack) => ack.cseq === cseq));
    const metrics = await (await fetch(`http://${config.http.listen}/metrics`)).text();
    expect(metrics).toContain('sos_cscf_psap_challenges_total{result="answered"} 2');
    const { stdout } = site.child;

    await site.restart();
    await caller.send('BYE');
    const ok = await phone.next(200, 'BYE');
    expect([ok.cseq, ok.header('To')]).toEqual([3, ringing.ringing.header('To')]);
    await site.child.stop();
    const files = [config.records, config.state].filter(Boolean).map(({ file }) => readFileSync(file, 'latin1'));
    expect([stdout, site.child.stdout, ...files].join()).not.toContain('secret-of');
  });

  test.for([
    [{ asProxy: true }, { result: 'answered', status: 200, hungUp: true }, 1],
    [{ algorithm: 'SHA-256' }, { result: 'answered', status: 200, hungUp: true }, 1],
    [{ password: 'wrong' }, { result: 'refused', authenticated: true }, 0],
  ])("gives an operator's test call its result: %j", async ([options, expected, byes]) => {
    const { psap, config } = await startBehindTrunk(options);
    psap.always('INVITE', 180, 200).always('BYE', 200);
    const response = await fetch(`http://${config.http.listen}/api/psaps/default/test-call`, { method: 'POST' });
    expect([(await response.json()).targets, psap.all('BYE').length]).toMatchObject([[expected], byes]);
  });

  test('refuses a wrong password: the phone gets its 380, and the log says why', async () => {
    const site = await startBehindTrunk({ password: 'wrong' });
    await site.phone.invite('tel:112');
    await site.phone.next(380);
    await site.child.prints(/has refused the credentials/);
    expect(logOf(site.child).flatMap(({ event, result }) => (event === 'challenge' ? result : []))).toEqual([
      'answered',
      'refused',
    ]);
  });
});
