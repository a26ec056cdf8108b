import { isLoopback } from '../address.js';
import type { Request, Response } from '../message/message.js';
import { routeHoldsToken } from '../signer.js';
import type { Stack } from '../stack.js';
import type { Flow } from '../transport/flow.js';
import type { Admission, Triage } from './admission.js';
import { type Sender, SourceLimit, type SourceRates } from './source-limit.js';
import { type LoadMeter, Throttle } from './throttle.js';

export interface GateLimits {
  readonly transactions: number;
  readonly transactionMiB: number;
  readonly pendingRequests: number;
  readonly emergencyPerMinute: SourceRates;
  readonly requestsPerMinute: SourceRates;
}

/** Of each table. Dialogs have room beyond new calls, or nobody could hang up when it is full. */
const SHARE = { ordinary: 0.5, urgent: 1, dialog: 1.1 };
type Kind = keyof typeof SHARE;
/** Nor can requests that are far larger than a phone's take the room of those that are not. */
const [LARGE_FOOTPRINT, LARGE_SHARE] = [32 * 1024, 0.75];
const USUAL_FOOTPRINT = 8 * 1024;
const [RETRY_AFTER_LEAST_S, RETRY_AFTER_SPREAD_S] = [5, 25];

/**
 * Whose allowance a request from the edge uses. A CANCEL of the edge's own follows an INVITE that was counted. What has a
 * To tag outside a dialog names its phone without proof, and must not use up that phone's emergency calls.
 */
function senderBehindEdge({ method, to }: Request, source: Flow, inDialog: boolean): Sender | undefined {
  if (to?.tag === undefined) return method === 'CANCEL' ? undefined : (source.phone ?? source);
  return inDialog || method === 'REGISTER' ? (source.phone ?? source) : source;
}

/** Decides, before a request has a transaction, whether it can be afforded. A refusal leaves no state. */
export class OverloadGate implements Admission {
  triage: Triage | undefined;
  private readonly sources: Record<Kind | 'crowded', SourceLimit>;
  private readonly throttles: Record<'urgent' | 'ordinary', Throttle> | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly limits: GateLimits,
    newMeter: (() => LoadMeter) | undefined,
  ) {
    const { clock } = stack;
    this.sources = {
      urgent: new SourceLimit(clock, limits.emergencyPerMinute),
      ordinary: new SourceLimit(clock, limits.requestsPerMinute),
      dialog: new SourceLimit(clock, limits.requestsPerMinute),
      crowded: new SourceLimit(clock, limits.emergencyPerMinute),
    };
    this.throttles = newMeter && {
      urgent: new Throttle(clock, newMeter(), { load: 0.98, forMs: 2000 }, 500),
      ordinary: new Throttle(clock, newMeter(), { load: 0.85, forMs: 100 }, 200),
    };
  }

  refusal(request: Request, source: Flow): Response | undefined {
    // Another role of this process has let it in.
    if (source.handOver) return undefined;
    const trusted = this.stack.isPeer(source);
    const inDialog =
      request.method === 'CANCEL' || (request.to?.tag !== undefined && (trusted || routeHoldsToken(request)));
    const urgent = !inDialog && (this.triage?.isUrgent(request, source) ?? trusted);
    const kind = inDialog && request.method !== 'REGISTER' ? 'dialog' : urgent ? 'urgent' : 'ordinary';

    let cause = this.isFull(SHARE[kind], request) ? 'transactions' : this.triage?.lacksRoom(request, source, urgent);
    const sender = this.stack.edge?.isAt(source) ? senderBehindEdge(request, source, inDialog) : source;
    if (!cause && !trusted && sender && !isLoopback(sender.address) && !this.withinLimit(sender, kind, request))
      cause = 'source-limit';
    if (!cause && kind !== 'dialog' && this.throttles?.[kind].admits() === false) cause = 'overload';
    if (!cause) return undefined;

    this.stack.emit({ type: 'shed', kind: urgent ? 'emergency' : 'ordinary', cause });
    const special = urgent ? this.triage?.refusal(request, source, cause) : undefined;
    // Spread, so that those who are refused together do not come back together.
    const retryAfter = RETRY_AFTER_LEAST_S + Math.floor(Math.random() * RETRY_AFTER_SPREAD_S);
    return special ?? this.stack.response(request, 503).append('Retry-After', String(retryAfter));
  }

  /** An ACK has no transaction and gets no refusal, but it is relayed like any other request in a dialog. */
  admitsAck(ack: Request, source: Flow): boolean {
    const sender = source.phone ?? source;
    if (this.stack.isPeer(source) || isLoopback(sender.address) || !routeHoldsToken(ack)) return true;
    if (this.sources.dialog.admits(sender)) return true;
    this.stack.emit({ type: 'shed', kind: 'ordinary', cause: 'source-limit' });
    return false;
  }

  /** Anybody can claim a dialog. In the half of a table that is kept for emergencies, a source gets little, by weight. */
  private withinLimit(sender: Sender, kind: Kind, request: Request): boolean {
    if (kind !== 'dialog' || !this.isFull(SHARE.ordinary, request)) return this.sources[kind].admits(sender);
    return this.sources.crowded.admits(sender, Math.ceil(request.footprint / USUAL_FOOTPRINT));
  }

  private isFull(share: number, { footprint }: Request): boolean {
    const { size, inProgress, bytes } = this.stack.transactions;
    const shareOfBytes = footprint > LARGE_FOOTPRINT ? Math.min(share, LARGE_SHARE) : share;
    if (bytes >= shareOfBytes * this.limits.transactionMiB * 2 ** 20) return true;
    return size >= share * this.limits.transactions || inProgress >= share * this.limits.pendingRequests;
  }
}
