import type { EcscfConfig } from '../config/roles/ecscf.js';
import type { Config } from '../config/schema.js';
import { admit } from '../emergency/admission.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { actionableResponse, patienceWithPsaps, TIME_LEFT_PARAM } from '../emergency/failover.js';
import { Classifier } from '../emergency/identifiers.js';
import { DEFAULT_PSAP, type PsapTarget, targetsOf } from '../emergency/psap.js';
import { result, targetFailed } from '../emergency/reporting.js';
import type { Message, Request, Response } from '../sip/message/message.js';
import { looseRoute, type SipUri, withoutHeaders } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { Patience } from '../sip/proxy/patience.js';
import type { GiveUpCause, InDialogPlan, InDialogRequest, Party, ProxyRole } from '../sip/proxy/role.js';
import type { Stack } from '../sip/stack.js';
import type { TargetHealth } from '../sip/target-health.js';
import { describeFlow } from '../sip/transport/flow.js';
import { EatfClient } from './eatf-client.js';
import { LrfClient } from './lrf-client.js';

const CORE: Party = { label: 'core', isPhone: false };
const PSAP: Party = { label: 'psap', isPhone: false };

/** Charging is the operator's own business, and a PSAP is outside the network. */
const CHARGING: ReadonlySet<string> = new Set(['p-charging-vector', 'p-charging-function-addresses']);
const withoutCharging = (message: Message): void => void message.removeAll(CHARGING);

export interface EcscfOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly config: Config;
  readonly ecscf: EcscfConfig;
  readonly lrfs: readonly SipUri[];
  readonly eatfs: readonly SipUri[];
  readonly emit: EmitRoleEvent;
}

function timeLeft(request: Request): number | undefined {
  const value = request.field('route')?.address?.sipUri?.params.get(TIME_LEFT_PARAM) ?? '';
  return /^\d+$/.test(value) ? Number(value) : undefined;
}

/** The E-CSCF (TS 24.229 5.11): has the EATF anchor the call, asks the LRF for PSAPs and tries them in turn, the default PSAP last. */
export class Ecscf implements ProxyRole {
  readonly extensions = [];
  private readonly classifier: Classifier;
  private readonly lrf: LrfClient;
  private readonly eatf: EatfClient;
  private readonly defaults: readonly PsapTarget[];

  constructor(private readonly options: EcscfOptions) {
    const { config, ecscf, health, lrfs, eatfs, emit } = options;
    this.classifier = new Classifier(config.identifiers);
    this.lrf = new LrfClient(lrfs, health, emit);
    this.eatf = new EatfClient(eatfs, health, emit);
    this.defaults = targetsOf(DEFAULT_PSAP, ecscf.defaultPsap).map((target) => ({ ...target, lastResort: true }));
    const known = Object.entries(config.lrf?.psaps ?? {}).flatMap(([name, psap]) => targetsOf(name, psap));
    for (const { uri, probe } of [...known, ...this.defaults]) if (probe) health.watch(uri);
  }

  initialRequest(context: ProxyContext): void {
    const { stack, config, emit } = this.options;
    const { request: received, source, fault } = context;
    const admission = admit({ requestUri: received.uriText, trusted: stack.isTrusted(source), fault }, this.classifier);
    if (!admission.call) {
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
    const patience = patienceWithPsaps(config.failover, timeLeft(received));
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
    if (label === CORE.label) {
      withoutCharging(request);
      return trusted ? { parties: { caller: CORE, callee: PSAP } } : undefined;
    }
    // The token is proof enough for a PSAP to end its call, but not to assert an identity.
    if (!trusted) request.remove('p-asserted-identity');
    return { response: withoutCharging, parties: { caller: PSAP, callee: CORE } };
  }

  internalError(context: ProxyContext, cause: GiveUpCause): void {
    context.reply(500);
    this.options.emit(result(context, cause, 500));
  }

  private locate(context: ProxyContext, request: Request, patience: Patience): void {
    context.onCancel = () => this.options.emit(result(context, 'cancelled', 487));
    this.lrf.ask(context, request, patience, (found) => this.route(context, request.clone(), patience, found));
  }

  private route(context: ProxyContext, request: Request, patience: Patience, found: readonly PsapTarget[]): void {
    const { health, emit } = this.options;
    for (const { uri, probe } of found) if (probe) health.watch(uri, 'learnt');
    const isIn = (list: readonly PsapTarget[], { uri }: PsapTarget): boolean =>
      list.some((other) => withoutHeaders(other.uri) === withoutHeaders(uri));
    const targets = [
      ...found.map((target) => (isIn(this.defaults, target) ? { ...target, lastResort: true } : target)),
      ...this.defaults.filter((target) => !isIn(found, target)),
    ];
    withoutCharging(request);
    context.forward({
      request,
      targets: health.order(targets),
      patience,
      health,
      parties: { caller: CORE, callee: PSAP },
      address(copy, { uri, addressing }) {
        if (addressing === 'route') copy.prepend('Route', looseRoute(uri));
        else copy.uriText = withoutHeaders(uri);
      },
      response: (response) => this.markAsEmergency(response),
      answered({ status }, { psap, uri }) {
        emit({ ...result(context, 'answered', status), psap, target: withoutHeaders(uri) });
      },
      nextTarget(failure) {
        emit(targetFailed(context, 'psap', failure));
        return true;
      },
      exhausted(failures) {
        // On 480 any P-CSCF tries its next E-CSCF (TS 24.229 5.2.10.2); a 503 could get us taken out of service.
        const actionable = actionableResponse(failures);
        context.respond(actionable ?? context.stack.response(context.request, 480, 'No PSAP Available'));
        emit(result(context, actionable ? 'refused' : 'failed', actionable?.status ?? 480));
      },
    });
  }

  /** This is how a phone that did not know learns that it is in an emergency call (TS 23.167 7.1.2). */
  private markAsEmergency(response: Response): void {
    if (response.status >= 300) return;
    response.remove('privacy').set('P-Asserted-Identity', `<tel:${this.options.ecscf.emergencyNumber}>`);
  }
}
