import type { SipUri } from '../message/uri.js';
import type { Stack } from '../stack.js';
import type { Flow } from '../transport/flow.js';

/**
 * The flows to try for a request in a dialog, of which there is at least one. Of the servers that share a name, only
 * the one that the dialog began with is sure to know it. It also stands in for a hop that has no address.
 */
export function locateInDialog(
  stack: Stack,
  hop: SipUri | Flow,
  began: Flow,
  found: (flows: readonly [Flow, ...Flow[]]) => void,
): void {
  if ('listener' in hop) return found([hop]);
  const rank = ({ address, port }: Flow): number => (address !== began.address ? 2 : Number(port !== began.port));
  stack.locate(hop, (flows) => {
    const { transport, address, port } = began;
    const [first, ...others] = flows.toSorted((one, other) => rank(one) - rank(other));
    found([first ?? stack.transport.localFlow(transport, address, port) ?? began, ...others]);
  });
}
