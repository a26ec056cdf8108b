import type { Call, SentInvite } from '../call/call.js';
import { opposite } from '../call/call-kind.js';
import { RequestToPhone } from '../call/request-to-phone.js';
import type { Field } from '../message/field.js';
import { type Request, Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { OwnVia } from '../stack.js';
import { ClientTransaction, type ClientUser } from '../transaction/client.js';
import { Delivery } from '../transport/delivery.js';
import type { Flow } from '../transport/flow.js';
import { restored, type TrunkLeg } from '../trunk/trunk-leg.js';
import type { TrunkRequest } from '../trunk/trunk-request.js';
import { Invite2xxHandler } from './invite-2xx.js';
import type { ResponseContext } from './response-context.js';
import { RecordRoute } from './record-route.js';
import { markOf } from './route-token.js';
import { branchFor, readViaToken, writeViaToken, writeTry } from './via-token.js';

export interface BranchUser<T> {
  /** False declines a 2xx. */
  branchResponse(branch: Branch<T>, response: Response): boolean;
  /** True if another branch takes the request again, so that nobody else is to see this failure response. */
  branchRepeats(branch: Branch<T>, response: Response): boolean;
  branchFailed(branch: Branch<T>, error: Error | undefined): void;
  branchForgotten(branch: Branch<T>): void;
}

/** A 481 to one of these ends the call. */
const DECISIVE: ReadonlySet<string> = new Set(['INVITE', 'UPDATE', 'BYE']);

/** Another process could not translate a response for a trunk, a media relay or a shifted CSeq without its request. */
const passesAsItIs = ({ caller, callee, isRelayed }: Call): boolean =>
  !isRelayed && !callee?.trunk && !caller.shift && !callee?.shift;

/** One forwarded copy of a request (RFC 3261 16.6). */
export class Branch<T> implements ClientUser {
  private transaction: ClientTransaction | RequestToPhone | undefined;
  private readonly recordRoute: RecordRoute | undefined;
  private answers: Invite2xxHandler | undefined;
  private sentInvite: SentInvite | undefined;
  private readonly leg: TrunkLeg | undefined;
  /** `request`, as the target gets it. */
  private readonly sent: Request;

  constructor(
    private readonly context: ResponseContext,
    private readonly user: BranchUser<T>,
    readonly target: T,
    readonly flow: Flow,
    private readonly request: Request,
    /** Undefined for a request that goes to neither end of a call. */
    private readonly call: Call | undefined,
    trunk?: TrunkRequest,
  ) {
    const leg = (this.leg = trunk?.leg);
    // A NOTIFY can complete the dialog that a SUBSCRIBE began (RFC 6665 4.3).
    if (call && (!context.inDialog || (request.method === 'NOTIFY' && call.isSubscription))) {
      const { engine, sender, returnFlow } = context;
      this.recordRoute = new RecordRoute(engine.tokens, call, sender, request, returnFlow, flow, leg);
    }
    this.sent = trunk && leg ? trunk.translate(request.clone(), flow) : request;
  }

  /** `flow`, unless the request was too large for UDP. */
  get sentOn(): Flow {
    return this.transaction instanceof ClientTransaction ? this.transaction.flow : this.flow;
  }

  get sentAt(): number | undefined {
    return this.transaction instanceof ClientTransaction ? this.transaction.sentAt : undefined;
  }

  private get toPhone(): boolean {
    return this.call?.kind[opposite(this.context.sender)].isPhone ?? false;
  }

  /** With `sentAs`, another process has sent it with that Via. */
  start(sentAs?: OwnVia, viaParams = ''): void {
    const { context, call, sent: request, flow } = this;
    const { stack, inDialog } = context;
    const begun = !inDialog && request.method === 'INVITE' ? call : undefined;
    const via = sentAs ?? this.newVia(begun, viaParams);
    if (begun) {
      const routes = request.list('route').map(detached);
      const stored = begun.sentInvite?.branch === via.branch ? begun.sentInvite.request : undefined;
      this.sentInvite = {
        branch: via.branch,
        sentBy: flow.listener.sentBy,
        params: via.params ?? '',
        flow,
        uri: detached(request.uriText),
        routes,
        trunk: this.leg,
        request: sentAs ? stored : begun.kind.emergency && !flow.handOver ? request : undefined,
      };
      this.makeCurrent();
    }
    const phone = this.toPhone ? call?.phone : undefined;
    if (phone) {
      const sending = (this.transaction = new RequestToPhone(stack, phone, request, this, via));
      if (call?.kind.emergency && DECISIVE.has(request.method))
        sending.doubts481 = () => call.state !== 'ended' && !call.callerLeft;
      if (sentAs) sending.resume(flow);
      else sending.follow(phone.isReachable || !inDialog ? flow : undefined);
    } else if (sentAs) this.transaction = stack.resume(request, flow, this, via.branch, via.params);
    else this.transaction = stack.send(request, flow, this, via.branch, via.params);
  }

  /** The call waits at this branch, which is where a CANCEL goes after a restart. */
  makeCurrent(): void {
    if (this.sentInvite) this.call?.invited(this.sentInvite);
  }

  expectResponseWithin(ms: number): void {
    if (this.transaction instanceof ClientTransaction) this.transaction.expectResponseWithin(ms);
  }

  terminate(): void {
    this.transaction?.terminate();
  }

  /**
   * Sends the INVITE of the present branch once more. To a target that still has it, that is a retransmission
   * (RFC 3261 17.2.1). One that has lost it takes the call anew.
   */
  repeat(): void {
    const request = this.call?.sentInvite?.request;
    if (request) new Delivery(this.context.stack.transport, request, this.flow).start();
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
    const routeSet = this.recordRoute?.rewrite(copy, this.nameIn(response));
    if (routeSet && copy.status < 300 && !this.context.inDialog)
      this.call?.progressed(copy, this.flow, routeSet, this.request.uriText, this.leg);
    return copy;
  }

  response(received: Response): void {
    const { context, call, request } = this;
    if (received.status >= 400 && context.guard(() => this.user.branchRepeats(this, received))) return;
    // A side service edits the message, which another role of this process may yet send again.
    const mayBeEdited = context.engine.calls.sideServices.length > 0 && received.body.length > 0;
    const message = this.leg ? restored(received, request) : mayBeEdited ? received.clone() : received;
    const passing = { message, sender: opposite(context.sender), request };
    context.engine.calls.inOrder(call, passing, () => this.take(message, received));
  }

  failed(error?: Error): void {
    this.context.guard(() => this.user.branchFailed(this, error));
  }

  forgotten(): void {
    this.context.guard(() => this.user.branchForgotten(this));
  }

  private take(response: Response, received: Response): void {
    // A 487 says only that this target was cancelled. The one after it may have answered.
    if (response.status !== 487) this.context.isPresumed = false;
    const sent = this.call?.sentInvite;
    if (sent?.flow === this.flow && this.sentOn.transport !== this.flow.transport && !sent.overTcp)
      this.call?.invited({ ...sent, overTcp: true });
    // We cannot tell which early dialogs a proxy downstream has given up, but it has taken the caller's BYE for the end.
    if (response.status === 487 && this.call?.callerLeft && this.call.sentInvite?.flow === this.flow)
      this.call.setup?.abandon([]);
    const isAnswer = this.request.method === 'INVITE' && response.status >= 200 && response.status < 300;
    const taken =
      !this.answers?.hasReleased(response) && this.context.guard(() => this.user.branchResponse(this, response));
    if (!isAnswer) return;
    const { context, flow, call } = this;
    const [callee, name] = context.inDialog ? [] : [call?.kind.callee, this.nameIn(response)];
    this.answers ??= new Invite2xxHandler(context.stack, flow, callee ?? { isPhone: false }, name, this.leg);
    if (!taken) return this.answers.response(received);
    this.answers.wentUpstream(response, context.transaction);
    this.transaction?.passTo(this.answers);
    if (call && this.sentInvite) call.answeredBranch = this.sentInvite.branch;
  }

  /** A target takes the INVITE for a repetition if it has had it from the process before us, which named the call otherwise. */
  private nameIn(response: Response): string {
    const name = this.call?.name ?? '';
    if (response.via?.paramText.includes(markOf(name))) return name;
    return readViaToken(this.context.engine.tokens.signer, response)?.name ?? name;
  }

  private newVia(begun: Call | undefined, params: string): OwnVia {
    const { context, sent: request, flow, leg } = this;
    const { stack, engine, loopMark, usedBranches } = context;
    const { signer } = engine.tokens;
    if (!begun) {
      const { call } = this;
      const branch = stack.newBranch();
      const isReinvite = call && request.method === 'INVITE' && passesAsItIs(call);
      const viaToken = isReinvite
        ? writeViaToken(signer, call, request, branch, context.returnFlow, flow, { sender: context.sender })
        : '';
      return { branch, params: loopMark + viaToken };
    }
    const usual = branchFor(signer, context.request, context.source, request, flow);
    const branch = usedBranches.includes(usual) || stack.transactions.hasClient(usual) ? stack.newBranch() : usual;
    const viaToken = writeViaToken(signer, begun, request, branch, context.returnFlow, flow, { leg });
    return { branch, params: loopMark + params + writeTry(usedBranches.push(branch)) + viaToken };
  }
}
