import type { LoadedCellTable } from '../config/routing-files.js';
import type { Location } from '../location/pidf-lo.js';
import type { RoutingFacts } from './facts.js';

export const locationsByValue = ({ geolocation }: RoutingFacts): Location[] =>
  geolocation.flatMap((entry) => (entry.kind === 'value' ? entry.locations : []));

/** Where the tables put the serving cell. The last cell of a phone on Wi-Fi may be far from the caller. */
export function cellLocation({ access }: RoutingFacts, tables: readonly LoadedCellTable[]): Location | undefined {
  const serving = access.find((place) => place.source === 'cell');
  const center = serving && tables.map(({ cells }) => cells.findCell(serving.cell)?.point).find(Boolean);
  return center && { shape: { type: 'Point', center }, civic: [], method: 'Cell' };
}
