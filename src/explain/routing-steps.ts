import type { KeyPath } from '../config/finding.js';
import type { LoadedCellTable, RoutingConfig } from '../config/roles/lrf.js';
import type { Config } from '../config/schema.js';
import { defaultLocationOf } from '../ecscf/default-location.js';
import type { Diversions } from '../emergency/diversion.js';
import type { Classification } from '../emergency/identifiers.js';
import { asksForPrivacy } from '../emergency/privacy.js';
import { DEFAULT_PSAP, NO_TEST_CALLS, type PsapTarget } from '../emergency/psap.js';
import type { AccessPlace } from '../location/access-places.js';
import { siteOf } from '../location/cell-table.js';
import { type Cell, describeCell, formatCell } from '../location/cell.js';
import type { Location } from '../location/pidf-lo.js';
import { representativePoint } from '../location/shape.js';
import { gatherFacts, type RoutingFacts } from '../lrf/facts.js';
import { type RoutingDecision, RoutingTable } from '../lrf/routing-table.js';
import type { Fault, Request } from '../sip/message/message.js';
import { PsapTargets } from './psap-targets.js';

export interface Step {
  readonly title: string;
  readonly detail: string;
}

export interface Routed {
  /** Null when another process chooses. */
  readonly psap: string | null;
  readonly targets: string[];
  readonly steps: Step[];
  readonly match?: Pick<RoutingDecision, 'reason' | 'source' | 'rule' | 'passedOver'>;
  /** Only a test call is refused here. */
  readonly refusal?: Fault;
}

const describePlace = (place: AccessPlace, tables: readonly LoadedCellTable[]): string =>
  `${place.source} ${'cell' in place ? describeCell(place.cell, siteOf(place.cell, tables)) : place.id}`;

function describeConveyed({ shape, civic }: Location): string[] {
  const point = shape && representativePoint(shape);
  return [
    ...(point ? [`geodetic ${Number(point.latitude.toFixed(6))}, ${Number(point.longitude.toFixed(6))}`] : []),
    ...civic.map(({ elements }) => `civic ${Object.values(elements).join(' / ')}`),
  ];
}

/** `no-rule` has several causes for a cell, and each needs another fix. */
function whyNoRule(cell: Cell, { cellTables, files }: RoutingConfig): string {
  const rows = files.cellTables.flatMap(({ cells }, index) => {
    const row = cells.findCell(cell) ?? cells.findTac(cell);
    return row ? { at: `${cellTables[index]?.file ?? ''}:${row.line}`, point: row.point } : [];
  });
  const row = rows.find(({ point }) => point) ?? rows[0];
  if (!row) return 'is in no cell table, and in no rule for this service';
  if (!row.point) return `is listed at ${row.at}, with no coordinates and no PSAP for this service`;
  return `is listed at ${row.at}, but ${row.point.latitude}, ${row.point.longitude} lies outside every area for this service`;
}

function describeIgnoredCells({ access }: RoutingFacts, decision: RoutingDecision, lrf: RoutingConfig): string[] {
  const { service, passedOver } = decision;
  const byCell = [...lrf.cellTables, ...lrf.rules.filter(({ cells, area }) => cells ?? area)];
  if (service !== undefined && !byCell.some((one) => one.service === service)) return [];
  // They were tried in this order.
  const ignored = passedOver.filter(
    (one) => one.reason === 'no-rule' && access.some(({ source }) => source === one.source),
  );
  return access
    .slice(0, ignored.length)
    .flatMap((place) => ('cell' in place ? `${formatCell(place.cell, 'decimal')} ${whyNoRule(place.cell, lrf)}` : []));
}

function describeLocation(facts: RoutingFacts, decision: RoutingDecision, lrf: RoutingConfig): string {
  const { source, reason, passedOver } = decision;
  const conveyed = facts.geolocation.flatMap((entry) =>
    entry.kind === 'reference' ? ['a reference'] : entry.locations.flatMap(describeConveyed),
  );
  const places = facts.access.map((place) => describePlace(place, lrf.files.cellTables));
  const lines = [`the request has: ${[...conveyed, ...places].join('; ') || 'none'}`];
  if (passedOver.length > 0)
    lines.push(`not used: ${passedOver.map((one) => `${one.source} (${one.reason})`).join(', ')}`);
  const without =
    reason === 'service' ? 'the service alone, whose rule is for every place' : 'nothing, since no rule applies';
  lines.push(...describeIgnoredCells(facts, decision, lrf), `routed by: ${source === 'none' ? without : source}`);
  return lines.join('\n');
}

