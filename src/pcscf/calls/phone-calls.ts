import type { Call, CallChange } from '../../sip/call/call.js';
import type { Calls } from '../../sip/call/calls.js';
import { uriAt } from '../../sip/call/own-requests.js';
import { Phone, senderOf } from '../../sip/call/phone.js';
import { createRequest } from '../../sip/message/build.js';
import type { Request } from '../../sip/message/message.js';
import { parseSipUri } from '../../sip/message/uri.js';
import type { PhoneClaim } from '../../sip/proxy/role.js';
import type { Stack } from '../../sip/stack.js';
import { TRANSACTION_TIMEOUT } from '../../sip/transaction/transaction.js';
import { findFlow, nameFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Bindings } from '../registration/bindings.js';
import { flowKey, type Registration, sameBinding } from '../registration/registration.js';
import { decideFollow, deviceOf, type FollowFacts, ownerOf, subscriberOf } from './decide-follow.js';
import { SetIndex } from './set-index.js';

/** For a phone to show that it is still on its old flow. */
const PING_MS = 2000;

/** A pure address, since the edge's stands for all its phones. */
const addressOf = (flow: Flow): string => (flow.phone ?? flow).address;

/** Keeps each call with its phone: it follows the subscriber to a new flow, and leaves one that another has taken. */
export class PhoneCalls {
  private readonly watchers: ((key: string, flow: Flow) => void)[] = [];
  private readonly byFlow = new SetIndex<Call>();
  /** By subscriber, or by the device of a caller who has not registered. */
  private readonly byOwner = new SetIndex<Call>();
  /** Where each subscriber registered last, for a call that is recovered only afterwards. */
  private readonly latestFlows = new Map<string, string>();

  constructor(
    private readonly stack: Stack,
    calls: Calls,
    private readonly bindings: Bindings,
  ) {
    bindings.byFlow.watch((key, now = [], before = []) => this.registrationsChanged(key, now, before));
    calls.observe((call, change) => this.callChanged(call, change));
  }

  /** The calls and subscriptions on a flow. One that has just ended is among them if its phone may still need it. */
  on(key: string): Iterable<Call> {
    return this.byFlow.get(key);
  }

  /** Calls back for each emergency call that is there, and whenever one comes to a flow, leaves it or ends. */
  watch(changed: (key: string, flow: Flow) => void): void {
    this.watchers.push(changed);
    for (const [{ kind, phone }, key] of this.byFlow.keys) if (kind.emergency && phone) changed(key, phone.flow);
  }

  has(key: string, matches: (call: Call) => boolean): boolean {
    for (const call of this.on(key)) if (matches(call)) return true;
    return false;
  }

  registeredAt(subscriber: string): string | undefined {
    return this.latestFlows.get(subscriber);
  }

  newPhone(flow: Flow, registration: Registration | undefined, invite?: Request): Phone {
    const device = registration ? undefined : deviceOf(invite?.contact?.params.get('+sip.instance'));
    return new Phone(this.stack.transport, flow, registration ? ownerOf(registration) : { subscriber: '', device });
  }

  /** A request with the phone's token counts from the phone's address, and from any flow of its subscriber. */
  isSender(source: Flow, { sender, subscriber }: PhoneClaim): boolean {
    // Behind the edge the flow of a request in a dialog is only a claim.
    const registrations = source.phone || !subscriber ? [] : this.bindings.on(flowKey(source));
    if (registrations.some((one) => subscriberOf(one) === subscriber)) return true;
    const isOwn = (call: Call): boolean => call.phone?.owner.subscriber === subscriber && !call.phone.taken;
    return senderOf(source) === sender && (registrations.length === 0 || this.has(flowKey(source), isOwn));
  }

  /** The phone has sent a request of its call, which `back` answers. */
  heard(call: Call, back: Flow): void {
    const { phone } = call;
    if (!phone || back.phone || (back.ipsec && back.ipsec.owner === phone.flow.ipsec?.owner)) return;
    if (phone.taken || nameFlow(back) !== nameFlow(phone.flow)) this.move(call, phone, back);
  }

  connectionClosed(flow: Flow): void {
    for (const call of this.on(flowKey(flow))) if (call.phone?.isReachable === false) this.lost(call);
  }

  private lost(call: Call): void {
    call.phone?.redirect();
    call.changed('moved');
  }

  private move(call: Call, phone: Phone, flow: Flow, contact?: string): void {
    const end = call.end(call.kind.caller.isPhone ? 'caller' : 'callee');
    if (end && contact && addressOf(flow) !== addressOf(phone.flow)) end.target = contact;
    phone.moveTo(flow);
    call.changed('moved');
  }

