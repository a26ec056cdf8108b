import { nextHop } from '../dialog.js';
import type { Request } from '../message/message.js';
import type { SipUri } from '../message/uri.js';
import type { Stack } from '../stack.js';
import type { Flow } from '../transport/flow.js';
import { defaultPort } from '../transport/listener.js';
import { transportsOf } from '../transport/locator.js';
import { hopToPhone } from './phone.js';

export const isAtFlow = (uri: SipUri, flow: Flow): boolean =>
  uri.host === flow.address && (uri.port ?? defaultPort(flow.transport)) === flow.port;

/** A URI that names no transport is content with the one in use. */
const fits = (uri: SipUri, flow: Flow): boolean =>
  (!uri.secure && !uri.params.has('transport')) || transportsOf(uri).includes(flow.transport);

/** The same flow, as a hop within the process if its peer is a role of ours. */
export const nearest = ({ transport }: Stack, flow: Flow): Flow =>
  flow.handOver ? flow : (transport.localFlow(flow.transport, flow.address, flow.port) ?? flow);

/**
 * The flows to try for a request in a dialog, of which there is at least one. Of the servers that share a name, only
 * the one that the dialog began with is sure to know it. It also stands in for a hop that has no address.
 */
export function locateInDialog(
  stack: Stack,
  request: Request,
  began: Flow,
  toPhone: boolean,
  found: (flows: readonly [Flow, ...Flow[]]) => void,
): void {
  const uri = nextHop(request);
  const peer = uri && !(isAtFlow(uri, began) && fits(uri, began)) ? uri : undefined;
  const hop = toPhone ? hopToPhone(stack.transport, began, uri) : (peer ?? nearest(stack, began));
  if ('listener' in hop) return found([hop]);
  const rank = ({ address, port }: Flow): number => (address !== began.address ? 2 : Number(port !== began.port));
  stack.locate(hop, (flows) => {
    const [first, ...others] = flows.toSorted((one, other) => rank(one) - rank(other));
    found([first ?? nearest(stack, began), ...others]);
  });
}
