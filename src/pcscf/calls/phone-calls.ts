import type { Call, CallChange, End } from '../../sip/call/call.js';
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
import { type Bindings, isOtherSubscriber } from '../registration/bindings.js';
import { flowKey, pinned, placeOf, type Registration, sameBinding } from '../registration/registration.js';
import {
  aorOf,
  decideFollow,
  deviceOf,
  type FollowFacts,
  ownerOf,
  sameSubscriber,
  sharesPhone,
  subscriberOf,
} from './decide-follow.js';
import { MultiIndex } from './multi-index.js';

/** For a phone to show that it is still on its old flow. */
const PING_MS = 2000;

/** A pure address, since the edge's stands for all its phones. */
const addressOf = (flow: Flow): string => (flow.phone ?? flow).address;

const phoneEndOf = (call: Call): End | undefined => call.end(call.kind.caller.isPhone ? 'caller' : 'callee');

/** We are still sending to the phone, which may have moved without our knowing. Its own BYE is answered at once. */
const isUntold = ({ cause, phone }: Call): boolean =>
  cause === 'not-connected' ||
  cause === 'released' ||
  (phone?.requestsUnderWay ?? 0) > (cause === 'caller-hung-up' ? 1 : 0);

/** Keeps each call with its phone: it follows the subscriber to a new flow, and leaves one that another has taken. */
export class PhoneCalls {
  private readonly watchers: ((key: string, flow: Flow) => void)[] = [];
  private readonly byFlow = new MultiIndex<Call>();
  private readonly byPlace = new MultiIndex<Call>();
  /** By address of record, or by the device of a caller who has not registered. */
  private readonly byOwner = new MultiIndex<Call>();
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
    return this.latestFlows.get(aorOf(subscriber));
  }

  newPhone(flow: Flow, registration: Registration | undefined, invite?: Request): Phone {
    const device = registration ? undefined : deviceOf(invite?.contact?.params.get('+sip.instance'));
    return new Phone(this.stack.transport, flow, registration ? ownerOf(registration) : { subscriber: '', device });
  }

  /** A request with the phone's token counts from the phone's address, and from any flow of its subscriber. */
  isSender(source: Flow, { sender, subscriber }: PhoneClaim): boolean {
    // Behind the edge the flow of a request in a dialog is only a claim.
    const registrations = source.phone || !subscriber ? [] : this.bindings.on(flowKey(source));
    if (registrations.some((one) => sameSubscriber(subscriberOf(one), subscriber))) return true;
    if (senderOf(source) !== sender) return false;
    const isOwn = ({ phone }: Call): boolean => phone?.owner.subscriber === subscriber && !phone.taken;
    const isAnothers = (one: Registration): boolean => !sharesPhone({ subscriber }, ownerOf(one));
    return !registrations.some(isAnothers) || this.has(flowKey(source), isOwn);
  }

  /** The phone has sent a request of its call, which `back` answers. */
  heard(call: Call, back: Flow): void {
    const { phone } = call;
    if (!phone || back.phone || (back.ipsec && back.ipsec.owner === phone.flow.ipsec?.owner)) return;
    // A phone on UDP opens a connection for one large request (RFC 3261 18.1.1), and may close it again.
    const isPassing = phone.flow.transport === 'udp' && back.transport === 'tcp' && back.address === phone.flow.address;
    if (phone.taken || (!isPassing && nameFlow(back) !== nameFlow(phone.flow))) this.move(call, phone, back);
  }

  connectionClosed(flow: Flow): void {
    for (const call of [...this.on(flowKey(flow))]) if (call.phone?.isReachable === false) this.lost(call, call.phone);
  }

  private lost(call: Call, phone: Phone): void {
    phone.redirect();
    call.changed('moved');
    this.catchUp(call, this.registeredAt(phone.owner.subscriber));
  }

  private move(call: Call, phone: Phone, flow: Flow, contact?: string): void {
    const end = phoneEndOf(call);
    if (end && contact && addressOf(flow) !== addressOf(phone.flow)) end.target = contact;
    phone.moveTo(flow);
    call.changed('moved');
  }

  private callChanged(call: Call, change: CallChange): void {
    const { phone } = call;
    if (!phone) return;
    if (change !== 'ended') this.list(call, phone, flowKey(phone.flow));
    // The last response or the BYE may yet have to reach it.
    else if (!phone.isReachable || (call.kind.emergency && (phone.flow.ipsec || isUntold(call)))) {
      this.report(call, phone, flowKey(phone.flow));
      this.stack.clock.after(TRANSACTION_TIMEOUT, () => this.list(call, phone, undefined));
    } else this.list(call, phone, undefined);
    // Phones may have registered since a call began that this process did not see begin.
    if (change === 'opened' && (call.state === 'recovered' || !call.owned))
      for (const key of new Set([flowKey(phone.flow), this.registeredAt(phone.owner.subscriber)]))
        this.catchUp(call, key);
  }

  private list(call: Call, phone: Phone, key: string | undefined): void {
    const { subscriber, device } = phone.owner;
    this.byOwner.put(call, key && (aorOf(subscriber) || device));
    this.byPlace.put(call, key && placeOf(phone.flow));
    const before = this.byFlow.put(call, key);
    if (before !== key) for (const changed of [before, key]) this.report(call, phone, changed);
  }

  private report({ kind }: Call, { flow }: Phone, key: string | undefined): void {
    if (kind.emergency && key !== undefined) for (const watcher of this.watchers) watcher(key, flow);
  }

  private catchUp(call: Call, key = ''): void {
    for (const registration of this.bindings.on(key)) this.judge(call, key, registration, false);
  }

  private registrationsChanged(key: string, now: readonly Registration[], before: readonly Registration[]): void {
    for (const registration of before) {
      if (now.some((one) => one.aor === registration.aor)) continue;
      const aor = aorOf(subscriberOf(registration));
      if (this.latestFlows.get(aor) === key) this.latestFlows.delete(aor);
    }
    for (const registration of now) {
      const former = before.find((one) => sameBinding(one, registration) && !isOtherSubscriber(one, registration));
      const flow = findFlow(registration.flow, this.stack.transport);
      if (!flow || (former && former.expiresAt >= registration.expiresAt)) continue;
      if (this.bindings.isSuperseded(key, registration)) continue;
      const { subscriber, device = '' } = ownerOf(registration);
      this.latestFlows.set(aorOf(subscriber), key);
      const there = [...this.on(key), ...this.byPlace.get(placeOf(flow))];
      for (const call of new Set([...there, ...this.byOwner.get(aorOf(subscriber)), ...this.byOwner.get(device)]))
        this.judge(call, key, registration, former !== undefined);
    }
  }

  private judge(call: Call, key: string, registration: Registration, isRefresh: boolean): void {
    const { stack } = this;
    const { phone } = call;
    const flow = findFlow(registration.flow, stack.transport);
    if (!phone || !flow) return;
    const facts = factsOf(call, phone, key, flow, registration, isRefresh);
    const decision = decideFollow(facts);
    const from = phone.flow;
    const follow = (): void => {
      if (phone.flow === from && this.bindings.on(key).some((one) => sameBinding(one, registration)))
        this.move(call, phone, flow, registration.contact);
    };
    const isOwn = decision === 'follow' || (decision === 'stay' && facts.place === 'same-flow' && !isRefresh);
    if (isOwn && !phone.owner.subscriber) {
      phone.owner = facts.registered;
      call.changed('moved');
    }
    if (decision === 'taken' && from.transport === 'tcp' && flowKey(from) !== key) {
      if (!from.behindNat) this.move(call, phone, pinned(from));
    } else if (decision === 'taken' && !phone.taken) {
      phone.taken = true;
      this.lost(call, phone);
    } else if (decision === 'ask') this.ping(from, follow);
    // Later, so that the phone has the 200 to its REGISTER first. A recovered call has a message waiting.
    else if (decision === 'follow' && call.state !== 'recovered') stack.clock.after(0, follow);
    else if (decision === 'follow') follow();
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

function factsOf(
  call: Call,
  phone: Phone,
  key: string,
  flow: Flow,
  registration: Registration,
  isRefresh: boolean,
): FollowFacts {
  const [target, contact] = [parseSipUri(phoneEndOf(call)?.target ?? ''), parseSipUri(registration.contact)];
  const { behindNat = false, phone: behindEdge } = phone.flow;
  const sameFlow = flowKey(phone.flow) === key || placeOf(phone.flow) === placeOf(flow);
  return {
    owner: phone.owner,
    registered: ownerOf(registration),
    place: sameFlow ? 'same-flow' : addressOf(flow) === addressOf(phone.flow) ? 'same-address' : 'elsewhere',
    isRefresh,
    // A phone that registers over a new connection has left the old one.
    isReachable:
      phone.isReachable &&
      !(
        sameFlow &&
        phone.flow.transport !== 'udp' &&
        !phone.flow.ipsec &&
        (phone.paused || flowKey(phone.flow) !== key)
      ),
    behindNat: behindEdge ? behindEdge.sentBy !== behindEdge.address : behindNat,
    sameContact: target && target.host === contact?.host && target.port === contact.port,
  };
}
