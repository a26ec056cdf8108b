import type { EcscfConfig } from '../config/roles/ecscf.js';
import { admit } from '../emergency/admission.js';
import type { Move } from '../emergency/diversion.js';
import { actionableResponse, psapTimers, timeLeft } from '../emergency/failover.js';
import { Classifier } from '../emergency/identifiers.js';
import { asksForPrivacy } from '../emergency/privacy.js';
import { forTestCall, NO_PSAP, NO_TEST_CALLS } from '../emergency/psap.js';
import { isTest, result, targetFailed, targetTried } from '../emergency/reporting.js';
import { isTestRefusal, type TestCallResult } from '../emergency/test-call.js';
import { screen } from '../emergency/trust-domain.js';
import { isAcknowledgedRefusal } from '../location/ecall.js';
import { Calls } from '../sip/call/calls.js';
import type { CallKind, Party, Side } from '../sip/call/call-kind.js';
import { Field } from '../sip/message/field.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import { looseRoute } from '../sip/message/uri.js';
import type { GiveUpCause, ProxyContext } from '../sip/proxy/context.js';
import type { SearchTimers } from '../sip/proxy/search-timers.js';
import type { Failure, ResumedPlan } from '../sip/proxy/forwarding-plan.js';
import type { CancelTarget, InDialogRequest, ProxyRole } from '../sip/proxy/role.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import { anonymize } from '../sip/trunk/trunk-leg.js';
import { addNenaIdentifiers, supplyCallbackNumber } from './call-identifiers.js';
import { defaultLocationFor } from './default-location.js';
import { DialogNotifier } from './dialog-notifier.js';
import { divertedHops, hopsAwayFrom } from './diverted-hops.js';
import { EatfClient } from './eatf-client.js';
import { applyEmbedded, readEmbedded } from './embedded-headers.js';
import { address, deferredFor, type Hop, hopsTo, monitoredTargets, nameOf } from './hops.js';
import { isInPrivate, isPsap, KINDS, kindToPsap, TO_EATF } from './call-kinds.js';
import { KnownPsaps } from './known-psaps.js';
import { type LrfAnswer, LrfClient, NO_ANSWER } from './lrf-client.js';
import { withhold } from './privacy.js';
import { mayRedirectTo, Redirects } from './redirects.js';
import type { EcscfOptions } from './options.js';
import { TestCalls } from './test-calls.js';
import { cancelsFor, markPartsOptional, reduceToSdp, TrunkLegs } from './trunks.js';

const takesTests = ({ target }: Hop): boolean | undefined => target.testCalls;

const divertedLast = (hops: readonly Hop[]): Hop[] =>
  hops.toSorted((a, b) => (a.unstaffed ? 1 : 0) - (b.unstaffed ? 1 : 0));

const assertedNumber = ({ emergencyNumber }: EcscfConfig): Field =>
  Field.of('P-Asserted-Identity', `<tel:${emergencyNumber}>`);

/** The E-CSCF (TS 24.229 5.11): has the EATF anchor the call, asks the LRF for PSAPs and tries them in turn, the default PSAP last. */
export class Ecscf implements ProxyRole {
  readonly extensions = [];
  readonly calls: Calls;
  private classifier: Classifier;
  private known: KnownPsaps;
  private assertedNumber: Field;
  private readonly lrf: LrfClient;
  private readonly eatf: EatfClient;
  private readonly notifier: DialogNotifier;
  private readonly testCalls: TestCalls;

  constructor(private readonly options: EcscfOptions) {
    const { stack, store, config, health, emit } = options;
    this.calls = new Calls(stack, KINDS, store.table('ecscf-calls'), store);
    this.classifier = new Classifier(config.identifiers);
    this.assertedNumber = assertedNumber(options.ecscf);
    this.lrf = new LrfClient(
      () => options.lrfs,
      () => options.config.failover.lrfMs,
      health,
      emit,
    );
    this.eatf = new EatfClient(() => options.eatfs, health, emit);
    this.notifier = new DialogNotifier(stack, store, this.calls);
    this.testCalls = new TestCalls(options);
    this.known = this.watchTargets();
  }

  reconfigure(changes: Pick<EcscfOptions, 'config' | 'ecscf' | 'lrfs' | 'eatfs'>): void {
    Object.assign(this.options, changes);
    this.classifier = new Classifier(changes.config.identifiers);
    this.assertedNumber = assertedNumber(changes.ecscf);
    this.known = this.watchTargets();
  }

