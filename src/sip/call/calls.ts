import type { CallEndCause } from '../events.js';
import type { Message, Request } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { Stack } from '../stack.js';
import { TransientMap } from '../transient-map.js';
import type { Flow } from '../transport/flow.js';
import { sendOwn } from '../trunk/send.js';
import { CallSupervision, type SupervisionOwner } from './supervision.js';
import { CallNames, TOKEN_LIFETIME_MS } from './call-name.js';
import { Call, type CallChange, type CallOwner, type End, endOf } from './call.js';
import { type PendingEdit, MessageQueue, type CallMessage, type SideService } from './message-queue.js';
import type { CallKind, Side } from './call-kind.js';
import {
  type CallRecord,
  type EndedRecord,
  type LiveRecord,
  loadCall,
  restoreBye,
  restoreEnd,
  saveBye,
  saveCall,
} from './saved-call.js';

/** So many ended calls are remembered until their tokens expire. Any more are remembered only briefly. */
export const MAX_ENDED = 20_000;
const BRIEFLY_MS = 60_000;

/** A table of the store. */
export interface CallTable {
  get(name: string): CallRecord | undefined;
  set(name: string, record: CallRecord, expiresAt: number): void;
  watch(changed: (name: string, record: CallRecord | undefined, before: CallRecord | undefined) => void): void;
}

/** `call.owned` is false for a change that another node has made. */
export type CallObserver = (call: Call, change: CallChange) => void;

interface Entry {
  readonly call: Call;
  readonly supervision: CallSupervision;
  queue?: MessageQueue;
  /** Under which it is in `byInvite`. */
  inviteKey?: string | undefined;
  resumed?: boolean;
}

const shelfOf = ({ cause }: EndedRecord): 'ended' | 'vanished' => (cause === 'vanished' ? cause : 'ended');

/** What an INVITE has in common with its CANCEL. Joining copies, so the key does not keep the message in memory. */
export const inviteKeyOf = ({ callId, via, cseq }: Message): string => [via?.branch, cseq?.number, callId].join(' ');

/**
 * The calls and subscriptions that pass through one role. With a shared store every node has all of them, and the one
 * that saw a call's latest message owns it: it saves the call, and audits it.
 */
export class Calls implements CallOwner, SupervisionOwner {
  readonly names: CallNames;
  /** Each may hold an offer or an answer. The one that is nearest to the phone comes first. */
  readonly sideServices: SideService[] = [];
  /** Told of an unanswered call that no process is forwarding any more. */
  onOrphan: ((call: Call) => void) | undefined;
  /** A request in a dialog has failed, so any offer in it is void (RFC 3264 8). */
  onRefused: ((call: Call, sender: Side, request: Request) => void) | undefined;
  private readonly entries = new TransientMap<string, Entry>();
  private readonly byInvite = new TransientMap<string, Call>();
  private readonly observers: CallObserver[] = [];
  private readonly unsaved = new Set<Call>();
  /** The records of ended calls. One that has vanished may be alive, so the others do not use up its room. */
  private readonly remembered = { ended: 0, vanished: 0 };

  constructor(
    private readonly stack: Stack,
    readonly kinds: readonly CallKind[],
    private readonly table: CallTable,
    /** If it is `shared`, live calls are saved too. `cutOff` is undefined where there are no other nodes. */
    private readonly store: { readonly shared: boolean; readonly cutOff?: boolean },
  ) {
    this.names = new CallNames(stack.clock, stack.ids);
    table.watch((name, record, before) => {
      if (before?.state === 'ended') this.remembered[shelfOf(before)]--;
      if (record?.state === 'ended') this.remembered[shelfOf(record)]++;
      if (record && record.by !== this.names.run) this.changedElsewhere(name, record);
    });
  }

  get size(): number {
    return this.entries.size;
  }

  get hasOtherNodes(): boolean {
    return this.store.cutOff !== undefined;
  }

  get isCutOff(): boolean {
    return this.store.cutOff ?? false;
  }

  readonly now = (): number => this.stack.clock.now();

  /** It hears at once of each call that is there. */
  observe(observer: CallObserver): void {
    this.observers.push(observer);
    for (const { call } of this.entries.values()) observer(call, 'opened');
  }

  get(name: string): Call | undefined {
    return this.entries.get(name)?.call;
  }

  findByCancel(cancel: Request): Call | undefined {
    return this.byInvite.get(inviteKeyOf(cancel));
  }

