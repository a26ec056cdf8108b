import { type Call, type End, endOf } from '../call/call.js';
import { type Flows, locateInDialog } from '../call/dialog-hops.js';
import { opposite, type Side } from '../call/call-kind.js';
import { Phone } from '../call/phone.js';
import { applyShift } from '../call/cseq-shift.js';
import { RequestToPhone } from '../call/request-to-phone.js';
import type { DialogRefusal } from '../events.js';
import type { Fault, Request, Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import { IGNORE_OUTCOME } from '../transaction/transaction-layer.js';
import type { Flow } from '../transport/flow.js';
import { isChallenge } from '../trunk/digest.js';
import { anonymize, replaceUri } from '../trunk/trunk-leg.js';
import { isSamePeer, TrunkRequest } from '../trunk/trunk-request.js';
import { countHop, type ProxyContext } from './context.js';
import type { Engine } from './role.js';
import { type SearchTimers, RFC_TIMERS, TIMER_C_MS } from './search-timers.js';
import { type TokenClaims, signedTarget } from './route-token.js';
import { isUnreachable } from './sequential-search.js';

const NOT_OUR_DIALOG: Fault = { status: 403, reason: 'Forbidden (Not Our Dialog)' };
const NO_SUCH_DIALOG: Fault = { status: 481, reason: 'Call/Transaction Does Not Exist' };

/** For a Contact that may be out of reach, with another way behind it. By T2 a server has said something (RFC 4320 4.1). */
const SHORT_TIMERS: SearchTimers = { ...RFC_TIMERS, silenceMs: 4000, ceilingMs: TIMER_C_MS, waitsForLast: true };

export const FAULT_OF: Readonly<Record<DialogRefusal, Fault>> = {
  'no-token': NOT_OUR_DIALOG,
  'bad-token': NOT_OUR_DIALOG,
  'wrong-sender': NOT_OUR_DIALOG,
  'expired-token': NO_SUCH_DIALOG,
  ended: NO_SUCH_DIALOG,
};

/** A request that may pass, as it will be sent on. */
export interface Admitted {
  readonly request: Request;
  readonly call: Call;
  readonly sender: Side;
  /** The callee's end of its dialog. Undefined when the request has overtaken the response that makes that dialog. */
  readonly callee: End | undefined;
}

const headerOf = (end: Side, sender: Side): 'from' | 'to' => (end === sender ? 'from' : 'to');
const calleeTagOf = ({ request, side }: TokenClaims): string | undefined => request[headerOf('callee', side)]?.tag;

/** The flow that the dialog began on, where it stands behind a Contact that may be out of reach. */
function fallbackIn(flows: Flows, { call, sender, callee }: Admitted): Flow | undefined {
  if (sender !== 'caller' || !callee || !call.kind.callee.mayBeBehindNat) return undefined;
  return isSamePeer(flows[0], callee.flow) ? undefined : flows.find((flow) => isSamePeer(flow, callee.flow));
}

/** Requests in a dialog pass only with that dialog's tags, to the other end's present target, while the dialog lasts. */
export class InDialog {
  constructor(private readonly engine: Engine) {}

  /** `back` is the flow that reaches the sender. */
  admit(received: Request, source: Flow, back: Flow): Admitted | DialogRefusal {
    const { tokens, calls, role } = this.engine;
    const grant = tokens.redeem(received, source);
    if (typeof grant === 'string') return grant;
    const { name, kind, side, request } = grant;
    const known = calls.get(name);
    if (side === 'callee')
      replaceUri(request, 'From', (known?.dialog(calleeTagOf(grant))?.trunk ?? grant.trunk)?.original);
    if (side === 'callee' && grant.trunk?.anonymous) replaceUri(request, 'To', known?.caller.uri);
    const phone = known?.phone && { sender: known.phone.sender, subscriber: known.phone.owner.subscriber };
    if (!role.isSender(kind[side], source, phone ?? grant)) return 'wrong-sender';
    if (!known && calls.hasEnded(name, calleeTagOf(grant))) return 'ended';
    if (!known && calls.names.lifeLeftMs(name) <= 0) return 'expired-token';
    const call = known ?? this.recover(grant, back);
    if (!call) return 'bad-token';

    const { method } = request;
    const isOfSubscription = method === 'NOTIFY' || method === 'SUBSCRIBE';
    const outlastsBye = isOfSubscription && call.subscribedUntil > calls.now();
    if (call.isSubscription && !isOfSubscription && method !== 'REFER') return 'ended';
    const callee = call.dialog(calleeTagOf(grant) ?? '') ?? this.newDialog(call, grant, back);
    if (call.state === 'ended' && !outlastsBye) return 'ended';
    // A 199 ends its dialog, and may itself want a PRACK (RFC 6228 5).
    const isOver = callee?.gone && !(method === 'PRACK' && call.setup);
    if (callee ? isOver : !call.setup || side === 'caller') return 'ended';
    calls.touch(call, received, source);
    if (callee) callee.trunk ??= grant.trunk;
    const receiver = side === 'caller' ? callee : call.caller;
    if (receiver && !receiver.routeSet) this.learnWay(receiver, grant);
    if (receiver) request.uriText = receiver.target ?? signedTarget(grant, receiver.flow);
    if (callee) applyShift(request, side === 'caller' ? call.caller : callee);
    return { request, call, sender: side, callee };
  }

  forward(context: ProxyContext, admitted: Admitted): void {
    const { request, call, sender, callee } = admitted;
    const { source, returnFlow, transaction } = context;
    if (!callee) return context.respond(context.stack.response(context.request, 500).append('Retry-After', '1'));
    const { role } = this.engine;
    role.inDialogRequest?.({ request, call, sender, source, back: returnFlow });
    [context.call, context.sender] = [call, sender];
    if (call.kind[sender].isPhone) call.phone?.lead(transaction);
    context.trying();
    const leg = sender === 'caller' ? callee.trunk : undefined;
    const trunk = leg && new TrunkRequest(context.stack, request, leg, callee.flow);
    const isOursToAnswer = (response: Response | undefined): boolean =>
      leg?.account !== undefined && isChallenge(response);
    this.pass(admitted, callee, (flows) =>
      context.guard(() => {
        const fallback = fallbackIn(flows, admitted);
        context.forward({
          request,
          targets: flows.map((uri) => ({ uri })),
          timers: fallback ? SHORT_TIMERS : RFC_TIMERS,
          trunk: () => trunk,
          nextTarget: (failure) => isUnreachable(failure) || isOursToAnswer(failure.response),
          response(response, _target, flow) {
            if (isOursToAnswer(response)) return;
            const from = sender === 'callee' && callee.trunk ? context.request.field('from') : undefined;
            if (from) response.setField(from);
            if (flow === fallback && response.status < 300) (callee.trunk ??= {}).way = 'flow';
            call.responded(request, sender, callee, response);
            const cseq = (sender === 'caller' ? call.caller : callee).shift && context.request.field('cseq');
            if (cseq) response.setField(cseq);
            const to = sender === 'callee' && callee.trunk?.anonymous && context.request.field('to');
            if (to) anonymize(response.setField(to));
            role.inDialogResponse?.(response, call.kind, sender, flow);
          },
          exhausted(failures) {
            const failure = failures.at(-1);
            context.engine.calls.onRefused?.(call, sender, request);
            const isDenied = isOursToAnswer(failure?.response);
            if (request.method === 'BYE' && failure?.cause === 'transport' && !call.kind[opposite(sender)].isPhone)
              call.owedBye = { request, flow: flows[0], trunk: leg };
            if (!failure?.response || isDenied) call.responded(request, sender, callee, undefined);
            // A 500 would say that the other end is there, and has refused.
            if (failure?.cause === 'transport') context.reply(480, 'Other End Out Of Reach');
            // A phone would answer the challenge with credentials of its own.
            else if (isDenied) context.reply(request.method === 'BYE' ? 480 : 403, 'Not Authorized At The Other End');
            else context.relayFailure(failure);
          },
        });
        // The caller has left its only early dialog, so the 487 that follows is no reason to try another target.
        const isOnly = call.callees.every((one) => one.gone || one === callee);
        if (request.method === 'BYE' && sender === 'caller' && isOnly) call.setup?.abandon(request.list('reason'));
      }),
    );
  }

  forwardAck(admitted: Admitted, source: Flow, back: Flow): void {
    const { stack, role } = this.engine;
    const { request, call, sender, callee } = admitted;
    if (!callee) return;
    role.inDialogRequest?.({ request, call, sender, source, back });
    countHop(request);
    // The callee has repeated its 2xx, so the first ACK may not have reached its Contact.
    const isRepeated = callee.lastAck === request.cseq?.number;
    if (sender === 'caller') callee.lastAck = request.cseq?.number;
    const trunk = sender === 'caller' && callee.trunk && new TrunkRequest(stack, request, callee.trunk, callee.flow);
    const send = (copy: Request, flow: Flow): void => void stack.send(trunk ? trunk.translate(copy, flow) : copy, flow);
    this.pass(admitted, callee, (flows) => {
      const phone = call.kind[opposite(sender)].isPhone ? call.phone : undefined;
      const fallback = isRepeated ? fallbackIn(flows, admitted) : undefined;
      if (fallback) send(request.clone(), fallback);
      if (!phone) send(request, flows[0]);
      else if (phone.isReachable) new RequestToPhone(stack, phone, request, IGNORE_OUTCOME).follow(flows[0]);
    });
  }

  private pass({ request, call, sender }: Admitted, callee: End, send: (flows: Flows) => void): void {
    const { stack, calls } = this.engine;
    call.requested(request, sender, callee);
    calls.inOrder(call, { message: request, sender }, () => {
      const phone = call.kind[opposite(sender)].isPhone ? call.phone : undefined;
      const party = { ...call.kind[opposite(sender)], isPhone: phone !== undefined };
      locateInDialog(stack, request, phone ?? (sender === 'caller' ? callee : call.caller), party, send);
    });
  }

  /** A NOTIFY may make a dialog (RFC 6665 4.1.2.4). Of a call that another process began, any token may. */
  private newDialog(call: Call, grant: TokenClaims, back: Flow): End | undefined {
    const { request, side } = grant;
    const notifies = call.isSubscription && side === 'callee' && request.method === 'NOTIFY';
    if (call.state === 'ended' || (!notifies && (call.setup || call.confirmed))) return undefined;
    const flow = side === 'callee' ? back : this.engine.tokens.flowOf(grant);
    if (!flow) return undefined;
    const callee = call.addDialog(endOf(request, headerOf('callee', side), flow));
    if (notifies) callee.target = request.contact?.uri && detached(request.contact.uriText);
    return callee;
  }

  private learnWay(end: End, grant: TokenClaims): void {
    end.flow = this.engine.tokens.flowOf(grant) ?? end.flow;
    end.routeSet = grant.request.addresses('route').map(({ uriText }) => detached(uriText));
    end.target ??= detached(signedTarget(grant, end.flow));
  }

  private recover(grant: TokenClaims, back: Flow): Call | undefined {
    const { stack, tokens, calls } = this.engine;
    const { request, kind, side, subscriber } = grant;
    const onward = tokens.flowOf(grant);
    if (!onward) return undefined;
    const flowTo = (end: Side): Flow => (end === side ? back : onward);
    return calls.recover(grant, request, endOf(request, headerOf('caller', side), flowTo('caller')), (call) => {
      const callee = call.addDialog(endOf(request, headerOf('callee', side), flowTo('callee')));
      this.learnWay(side === 'caller' ? callee : call.caller, grant);
      if (kind.caller.isPhone || kind.callee.isPhone) {
        const flow = flowTo(kind.caller.isPhone ? 'caller' : 'callee');
        call.phone = new Phone(stack.transport, flow, { subscriber: detached(subscriber) });
      }
    });
  }
}
