import type { Field } from '../message/field.js';
import { type Request, Response } from '../message/message.js';
import type { ClientTransaction, ClientUser } from '../transaction/client.js';
import type { Flow } from '../transport/flow.js';
import { Answers } from './answers.js';
import type { ProxyContext } from './context.js';
import { RecordRoute, startsDialog } from './record-route.js';
import type { Parties } from './role.js';

export interface BranchUser<T> {
  /** False declines a 2xx. */
  branchResponse(branch: Branch<T>, response: Response): boolean;
  branchFailed(branch: Branch<T>, error: Error | undefined): void;
}

/** One forwarded copy of a request (RFC 3261 16.6). */
export class Branch<T> implements ClientUser {
  private transaction: ClientTransaction | undefined;
  private readonly recordRoute: RecordRoute | undefined;
  private answers: Answers | undefined;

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
    const fields: Field[] = [];
    let hasVias = false;
    for (const field of response.fields) {
      if (field.name !== 'via') fields.push(field);
      else if (!hasVias) {
        for (const via of this.context.request.fields) if (via.name === 'via') fields.push(via);
        hasVias = true;
      }
    }
    const copy = new Response(response.status, response.reason, fields, response.body);
    this.recordRoute?.rewrite(copy);
    return copy;
  }

  response(response: Response): void {
    const isAnswer = this.request.method === 'INVITE' && response.status >= 200 && response.status < 300;
    const taken =
      !this.answers?.hasReleased(response) && this.context.guard(() => this.user.branchResponse(this, response));
    if (!isAnswer) return;
    const { context, flow, parties, recordRoute } = this;
    this.answers ??= new Answers(
      context.engine,
      flow,
      parties?.callee.isPhone ?? false,
      context.inDialog ? undefined : (recordRoute?.calleeToken ?? ''),
    );
    if (!taken) return this.answers.response(response);
    this.answers.wentUpstream(response, context.transaction);
    this.transaction?.passTo(this.answers);
  }

  failed(error?: Error): void {
    this.context.guard(() => this.user.branchFailed(this, error));
  }
}
