import { formatKey, type KeyPath, warning } from '../config/finding.js';
import type { ConfigSource } from '../config/load.js';
import type { PcscfConfig } from '../config/roles/pcscf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import { DEFAULT_NUMBERS } from '../emergency/dialled.js';
import type { Diversions } from '../emergency/diversion.js';
import { type Classification, Classifier, type Identifier } from '../emergency/identifiers.js';
import { NO_PSAP } from '../emergency/psap.js';
import { SOS } from '../emergency/service-urn.js';
import { describeDecision } from '../emergency/describe-decision.js';
import { completeRedirect } from '../pcscf/alternative-service.js';
import { decide, type Decision, networksOf } from '../pcscf/decide.js';
import { factsOf, policyOf } from '../pcscf/facts.js';
import { assertIdentities } from '../pcscf/identity.js';
import { predictAgreement } from '../pcscf/ipsec/facts.js';
import { Partners } from '../pcscf/partners.js';
import { decideRegister } from '../pcscf/registration/decide-register.js';
import { registerFacts, registerPolicy } from '../pcscf/registration/register.js';
import { SEC_AGREE, screenFromPhone } from '../pcscf/trust-boundary.js';
import { createResponse } from '../sip/message/build.js';
import type { Fault, Request } from '../sip/message/message.js';
import { findForwardingFault, findSyntaxFault } from '../sip/message/validate.js';
import { Listener } from '../sip/transport/listener.js';
import { findRequest, isWithinCall } from './find-request.js';
import { QuestionError } from './question-error.js';
import { wholeTacNotice, type Question, registrationsOf, requestOf } from './question.js';
import { coreStep, networksStep, partnerOf } from './roaming-steps.js';
import { type Routed, RoutingSteps, type Step } from './routing-steps.js';

export interface Explanation extends Omit<Routed, 'refusal'> {
  readonly outcome: Decision['outcome'];
  readonly reason: string;
  readonly service: string | null;
  /** The whole 380, or the status line of another refusal. */
  readonly response?: string;
  /** The packets of a capture that brought the request. */
  readonly packets?: readonly number[] | undefined;
}

const NOWHERE = { psap: null, targets: [] };

/** The top Via and the Call-ID decide nothing, and a request that was typed by hand may lack them. */
function complete(request: Request): void {
  const usual = {
    Via: 'SIP/2.0/UDP phone.invalid',
    From: '<sip:anonymous@anonymous.invalid>;tag=1',
    To: `<${request.uriText}>`,
    'Call-ID': 'explain',
    CSeq: `1 ${request.method}`,
  };
  const missing = Object.entries(usual).filter(([name]) => !request.has(name.toLowerCase()));
  // One that lacks only some of them is taken as it is, faults and all.
  if (missing.some(([name]) => name === 'Via') && missing.some(([name]) => name === 'Call-ID')) {
    for (const [name, value] of missing) request.append(name, value);
  }
}

/** Asks the functions that decide for a live call, and sends nothing. */
export class Explainer {
  private readonly routing: RoutingSteps;
  private readonly classifier: Classifier;

  constructor(
    private readonly config: Config,
    private readonly source?: ConfigSource,
    /** Only a running node has any. */
    diversions: Diversions = new Map(),
  ) {
    this.routing = new RoutingSteps(config, (path) => this.where(path), diversions);
    this.classifier = new Classifier(config.identifiers);
  }

  explain(question: Question): Explanation {
    const isEmergency = ({ uriText }: Request): boolean => this.classifier.classify(uriText) !== undefined;
    const found =
      question.request === undefined ? undefined : findRequest(question.request, isEmergency, question.packet);
    const request = requestOf(question, found?.request);
    complete(request);
    const syntaxFault = findSyntaxFault(request);
    if (!syntaxFault && isWithinCall(request)) {
      throw new QuestionError(
        `this ${request.method} is within a call, and follows that call's route; give the request that began it`,
      );
    }
    const fault = syntaxFault ?? findForwardingFault(request, [SEC_AGREE]);
    const { pcscf } = this.config;
    const explanation = pcscf ? this.atPcscf(pcscf, question, request, fault) : this.atCore(request, fault);
    const asked = {
      title: 'Request',
      detail: `${request.method} ${request.uriText}${fault ? `\nfault: ${fault.reason}` : ''}`,
    };
    const targets = explanation.targets.map((target, index) => `${index + 1}. ${target}`).join('\n');
    const steps = [
      { title: 'Input', detail: [...(found?.origin ?? []), wholeTacNotice(question.cell) ?? []].flat().join('\n') },
      asked,
      ...explanation.steps,
      { title: 'Targets', detail: targets },
    ];
    return { ...explanation, packets: found?.packets, steps: steps.filter(({ detail }) => detail !== '') };
  }

