import type { LrfConfig } from '../config/roles/lrf.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { LOST_PSAP, type PsapTarget, targetsOf } from '../emergency/psap.js';
import { cellLocation } from '../location/default-location.js';
import type { LocationByReference } from '../location/geolocation.js';
import type { LostPlace } from '../location/lost.js';
import type { LocationSource } from '../location/ignored-location.js';
import { uncertainty } from '../location/shape.js';
import type { Clock } from '../sip/clock.js';
import type { RoutingFacts } from './facts.js';
import { HeldClient } from './held-client.js';
import type { HttpClient } from '../http/http-client.js';
import { LostClient, type LostRoute } from './lost-client.js';
import type { RoutingDecision, RoutingTable } from './routing-table.js';
import { locationsByValue } from './locations-by-value.js';

/** For one call: a shape, an address and the cell, or the like. */
const MAX_PLACES = 3;

export interface Routing {
  readonly facts: RoutingFacts;
  readonly decision: RoutingDecision;
  /** What LoST named. The PSAP of the local rules, `fallback`, comes after it. */
  readonly mapped?: { readonly targets: readonly PsapTarget[]; readonly fallback: string | undefined };
}

interface Question {
  readonly source: LocationSource;
  readonly place: LostPlace;
}

/** A local rule wins over a server's last resort, and over a mapping for a more general service than its own. */
export const prefersLocal = (local: RoutingDecision, route: LostRoute): boolean =>
  local.psap !== undefined && (route.isDefault || local.service?.startsWith(`${route.service}.`) === true);

/** What LoST is asked about. The cell is last, and left out if the call is located better or a table names its PSAP. */
export function lostQuestions({ facts, decision }: Routing, lrf: LrfConfig): Question[] {
  if (!lrf.lost) return [];
  const questions: Question[] = [];
  for (const { shape, civic } of locationsByValue(facts)) {
    const precise = shape && uncertainty(shape) <= lrf.maxUncertaintyM;
    if (precise) questions.push({ source: 'geodetic', place: { shape } });
    // Phones put their country beside whatever else they know, and it is no place to route by.
    const address = civic.find(({ elements }) => Object.keys(elements).some((name) => name !== 'country'));
    if (address) questions.push({ source: 'civic', place: { address } });
  }
  const locatedBetter = questions.length > 0 && (decision.source === 'geodetic' || decision.source === 'civic');
  const settled = locatedBetter || decision.reason === 'cell-table';
  const shape = settled ? undefined : cellLocation(facts.access, lrf.files.cellTables)?.shape;
  if (shape) questions.push({ source: 'cell', place: { shape } });
  return questions.slice(0, MAX_PLACES);
}

/** What the LRF asks other servers before it decides: HELD for the location, then LoST for the PSAP. */
export class Lookups {
  private readonly held: HeldClient | undefined;
  private readonly lost: LostClient | undefined;
  private readonly known = new Map<string, PsapTarget>();

  constructor(
    private readonly lrf: LrfConfig,
    private readonly table: RoutingTable,
    http: HttpClient,
    private readonly clock: Clock,
    emit: EmitRoleEvent,
  ) {
    this.held = lrf.held && new HeldClient(lrf.held.hosts, http, clock, emit);
    this.lost = lrf.lost && new LostClient(lrf.lost, http, clock, emit);
    const targets = Object.entries(lrf.psaps).flatMap(([name, psap]) => targetsOf(name, psap));
    for (const target of targets.reverse()) this.known.set(target.uri.text, target);
  }

  /** Undefined when there is nothing to ask, and the local decision stands. */
  improve(local: Routing, callId: string, budgetMs: number): Promise<Routing> | undefined {
    const references = this.wanted(local);
    if (references.length === 0 && lostQuestions(local, this.lrf).length === 0) return undefined;
    return this.run(local, references, callId, budgetMs);
  }

  /** For location that arrives during the call. Undefined when there is nothing to fetch. */
  dereference(facts: RoutingFacts, callId: string): Promise<RoutingFacts> | undefined {
    const references = this.held?.choose(facts.geolocation) ?? [];
    if (references.length === 0) return undefined;
    return this.held?.resolve(facts, references, callId, this.clock.now() + this.lrf.lookupMs);
  }

  private async run(
    local: Routing,
    references: readonly LocationByReference[],
    callId: string,
    budgetMs: number,
  ): Promise<Routing> {
    const began = this.clock.now();
    let routing = local;
    if (this.held && references.length > 0) {
      const facts = await this.held.resolve(local.facts, references, callId, began + budgetMs / (this.lost ? 2 : 1));
      routing = { facts, decision: this.table.decide(facts) };
    }
    let best: Routing | undefined;
    for (const { source, place } of lostQuestions(routing, this.lrf)) {
      const route = await this.lost?.find(place, routing.facts.services, callId, began + budgetMs);
      if (typeof route !== 'object' || prefersLocal(routing.decision, route)) continue;
      if (!route.isDefault) return this.mappedBy(routing, source, route);
      best ??= this.mappedBy(routing, source, route);
    }
    return best ?? routing;
  }

  /** A reference behind a value that has decided the call could change nothing. */
  private wanted({ facts: { geolocation }, decision: { source } }: Routing): LocationByReference[] {
    const decided = source === 'geodetic' || source === 'civic';
    const end = decided ? geolocation.findIndex(({ kind }) => kind === 'value') : undefined;
    return this.held?.choose(geolocation.slice(0, end)) ?? [];
  }

  /** A URI that belongs to a PSAP of `lrf.psaps` gets that PSAP's name and settings. */
  private mappedBy({ facts, decision: local }: Routing, source: LocationSource, route: LostRoute): Routing {
    const targets = route.uris.map(
      (uri): PsapTarget => this.known.get(uri.text) ?? { psap: LOST_PSAP, uri, addressing: 'route', probe: true },
    );
    const decision: RoutingDecision = {
      psap: targets[0]?.psap,
      reason: 'lost',
      service: route.service,
      rule: undefined,
      feature: undefined,
      row: undefined,
      source,
      networkProvided: source === 'cell' && facts.access.some((one) => one.source === source && one.networkProvided),
      passedOver: local.passedOver.filter(({ reason }) => reason !== 'no-rule'),
    };
    return { facts, decision, mapped: { targets, fallback: local.psap } };
  }
}
