const PLMN = /^\d{3}-\d{2,3}$/;
const HOME_DOMAIN = /(?:^|[.@=])mnc(\d{3})\.mcc(\d{3})\.(?:pub\.)?3gppnetwork\.org(?![\w.-])/i;

/** MCC-MNC, as in `001-01`. */
export const isPlmn = (text: string): boolean => PLMN.test(text);

/** A network as its domain names it, where a two-digit MNC gets a leading zero (TS 23.003 13.2). */
export const padPlmn = (plmn: string): string => (plmn.length === 6 ? `${plmn.slice(0, 4)}0${plmn.slice(4)}` : plmn);

/** The network, in padded form, of the first 3GPP home domain in a URI or a domain name. */
export function plmnOfDomain(text: string): string | undefined {
  const match = HOME_DOMAIN.exec(text);
  return match ? `${match[2] ?? ''}-${match[1] ?? ''}` : undefined;
}
