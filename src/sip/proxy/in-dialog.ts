import { type Call, type End, endOf } from '../call/call.js';
import { locateInDialog } from '../call/dialog-hops.js';
import { opposite, type Side } from '../call/kind.js';
import { Phone } from '../call/phone.js';
import { RequestToPhone } from '../call/request-to-phone.js';
import type { DialogRefusal } from '../events.js';
import type { Fault, Request } from '../message/message.js';
import { detached } from '../message/syntax.js';
import { INDIFFERENT } from '../transaction/transaction-layer.js';
import type { Flow } from '../transport/flow.js';
import { countHop, type Engine, type ProxyContext } from './context.js';
import { RFC_PATIENCE } from './patience.js';
import { type Grant, signedTarget } from './route-token.js';

const NOT_OUR_DIALOG: Fault = { status: 403, reason: 'Forbidden (Not Our Dialog)' };
const NO_SUCH_DIALOG: Fault = { status: 481, reason: 'Call/Transaction Does Not Exist' };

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
const calleeTagOf = ({ request, side }: Grant): string | undefined => request[headerOf('callee', side)]?.tag;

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
    const receiver = side === 'caller' ? callee : call.caller;
    if (receiver && !receiver.routeSet) this.learnWay(receiver, grant);
    if (receiver) request.uriText = receiver.target ?? signedTarget(grant, receiver.flow);
    return { request, call, sender: side, callee };
  }

  forward(context: ProxyContext, admitted: Admitted): void {
    const { request, call, sender, callee } = admitted;
    const { source, returnFlow, transaction } = context;
    if (!callee) return context.respond(context.stack.response(context.request, 500).append('Retry-After', '1'));
    const plan = this.engine.role.inDialogRequest({ ...admitted, source, back: returnFlow });
    [context.call, context.sender] = [call, sender];
    if (call.kind[sender].isPhone) call.phone?.lead(transaction);
    context.trying();
    this.pass(admitted, callee, (flows) =>
      context.guard(() => {
        context.forward({
          request,
          targets: flows.map((uri) => ({ uri })),
          patience: RFC_PATIENCE,
          response(response, ...more) {
            call.responded(request, sender, callee, response);
            plan.response?.(response, ...more);
          },
          exhausted(failures) {
            const failure = failures.at(-1);
            if (!failure?.response) call.responded(request, sender, callee, undefined);
            // A 500 would say that the other end is there, and has refused.
            if (failure?.cause === 'transport') context.reply(480, 'Other End Out Of Reach');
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
    role.inDialogRequest({ ...admitted, source, back });
    countHop(request);
    this.pass(admitted, callee, ([flow]) => {
      const phone = call.kind[opposite(sender)].isPhone ? call.phone : undefined;
      if (!phone) stack.send(request, flow);
      else if (phone.isReachable) new RequestToPhone(stack, phone, request, INDIFFERENT).follow(flow);
    });
  }

  private pass({ request, call, sender }: Admitted, callee: End, send: Parameters<typeof locateInDialog>[4]): void {
    const { stack, calls } = this.engine;
    call.requested(request, sender, callee);
    calls.inOrder(call, { message: request, sender }, () => {
      const phone = call.kind[opposite(sender)].isPhone ? call.phone : undefined;
      const { flow } = phone ?? (sender === 'caller' ? callee : call.caller);
      locateInDialog(stack, request, flow, phone !== undefined, send);
    });
  }

  /** A NOTIFY may make a dialog (RFC 6665 4.1.2.4). Of a call that another process began, any token may. */
  private newDialog(call: Call, grant: Grant, back: Flow): End | undefined {
    const { request, side } = grant;
    const notifies = call.isSubscription && side === 'callee' && request.method === 'NOTIFY';
    if (call.state === 'ended' || (!notifies && (call.setup || call.confirmed))) return undefined;
    const flow = side === 'callee' ? back : this.engine.tokens.flowOf(grant);
    if (!flow) return undefined;
    const callee = call.addDialog(endOf(request, headerOf('callee', side), flow));
    if (notifies) callee.target = request.contact?.uri && detached(request.contact.uriText);
    return callee;
  }

  private learnWay(end: End, grant: Grant): void {
    end.flow = this.engine.tokens.flowOf(grant) ?? end.flow;
    end.routeSet = grant.request.addresses('route').map(({ uriText }) => detached(uriText));
    end.target ??= detached(signedTarget(grant, end.flow));
  }

  private recover(grant: Grant, back: Flow): Call | undefined {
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