  /** For a call that is not here: whether that dialog of it is known to be over. Lost state is no such knowledge. */
  hasEnded(name: string, calleeTag: string | undefined): boolean {
    const record = this.table.get(name);
    if (record?.state !== 'ended') return this.names.isOwn(name);
    return record.cause !== 'vanished' && (record.tags?.includes(calleeTag ?? '') ?? true);
  }

  /** A call that begins here. It is added once `complete` has filled it in. */
  open(kind: CallKind, request: Request, back: Flow, complete: (call: Call) => void): Call {
    const isInvite = request.method === 'INVITE';
    const caller = Object.assign(endOf(request, 'from', back), {
      routeSet: request.addresses('record-route').map(({ uriText }) => detached(uriText)),
      target: request.contact?.uri && detached(request.contact.uriText),
      cseq: request.cseq?.number,
    });
    const call = new Call(this, this.names.next(), kind, !isInvite, detached(request.callId), caller);
    if (isInvite) call.inviteKey = inviteKeyOf(request);
    complete(call);
    return this.add(call);
  }

  /** A call that only a token tells of. */
  recover(
    { name, kind, isSubscription }: Pick<Call, 'name' | 'kind' | 'isSubscription'>,
    { callId }: Message,
    caller: End,
    complete: (call: Call) => void,
  ): Call {
    const call = new Call(this, detached(name), kind, isSubscription, detached(callId), caller);
    call.state = 'recovered';
    if (isSubscription) call.subscribedUntil = this.now() + this.names.lifeLeftMs(name);
    complete(call);
    const record = this.table.get(name);
    for (const tag of (record?.state === 'ended' && record.tags) || [])
      call.callees.unshift({ ...caller, tag, gone: true });
    return this.add(call, true);
  }

  /** A message of the call has come here. */
  touch(call: Call, message: Message, flow: Flow): void {
    const entry = this.entries.get(call.name);
    if (entry?.resumed !== false) return;
    entry.resumed = true;
    if (!call.kind.emergency || call.isSubscription) return;
    this.stack.emit({ type: 'call-resumed', callId: call.callId, callerTag: call.caller.tag, message, flow });
  }

  /** Takes a step with a message of the call, after those that came before it and once any side service has had it. */
  inOrder(call: Call | undefined, passing: CallMessage | undefined, step: () => void): void {
    const queue = call && this.sideServices.length > 0 ? this.queueOf(call) : undefined;
    if (queue) queue.add(passing, step);
    else step();
  }

  /** For a side service that holds a message whatever its body, before that message is taken `inOrder`. */
  hold(call: Call, message: Message, hold: PendingEdit): void {
    this.queueOf(call)?.waitFor(message, hold);
  }

  changed(call: Call, change: CallChange): void {
    // Each node moves its own copy when it sees the registration. That makes it no owner.
    if (change !== 'moved') call.owned = true;
    if (change === 'ended' && call.answeredBranch) this.stack.transactions.callEnded(call.answeredBranch);
    if (call.owned && change === 'ended') this.saveEnd(call);
    else if (call.owned && this.store.shared && call.state !== 'ended') this.saveSoon(call);
    this.announce(call, change);
  }

  drop(call: Call, cause: CallEndCause = 'expired'): void {
    Object.assign(call, { state: 'ended', cause, owned: false });
    this.unsaved.delete(call);
    this.announce(call, 'ended');
  }

  private queueOf({ name }: Call): MessageQueue | undefined {
    const entry = this.entries.get(name);
    return entry && (entry.queue ??= new MessageQueue(this.stack, entry.call, this.sideServices));
  }

  private add(call: Call, foreign = false): Call {
    const entry: Entry = {
      call,
      supervision: new CallSupervision(this.stack, call, this),
      resumed: foreign ? false : undefined,
    };
    this.entries.set(call.name, entry);
    if (call.owned) this.changed(call, 'opened');
    else this.announce(call, 'opened');
    return call;
  }

  private announce(call: Call, change: CallChange): void {
    const entry = this.entries.get(call.name);
    if (entry?.call !== call) return;
    this.index(entry);
    if (change === 'ended') this.remove(entry);
    else if (call.state !== 'ended') entry.supervision.update();
    if (change === 'updated' || (call.state === 'ended' && change !== 'ended')) return;
    for (const observer of this.observers) {
      try {
        observer(call, change);
      } catch (error) {
        this.stack.emit({ type: 'exception', error, callId: call.callId });
      }
    }
  }

