export const LAB_DOMAIN = 'ims.mnc001.mcc001.3gppnetwork.org';

export const PSAP_NAMES = ['north', 'south', 'police', 'east', 'east-backup', 'default'] as const;
export type PsapName = (typeof PSAP_NAMES)[number];
export const DEAD_PSAP: PsapName = 'east';

/** The lab's configuration, as a user would write it. */
export function labConfig(pcscfPort: number, uri: (psap: PsapName) => string): string {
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
  reason: Please call again over the circuit-switched network
ecscf:
  listen: ["udp:127.0.0.1:0"]
  defaultPsap: ["${uri('default')}"]
lrf:
  listen: ["udp:127.0.0.1:0"]
  psaps:
    north: { uris: ["${uri('north')}"] }
    south: { uris: ["${uri('south')}"] }
    police: { uris: ["${uri('police')}"] }
    east: { uris: ["${uri('east')}", "${uri('east-backup')}"], probe: false }
  rules:
    - { psap: north, cells: [001-01-0001] }
    - { psap: south, cells: [001-01-0001-00000FF] }
    - { psap: east, cells: [001-01-0002] }
    - { psap: police, service: "urn:service:sos.police" }
http:
  listen: "127.0.0.1:0"
log:
  level: silent
`;
}

export interface Scenario {
  readonly title: string;
  readonly dial: string;
  readonly headers: Readonly<Record<string, string>>;
  /** The PSAP that must answer, or the status that the phone must get. */
  readonly expected: PsapName | number;
}

const inCell = (type: string, id: string) => ({ 'P-Access-Network-Info': `${type};utran-cell-id-3gpp=${id}` });
const NORTHERN_CELL = inCell('3GPP-E-UTRAN-FDD', '0010100010000001');

export const SCENARIOS: readonly Scenario[] = [
  { title: 'By cell: 112 from an LTE cell in area 0001', dial: 'tel:112', headers: NORTHERN_CELL, expected: 'north' },
  {
    title: 'By the longest match: a 5G cell of that area with a rule of its own',
    dial: 'urn:service:sos',
    headers: inCell('3GPP-NR-TDD', '001010000010000000FF'),
    expected: 'south',
  },
  {
    title: 'By service: 110 is the police',
    dial: `sip:110;phone-context=${LAB_DOMAIN}@${LAB_DOMAIN};user=phone`,
    headers: NORTHERN_CELL,
    expected: 'police',
  },
  { title: 'No location: the default PSAP', dial: 'tel:911', headers: {}, expected: 'default' },
  {
    title: 'Failover: the PSAP of area 0002 is dead',
    dial: 'urn:service:sos',
    headers: inCell('3GPP-E-UTRAN-FDD', '0010100020000001'),
    expected: 'east-backup',
  },
  { title: 'Not served over IMS: 140, mountain rescue', dial: 'tel:140', headers: NORTHERN_CELL, expected: 380 },
  { title: 'No emergency, and no registration', dial: 'tel:+12025550123', headers: NORTHERN_CELL, expected: 403 },
];
