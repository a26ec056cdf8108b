import { padPlmn, plmnOfDomain } from '../emergency/plmn.js';
import type { Access } from '../location/access-network.js';
import type { Registration } from './registration/registration.js';

export interface RoamingPolicy {
  /** The operator's own networks, as MCC-MNC. With none, nobody is roaming. */
  readonly plmns: readonly string[];
  /** Partners whose subscribers are served here as if they were at home. */
  readonly serveVisitors: readonly string[];
}

export type Roaming = 'roaming-cell' | 'roaming-subscriber';

/** The subscriber's home network in padded form, if one of the names that the core accepted is in a 3GPP domain. */
export function homeNetworkOf({ aor, privateId, identities }: Registration): string | undefined {
  const domains = [aor, privateId ?? '', ...identities].map((name) => name.slice(name.lastIndexOf('@') + 1));
  return domains.map(plmnOfDomain).find(Boolean);
}

/**
 * TS 24.229 5.2.10.4 step 0. In doubt the call is served. On Wi-Fi the last cell that the phone saw may be any
 * operator's, so only one in another country counts.
 */
export function findRoaming(home: string | undefined, access: Access, policy: RoamingPolicy): Roaming | undefined {
  const own = policy.plmns.map(padPlmn);
  if (own.length === 0) return undefined;
  const { servingCell, cell } = access;
  const away = servingCell
    ? !own.includes(padPlmn(servingCell.plmn))
    : cell !== undefined && !own.some((plmn) => plmn.startsWith(cell.plmn.slice(0, 3)));
  if (away) return 'roaming-cell';
  const served = home === undefined || own.includes(home) || policy.serveVisitors.map(padPlmn).includes(home);
  return served ? undefined : 'roaming-subscriber';
}
