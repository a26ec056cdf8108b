import type { RoleEvent } from '../emergency/events.js';
import { classifyWithoutLists } from '../emergency/identifiers.js';
import type { DecideAtEdge, EdgeDecision } from '../emergency/edge-decision.js';
import { SOS } from '../emergency/service-urn.js';
import type { Clock } from '../sip/clock.js';
import { type EdgeProxy, type EdgeStamp, STAMP_HEADER, uriOf } from '../sip/edge-proxy.js';
import type { SipEvent } from '../sip/events.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import { parseHead } from '../sip/message/parse.js';
import type { Flow } from '../sip/transport/flow.js';
import type { Tap } from '../sip/transport/tap.js';
import { withAlternativeService } from '../xml380/response.js';
import type { EdgeRequest } from './edge-request.js';

/** The server cuts the headers that an application adds at 1,023 bytes. */
const MAX_STAMPED_URI_LENGTH = 400;
/** The server's timer C ends a call without any final response, too. But that one did reach the P-CSCF. */
const RANG_TOO_LONG_MS = 180_000;

/** The URIs in which the server finds no host. Only `tel:` can name an emergency. */
const HOSTLESS = /^(?:tel|fax|modem|cid):/i;

export interface ApplicationOptions {
  readonly edge: EdgeProxy;
  /** Between the P-CSCF's listener and the edge. */
  readonly link: Flow;
  readonly decide: DecideAtEdge;
  readonly refuseTel: 'none' | 'emergency' | 'all';
  /** How long the P-CSCF may stay silent on an emergency call. */
  readonly silenceMs: () => number;
  readonly clock: Clock;
  readonly emit: (event: RoleEvent | SipEvent) => void;
  /** Sees the requests that end at the edge, which the P-CSCF's own tap never does. */
  readonly tap?: Tap | undefined;
}

/** The server aims one that names the edge at the P-CSCF, whose answer then vouches for both. */
const mayBePing = ({ method, uri }: Request): boolean =>
  method === 'OPTIONS' && uri?.kind === 'sip' && uri.user === undefined;

/** The drachtio application: gives the P-CSCF's refusals at the edge, and proxies everything else. */
export class Application {
  constructor(private readonly options: ApplicationOptions) {}

  receive(arrival: EdgeRequest): void {
    const { edge, link } = this.options;
    const handled = this.attempt(undefined, () => {
      const request = parseHead(arrival.head)?.message;
      const { source } = arrival;
      if (request?.kind !== 'request' || !source) return false;

      const towards = edge.readDirection(request);
      const returned = source.address === edge.address ? edge.readStamp(request) : undefined;
      if (towards) arrival.forward({ destinations: [uriOf(towards)] });
      else if (returned) arrival.respond(this.lastResort(request, returned));
      else {
        const phone = { ...source, sentBy: request.via?.host ?? source.address };
        const transport = source.transport === 'udp' ? '' : `;transport=${source.transport}`;
        const facing = arrival.reached ? `sip:${arrival.reached}${transport}` : edge.uri;
        const keepsUri = !mayBePing(request) && request.uriText.length <= MAX_STAMPED_URI_LENGTH;
        this.fromPhone(arrival, request, { phone, facing, uri: keepsUri ? request.uriText : '' });
      }
      return true;
    });
    // Without a stamp the caller has no identity, but an emergency call still gets through.
    if (!handled) this.attempt(undefined, () => arrival.forward({ destinations: [link.listener.uri()] }));
  }

