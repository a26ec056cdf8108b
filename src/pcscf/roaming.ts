import { isCountry, mccOfCountry } from '../emergency/countries.js';
import { countryOf, isAbroad, padPlmn, plmnOfDomain } from '../emergency/plmn.js';
import type { Access } from '../location/access-network.js';
import type { Registration, RegistrationKind } from './registration/registration.js';

export interface RoamingPolicy {
  /** The operator's own networks, as MCC-MNC. With none, nobody is roaming. */
  readonly plmns: readonly string[];
  /** Partners whose subscribers are served here as if they were at home. */
  readonly serveVisitors: readonly string[];
  /** What becomes of a call over Wi-Fi from another country, where no emergency registration could improve on it. */
  readonly wifiAbroad: 'redirect' | 'route';
}

/** A cell that a phone on Wi-Fi saw no longer ago than this says which country it is in. */
const FRESH_CELL_S = 600;

export type Roaming = 'roaming-cell' | 'roaming-subscriber';

/** The subscriber's home network in padded form, if one of the names that the core accepted is in a 3GPP domain. */
export function homeNetworkOf({ aor, privateId, identities, partner }: Registration): string | undefined {
  if (partner !== undefined) return padPlmn(partner);
  const domains = [aor, privateId ?? '', ...identities].map((name) => name.slice(name.lastIndexOf('@') + 1));
  return domains.map(plmnOfDomain).find(Boolean);
}

/** Networks in padded form, or countries by their MCC alone. */
export interface CallerNetworks {
  /** Where the caller is or probably is. Undefined stands for our own network. */
  readonly serving: string | undefined;
  /** On Wi-Fi: each place that the request points to. None of them is certain. */
  readonly possible: readonly string[];
}

/** Whatever `findRoaming` may go by is among them, so no roamer is judged by our numbers alone. */
export function callerNetworksOf(kind: RegistrationKind | undefined, access: Access): CallerNetworks {
  const { servingCell, cell, cellAgeS = 0, country } = access;
  if (servingCell) return { serving: padPlmn(servingCell.plmn), possible: [] };
  const [last, named] = [cell && padPlmn(cell.plmn), mccOfCountry(country)];
  const serving = cellAgeS <= FRESH_CELL_S ? (last ?? named) : (named ?? (kind === 'ordinary' ? last : undefined));
  return { serving, possible: [last, named].filter((place) => place !== undefined) };
}

/**
 * The last cell that the phone saw may be any operator's, so only countries count. A test or private network does not
 * know its own, and cannot judge the one that a phone names.
 */
function isAbroadOnWifi(
  { cell, cellAgeS = Infinity, country }: Access,
  own: readonly string[],
  oldCellCounts: boolean,
) {
  const named = country !== undefined && own.map(countryOf).some(isCountry) ? mccOfCountry(country) : undefined;
  const current = [cellAgeS <= FRESH_CELL_S ? cell?.plmn : undefined, named].filter((place) => place !== undefined);
  if (current.length > 0) return current.every((place) => isAbroad(place, own));
  return oldCellCounts && cell !== undefined && isAbroad(cell.plmn, own);
}

/** TS 24.229 5.2.10.4 step 0, and TS 23.167 4.1 item 9a. In doubt the call is served. */
export function findRoaming(
  kind: RegistrationKind | undefined,
  home: string | undefined,
  access: Access,
  policy: RoamingPolicy,
): Roaming | undefined {
  const { servingCell } = access;
  if (kind !== 'ordinary') {
    // A cell takes an emergency bearer to the IMS that serves it, but Wi-Fi takes it home from anywhere.
    const redirects = !servingCell && policy.wifiAbroad === 'redirect';
    return redirects && isAbroadOnWifi(access, policy.plmns, false) ? 'roaming-cell' : undefined;
  }
  const own = policy.plmns.map(padPlmn);
  if (own.length === 0) return undefined;
  const away = servingCell ? !own.includes(padPlmn(servingCell.plmn)) : isAbroadOnWifi(access, own, true);
  if (away) return 'roaming-cell';
  const served = home === undefined || own.includes(home) || policy.serveVisitors.map(padPlmn).includes(home);
  return served ? undefined : 'roaming-subscriber';
}
