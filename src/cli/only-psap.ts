import { type Command, InvalidArgumentError, Option } from 'commander';
import { socketAddress } from '../config/values.js';
import { describeCaller } from '../lab/narration.js';
import { Psap } from '../lab/psap.js';
import { createLogger } from '../ops/log.js';
import { type Address, formatHostPort, isWildcard } from '../sip/address.js';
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
  const psap = new Psap('psap');
  psap.onCall = (invite) => console.log(describeCaller(psap.name, invite));
  await psap.start(at).catch((error: unknown) => {
    throw cannotListen('--only-psap', formatHostPort(at.address, at.port), error);
  });
  const signalled = runUntilSignalled(createLogger({ level: 'error', format: 'pretty' }));
  console.log(`A lab PSAP answers at ${psap.uri}`);
  await signalled;
  await psap.stop();
  return 0;
}
