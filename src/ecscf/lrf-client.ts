import type { EmitRoleEvent } from '../emergency/events.js';
import { patienceWithLrfs, TIME_LEFT_PARAM, USUAL_LRF_MS } from '../emergency/failover.js';
import { fromContacts, type PsapTarget, redirectsIn } from '../emergency/psap.js';
import { targetFailed, targetTried } from '../emergency/reporting.js';
import type { Request, Response } from '../sip/message/message.js';
import { looseRoute, type SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { Budget, type Patience } from '../sip/proxy/patience.js';
import type { TargetHealth } from '../sip/health/target-health.js';

const MAX_CONTACTS = 16;

/** Our LRF puts a location reference for the default PSAP into its response. This is it in the form of a Contact's headers. */
function forDefaultIn(response: Response | undefined): string | undefined {
  const reference = response?.get('geolocation');
  return reference && `Geolocation=${encodeURIComponent(reference)}`;
}

/** The E-CSCF's end of the Ml interface: the request goes to the LRF, which redirects it (TS 24.229 5.12.2). */
export class LrfClient {
  constructor(
    private readonly uris: () => readonly SipUri[],
    private readonly lrfMs: () => number,
    private readonly health: TargetHealth,
    private readonly emit: EmitRoleEvent,
  ) {}

  /** Calls back with the PSAPs in order: none if no LRF knows one, or answers in time. */
  ask(
    context: ProxyContext,
    request: Request,
    overall: Patience,
    found: (psaps: PsapTarget[], forDefault?: string) => void,
  ): void {
    const lrfs = this.uris().map((uri) => ({ uri }));
    if (lrfs.length === 0) return found([]);
    const patience = patienceWithLrfs(this.lrfMs(), overall, context.elapsedMs);
    const budget = new Budget(patience, context.receivedAt);
    let untried = lrfs.length;
    let psaps: PsapTarget[] = [];
    let forDefault: string | undefined;
    context.forward({
      request: request.clone(),
      targets: this.health.order(lrfs, request),
      patience,
      health: this.health,
      isQuery: true,
      address: (copy, { uri }) => {
        this.emit(targetTried(context, 'lrf', uri));
        // An LRF that asks other servers must know when it has less than the usual time.
        const waitMs = budget.silence(context.stack.clock.now(), Math.max(--untried, 0));
        copy.prepend('Route', looseRoute(uri, waitMs < USUAL_LRF_MS ? `;${TIME_LEFT_PARAM}=${waitMs}` : ''));
      },
      nextTarget: (failure) => {
        psaps = fromContacts(redirectsIn(failure.response)).slice(0, MAX_CONTACTS);
        // A 404 is an answer too: no PSAP of its own serves that place.
        const answered = psaps.length > 0 || failure.response?.status === 404;
        if (answered) forDefault = forDefaultIn(failure.response);
        else this.emit(targetFailed(context, 'lrf', failure));
        return !answered;
      },
      exhausted: () => found(psaps, forDefault),
    });
  }
}
