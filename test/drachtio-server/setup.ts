import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFailed } from 'vitest';
import { systemNetwork } from '../../src/sip/transport/system-network.js';
import { CONTROL_SECRET, EDGE, edgeConfig } from '../drachtio/common.js';
import { scrape } from '../cli/peers.js';
import { selfSigned } from '../support/certificate.js';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { freePort, isListening, LOOPBACK } from '../support/ports.js';
import { Child, until } from '../support/process.js';
import { logOf, serve } from '../support/program.js';
import { ALICE, credentials } from '../simulator/core.js';
import { SimPeer } from '../simulator/peer.js';
import { SDP, uriIn } from '../simulator/sip-text.js';

/** Left to its defaults, the server would listen on every interface. */
const serverConfig = ({ control, edge }, folder) => `<drachtio>
  <admin port="${control}" secret="${CONTROL_SECRET}">${LOOPBACK}</admin>
  <sip>
    <contacts>
      <contact>sip:${EDGE}:${edge};transport=udp,tcp</contact>
      <contact>sips:${EDGE}:${edge + 1};transport=tls</contact>
    </contacts>
    <tls>
      <key-file>${join(folder, 'key')}</key-file>
      <cert-file>${join(folder, 'cert')}</cert-file>
      <chain-file>${join(folder, 'cert')}</chain-file>
    </tls>
  </sip>
  <logging><console/><loglevel>debug</loglevel></logging>
</drachtio>`;

/** A scripted peer on real sockets. */
class Peer extends SimPeer {
  /** Waits for the oldest such message that was not taken before. */
  next(what, method?) {
    let problem;
    const take = () => {
      try {
        return this.take(what, method);
      } catch (error) {
        problem = error.message;
      }
    };
    return until(() => problem, take);
  }
}

/**
 * The built program with a real server in front, a core, a PSAP and a phone. `configure` edits the program's
 * configuration, and is given the ports.
 */
export async function startEdge({ configure = (config) => config, secret = CONTROL_SECRET, waits = true } = {}) {
  const ports = {};
  for (const name of ['control', 'edge', 'pcscf', 'ecscf', 'core', 'psap', 'http']) ports[name] = await freePort();
  const folder = temporaryFolder();
  const certificate = selfSigned(`IP:${EDGE}`);
  for (const [name, pem] of Object.entries(certificate)) writeFileSync(join(folder, name), pem);
  writeFileSync(join(folder, 'drachtio.xml'), serverConfig(ports, folder));

  async function peer({ address = LOOPBACK, transport = 'udp', ...options }) {
    const tls = transport === 'tls' ? { ca: certificate.cert, serverName: EDGE } : undefined;
    const network = {
      ...systemNetwork,
      clock: { now: () => 0, advance: () => undefined },
      connect: (to) => systemNetwork.connect({ ...to, tls }),
    };
    const port = options.port ?? (await freePort());
    // Nothing listens on a phone's port for connections, so only the one that it opened can reach it.
    const started = await new Peer(network, { address, transport, ...options, port }).start({ tcp: false });
    afterTest(() => Promise.all([started.closeConnections(), started.socket.close()]));
    return started;
  }

  const edgeOver = (transport) => ({ address: EDGE, port: ports.edge + Number(transport === 'tls'), transport });
  const newPhone = ({ transport = 'udp', ...options } = {}) =>
    peer({ address: '127.0.0.3', transport, outbound: edgeOver(transport), ...options });
  const [core, psap] = [
    await peer({ port: ports.core, outbound: { address: LOOPBACK, port: ports.pcscf } }),
    await peer({ port: ports.psap }),
  ];

  const net = {
    ports,
    core,
    psap,
    peer,
    newPhone,
    phone: await newPhone(),
    edgeUri: `sip:${EDGE}:${ports.edge};lr`,
    log: (event) => logOf(net.program).filter((line) => line.event === event),
    metrics: () => scrape(`http://${LOOPBACK}:${ports.http}/metrics`),

    async startServer() {
      net.server = new Child(process.env.SOS_CSCF_DRACHTIO, ['--file', join(folder, 'drachtio.xml')], { cwd: folder });
      await net.server.until('its sockets', () => isListening('tcp', ports.edge + 1));
    },

    async startProgram() {
      const config = await configure({ ...edgeConfig(ports), http: { listen: `${LOOPBACK}:${ports.http}` } }, ports);
      net.program = await serve(config, { env: { SOS_CSCF_DRACHTIO_SECRET: secret } });
    },

    /** Until the server has taken the last of the application's methods, for that many times. */
    attached: (times = 1) =>
      net.server.until('the application', () => net.server.output.match(/Added client for publish/g)?.length >= times),

    sendRegister(phone, who = ALICE, headers = {}) {
      const own = { From: `<${who.aor}>;tag=r`, To: `<${who.aor}>`, Expires: 600, Authorization: credentials(who) };
      return phone.request('REGISTER', `sip:${LOOPBACK}:${ports.core}`, { headers: { ...own, ...headers } });
    },

    async register(phone, who = ALICE, headers = {}, answer = {}) {
      await net.sendRegister(phone, who, headers);
      const request = await core.next('REGISTER');
      core.respond(request, 200, {
        Contact: `${request.header('Contact')};expires=600`,
        Path: request.values('Path'),
        'P-Associated-URI': who.associated.map((uri) => `<${uri}>`),
        ...answer,
      });
      const terminate = (method, more = {}) =>
        core.request(method, uriIn(request.header('Contact')), { headers: { Route: request.list('Path'), ...more } });
      return { request, ok: await phone.next(200, 'REGISTER'), terminate };
    },

    /** An answered and acknowledged emergency call. */
    async call(phone, uri = 'urn:service:sos', headers = {}, body = SDP) {
      const sent = await phone.invite(uri, headers, body);
      const invite = await psap.next('INVITE');
      const answered = psap.respond(invite, 200, {}, SDP);
      const ok = await phone.next(200, 'INVITE');
      const caller = phone.asCaller(sent, ok);
      await caller.send('ACK');
      await psap.next('ACK');
      const asserted = invite.list('P-Asserted-Identity').map(uriIn);
      return { invite, ok, asserted, caller, callee: psap.asCallee(invite, answered) };
    },
  };
  onTestFailed(() => console.log(net.server.output, net.program?.output));
  await net.startServer();
  await net.startProgram();
  if (waits) await net.attached();
  return net;
}