  private fromPhone(arrival: EdgeRequest, request: Request, stamp: EdgeStamp): void {
    const { edge, link, silenceMs, clock } = this.options;
    const ruled = mayBePing(request) ? undefined : this.rule(request, stamp);
    const ruling = this.refuseTel(request, ruled) ?? ruled;
    const outcome = ruling?.decision.outcome;
    if (ruling?.response && outcome !== 'route') {
      arrival.respond(ruling.response);
      this.report(request, ruling);
      return this.options.tap?.('out', ruling.response, link);
    }

    const pcscf = link.listener.uri();
    const headers = { [STAMP_HEADER]: edge.stamp(request, stamp) };
    const isEmergency = ruling ? outcome === 'route' : classifyWithoutLists(request.uriText) !== undefined;
    if (!isEmergency || request.method !== 'INVITE') return arrival.forward({ destinations: [pcscf], headers });

    // What it has proxied an application can no longer answer, and the server's own answer to silence is 408. So the
    // last destination is the edge itself, where the request comes to us once more and gets its 380.
    const began = clock.now();
    const done = (answeredBy: readonly string[]): void => this.ended(request, ruling, answeredBy, clock.now() - began);
    arrival.forward({ destinations: [pcscf, edge.uri], headers, silenceMs: silenceMs(), done });
  }

  /**
   * The server crashes on the ACK of a failed INVITE without a host, if it has proxied that INVITE. It survives a refusal
   * of our own, on which the phone dials again: by URN after 380, by SIP URI after 416 (RFC 3261 8.1.3.5).
   */
  private refuseTel(request: Request, ruling: EdgeDecision | undefined): EdgeDecision | undefined {
    const { refuseTel } = this.options;
    const { callId, method, uriText } = request;
    if (refuseTel === 'none' || method !== 'INVITE' || !HOSTLESS.test(uriText)) return undefined;
    const outcome = ruling?.decision.outcome;
    if (ruling && outcome === 'ordinary' && refuseTel === 'all') {
      const response = createResponse(request, 416, undefined, 'Unsupported URI Scheme');
      return { decision: { ...ruling.decision, outcome: 'reject', reason: 'tel-uri' }, response };
    }
    // A call that is ignored ends in the server's 408, which is acknowledged like any failure.
    const isEmergency = ruling ? outcome === 'route' || outcome === 'ignore' : classifyWithoutLists(uriText);
    if (!isEmergency) return undefined;
    const decision = ruling?.decision ?? { type: 'decision', callId, method, service: SOS };
    return {
      decision: { ...decision, outcome: 'redirect', reason: 'urn-required' },
      response: ruling?.response ?? this.bareRedirect(request),
    };
  }

  /** The request also returns after a failure response of the P-CSCF. The server prefers a 4xx, 5xx or 6xx to this. */
  private lastResort(request: Request, stamp: EdgeStamp): Response {
    if (stamp.uri) request.uriText = stamp.uri;
    const ruled = this.rule(request, stamp)?.response;
    return ruled?.status === 380 ? ruled : this.bareRedirect(request);
  }

  private bareRedirect(request: Request): Response {
    const response = createResponse(request, 380).set('Contact', `<${SOS}>`);
    const service = { emergency: true, reason: '' };
    return withAlternativeService(response, request, service, this.options.edge.path);
  }

  /** An emergency call that the P-CSCF never saw is counted here. */
  private ended(
    request: Request,
    ruling: EdgeDecision | undefined,
    answeredBy: readonly string[],
    elapsedMs: number,
  ): void {
    const { callId } = request;
    const { edge, link, emit } = this.options;
    if (elapsedMs >= RANG_TOO_LONG_MS || answeredBy.some((address) => address !== edge.address)) return;
    if (ruling) this.report(request, ruling);
    const target = link.listener.uri();
    emit({ type: 'target-failed', callId, kind: 'pcscf', target, cause: 'silence', detail: undefined });
    emit({
      type: 'result',
      callId,
      result: 'failed',
      status: answeredBy.length > 0 ? 380 : 408,
      elapsedMs,
      setupMs: elapsedMs,
    });
  }

  private report(request: Request, { decision }: EdgeDecision): void {
    const { tap, link, emit } = this.options;
    tap?.('in', request, link);
    emit(decision);
  }

  private rule(request: Request, { phone }: EdgeStamp): EdgeDecision | undefined {
    const { decide, link } = this.options;
    return this.attempt(request.callId, () => decide(request, { ...link, phone }));
  }

  private attempt<Result>(callId: string | undefined, step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      this.options.emit({ type: 'exception', error, callId });
      return undefined;
    }
  }
}
