import type { EatfConfig } from '../config/roles/eatf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { Classifier } from '../emergency/identifiers.js';
import { instanceKeys } from '../emergency/instance.js';
import type { CallEndCause } from '../sip/events.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import { findSyntaxFault, maxForwards } from '../sip/message/validate.js';
import type { Core, Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import type { Store } from '../store/store.js';
import { AnchoredCall, type CallOptions } from './anchored-call.js';
import { decideTransfer, isEStnSr } from './decide.js';
import { type Leg, legKey, type LegTable } from './leg.js';
import { OwedByes } from './owed-byes.js';
import type { SavedCall } from './saved-call.js';
import { restoreCall } from './saving.js';
import { sdpOf } from './sdp.js';
import { SharedCalls } from './shared-calls.js';

export interface EatfOptions {
  readonly stack: Stack;
  readonly store: Store;
  /** The E-CSCF of this process, if it has one. */
  readonly ownEcscf: () => SipUri | undefined;
  readonly config: Config;
  readonly eatf: EatfConfig;
  readonly emit: EmitRoleEvent;
}

/** The EATF (TS 24.237 12.5): anchors emergency calls as a routing B2BUA, and finds one again for the MSC. */
export class Eatf implements Core {
  private classifier: Classifier;
  private readonly legs: LegTable = new Map();
  private readonly calls = new Set<AnchoredCall>();
  private readonly byInstance = new Map<string, readonly AnchoredCall[]>();
  /** Calls of another process that no message has come for yet. */
  private readonly restored = new WeakSet<AnchoredCall>();
  private readonly shared: SharedCalls | undefined;
  private readonly byes: OwedByes | undefined;

  constructor(private readonly options: EatfOptions) {
    const { stack, store, config, eatf, ownEcscf } = options;
    this.classifier = new Classifier(config.identifiers);
    const restore = (id: string, saved: SavedCall): AnchoredCall => {
      const call = this.hold(restoreCall(this.callOptions(), id, saved, ownEcscf()));
      this.restored.add(call);
      return call;
    };
    if (!store.shared) return;
    this.byes = new OwedByes(stack, store.table('owed-byes'), ownEcscf);
    this.shared = new SharedCalls(stack, store.table('anchored-calls'), eatf.auditIntervalMs, restore);
  }

  /** All that it holds. */
  get held(): { calls: number; legs: number; instances: number } {
    return { calls: this.calls.size, legs: this.legs.size, instances: this.byInstance.size };
  }

  /** A call that is anchored already keeps the timers that it began with. */
  reconfigure(changes: Pick<EatfOptions, 'config' | 'eatf'>): void {
    Object.assign(this.options, changes);
    this.classifier = new Classifier(changes.config.identifiers);
  }

  request(request: Request, source: Flow, transaction: ServerTransaction): void {
    const { stack, eatf, emit } = this.options;
    const reply = (status: number, reason?: string): void =>
      transaction.respond(stack.response(request, status, reason));
    const fault =
      findSyntaxFault(request) ?? (maxForwards(request) === 0 ? { status: 483, reason: 'Too Many Hops' } : undefined);
    const trusted = stack.isTrusted(source);
    if (!fault && request.to?.tag !== undefined) {
      const leg = trusted ? this.legOf(request, source) : undefined;
      return leg ? leg.receive(request, transaction) : reply(trusted ? 481 : 403);
    }
    if (stack.isPing(request)) return reply(200);
    if (trusted && !fault && request.method === 'INVITE' && isEStnSr(request.uriText, eatf.eStnSr)) {
      return this.transfer(request, source, transaction);
    }

    const admission = admit({ requestUri: request.uriText, trusted, fault }, this.classifier);
    if (!admission.call) {
      const { status, reason } = admission.fault;
      emit({ type: 'refusal', callId: request.callId, source: describeFlow(source), status, reason: admission.reason });
      reply(status, reason);
    } else if (stack.draining) reply(503);
    else if (request.method === 'INVITE') this.anchor(request, transaction);
    else transaction.respond(stack.response(request, 405).append('Allow', 'INVITE'));
  }

  ack(request: Request, source: Flow): void {
    if (this.options.stack.isTrusted(source)) this.legOf(request, source)?.receiveAck(request);
  }

  /** A 2xx that is repeated to a node which did not send the INVITE: the ACK was lost before a restart. */
  stray(response: Response, source: Flow): boolean {
    const { status, cseq } = response;
    if (status < 200 || status >= 300 || cseq?.method !== 'INVITE') return false;
    const leg = this.options.stack.isTrusted(source) ? this.legOf(response, source) : undefined;
    leg?.repeatAck(cseq.number);
    return leg !== undefined;
  }

  private legOf(message: Request | Response, source: Flow): Leg | undefined {
    const { kind, callId, to, from } = message;
    const key = kind === 'request' ? legKey(callId, to?.tag, from?.tag) : legKey(callId, from?.tag, to?.tag);
    this.shared?.fetch(key);
    const leg = this.legs.get(key);
    if (leg?.context instanceof AnchoredCall) this.reportResumed(leg.context, message, source);
    return leg;
  }

  private reportResumed(call: AnchoredCall, message: Message, flow: Flow): void {
    if (!this.restored.delete(call)) return;
    this.options.stack.emit({
      type: 'call-resumed',
      callId: call.invite.callId,
      callerTag: call.remote.tag,
      message,
      flow,
    });
  }

  private callOptions(): CallOptions {
    return {
      ...this.options,
      legs: this.legs,
      byes: this.byes,
      changed: (call) => this.shared?.saveSoon(call),
      ended: (call, cause) => this.forget(call, cause),
    };
  }

  private hold(call: AnchoredCall): AnchoredCall {
    this.calls.add(call);
    for (const key of instanceKeys(call.invite.contact))
      this.byInstance.set(key, [...(this.byInstance.get(key) ?? []), call]);
    return call;
  }

  private forget(call: AnchoredCall, cause: CallEndCause | undefined): void {
    this.calls.delete(call);
    this.shared?.ended(call);
    for (const key of instanceKeys(call.invite.contact)) {
      const others = this.byInstance.get(key)?.filter((other) => other !== call) ?? [];
      if (others.length > 0) this.byInstance.set(key, others);
      else this.byInstance.delete(key);
    }
    if (cause)
      this.options.stack.emit({ type: 'call-ended', callId: call.invite.callId, callerTag: call.remote.tag, cause });
  }

  private anchor(invite: Request, transaction: ServerTransaction): void {
    const call = this.hold(new AnchoredCall(this.callOptions(), this.options.stack.ids.next(), invite, transaction));
    this.options.emit({ type: 'anchored', callId: invite.callId });
    try {
      call.start();
    } catch (error) {
      call.end();
      throw error;
    }
  }

  private transfer(invite: Request, source: Flow, transaction: ServerTransaction): void {
    const keys = instanceKeys(invite.contact);
    for (const key of keys) this.shared?.fetch(key);
    const matches = keys.map((key) => this.byInstance.get(key) ?? []);
    const decision = decideTransfer(matches, sdpOf(invite) !== undefined);
    if (decision.call) this.reportResumed(decision.call, invite, source);
    if (decision.call) return decision.call.guard(() => decision.call.transfer(invite, transaction));
    transaction.respond(this.options.stack.response(invite, decision.status));
    this.options.emit({ type: 'transfer', callId: invite.callId, result: decision.reason });
  }
}
