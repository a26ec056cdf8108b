import { formatHostPort } from '../sip/address.js';
import { Dialog } from '../sip/dialog.js';
import type { Request, Response } from '../sip/message/message.js';
import { detached } from '../sip/message/syntax.js';
import { beyondEarlyRequests } from '../sip/proxy/invite-2xx.js';
import type { Stack } from '../sip/stack.js';
import type { ClientUser } from '../sip/transaction/client.js';
import type { Flow } from '../sip/transport/flow.js';
import { findFirstHop, routeSetOf } from './first-hop.js';

/**
 * The 2xx responses to the INVITE of a call that has ended: each gets an ACK, and that of another dialog a BYE. The
 * transaction lives for 32 s from the answer, and with this as its user it holds nothing of the call.
 */
export class LateAnswers implements ClientUser {
  private readonly ended: string[];

  constructor(
    private readonly stack: Stack,
    private readonly flow: Flow,
    endedTags: readonly string[],
  ) {
    this.ended = endedTags.map(detached);
  }

  response(answer: Response): void {
    const { stack, flow } = this;
    const dialog = Dialog.ofAnswer(answer, routeSetOf(answer), `sip:${formatHostPort(flow.address, flow.port)}`);
    const send = (request: Request): void =>
      findFirstHop(stack, request, flow, undefined, (hop) => stack.send(request, hop));
    send(dialog.request('ACK', dialog.state.localSequence));
    const tag = answer.to?.tag ?? '';
    if (this.ended.includes(tag)) return;
    this.ended.push(detached(tag));
    send(dialog.request('BYE', beyondEarlyRequests(dialog.state.localSequence)));
  }

  failed(): void {
    // A transaction that has had its 2xx does not fail.
  }
}
