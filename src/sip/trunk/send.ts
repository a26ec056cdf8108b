import type { Request } from '../message/message.js';
import type { Stack } from '../stack.js';
import type { ClientUser } from '../transaction/client.js';
import { IGNORE_OUTCOME } from '../transaction/transaction-layer.js';
import type { Flow } from '../transport/flow.js';
import { isChallenge } from './digest.js';
import { isSamePeer, TrunkRequest } from './trunk-request.js';
import type { TrunkLeg } from './trunk-leg.js';

/**
 * Sends a request of our own in a dialog, and answers its challenges. If the first of `flows` gives no answer, and the
 * flow that the dialog began on is among the others, that one is tried.
 */
export function sendOwn(
  stack: Stack,
  request: Request,
  flows: readonly [Flow, ...Flow[]],
  { flow: began, trunk: leg }: { readonly flow: Flow; readonly trunk?: TrunkLeg | undefined },
  user: ClientUser = IGNORE_OUTCOME,
): void {
  const trunk = new TrunkRequest(stack, request, leg, began);
  const send = (flow: Flow): void => {
    const next = isSamePeer(flow, began) ? undefined : flows.find((one) => isSamePeer(one, began));
    stack.send(trunk.translate(request.clone(), flow), flow, {
      failed: (error) => (next ? send(next) : user.failed(error)),
      response(response) {
        if (trunk.answers(response, flow)) send(flow);
        else if (next && leg?.account !== undefined && isChallenge(response)) send(next);
        else user.response(response);
      },
    });
  };
  send(flows[0]);
}
