import { LAB_DOMAIN } from './subscribers.js';

export const PSAP_NAMES = ['north', 'south', 'police', 'east', 'east-backup', 'default'] as const;
export type PsapName = (typeof PSAP_NAMES)[number];
export const DEAD_PSAP: PsapName = 'east';

export const E_STN_SR = '+12375553333';

export interface Surroundings {
  readonly pcscfPort: number;
  readonly registrar: string;
  readonly psap: (name: PsapName) => string;
}

/** The lab's configuration, as a user would write it. */
export function labConfig({ pcscfPort, registrar, psap }: Surroundings): string {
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
    # Dead too, but probed: it shows in the metrics, and raises the alert.
    west: { uris: ["${psap('east').replace('east', 'west')}"] }
  rules:
    - { psap: north, cells: [001-01-0001] }
    - { psap: south, cells: [001-01-0001-00000FF] }
    - { psap: east, cells: [001-01-0002] }
    - { psap: police, service: "urn:service:sos.police" }
    - { psap: west, cells: [001-01-00FE] }
eatf:
  listen: ["udp:127.0.0.1:0"]
  eStnSr: "${E_STN_SR}"
http:
  listen: "127.0.0.1:0"
log:
  level: silent
`;
}
