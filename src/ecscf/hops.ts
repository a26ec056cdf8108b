import type { Move } from '../emergency/diversion.js';
import type { PsapTarget } from '../emergency/psap.js';
import type { ListedTarget } from '../sip/health/target-health.js';
import type { Request } from '../sip/message/message.js';
import { looseRoute, type SipUri, withoutHeaders } from '../sip/message/uri.js';

/** One way to a PSAP. For a PSAP on the PSTN, `uri` is a BGCF's, or its outbound proxy's. */
export interface Hop {
  readonly uri: SipUri;
  readonly proxy: SipUri | undefined;
  readonly target: PsapTarget;
  readonly lastResort: boolean;
  readonly noAnswerMs: number | undefined;
  /** Only the redirection of a PSAP has named it. */
  readonly unconfigured?: boolean;
  readonly probe?: boolean;
  /** Set for a PSAP whose own calls are diverted. */
  readonly unstaffed?: boolean;
  readonly ringingMs?: number | undefined;
  /** The diversion that has put this hop where it is. */
  readonly move?: Move | undefined;
}

export const nameOf = ({ uri }: PsapTarget): string => (uri.kind === 'sip' ? withoutHeaders(uri) : uri.text);

/** What the E-CSCF watches of a PSAP's URI. Without an outbound proxy, a number has only the BGCFs. */
export function monitoredTargets({ uri, psap: owner, probe, outboundProxy: proxy }: PsapTarget): ListedTarget[] {
  if (uri.kind === 'sip') return [{ uri, owner, probe, proxy }];
  return proxy ? [{ uri: proxy, owner, probe }] : [];
}

const isIn = (list: readonly PsapTarget[], target: PsapTarget): boolean =>
  list.some((other) => nameOf(other) === nameOf(target));

/** The PSAPs that were found, then the default one. A number goes to its outbound proxy, or else to each BGCF. */
export function hopsTo(found: readonly PsapTarget[], defaults: readonly PsapTarget[], bgcfs: readonly SipUri[]): Hop[] {
  const hops: Hop[] = [];
  const add = (target: PsapTarget, lastResort: boolean): void => {
    const { uri: own, noAnswerMs, outboundProxy: proxy } = target;
    const uris = own.kind === 'sip' ? [own] : proxy ? [proxy] : bgcfs;
    for (const uri of uris) hops.push({ uri, proxy, target, lastResort, noAnswerMs });
  };
  for (const target of found) add(target, isIn(defaults, target));
  for (const target of defaults) if (!isIn(found, target)) add(target, true);
  return hops;
}

/** The other PSAPs that `hop` has got ahead of, because they are down or refusing. */
export function deferredFor(hop: Hop, planned: readonly Hop[], ordered: readonly Hop[]): string[] | undefined {
  if (hop === planned[0] || !planned.includes(hop)) return undefined;
  const later = ordered.slice(ordered.indexOf(hop));
  const passed = planned.slice(0, planned.indexOf(hop)).filter((one) => later.includes(one));
  const names = new Set(passed.map(({ target }) => target.psap).filter((psap) => psap !== hop.target.psap));
  return names.size > 0 ? [...names] : undefined;
}

export function address(request: Request, { uri, proxy, target }: Hop): void {
  const onPstn = target.uri.kind === 'tel';
  // Neither the Request-URI nor To will tell the service any more (RFC 7315 4.2).
  if (target.addressing === 'request-uri' && request.method !== 'CANCEL')
    request.set('P-Called-Party-ID', `<${request.uriText}>`);
  if (onPstn || target.addressing === 'request-uri') request.uriText = nameOf(target);
  if (onPstn || target.addressing === 'route') request.prepend('Route', looseRoute(uri));
  if (proxy && !onPstn) request.prepend('Route', looseRoute(proxy));
}