  /** Undefined if this E-CSCF has no such PSAP, or the PSAP no such URI. */
  testCall(psap: string, ringingMs: number, uri?: string): Promise<TestCallResult> | undefined {
    const all = [...this.known.named, ...this.known.defaults].filter((one) => one.psap === psap);
    const byUri = new Map(all.map((one) => [nameOf(one), one]));
    const targets = [...byUri].flatMap(([name, one]) => ((uri ?? name) === name ? one : []));
    return targets.length > 0 ? this.testCalls.place(psap, targets, ringingMs) : undefined;
  }

  endTestCalls(): void {
    this.testCalls.stop();
  }

  initialRequest(context: ProxyContext): void {
    const { stack, config, emit } = this.options;
    const { request: received, source, fault } = context;
    const admission = admit({ requestUri: received.uriText, trusted: stack.isTrusted(source), fault }, this.classifier);
    if (!admission.call) {
      if (this.notifier.subscribe(context)) return;
      const { reason, fault: refusal } = admission;
      context.refuse(refusal);
      return emit({
        type: 'refusal',
        callId: received.callId,
        source: describeFlow(source),
        status: refusal.status,
        reason,
      });
    }

    const request = received.clone().remove('route').remove('proxy-require');
    request.uriText = admission.call.urn;
    const timers = psapTimers(config.failover, this.eatf.timeLeft(context) ?? timeLeft(received));
    const pass = this.eatf.recognize(context);
    if (pass === 'stale') return context.reply(410, 'Gone On Without The EATF');
    context.fallback = () => this.route(context, request.clone(), timers, NO_ANSWER, false);
    context.keepTrying();
    // A transfer finds its call by the device, and must never find a test in place of the real call.
    if (pass === 'returned' || admission.call.test || !this.eatf.wants(request))
      return this.locate(context, request, timers);
    const hooks = { kind: TO_EATF, response: (response: Response) => this.markAsEmergency(response) };
    this.eatf.anchor(context, request.clone(), timers, hooks, (left) => this.locate(context, request, left));
  }

  requestWithoutToken(context: ProxyContext): boolean {
    return this.notifier.subscribe(context);
  }

  /** The token is proof enough for a PSAP to end its call. */
  isSender(party: Party, source: Flow): boolean {
    return isPsap(party) || this.options.stack.isTrusted(source);
  }

  inDialogRequest({ request, source, call, sender }: InDialogRequest): void {
    if (isPsap(call.kind[sender])) {
      if (!this.options.stack.isTrusted(source)) screen(request, 'fromPsap');
      return;
    }
    this.applyPrivacy(request, isInPrivate(call.kind));
    if (sender === 'caller') this.report(request, () => this.notifier.passOnLocation(call, request));
    if (isPsap(call.kind.callee)) this.leave(request, this.isBgcf(call.callee?.flow));
  }

  inDialogResponse(response: Response, kind: CallKind, sender: Side, source: Flow): void {
    if (isPsap(kind[sender])) this.applyPrivacy(screen(response, 'toPsap'), isInPrivate(kind));
    else if (isPsap(kind.callee) && !this.options.stack.isTrusted(source)) screen(response, 'fromPsap');
  }

  resume(context: ProxyContext, kind: CallKind): ResumedPlan {
    const { config, emit } = this.options;
    const plan = {
      ...this.unlessTest(kind.test),
      timers: psapTimers(config.failover),
    };
    if (kind === TO_EATF) return plan;
    context.onCancel = () => emit(result(context, 'cancelled', 487));
    return {
      ...plan,
      answered: ({ status }) => emit(result(context, 'answered', status)),
      exhausted: (failures) => this.noPsap(context, context.request, failures),
    };
  }

  cancelTargets(cancel: Request, source: Flow, blank: Request): CancelTarget[] | undefined {
    const { stack, ecscf, eatfs } = this.options;
    const call = stack.isTrusted(source) ? this.classifier.classifyWithTests(cancel.uriText) : undefined;
    if (!call) return undefined;
    blank.uriText = call.urn;
    const psaps = hopsTo([...this.known.defaults, ...this.known.named], [], ecscf.bgcf).flatMap((hop) => {
      const request = blank.clone();
      address(request, hop);
      // Nothing says whether its INVITE asked for privacy, and it is the branch that finds that INVITE.
      if (ecscf.privacy === 'withhold') anonymize(request);
      return cancelsFor(request, hop).map((one) => ({ hop: hop.proxy ?? hop.uri, request: one }));
    });
    const anchors = cancel.field('route')?.address?.sipUri?.user === undefined ? eatfs : [];
    return [...anchors.map((hop) => ({ hop, request: blank.clone().prepend('Route', looseRoute(hop)) })), ...psaps];
  }

