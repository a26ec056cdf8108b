import type { Request, Response } from '../sip/message/message.js';
import type { Failure } from '../sip/proxy/forwarding-plan.js';
import { MEDIA_TYPE } from '../xml380/version.js';
import type { Received } from './common.js';

export type RestorationCause = 'unreachable' | 'registration-lost';

/** What an S-CSCF without restoration procedures says with its 403. Other 403s are about the request, as barring is. */
const NOT_REGISTERED = /(?:must|please) register|register first|not registered|unregistered/i;
const OF_THE_CALLEE = /call(?:ee|ed)|destination|terminat/i;

/** A phone ignores the body of a 504 that names no sender. */
const isAnonymousRestoration = (response: Response): boolean =>
  !response.has('p-asserted-identity') &&
  (response.get('content-type') ?? '').toLowerCase().startsWith(MEDIA_TYPE) &&
  response.body.includes('restoration');

/** Why the phone must register anew after its request has failed so, if it must (TS 24.229 5.2.6.3.2A). */
export function findRestorationCause({ method }: Request, failure: Failure | undefined): RestorationCause | undefined {
  const { cause, response } = failure ?? {};
  if (response) {
    const { status, reason } = response;
    const saysSo = status === 403 && NOT_REGISTERED.test(reason) && !OF_THE_CALLEE.test(reason);
    return saysSo || (status === 504 && isAnonymousRestoration(response)) ? 'registration-lost' : undefined;
  }
  // Only an INVITE is owed a response at once. Any other request is silent for as long as its callee is (RFC 4320 4).
  const isCalleesSilence =
    cause === 'only-trying' || cause === 'timer-c' || (cause === 'silence' && method !== 'INVITE');
  return isCalleesSilence ? undefined : 'unreachable';
}

/**
 * For a request that no node of the core could take. Of those that say when to come back, the earliest is passed on. A
 * 503 would say that we are the ones who are out of service (RFC 3261 16.7).
 */
export function coreFailure({ request, stack }: Received, failures: readonly Failure[]): Response {
  const waits = failures.flatMap(({ response }) => {
    const [seconds] = /^\d{1,10}/.exec(response?.get('retry-after') ?? '') ?? [];
    return response && seconds ? { seconds: Number(seconds), status: response.status } : [];
  });
  const [soonest] = waits.sort((one, other) => one.seconds - other.seconds);
  const response = stack.response(request, soonest?.status === 500 || soonest?.status === 503 ? 500 : 504);
  return soonest ? response.append('Retry-After', String(soonest.seconds)) : response;
}
