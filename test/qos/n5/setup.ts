import { once } from 'node:events';
import { connect, createSecureServer, createServer } from 'node:http2';
import { text } from 'node:stream/consumers';
import { Pcf } from '../../../src/lab/policy/pcf.js';
import { N5Client } from '../../../src/qos/n5/n5-client.js';
import { Ids } from '../../../src/sip/ids.js';
import { afterTest } from '../../support/cleanup.js';
import { ManualClock } from '../../simulator/clock.js';
import { CALL, UE } from '../../simulator/media-components.js';
import { freePort, LOOPBACK } from '../../support/ports.js';

export const SESSIONS = '/npcf-policyauthorization/v1/app-sessions';
export const CELL = { plmn: '001-01', area: 0x10203, id: 0xa0000001b, radio: 'NR' };
export const IDENTITIES = { msisdn: '12025550123', imsi: '001010123456789', imei: '3520990017614823' };

export async function labPcf(options = {}) {
  const pcf = new Pcf({
    phoneAt: (address) => (address === UE ? { cell: CELL, ...IDENTITIES } : undefined),
    ...options,
  });
  await pcf.start();
  afterTest(() => pcf.stop());
  return pcf;
}

export const created = (request, name = '1') => request.answer(201, {}, { location: `${SESSIONS}/${name}` });

/** A PCF that leaves each request to `script`. Without one it is silent, and the test answers from `requests`. */
export async function scriptedPcf(script = () => undefined, { tls, port = 0 } = {}) {
  const server = tls ? createSecureServer(tls) : createServer();
  const pcf = { requests: [], connections: [] };
  server.on('session', (connection) => pcf.connections.push(connection.on('error', () => undefined)));
  server.on('stream', async (stream, headers) => {
    const body = await text(stream.on('error', () => undefined).iterator({ destroyOnReturn: false })).catch(() => '');
    const request = {
      line: `${headers[':method']} ${headers[':path']}`,
      headers,
      stream,
      body: body && JSON.parse(body),
      answer(status, content, more = {}) {
        stream.respond({ ':status': status, ...more }, { endStream: content === undefined });
        if (content !== undefined) stream.end(typeof content === 'string' ? content : JSON.stringify(content));
      },
    };
    script(request, pcf.requests.push(request));
  });
  await once(server.listen(port, LOOPBACK), 'listening');
  pcf.url = `${tls ? 'https' : 'http'}://${LOOPBACK}:${server.address().port}`;
  pcf.lines = () => pcf.requests.map(({ line }) => line.replace(SESSIONS, ''));
  pcf.stop = () => {
    for (const connection of pcf.connections) connection.destroy();
    return new Promise((closed) => server.close(closed));
  };
  afterTest(pcf.stop);
  return pcf;
}

/** A started client on the manual clock. It knows the sessions that `open` has made. */
export async function n5Client(pcfs, settings = {}, environment = {}) {
  const [clock, port, known] = [new ManualClock(), await freePort(), new Set()];
  const client = new N5Client(
    {
      pcfs: pcfs.map((pcf) => pcf.url ?? pcf),
      listen: { address: LOOPBACK, port },
      tls: false,
      timeoutMs: 4000,
      pingIntervalMs: 60_000,
      ...settings,
    },
    { clock, ids: new Ids(), ...environment },
  );
  const [events, changes] = [[], []];
  await client.start({
    notified: (id, event) => known.has(id) && events.push(event) > 0,
    peerChanged: (peer) => changes.push(peer),
  });
  afterTest(() => client.stop());
  function newSession() {
    const session = client.newSession();
    known.add(session.id);
    return session;
  }
  const open = (request = CALL) => client.authorize(newSession(), request);
  const states = () => client.peers.map(({ state }) => state);
  return { client, clock, port, events, changes, newSession, open, states };
}

/** Posts on a connection of its own, and gives the status. */
export async function notify(origin, path, body, { method = 'POST', ...options } = {}) {
  const connection = connect(origin, options).on('error', () => undefined);
  afterTest(() => connection.destroy());
  const stream = connection.request({ ':method': method, ':path': path });
  stream.end(typeof body === 'string' ? body : JSON.stringify(body));
  return (await once(stream, 'response'))[0][':status'];
}
