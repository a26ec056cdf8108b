import type { Request, Response } from '../sip/message/message.js';
import { type AlternativeService, versionFor, writeBody, writeRestoration } from './body.js';
import { contentType, negotiateVersion } from './version.js';

/**
 * Gives a response the body in the version that the request asks for, and the P-Asserted-Identity that a phone checks
 * against the Path of its registration before it trusts the body.
 */
export function withAlternativeService(
  response: Response,
  request: Request,
  service: AlternativeService,
  pathUri: string,
): Response {
  const version = versionFor(service, negotiateVersion(request.list('accept')));
  return response.set('P-Asserted-Identity', `<${pathUri}>`).setBody(contentType(version), writeBody(service, version));
}

/** Makes a bare 504 into the one on which a phone registers anew. */
export const withRestoration = (response: Response, reason: string, pathUri: string): Response =>
  response.set('P-Asserted-Identity', `<${pathUri}>`).setBody(contentType(1), writeRestoration(reason));
