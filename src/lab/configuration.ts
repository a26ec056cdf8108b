import { fileURLToPath } from 'node:url';
import { formatHostPort } from '../sip/address.js';
import { LOOPBACK } from './user-agent/peer.js';
import { LAB_DOMAIN } from './core/subscribers.js';

export const PSAP_NAMES = ['north', 'south', 'police', 'east', 'east-backup', 'west', 'island', 'default'] as const;
export type PsapName = (typeof PSAP_NAMES)[number];
/** `east` is not probed, so a call fails over from it. `island` is, so the metrics show a PSAP that is down. */
export const DEAD_PSAPS: readonly PsapName[] = ['east', 'island'];

export const E_STN_SR = '+12375553333';

/** From the range kept for fiction. No phone takes one for an emergency number, and none reaches anybody. */
export const NUMBERS = {
  ordinary: '+12025550100',
  routed: '+12025550101',
  redirected: '+12025550102',
  countrySpecific: '+12025550103',
  police: '+12025550104',
} as const;

/** A dialler may leave out the plus or the country code. */
const spellings = (number: string): string[] => [number, number.slice('+'.length), number.slice('+1'.length)];

export const isNumber = (dialled: string | undefined, number: string): boolean =>
  spellings(number).includes(dialled ?? '');

const entry = (number: string, rest = ''): string => `\n    - { numbers: ${JSON.stringify(spellings(number))}${rest} }`;

/** For TS 34.229 19.3. The entry without numbers keeps a call to the URN itself from being redirected too. */
const UNDETECTED_NUMBERS = [
  entry(NUMBERS.routed),
  entry(NUMBERS.redirected, ', handling: redirect'),
  entry(NUMBERS.police, ', handling: redirect, service: "urn:service:sos.police"'),
  entry(NUMBERS.countrySpecific, ', handling: redirect, service: "urn:service:sos.country-specific"'),
  '\n    - { service: "urn:service:sos.country-specific" }',
].join('');

/** What a phone meets. */
export interface PhoneSide {
  /** Of the P-CSCF and the media port. */
  readonly address: string;
  readonly ipsec: boolean;
  /** For a phone under test: no SIM and no cell counts as roaming, and a 380 has no action. */
  readonly testBench: boolean;
}

export interface LabPeers extends Partial<PhoneSide> {
  readonly pcscfPort: number;
  readonly registrar: string;
  readonly psap: (name: PsapName) => string;
  readonly lost: string;
}

/** A file that comes with the package, as a YAML value. */
const packaged = (name: string): string =>
  JSON.stringify(fileURLToPath(new URL(`../../examples/lab/${name}`, import.meta.url)));

/** The lab's configuration, as a user would write it. */
export function labConfig(surroundings: LabPeers): string {
  const { pcscfPort, registrar, psap, lost } = surroundings;
  const { address = LOOPBACK, ipsec, testBench } = surroundings;
  const outer = formatHostPort(address, pcscfPort);
  // The simulated core and phones stay on loopback, and need a listener there.
  const inner = address === LOOPBACK ? '' : `, "udp:${LOOPBACK}:0"`;
  // Not on that listener too: no phone comes there, and Linux ignores IPsec policies on `lo`.
  const protection = ipsec ? `\n  ipsec: { addresses: ["${address}"] }` : '';
  return `
network:
  domain: ${LAB_DOMAIN}
  plmns: [${testBench ? '' : '001-01'}]
identifiers:
  local:
    - { numbers: [112, 911] }
    - { numbers: [110], service: "urn:service:sos.police" }
    - { numbers: [140], service: "urn:service:sos.mountain", handling: redirect }${UNDETECTED_NUMBERS}
pcscf:
  listen: ["udp:${outer}", "tcp:${outer}"${inner}]
  core: ["${registrar}"]
  reason: Please call again another way${testBench ? '\n  action: never' : ''}${protection}
ecscf:
  listen: ["udp:127.0.0.1:0"]
  defaultPsap: ["${psap('default')}"]
lrf:
  listen: ["udp:127.0.0.1:0"]
  psaps:
    north: { uris: ["${psap('north')}"] }
    south: { uris: ["${psap('south')}"] }
    police: { uris: ["${psap('police')}"] }
    east: { uris: ["${psap('east')}", "${psap('east-backup')}"], probe: false }
    west: { uris: ["${psap('west')}"] }
    island: { uris: ["${psap('island')}"] }
  lost: "${lost}"
  cellTables: [${packaged('cells.csv')}]
  rules:
    - { area: ${packaged('districts.geojson')} }
    - { psap: south, civic: { country: AT, A1: [Kärnten, Carinthia] } }
    - { psap: north, cells: [001-01-0001] }
    - { psap: south, cells: [001-01-0001-00000FF] }
    - { psap: east, cells: [001-01-0002] }
    - { psap: police, service: "urn:service:sos.police" }
    - { psap: island, cells: [001-01-00FE] }
eatf:
  listen: ["udp:127.0.0.1:0"]
  eStnSr: "${E_STN_SR}"
  sourceReleaseMs: 0 # the default of 8 s would keep the scenario waiting
http:
  listen: "127.0.0.1:0"
log:
  level: silent
`;
}
