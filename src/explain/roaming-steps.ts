import type { KeyPath } from '../config/finding.js';
import type { Config } from '../config/schema.js';
import { countryOf, isAbroad, padPlmn } from '../emergency/plmn.js';
import type { Access } from '../location/access-network.js';
import type { networksOf } from '../pcscf/decide.js';
import { domainOf, type Home, type Partner, type Partners } from '../pcscf/partners.js';
import { parseUri } from '../sip/message/uri.js';
import type { Step } from './routing-steps.js';

/** Whose numbers count. There is no such step for a subscriber at home. */
export function networksStep(
  { home, serving, possible }: ReturnType<typeof networksOf>,
  { cell }: Access,
  { network, identifiers }: Config,
): Step[] {
  const isOurs = (plmn: string | undefined): boolean =>
    plmn === undefined || network.plmns.some((own) => padPlmn(own) === plmn || countryOf(own) === plmn);
  const others = possible.filter((plmn) => plmn !== serving && isAbroad(plmn, network.plmns));
  const describe = (plmn: string | undefined): string => {
    if (plmn === undefined || isOurs(plmn)) return 'ours';
    if (plmn === countryOf(plmn)) return `one with the MCC ${plmn}`;
    const isIt = (name: string): boolean => padPlmn(name) === plmn;
    // A cell has the MNC as it is. The padded form would read as another network.
    const written = cell && isIt(cell.plmn) ? cell.plmn : plmn;
    return Object.keys(identifiers.roaming).find(isIt) ?? `${written}, which is not in network.plmns and has no list`;
  };
  if ([home, serving, ...others].every(isOurs) || network.plmns.length + Object.keys(identifiers.roaming).length === 0)
    return [];
  const detail = `serving network: ${[serving, ...others].map(describe).join(', or ')}\nhome network: ${describe(home)}`;
  return [{ title: 'Networks', detail }];
}

/** Whose subscriber an identity is: by its domain, or a tel URI by its number. */
export function partnerOf(identity: string, partners: Partners): Partner | undefined {
  const uri = parseUri(identity);
  return uri?.kind === 'tel' ? partners.withNumber(uri.number)[0] : partners.homeOf(identity).partner;
}

export function coreStep(aor: string | undefined, { partner }: Home, where: (path: KeyPath) => string): Step {
  const domain = domainOf(aor) ?? 'this address';
  const detail = partner
    ? `${where(['pcscf', 'partners', partner.name])}: the home network of ${domain}`
    : `${where(['pcscf', 'core'])}: no partner has ${domain}`;
  return { title: 'Core', detail };
}