  private atPcscf(pcscf: PcscfConfig, question: Question, received: Request, fault: Fault | undefined): Explanation {
    if (received.method === 'REGISTER') return this.registering(pcscf, received, fault);
    const [at] = pcscf.listen;
    const path = at ? `${new Listener({ ...at, advertise: at.advertise ?? pcscf.advertise }, at.port).uri()};lr` : '';
    const request = screenFromPhone(received.clone());
    const partners = new Partners(pcscf, this.config.network);
    const registrations = registrationsOf(question, received, path).map((one) => ({
      ...one,
      partner: partnerOf(one.aor, partners)?.name,
    }));
    const facts = factsOf(request, registrations, fault);
    const decision = decide(facts, policyOf(this.config, pcscf));
    const { outcome, reason, call } = decision;
    const identities =
      outcome !== 'redirect' && 'identities' in decision && decision.identities.length > 0
        ? `\nasserts ${decision.identities.join(' and ')}`
        : '';
    const steps = [
      ...networksStep(networksOf(facts), facts.access, this.config),
      this.listEntry(call, request),
      { title: 'P-CSCF', detail: `${describeAtPcscf(decision)}${identities}` },
    ];
    const common = { outcome, reason, service: call?.urn ?? null, steps };
    if (decision.outcome === 'reject') return { ...common, ...NOWHERE, response: statusLine(decision.fault) };
    if (!call || outcome === 'ignore') return { ...common, ...NOWHERE };

    if (call.test && !(pcscf.ecscf ?? this.config.ecscf))
      return { ...common, ...NOWHERE, outcome: 'reject', reason: 'no-ecscf', response: statusLine(NO_PSAP) };
    if (outcome === 'redirect' || !(pcscf.ecscf ?? this.config.ecscf)) {
      const response = completeRedirect(createResponse(received, 380, 'explain'), received, call, pcscf, path)
        .toBytes()
        .toString();
      if (outcome === 'redirect') return { ...common, ...NOWHERE, response };
      return {
        ...common,
        ...NOWHERE,
        outcome: 'redirect',
        reason: 'no-ecscf',
        steps: [...steps, { title: 'E-CSCF', detail: 'there is none' }],
        response,
      };
    }
    if (pcscf.ecscf) {
      const elsewhere = { title: 'E-CSCF', detail: 'the E-CSCFs in pcscf.ecscf choose the PSAP' };
      return { ...common, psap: null, targets: pcscf.ecscf.map(({ text }) => text), steps: [...steps, elsewhere] };
    }
    assertIdentities(request, decision.identities);
    const { refusal, ...routed } = this.routing.follow(request, call);
    return { ...common, ...routed, ...refusedTest(refusal), steps: [...steps, ...routed.steps] };
  }

  private registering(pcscf: PcscfConfig, request: Request, fault: Fault | undefined): Explanation {
    const facts = registerFacts(request, fault);
    const agreement = pcscf.ipsec && predictAgreement(request, facts, pcscf.ipsec);
    const partners = new Partners(pcscf, this.config.network);
    const home = partners.homeOf(facts.aor);
    const decision = decideRegister({ ...facts, agreement }, registerPolicy(request, home, partners, pcscf));
    const { outcome, reason } = decision;
    const common = {
      ...NOWHERE,
      outcome,
      reason,
      service: null,
      steps: [
        coreStep(facts.aor, home, (path) => this.where(path)),
        { title: 'P-CSCF', detail: `${facts.kind} registration: ${describeDecision(decision)}` },
      ],
    };
    return decision.outcome === 'reject' ? common : { ...common, targets: home.core.map(({ text }) => text) };
  }

  /** Without a P-CSCF in the file, the request is taken to come from a trusted one. */
  private atCore(request: Request, fault: Fault | undefined): Explanation {
    const { ecscf, lrf } = this.config;
    if (!ecscf && !lrf) throw new QuestionError('this configuration has no role that chooses a route');
    const admission = admit({ requestUri: request.uriText, trusted: true, fault }, this.classifier);
    const { call } = admission;
    const steps = [this.listEntry(call, request)];
    if (!call)
      return {
        ...NOWHERE,
        outcome: 'reject',
        reason: admission.reason,
        service: null,
        steps,
        response: statusLine(admission.fault),
      };
    const { refusal, ...routed } = this.routing.follow(request, call);
    return {
      outcome: 'route',
      reason: 'trusted-peer',
      service: call.urn,
      ...routed,
      ...refusedTest(refusal),
      steps: [...steps, ...routed.steps],
    };
  }

  private listEntry(call: Classification | undefined, { uriText }: Request): Step {
    const title = 'List entry';
    if (!call) {
      const detail = `none: ${uriText} is not in ${this.where(['identifiers', 'local'])}, so this is no emergency`;
      const local: Identifier[] = [{ numbers: [...DEFAULT_NUMBERS], service: SOS, handling: 'route', alternates: [] }];
      if (!new Classifier({ local, roaming: {} }).classify(uriText)) return { title, detail };
      return {
        title,
        detail: `${detail}\nthat list replaces the default, ${DEFAULT_NUMBERS.join(' and ')}; add the number to it`,
      };
    }
    const { list, identifier, urn } = call;
    if (list === 'built-in') return { title, detail: `none, but ${urn} is always an emergency` };
    const { local, roaming } = this.config.identifiers;
    const entries: readonly Identifier[] = list === 'local' ? local : (roaming[list] ?? []);
    const path = [...(list === 'local' ? [] : ['roaming']), list, entries.indexOf(identifier)];
    return {
      title,
      detail: `${this.where(['identifiers', ...path])}: ${identifier.service}, handling ${identifier.handling}`,
    };
  }

  private where(path: KeyPath): string {
    if (!this.source) return formatKey(path);
    const { line, given } = this.source.locate(warning(path, ''));
    return `${formatKey(path)} (${given ? `${this.source.file}:${line ?? 1}` : 'by default'})`;
  }
}

/** The reason code alone would blame the registration, where an emergency number is missing from the list. */
function describeAtPcscf(decision: Decision): string {
  if (decision.outcome !== 'reject' || decision.call || decision.reason === 'malformed')
    return describeDecision(decision);
  return `refuses it, since it is no emergency and the caller has no ordinary registration (reason ${decision.reason})`;
}

const statusLine = ({ status, reason }: Fault): string => `SIP/2.0 ${status} ${reason}`;

const refusedTest = (refusal: Fault | undefined): Partial<Pick<Explanation, 'outcome' | 'reason' | 'response'>> =>
  refusal ? { outcome: 'reject', reason: 'no-test-calls', response: statusLine(refusal) } : {};