  private callChanged(call: Call, change: CallChange): void {
    const { phone } = call;
    if (!phone) return;
    if (change !== 'ended') this.list(call, phone, flowKey(phone.flow));
    // The last response or the BYE may yet have to reach it.
    else if (!phone.isReachable || (call.kind.emergency && phone.flow.ipsec)) {
      this.report(call, phone, flowKey(phone.flow));
      this.stack.clock.after(TRANSACTION_TIMEOUT, () => this.list(call, phone, undefined));
    } else this.list(call, phone, undefined);
    if (change === 'opened' && (call.state === 'recovered' || !call.owned)) this.catchUp(call, phone);
  }

  private list(call: Call, phone: Phone, key: string | undefined): void {
    const { subscriber, device } = phone.owner;
    this.byOwner.put(call, key && (subscriber || device));
    const before = this.byFlow.put(call, key);
    if (before !== key) for (const changed of [before, key]) this.report(call, phone, changed);
  }

  private report({ kind }: Call, { flow }: Phone, key: string | undefined): void {
    if (kind.emergency && key !== undefined) for (const watcher of this.watchers) watcher(key, flow);
  }

  /** For a call that this process did not see begin: phones may have registered since. */
  private catchUp(call: Call, phone: Phone): void {
    const keys = new Set([flowKey(phone.flow), this.registeredAt(phone.owner.subscriber) ?? '']);
    for (const key of keys) for (const one of this.bindings.on(key)) this.judge(call, key, one, false);
  }

  private registrationsChanged(key: string, now: readonly Registration[], before: readonly Registration[]): void {
    for (const registration of before) {
      if (now.some((one) => one.aor === registration.aor)) continue;
      const subscriber = subscriberOf(registration);
      if (this.latestFlows.get(subscriber) === key) this.latestFlows.delete(subscriber);
    }
    for (const registration of now) {
      const former = before.find((one) => sameBinding(one, registration) && one.privateId === registration.privateId);
      if (former && former.expiresAt >= registration.expiresAt) continue;
      const { subscriber, device = '' } = ownerOf(registration);
      this.latestFlows.set(subscriber, key);
      const concerned = [...this.on(key), ...this.byOwner.get(subscriber), ...this.byOwner.get(device)];
      for (const call of new Set(concerned)) this.judge(call, key, registration, former !== undefined);
    }
  }

  private judge(call: Call, key: string, registration: Registration, isRefresh: boolean): void {
    const { stack } = this;
    const { phone } = call;
    const flow = findFlow(registration.flow, stack.transport);
    if (!phone || !flow) return;
    const facts = this.factsOf(call, phone, key, flow, registration, isRefresh);
    const decision = decideFollow(facts);
    const from = phone.flow;
    const follow = (): void => {
      if (phone.flow === from && this.bindings.on(key).some((one) => sameBinding(one, registration)))
        this.move(call, phone, flow, registration.contact);
    };
    if (decision === 'taken') {
      phone.taken = true;
      this.lost(call);
    } else if (decision === 'ask') this.ping(from, follow);
    else if (decision === 'follow') {
      if (!phone.owner.subscriber) phone.owner = facts.registered;
      if (facts.place === 'same-flow' && facts.isReachable && from.transport === 'udp') call.changed('moved');
      // Later, so that the phone has the 200 to its REGISTER first.
      else if (call.state !== 'recovered') stack.clock.after(0, follow);
      else follow();
    }
  }

  private factsOf(call: Call, phone: Phone, key: string, flow: Flow, registration: Registration, isRefresh: boolean) {
    const own = flowKey(phone.flow);
    const end = call.end(call.kind.caller.isPhone ? 'caller' : 'callee');
    const [target, contact] = [parseSipUri(end?.target ?? ''), parseSipUri(registration.contact)];
    const { behindNat, phone: behindEdge } = phone.flow;
    const shared = behindNat || (behindEdge !== undefined && behindEdge.sentBy !== behindEdge.address);
    const sameFlow = own === key || own === flowKey(flow);
    return {
      owner: phone.owner,
      registered: ownerOf(registration),
      place: sameFlow ? 'same-flow' : addressOf(flow) === addressOf(phone.flow) ? 'same-address' : 'elsewhere',
      isRefresh,
      isReachable: phone.isReachable,
      looksAlike: !shared || !target || (target.host === contact?.host && target.port === contact.port),
      stillRegistered: this.bindings.on(own).some((one) => subscriberOf(one) === phone.owner.subscriber),
    } satisfies FollowFacts;
  }

  /** It names no call, since anybody may have that flow by now. */
  private ping(flow: Flow, silent: () => void): void {
    const { stack } = this;
    const [uri, id] = [uriAt(flow), stack.ids.next()];
    const parts = { from: `<${flow.listener.uri()}>;tag=${id}`, to: `<${uri}>`, callId: id, cseq: 1 };
    const timer = stack.clock.after(PING_MS, () => {
      transaction?.terminate();
      silent();
    });
    const transaction = stack.send(createRequest('OPTIONS', uri, parts), flow, {
      response: () => timer.cancel(),
      failed: () => undefined,
    });
  }
}
