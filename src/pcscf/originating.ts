import { nextHop } from '../sip/dialog.js';
import type { Request } from '../sip/message/message.js';
import { parseSipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { RFC_PATIENCE } from '../sip/proxy/patience.js';
import { ORIGINATING } from './calls/kinds.js';
import { addChargingVector } from './common.js';
import type { Ordinary } from './decide.js';
import { assertIdentities } from './identity.js';
import { screenToPhone } from './trust-boundary.js';

/**
 * A registered phone's request that is no emergency (TS 24.229 5.2.6.3). Its Route is replaced by the Service-Route;
 * where the registrar gave none, the request goes to the node that accepted the registration.
 */
export function originate(
  context: ProxyContext,
  request: Request,
  { registration, identities }: Ordinary,
  domain?: string,
): void {
  // It could ring for longer than this node has left.
  if (context.stack.draining && request.method === 'INVITE') return context.reply(503);
  request.remove('route');
  for (const uri of registration.serviceRoute) request.append('Route', `<${uri}>`);
  assertIdentities(request, identities);
  addChargingVector(request, context, domain);
  const uri = request.has('route') ? nextHop(request) : parseSipUri(registration.core);
  context.forward({
    request,
    targets: uri ? [{ uri }] : [],
    patience: RFC_PATIENCE,
    kind: ORIGINATING,
    response: screenToPhone,
  });
}
