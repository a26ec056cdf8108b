import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { pidf, point } from '../location/samples.js';
import { invite } from '../cli/peers.js';
import { afterTest } from '../support/cleanup.js';
import { needs } from '../support/needs.js';
import { freePort, LOOPBACK, silentPeer } from '../support/ports.js';
import { until } from '../support/process.js';
import { APART, logOf, serve, sipUri, startCore } from '../support/program.js';
import { Text, uriIn } from '../simulator/sip-text.js';
import { sippCommand, startSipp } from '../support/third-party/sipp.js';
import { DIALS, NORTHERN_CELL } from './calls.js';

/** Answers each request but ACK with the status lines and headers that `answer` gives, over UDP. */
async function scripted(answer) {
  const socket = createSocket('udp4').bind(0, LOOPBACK);
  afterTest(() => void socket.close());
  await once(socket, 'listening');
  const peer = { port: socket.address().port, requests: [] };
  socket.on('message', (bytes, { port }) => {
    const request = new Text(bytes.toString('latin1'));
    peer.requests.push(request);
    const copied = request.lines
      .filter((line) => /^(?:Via|Record-Route|From|To|Call-ID|CSeq):/.test(line))
      .map((line) => (/^To:(?!.*tag=)/.test(line) ? `${line};tag=peer` : line));
    const [status, ...headers] = answer(peer);
    const response = [`SIP/2.0 ${status}`, ...copied, ...headers, 'Content-Length: 0', '', ''].join('\r\n');
    if (request.method !== 'ACK') socket.send(response, port, LOOPBACK);
  });
  return peer;
}

const startPsap = () => scripted(({ port }) => ['200 OK', `Contact: <${sipUri('psap', port)}>`]);
const failover = { probeIntervalMs: 0 };

/** An E-CSCF alone, with these LRFs. */
async function startEcscf(lrf) {
  const [port, psap] = [await freePort(), await startPsap()];
  const ecscf = { listen: `udp:${LOOPBACK}:${port}`, lrf, defaultPsap: sipUri('default', psap.port) };
  const child = await serve({ failover, ecscf });
  const failures = async () => {
    await child.prints(/"result":"answered"/);
    return logOf(child).flatMap(({ event, kind, cause }) => (event === 'target-failed' ? `${kind} ${cause}` : []));
  };
  return { port, psap, failures };
}

describe('SIPp', () => {
  needs(sippCommand());

  test.each(['udp', 'tcp'])(
    "stands in over %s for another vendor's LRF, behind one that is dead",
    async (transport) => {
      const [dead, lrfPort] = [await silentPeer(transport), await freePort()];
      const { port, psap, failures } = await startEcscf([dead.port, lrfPort].map((one) => sipUri('', one, transport)));
      const document = pidf(point('48.2 16.3'));
      const headers = { 'P-Asserted-Identity': '<tel:+12025110100>', Geolocation: '<cid:l@lrf>', body: document };
      const embedded = Object.entries(headers).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
      const contacts = `<${sipUri('second', psap.port)}>;q=0.2, <${sipUri('first', psap.port)}?${embedded.join('&')}>;q=0.9`;
      const lrf = await startSipp(['lrf/redirect'], { transport, port: lrfPort, keys: { contacts } });

      expect((await invite(port, 'urn:service:sos')).status).toBe(200);
      await lrf.completed();
      const [arrived] = psap.requests;
      expect(['Route', 'P-Asserted-Identity', 'Geolocation'].map((name) => arrived.header(name))).toEqual([
        `<${sipUri('first', psap.port, 'udp')};lr>`,
        '<tel:+12025110100>',
        '<cid:l@lrf>',
      ]);
      expect([arrived.body, await failures()]).toEqual([document, ['lrf silence']]);
    },
  );

  test.each(['udp', 'tcp'])(
    'hangs up, and an LRF in another process hears over %s and frees the key',
    async (transport) => {
      const psap = await startPsap();
      const north = { uris: sipUri('north', psap.port), keys: '+12025110100' };
      const lrf = { psaps: { north }, rules: [{ psap: 'north' }], locationServer: { listen: `${LOOPBACK}:0` } };
      const config = { failover, log: { level: 'debug' }, ecscf: { defaultPsap: sipUri('default', psap.port) }, lrf };
      const core = await startCore(config, { layout: APART, transport });
      const keys = { user: 'phone', dial: 'tel:112', cell: NORTHERN_CELL, accept: '*/*', attributes: 'a=sendrecv' };
      const parts = [...DIALS.filter((part) => part !== 'phone/ringing'), 'dialog/bye'];
      await (await startSipp(parts, { transport, to: core.ports.pcscf, keys })).completed();

      await until('the release', () => core.log().some(({ change }) => change === 'released'));
      expect(psap.requests[0].header('P-Asserted-Identity')).toBe('<tel:+12025110100>');
      expect((await fetch(uriIn(psap.requests[0].header('Geolocation')))).status).toBe(404);
    },
  );
});

describe('over real sockets, the default PSAP takes the call when the LRF', () => {
  test.each([
    ['says 100 Trying and no more', ['100 Trying'], 'only-trying'],
    ['answers the call itself', ['200 OK'], '200'],
    [
      'redirects to nothing that can be called',
      ['300 Multiple Choices', 'Contact: <mailto:a@b.invalid>, <sip:'],
      '300',
    ],
  ])('%s', async (_, answer, cause) => {
    const lrf = await scripted(() => answer);
    const { port, psap, failures } = await startEcscf(sipUri('', lrf.port));
    expect((await invite(port, 'urn:service:sos')).status).toBe(200);
    expect([psap.requests[0].header('Route'), await failures()]).toEqual([
      expect.stringMatching(/default@/),
      [`lrf ${cause}`],
    ]);
  });
});
