import type { EcscfConfig } from '../config/roles/ecscf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { actionableResponse, patienceWithPsaps, timeLeft } from '../emergency/failover.js';
import { Classifier } from '../emergency/identifiers.js';
import { DEFAULT_PSAP, type PsapTarget, targetsOf } from '../emergency/psap.js';
import { result, targetFailed, targetTried } from '../emergency/reporting.js';
import { isAcknowledgedRefusal } from '../location/ecall.js';
import { Field } from '../sip/message/field.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { Patience } from '../sip/proxy/patience.js';
import type { GiveUpCause, InDialogPlan, InDialogRequest, Party, ProxyRole } from '../sip/proxy/role.js';
import type { Stack } from '../sip/stack.js';
import type { TargetHealth } from '../sip/target-health.js';
import { describeFlow } from '../sip/transport/flow.js';
import type { Store } from '../store/store.js';
import { addNenaIdentifiers, supplyCallbackNumber } from './call-identifiers.js';
import { DialogNotifier } from './dialog-notifier.js';
import { EatfClient } from './eatf-client.js';
import { applyEmbedded, readEmbedded } from './embedded.js';
import { address, hopsTo, nameOf } from './hops.js';
import { LrfClient } from './lrf-client.js';
import { asksForPrivacy, withhold } from './privacy.js';

const CORE: Party = { label: 'core', isPhone: false };
const PSAP: Party = { label: 'psap', isPhone: false };
/** The ends of a call in which the caller's identity and location are withheld. The tokens remember that for us. */
const PRIVATE_CORE: Party = { label: 'privatecore', isPhone: false };
const PRIVATE_PSAP: Party = { label: 'privatepsap', isPhone: false };

/** Charging is the operator's own business, and a PSAP is outside the network. */
const CHARGING: ReadonlySet<string> = new Set(['p-charging-vector', 'p-charging-function-addresses']);
const withoutCharging = (message: Message): void => void message.removeAll(CHARGING);

const assertedNumber = ({ emergencyNumber }: EcscfConfig): Field =>
  Field.of('P-Asserted-Identity', `<tel:${emergencyNumber}>`);

export interface EcscfOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly store: Store;
  readonly config: Config;
  readonly ecscf: EcscfConfig;
  readonly lrfs: readonly SipUri[];
  readonly eatfs: readonly SipUri[];
  readonly emit: EmitRoleEvent;
}

/** The E-CSCF (TS 24.229 5.11): has the EATF anchor the call, asks the LRF for PSAPs and tries them in turn, the default PSAP last. */
export class Ecscf implements ProxyRole {
  readonly extensions = [];
  private classifier: Classifier;
  private defaults: readonly PsapTarget[] = [];
  private assertedNumber: Field;
  private readonly lrf: LrfClient;
  private readonly eatf: EatfClient;
  private readonly notifier: DialogNotifier;

  constructor(private readonly options: EcscfOptions) {
    const { config, health, emit } = options;
    this.classifier = new Classifier(config.identifiers);
    this.assertedNumber = assertedNumber(options.ecscf);
    this.lrf = new LrfClient(() => options.lrfs, health, emit);
    this.eatf = new EatfClient(() => options.eatfs, health, emit);
    this.notifier = new DialogNotifier(options.stack, options.store);
    this.watchTargets();
  }

  reconfigure(changes: Pick<EcscfOptions, 'config' | 'ecscf' | 'lrfs' | 'eatfs'>): void {
    Object.assign(this.options, changes);
    this.classifier = new Classifier(changes.config.identifiers);
    this.assertedNumber = assertedNumber(changes.ecscf);
    this.watchTargets();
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
    const patience = patienceWithPsaps(config.failover, this.eatf.timeLeft(context) ?? timeLeft(received));
    const pass = this.eatf.recognize(context);
    if (pass === 'stale') return context.reply(410, 'Gone On Without The EATF');
    context.fallback = () => this.route(context, request.clone(), patience, []);
    context.keepTrying();
    if (pass === 'returned' || !this.eatf.wants(request)) return this.locate(context, request, patience);
    const hooks = {
      parties: { caller: CORE, callee: CORE },
      response: (response: Response) => this.markAsEmergency(response),
    };
    this.eatf.anchor(context, request.clone(), patience, hooks, (left) => this.locate(context, request, left));
  }

  inDialogRequest({ request, source, label }: InDialogRequest): InDialogPlan | undefined {
    const trusted = this.options.stack.isTrusted(source);
    if (label === CORE.label || label === PRIVATE_CORE.label) {
      if (!trusted) return undefined;
      withoutCharging(request);
      this.applyPrivacy(request, label === PRIVATE_CORE.label);
      this.report(request, () => this.notifier.inDialog(request, 'caller'));
      return { parties: { caller: CORE, callee: PSAP } };
    }
    // The token is proof enough for a PSAP to end its call, but not to assert an identity.
    if (!trusted) request.remove('p-asserted-identity');
    this.report(request, () => this.notifier.inDialog(request, 'callee'));
    const response = (message: Response): void => {
      withoutCharging(message);
      this.applyPrivacy(message, label === PRIVATE_PSAP.label);
    };
    return { response, parties: { caller: PSAP, callee: CORE } };
  }

