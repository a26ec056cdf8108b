import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fastify } from 'fastify';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Recording } from '../../src/cli/recording.js';
import { temporaryFolder } from './cleanup.js';
import { World } from './sim-world.js';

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
  { start = World.start, console: given = {}, files = {}, ...options } = {},
) {
  const directory = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), JSON.stringify(content));
  const nodes = {};

  async function equip(config, { clock, network }) {
    const role = ['pcscf', 'ecscf', 'lrf', 'eatf'].find((one) => config[one]);
    const file = join(directory, `${role}.jsonl`);
    const [log, server] = [memoryLog(), fastify({ forceCloseConnections: true })];
    const node = { log, server, config: { ...config, records: { file, rotateMiB: 0, keep: 1 } } };
    const recording = new Recording(() => node.config, clock, log);
    await recording.start(network);
    onTestFinished(() => Promise.all([recording.stop(), server.close()]));
    nodes[role] = Object.assign(node, {
      recording,
      get: async (path) => (await server.inject(`/api/${path}`)).json(),
      async records() {
        await clock.advance(200);
        await recording.file.flush();
        return linesIn(file);
      },
    });
    return {
      observe: recording.observe,
      taps: recording.taps(),
      attach: (roles) => recording.serveConsole(server, roles, given),
    };
  }

  const world = await start({ http: {}, ...changes }, { ...options, directory, equip });
  return Object.assign(world, { nodes, node: nodes.pcscf });
}
