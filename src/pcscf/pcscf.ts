import { type Classification, classifyWithoutLists } from '../emergency/identifiers.js';
import { result } from '../emergency/reporting.js';
import type { Ruling } from '../emergency/ruling.js';
import { formatHostPort } from '../sip/address.js';
import type { Fault, Request } from '../sip/message/message.js';
import type { Triage } from '../sip/overload/gate.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { GiveUpCause, InDialogPlan, InDialogRequest, ProxyRole } from '../sip/proxy/role.js';
import { findFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import { CORE, EMERGENCY_CALLER, EMERGENCY_CORE, type PcscfOptions, PHONE } from './common.js';
import { decide, type Decision, type Policy } from './decide.js';
import { EmergencyCalls } from './emergency-calls.js';
import { factsOf, policyOf } from './facts.js';
import { originate } from './originating.js';
import { Bindings } from './registration/bindings.js';
import { NatKeepAlive } from './registration/nat-keep-alive.js';
import { PathTokens } from './registration/path.js';
import { RegEvent } from './registration/reg-event.js';
import { Registering } from './registration/register.js';
import { flowKey, type Registration, sameUriText } from './registration/registration.js';
import { Terminating } from './terminating.js';
import { PcscfTriage } from './triage.js';
import { SEC_AGREE, screenFromPhone, screenToPhone } from './trust-boundary.js';

function decided({ callId, method }: Request, { outcome, reason, call }: Decision): Ruling['decision'] {
  return { type: 'decision', callId, method, outcome, reason, service: call?.identifier.service, list: call?.list };
}

/** The P-CSCF (TS 24.229 5.2): tells which way a request is going, gathers the facts, and hands on the decision. */
export class Pcscf implements ProxyRole {
  readonly extensions = [SEC_AGREE];
  readonly triage: Triage;
  private policy: Policy;
  private readonly bindings: Bindings;
  private readonly paths: PathTokens;
  private readonly registering: Registering;
  private readonly regEvent: RegEvent | undefined;
  private readonly emergencyCalls: EmergencyCalls;
  private readonly terminating: Terminating;
  private readonly keepAlive: NatKeepAlive | undefined;

  constructor(private readonly options: PcscfOptions) {
    const { config, pcscf, stack, store, emit } = options;
    this.policy = policyOf(config, pcscf);
    this.watchTargets();
    this.bindings = new Bindings(store, stack.clock, emit);
    this.paths = new PathTokens(options.pathSigner, stack.transport);
    this.registering = new Registering(options, this.bindings, this.paths);
    this.regEvent = pcscf.regEvent ? new RegEvent(stack, this.bindings) : undefined;
    this.emergencyCalls = new EmergencyCalls(options);
    this.terminating = new Terminating(options, this.bindings);
    options.secAgree?.follow(this.bindings);
    this.triage = new PcscfTriage(options, (uri) => this.policy.classifier.classify(uri), this.bindings);
    stack.transport.onClosed = (flow) => this.connectionClosed(flow);
    if (pcscf.natKeepAliveMs > 0) this.keepAlive = new NatKeepAlive(stack, store, this.bindings, pcscf.natKeepAliveMs);
  }

  get registeredFlows(): number {
    return this.bindings.byFlow.size;
  }

  /** The parts of the P-CSCF share its options, and read them anew for each request. */
  reconfigure(changes: Pick<PcscfOptions, 'config' | 'pcscf' | 'ecscfs'>): void {
    Object.assign(this.options, changes);
    this.policy = policyOf(changes.config, changes.pcscf);
    this.watchTargets();
  }

  initialRequest(context: ProxyContext): void {
    const { request, source, stack } = context;
    if (request.method === 'REGISTER') return this.registering.register(context);
    if (this.regEvent?.notify(context)) return;
    const key = flowKey(source);
    // A phone knows its own Path URI, and may be at a trusted address.
    const target = stack.isTrusted(source) ? this.paths.redeem(request) : undefined;
    if (target && target.key !== key) this.terminating.deliver(context, target);
    else this.fromPhone(context, key);
  }

  inDialogRequest({ request, source, label, flow }: InDialogRequest): InDialogPlan | undefined {
    if (label === PHONE.label || label === EMERGENCY_CALLER.label) {
      screenFromPhone(request);
      if (label === EMERGENCY_CALLER.label) {
        this.emergencyCalls.prioritize(request);
        if (request.method === 'ACK') this.emergencyCallAcknowledged(source, request);
        if (request.method === 'BYE') this.emergencyCallEnded(source, request);
      }
      return { response: screenToPhone, parties: { caller: PHONE, callee: CORE } };
    }
    if (!this.options.stack.isTrusted(source)) return undefined;
    screenToPhone(request);
    this.resolveGruu(request, flow);
    if (label === EMERGENCY_CORE.label && request.method === 'BYE') this.emergencyCallEnded(flow, request);
    return { response: screenFromPhone, parties: { caller: CORE, callee: PHONE } };
  }

  internalError(context: ProxyContext, cause: GiveUpCause): void {
    const { method, uriText } = context.request;
    if (method === 'REGISTER') return this.registering.internalError(context);
    let call: Classification | undefined;
    try {
      call = this.policy.classifier.classify(uriText);
    } catch {
      call = classifyWithoutLists(uriText);
    }
    if (!call) return;
    this.emergencyCalls.redirect(context, { call, registration: this.bindings.on(flowKey(context.source))[0] });
    this.options.emit(result(context, cause, 380));
  }

  /** For the edge, which gives the refusals in our place. */
  judge(request: Request, source: Flow, fault: Fault | undefined): Ruling | undefined {
    if (request.method === 'REGISTER' || request.to?.tag !== undefined) return undefined;
    const { stack } = this.options;
    const decision = this.decide(screenFromPhone(request.clone()), flowKey(source), fault);
    const ruling = { decision: decided(request, decision), response: undefined };
    if (decision.outcome === 'reject') return { ...ruling, response: stack.refusal(request, decision.fault) };
    if (decision.outcome === 'ordinary' || decision.outcome === 'ignore') return ruling;
    return { ...ruling, response: this.emergencyCalls.redirection({ request, source, stack }, decision) };
  }

  private watchTargets(): void {
    const { health, pcscf, ecscfs } = this.options;
    health.configure([...pcscf.core, ...ecscfs]);
  }

  /** A NAT may give the port of a closed connection to anybody, and a TLS connection never comes back. */
  private connectionClosed(flow: Flow): void {
    const { transport } = this.options.stack;
    const isLost = (one: Registration): boolean =>
      flow.transport === 'tls' || findFlow(one.flow, transport)?.behindNat === true;
    this.bindings.remove(flowKey(flow), isLost, 'flow-closed');
  }

  private decide(request: Request, key: string, fault: Fault | undefined): Decision {
    return decide(factsOf(request, this.bindings.on(key), fault), this.policy);
  }

  private fromPhone(context: ProxyContext, key: string): void {
    const { emit, config } = this.options;
    const request = screenFromPhone(context.request.clone());
    const decision = this.decide(request, key, context.fault);
    emit(decided(request, decision));
    switch (decision.outcome) {
      case 'route':
        this.terminating.expectCallback(key);
        this.options.secAgree?.callBegun(context);
        return this.emergencyCalls.route(context, request, decision);
      case 'redirect':
        return this.emergencyCalls.redirect(context, decision);
      case 'ordinary':
        return originate(context, request, decision, config.network.domain);
      case 'reject':
        return context.refuse(decision.fault);
      case 'ignore':
        return context.ignore();
    }
  }

  private emergencyCallAcknowledged(flow: Flow, ack: Request): void {
    this.keepAlive?.callAcknowledged(ack, flow);
    this.options.secAgree?.callAcknowledged(ack, flow);
  }

  private emergencyCallEnded(flow: Flow, bye: Request): void {
    const key = flowKey(flow);
    this.terminating.expectCallback(key);
    this.keepAlive?.callEnded(key, bye.callId);
    this.options.secAgree?.callEnded(bye, flow);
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
