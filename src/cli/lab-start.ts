import { randomBytes, randomInt } from 'node:crypto';
import { formatFinding } from '../config/finding.js';
import { parseConfig } from '../config/load.js';
import { FileError } from '../tables/text-file.js';
import type { Observer } from '../emergency/events.js';
import { SequenceNumbers } from '../lab/aka/sequence-numbers.js';
import { readSubscriberFile } from '../lab/aka/subscriber-file.js';
import type { HandsetOptions } from '../lab/phone/handset.js';
import { Lab } from '../lab/lab.js';
import { narrate } from '../lab/narration.js';
import { LOOPBACK } from '../lab/user-agent/peer.js';
import { type Subscriber, subscriber } from '../lab/core/subscribers.js';
import { createLogger } from '../ops/log.js';
import { formatHostPort } from '../sip/address.js';
import type { LabOptions } from './lab-options.js';
import { type Service, startService } from './service.js';
import { cannotListen, StartupError } from '../config/startup-error.js';

const SIP_PORT = 5060;

export interface RunningLab {
  readonly world: Lab;
  readonly service: Service;
  /** Host and port of the P-CSCF, for real phones. */
  readonly pcscf: string;
  /** Its URI for simulated ones. */
  readonly pcscfOnLoopback: string;
  readonly subscribers: readonly Subscriber[];
  /** The SIM for the simulated phone: the first of the file, or one with keys made for this run. */
  readonly simulated: HandsetOptions['subscriber'];
  stop(): Promise<void>;
}

/** The lab is there for a phone of the tester's, and places no calls of its own. */
export const isTestBench = ({ once, listen, subscribers, scenario, ipsec }: LabOptions): boolean =>
  !once && [listen, subscribers, scenario, ipsec].some((option) => option !== undefined);

/** What goes wrong with a file stops the start, under its name. */
function withFile<Result>(path: string, use: () => Result): Result {
  try {
    return use();
  } catch (error) {
    throw error instanceof FileError ? new StartupError(`${path}: ${error.message}`) : error;
  }
}

function loadSims({ subscribers: file, state }: LabOptions): [readonly Subscriber[], SequenceNumbers] {
  if (file === undefined) return [[], new SequenceNumbers()];
  const { subscribers, findings } = readSubscriberFile(file);
  const messages = findings.map((finding) => formatFinding(file, finding));
  if (subscribers.length === 0) throw new StartupError(messages.join('\n'));
  for (const message of messages) console.error(message);
  const path = state ?? `${file}.state`;
  return [subscribers, withFile(path, () => new SequenceNumbers(path))];
}

/** UDP and TCP need the same port, so a free one is found by trying. */
async function startOnFirstFree(world: Lab, ports: readonly number[], observer: Observer): Promise<Service> {
  const [port = 0, ...others] = ports;
  const { config, findings } = parseConfig(world.config(port), '.');
  if (!config) throw new StartupError(findings.map((finding) => formatFinding('lab', finding)).join('\n'));
  try {
    return await startService(config, { log: createLogger(config.log), observer, taps: { pcscf: world.tap } });
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    // No other port would help, and the tester has a flag where an operator has a section.
    if (error.message.startsWith('pcscf.ipsec')) {
      throw new StartupError(
        error.message.replace(/^pcscf\.ipsec[\w.]*/, '--ipsec').replace('remove this section', 'leave the flag out'),
      );
    }
    if (others.length > 0) return startOnFirstFree(world, others, observer);
    throw error;
  }
}

function portsToTry({ once, port, simulate, listen, ipsec }: LabOptions): number[] {
  if (port) return [port];
  const random = Array.from({ length: 20 }, () => randomInt(20_000, 30_000));
  if (once || simulate || port === 0) return random;
  // A real phone is told an address, and takes the port for granted.
  return listen !== undefined || ipsec ? [SIP_PORT] : [SIP_PORT, ...random];
}

export async function startLab(options: LabOptions, print: (text: string) => void): Promise<RunningLab> {
  const { listen: address = LOOPBACK, mediaPort = 0, ipsec = false } = options;
  const [subscribers, sequenceNumbers] = loadSims(options);
  const [first = subscriber('001010000000155', '+12025550155')] = subscribers;
  const simulated = { ...first, sim: first.sim ?? { k: randomBytes(16), opc: randomBytes(16) } };
  const world = new Lab(print, {
    address,
    mediaPort,
    ipsec,
    sequenceNumbers,
    testBench: isTestBench(options),
    subscribers: subscribers.length > 0 ? subscribers : [simulated],
  });
  const observer: Observer = (role, event) => {
    const text = narrate(role, event);
    if (text) print(text);
  };
  try {
    await world.start().catch((error: unknown) => {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EADDRNOTAVAIL')
        throw new StartupError(`--listen: this machine does not have the address ${address}`);
      throw cannotListen('--media-port', `udp:${formatHostPort(address, mediaPort)}`, error);
    });
    const service = await startOnFirstFree(world, portsToTry(options), observer);
    const listeners = service.roles.listeners('pcscf');
    return {
      world,
      service,
      subscribers,
      simulated,
      pcscf: listeners[0]?.sentBy ?? '',
      pcscfOnLoopback: listeners.find((listener) => listener.address === LOOPBACK)?.uri() ?? '',
      stop: async () => void (await Promise.all([service.stop(), world.stop()])),
    };
  } catch (error) {
    await world.stop();
    throw error;
  }
}
