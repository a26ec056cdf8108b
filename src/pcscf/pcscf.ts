import type { PcscfConfig } from '../config/roles/pcscf.js';
import type { Config } from '../config/schema.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { actionableResponse, patienceWithEcscfs, TIME_LEFT_PARAM } from '../emergency/failover.js';
import { type Classification, Classifier, classifyWithoutLists } from '../emergency/identifiers.js';
import { plmnOfDomain } from '../emergency/plmn.js';
import { result, targetFailed } from '../emergency/reporting.js';
import { readAccess } from '../location/access-network.js';
import { formatHostPort } from '../sip/address.js';
import type { Request } from '../sip/message/message.js';
import { looseRoute, type SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { Patience } from '../sip/proxy/patience.js';
import type { Failure, InDialogPlan, InDialogRequest, Party, ProxyRole } from '../sip/proxy/role.js';
import type { Stack } from '../sip/stack.js';
import type { TargetHealth } from '../sip/target-health.js';
import { completeRedirect } from './alternative-service.js';
import { decide, type Policy } from './decide.js';
import { SEC_AGREE, screenFromPhone, screenToPhone } from './trust-boundary.js';

const PHONE: Party = { label: 'ue', isPhone: true };
const CORE: Party = { label: 'core', isPhone: false };

/** Time lost before this is not worth telling the E-CSCF. */
const NEGLIGIBLE_MS = 50;

export interface PcscfOptions {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly config: Config;
  readonly pcscf: PcscfConfig;
  readonly ecscfs: readonly SipUri[];
  readonly emit: EmitRoleEvent;
}

/** Unproved, but it only picks the list of numbers to look in first. */
function claimedHome(request: Request): string | undefined {
  const claims = [request.get('p-preferred-identity'), request.get('from'), request.uriText];
  return plmnOfDomain(claims.join(' '));
}

/** TS 24.229 5.2.10.2. A 408 or a 5xx, like silence, speaks of this E-CSCF rather than of the call. */
function anotherEcscfMayHelp({ response }: Failure): boolean {
  const status = response?.status ?? 408;
  return status < 400 || status === 408 || status === 480 || (status >= 500 && status < 600);
}

/** The P-CSCF (TS 24.229 5.2.10): gathers the facts, and carries out what `decide` makes of them. */
export class Pcscf implements ProxyRole {
  readonly extensions = [SEC_AGREE];
  private readonly policy: Policy;
  private readonly patience: Patience;
  private readonly ecscfs: readonly { uri: SipUri }[];

  constructor(private readonly options: PcscfOptions) {
    const { config, pcscf, ecscfs, health } = options;
    const { unregistered, policy: service } = pcscf;
    this.policy = { classifier: new Classifier(config.identifiers), unregistered, service };
    this.patience = patienceWithEcscfs(config.failover);
    this.ecscfs = ecscfs.map((uri) => ({ uri }));
    for (const uri of ecscfs) health.watch(uri);
  }

  initialRequest(context: ProxyContext): void {
    const request = screenFromPhone(context.request.clone());
    const facts = {
      requestUri: request.method === 'REGISTER' ? '' : request.uriText,
      homePlmn: claimedHome(request),
      access: readAccess(request),
      fault: context.fault,
    };
    const decision = decide(facts, this.policy);
    const { outcome, reason, call } = decision;
    const { callId, method } = request;
    this.options.emit({
      type: 'decision',
      callId,
      method,
      outcome,
      reason,
      service: call?.identifier.service,
      list: call?.list,
    });
    switch (decision.outcome) {
      case 'route':
        return this.route(context, request, decision.call);
      case 'redirect':
        return this.redirect(context, decision.call);
      case 'reject':
        return context.refuse(decision.fault);
      case 'ignore':
        return context.ignore();
    }
  }

  inDialogRequest({ request, source, label }: InDialogRequest): InDialogPlan | undefined {
    if (label === PHONE.label) {
      screenFromPhone(request);
      return { response: screenToPhone, parties: { caller: PHONE, callee: CORE } };
    }
    if (!this.options.stack.isTrusted(source)) return undefined;
    screenToPhone(request);
    return { response: screenFromPhone, parties: { caller: CORE, callee: PHONE } };
  }

  internalError(context: ProxyContext): void {
    const { uriText } = context.request;
    let call: Classification | undefined;
    try {
      call = this.policy.classifier.classify(uriText);
    } catch {
      call = classifyWithoutLists(uriText);
    }
    if (!call) return;
    this.redirect(context, call);
    this.options.emit(result(context, 'internal-error', 380));
  }

  private route(context: ProxyContext, request: Request, call: Classification): void {
    const { stack, health, config, emit } = this.options;
    const generatedAt = formatHostPort(context.source.listener.advertisedHost);
    const ioi = config.network.domain ? `;orig-ioi=${config.network.domain}` : '';
    request.uriText = call.urn;
    // An extension that some proxy lacks must not stop the call.
    request.remove('route').remove('proxy-require');
    request.append('P-Charging-Vector', `icid-value=${stack.ids.next()};icid-generated-at=${generatedAt}${ioi}`);

    context.onCancel = () => emit(result(context, 'cancelled', 487));
    context.forward({
      request,
      targets: health.order(this.ecscfs),
      patience: this.patience,
      health,
      parties: { caller: PHONE, callee: CORE },
      address(copy, { uri }) {
        const late = context.elapsedMs > NEGLIGIBLE_MS;
        copy.prepend('Route', looseRoute(uri, late ? `;${TIME_LEFT_PARAM}=${Math.max(context.timeLeftMs, 0)}` : ''));
      },
      response: screenToPhone,
      answered: ({ status }) => emit(result(context, 'answered', status)),
      nextTarget(failure) {
        emit(targetFailed(context, 'ecscf', failure));
        return anotherEcscfMayHelp(failure);
      },
      exhausted: (failures) => {
        const actionable = actionableResponse(failures);
        if (actionable) context.respond(actionable);
        else this.redirect(context, call);
        emit(result(context, actionable ? 'refused' : 'failed', actionable?.status ?? 380));
      },
    });
  }

  private redirect(context: ProxyContext, call: Classification): void {
    const { request, source, stack } = context;
    const pathUri = `${source.listener.uri()};lr`;
    context.respond(completeRedirect(stack.response(request, 380), request, call, this.options.pcscf, pathUri));
  }
}
