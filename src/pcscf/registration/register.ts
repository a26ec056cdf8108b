import type { RegistrationChange } from '../../emergency/events.js';
import type { PcscfConfig } from '../../config/roles/pcscf.js';
import { targetFailed } from '../../emergency/reporting.js';
import { AddressSets } from '../../sip/address.js';
import type { Fault, Request, Response } from '../../sip/message/message.js';
import { quote } from '../../sip/message/syntax.js';
import type { ProxyContext } from '../../sip/proxy/context.js';
import type { SearchTimers } from '../../sip/proxy/search-timers.js';
import { nameFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import { withAlternativeService } from '../../xml380/response.js';
import { addChargingVector, anotherNodeMayHelp, lastInPath, type PcscfOptions } from '../common.js';
import type { Agreeing } from '../ipsec/decide-agreement.js';
import { type Challenge, readChallenge } from '../ipsec/keys.js';
import type { Home, Partners } from '../partners.js';
import { coreFailure } from '../restoration.js';
import { requiresSecAgree, screenFromPhone, screenToPhone } from '../trust-boundary.js';
import { type Addresses, sentByPort } from './addresses.js';
import { hasWellFormedAuthorization, markIntegrity, privateIdentity } from './authorization.js';
import { endPathWithEdge, isRelayed } from './behind-edge.js';
import type { Bindings } from './bindings.js';
import { decideRegister, type RegisterFacts, type RegisterPolicy } from './decide-register.js';
import type { Giba } from './giba.js';
import { readRegisterResult } from './register-result.js';
import type { PathTokens } from './path.js';
import { canonicalAor, flowKey, kindOf, registeringFlow, type RegistrationKind } from './registration.js';
import type { SignallingWatch } from './signalling-watch.js';
import { hasWellFormedVia } from './via-check.js';

/** A phone that is waiting to call for help is told sooner that it should go ahead without a registration. */
const DEADLINE_MS = { ordinary: 4800, emergency: 3000 };
const EMERGENCY_CEILING_MS = 4800;

/** Steps of a registration, not refusals: the phone sends another REGISTER. */
const CONTINUES = [401, 407, 423];
const UNPROTECTED: Fault = { status: 403, reason: 'Forbidden (IPsec Required)' };
const PLAIN_TO = /^(?:"[^"\\<>]*" *|[\w .+-]*)<[^<>]*>(?:;tag=[\w.-]+)?$/;

const kindOfRequest = (request: Request): RegistrationKind =>
  request.addresses('contact').some((contact) => kindOf(contact) === 'emergency') ? 'emergency' : 'ordinary';

const hasTag = (request: Request, name: string, tag: string): boolean =>
  request.list(name).some((one) => one.toLowerCase() === tag);

export function registerFacts(
  request: Request,
  fault: Fault | undefined,
  relayed = request.list('via').length > 1,
): RegisterFacts {
  return {
    kind: kindOfRequest(request),
    fault,
    aor: canonicalAor(request.to?.uri),
    relayed,
    soundVia: hasWellFormedVia(request),
    soundAuthorization: hasWellFormedAuthorization(request),
    requiresSecAgree: requiresSecAgree(request),
  };
}

export function registerPolicy(
  request: Request,
  { core, partner }: Home,
  partners: Partners,
  pcscf: PcscfConfig,
): RegisterPolicy {
  return {
    hasCore: core.length > 0,
    mixesNetworks: partner && partners.isForeign(partner, privateIdentity(request)),
    emergencyEnabled: pcscf.policy.enabled,
  };
}

/** REGISTER at the P-CSCF (TS 24.229 5.2.2): takes it to the core, and learns from the answer. */
export class Registering {
  private readonly addressSets = new AddressSets();

  constructor(
    private readonly options: PcscfOptions,
    private readonly bindings: Bindings,
    private readonly paths: PathTokens,
    private readonly addresses: Addresses,
    private readonly partners: () => Partners,
    private readonly giba: Giba | undefined,
    private readonly signalling: SignallingWatch | undefined,
  ) {}

  register(context: ProxyContext): void {
    if (this.giba?.isExpected(context)) this.giba.register(context, () => this.decide(context));
    else this.decide(context);
  }

  private decide(context: ProxyContext): void {
    const { request, fault } = context;
    const facts = registerFacts(request, fault, isRelayed(context));
    const { kind } = facts;
    // Associations with the edge's address would protect no phone.
    const agreement = context.source.phone ? undefined : this.options.secAgree?.decide(context, facts);
    const partners = this.partners();
    const policy = registerPolicy(request, partners.homeOf(facts.aor), partners, this.options.pcscf);
    const onEmergencyApn = this.addressSets.has(
      this.options.pcscf.emergencyPools,
      (context.source.phone ?? context.source).address,
    );
    const decision = decideRegister({ ...facts, agreement, onEmergencyApn }, policy);
    const { outcome, reason } = decision;
    this.options.emit({ type: 'decision', callId: request.callId, method: request.method, outcome, reason });
    const agreeing = agreement?.outcome === 'ipsec' ? agreement : undefined;
    if (decision.outcome === 'ordinary') this.forward(context, kind, decision.aor, agreeing);
    else this.refuse(context, kind, 'refused', context.refusal(decision.fault));
  }

  internalError(context: ProxyContext): void {
    this.sendRefusal(context, kindOfRequest(context.request), 'failed', context.stack.response(context.request, 500));
  }

  private forward(context: ProxyContext, kind: RegistrationKind, aor: string, agreeing: Agreeing | undefined): void {
    const { health, emit, secAgree } = this.options;
    const partners = this.partners();
    const { core, partner } = partners.homeOf(aor);
    const source = registeringFlow(context.source);
    const returnFlow = source.ipsec ? source : context.returnFlow;
    const key = flowKey(source);
    const privateId = privateIdentity(context.request);
    const associated = this.bindings
      .on(this.addresses.keyOf(context.request, source))
      .some((one) => one.kind === kind && one.aor === aor && one.privateId === privateId);
    const path = ({ listener }: Flow): string => this.paths.uri(listener, aor, source, returnFlow);
    const refuse = (change: RegistrationChange, fault: Fault): void => {
      if (context.pending) this.refuse(context, kind, change, context.refusal(fault));
    };
    let challenge: Challenge | undefined;

    context.forward({
      request: this.prepare(context, associated, agreeing),
      targets: health.order(core.map((uri) => ({ uri }))),
      timers: this.timers(kind),
      health,
      address: (copy, _core, flow) => void copy.prepend('Path', `<${path(flow)}>`),
      response: (response, { uri }, flow) => {
        if (agreeing && response.status === 401) challenge = readChallenge(response);
        screenToPhone(response);
        if (response.status < 200 || response.status >= 300) return;
        const own = { aor, privateId, core: uri.text, path: path(flow), flow: nameFlow(returnFlow) };
        const { granted, ends } = readRegisterResult(context.request, response, {
          ...own,
          partner: partner?.name,
          vouched: (identities) => (partner ? partners.vouchedFor(partner, identities) : identities),
          sentByPort: sentByPort(context.request, source),
          address: (source.phone ?? source).address,
          now: context.stack.clock.now(),
          known: this.bindings.on(this.addresses.keyOf(context.request, source)),
        });
        // First, so that the new expiry is that of the new set, and not of the one that it replaces.
        secAgree?.accepted(context);
        this.bindings.deregister(aor, ends);
        if (granted.length > 0 && secAgree?.allows(source) === false) return refuse('refused', UNPROTECTED);
        for (const registration of granted) {
          this.bindings.add(key, registration);
          this.addresses.displace(key, registration);
        }
        if (granted.length > 0) this.signalling?.registered(context, key);
        // The phone checks a 380 against it, so it must have seen it.
        if (granted.length > 0 && !response.has('path')) response.append('Path', `<${own.path}>`);
        if (granted.length > 0) endPathWithEdge(response, context);
      },
      nextTarget(failure) {
        const again = anotherNodeMayHelp(failure);
        if (again) emit(targetFailed(context, 'core', failure));
        return again;
      },
      exhausted: (failures) => {
        const verdict = failures.find((failure) => !anotherNodeMayHelp(failure))?.response;
        if (!verdict) this.refuse(context, kind, 'failed', coreFailure(context, failures));
        else if (agreeing && challenge && verdict.status === 401) {
          secAgree?.challenge({ ...agreeing, context, kind, aor }, verdict, challenge, (fault) =>
            refuse('failed', fault),
          );
        } else if (CONTINUES.includes(verdict.status)) context.respond(verdict);
        else this.refuse(context, kind, 'refused', verdict);
      },
    });
  }

  private prepare(context: ProxyContext, associated: boolean, agreeing: Agreeing | undefined): Request {
    const { request: received, source } = context;
    const request = screenFromPhone(received.clone()).remove('route');
    // The core must authenticate the very address of record that we would go on to assert.
    if (!PLAIN_TO.test(request.get('to') ?? '')) request.set('To', `<${request.to?.uriText ?? ''}>`);
    endPathWithEdge(request, context);
    markIntegrity(request, {
      associated,
      overTls: source.transport === 'tls',
      offersIpsec: received.has('security-client'),
      ipsec: agreeing?.integrityProtected,
    });
    if (!hasTag(request, 'supported', 'path')) request.append('Supported', 'path');
    if (!hasTag(request, 'require', 'path')) request.append('Require', 'path');
    const { domain } = this.options.config.network;
    request.append('P-Visited-Network-ID', domain ?? quote(source.listener.advertisedHost));
    addChargingVector(request, context, domain);
    return request;
  }

  private timers(kind: RegistrationKind): SearchTimers {
    const { silenceMs, tryingMs } = this.options.config.failover;
    const ceilingMs = kind === 'emergency' ? EMERGENCY_CEILING_MS : 3 * tryingMs;
    return { silenceMs, tryingMs, ringingMs: tryingMs, deadlineMs: DEADLINE_MS[kind], ceilingMs, waitsForLast: true };
  }

  /** The network may vouch for an emergency caller whom no core does. A 420 of our own already asks for that. */
  private refuse(context: ProxyContext, kind: RegistrationKind, change: RegistrationChange, refusal: Response): void {
    const send = (offer = refusal): void => this.sendRefusal(context, kind, change, offer);
    if (this.giba && kind === 'emergency' && ![400, 420].includes(refusal.status)) this.giba.register(context, send);
    else send();
  }

  /** An emergency registration that fails becomes an invitation to call without one (TS 23.167 K.3). */
  private sendRefusal(
    context: ProxyContext,
    kind: RegistrationKind,
    change: RegistrationChange,
    refusal: Response,
  ): void {
    const { request, stack } = context;
    const { unregistered, policy, reason } = this.options.pcscf;
    this.options.emit({ type: 'registration', kind, change, callId: request.callId, status: refusal.status });
    this.options.secAgree?.refused(context, refusal);
    if (kind === 'ordinary') return context.respond(refusal);

    const response = refusal.status === 420 && refusal.body.length === 0 ? refusal : stack.response(request, 403);
    if (unregistered === 'allow' && policy.enabled) {
      const [known] = this.bindings.on(this.addresses.keyOf(request, context.source));
      const service = { emergency: true, reason, action: 'anonymous-emergencycall' } as const;
      withAlternativeService(response, request, service, lastInPath(context, known));
    }
    context.respond(response);
  }
}
