import { stringify } from 'yaml';
import { formatFinding } from '../../src/config/finding.js';
import { parseConfig } from '../../src/config/load.js';
import { EATF, ECSCF, HOME, LRF, PCSCF } from '../simulator/world.js';
import { REGISTRAR } from './registrar.js';

export const PSAPS = {
  north: { uri: 'sip:north@10.0.1.1:5060', takesTcp: true },
  backup: { uri: 'sip:backup@10.0.1.2:5060', takesTcp: false },
  south: { uri: 'sip:south@10.0.1.3:5060;transport=tcp', takesTcp: true },
  police: { uri: 'sip:police@10.0.1.4:5060', takesTcp: false },
  fallback: { uri: 'sip:default@10.0.1.9:5060', takesTcp: true },
};

/** The pools are small, so that a key is soon wanted again. */
export const isEsqk = (uri) => uri.startsWith('tel:+1202511');

/** The PSAPs that may take a call, in their order. */
export function routeOf({ dialled, area }) {
  const own = dialled === 'tel:110' ? ['police'] : { north: ['north', 'backup'], south: ['south'] }[area];
  return [...(own ?? []), 'fallback'];
}

const PLACES = { pcscf: PCSCF, ecscf: ECSCF, lrf: LRF, eatf: EATF };
const listen = ({ address, port }) => [`udp:${address}:${port}`, `tcp:${address}:${port}`];
const uriOf = ({ address, port }) => [`sip:${address}:${port}`];

const ROLES = {
  lrf: {
    psaps: {
      north: { uris: [PSAPS.north.uri, PSAPS.backup.uri], keys: '+12025110100..+12025110107' },
      south: { uris: [PSAPS.south.uri], keys: '+12025110200..+12025110201' },
      police: { uris: [PSAPS.police.uri] },
    },
    rules: [
      { psap: 'north', cells: ['001-01-0001'] },
      { psap: 'south', cells: ['001-01-0002'] },
      { psap: 'police', service: 'urn:service:sos.police' },
    ],
    locationServer: { url: 'http://lrf.test' },
  },
  eatf: { eStnSr: '+12375553333' },
  ecscf: { defaultPsap: [PSAPS.fallback.uri], lrf: uriOf(LRF), eatf: uriOf(EATF) },
  pcscf: { core: uriOf(REGISTRAR), ecscf: uriOf(ECSCF) },
};

function host(roles) {
  const name = roles.length > 1 ? 'all' : roles[0];
  const data = {
    network: { domain: HOME, plmns: ['001-01'], trusted: ['10.0.0.0/16'] },
    identifiers: { local: [{ numbers: ['112'] }, { numbers: ['110'], service: 'urn:service:sos.police' }] },
    ...(roles.includes('pcscf') && { records: { file: `/${name}.jsonl` } }),
    ...Object.fromEntries(roles.map((role) => [role, { listen: listen(PLACES[role]), ...ROLES[role] }])),
  };
  const { config, findings } = parseConfig(stringify(data), '/');
  if (!config) throw new Error(findings.map((finding) => formatFinding(name, finding)).join('\n'));
  return { name, config, addresses: roles.map((role) => PLACES[role].address) };
}

/** The hosts of each layout. All timers have their defaults. */
export const LAYOUTS = {
  together: [host(Object.keys(ROLES))],
  apart: Object.keys(ROLES).map((role) => host([role])),
};
