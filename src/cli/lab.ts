import { randomInt } from 'node:crypto';
import { formatFinding } from '../config/finding.js';
import { parseConfig } from '../config/load.js';
import type { Observer } from '../emergency/events.js';
import { Lab } from '../lab/lab.js';
import { narrate } from '../lab/narration.js';
import { LAB_PASSWORD, SOFTPHONE } from '../lab/subscribers.js';
import { createLogger } from '../ops/log.js';
import { runUntilSignalled, type Service, startService } from './service.js';
import { StartupError } from './startup-error.js';

export interface LabOptions {
  readonly once?: boolean;
  readonly port?: number;
}

const SIP_PORT = 5060;

const observer: Observer = (role, event) => {
  const text = narrate(role, event);
  if (text) console.log(text);
};

/** UDP and TCP need the same port, so a free one is found by trying. */
async function startOnFirstFree(world: Lab, ports: readonly number[]): Promise<Service> {
  const [port = 0, ...others] = ports;
  const { config, findings } = parseConfig(world.config(port), '.');
  if (!config) throw new Error(findings.map((finding) => formatFinding('lab', finding)).join('\n'));
  try {
    return await startService(config, { log: createLogger(config.log), observer });
  } catch (error) {
    if (error instanceof StartupError && others.length > 0) return startOnFirstFree(world, others);
    throw error;
  }
}

function portsToTry({ once, port }: LabOptions): number[] {
  if (port) return [port];
  const random = Array.from({ length: 20 }, () => randomInt(20_000, 30_000));
  return once || port === 0 ? random : [SIP_PORT, ...random];
}

export async function lab(options: LabOptions): Promise<number> {
  const world = new Lab(console.log);
  await world.start();
  const service = await startOnFirstFree(world, portsToTry(options));
  const pcscf = service.roles.listeners('pcscf')[0]?.sentBy ?? '';
  const signalled = options.once ? undefined : runUntilSignalled(createLogger({ level: 'error', format: 'pretty' }));
  console.log('The P-CSCF, E-CSCF, LRF and EATF are running on loopback. All else is simulated.');

  const passed = await world.play({ pcscf: `sip:${pcscf}`, eatf: service.roles.listeners('eatf')[0]?.uri() ?? '' });
  if (signalled) {
    console.log(`\nCall it from a softphone on this machine: dial sip:112@${pcscf} (UDP or TCP, no registration).`);
    console.log(`For an asserted identity, register as sip:${SOFTPHONE.user}@${pcscf}, password "${LAB_PASSWORD}".`);
    console.log(`See each call, with its messages, in the console at ${service.httpUrl ?? ''}/`);
    console.log(
      `The PSAP echoes G.711 audio. Metrics are at ${service.httpUrl ?? ''}/metrics. Ctrl-C stops the lab.\n`,
    );
    await signalled;
  }
  await Promise.all([service.stop(), world.stop()]);
  return passed ? 0 : 1;
}
