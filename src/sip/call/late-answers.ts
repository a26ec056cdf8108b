import { Dialog } from '../dialog.js';
import type { Request, Response } from '../message/message.js';
import type { NameAddr } from '../message/name-addr.js';
import { detached } from '../message/syntax.js';
import type { Stack } from '../stack.js';
import type { ClientUser } from '../transaction/client.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import { sendOwn } from '../trunk/send.js';
import type { TrunkLeg } from '../trunk/trunk-leg.js';
import type { Party } from './call-kind.js';
import { locateInDialog } from './dialog-hops.js';
import { uriAt } from './own-requests.js';

/** Beyond any PRACK or UPDATE that the caller may have sent in the early dialog, which we did not count. */
const beyondEarlyRequests = (inviteCSeq: number): number => Math.min(inviteCSeq + 1000, 2 ** 32 - 1);

/** Where an INVITE went. */
export interface InvitedPeer {
  readonly flow: Flow;
  readonly callee: Pick<Party, 'isPhone' | 'mayBeBehindNat'>;
  readonly leg?: TrunkLeg | undefined;
  /** The part of an answer's Record-Route that lies between us and the callee. */
  readonly routeSetOf: (answer: Response) => NameAddr[];
}

/**
 * The 2xx responses to an INVITE that nobody waits for: each gets an ACK, and each dialog one BYE. The transaction
 * lives for 32 s from the answer, and with this as its user it holds nothing of the call.
 */
export class LateAnswers implements ClientUser {
  private readonly released: Set<string>;

  constructor(
    private readonly stack: Stack,
    private readonly peer: InvitedPeer,
    /** The To tags of dialogs that have had their BYE. */
    releasedTags: readonly string[] = [],
  ) {
    this.released = new Set(releasedTags.map(detached));
  }

  hasReleased({ to }: Response): boolean {
    return this.released.has(to?.tag ?? '');
  }

  response(answer: Response): void {
    const { stack } = this;
    const { flow, callee, leg, routeSetOf } = this.peer;
    const dialog = Dialog.ofAnswer(answer, routeSetOf(answer), uriAt(flow));
    const end = { flow, trunk: leg && { ...leg } };
    const send = (request: Request): void =>
      locateInDialog(stack, request, end, callee, (flows) => sendOwn(stack, request, flows, end));
    const localSequence = leg?.first ?? dialog.state.localSequence;
    send(dialog.request('ACK', localSequence));
    if (this.hasReleased(answer)) return;
    this.released.add(detached(answer.to?.tag ?? ''));
    const bye = dialog.request('BYE', beyondEarlyRequests(localSequence));
    send(bye.append('Reason', 'SIP;cause=487;text="Answered too late"'));
    stack.emit({ type: 'late-answer-released', callId: answer.callId, target: describeFlow(flow) });
  }

  failed(): void {
    // A transaction that has had its 2xx does not fail.
  }
}
