import type { PsapTarget } from '../emergency/psap.js';
import type { Request } from '../sip/message/message.js';
import { looseRoute, type SipUri, withoutHeaders } from '../sip/message/uri.js';

/** One way to a PSAP. For a PSAP on the PSTN, `uri` is a BGCF's. */
export interface Hop {
  readonly uri: SipUri;
  readonly target: PsapTarget;
  readonly lastResort: boolean;
  readonly noAnswerMs: number | undefined;
  /** Only the redirection of a PSAP has named it. */
  readonly stranger?: boolean;
  readonly probe?: boolean;
}

export const nameOf = ({ uri }: PsapTarget): string => (uri.kind === 'sip' ? withoutHeaders(uri) : uri.text);

const isIn = (list: readonly PsapTarget[], target: PsapTarget): boolean =>
  list.some((other) => nameOf(other) === nameOf(target));

/** The PSAPs that were found, then the default one. A number is tried through each BGCF, and not at all without one. */
export function hopsTo(found: readonly PsapTarget[], defaults: readonly PsapTarget[], bgcfs: readonly SipUri[]): Hop[] {
  const hops: Hop[] = [];
  const add = (target: PsapTarget, lastResort: boolean): void => {
    const { uri: own, noAnswerMs } = target;
    for (const uri of own.kind === 'sip' ? [own] : bgcfs) hops.push({ uri, target, lastResort, noAnswerMs });
  };
  for (const target of found) add(target, isIn(defaults, target));
  for (const target of defaults) if (!isIn(found, target)) add(target, true);
  return hops;
}

export function address(request: Request, { uri, target }: Hop): void {
  const onPstn = target.uri.kind === 'tel';
  if (onPstn || target.addressing === 'request-uri') request.uriText = nameOf(target);
  if (onPstn || target.addressing === 'route') request.prepend('Route', looseRoute(uri));
}
