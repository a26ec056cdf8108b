import { withParents } from '../emergency/service-urn.js';
import { type Cell, cellKeys, type CellPattern, patternKey } from '../location/cell.js';

export interface Rule {
  readonly psap: string;
  readonly service: string;
  readonly cells?: readonly CellPattern[] | undefined;
  readonly area?: unknown;
  readonly civic?: unknown;
}

export interface RoutingFacts {
  readonly services: readonly string[];
  readonly cell: Cell | undefined;
}

export interface Route {
  readonly psap: string;
  /** What the rule matched on: `service` for one that names no place. */
  readonly reason: 'cell' | 'service';
  /** The rule's index. */
  readonly rule: number;
}

interface ServiceRules {
  readonly byCell: Map<string, Route>;
  anywhere?: Route;
}

/** Rules are chosen by specificity, not by order: first the service, then the place. */
export class RoutingTable {
  private readonly byService = new Map<string, ServiceRules>();

  constructor(rules: readonly Rule[]) {
    rules.forEach(({ psap, service, cells, area, civic }, rule) => {
      const forService = this.byService.get(service) ?? { byCell: new Map<string, Route>() };
      this.byService.set(service, forService);
      for (const pattern of cells ?? []) forService.byCell.set(patternKey(pattern), { psap, reason: 'cell', rule });
      if (!cells && !area && !civic) forService.anywhere = { psap, reason: 'service', rule };
    });
  }

  /** A service whose rules do not cover the place falls back to its parent. */
  decide({ services, cell }: RoutingFacts): Route | undefined {
    const keys = cell ? cellKeys(cell) : [];
    for (const service of withParents(services)) {
      const rules = this.byService.get(service);
      for (const key of keys) {
        const route = rules?.byCell.get(key);
        if (route) return route;
      }
      if (rules?.anywhere) return rules.anywhere;
    }
    return undefined;
  }
}
