import type { Classification } from '../emergency/identifiers.js';
import { withParents } from '../emergency/service-urn.js';
import { type Access, isAccessOf } from '../location/access-network.js';
import { type CellPattern, matchesCell } from '../location/cell.js';

/** Emergency service is not offered where all that an entry names applies. */
export interface NotOffered {
  readonly services?: readonly string[] | undefined;
  readonly access?: readonly string[] | undefined;
  readonly cells?: readonly CellPattern[] | undefined;
}

/** TS 24.229 5.2.10.5 */
export interface ServicePolicy {
  readonly enabled: boolean;
  readonly requireUrn: boolean;
  readonly notOffered: readonly NotOffered[];
}

export type PolicyRefusal =
  'service-off' | 'service-not-offered' | 'access-not-offered' | 'cell-not-offered' | 'urn-required';

/** A request that does not say where it comes from is served, as is a combined one that is offered in part. */
function applies({ services, access, cells }: NotOffered, asked: readonly string[], { type, cell }: Access): boolean {
  const isListed = (service: string): boolean => withParents([service]).some((one) => services?.includes(one));
  return (
    (!services || asked.every(isListed)) &&
    (!access || access.some((family) => isAccessOf(type, family))) &&
    (!cells || (cell !== undefined && cells.some((pattern) => matchesCell(pattern, cell))))
  );
}

export function findRefusal(policy: ServicePolicy, call: Classification, access: Access): PolicyRefusal | undefined {
  if (!policy.enabled) return 'service-off';
  const entry = policy.notOffered.find((one) => applies(one, call.services, access));
  if (entry) return entry.cells ? 'cell-not-offered' : entry.access ? 'access-not-offered' : 'service-not-offered';
  return policy.requireUrn && !call.dialledUrn ? 'urn-required' : undefined;
}