  giveUp(context: ProxyContext, cause: GiveUpCause): void {
    context.reply(500);
    this.options.emit(result(context, cause === 'released' ? 'failed' : cause, 500));
  }

  private watchTargets(): KnownPsaps {
    const { stack, config, ecscf, health, lrfs, eatfs } = this.options;
    const known = new KnownPsaps(ecscf, config.lrf);
    stack.accounts = known.accounts;
    health.configure([...lrfs, ...eatfs, ...ecscf.bgcf], [...known.named, ...known.defaults].flatMap(monitoredTargets));
    return known;
  }

  private locate(context: ProxyContext, request: Request, timers: SearchTimers): void {
    const { config, ecscf, emit } = this.options;
    context.onCancel = () => emit(result(context, 'cancelled', 487));
    // The LRF must have it too, for a PSAP that asks by its ESQK (TS 23.167 7.4).
    if (ecscf.nonDialablePrefix) supplyCallbackNumber(request, ecscf.nonDialablePrefix, config.network);
    const call = context.openCall(kindToPsap(false, isTest(request)));
    if (call) this.report(request, () => this.notifier.routing(call, false));
    this.lrf.ask(context, request, timers, (answer) => this.route(context, request.clone(), timers, answer));
  }

  private route(
    context: ProxyContext,
    request: Request,
    timers: SearchTimers,
    { psaps: named, forDefault, order, refusesTest }: LrfAnswer,
    mayDivert = true,
  ): void {
    const { stack, health, config, ecscf, diversions, emit } = this.options;
    const { callId } = request;
    const { known } = this;
    const test = isTest(context.request);
    const found = named.map((target) => known.complete(target));
    for (const one of found.flatMap(monitoredTargets)) health.learn(one);
    for (const { uri, outboundProxy } of found) {
      if (uri.kind === 'tel' && !outboundProxy && ecscf.bgcf.length === 0) {
        emit({ type: 'target-failed', callId, kind: 'psap', target: uri.text, cause: 'no-bgcf', detail: undefined });
      }
    }
    const { call } = context;
    const defaults = forDefault ? known.defaults.map((one) => ({ ...one, embedded: forDefault })) : known.defaults;
    if (call && (forDefault || found.some(({ embedded }) => embedded)))
      this.report(request, () => this.notifier.routing(call, true));
    const withoutReference = (psap: string): boolean => config.lrf?.psaps[psap]?.locationReference === false;
    const settings = { configured: known.named, bgcfs: ecscf.bgcf, withoutReference };
    const candidates = { found, order, defaults, ...settings };
    // Before the caller's identity is made up or withheld.
    const diverted = mayDivert ? divertedHops(request, candidates, diversions) : undefined;
    const all = diverted ?? hopsTo(found, defaults, ecscf.bgcf);
    const planned = test ? forTestCall(all, takesTests) : all;
    if (refusesTest || (test && planned.length === 0)) {
      context.refuse(NO_TEST_CALLS);
      return emit(result(context, 'refused', NO_TEST_CALLS.status));
    }
    // An LRF of this process has reported its own first choice.
    let isReported = order?.[0]?.move !== undefined && !ecscf.lrf && order[0].psap === all[0]?.target.psap;
    const moved = (move: Move | undefined): void => {
      if (move && !isReported) emit({ type: 'diverted', callId, ...move, test });
      isReported ||= move !== undefined;
    };
    moved(diverted?.[0]?.move);
    if (ecscf.nenaDomain) addNenaIdentifiers(request, ecscf.nenaDomain, stack.ids);
    const isPrivate = this.applyPrivacy(request, false);
    const redirects = new Redirects({ planned: all, ...settings });
    const byHealth = health.order(planned, test ? undefined : request);
    const ordered = diverted ? divertedLast(byHealth) : byHealth;
    const legs = new TrunkLegs(stack, isPrivate);
    context.forward<Hop>({
      request,
      targets: ordered,
      timers,
      kind: kindToPsap(isPrivate, test),
      allows: (hop, flow) => !hop.unconfigured || mayRedirectTo(stack, request, hop, flow),
      redirected({ target, response }, failures) {
        const tried = failures.map((failure) => failure.target);
        const hops = redirects.follow(target, response, tried);
        return health.order(test ? hops.filter(takesTests) : hops);
      },
      rerouted(hop) {
        const hops = mayDivert && !test ? hopsAwayFrom(hop, request, candidates, diversions) : undefined;
        return hops && divertedLast(health.order(hops));
      },
      address: (copy, hop) => {
        moved(hop.move);
        emit(targetTried(context, 'psap', nameOf(hop.target), hop.target.psap, deferredFor(hop, planned, ordered)));
        address(copy, hop);
        // An ESQK or a reference would lead the PSAP to what is withheld.
        if (hop.target.embedded && !isPrivate) this.embed(copy, hop.target.embedded);
        this.report(request, () => {
          const location = isPrivate ? undefined : defaultLocationFor(request, hop.target, config, stack.clock);
          if (location) this.embed(copy, location);
        });
        const isNumber = hop.target.uri.kind === 'tel';
        this.leave(copy, isNumber && !hop.proxy, isNumber);
      },
      trunk: (copy, hop, flow) => legs.open(copy, hop, flow),
      amend(copy, refusal, { target }) {
        if (!reduceToSdp(copy, refusal)) return false;
        emit({ type: 'body-reduced', callId, target: nameOf(target) });
        return true;
      },
      answered: ({ status }, { target }) => emit(result(context, 'answered', status, target.psap, nameOf(target))),
      nextTarget(failure) {
        if (isAcknowledgedRefusal(request, failure.response)) return false;
        emit(targetFailed(context, 'psap', failure));
        return true;
      },
      exhausted: (failures) => this.noPsap(context, request, failures),
      ...this.unlessTest(test),
    });
  }

