import type { Classification } from '../emergency/identifiers.js';
import { SOS } from '../emergency/service-urn.js';
import type { Request, Response } from '../sip/message/message.js';
import { withAlternativeService } from '../xml380/response.js';

export interface RedirectOptions {
  readonly reason: string;
  /** When to send the action `emergency-registration`: for a Request-URI that was an sos URN, always, or never. */
  readonly action: 'urn' | 'always' | 'never';
}

/** Makes a bare 380 into the one of TS 24.229 5.2.10.5. */
export function completeRedirect(
  response: Response,
  request: Request,
  { services, urn, dialledUrn, identifier }: Classification,
  { reason, action }: RedirectOptions,
  pathUri: string,
): Response {
  const emergency = identifier.handling !== 'unsupported';
  const register = emergency && (action === 'always' || (action === 'urn' && dialledUrn));
  // A phone reads one service from Contact. In `alternate`, a URN comes last and means an emergency call (7.6.3).
  response.set('Contact', `<${services[0] ?? SOS}>`);
  const alternates = emergency ? [...identifier.alternates, urn] : identifier.alternates;
  const service = { emergency, reason, alternates, action: register ? ('emergency-registration' as const) : undefined };
  return withAlternativeService(response, request, service, pathUri);
}