  internalError(context: ProxyContext, cause: GiveUpCause): void {
    context.reply(500);
    this.options.emit(result(context, cause, 500));
    this.concluded(context);
  }

  private watchTargets(): void {
    const { config, ecscf, health, lrfs, eatfs } = this.options;
    this.defaults = targetsOf(DEFAULT_PSAP, ecscf.defaultPsap);
    const known = Object.entries(config.lrf?.psaps ?? {}).flatMap(([name, psap]) => targetsOf(name, psap));
    const psaps = [...known, ...this.defaults].flatMap(({ uri, probe, psap }) =>
      probe && uri.kind === 'sip' ? { uri, owner: psap } : [],
    );
    health.configure([...lrfs, ...eatfs, ...ecscf.bgcf], psaps);
  }

  private locate(context: ProxyContext, request: Request, patience: Patience): void {
    context.onCancel = () => {
      this.options.emit(result(context, 'cancelled', 487));
      this.concluded(context);
    };
    this.report(request, () => this.notifier.routing(request, false));
    this.lrf.ask(context, request, patience, (found) => this.route(context, request.clone(), patience, found));
  }

  private route(context: ProxyContext, request: Request, patience: Patience, found: readonly PsapTarget[]): void {
    const { stack, health, config, ecscf, emit } = this.options;
    const { callId } = request;
    for (const { uri, probe, psap } of found) {
      if (uri.kind === 'sip' && probe) health.watch(uri, 'learnt', psap);
      if (uri.kind === 'tel' && ecscf.bgcf.length === 0) {
        emit({ type: 'target-failed', callId, kind: 'psap', target: uri.text, cause: 'no-bgcf', detail: undefined });
      }
    }
    if (found.some(({ embedded }) => embedded)) this.report(request, () => this.notifier.routing(request, true));
    withoutCharging(request);
    if (ecscf.nenaDomain) addNenaIdentifiers(request, ecscf.nenaDomain, stack.ids);
    if (ecscf.nonDialablePrefix) supplyCallbackNumber(request, ecscf.nonDialablePrefix, config.network.domain);
    const isPrivate = this.applyPrivacy(request, false);
    context.forward({
      request,
      targets: health.order(hopsTo(found, this.defaults, ecscf.bgcf)),
      patience,
      health,
      parties: isPrivate ? { caller: PRIVATE_CORE, callee: PRIVATE_PSAP } : { caller: CORE, callee: PSAP },
      address: (copy, hop) => {
        emit(targetTried(context, 'psap', nameOf(hop.target), hop.target.psap));
        address(copy, hop);
        // A key or a reference would lead the PSAP to what is withheld.
        if (hop.target.embedded && !isPrivate) this.embed(copy, hop.target.embedded);
      },
      response: (response) => this.markAsEmergency(response),
      answered: (response, { target }) => {
        emit(result(context, 'answered', response.status, target.psap, nameOf(target)));
        this.concluded(context, response);
      },
      nextTarget(failure) {
        if (isAcknowledgedRefusal(request, failure.response)) return false;
        emit(targetFailed(context, 'psap', failure));
        return true;
      },
      exhausted: (failures) => {
        const last = failures.at(-1)?.response;
        // On 480 any P-CSCF tries its next E-CSCF (TS 24.229 5.2.10.2); a 503 could get us taken out of service.
        const actionable = isAcknowledgedRefusal(request, last) ? last : actionableResponse(failures);
        context.respond(actionable ?? stack.response(context.request, 480, 'No PSAP Available'));
        emit(result(context, actionable ? 'refused' : 'failed', actionable?.status ?? 480));
        this.concluded(context);
      },
    });
  }

  private embed(request: Request, headers: string): void {
    const { stack, config, emit } = this.options;
    const embedded = readEmbedded(headers, () => `${stack.ids.next()}@${config.network.domain ?? 'ecscf.invalid'}`);
    if (embedded.dropped.length > 0) emit({ type: 'headers-dropped', callId: request.callId, names: embedded.dropped });
    applyEmbedded(request, embedded);
  }

  /** On a message of the caller's, by operator policy (TS 24.229 5.11.1). True if identity and location were withheld. */
  private applyPrivacy(message: Message, inPrivateCall: boolean): boolean {
    const { privacy } = this.options.ecscf;
    const isPrivate = inPrivateCall || (privacy === 'withhold' && asksForPrivacy(message));
    if (isPrivate) withhold(message);
    else if (privacy === 'override') message.remove('privacy');
    return isPrivate;
  }

  private concluded({ request }: ProxyContext, answer?: Response): void {
    this.report(request, () => this.notifier.concluded(request, answer));
  }

  /** Keeping the LRF informed is never worth the request itself. */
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