  /** A test says nothing of a PSAP's health, which may treat real calls otherwise, and is no emergency call to the phone. */
  private unlessTest(test = false): Pick<ResumedPlan, 'health' | 'response'> {
    const { stack, health } = this.options;
    return {
      health: test ? undefined : health,
      response: (response, _target, flow) => {
        if (!stack.isTrusted(flow)) screen(response, 'fromPsap');
        if (!test) this.markAsEmergency(response);
      },
    };
  }

  private noPsap(context: ProxyContext, request: Request, failures: readonly Failure[]): void {
    const last = failures.at(-1)?.response;
    // On 480 any P-CSCF tries its next E-CSCF (TS 24.229 5.2.10.2); a 503 could get us taken out of service.
    const isFinal = isAcknowledgedRefusal(request, last) || (isTest(request) && isTestRefusal(last));
    const actionable = isFinal ? last : actionableResponse(request, failures);
    context.respond(actionable ?? context.refusal(NO_PSAP));
    this.options.emit(result(context, actionable ? 'refused' : 'failed', actionable?.status ?? 480));
  }

  private embed(request: Request, headers: string): void {
    const { stack, config, emit } = this.options;
    const embedded = readEmbedded(headers, () => `${stack.ids.next()}@${config.network.domain ?? 'ecscf.invalid'}`);
    if (embedded.dropped.length > 0) emit({ type: 'headers-dropped', callId: request.callId, names: embedded.dropped });
    applyEmbedded(request, embedded);
  }

  /** A BGCF is within the network, and its gateway needs the charging vector. Any other next hop is outside. */
  private leave(request: Request, toBgcf: boolean, toPstn = toBgcf): void {
    if (toBgcf) request.remove('additional-identity');
    else screen(request, 'toPsap');
    if (toPstn) markPartsOptional(request);
  }

  private isBgcf(flow: Flow | undefined): boolean {
    const { ecscf, health } = this.options;
    const isThere = ({ address, port }: Flow): boolean => address === flow?.address && port === flow.port;
    return ecscf.bgcf.some((uri) => health.find(uri)?.flows.some(isThere));
  }

  /** On a message of the caller's, by operator policy (TS 24.229 5.11.1). True if identity and location were withheld. */
  private applyPrivacy(message: Message, inPrivateCall: boolean): boolean {
    const { privacy } = this.options.ecscf;
    const isPrivate = inPrivateCall || (privacy === 'withhold' && asksForPrivacy(message));
    if (isPrivate) withhold(message);
    else if (privacy === 'override') message.remove('privacy');
    return isPrivate;
  }

  /** Keeping the LRF informed, or adding a location, is never worth the request itself. */
  private report({ callId }: Request, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.options.stack.emit({ type: 'exception', error, callId });
    }
  }

  /** This is how a phone that did not know learns that it is in an emergency call (TS 23.167 7.1.2). */
  private markAsEmergency(response: Response): void {
    if (response.status >= 300) return;
    response.remove('privacy').setField(this.assertedNumber);
  }
}
