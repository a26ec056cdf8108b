import { hash } from 'node:crypto';
import { type Call, endOf, type SentInvite } from '../call/call.js';
import { TOKEN_LIFETIME_MS } from '../call/call-name.js';
import { inviteKeyOf } from '../call/calls.js';
import { nearest } from '../call/dialog-hops.js';
import type { CallKind, Party, Side } from '../call/call-kind.js';
import { Phone } from '../call/phone.js';
import { createRequest } from '../message/build.js';
import { type Message, Request, type Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import { SourceLimit } from '../overload/source-limit.js';
import type { ClientTransaction } from '../transaction/client.js';
import type { ServerTransaction } from '../transaction/server.js';
import { findFlow, nameFlow } from '../transport/flow-name.js';
import type { Flow } from '../transport/flow.js';
import { replaceUri, renumber } from '../trunk/trunk-leg.js';
import { TrunkRequest } from '../trunk/trunk-request.js';
import { Invite2xxHandler } from './invite-2xx.js';
import { ProxyContext } from './context.js';
import type { Engine } from './role.js';
import { PROVISIONAL_REFRESH_MS } from './search-timers.js';
import type { Failure, ResumedPlan } from './forwarding-plan.js';
import { markOf } from './route-token.js';
import { branchFor, NOT_PROBED, readViaToken, readTry, type ViaToken } from './via-token.js';

/** So long after our start, a CANCEL may still be for an INVITE of the process before us. */
const RINGING_BEFORE_START_MS = 3_600_000;
/** Anybody can send a CANCEL, so only so many are remembered, and passed on blindly in a minute to so many targets each. */
const [MAX_BLIND_CANCELS, MAX_CANCEL_TARGETS] = [2000, 64];
const ANYBODY = { address: '0.0.0.0', port: 0 };
/** Long enough for one retransmission. */
const CANCEL_WAIT_MS = 1000;

/** From the first INVITE. Its repetition at 7.5 s makes a call of its own. */
const REGISTERS_AGAIN_MS = 7000;

/** The caller of an older call that is resumed has most likely gone, and its INVITE is not to ring at a PSAP again. */
const OLDEST_REPEATED_MS = 10 * 60_000;

/** The INVITE as it came to the other process, as far as a response to it or its CANCEL shows it. */
function inviteBehind(message: Message, uri: string, recordRoute: readonly string[] = []): Request {
  const fields = message.fields.filter(({ name }) => name === 'via' || name === 'from' || name === 'call-id');
  const invite = new Request('INVITE', uri, fields)
    .append('To', (message.get('to') ?? '').replace(/[ \t]*;[ \t]*tag[ \t]*=[^;>]*(?=[^>]*$)/i, ''))
    .append('CSeq', `${message.cseq?.number ?? 0} INVITE`);
  for (const entry of recordRoute) invite.append('Record-Route', entry);
  return invite;
}

const cancelKeyOf = (request: Request, source: Flow): string =>
  hash('sha256', `${source.ipsec?.owner ?? source.address} ${inviteKeyOf(request)}`, 'base64');

/**
 * Resumes an INVITE that another process forwarded, such as this one before a crash. Its responses bring our Via token
 * back, from which the transactions on both sides are made again. Its CANCEL has no Via token, and goes where the store
 * says, or else to each target that the INVITE may have gone to, with the branch that it would have had there.
 */
export class Resumption {
  private readonly blindUntil: number;
  /** Of the CANCELs that were passed on blindly. Their calls end as soon as a response shows where they are. */
  private readonly cancelled = new Set<string>();
  private readonly blindCancels: SourceLimit;

  constructor(private readonly engine: Engine) {
    this.blindUntil = engine.stack.clock.now() + RINGING_BEFORE_START_MS;
    this.blindCancels = new SourceLimit(engine.stack.clock, { flow: MAX_BLIND_CANCELS, address: MAX_BLIND_CANCELS });
    engine.calls.onOrphan = (call) => this.adopt(call);
  }

  response(response: Response, source: Flow): boolean {
    const { stack, tokens, calls } = this.engine;
    const viaToken = response.cseq?.method === 'INVITE' ? readViaToken(tokens.signer, response) : undefined;
    if (!viaToken || calls.names.lifeLeftMs(viaToken.name) <= 0) return false;
    const isOwn = calls.names.isOwn(viaToken.name);
    if (isOwn && !this.isOfAbandonedTarget(response, viaToken)) return false;
    const kind = calls.kinds.find(({ code }) => code === viaToken.kind);
    const [back, onward] = [viaToken.back, viaToken.onward].map((name) => findFlow(name, stack.transport));
    const inDialog = viaToken.sender !== undefined;
    if (!kind || !back || !onward || !stack.mayAnswer(source, { flow: onward, inDialog })) return false;
    if (viaToken.sender) return this.passOn(response, viaToken.name, kind, viaToken.sender, back, source);

    const { status, to, via } = response;
    const known = calls.get(viaToken.name);
    const entries = response.list('record-route');
    const ours = entries.findIndex((entry) => entry.includes(markOf(viaToken.name)));
    const upstream = ours < 0 ? [] : entries.slice(ours + (back.listener === onward.listener ? 1 : 2));
    const invite = inviteBehind(response.clone().shift('via'), to?.uriText ?? '', upstream);
    const { trunk } = viaToken;
    replaceUri(invite, 'To', trunk?.original);
    renumber(invite, trunk?.first);
    const branch = via?.branch ?? '';
    const stored = known?.sentInvite;
    const params = (via?.paramText ?? '').replace(/^[^;]*|;(?:received|rport)\b[^;]*/gi, '');
    const sent =
      stored?.branch === branch
        ? stored
        : {
            branch,
            sentBy: onward.listener.sentBy,
            params,
            flow: onward,
            overTcp: onward.transport === 'udp' && via?.transport === 'TCP',
            uri: invite.uriText,
            routes: [],
            trunk,
          };

    const wasCancelled = this.cancelled.delete(cancelKeyOf(invite, back));
    const isAnswer = status >= 200 && status < 300;
    const isOver = isOwn || (known ? known.state === 'ended' : calls.hasEnded(viaToken.name, to?.tag));
    const lostToAnother = known?.confirmed && !(isAnswer && known.dialog(to?.tag));
    const isLater =
      readTry(params) > readTry(stored?.params ?? '') && (status < 200 || known?.setup?.isPresumed !== false);
    // A target that had been given up fails, or rings, while the one after it may still answer.
    const isFormer = stored ? stored !== sent && !isLater : !!known?.setup;
    const givenUp = !isAnswer && ((status === 487 && !wasCancelled) || isFormer);
    const call =
      isOver || lostToAnother || givenUp ? undefined : (known ?? this.recover(viaToken, invite, back, onward));
    if (call) calls.touch(call, response, source);
    const context = call && this.resume(call, invite, back, sent);
    if (!context) this.dismiss(invite, sent, kind.callee, viaToken.name, status);
    else if (wasCancelled) context.abandon();
    stack.transactions.findClient(response)?.receive(response);
    return true;
  }

  /** True for the repetition of an INVITE that has been forwarded, and has no transaction here. It must not be routed again. */
  invite(context: ProxyContext): boolean {
    const { request, source, returnFlow } = context;
    const call = request.method === 'INVITE' ? this.engine.calls.findByCancel(request) : undefined;
    if (call?.setup instanceof ProxyContext) return this.isOfMovingPhone(context, call, call.setup);
    if (!call?.sentInvite || call.respondsElsewhere || !this.isCaller(call, source)) return false;
    this.engine.calls.touch(call, request, source);
    context.setUp(call);
    context.trying();
    this.resume(
      call,
      inviteBehind(request, request.uriText, request.list('record-route')),
      returnFlow,
      call.sentInvite,
    );
    return true;
  }

  cancel(cancel: Request, source: Flow, transaction: ServerTransaction): boolean {
    const { stack, calls } = this.engine;
    const call = calls.findByCancel(cancel);
    if (!call) return this.cancelBlindly(cancel, source, transaction);
    const { phone, kind, sentInvite } = call;
    // The edge's CANCEL does not show the phone, but has the edge's branch, which no phone sees.
    const isFromEdge = kind.caller.isPhone && phone?.flow.phone !== undefined && stack.edge?.isAt(source);
    if (!isFromEdge && !this.isCaller(call, source)) return false;
    calls.touch(call, cancel, source);
    transaction.respond(stack.response(cancel, 200));
    if (!call.setup) this.resume(call, inviteBehind(cancel, cancel.uriText), transaction.flow, sentInvite);
    call.setup?.abandon(cancel.list('reason'));
    return true;
  }

  /**
   * The INVITE has come again from another address. Routed, it would ring at a second PSAP, and without an identity. The
   * call follows a subscriber who registers there, so the repetitions are dropped for as long as that should take.
   */
  private isOfMovingPhone(context: ProxyContext, call: Call, first: ProxyContext): boolean {
    const { kind, phone } = call;
    if (!kind.caller.isPhone || !phone?.owner.subscriber || context.source.transport !== 'udp') return false;
    const hasFollowed = this.isCaller(call, context.source);
    if (!hasFollowed && first.elapsedMs >= REGISTERS_AGAIN_MS) return false;
    context.dissolve();
    if (hasFollowed) phone.repeatResponses();
    return true;
  }

  /** A target whose every response was lost has had no CANCEL (RFC 3261 9.1), and rings on after its transaction. */
  private isOfAbandonedTarget({ status, via, to }: Response, { name, sender }: ViaToken): boolean {
    const call = this.engine.calls.get(name);
    if (sender || status >= 300) return false;
    if (!call) return this.engine.calls.hasEnded(name, to?.tag);
    return call.sentInvite?.branch !== via?.branch && call.dialog(to?.tag)?.gone !== false;
  }

  /** An end whose 2xx to a re-INVITE gets no ACK hangs up, so the response goes on without a transaction. */
  private passOn(response: Response, name: string, kind: CallKind, sender: Side, back: Flow, source: Flow): boolean {
    const { stack, calls, role } = this.engine;
    const call = calls.get(name);
    const calleeTag = response[sender === 'caller' ? 'to' : 'from']?.tag;
    if (response.status < 200 || (call ? call.state === 'ended' : calls.hasEnded(name, calleeTag))) return false;
    const phone = kind[sender].isPhone && !back.phone ? call?.phone : undefined;
    const copy = response.clone().shift('via');
    role.inDialogResponse?.(copy, kind, sender, source);
    if (phone?.isReachable !== false) stack.transport.send(copy, phone?.flow ?? nearest(stack, back));
    return true;
  }

  private isCaller({ kind, phone }: Call, source: Flow): boolean {
    const claim = { sender: phone?.sender ?? '', subscriber: phone?.owner.subscriber ?? '' };
    return this.engine.role.isSender(kind.caller, source, claim);
  }

  /** The store says that it was being set up, and nobody has spoken of it since. */
  private adopt(call: Call): void {
    const { inviteHead, caller, sentInvite, respondsElsewhere } = call;
    if (!inviteHead) return;
    const ageMs = TOKEN_LIFETIME_MS - this.engine.calls.names.lifeLeftMs(call.name);
    if (sentInvite && ageMs > OLDEST_REPEATED_MS) call.sentInvite = { ...sentInvite, request: undefined };
    const invite = new Request('INVITE', inviteHead.uri);
    for (const [name, value] of inviteHead.headers) invite.append(name, value);
    this.engine.calls.touch(call, invite, caller.flow);
    const context = this.resume(call, invite, caller.flow, sentInvite);
    if (!context) return;
    context.isPresumed = true;
    if (call.callerLeft && !call.callee) context.abandon();
    else if (!sentInvite || respondsElsewhere) context.release('SIP;cause=500');
  }

  private recover({ name, subscriber, kind: code }: ViaToken, invite: Request, back: Flow, onward: Flow) {
    const { stack, calls } = this.engine;
    const kind = calls.kinds.find((one) => one.code === code);
    if (!kind) return undefined;
    return calls.recover({ name, kind, isSubscription: false }, invite, endOf(invite, 'from', back), (call) => {
      const flow = kind.caller.isPhone ? back : kind.callee.isPhone ? onward : undefined;
      call.phone = flow && new Phone(stack.transport, flow, { subscriber: detached(subscriber) });
    });
  }

  /** Undefined if the caller has had its final response. */
  private resume(call: Call, invite: Request, back: Flow, sent: SentInvite | undefined): ProxyContext | undefined {
    const { engine } = this;
    const { stack, role } = engine;
    let context = call.setup instanceof ProxyContext ? call.setup : undefined;
    if (!context) {
      const flow = nearest(stack, back);
      if (stack.transactions.findInvite(invite, flow)) return undefined;
      const transaction = stack.transactions.startServer(invite, flow, flow, () => false);
      if (!transaction) return undefined;
      context = new ProxyContext(engine, invite, flow, transaction);
      call.inviteKey = inviteKeyOf(invite);
      context.setUp(call);
      if (
        call.phone?.isReachable === false ||
        (call.kind.caller.isPhone && call.phone && nameFlow(call.phone.flow) !== nameFlow(back))
      )
        call.phone.redirect();
    }
    const plan = role.resume(context, call.kind);
    if (!sent) return context;
    const targets = [{ uri: nearest(stack, flowOf(sent)), probe: !sent.params.includes(NOT_PROBED) }];
    const sentAs = { branch: sent.branch, params: sent.params, rang: call.state === 'early' };
    const trunk = (request: Request): TrunkRequest => new TrunkRequest(stack, request, sent.trunk, sent.flow);
    const exhausted = this.awaitLaterTarget(context, call, sent, plan);
    context.forward({ ...plan, request: addressed(invite, sent), targets, trunk, kind: call.kind, sentAs, exhausted });
    return context;
  }

  /** A target that the store names, and that had been cancelled, shows that Redis has missed the move to the next one. */
  private awaitLaterTarget(context: ProxyContext, call: Call, sent: SentInvite, plan: ResumedPlan) {
    return (failures: readonly Failure[]): void => {
      const fail = (): void => (plan.exhausted ? plan.exhausted(failures) : context.relayFailure(failures.at(-1)));
      const isOutdated = context.isPresumed && failures.at(-1)?.response?.status === 487;
      if (!isOutdated || !this.engine.calls.hasOtherNodes) return fail();
      call.invited(sent);
      context.stack.clock.after(
        PROVISIONAL_REFRESH_MS,
        () => void (context.pending && call.sentInvite === sent && context.guard(fail)),
      );
    };
  }

  /** Nobody waits for that target: it is cancelled, acknowledged or hung up on, as its response needs. */
  private dismiss(invite: Request, sent: SentInvite, callee: Party, name: string, status: number): void {
    const { stack } = this.engine;
    const flow = nearest(stack, flowOf(sent));
    const answers = new Invite2xxHandler(stack, flow, callee, name, sent.trunk);
    const user = {
      response: (one: Response) => void (one.status >= 200 && one.status < 300 && answers.response(one)),
      failed: () => undefined,
    };
    const request = new TrunkRequest(stack, invite, sent.trunk, flow).translate(addressed(invite, sent), flow);
    const transaction = stack.resume(request, flow, user, sent.branch, sent.params);
    if (status < 200) transaction.cancel();
  }

  private cancelBlindly(cancel: Request, source: Flow, transaction: ServerTransaction): boolean {
    const { stack, tokens, role } = this.engine;
    const isLate = stack.clock.now() > this.blindUntil;
    if (isLate || cancel.to?.tag !== undefined || !cancel.from || !cancel.via || !cancel.cseq) return false;
    const { callId, uriText, cseq } = cancel;
    const parts = { from: cancel.get('from') ?? '', to: cancel.get('to') ?? '', callId, cseq: cseq.number };
    const targets = role.cancelTargets(cancel, source, createRequest('CANCEL', uriText, parts));
    if (!targets) return false;
    this.cancelled.add(cancelKeyOf(cancel, source));
    const [oldest = ''] = this.cancelled;
    if (this.cancelled.size > MAX_BLIND_CANCELS) this.cancelled.delete(oldest);
    if (targets.length > 0 && !this.blindCancels.admits(ANYBODY)) return false;

    const sent: (ClientTransaction | undefined)[] = [];
    const answer = (status: number): void => transaction.respond(stack.response(cancel, status));
    const send = (request: Request, flow: Flow, branch: string): void => {
      const response = ({ status }: Response): void => {
        if (status === 200) answer(200);
        // The INVITE may have gone over TCP for its size, and some servers match the transport too.
        else if (status === 481 && flow.transport === 'udp' && !flow.handOver && !flow.behindNat && transaction.pending)
          send(request, { ...flow, transport: 'tcp' }, branch);
      };
      sent.push(stack.send(request.clone(), flow, { response, failed: () => undefined }, branch));
    };
    for (const { hop, request } of targets.slice(0, MAX_CANCEL_TARGETS)) {
      stack.locate(hop, (flows) => {
        for (const flow of flows) {
          for (const signer of [tokens.signer, tokens.signer.previous].filter((one) => one !== undefined)) {
            send(request, flow, branchFor(signer, cancel, source, request, flow));
          }
        }
      });
    }
    stack.clock.after(targets.length > 0 ? CANCEL_WAIT_MS : 0, () => {
      answer(481);
      for (const one of sent) one?.terminate();
    });
    return true;
  }
}

function addressed(invite: Request, { uri, routes }: SentInvite): Request {
  const request = invite.clone();
  request.uriText = uri;
  for (const route of routes) request.append('Route', route);
  return request;
}

const flowOf = ({ flow, overTcp }: SentInvite): Flow => (overTcp ? { ...flow, transport: 'tcp' } : flow);
