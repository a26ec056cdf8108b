import { formatHostPort } from '../address.js';
import { nextHop } from '../dialog.js';
import type { Request } from '../message/message.js';
import type { SipUri } from '../message/uri.js';
import type { Stack } from '../stack.js';
import type { Flow } from '../transport/flow.js';
import { defaultPort } from '../transport/listener.js';
import { transportsOf } from '../transport/locator.js';
import type { End } from './call.js';
import type { Party } from './call-kind.js';
import { hopToPhone } from './phone.js';

export const isAtFlow = (uri: Pick<SipUri, 'host' | 'port'>, flow: Flow): boolean =>
  uri.host === flow.address && (uri.port ?? defaultPort(flow.transport)) === flow.port;

/** A URI that names no transport is content with the one in use. */
const fits = (uri: SipUri, flow: Flow): boolean =>
  (!uri.secure && !uri.params.has('transport')) || transportsOf(uri).includes(flow.transport);

/** The same flow, as a hop within the process if its peer is a role of ours. */
export const nearest = ({ transport }: Stack, flow: Flow): Flow =>
  flow.handOver ? flow : (transport.localFlow(flow.transport, flow.address, flow.port) ?? flow);

export type Flows = readonly [Flow, ...Flow[]];

/**
 * The flows to try for a request in a dialog, of which there is at least one. Of the servers that share a name, only
 * the one that the dialog began with is sure to know it. It also stands in for a hop that has no address or is not allowed, and comes last
 * for a party that may be behind NAT.
 */
export function locateInDialog(
  stack: Stack,
  request: Request,
  { flow: began, trunk }: Pick<End, 'flow' | 'trunk'>,
  { isPhone, mayBeBehindNat }: Pick<Party, 'isPhone' | 'mayBeBehindNat'>,
  found: (flows: Flows) => void,
): void {
  const uri = nextHop(request);
  const peer = uri && !(isAtFlow(uri, began) && fits(uri, began)) ? uri : undefined;
  // An outbound proxy that did not record-route is still the only way.
  if (peer && trunk?.way === 'proxy' && !request.has('route')) request.append('Route', routeOver(began));
  const keepsFlow = !peer || trunk?.way !== undefined || (mayBeBehindNat && stack.isBehindNat(peer.host, began));
  const hop = isPhone ? hopToPhone(stack.transport, began, uri) : keepsFlow ? nearest(stack, began) : peer;
  if ('listener' in hop) return found([hop]);
  const rank = ({ address, port }: Flow): number => (address !== began.address ? 2 : Number(port !== began.port));
  stack.locate(hop, (flows) => {
    const allowed = flows.filter((flow) => isPhone || stack.mayLeadTo(began, flow));
    const [first, ...others] = allowed.sort((one, other) => rank(one) - rank(other));
    if (first && mayBeBehindNat && rank(first) > 0) others.push(nearest(stack, began));
    found([first ?? nearest(stack, began), ...others]);
  });
}

const routeOver = ({ address, port, transport, serverName }: Flow): string =>
  `<sip:${formatHostPort(serverName ?? address, port)}${transport === 'udp' ? '' : `;transport=${transport}`};lr>`;
