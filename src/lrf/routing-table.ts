import type { RoutingConfig } from '../config/roles/lrf.js';
import { withParents } from '../emergency/service-urn.js';
import type { LocationSource, IgnoredLocation } from '../location/ignored-location.js';
import type { Location } from '../location/pidf-lo.js';
import { representativePoint, uncertainty } from '../location/shape.js';
import type { Clock } from '../sip/clock.js';
import { systemClock } from '../sip/system-clock.js';
import type { RoutingFacts } from './facts.js';
import { type Match, ServiceRules } from './service-rules.js';

export interface RoutingDecision {
  /** Undefined when nothing applies, and the E-CSCF's default PSAP takes the call. */
  readonly psap: string | undefined;
  readonly reason: Match['reason'] | 'lost' | 'no-rule';
  /** The service of the rule or table, which may be a parent of the one called. */
  readonly service: string | undefined;
  readonly rule: Match['rule'];
  readonly feature: Match['feature'];
  readonly row: Match['row'];
  readonly source: LocationSource | 'none';
  readonly networkProvided: boolean;
  /** What could not be read, what was displaced, and what ranks above `source` but did not match. */
  readonly passedOver: readonly IgnoredLocation[];
}

/** Something that the call may be routed by. */
interface Candidate {
  readonly source: LocationSource;
  readonly networkProvided: boolean;
  match(rules: ServiceRules): Match | undefined;
}

interface Choice {
  readonly rules: ServiceRules;
  readonly match: Match;
  readonly candidate?: Candidate;
}

function firstMatch(rules: ServiceRules, candidates: readonly Candidate[]): Choice | undefined {
  for (const candidate of candidates) {
    const match = candidate.match(rules);
    if (match) return { rules, match, candidate };
  }
  return undefined;
}

/** Rules are chosen by specificity, not by order: first the service, then the place. */
export class RoutingTable {
  private readonly byService = new Map<string, ServiceRules>();
  private readonly maxUncertaintyM: number;

  constructor(lrf: RoutingConfig, clock: Clock = systemClock) {
    this.maxUncertaintyM = lrf.maxUncertaintyM;
    for (const { service } of [...lrf.rules, ...lrf.cellTables]) {
      if (!this.byService.has(service)) this.byService.set(service, new ServiceRules(service, lrf, clock));
    }
  }

  /** A function of the facts and the date. A service whose rules do not cover the place falls back to its parent. */
  decide(facts: RoutingFacts): RoutingDecision {
    const chain = withParents(facts.services)
      .map((service) => this.byService.get(service))
      .filter((rules) => rules !== undefined);
    const passedOver = [...facts.passedOver];
    const candidates = this.conveyed(facts, chain, passedOver);
    for (const place of facts.access) {
      const { source, networkProvided } = place;
      candidates.push({ source, networkProvided, match: (rules) => rules.byAccess(place) });
    }

    let choice: Choice | undefined;
    for (const rules of chain) {
      choice ??= firstMatch(rules, candidates) ?? (rules.anywhere && { rules, match: rules.anywhere });
    }
    for (const candidate of candidates) {
      if (candidate === choice?.candidate) break;
      passedOver.push({ source: candidate.source, reason: 'no-rule' });
    }
    return {
      psap: choice?.match.psap,
      reason: choice?.match.reason ?? 'no-rule',
      service: choice?.rules.service,
      rule: choice?.match.rule,
      feature: choice?.match.feature,
      row: choice?.match.row,
      source: choice?.candidate?.source ?? 'none',
      networkProvided: choice?.candidate?.networkProvided ?? false,
      passedOver,
    };
  }

  /**
   * The caller is in one place: the first location that any rule covers (RFC 5491 3). A later one is not used just
   * because a more specific service has a rule there.
   */
  private conveyed(facts: RoutingFacts, chain: readonly ServiceRules[], passedOver: IgnoredLocation[]): Candidate[] {
    let chosen: Candidate[] | undefined;
    for (const entry of facts.geolocation) {
      if (entry.kind === 'reference') {
        passedOver.push({ source: 'reference', reason: chosen ? 'outranked' : 'not-fetched' });
        continue;
      }
      for (const location of entry.locations) {
        const forms = this.formsOf(location, passedOver);
        if (!chosen && chain.some((rules) => firstMatch(rules, forms))) chosen = forms;
        else for (const { source } of forms) passedOver.push({ source, reason: chosen ? 'outranked' : 'no-rule' });
      }
    }
    return chosen ?? [];
  }

  private formsOf({ shape, civic }: Location, passedOver: IgnoredLocation[]): Candidate[] {
    const forms: Candidate[] = [];
    if (shape && uncertainty(shape) > this.maxUncertaintyM) {
      passedOver.push({ source: 'geodetic', reason: 'too-coarse' });
    } else if (shape) {
      const point = representativePoint(shape);
      forms.push({ source: 'geodetic', networkProvided: false, match: (rules) => rules.byPoint(point) });
    }
    if (civic.length > 0) {
      forms.push({ source: 'civic', networkProvided: false, match: (rules) => rules.civic.find(civic) });
    }
    return forms;
  }
}
