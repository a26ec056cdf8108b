import { targetFailed } from '../emergency/reporting.js';
import { nextHop } from '../sip/dialog.js';
import type { Request } from '../sip/message/message.js';
import { looseRoute, parseSipUri, type SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { RFC_TIMERS } from '../sip/proxy/search-timers.js';
import type { Failure } from '../sip/proxy/forwarding-plan.js';
import { withRestoration } from '../xml380/response.js';
import { ORIGINATING } from './calls/call-kinds.js';
import { addChargingVector, lastInPath, type PcscfOptions } from './common.js';
import type { Ordinary } from './decide.js';
import { assertIdentities } from './identity.js';
import type { Registration } from './registration/registration.js';
import { coreFailure, findRestorationCause } from './restoration.js';
import { ScscfWatch, type Watched } from './scscf-watch.js';
import { screenToPhone } from './trust-boundary.js';

const REASONS = { unreachable: 'S-CSCF not reachable', 'registration-lost': 'Registration lost' };

/** A registered phone's requests that are no emergency (TS 24.229 5.2.6.3). */
export class Originating {
  private readonly scscfs: ScscfWatch;

  constructor(private readonly options: PcscfOptions) {
    this.scscfs = new ScscfWatch(options.stack, options.health.probes);
  }

  /**
   * Route is replaced by the Service-Route. Where the registrar gave none, or a partner's begins outside that partner's
   * addresses, the request goes to the node that accepted the registration.
   */
  forward(context: ProxyContext, request: Request, { registration, identities }: Ordinary): void {
    const { stack, config } = this.options;
    const { serviceRoute, partner } = registration;
    // It could ring for longer than this node has left.
    if (stack.draining && request.method === 'INVITE') return context.reply(503);
    request.remove('route');
    for (const uri of serviceRoute) request.append('Route', `<${uri}>`);
    assertIdentities(request, identities);
    addChargingVector(request, context, config.network.domain);
    const scscf = serviceRoute.length > 0 ? nextHop(request) : undefined;
    const entryPoint = serviceRoute.length === 0 || partner ? parseSipUri(registration.core) : undefined;
    let watched: Watched | undefined;
    let reachedScscf = false;
    context.forward({
      request,
      targets: [scscf, entryPoint].flatMap((uri: SipUri | undefined) => (uri ? { uri } : [])),
      timers: RFC_TIMERS,
      kind: ORIGINATING,
      allows: ({ uri }, flow) =>
        uri === entryPoint ? !reachedScscf : partner === undefined || stack.networksAt(flow).includes(partner),
      address: (copy, { uri }, flow) => {
        if (uri !== entryPoint) reachedScscf = true;
        else if (serviceRoute.length > 0) copy.prepend('Route', looseRoute(uri));
        watched = this.scscfs.watch(context, flow);
      },
      heard: () => watched?.heard(),
      response: screenToPhone,
      answered: () => watched?.end(),
      nextTarget({ cause, response }) {
        watched?.end();
        return response ? response.status === 503 : cause !== 'timer-c';
      },
      exhausted: (failures) => this.failed(context, registration, failures),
    });
  }

  /** The registration stays, whatever the core has lost, so an emergency call still has the caller's identity. */
  private failed(
    context: ProxyContext,
    registration: Registration,
    failures: readonly Failure<{ uri: SipUri }>[],
  ): void {
    const { stack, emit } = this.options;
    const last = failures.findLast(({ cause }) => cause !== 'not-allowed');
    const cause = findRestorationCause(context.request, last);
    if (cause) {
      if (last) emit(targetFailed(context, 'core', last));
      const timeout = stack.response(context.request, 504);
      context.respond(withRestoration(timeout, REASONS[cause], lastInPath(context, registration)));
    } else if (last?.response?.status === 503 && last.response.has('retry-after'))
      context.respond(coreFailure(context, [last]));
    else context.relayFailure(last);
  }
}
