import { locateInDialog } from '../call/dialog-hops.js';
import type { Party } from '../call/call-kind.js';
import { uriAt } from '../call/own-requests.js';
import { Dialog } from '../dialog.js';
import type { Request, Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { Stack } from '../stack.js';
import type { ClientUser } from '../transaction/client.js';
import type { ServerTransaction } from '../transaction/server.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { sendOwn } from '../trunk/send.js';
import type { TrunkLeg } from '../trunk/trunk-leg.js';
import { routeSetBeyond } from './record-route.js';

/** Beyond any PRACK or UPDATE that the caller may have sent in the early dialog, which we did not count. */
export const beyondEarlyRequests = (inviteCSeq: number): number => Math.min(inviteCSeq + 1000, 2 ** 32 - 1);

/**
 * The 2xx responses of one branch of an INVITE. One that went upstream is repeated there, and any other is acknowledged
 * and hung up. It lives for 32 s after every call, so it holds no message.
 */
export class Invite2xxHandler implements ClientUser {
  private passed: { readonly tag: string; readonly upstream: ServerTransaction } | undefined;
  private released: Set<string | undefined> | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly flow: Flow,
    private readonly callee: Pick<Party, 'isPhone' | 'mayBeBehindNat'>,
    /** The name of its call. Without one, the request was within a dialog that is not ours to end. */
    private readonly name: string | undefined,
    private readonly leg?: TrunkLeg,
  ) {}

  hasReleased({ to }: Response): boolean {
    return this.released?.has(to?.tag) ?? false;
  }

  wentUpstream({ to }: Response, upstream: ServerTransaction): void {
    this.passed = { tag: detached(to?.tag ?? ''), upstream };
  }

  response(answer: Response): void {
    if (this.passed?.tag === (answer.to?.tag ?? '')) this.passed.upstream.resend();
    else this.release(answer);
  }

  failed(): void {
    // A transaction that has had its 2xx does not fail.
  }

  private release(answer: Response): void {
    const { stack, flow, callee, name, leg } = this;
    if (name === undefined) return;
    const dialog = Dialog.ofAnswer(answer, routeSetBeyond(name, answer), uriAt(flow));
    const end = { flow, trunk: leg && { ...leg } };
    const send = (request: Request): void =>
      locateInDialog(stack, request, end, callee, (flows) => sendOwn(stack, request, flows, end));
    const localSequence = leg?.first ?? dialog.state.localSequence;
    send(dialog.request('ACK', localSequence));
    if (this.hasReleased(answer)) return;
    (this.released ??= new Set()).add(answer.to?.tag);
    const bye = dialog.request('BYE', beyondEarlyRequests(localSequence));
    send(bye.append('Reason', 'SIP;cause=487;text="Answered too late"'));
    stack.emit({ type: 'late-answer-released', callId: answer.callId, target: describeFlow(flow) });
  }
}
