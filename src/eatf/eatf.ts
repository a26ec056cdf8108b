import type { EatfConfig } from '../config/roles/eatf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { Classifier } from '../emergency/identifiers.js';
import { instanceKeys } from '../emergency/instance.js';
import { sdpOf } from '../media/sdp.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import { findSyntaxFault, maxForwards } from '../sip/message/validate.js';
import type { Core, Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import { mayLackRecords, type Store } from '../store/store.js';
import { AnchoredCall, type CallOptions } from './anchored-call.js';
import { heldCandidate, savedCandidate } from './transfer-candidates.js';
import { type Candidate, decideTransfer, NO_MATCH } from './decide.js';
import { type Leg, legKey, type LegTable } from './leg.js';
import { isToInitialInvite, LostCalls } from './lost-calls.js';
import { assertedNumbers, isEStnSr } from './numbers.js';
import { PendingByes } from './pending-byes.js';
import { tryAgain } from './relayed-request.js';
import { restoreCall } from './restore-call.js';
import { inviteKey, type SavedCall } from './saved-call.js';
import { SharedCalls } from './shared-calls.js';

export interface EatfOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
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
  private readonly calls = new Map<string, AnchoredCall>();
  private readonly byInstance = new Map<string, readonly AnchoredCall[]>();
  /** Begins every tag of this process. */
  private readonly ownTags: string;
  private readonly lost: LostCalls;
  private readonly shared: SharedCalls | undefined;
  private readonly byes: PendingByes | undefined;

  constructor(private readonly options: EatfOptions) {
    const { stack, store, config, eatf, ownEcscf } = options;
    this.classifier = new Classifier(config.identifiers);
    this.ownTags = stack.ids.next().slice(0, 8);
    this.lost = new LostCalls(stack, store);
    const restore = (id: string, saved: SavedCall): AnchoredCall =>
      this.hold(restoreCall(this.callOptions(), id, saved, ownEcscf()));
    if (!store.shared) return;
    this.byes = new PendingByes(stack, store.table('owed-byes'), ownEcscf);
    this.shared = new SharedCalls(stack, store, eatf.auditIntervalMs, restore);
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
    if (!fault && request.to?.tag !== undefined)
      return trusted ? this.inDialog(request, source, transaction) : reply(403);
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

  /** A response to an INVITE that another process sent. */
  stray(response: Response, source: Flow): boolean {
    const { stack } = this.options;
    const { status, cseq, via } = response;
    if (cseq?.method !== 'INVITE' || !stack.isTrusted(source)) return false;
    const ringing = this.shared?.fetch(via?.branch ?? '') && stack.transactions.findClient(response);
    if (ringing) {
      ringing.receive(response);
      return true;
    }
    // A 2xx is repeated if the ACK was lost before a restart.
    const leg = status >= 200 && status < 300 ? this.legOf(response, source) : undefined;
    leg?.repeatAck(cseq.number, isToInitialInvite(response));
    return leg !== undefined || this.lost.response(response, source);
  }

  /** The CANCEL of an INVITE that another process received. */
  strayCancel(cancel: Request, source: Flow, transaction: ServerTransaction): boolean {
    const { stack, store } = this.options;
    if (!stack.isTrusted(source)) return false;
    const key = inviteKey(cancel);
    const side = this.shared?.fetch(key)?.access.sides.find(({ invite }) => inviteKey(invite.request) === key);
    if (!side && !mayLackRecords(store)) return false;
    transaction.respond(side ? stack.response(cancel, 200) : tryAgain(cancel, stack.ids.next()));
    if (side?.invite.pending) side.cancelled(cancel);
    return true;
  }

  /** On a 481 the sender hangs up, so that is said only of a dialog that is known to be over. */
  private inDialog(request: Request, source: Flow, transaction: ServerTransaction): void {
    const { stack, store } = this.options;
    const leg = this.legOf(request, source);
    if (leg) return leg.receive(request, transaction);
    const mayExist = mayLackRecords(store) && !request.to?.tag?.startsWith(this.ownTags);
    transaction.respond(mayExist ? tryAgain(request) : stack.response(request, 481));
  }

  private legOf(message: Request | Response, source: Flow): Leg | undefined {
    const { kind, callId, to, from } = message;
    const key = kind === 'request' ? legKey(callId, to?.tag, from?.tag) : legKey(callId, from?.tag, to?.tag);
    this.shared?.fetch(key);
    const leg = this.legs.get(key);
    leg?.events.received(message, source);
    return leg;
  }

  private callOptions(): CallOptions {
    return {
      ...this.options,
      legs: this.legs,
      byes: this.byes,
      newTag: () => this.ownTags + this.options.stack.ids.next(),
      changed: (call) => this.shared?.saveSoon(call),
      ended: (call) => this.forget(call),
    };
  }

  private hold(call: AnchoredCall): AnchoredCall {
    this.calls.set(call.id, call);
    for (const key of instanceKeys(call.invite.contact))
      this.byInstance.set(key, [...(this.byInstance.get(key) ?? []), call]);
    return call;
  }

  private forget(call: AnchoredCall): void {
    this.calls.delete(call.id);
    this.shared?.ended(call);
    for (const key of instanceKeys(call.invite.contact)) {
      const others = this.byInstance.get(key)?.filter((other) => other !== call) ?? [];
      if (others.length > 0) this.byInstance.set(key, others);
      else this.byInstance.delete(key);
    }
  }

  private anchor(invite: Request, transaction: ServerTransaction): void {
    transaction.respond(createResponse(invite, 100));
    // A repetition of one that another process has anchored. The call that is taken over finds this transaction.
    if (this.shared?.fetch(inviteKey(invite))) return;
    const call = this.hold(
      new AnchoredCall(this.callOptions(), this.options.stack.ids.next(), { invite, transaction }),
    );
    this.options.emit({ type: 'anchored', callId: invite.callId });
    try {
      call.start(this.shared !== undefined);
    } catch (error) {
      call.end('released');
      throw error;
    }
  }

  private candidates(key: string, invite: Request): Candidate[] {
    const elsewhere = this.shared?.elsewhere(key) ?? [];
    const held = this.byInstance.get(key) ?? [];
    return [
      ...elsewhere.map(([id, saved]) => savedCandidate(id, saved, invite)),
      ...held.map((call) => heldCandidate(call, invite)),
    ];
  }

  private transfer(invite: Request, source: Flow, transaction: ServerTransaction): void {
    const { stack, store, emit } = this.options;
    const matches = instanceKeys(invite.contact).map((key) => this.candidates(key, invite));
    const decision = decideTransfer(matches, assertedNumbers(invite), sdpOf(invite) !== undefined);
    const call = decision.call && (this.calls.get(decision.call.id) ?? this.shared?.takeOver(decision.call.id));
    if (call) {
      call.events.received(invite, source);
      transaction.respond(createResponse(invite, 100));
      return call.guard(() => call.transfer({ invite, transaction }));
    }
    const { reason, status } = decision.call ? NO_MATCH : decision;
    // The call, or its answer, may be in a record that has not reached us.
    const mayExist = status === 480 && matches.length > 0 && mayLackRecords(store);
    transaction.respond(mayExist ? tryAgain(invite, stack.ids.next()) : stack.response(invite, status));
    emit({ type: 'transfer', callId: invite.callId, result: reason });
  }
}