  private index(entry: Entry): void {
    const { call, inviteKey } = entry;
    if (call.state === 'confirmed' || call.state === 'ended') call.inviteKey = call.inviteHead = undefined;
    if (call.inviteKey === inviteKey) return;
    if (inviteKey !== undefined && this.byInvite.get(inviteKey) === call) this.byInvite.delete(inviteKey);
    entry.inviteKey = call.inviteKey;
    if (call.inviteKey !== undefined) this.byInvite.set(call.inviteKey, call);
  }

  private remove({ call, supervision }: Entry): void {
    const { name, callId, caller, cause = 'not-connected' } = call;
    supervision.stop();
    const subscribedMs = call.isSubscription || cause === 'vanished' ? 0 : call.subscribedUntil - this.now();
    if (subscribedMs > 0) this.stack.clock.after(Math.min(subscribedMs, BRIEFLY_MS), () => this.entries.delete(name));
    else this.entries.delete(name);
    if (call.kind.emergency && !call.isSubscription)
      this.stack.emit({ type: 'call-ended', callId, callerTag: caller.tag, cause, test: call.kind.test });
  }

  /** Once for all that one message sets off. */
  private saveSoon(call: Call): void {
    if (this.unsaved.size === 0) this.stack.clock.after(0, () => this.saveAll());
    this.unsaved.add(call);
  }

  private saveAll(): void {
    const now = this.now();
    for (const call of this.unsaved) {
      const { name, state, subscribedUntil } = call;
      const expiresAt = Math.max(subscribedUntil, now + TOKEN_LIFETIME_MS);
      if (state !== 'ended') this.table.set(name, saveCall(call, state, this.names.run), expiresAt);
    }
    this.unsaved.clear();
  }

  /** A call of this run needs no record to stay ended, unless another process could be shown its tokens. */
  private saveEnd({ name, cause = 'not-connected', callees, confirmed, owedBye: bye }: Call): void {
    if (!this.store.shared && this.names.isOwn(name) && cause !== 'vanished' && !this.table.get(name)) return;
    // A callee whose answer was lost hangs up on an early dialog, and another may yet answer.
    const mayRingOn = cause === 'dialog-lost' || (cause === 'callee-hung-up' && !this.store.shared);
    const tags = mayRingOn && !confirmed ? callees.map(({ tag }) => tag) : undefined;
    const owedBye = bye && this.store.shared ? saveBye(bye, this.now() + BRIEFLY_MS) : undefined;
    const record: EndedRecord = { by: this.names.run, state: 'ended', cause, tags, owedBye };
    const lifeMs = this.remembered[shelfOf(record)] < MAX_ENDED ? this.names.lifeLeftMs(name) : 0;
    this.table.set(name, record, this.now() + Math.max(lifeMs, BRIEFLY_MS));
  }

  private changedElsewhere(name: string, record: CallRecord): void {
    const call = this.get(name);
    if (!call) return record.state === 'ended' ? this.sendOwedBye(record) : this.restore(name, record);
    if (call.state === 'ended') return this.saveEnd(call);
    if (record.state === 'ended') {
      // A CANCEL has reached another node. Anything else that it concludes of a ringing call is a guess.
      if (call.setup && record.cause === 'not-connected') return call.setup.abandon([]);
      return call.setup || record.tags ? this.changed(call, 'updated') : this.drop(call, record.cause);
    }
    if (record.state === 'confirmed') call.setup?.dissolve();
    // The node that forwards the INVITE, or has seen its answer, knows more than one that a PRACK has reached.
    if (call.setup) return record.forwarding ? undefined : this.changed(call, 'updated');
    if (call.confirmed && record.state !== 'confirmed') return this.changed(call, 'updated');
    call.owned = false;
    this.unsaved.delete(call);
    loadCall(call, record, this.stack.transport);
    this.announce(call, 'moved');
  }

  /** The process that was still trying it may have died. A BYE too many only gets a 481. */
  private sendOwedBye({ owedBye }: EndedRecord): void {
    const { stack } = this;
    if (!owedBye || owedBye.until <= this.now()) return;
    stack.clock.after(0, () => {
      const bye = restoreBye(owedBye, stack.transport);
      if (bye) sendOwn(stack, bye.request, [bye.flow], bye);
    });
  }

  private restore(name: string, record: LiveRecord): void {
    const { transport } = this.stack;
    const [kind, caller] = [this.kinds.find(({ code }) => code === record.kind), restoreEnd(record.caller, transport)];
    if (!kind || !caller) return;
    const call = new Call(this, name, kind, record.isSubscription, record.callId, caller);
    call.owned = false;
    loadCall(call, record, transport);
    this.add(call, true);
  }
}
