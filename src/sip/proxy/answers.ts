import { formatHostPort } from '../address.js';
import { Dialog, nextHop } from '../dialog.js';
import type { Request, Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { ClientUser } from '../transaction/client.js';
import type { ServerTransaction } from '../transaction/server.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import type { Engine } from './context.js';
import { locateInDialog } from './dialog-flows.js';
import { routeSetBeyond } from './record-route.js';

/** Beyond any PRACK or UPDATE that the caller may have sent in the early dialog, which we did not count. */
const CSEQ_GAP = 1000;

/**
 * The 2xx responses of one branch of an INVITE. One that went upstream is repeated there, and any other is acknowledged
 * and hung up. It lives for 32 s after every call, so it holds no message.
 */
export class Answers implements ClientUser {
  private passed: { readonly tag: string; readonly upstream: ServerTransaction } | undefined;
  private released: Set<string | undefined> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly flow: Flow,
    private readonly toPhone: boolean,
    /** Our token in the branch's Record-Route. Without one, the request was within a dialog that is not ours to end. */
    private readonly token: string | undefined,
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
    const { flow, token } = this;
    const { stack, tokens } = this.engine;
    if (token === undefined) return;
    const dialog = Dialog.ofAnswer(
      answer,
      routeSetBeyond(token, answer),
      `sip:${formatHostPort(flow.address, flow.port)}`,
    );
    const send = (request: Request): void => {
      const uri = nextHop(request);
      const hop = this.toPhone ? tokens.hopToPhone(flow, uri) : tokens.hopToPeer(flow, uri);
      locateInDialog(stack, hop, flow, ([first]) => stack.send(request, first));
    };
    const { localSequence } = dialog.state;
    send(dialog.request('ACK', localSequence));
    if (this.hasReleased(answer)) return;
    (this.released ??= new Set()).add(answer.to?.tag);
    const bye = dialog.request('BYE', Math.min(localSequence + CSEQ_GAP, 2 ** 32 - 1));
    send(bye.append('Reason', 'SIP;cause=487;text="Answered too late"'));
    stack.emit({ type: 'late-answer-released', callId: answer.callId, target: describeFlow(flow) });
  }
}
