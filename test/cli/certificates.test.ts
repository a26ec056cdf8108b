import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer as createHttpsServer } from 'node:https';
import { join } from 'node:path';
import { connect, createServer } from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { loadCertificates } from '../../src/config/certificates.js';
import { systemClock } from '../../src/sip/system-clock.js';
import { folderWith } from '../lrf/setup.js';
import { circle, pidf } from '../location/samples.js';
import { selfSigned } from '../support/certificate.js';
import { livePeer } from '../support/live-peer.js';
import { command, needs } from '../support/needs.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { logOf, serve } from '../support/program.js';
import { heldResponse } from '../support/web.js';
import { scrape } from './peers.js';

const DAY_MS = 86_400_000;
const NAME = `IP:${LOOPBACK}`;
const serialOf = ({ cert }) => new X509Certificate(cert).serialNumber;
const expiryOf = ({ cert }) => Date.parse(new X509Certificate(cert).validTo);

async function connectTo(port, { cert }) {
  const socket = connect({ host: LOOPBACK, port, ca: cert });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'secureConnect');
  return socket;
}

async function listening(server) {
  onTestFinished(() => void server.close());
  await once(server.listen(0, LOOPBACK), 'listening');
  return server.address().port;
}

describe('certificates', () => {
  needs(command('openssl'));

  it('that are renewed on disk come into use with a reload that also reroutes a PSAP', async () => {
    const [old, renewed] = [selfSigned(NAME), selfSigned(NAME, 90)];
    const folder = folderWith(old);
    const [sip, held, http, phonePort] = [await freePort(), await freePort(), await freePort(), await freePort()];
    // Both take only the renewed certificate, and only its holder trusts them.
    const strict = { ...renewed, ca: renewed.cert, requestCert: true };
    const heard = [];
    const psap = await listening(
      createServer(strict, (socket) => socket.on('error', () => {}).on('data', (data) => heard.push(String(data)))),
    );
    const lis = await listening(
      createHttpsServer(strict, (_, response) => {
        heard.push('HELD');
        response.end(heldResponse(pidf(circle('48.2 16.3', 30))));
      }),
    );
    const config = (defaultPsap) => ({
      pcscf: { listen: [`udp:${LOOPBACK}:${phonePort}`, `tls:${LOOPBACK}:${sip}`] },
      ecscf: { listen: [`udp:${LOOPBACK}:0`, `tls:${LOOPBACK}:0`], defaultPsap },
      lrf: {
        listen: `udp:${LOOPBACK}:0`,
        held: `https://${LOOPBACK}:${lis}`,
        locationServer: { listen: `${LOOPBACK}:${held}`, tls: true },
      },
      tls: { cert: join(folder, 'cert'), key: join(folder, 'key'), ca: join(folder, 'cert') },
      http: { listen: `${LOOPBACK}:${http}` },
    });
    const child = await serve(config((await livePeer()).uri));
    const expiry = async () =>
      (await scrape(`http://${LOOPBACK}:${http}/metrics`))[
        'sos_cscf_certificate_expiry_timestamp_seconds{file="cert"}'
      ];
    const earlier = await connectTo(sip, old);
    for (const [name, text] of Object.entries(renewed)) writeFileSync(join(folder, name), text);
    expect(await expiry()).toBe(expiryOf(old) / 1000);

    writeFileSync(child.file, stringify(config(`sip:psap@${LOOPBACK}:${psap};transport=tls`)));
    child.process.kill('SIGHUP');
    const reload = await child.until('the reload', () => logOf(child).find(({ event }) => event === 'reload'));
    expect([reload.ok, await expiry()]).toEqual([true, expiryOf(renewed) / 1000]);
    for (const port of [sip, held])
      expect((await connectTo(port, renewed)).getPeerCertificate().serialNumber).toBe(serialOf(renewed));
    earlier.write('\r\n\r\n');
    expect(String(await once(earlier, 'data'))).toBe('\r\n');

    await (await livePeer(phonePort)).invite('tel:112', { Geolocation: `<https://${LOOPBACK}:${lis}/a>` });
    await child.until('HELD and the INVITE', () => heard.includes('HELD') && heard.join().includes('INVITE urn:'));
  });

  it.each([
    [90, 75, undefined],
    [90, 77, 'expires at'],
    [90, 91, 'expired at'],
    [3, 1, undefined],
    [3, 2.5, 'expires at'],
    [90, -1, 'is not valid before'],
  ])('that last %d days are judged on day %d', (days, day, words) => {
    const folder = folderWith(selfSigned(NAME, days));
    const clock = vi.spyOn(systemClock, 'steppedMs').mockReturnValue(day * DAY_MS);
    onTestFinished(() => clock.mockRestore());
    const { findings } = loadCertificates({ cert: 'cert', key: 'key' }, folder);
    expect(findings.map(({ severity, cause }) => `${severity}: ${cause.replace(/ \d{4}-.*Z$/, '')}`)).toEqual(
      words ? [`warning: the certificate ${words}`] : [],
    );
  });

  it('in a chain count by the first to expire, and among authorities by the last', () => {
    const [long, short] = [selfSigned(NAME, 90), selfSigned(NAME, 2)];
    const folder = folderWith({ both: long.cert + short.cert, key: long.key });
    const clock = vi.spyOn(systemClock, 'steppedMs').mockReturnValue(5 * DAY_MS);
    onTestFinished(() => clock.mockRestore());
    expect(loadCertificates({ cert: 'both', key: 'key', ca: 'both' }, folder).findings).toMatchObject([
      { path: ['tls', 'cert'] },
    ]);
  });
});
