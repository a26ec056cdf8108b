import type { Location } from '../location/pidf-lo.js';
import type { RoutingFacts } from './facts.js';

export const locationsByValue = ({ geolocation }: RoutingFacts): Location[] =>
  geolocation.flatMap((entry) => (entry.kind === 'value' ? entry.locations : []));
