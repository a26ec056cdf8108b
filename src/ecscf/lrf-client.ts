import type { Choice } from '../emergency/diversion.js';
import type { EmitRoleEvent } from '../emergency/events.js';
import { lrfTimers, TIME_LEFT_PARAM, USUAL_LRF_MS } from '../emergency/failover.js';
import { FALLBACK_CONTACT, readOrder } from '../emergency/psap-order.js';
import { fromContacts, NO_TEST_CALLS, type PsapTarget, redirectsIn } from '../emergency/psap.js';
import { isTest, targetFailed, targetTried } from '../emergency/reporting.js';
import type { Request, Response } from '../sip/message/message.js';
import { looseRoute, type SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { TimeBudget, type SearchTimers } from '../sip/proxy/search-timers.js';
import type { TargetHealth } from '../sip/health/target-health.js';

const MAX_CONTACTS = 16;

export interface LrfAnswer {
  /** In order: none if no LRF knows one, or answers in time. */
  readonly psaps: readonly PsapTarget[];
  readonly forDefault?: string | undefined;
  /** Where a diversion has changed it. */
  readonly order?: readonly Choice[] | undefined;
  readonly refusesTest?: boolean;
}

export const NO_ANSWER: LrfAnswer = { psaps: [] };

/** Our LRF puts a location reference for the default PSAP into its response. This is it in the form of a Contact's headers. */
function forDefaultIn(response: Response | undefined): string | undefined {
  const reference = response?.get('geolocation');
  return reference && `Geolocation=${encodeURIComponent(reference)}`;
}

/** Undefined if the LRF has failed. A 404 is an answer too: no PSAP of its own serves that place. */
function answerIn(response: Response | undefined, request: Request): LrfAnswer | undefined {
  if (response?.status === NO_TEST_CALLS.status && isTest(request)) return { psaps: [], refusesTest: true };
  const psaps = fromContacts(redirectsIn(response)).slice(0, MAX_CONTACTS);
  if (!response || (psaps.length === 0 && response.status !== 404)) return undefined;
  const order = readOrder(response);
  if (order) psaps.push(...fromContacts(response.addresses(FALLBACK_CONTACT.toLowerCase())).slice(0, MAX_CONTACTS));
  return { psaps, order, forDefault: forDefaultIn(response) };
}

/** The E-CSCF's end of the Ml interface: the request goes to the LRF, which redirects it (TS 24.229 5.12.2). */
export class LrfClient {
  constructor(
    private readonly uris: () => readonly SipUri[],
    private readonly lrfMs: () => number,
    private readonly health: TargetHealth,
    private readonly emit: EmitRoleEvent,
  ) {}

  ask(context: ProxyContext, request: Request, overall: SearchTimers, found: (answer: LrfAnswer) => void): void {
    const lrfs = this.uris().map((uri) => ({ uri }));
    if (lrfs.length === 0) return found(NO_ANSWER);
    const timers = lrfTimers(this.lrfMs(), overall, context.elapsedMs);
    const budget = new TimeBudget(timers, context.receivedAt);
    let untried = lrfs.length;
    let answer: LrfAnswer | undefined;
    context.forward({
      request: request.clone(),
      targets: this.health.order(lrfs, request),
      timers,
      health: isTest(request) ? undefined : this.health,
      isQuery: true,
      address: (copy, { uri }) => {
        this.emit(targetTried(context, 'lrf', uri));
        // An LRF that asks other servers must know when it has less than the usual time.
        const waitMs = budget.responseTimeout(context.stack.clock.now(), Math.max(--untried, 0));
        copy.prepend('Route', looseRoute(uri, waitMs < USUAL_LRF_MS ? `;${TIME_LEFT_PARAM}=${waitMs}` : ''));
      },
      nextTarget: (failure) => {
        answer = answerIn(failure.response, request);
        if (!answer) this.emit(targetFailed(context, 'lrf', failure));
        return !answer;
      },
      exhausted: () => found(answer ?? NO_ANSWER),
    });
  }
}
