import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'vitest';
import { afterTest, temporaryFolder } from '../support/cleanup.js';
import { freePort, LOOPBACK } from '../support/ports.js';
import { until } from '../support/process.js';
import { SECRET } from '../support/program.js';
import { ALICE } from '../simulator/core.js';
import { simDns } from '../simulator/network.js';
import { World } from '../simulator/world.js';
import { CONTROL_SECRET, EDGE, edgeConfig, frame, idOf, isPing, readFrames, RECORDING } from './common.js';

export const recording = JSON.parse(readFileSync(RECORDING, 'utf8'));

/** Says to the real drachtio-srf, over a real socket, what a real server said. */
export class Replay {
  /** The application's frames that nothing has taken yet. */
  frames = [];
  connections = 0;

  constructor(port, exchanges) {
    Object.assign(this, { port, exchanges });
    afterTest(() => this.stop());
  }

  async start() {
    this.server = createServer((socket) => {
      this.connections++;
      this.socket = socket.on('error', () => undefined);
      readFrames(socket, (text) => isPing(text) || this.frames.push(text));
    });
    await once(this.server.listen(this.port, LOOPBACK), 'listening');
    return this;
  }

  stop() {
    this.socket?.destroy();
    this.server?.close();
  }

  next() {
    return until('a frame from the application', () => this.frames.shift());
  }

  /** Sends the server's frames, and requires the application's to be the recorded ones, their IDs aside. */
  async play(name) {
    const ids = new Map();
    for (const { from, text } of this.exchanges[name].control) {
      if (from === 'server') {
        this.socket.write(frame(text.replace(/(?<=\|response\|)[^|]+/, (id) => ids.get(id))));
        continue;
      }
      const live = await this.next();
      ids.set(idOf(text), idOf(live));
      expect(live.replace(idOf(live), idOf(text))).toBe(text);
    }
  }

  /** Sends only the request of an exchange, with changes, and resolves with what the application does about it. */
  offer(name, edit = (text) => text, index = 0) {
    const requests = this.exchanges[name].control.filter(
      ({ from, text }) => from === 'server' && text.includes('|sip|'),
    );
    this.socket.write(frame(edit(requests[index].text)));
    return this.next();
  }
}

/**
 * The real roles, connected to a replay. Their SIP runs on a simulated network with the addresses and the key of the
 * recorded run, so every token in the recording is good.
 */
export async function startReplay({
  run = 'calls',
  configure = (config) => config,
  secret = CONTROL_SECRET,
  login = true,
  equip = undefined,
} = {}) {
  const { ports, exchanges } = recording[run];
  const server = new Replay(await freePort(), exchanges);
  if (login) await server.start();
  const world = Object.assign(new World(), { dns: simDns(), directory: temporaryFolder(), ports, server, equip });
  writeFileSync(join(world.directory, 'secret'), `${secret}\n`);
  const config = edgeConfig({ ...ports, control: server.port });
  config.drachtio.secretFile = 'secret';
  await world.addProcess(configure(config), SECRET);
  afterTest(async () => {
    await world.shutDown();
    if (!world.expectsExceptions) expect(world.eventsOf('exception')).toEqual([]);
  });

  const outbound = { address: LOOPBACK, port: ports.pcscf };
  const edge = await world.peer({ address: EDGE, port: ports.edge, outbound });
  const [core, psap] = [
    await world.peer({ ...outbound, port: ports.core, outbound }),
    await world.peer({ ...outbound, port: ports.psap }),
  ];

  /** Sends the P-CSCF what the real server sent it. */
  const relay = (name, index = 0, edit = (text) => text) => edge.sendRaw(edit(exchanges[name].sip[index]));
  const reports = (count) => until('a report on the connection', () => world.eventsOf('drachtio').length >= count);

  async function register() {
    await server.play('register');
    await relay('register');
    const request = core.take('REGISTER');
    const associated = ALICE.associated.map((uri) => `<${uri}>`);
    await core.reply(request, 200, { Contact: request.header('Contact'), 'P-Associated-URI': associated });
    return { request, ok: edge.take(200, 'REGISTER') };
  }

  if (login) {
    await server.play('login');
    await reports(1);
  }
  const decisions = () => world.eventsOf('decision').map(({ callId, outcome }) => `${callId} ${outcome}`);
  return Object.assign(world, {
    edge,
    core,
    psap,
    relay,
    reports,
    register,
    decisions,
    edgeUri: `sip:${EDGE}:${ports.edge};lr`,
  });
}
