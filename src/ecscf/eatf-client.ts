import type { EmitRoleEvent } from '../emergency/events.js';
import { COMPLETED_ELSEWHERE, HOP_MARGIN_MS } from '../emergency/failover.js';
import { instanceKeys } from '../emergency/instance.js';
import { targetFailed, targetTried } from '../emergency/reporting.js';
import { inviteKeyOf } from '../sip/call/calls.js';
import type { Request } from '../sip/message/message.js';
import { looseRoute, type SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { SearchTimers } from '../sip/proxy/search-timers.js';
import type { ForwardingPlan } from '../sip/proxy/forwarding-plan.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import { AnchoringAttempt } from './anchoring-attempt.js';

/** For an EATF to hand a call back, or to pass a response on. A call in time is worth more than an anchored one. */
const EATF_WAIT_MS = 700;
const ALL_EATFS_MS = 1400;
const RETURN_PREFIX = 'anchored-';

const topRouteUser = ({ request }: ProxyContext): string => request.field('route')?.address?.sipUri?.user ?? '';

/** The same after a restart, so that an INVITE which is repeated on both sides of the EATF finds its way again. */
const visitId = ({ engine, request, source }: ProxyContext, eatf: SipUri): string =>
  RETURN_PREFIX + engine.tokens.signer.signature('visit', `${inviteKeyOf(request)} ${source.address} ${eatf.text}`);

/** Sends an INVITE through an EATF, with a Route entry of ours beneath the EATF's by which it comes back. */
export class EatfClient {
  private readonly visits = new Map<string, AnchoringAttempt>();

  constructor(
    private readonly uris: () => readonly SipUri[],
    private readonly health: TargetHealth,
    private readonly emit: EmitRoleEvent,
  ) {}

  /**
   * `new` for a request that has not been to an EATF. `stale` for one that comes back after we gave that EATF up: the call
   * has gone on without it, and must not reach a PSAP twice.
   */
  recognize(context: ProxyContext): 'new' | 'returned' | 'stale' {
    const user = topRouteUser(context);
    if (!user.startsWith(RETURN_PREFIX)) return 'new';
    const visit = this.visits.get(user);
    if (!visit || visit.returned) return 'stale';
    visit.handedBack(context);
    return 'returned';
  }

  /** For a request that an EATF hands back: what `time-left` would say now, before a hop's margin is taken off. */
  timeLeft(context: ProxyContext): number | undefined {
    const visit = this.visits.get(topRouteUser(context));
    return visit && Math.max(visit.deadline - context.receivedAt + HOP_MARGIN_MS, 0);
  }

  /** A call without an instance ID could never be transferred. An EATF that has lost its place is not waited for. */
  wants(request: Request): boolean {
    return request.method === 'INVITE' && this.alive().length > 0 && instanceKeys(request.contact).length > 0;
  }

  /** Calls `skip` if no EATF carries the call. */
  anchor(
    context: ProxyContext,
    request: Request,
    overall: SearchTimers,
    hooks: Pick<ForwardingPlan, 'kind' | 'response'>,
    skip: (timers: SearchTimers) => void,
  ): void {
    const { stack } = context;
    const deadlineMs = Math.min(ALL_EATFS_MS, overall.deadlineMs / 2);
    const deadline = context.receivedAt + overall.deadlineMs;
    let visit: AnchoringAttempt | undefined;
    const leave = (): void => void this.visits.delete(visit?.id ?? '');
    context.onFinal = ({ status }) => {
      leave();
      visit?.originalEnded(status);
    };
    context.forward({
      request,
      targets: this.alive(),
      timers: {
        ...overall,
        silenceMs: EATF_WAIT_MS,
        tryingMs: EATF_WAIT_MS,
        deadlineMs,
        waitsForLast: false,
        targetsRelay: true,
      },
      health: this.health,
      ...hooks,
      address: (copy, { uri }, flow) => {
        this.emit(targetTried(context, 'eatf', uri));
        visit = new AnchoringAttempt(visitId(context, uri), context, deadline, this.health, uri, flow);
        this.visits.set(visit.id, visit);
        copy.prepend('Route', `<${flow.listener.uri(visit.id)};lr>`).prepend('Route', looseRoute(uri));
      },
      keepWaiting() {
        const returned = visit?.returned;
        return returned !== undefined && stack.clock.now() - (returned.progressedAt ?? Infinity) < EATF_WAIT_MS;
      },
      forgotten: ({ uri }) => void (visit?.uri === uri && visit.lost()),
      nextTarget: (failure) => {
        leave();
        if (visit?.returned && failure.response) return false;
        this.emit(targetFailed(context, 'eatf', failure));
        visit?.lost();
        return !visit?.returned;
      },
      exhausted(failures) {
        const response = failures.at(-1)?.response;
        if (!visit?.returned) return skip(overall);
        // Time for another search is due only if the first had found a PSAP.
        if (!response && (visit.returned.firstStatus ?? 0) >= 300) return skip(overall);
        if (!response) {
          const { elapsedMs, progressedAt } = context;
          // A phone that has heard ringing no longer waits for its first sign of progress.
          const ceilingMs = overall.ceilingMs + (progressedAt === undefined ? 0 : elapsedMs);
          return skip({ ...overall, deadlineMs: overall.deadlineMs + elapsedMs, ceilingMs });
        }
        // That is our own refusal: an EATF that had lost the call has anchored its repeated INVITE, and handed it back.
        if (response.status === 410) visit.returned.abandon();
        // The EATF has let the phone go and kept the PSAP: a transfer before the answer.
        if (visit.returned.pending && response.status < 500) response.set('Reason', COMPLETED_ELSEWHERE);
        context.respond(response);
      },
    });
  }

  private alive(): readonly { uri: SipUri }[] {
    return this.uris().flatMap((uri) => (this.health.hasPlace(uri) ? { uri } : []));
  }
}
