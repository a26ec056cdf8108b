import { type Classification, classifyWithoutLists, listedService } from '../emergency/identifiers.js';
import { isTest, result } from '../emergency/reporting.js';
import type { EdgeDecision } from '../emergency/edge-decision.js';
import { SOS, TEST_SOS } from '../emergency/service-urn.js';
import type { Bearers } from '../qos/bearers.js';
import { formatHostPort } from '../sip/address.js';
import type { Call } from '../sip/call/call.js';
import { Calls } from '../sip/call/calls.js';
import type { CallKind, Party, Side } from '../sip/call/call-kind.js';
import type { Fault, Request, Response } from '../sip/message/message.js';
import type { Triage } from '../sip/overload/admission.js';
import type { GiveUpCause, ProxyContext } from '../sip/proxy/context.js';
import { RFC_TIMERS } from '../sip/proxy/search-timers.js';
import type { ResumedPlan } from '../sip/proxy/forwarding-plan.js';
import type { CancelTarget, InDialogRequest, PhoneClaim, ProxyRole } from '../sip/proxy/role.js';
import { findFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import { openBearers } from './bearers.js';
import { aorOf, subscriberOf } from './calls/decide-follow.js';
import { EMERGENCY, KINDS, ORIGINATING, TEST } from './calls/call-kinds.js';
import { PhoneCalls } from './calls/phone-calls.js';
import type { PcscfOptions } from './common.js';
import { decide, type Decision, networksOf, type Policy } from './decide.js';
import { EmergencyCalls } from './emergency-calls.js';
import { factsOf, policyOf } from './facts.js';
import { NetworkInfo } from './network-info.js';
import { Originating } from './originating.js';
import { isCoreOf, PartnerAddresses } from './partner-addresses.js';
import { Partners } from './partners.js';
import { Addresses } from './registration/addresses.js';
import { Bindings } from './registration/bindings.js';
import { Giba } from './registration/giba.js';
import { NatKeepAlive } from './registration/nat-keep-alive.js';
import { type PathTarget, PathTokens } from './registration/path.js';
import { RegEvent } from './registration/reg-event.js';
import { Registering } from './registration/register.js';
import { flowKey, type Registration, sameUriText } from './registration/registration.js';
import { SignallingWatch } from './registration/signalling-watch.js';
import { Terminating, towardsPhone } from './terminating.js';
import { PcscfTriage } from './triage.js';
import { SEC_AGREE, screenFromPhone, screenToPhone } from './trust-boundary.js';

function decided({ callId, method }: Request, decision: Decision): EdgeDecision['decision'] {
  const { outcome, reason } = decision;
  if (!decision.call) return { type: 'decision', callId, method, outcome, reason };
  const { call, home } = decision;
  const identities = 'identities' in decision ? decision.identities : [];
  const registered = decision.registration && { identities, instance: decision.registration.instance };
  const [service, registration] = [listedService(call), decision.registration?.kind ?? 'none'];
  return {
    type: 'decision',
    callId,
    method,
    outcome,
    reason,
    service,
    list: call.list,
    registration,
    home,
    registered,
  };
}

/** The P-CSCF (TS 24.229 5.2): tells which way a request is going, gathers the facts, and hands on the decision. */
export class Pcscf implements ProxyRole {
  readonly extensions = [SEC_AGREE];
  readonly triage: Triage;
  readonly calls: Calls;
  readonly bearers: Bearers | undefined;
  private readonly network: NetworkInfo | undefined;
  private policy: Policy;
  private partners: Partners;
  private readonly bindings: Bindings;
  private readonly addresses: Addresses;
  private readonly phones: PhoneCalls;
  private readonly paths: PathTokens;
  private readonly registering: Registering;
  private readonly regEvent: RegEvent | undefined;
  private readonly emergencyCalls: EmergencyCalls;
  private readonly originating: Originating;
  private readonly terminating: Terminating;

  constructor(private readonly options: PcscfOptions) {
    const { config, pcscf, stack, store, emit } = options;
    this.policy = policyOf(config, pcscf);
    this.partners = this.watchTargets();
    this.bindings = new Bindings(store, stack.clock, emit);
    this.addresses = new Addresses(this.bindings, stack.transport, () => options.pcscf.binding === 'flow');
    this.calls = new Calls(stack, KINDS, store.table('pcscf-calls'), store);
    const { bindings, calls, addresses } = this;
    const phones = (this.phones = new PhoneCalls(stack, calls, bindings));
    this.bearers = openBearers(options, calls);
    this.network = this.bearers && new NetworkInfo(options, calls, this.bearers);
    this.paths = new PathTokens(options.pathSigner, stack.transport);
    const signalling = this.bearers && new SignallingWatch(options, this.bearers, bindings);
    const giba = this.bearers && new Giba(options, this.bearers, bindings, this.paths, addresses);
    this.registering = new Registering(options, bindings, this.paths, addresses, () => this.partners, giba, signalling);
    this.regEvent = pcscf.regEvent ? new RegEvent(stack, bindings, () => this.partners) : undefined;
    this.emergencyCalls = new EmergencyCalls(options, this.network);
    this.originating = new Originating(options);
    this.terminating = new Terminating(options, bindings, addresses, phones);
    this.triage = new PcscfTriage(
      options,
      // Under load a test is shed like any ordinary request.
      (request, source) => (isTest(request) ? undefined : this.classify(request, source)),
      bindings,
      calls,
      addresses,
    );
    calls.observe((call, change) => change === 'ended' && this.callEnded(call));
    options.secAgree?.holdWhile((key) => phones.has(key, ({ kind }) => kind.emergency));
    options.secAgree?.follow(bindings);
    stack.transport.onClosed = (flow) => this.connectionClosed(flow);
    stack.transport.worth = (flow) => {
      if (phones.has(flowKey(flow), ({ isSubscription }) => !isSubscription)) return 'call';
      return bindings.on(flowKey(flow)).length > 0 ? 'registration' : undefined;
    };
    if (pcscf.natKeepAliveMs > 0) new NatKeepAlive(stack, store, bindings, phones, pcscf.natKeepAliveMs);
  }

  registrations(): Iterable<Registration> {
    return this.bindings.all();
  }

  get registeredFlows(): number {
    return this.bindings.byFlow.size;
  }

  /** The parts of the P-CSCF share its options, and read them anew for each request. */
  reconfigure(changes: Pick<PcscfOptions, 'config' | 'pcscf' | 'ecscfs'>): void {
    Object.assign(this.options, changes);
    this.policy = policyOf(changes.config, changes.pcscf);
    this.partners = this.watchTargets();
  }

  initialRequest(context: ProxyContext): void {
    const { request, source } = context;
    if (request.method === 'REGISTER') return this.registering.register(context);
    // A phone knows its own Path URI, and may be at a trusted address.
    const target = this.calledPhone(request, source);
    if (target && target.key !== flowKey(source)) this.terminating.deliver(context, target);
    else this.fromPhone(context);
  }

  /** A phone that has put a To tag on a new emergency request must be told to try another way. */
  requestWithoutToken(context: ProxyContext): boolean {
    const { method } = context.request;
    if (this.regEvent?.notify(context)) return true;
    const isEmergency = (method === 'INVITE' || method === 'MESSAGE') && this.classify(context.request) !== undefined;
    if (isEmergency) this.fromPhone(context);
    return isEmergency;
  }

  isSender(party: Party, source: Flow, phone: PhoneClaim): boolean {
    const { stack } = this.options;
    if (party.isPhone) return this.phones.isSender(source, phone);
    if (party === EMERGENCY.callee) return stack.isTrusted(source);
    return isCoreOf(stack, source, () =>
      this.bindings
        .on(this.phones.registeredAt(phone.subscriber) ?? '')
        .filter((one) => aorOf(subscriberOf(one)) === aorOf(phone.subscriber)),
    );
  }

  inDialogRequest({ request, back, call, sender }: InDialogRequest): void {
    if (!call.kind[sender].isPhone) {
      screenToPhone(request);
      if (call.phone) this.resolveGruu(request, call.phone.flow);
      return;
    }
    this.phones.heard(call, back);
    screenFromPhone(request);
    if (call.kind !== EMERGENCY) return;
    this.emergencyCalls.prioritize(request);
    this.network?.inDialogRequest(call, request);
  }

  inDialogResponse(response: Response, kind: CallKind, sender: Side): void {
    if (kind[sender].isPhone) screenToPhone(response);
    else screenFromPhone(response);
  }

  resume(context: ProxyContext, kind: CallKind): ResumedPlan {
    const { request, source } = context;
    const [registration] = this.bindings.on(this.addresses.keyOf(request, source));
    const test = kind === TEST ? this.policy.classifier.classifyWithTests(TEST_SOS) : undefined;
    const call = kind === EMERGENCY ? this.classifyRouted(request, source) : test;
    if (call) return this.emergencyCalls.outcomes(context, request, { call, registration });
    return kind.callee.isPhone ? towardsPhone(context) : { timers: RFC_TIMERS, response: screenToPhone };
  }

  /** Without its registration, nothing says where a phone's ordinary call has gone. */
  cancelTargets(cancel: Request, source: Flow, blank: Request): CancelTarget[] {
    const target = this.calledPhone(cancel, source);
    if (target) return [{ hop: target.flow, request: blank }];
    const call = this.classify(cancel, source);
    return call ? this.emergencyCalls.cancelTargets(screenFromPhone(blank), call) : [];
  }

  giveUp(context: ProxyContext, cause: GiveUpCause): void {
    const { request, source } = context;
    if (request.method === 'REGISTER') return this.registering.internalError(context);
    const call =
      context.call?.kind === EMERGENCY ? this.classifyRouted(request, source) : this.classify(request, source);
    if (!call) return;
    this.emergencyCalls.redirect(context, {
      call,
      registration: this.bindings.on(this.addresses.keyOf(request, source))[0],
    });
    this.options.emit(result(context, cause === 'released' ? 'failed' : cause, call.test ? 480 : 380));
  }

  /** For the edge, which gives the refusals in our place. */
  decideAtEdge(request: Request, source: Flow, fault: Fault | undefined): EdgeDecision | undefined {
    if (request.method === 'REGISTER' || request.to?.tag !== undefined) return undefined;
    const { stack } = this.options;
    const decision = this.decide(screenFromPhone(request.clone()), this.addresses.keyOf(request, source), fault);
    const ruling = { decision: decided(request, decision), response: undefined };
    if (decision.outcome === 'reject') return { ...ruling, response: stack.refusal(request, decision.fault) };
    if (decision.outcome === 'ordinary' || decision.outcome === 'ignore') return ruling;
    return { ...ruling, response: this.emergencyCalls.redirection({ request, source, stack }, decision) };
  }

  /** The phone that a request from its core is for. */
  private calledPhone(request: Request, source: Flow): PathTarget | undefined {
    const { stack } = this.options;
    const target = stack.isPeer(source) ? this.paths.redeem(request) : undefined;
    const registrations = () => (target ? this.bindings.on(target.key).filter(({ aor }) => target.isFor(aor)) : []);
    return target && isCoreOf(stack, source, registrations) ? target : undefined;
  }

  /**
   * Without `source`, it tells only whether the request is an emergency in any list. It does not throw, since it is also
   * what a caller's 380 depends on after an exception.
   */
  private classify(request: Request, source?: Flow): Classification | undefined {
    try {
      const registrations = source && this.bindings.on(this.addresses.keyOf(request, source));
      const { home, serving, possible } = registrations ? networksOf(factsOf(request, registrations, undefined)) : {};
      return this.policy.classifier.classifyWithTests(request.uriText, home, serving, possible);
    } catch {
      return classifyWithoutLists(request.uriText);
    }
  }

  /** A request that has been routed is an emergency, though what made it one may be lost by now. */
  private classifyRouted(request: Request, source: Flow): Classification | undefined {
    const call = this.classify(request, source);
    return call && call.identifier.handling !== 'unsupported' ? call : classifyWithoutLists(SOS);
  }

  private watchTargets(): Partners {
    const { stack, health, config, pcscf, ecscfs } = this.options;
    const partners = new Partners(pcscf, config.network);
    health.configure([...pcscf.core, ...partners.all.flatMap(({ core }) => core), ...ecscfs]);
    stack.otherNetworks = new PartnerAddresses(partners.all, stack, health);
    return partners;
  }

  /** A NAT may give the port of a closed connection to anybody, and a TLS connection never comes back. */
  private connectionClosed(flow: Flow): void {
    const { transport } = this.options.stack;
    const isLost = (one: Registration): boolean =>
      flow.transport === 'tls' || findFlow(one.flow, transport)?.behindNat === true;
    this.bindings.remove(flowKey(flow), isLost, 'flow-closed');
    this.phones.connectionClosed(flow);
  }

  private decide(request: Request, key: string, fault: Fault | undefined): Decision {
    return decide(factsOf(request, this.bindings.on(key), fault), this.policy);
  }

  private fromPhone(context: ProxyContext): void {
    const { emit } = this.options;
    const key = this.addresses.keyOf(context.request, context.source);
    const request = screenFromPhone(context.request.clone());
    const decision = this.decide(request, key, context.fault);
    emit(decided(request, decision));
    switch (decision.outcome) {
      case 'route':
        if (!decision.call.test) this.terminating.expectCallback(key);
        context.openCall(
          decision.call.test ? TEST : EMERGENCY,
          this.phones.newPhone(context.returnFlow, decision.registration, request),
        );
        return this.emergencyCalls.route(context, request, decision);
      case 'redirect':
        return this.emergencyCalls.redirect(context, decision);
      case 'ordinary':
        context.openCall(ORIGINATING, this.phones.newPhone(context.returnFlow, decision.registration));
        return this.originating.forward(context, request, decision);
      case 'reject':
        return context.refuse(decision.fault);
      case 'ignore':
        return context.ignore();
    }
  }

  /** The time for a callback counts from the end of the call. */
  private callEnded({ kind, owned, phone, caller }: Call): void {
    if (kind !== EMERGENCY || !owned || !phone || (phone.taken && !phone.owner.subscriber)) return;
    const keys = [flowKey(caller.flow), flowKey(phone.flow), this.phones.registeredAt(phone.owner.subscriber)];
    for (const key of new Set(keys)) if (key) this.terminating.expectCallback(key, phone.owner.subscriber);
  }

  /** No S-CSCF is on the path of an emergency call to turn a GRUU into a contact (TS 24.229 5.2.10.3). */
  private resolveGruu(request: Request, flow: Flow): void {
    const { uri } = request;
    const { address, port } = flow.phone ?? flow;
    if (uri?.kind !== 'sip' || !uri.params.has('gr') || uri.host === address) return;
    const registrations = this.bindings.on(flowKey(flow));
    const owner = registrations.find(({ gruus }) => gruus.some((gruu) => sameUriText(gruu, uri.text)));
    request.uriText = owner?.contact ?? `sip:${formatHostPort(address, port)}`;
  }
}
