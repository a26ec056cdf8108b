import { callerKeys } from '../emergency/caller-keys.js';
import {
  type Choice,
  decideDiversion,
  diversionKey,
  type Diversions,
  DivertedPsaps,
  usualOrder,
} from '../emergency/diversion.js';
import { addressOf, DEFAULT_PSAP, type PsapTarget } from '../emergency/psap.js';
import type { Request } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import { type Hop, hopsTo, nameOf } from './hops.js';
import { withoutEsqk } from './redirects.js';

/** A diverted PSAP may be empty, and ring for ever. After this, the caller is better served by the 380. */
const DIVERTED_RINGING_MS = 30_000;

export interface Candidates {
  readonly found: readonly PsapTarget[];
  /** The order that our LRF has given, if it knows of a diversion. */
  readonly order: readonly Choice[] | undefined;
  readonly defaults: readonly PsapTarget[];
  readonly configured: readonly PsapTarget[];
  readonly bgcfs: readonly SipUri[];
  readonly withoutReference: (psap: string) => boolean;
}

function targetsNamed(psap: string, { found, defaults, configured, withoutReference }: Candidates): PsapTarget[] {
  const named = [...found, ...defaults].filter((one) => one.psap === psap);
  if (named.length > 0) return named;
  // The LRF did not foresee this PSAP. The call's location is for it too, but an ESQK is for the PSAP of its pool alone.
  const embedded = withoutReference(psap) ? undefined : withoutEsqk(found[0]?.embedded ?? defaults[0]?.embedded);
  return configured.flatMap((one) => (one.psap === psap ? { ...one, embedded } : []));
}

/** An LRF that does not know where a diversion leads has passed it over. This E-CSCF may know. */
function reopened(order: readonly Choice[], diversions: Diversions): readonly Choice[] {
  const { reason, from = '' } = order[0]?.move ?? {};
  if (reason !== 'unknown-target' || !diversions.has(diversionKey('psap', from))) return order;
  const isOpen = ({ psap }: Choice): boolean => diversions.has(diversionKey('psap', psap));
  return [{ psap: from }, ...order.map((one) => ({ ...one, diverted: one.diverted && !isOpen(one), move: undefined }))];
}

/** The hops of a call that a diversion bears on, or else undefined. Those to a diverted address are last. */
export function divertedHops(request: Request, candidates: Candidates, diversions: Diversions): Hop[] | undefined {
  const { found, order: ofLrf, defaults, bgcfs } = candidates;
  if (!ofLrf && diversions.size === 0) return undefined;
  const targetsOf = (psap: string): PsapTarget[] => targetsNamed(psap, candidates);
  const knows = (psap: string): boolean => psap === DEFAULT_PSAP || targetsOf(psap).length > 0;
  // Whatever an LRF's order leaves out is still tried.
  const missing = usualOrder(found).filter(({ psap }) => !ofLrf?.some((one) => one.psap === psap));
  const usual = [...reopened(ofLrf ?? [], diversions), ...missing];
  const order = decideDiversion({ usual, caller: callerKeys(request), knows, targetsOf }, diversions) ?? usual;
  const psaps = new DivertedPsaps(diversions, targetsOf);
  // A separate LRF may know of diversions that this process does not.
  const told = new Set(order.flatMap(({ psap, diverted }) => (diverted ? targetsOf(psap).map(addressOf) : [])));
  const seen = new Set<string>();
  const isNew = (target: PsapTarget): boolean => seen.size < seen.add(nameOf(target)).size;
  const isDefault = ({ target }: Hop): boolean => defaults.some((one) => nameOf(one) === nameOf(target));
  const [staffed, diverted]: [Hop[], Hop[]] = [[], []];
  for (const { psap, lastResort = false, move } of order) {
    for (const hop of hopsTo(targetsOf(psap).filter(isNew), [], bgcfs)) {
      if (told.has(addressOf(hop.target)) || psaps.at(hop.target))
        diverted.push({ ...hop, lastResort: isDefault(hop), unstaffed: true, ringingMs: DIVERTED_RINGING_MS });
      else staffed.push({ ...hop, lastResort: lastResort || isDefault(hop), move });
    }
  }
  const isUsual = !ofLrf && order === usual && diverted.length === 0;
  return isUsual || staffed.length === 0 ? undefined : [...staffed, ...diverted];
}

/** New hops for a call that rings at an address which has been diverted since the call was routed. */
export function hopsAwayFrom(
  ringing: Hop,
  request: Request,
  candidates: Candidates,
  diversions: Diversions,
): Hop[] | undefined {
  const psaps = new DivertedPsaps(diversions, (psap) => targetsNamed(psap, candidates));
  if (ringing.unstaffed || !psaps.at(ringing.target)) return undefined;
  const { found, defaults, bgcfs } = candidates;
  // A redirection may have led to an address that was never among the call's own.
  const hops = divertedHops(request, candidates, diversions) ?? hopsTo(found, defaults, bgcfs);
  return hops.some(({ target }) => !psaps.at(target)) ? hops : undefined;
}
