import { canonicalAddress } from '../sip/address.js';
import type { InvitedPeer } from '../sip/call/late-answers.js';
import { nextHop } from '../sip/dialog.js';
import type { Request, Response } from '../sip/message/message.js';
import type { NameAddr } from '../sip/message/name-addr.js';
import type { SipUri } from '../sip/message/uri.js';
import type { Stack } from '../sip/stack.js';
import type { Flow } from '../sip/transport/flow.js';

/** Of a response to our INVITE (RFC 3261 12.1.2), without our own entry, which is the last. */
export const routeSetOf = (response: Response): NameAddr[] => response.addresses('record-route').slice(0, -1).reverse();

export const psapSideAt = (flow: Flow): InvitedPeer => ({ flow, callee: { isPhone: false }, routeSetOf });

/** Finds where to send a request of a dialog that began on `flow`. A `detour` takes the place of the top Route. */
export function findFirstHop(
  stack: Stack,
  request: Request,
  flow: Flow,
  detour: SipUri | undefined,
  found: (hop: Flow) => void,
): void {
  const routed = nextHop(request);
  const uri = detour ?? routed;
  // A Contact is often a name that only its own network resolves.
  const direct = !request.has('route') && (!uri || canonicalAddress(uri.host) === undefined);
  stack.locate(direct || !uri ? flow : uri, ([hop = flow]) => found(hop));
}
