import { type Command, InvalidArgumentError, Option } from 'commander';
import { socketAddress } from '../config/values.js';
import { Desk } from '../lab/desk.js';
import { Echo } from '../lab/media/echo.js';
import { LOOPBACK } from '../lab/peer.js';
import { Psap } from '../lab/psap.js';
import { createLogger } from '../ops/log.js';
import { type Address, formatHostPort, isWildcard } from '../sip/address.js';
import { systemNetwork } from '../sip/transport/system-network.js';
import { runUntilSignalled } from './service.js';
import { cannotListen } from './startup-error.js';

function parseAddress(text: string): Address {
  const at = socketAddress.safeParse(text).data;
  if (at && !isWildcard(at.address)) return at;
  throw new InvalidArgumentError('Give the IP address that callers reach, and a port, such as 127.0.0.1:5070.');
}

/** It goes with none of the options that `lab` has so far. */
export const onlyPsapOption = (lab: Command): Option =>
  new Option('--only-psap <address:port>', 'run one PSAP there that answers every call, and nothing else')
    .argParser(parseAddress)
    .conflicts(lab.options.map((option) => option.attributeName()));

export async function onlyPsap(at: Address): Promise<number> {
  // Its media port is on loopback, so only a caller on this machine hears the echo.
  const echo: Echo = new Echo({ address: LOOPBACK, port: 0 }, (from) => desk.isCaller(from));
  const desk = new Desk({ print: console.log, media: () => echo.at, core: () => '', sourceOf: () => LOOPBACK });
  const psap = new Psap('psap', desk);
  await echo.start(systemNetwork);
  await psap.start(at).catch((error: unknown) => {
    throw cannotListen('--only-psap', formatHostPort(at.address, at.port), error);
  });
  const signalled = runUntilSignalled(createLogger({ level: 'error', format: 'pretty' }));
  console.log(`A lab PSAP answers at ${psap.uri}`);
  await signalled;
  await Promise.all([psap.stop(), echo.stop()]);
  return 0;
}
