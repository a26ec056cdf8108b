import { fileURLToPath } from 'node:url';
import { LAB_DOMAIN } from './subscribers.js';

export const PSAP_NAMES = ['north', 'south', 'police', 'east', 'east-backup', 'west', 'island', 'default'] as const;
export type PsapName = (typeof PSAP_NAMES)[number];
/** `east` is not probed, so a call fails over from it. `island` is, so the metrics show a PSAP that is down. */
export const DEAD_PSAPS: readonly PsapName[] = ['east', 'island'];

export const E_STN_SR = '+12375553333';

export interface Surroundings {
  readonly pcscfPort: number;
  readonly registrar: string;
  readonly psap: (name: PsapName) => string;
  readonly lost: string;
}

/** A file that comes with the package, as a YAML value. */
const packaged = (name: string): string =>
  JSON.stringify(fileURLToPath(new URL(`../../examples/lab/${name}`, import.meta.url)));

/** The lab's configuration, as a user would write it. */
export function labConfig({ pcscfPort, registrar, psap, lost }: Surroundings): string {
  return `
network:
  domain: ${LAB_DOMAIN}
  plmns: [001-01]
identifiers:
  local:
    - { numbers: [112, 911] }
    - { numbers: [110], service: "urn:service:sos.police" }
    - { numbers: [140], service: "urn:service:sos.mountain", handling: redirect }
pcscf:
  listen: ["udp:127.0.0.1:${pcscfPort}", "tcp:127.0.0.1:${pcscfPort}"]
  core: ["${registrar}"]
  reason: Please call again another way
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
http:
  listen: "127.0.0.1:0"
log:
  level: silent
`;
}
