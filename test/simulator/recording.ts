import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fastify } from 'fastify';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Recording } from '../../src/cli/recording.js';
import { temporaryFolder } from '../support/cleanup.js';
import { World } from './world.js';

export const linesIn = (file) =>
  readFileSync(file, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

export function memoryLog(level = 'debug') {
  const lines = [];
  return Object.assign(pino({ level }, { write: (line) => lines.push(JSON.parse(line)) }), { lines });
}

/** A simulated world in which each process has its records and its console. `nodes` has them by their first role. */
export async function startRecorded(
  changes = {},
  { start = World.start, console: given = {}, files = {}, records = {}, ...options } = {},
) {
  const directory = temporaryFolder();
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(directory, name), typeof content === 'string' ? content : JSON.stringify(content));
  const nodes = {};

  async function equip(config, { clock, network }) {
    const role = ['pcscf', 'ecscf', 'lrf', 'eatf'].find((one) => config[one]);
    const file = join(directory, `${role}.jsonl`);
    const [log, server] = [memoryLog(), fastify({ forceCloseConnections: true })];
    const node = { log, server, config: { ...config, records: { file, rotateMiB: 0, keep: 1, ...records } } };
    const recording = new Recording(() => node.config, clock, log);
    await recording.start(network);
    onTestFinished(() => Promise.all([recording.stop(), server.close()]));
    nodes[role] = Object.assign(node, {
      recording,
      file,
      get: async (path) => (await server.inject(`/api/${path}`)).json(),
      async records() {
        await clock.advance(200);
        await recording.keeper.flush();
        return linesIn(file);
      },
    });
    return {
      observe: recording.observe,
      taps: recording.taps(),
      attach(roles) {
        recording.serveConsole(server, roles, given);
        recording.ready();
      },
    };
  }

  const world = await start({ http: {}, ...changes }, { ...options, directory, equip });
  const all = () => Object.values(nodes);
  const restart = world.restart.bind(world);

  /** Lets the journals catch up, which takes real time as well as the clock's. */
  async function settle() {
    for (let round = 0; round < 3; round++) {
      await Promise.all(all().map(({ recording }) => recording.keeper.flush()));
      await world.clock.advance(100);
    }
    await Promise.all(all().map(({ recording }) => recording.keeper.flush()));
  }

  /** Stops the recordings first, so that they see nothing of the roles' stopping. `meanwhile` may edit the files. */
  async function stopAndStart(meanwhile = () => {}) {
    await Promise.all(all().map(({ recording }) => recording.stop()));
    meanwhile();
    await restart();
    world.node = nodes.pcscf;
  }

  /** The next process finds the files as they were before the stop. */
  async function crashRecording(meanwhile = () => {}) {
    await settle();
    const copy = temporaryFolder();
    cpSync(directory, copy, { recursive: true });
    await stopAndStart(() => {
      cpSync(copy, directory, { recursive: true });
      meanwhile();
    });
  }

  return Object.assign(world, { nodes, node: nodes.pcscf, settle, stopAndStart, crashRecording });
}
