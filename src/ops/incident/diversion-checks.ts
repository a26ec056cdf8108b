import { type Finding, warning } from '../../config/finding.js';
import { type Diversion, type Diversions, DivertedPsaps, followChain } from '../../emergency/diversion.js';
import { configuredTargets, DEFAULT_PSAP, type PsapSections } from '../../emergency/psap.js';

export const divertedIn = (config: PsapSections, diversions: Diversions): DivertedPsaps =>
  new DivertedPsaps(diversions, (psap) => configuredTargets(config, psap));

const has = (config: PsapSections, psap: string): boolean =>
  psap === DEFAULT_PSAP || configuredTargets(config, psap).length > 0;

/** Whether the diversion of a PSAP leads to nothing but that PSAP's own addresses. */
export const leadsBack = (diversion: Diversion, config: PsapSections): boolean =>
  diversion.kind === 'psap' && divertedIn(config, new Map([['', diversion]])).of(diversion.to) !== undefined;

/** Why a diversion leads nowhere under this configuration, if that is so. */
export function findDeadEnd(diversion: Diversion, config: PsapSections, diverted: DivertedPsaps): string | undefined {
  const { subject, to } = diversion;
  const { end } = followChain(to, diverted, () => true);
  if (leadsBack(diversion, config)) return `${to} has no address but those of ${subject}`;
  if (end === undefined) return `${to} is in a loop of diversions`;
  // A separate LRF may well know a PSAP that this process does not.
  return config.lrf && !has(config, end) ? `${end} is not in the configuration` : undefined;
}

/** What a reload from `before` to `config` means for the diversions in force. No caller is named: this is logged. */
export function diversionFindings(diversions: Diversions, before: PsapSections, config: PsapSections): Finding[] {
  const diverted = divertedIn(config, diversions);
  const causes = [...diversions.values()].flatMap((one) => {
    const { kind, subject, to } = one;
    const isRemoved = has(before, to) && !has(config, to);
    const cause = isRemoved ? `${to} is not in the configuration` : findDeadEnd(one, config, diverted);
    const whose = kind === 'psap' ? subject : `a ${kind}`;
    return cause ? `a diversion of ${whose} to ${to} is in force, but ${cause}; change it or end it` : [];
  });
  return [...new Set(causes)].map((cause) => warning([config.lrf ? 'lrf' : 'ecscf', 'psaps'], cause));
}
