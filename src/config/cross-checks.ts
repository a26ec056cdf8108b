import { normalize } from 'node:path';
import type { Identifier } from '../emergency/identifiers.js';
import type { PsapUri } from '../emergency/psap.js';
import { AddressSet, canonicalAddress, familyOf, isLoopback, isWildcard } from '../sip/address.js';
import { transportsOf } from '../sip/transport/locator.js';
import { checkDrachtio } from './drachtio-checks.js';
import { fault, type Finding, formatKey, type KeyPath, warning } from './finding.js';
import { protectedPorts } from './ipsec-checks.js';
import { locationServing, pstnPsaps } from './lookup-checks.js';
import { rivalRules } from './lrf-checks.js';
import { n5Notifications } from './n5-checks.js';
import { checkPartners } from './partner-checks.js';
import type { Config, ListeningConfig } from './schema.js';
import { checkTrunks, psapsCalled } from './trunks.js';

/** The sections that are valid in themselves. */
type ValidSections = Partial<Config>;

const ROLES = ['pcscf', 'ecscf', 'lrf', 'eatf'] as const;

function* listeners(config: ValidSections): Iterable<Finding> {
  const all = ROLES.flatMap(
    (role) => config[role]?.listen.map((at, index) => ({ ...at, path: [role, 'listen', index] })) ?? [],
  );
  if (config.http)
    all.push({ ...config.http.listen, transport: 'tcp', advertise: undefined, path: ['http', 'listen'] });
  const held = config.lrf?.locationServer?.listen;
  if (held) all.push({ ...held, transport: 'tcp', advertise: undefined, path: ['lrf', 'locationServer', 'listen'] });
  const n5 = config.pcscf?.n5?.listen;
  if (n5) all.push({ ...n5, transport: 'tcp', advertise: undefined, path: ['pcscf', 'n5', 'listen'] });
  for (const [index, one] of all.entries()) {
    const rival = all.slice(0, index).find((other) => {
      const overlap = other.address === one.address || isWildcard(other.address) || isWildcard(one.address);
      const sameKind = (other.transport === 'udp') === (one.transport === 'udp');
      return (
        one.port !== 0 &&
        other.port === one.port &&
        sameKind &&
        overlap &&
        familyOf(other.address) === familyOf(one.address)
      );
    });
    if (rival) yield fault(one.path, `port ${one.port} is already taken by ${formatKey(rival.path)}`);
    if (one.transport === 'tls' && config.tls && !config.tls.cert && !config.tls.key) {
      yield fault(one.path, 'a tls listener needs a certificate: set tls.cert and tls.key');
    }
  }
}

function* reachable(path: KeyPath, uris: readonly PsapUri[], role: string, from: ListeningConfig): Iterable<Finding> {
  for (const [index, uri] of uris.entries()) {
    if (uri.kind === 'tel') continue;
    const address = canonicalAddress(uri.host);
    if (address === undefined) continue;
    const usable = from.listen.filter(
      (at) =>
        familyOf(at.address) === familyOf(address) &&
        transportsOf(uri).some((one) => one !== 'udp' || at.transport === one),
    );
    if (usable.length === 0) {
      yield fault([...path, index], `${role}.listen has no listener of this transport and address family to send from`);
    } else if (!isLoopback(address) && usable.every((at) => isLoopback(at.address))) {
      yield warning([...path, index], `${role}.listen is on loopback only, from where no other host can be reached`);
    }
  }
}

function* targets({ network, pcscf, ecscf, lrf }: ValidSections): Iterable<Finding> {
  if (pcscf) {
    const trusted = new AddressSet(network?.trusted ?? []);
    for (const [name, { core }] of Object.entries(pcscf.partners))
      yield* reachable(['pcscf', 'partners', name, 'core'], core, 'pcscf', pcscf);
    for (const key of ['ecscf', 'core'] as const) {
      const uris = pcscf[key] ?? [];
      yield* reachable(['pcscf', key], uris, 'pcscf', pcscf);
      for (const [index, { host }] of uris.entries()) {
        if (!network || !canonicalAddress(host) || trusted.has(host)) continue;
        yield warning(
          ['pcscf', key, index],
          `${host} is not in network.trusted, so its requests, a BYE among them, are refused`,
        );
      }
    }
  }
  if (!ecscf) return;
  yield* reachable(['ecscf', 'lrf'], ecscf.lrf ?? [], 'ecscf', ecscf);
  yield* reachable(['ecscf', 'eatf'], ecscf.eatf ?? [], 'ecscf', ecscf);
  yield* reachable(['ecscf', 'bgcf'], ecscf.bgcf, 'ecscf', ecscf);
  for (const [path, { uris, outboundProxy }] of psapsCalled({ ecscf, lrf })) {
    if (!outboundProxy) yield* reachable([...path, 'uris'], uris, 'ecscf', ecscf);
    else
      for (const finding of reachable(path, [outboundProxy], 'ecscf', ecscf))
        yield { ...finding, path: [...path, 'outboundProxy'] };
  }
}

function* repeatedNumbers(path: KeyPath, list: readonly Identifier[]): Iterable<Finding> {
  for (const [index, { numbers }] of list.entries()) {
    for (const number of numbers) {
      const first = list.findIndex((entry) => entry.numbers.includes(number));
      if (first < index)
        yield fault([...path, index, 'numbers'], `${number} is already in ${formatKey([...path, first])}`);
    }
  }
}

function* identifiers(config: ValidSections): Iterable<Finding> {
  const local = config.pcscf ? config.identifiers?.local : undefined;
  if (local && !local.some(({ numbers }) => numbers.includes('112') || numbers.includes('911'))) {
    yield warning(
      ['identifiers', 'local'],
      'it has neither 112 nor 911 and replaces the default list, so a call to those numbers is no emergency',
    );
  }
  yield* repeatedNumbers(['identifiers', 'local'], config.identifiers?.local ?? []);
  for (const [plmn, list] of Object.entries(config.identifiers?.roaming ?? {})) {
    yield* repeatedNumbers(['identifiers', 'roaming', plmn], list);
  }
}

function* consequences({ pcscf }: ValidSections, present: ReadonlySet<string>): Iterable<Finding> {
  if (!ROLES.some((role) => present.has(role)))
    yield fault([], `no role to run: add one of the sections ${ROLES.join(', ')}`);
  if (pcscf && !pcscf.ecscf && !present.has('ecscf')) {
    yield warning(['pcscf'], 'there is neither pcscf.ecscf nor an ecscf section, so every emergency call gets a 380');
  }
  if (pcscf?.unregistered === 'ignore') {
    yield warning(['pcscf', 'unregistered'], 'an emergency call from an unregistered phone gets no answer at all');
  }
}

function* stores({ state, records }: ValidSections, present: ReadonlySet<string>): Iterable<Finding> {
  if (present.has('state') && present.has('redis')) {
    yield fault(['state'], 'state and redis exclude each other: keep state for one node, or redis for several');
  }
  if (state && records && normalize(state.file) === normalize(records.file)) {
    yield fault(['state', 'file'], 'this is also records.file; give each a file of its own');
  }
}

/** What no single key shows. `present` names the sections in the file, valid or not. */
export function crossCheck(config: ValidSections, present: ReadonlySet<string>): Finding[] {
  return [
    listeners,
    protectedPorts,
    targets,
    identifiers,
    checkPartners,
    rivalRules,
    pstnPsaps,
    checkTrunks,
    locationServing,
    n5Notifications,
    checkDrachtio,
    stores,
    consequences,
  ].flatMap((check) => [...check(config, present)]);
}
