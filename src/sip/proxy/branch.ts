import { Dialog, nextHop } from '../dialog.js';
import type { Request, Response } from '../message/message.js';
import type { ClientTransaction, ClientUser } from '../transaction/client.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import type { ProxyContext } from './context.js';
import { locateInDialog } from './dialog-flows.js';
import { RecordRoute, startsDialog } from './record-route.js';
import type { Parties } from './role.js';

/** Beyond any PRACK or UPDATE that the caller may have sent in the early dialog, which we did not count. */
const CSEQ_GAP = 1000;

export interface BranchUser<T> {
  /** False declines a 2xx. */
  branchResponse(branch: Branch<T>, response: Response): boolean;
  branchFailed(branch: Branch<T>, error: Error | undefined): void;
}

/** One forwarded copy of a request (RFC 3261 16.6). An answer that nobody wants is acknowledged and hung up. */
export class Branch<T> implements ClientUser {
  private transaction: ClientTransaction | undefined;
  private readonly recordRoute: RecordRoute | undefined;
  private released: Set<string | undefined> | undefined;

  constructor(
    private readonly context: ProxyContext,
    private readonly user: BranchUser<T>,
    readonly target: T,
    readonly flow: Flow,
    private readonly request: Request,
    private readonly parties: Parties | undefined,
  ) {
    if (parties && startsDialog(request.method)) {
      const caller = { party: parties.caller, flow: context.returnFlow };
      this.recordRoute = new RecordRoute(context.tokens, request, caller, { party: parties.callee, flow });
    }
  }

  start(): void {
    const { stack, branchPrefix } = this.context;
    this.transaction = stack.send(this.request, this.flow, this, stack.newBranch(branchPrefix));
  }

  cancel(reasons?: readonly string[]): void {
    this.transaction?.cancel(reasons);
  }

  /** A copy of the response as it goes upstream, with the Vias that the request came with. */
  upstream(response: Response): Response {
    const copy = response.clone();
    const first = copy.fields.findIndex((field) => field.name === 'via');
    copy.remove('via').fields.splice(first, 0, ...this.context.request.fields.filter((field) => field.name === 'via'));
    this.recordRoute?.rewrite(copy);
    return copy;
  }

  response(response: Response): void {
    const taken =
      !this.released?.has(response.to?.tag) && this.context.guard(() => this.user.branchResponse(this, response));
    const isAnswer = this.request.method === 'INVITE' && response.status >= 200 && response.status < 300;
    if (isAnswer && !taken && !this.context.inDialog) this.release(response);
  }

  failed(error?: Error): void {
    this.context.guard(() => this.user.branchFailed(this, error));
  }

  private release(answer: Response): void {
    const { stack, tokens } = this.context;
    const dialog = Dialog.asCaller(this.request, answer, this.recordRoute?.routeSet(answer) ?? []);
    const send = (request: Request): void => {
      const uri = nextHop(request);
      const toPhone = this.parties?.callee.isPhone;
      const hop = toPhone ? tokens.hopToPhone(this.flow, uri) : tokens.hopToPeer(this.flow, uri);
      locateInDialog(stack, hop, this.flow, ([flow]) => stack.send(request, flow));
    };
    const { localSequence } = dialog.state;
    send(dialog.request('ACK', localSequence));
    if (this.released?.has(answer.to?.tag)) return;
    (this.released ??= new Set()).add(answer.to?.tag);
    const bye = dialog.request('BYE', Math.min(localSequence + CSEQ_GAP, 2 ** 32 - 1));
    send(bye.append('Reason', 'SIP;cause=487;text="Answered too late"'));
    stack.emit({ type: 'late-answer-released', callId: this.request.callId, target: describeFlow(this.flow) });
  }
}
