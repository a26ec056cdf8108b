import { actionableResponse, isCompletedElsewhere, ecscfTimers, TIME_LEFT_PARAM } from '../emergency/failover.js';
import type { Classification } from '../emergency/identifiers.js';
import { NO_PSAP } from '../emergency/psap.js';
import { result, targetFailed, targetTried } from '../emergency/reporting.js';
import { isTestRefusal } from '../emergency/test-call.js';
import { isAcknowledgedRefusal } from '../location/ecall.js';
import type { Request, Response } from '../sip/message/message.js';
import { looseRoute } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { ResumedPlan } from '../sip/proxy/forwarding-plan.js';
import type { CancelTarget } from '../sip/proxy/role.js';
import { completeRedirect } from './alternative-service.js';
import { EMERGENCY, TEST } from './calls/call-kinds.js';
import { addChargingVector, anotherNodeMayHelp, lastInPath, type PcscfOptions, type Received } from './common.js';
import type { Emergency, Route } from './decide.js';
import { assertIdentities, supplyInstance } from './identity.js';
import type { NetworkInfo } from './network-info.js';
import { screenToPhone } from './trust-boundary.js';

/** Time lost before this is not worth telling the E-CSCF. */
const NEGLIGIBLE_MS = 50;

/** Carries out a decision on an emergency request: to an E-CSCF, or back with a 380. */
export class EmergencyCalls {
  constructor(
    private readonly options: PcscfOptions,
    private readonly network: NetworkInfo | undefined,
  ) {}

  route(context: ProxyContext, request: Request, decision: Route): void {
    const { health, config, ecscfs, emit } = this.options;
    const { call, registration, identities } = decision;
    request.uriText = call.urn;
    // An extension that some proxy lacks must not stop the call.
    request.remove('route').remove('proxy-require').remove('additional-identity');
    if (registration) {
      assertIdentities(request, identities);
      supplyInstance(request, registration.instance);
    }
    if (!call.test) this.prioritize(request);
    addChargingVector(request, context, config.network.domain);
    this.network?.ask(context, request, decision);

    context.forward({
      request,
      targets: health.order(
        ecscfs.map((uri) => ({ uri })),
        call.test ? undefined : request,
      ),
      kind: call.test ? TEST : EMERGENCY,
      address(copy, { uri }) {
        emit(targetTried(context, 'ecscf', uri));
        const late = context.elapsedMs > NEGLIGIBLE_MS;
        copy.prepend('Route', looseRoute(uri, late ? `;${TIME_LEFT_PARAM}=${Math.max(context.timeLeftMs, 0)}` : ''));
      },
      nextTarget(failure) {
        if (isCompletedElsewhere(failure) || isAcknowledgedRefusal(request, failure.response)) return false;
        emit(targetFailed(context, 'ecscf', failure));
        return anotherNodeMayHelp(failure);
      },
      ...this.outcomes(context, request, decision),
    });
  }

  cancelTargets(blank: Request, { urn }: Classification): CancelTarget[] {
    blank.uriText = urn;
    return this.options.ecscfs.map((hop) => ({ hop, request: blank.clone().prepend('Route', looseRoute(hop)) }));
  }

  /** What the phone is told, however the request ends. */
  outcomes(context: ProxyContext, request: Request, emergency: Emergency): ResumedPlan {
    const { config, health, emit } = this.options;
    const { test } = emergency.call;
    context.onCancel = () => emit(result(context, 'cancelled', 487));
    return {
      timers: ecscfTimers(config.failover),
      health: test ? undefined : health,
      response: (response) => {
        screenToPhone(response);
        if (context.call) this.network?.sendLateCell(context.call);
      },
      answered: ({ status }) => emit(result(context, 'answered', status)),
      exhausted: (failures) => {
        const transferred = failures.find(isCompletedElsewhere)?.response;
        if (transferred) {
          context.respond(transferred);
          return emit(result(context, 'transferred', transferred.status));
        }
        const last = failures.at(-1)?.response;
        // With the relay, the offer would have had G.711. The phone cannot make up for that.
        const lacksRelay = this.options.pcscf.rtpengine !== undefined && context.call?.isRelayed === false;
        const correctable = lacksRelay ? failures.filter(({ response }) => response?.status !== 488) : failures;
        const isFinal = isAcknowledgedRefusal(request, last) || (test && isTestRefusal(last));
        const actionable = isFinal ? last : actionableResponse(request, correctable);
        if (actionable) context.respond(actionable);
        else this.redirect(context, emergency);
        emit(result(context, actionable ? 'refused' : 'failed', actionable?.status ?? (test ? 480 : 380)));
      },
    };
  }

  redirect(context: ProxyContext, emergency: Emergency): void {
    context.respond(this.redirection(context, emergency));
  }

  redirection(received: Received, { call, registration }: Emergency): Response {
    const { request, stack } = received;
    if (call.test) return stack.refusal(request, NO_PSAP);
    const path = lastInPath(received, registration);
    return completeRedirect(stack.response(request, 380), request, call, this.options.pcscf, path);
  }

  /** RFC 7135, on every request that the caller sends. */
  prioritize(request: Request): void {
    const { resourcePriority } = this.options.pcscf;
    if (resourcePriority) request.append('Resource-Priority', resourcePriority);
  }
}
