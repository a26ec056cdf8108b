import { parseServiceUrns, SOS, withParents } from '../emergency/service-urn.js';
import { type Finding, type KeyPath, warning } from './finding.js';
import type { Config } from './schema.js';
import { likelyMeant } from './typos.js';

/** The sub-services of sos that IANA has registered. A phone may ask for these whatever our lists say. */
// prettier-ignore
const REGISTERED = [
  'ambulance', 'animal-control', 'fire', 'gas', 'marine', 'mountain', 'physician', 'poison',
  'police', 'police.municipal', 'police.national', 'ecall', 'ecall.automatic', 'ecall.manual', 'country-specific',
];

const subService = (service: string): string => service.slice(SOS.length + 1);

const isStandard = (service: string): boolean =>
  service === SOS || REGISTERED.includes(subService(service)) || subService(service).startsWith('country-specific.');

function suggestion(service: string, others: readonly string[]): string {
  const meant = likelyMeant(subService(service), [...others.map(subService).filter(Boolean), ...REGISTERED]);
  return meant ? `; did you mean ${SOS}.${meant}?` : '';
}

function* servicesWithRules({ lrf, pcscf }: Config): Iterable<[KeyPath, string]> {
  for (const key of ['rules', 'cellTables'] as const) {
    for (const [index, { service }] of (lrf?.[key] ?? []).entries()) yield [['lrf', key, index, 'service'], service];
  }
  for (const [index, { services = [] }] of (pcscf?.policy.notOffered ?? []).entries()) {
    for (const service of services) yield [['pcscf', 'policy', 'notOffered', index, 'services'], service];
  }
}

function* servicesWithNumbers({ identifiers: { local, roaming } }: Config): Iterable<[KeyPath, string]> {
  const partners = Object.entries(roaming).map(([plmn, list]) => [['roaming', plmn], list] as const);
  for (const [path, list] of [[['local'], local] as const, ...partners]) {
    for (const [index, { numbers, service }] of list.entries()) {
      if (numbers.length === 0) continue;
      for (const one of parseServiceUrns(service)) yield [['identifiers', ...path, index, 'service'], one];
    }
  }
}

/** A misspelt service is still a valid URN, and its calls fall back to the PSAP for urn:service:sos. */
export function* unaskedServices(config: Config): Iterable<Finding> {
  const [ruled, dialled] = [[...servicesWithRules(config)], [...servicesWithNumbers(config)]];
  const asked = withParents(dialled.map(([, service]) => service));
  for (const [path, service] of ruled) {
    if (isStandard(service) || asked.includes(service)) continue;
    const hint = suggestion(service, asked);
    // Without a P-CSCF here, the list of numbers that counts is in another file.
    if (!config.pcscf && !hint) continue;
    yield warning(path, `nothing can ask for ${service}: no number has it, and phones do not know it${hint}`);
  }
  for (const [path, service] of dialled) {
    const hint = isStandard(service) || ruled.some(([, one]) => one === service) ? '' : suggestion(service, []);
    if (hint) yield warning(path, `${service} is no registered service, and no rule is for it${hint}`);
  }
}
