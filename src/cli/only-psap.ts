import { type Command, InvalidArgumentError, Option } from 'commander';
import { socketAddress } from '../config/values.js';
import { CallTaker } from '../lab/psap/call-taker.js';
import { Echo } from '../lab/audio/echo.js';
import { originOf } from '../lab/core/origin.js';
import { Psap } from '../lab/psap/psap.js';
import { createLogger } from '../ops/log.js';
import { type Address, formatHostPort, isWildcard } from '../sip/address.js';
import { systemNetwork } from '../sip/transport/system-network.js';
import { runUntilSignalled } from './service.js';
import { cannotListen } from '../config/startup-error.js';

function parseAddress(text: string): Address {
  const at = socketAddress.safeParse(text).data;
  if (at && !isWildcard(at.address)) return at;
  const why = at ? ' A wildcard cannot go into SIP and SDP; in a container, `hostname -i` gives the address.' : '';
  throw new InvalidArgumentError(`Give the IP address that callers reach, and a port, such as 127.0.0.1:5070.${why}`);
}

/** Of the options that `lab` has so far, it goes only with the media port. */
export const onlyPsapOption = (lab: Command): Option =>
  new Option('--only-psap <address:port>', 'run one PSAP there that answers every call, and nothing else')
    .argParser(parseAddress)
    .conflicts(lab.options.map((option) => option.attributeName()).filter((name) => name !== 'mediaPort'));

export async function onlyPsap(at: Address, mediaPort = 0): Promise<number> {
  const echo: Echo = new Echo({ address: at.address, port: mediaPort }, (from) => callTaker.isCaller(from));
  const callTaker = new CallTaker({ print: console.log, media: () => echo.at, core: () => '', sourceOf: originOf });
  const psap = new Psap('psap', callTaker);
  await psap.start(at).catch((error: unknown) => {
    throw cannotListen('--only-psap', formatHostPort(at.address, at.port), error);
  });
  await echo.start(systemNetwork).catch(async (error: unknown) => {
    await psap.stop();
    throw cannotListen('--media-port', `udp:${formatHostPort(at.address, mediaPort)}`, error);
  });
  const signalled = runUntilSignalled(createLogger({ level: 'error', format: 'pretty' }));
  console.log(`A lab PSAP answers at ${psap.uri} and echoes RTP at ${formatHostPort(at.address, echo.at.port)}`);
  await signalled;
  await Promise.all([psap.stop(), echo.stop()]);
  return 0;
}
