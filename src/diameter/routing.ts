import { sameIdentity } from './dictionary.js';
import type { Peer } from './peer.js';

/** So long, a peer that let a request time out comes after the others. Its watchdog may well get answers. */
const DEMOTED_MS = 30_000;

/** The peer for a request, among those that it may still try, or whether one that is opening is worth the wait. */
export function choosePeer(
  all: readonly Peer[],
  untried: readonly Peer[],
  destinationHost: string | undefined,
  now: number,
): Peer | 'wait' | undefined {
  const demotion = ({ timedOutAt }: Peer): number => Math.max(timedOutAt + DEMOTED_MS - now, 0);
  const open = untried.filter(({ isOpen }) => isOpen).sort((one, other) => demotion(one) - demotion(other));
  const wait = untried.some(({ isOpening }) => isOpening) ? 'wait' : undefined;
  if (destinationHost === undefined) return open[0] ?? wait;

  const isDestination = ({ identity }: Peer): boolean => sameIdentity(identity, destinationHost);
  const known = open.find(isDestination) ?? open.find(({ role }) => role === 'agent');
  // A host that is none of our peers may lie behind a proxy that has not yet shown itself as one.
  return known ?? wait ?? (all.some(isDestination) ? undefined : open.find(({ role }) => role === undefined));
}