/** The way of an emergency request from the E-CSCF on. `where` gives the file and the line of a key. */
export class RoutingSteps {
  private readonly table: RoutingTable | undefined;
  private readonly psaps: PsapTargets;

  constructor(
    private readonly config: Config,
    private readonly where: (path: KeyPath) => string,
    diversions: Diversions,
  ) {
    this.psaps = new PsapTargets(config, diversions);
    this.table = config.lrf && !config.ecscf?.lrf ? new RoutingTable(config.lrf) : undefined;
  }

  follow(request: Request, { services, test }: Classification): Routed {
    const { ecscf, lrf } = this.config;
    const steps: Step[] = [];
    let decision: RoutingDecision | undefined;
    if (lrf && this.table) {
      const facts = gatherFacts(request, services, (error) => {
        throw error;
      });
      decision = this.table.decide(facts);
      steps.push(
        { title: 'Location', detail: describeLocation(facts, decision, lrf) },
        { title: 'Rule', detail: this.describeRule(decision) },
      );
      if (lrf.lost ?? lrf.held) {
        steps.push({
          title: 'Lookups',
          detail: 'a real call would also ask the LoST and HELD servers, which may name another PSAP',
        });
      }
    } else if (ecscf?.lrf?.length) {
      const asked = ecscf.lrf.map(({ text }) => text).join(', then ');
      steps.push({ title: 'LRF', detail: `${asked} chooses the PSAP; this is what happens if it names none` });
    }

    const { targets, psaps, move, refused } = this.psaps.tried(request, decision?.psap, test);
    const psap = move?.to ?? decision?.psap ?? DEFAULT_PSAP;
    if (move)
      steps.push({
        title: 'Diversion',
        detail: `from ${move.from} to ${move.to}, reason ${move.reason}: ${move.note}`,
      });
    if (test) {
      const detail = refused ? `PSAP ${psap} lacks testCalls: true` : 'only PSAPs with testCalls: true are tried';
      steps.push({ title: 'Test call', detail });
    }
    steps.push(...this.defaultLocations(request, psaps));
    const match = decision && {
      reason: decision.reason,
      source: decision.source,
      rule: decision.rule,
      passedOver: decision.passedOver,
    };
    return refused ? { psap: null, targets, steps, match, refusal: NO_TEST_CALLS } : { psap, targets, steps, match };
  }

  /** What each PSAP would be given for a call that carries no location. The LRF's setting comes before the E-CSCF's. */
  private defaultLocations(request: Request, targets: readonly PsapTarget[]): Step[] {
    const { config } = this;
    if (config.ecscf?.privacy === 'withhold' && asksForPrivacy(request)) return [];
    const lines = targets.flatMap((target) => {
      const ofLrf = this.table && config.lrf?.psaps[target.psap]?.defaultLocation;
      const location = defaultLocationOf(request, target, config, ofLrf) ?? defaultLocationOf(request, target, config);
      if (!location) return [];
      const source = location.method === 'Cell' ? "the cell's position" : 'as configured';
      return `PSAP ${target.psap} gets its defaultLocation, ${source}: ${describeConveyed(location).join('; ')}`;
    });
    return lines.length > 0 ? [{ title: 'Added', detail: [...new Set(lines)].join('\n') }] : [];
  }

  private describeRule({ psap, reason, service = '', rule, feature, row }: RoutingDecision): string {
    if (psap === undefined) return 'none applies, so the default PSAP takes the call';
    const { lrf } = this.config;
    const sources = [
      row && `${lrf?.cellTables[row.table]?.file ?? ''}:${row.line}`,
      rule !== undefined && this.where(['lrf', 'rules', rule]),
      feature !== undefined && `features[${feature}] of ${lrf?.rules[rule ?? 0]?.area ?? ''}`,
    ];
    return `${sources.filter(Boolean).join(', ')}: PSAP ${psap} for ${service}, by ${reason}`;
  }
}
