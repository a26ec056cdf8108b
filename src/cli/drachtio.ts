import { type DrachtioConfig, findSecretFault, SECRET_VARIABLE } from '../config/drachtio.js';
import { Application, type ApplicationOptions } from '../drachtio/application.js';
import { Control } from '../drachtio/control.js';
import { loadSrf } from '../drachtio/srf.js';
import type { Stack } from '../sip/stack.js';
import { StartupError } from '../config/startup-error.js';

type Parts = Pick<ApplicationOptions, 'decide' | 'silenceMs' | 'emit'> & { readonly stack: Stack };

/** Starts to connect, and does not wait: the server may well come up after us. */
export async function startDrachtio(
  { control: server, secret: inFile, refuseTel }: DrachtioConfig,
  inEnvironment: string | undefined,
  { stack, ...parts }: Parts,
): Promise<Control> {
  const secret = inEnvironment === '' ? inFile : (inEnvironment ?? inFile);
  if (secret === undefined) {
    throw new StartupError(`drachtio: the server's secret is missing; set ${SECRET_VARIABLE} or drachtio.secretFile`);
  }
  const fault = findSecretFault(secret);
  if (fault) throw new StartupError(`${SECRET_VARIABLE}: ${fault}`);
  const { edge, clock } = stack;
  const link = edge && stack.transport.flowTo('udp', edge, edge.address);
  if (!edge || !link) throw new StartupError('drachtio.sip: the P-CSCF has no udp listener of this address family');

  const application = new Application({ ...parts, edge, link, clock, refuseTel, tap: stack.transport.tap });
  const receive = application.receive.bind(application);
  const control = new Control({ Srf: await loadSrf(), server, secret, clock, emit: parts.emit, receive });
  control.connect();
  return control;
}
