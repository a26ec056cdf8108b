import { type AccessPlace, readAccessPlaces } from '../location/access-places.js';
import { type Geolocation, readGeolocation } from '../location/geolocation.js';
import type { IgnoredLocation } from '../location/ignored-location.js';
import type { Request } from '../sip/message/message.js';

export interface RoutingFacts {
  readonly services: readonly string[];
  /** In order of precedence. A reference that is still here when the decision is made counts as not fetched. */
  readonly geolocation: Geolocation['entries'];
  readonly access: readonly AccessPlace[];
  /** What could not be read. */
  readonly passedOver: readonly IgnoredLocation[];
}

/** A fault of ours in reading the body is reported, and costs the call no more than that location. */
export function gatherFacts(
  request: Request,
  services: readonly string[],
  report: (error: unknown) => void,
): RoutingFacts {
  let conveyed: Geolocation;
  try {
    conveyed = readGeolocation(request);
  } catch (error) {
    report(error);
    conveyed = { entries: [], passedOver: [{ source: 'body', reason: 'internal-error' }] };
  }
  const { places, passedOver } = readAccessPlaces(request);
  return {
    services,
    geolocation: conveyed.entries,
    access: places,
    passedOver: conveyed.passedOver.concat(passedOver),
  };
}
