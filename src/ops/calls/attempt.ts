import type { Role, RoleEvent } from '../../emergency/events.js';
import { instanceKeys } from '../../emergency/instance.js';
import type { CallEndCause } from '../../sip/events.js';
import type { Message, Request, Response } from '../../sip/message/message.js';
import { withBearerState, withNetworkInfo } from './bearer.js';
import { identityIn } from './excerpt.js';
import type { AttemptStart } from './attempt-start.js';
import type { CallRecord, EndCause, TriedTarget } from './record-schema.js';
import type { Takeover } from './takeover.js';

type Event<Type> = Extract<RoleEvent, { type: Type }>;

const MAX_TARGETS = 64;
const MAX_TRANSFERS = 16;
const NO_ROLES: readonly Role[] = [];
/** A BYE that passes on the loss of one dialog to the next has its outcome within this time. */
const PASSED_ON_MS = 40_000;

/** How a P-CSCF says that it has ended a call itself (TS 24.229 5.2.8.1.2). */
const RELEASED_BY_NETWORK = /^SIP\s*;\s*cause\s*=\s*(?:488|503)\b/i;

export const isInitial = (request: Request): boolean =>
  request.method !== 'ACK' && request.method !== 'CANCEL' && request.to?.tag === undefined;

export const isHangUp = (cause: string): boolean => cause === 'caller-hung-up' || cause === 'psap-hung-up';

/** What this process knows of one emergency request and its call. It keeps references, and formats nothing. */
export class Attempt {
  readonly targets: TriedTarget[] = [];
  readonly transfers: CallRecord['transfers'] = [];
  /** An excerpt of the request as it was first sent on, with the identity that was asserted. */
  forwarded: Request | undefined;
  /** Read from the request when it is first needed. */
  location: CallRecord['location'] | undefined;
  decision: CallRecord['decision'];
  registered: Event<'decision'>['registered'];
  lookup: CallRecord['routing'];
  routedTo: CallRecord['routedTo'];
  diversion: CallRecord['diversion'];
  media: CallRecord['media'];
  bearer: CallRecord['bearer'];
  network: CallRecord['network'];
  /** The roles whose relay has not given its last packet counts. */
  countingRoles: readonly Role[] = NO_ROLES;
  result: string | undefined;
  psap: string | undefined;
  status: number | undefined;
  ringingMs: number | undefined;
  finalMs: number | undefined;
  end: CallRecord['end'];
  anchored = false;
  /** The console has begun to keep its messages. */
  traced = false;
  answered = false;
  /** What the caller has made of a 2xx that this process sent. `cancelled`: its CANCEL crossed it. */
  answerFate: 'unacknowledged' | 'acknowledged' | 'cancelled' | undefined;
  /** The From tag towards the PSAP, which an EATF changes. That dialog is the one that outlives a transfer. */
  remoteTag: string | undefined;
  transferred = false;
  /** Why the caller's side of an anchored call was lost. The PSAP's side sees only a BYE. */
  private loss: { readonly at: number; readonly cause: EndCause } | undefined;

  constructor(
    readonly serial: number,
    public opening: AttemptStart,
    /** For a call that another process began. */
    readonly takeover?: Takeover,
  ) {
    if (!takeover) this.remoteTag = opening.callerTag;
  }

  /** The keys by which access transfer finds the call. */
  get devices(): readonly string[] {
    const { facts } = this.opening;
    return 'request' in facts ? instanceKeys((this.forwarded ?? facts.request).contact) : facts.devices;
  }

  /** The caller has had a 2xx. A role whose store has missed that may yet refuse the INVITE, to no effect. */
  private get wasConnected(): boolean {
    return this.status !== undefined && this.status < 300;
  }

  hasTag(tag: string | undefined): boolean {
    return tag === this.opening.callerTag || (tag !== undefined && tag === this.remoteTag);
  }

  /** Only what we send counts: what arrives may be forged, and is yet to be checked. True if the record has changed. */
  sent(role: Role, message: Message, now: number): boolean {
    if (this.end) return false;
    if (message.kind === 'response') return this.responded(role, message, now);
    if (this.answered || message.method !== this.opening.method || !isInitial(message)) return false;
    this.forwarded ??= identityIn(message);
    // What an EATF sends after the E-CSCF has gone on without it reaches no PSAP.
    if (role === 'eatf' && this.targets.some(({ kind }) => kind === 'psap')) return false;
    this.remoteTag = message.from?.tag;
    this.takeover?.dialogBegun(role, this.remoteTag ?? '');
    return true;
  }

  /** A message of the call has come from another process. */
  received(role: Role, message: Message, now: number): void {
    if (this.end || !this.wasConnected || role !== this.opening.role) return;
    const isRequest = message.kind === 'request';
    if ((isRequest ? message.from : message.to)?.tag !== this.opening.callerTag) return;
    // An ACK may go another way, so other signs of the caller will do. An OPTIONS may be a proxy's own.
    const isSign = isRequest ? message.method !== 'OPTIONS' : message.status >= 200 && message.status < 300;
    if (this.answerFate === 'unacknowledged' && isSign)
      this.answerFate = isRequest && message.method === 'CANCEL' ? 'cancelled' : 'acknowledged';
    if (!isRequest || message.method !== 'BYE' || role !== 'ecscf' || this.transferred) return;
    if (message.list('reason').some((one) => RELEASED_BY_NETWORK.test(one)))
      this.loss ??= { at: now, cause: 'released' };
  }

  observe(role: Role, event: RoleEvent, now: number): void {
    const atMs = now - this.opening.at;
    switch (event.type) {
      case 'decision':
        this.decision = {
          outcome: event.outcome,
          reason: event.reason,
          list: event.list,
          registration: event.registration,
          home: event.home,
        };
        this.registered = event.registered;
        if (event.outcome === 'ignore') this.finish('not-connected', now);
        return;
      case 'refusal':
        if (role === this.opening.role && !this.forwarded && !this.takeover)
          this.decision = { outcome: 'reject', reason: event.reason };
        return;
      case 'lookup':
        this.lookup = event;
        return;
      case 'diverted':
        this.diversion = { reason: event.reason, from: event.from, to: event.to, note: event.note };
        return;
      case 'anchored':
        this.anchored = true;
        return;
      case 'media':
        return this.mediaReported(role, event);
      case 'bearer':
        return void (this.bearer = withBearerState(this.bearer, event, atMs));
      case 'network-location':
      case 'network-identities':
        return void (this.network = withNetworkInfo(this.network, event));
      case 'transfer':
        if (this.transfers.length < MAX_TRANSFERS) this.transfers.push({ atMs, result: event.result });
        if (event.result === 'completed') this.transferred = true;
        return;
      case 'target-tried':
        // An LRF or an EATF that has not failed by the time the E-CSCF moves on has done its part.
        for (const tried of this.targets)
          if (tried.kind === 'lrf' || tried.kind === 'eatf') close(tried, 'answered', atMs);
        return void this.addTarget(event, atMs);
      case 'target-failed':
        return this.targetFailed(event, atMs);
      case 'result':
        return this.resulted(role, event, now);
      default:
        return;
    }
  }

  /** Each role reports the end of its own dialog, and on either side of an EATF these end apart. */
  dialogEnded(role: Role, tag: string, reported: CallEndCause, now: number): void {
    const { transferred } = this;
    const wasLast = this.takeover?.dialogEnded(role, tag, now) === true && !transferred;
    const isRemote = tag === (this.remoteTag ?? '');
    if (reported === 'not-connected') {
      // A P-CSCF may yet try its next E-CSCF, and an E-CSCF may go on without its EATF.
      const isOutermost = role === this.opening.role && (tag === this.opening.callerTag || role === 'eatf' || wasLast);
      if (transferred ? isRemote : isOutermost && !this.answered) this.finish(reported, now);
      else if (wasLast && this.wasConnected) this.finish('dialog-lost', now);
      return;
    }
    const cause = reported === 'callee-hung-up' ? 'psap-hung-up' : reported;
    // The answer may have passed as the last process died.
    if (isHangUp(cause)) this.answered = true;
    else if (!transferred) this.loss ??= { at: now, cause };
    if (!isRemote && !wasLast) return;
    this.finish(this.loss && !transferred && now - this.loss.at < PASSED_ON_MS ? this.loss.cause : cause, now);
  }

  finish(cause: EndCause, now: number): void {
    this.end ??= { atMs: now - this.opening.at, cause };
  }

  private mediaReported(role: Role, { report, final }: Event<'media'>): void {
    const entry = { role, ...report };
    const known = this.media ?? [];
    this.media = known.some((one) => one.role === role)
      ? known.map((one) => (one.role === role ? entry : one))
      : [...known, entry];
    const others = this.countingRoles.filter((one) => one !== role);
    this.countingRoles = final || report.relay === undefined ? others : [...others, role];
  }

  private responded(role: Role, response: Response, now: number): boolean {
    const { status, cseq } = response;
    const { opening } = this;
    if (status === 100 || cseq?.method === 'CANCEL' || this.status !== undefined || role !== opening.role) return false;
    const isOurs = cseq?.method === opening.method && cseq.number === opening.cseq;
    // A request that is refused at once may have no CSeq that can be read.
    if ((!isOurs && (this.forwarded || this.takeover)) || response.from?.tag !== opening.callerTag) return false;
    if (status >= 200) this.concluded(status, now);
    else if (this.ringingMs === undefined) this.ringingMs = now - opening.at;
    else return false;
    return true;
  }

  private concluded(status: number, now: number): void {
    if (this.status !== undefined) return;
    this.status = status;
    this.finalMs = now - this.opening.at;
    this.answered ||= status < 300;
    if (status < 300 && !this.takeover) this.answerFate = 'unacknowledged';
    // A node that was unsure of a restored call lets it vanish, and then refuses it. The caller knows only the refusal.
    if (!this.answered && this.end?.cause === 'vanished') this.end = undefined;
    if (status >= 300 && !this.transferred) this.finish('not-connected', now);
    else if (this.opening.method !== 'INVITE') this.finish('delivered', now);
  }

  private addTarget(named: Pick<TriedTarget, 'kind' | 'target' | 'psap' | 'aheadOf'>, atMs: number): TriedTarget {
    const { kind, target, psap, aheadOf } = named;
    const tried = { kind, target, psap, aheadOf, atMs, tookMs: undefined, outcome: undefined, cause: undefined };
    if (this.targets.length < MAX_TARGETS) this.targets.push(tried);
    return tried;
  }

  /** A target without an address fails before anything is sent to it. */
  private targetFailed(event: Event<'target-failed'>, atMs: number): void {
    const known = this.targets.findLast((one) => one.kind === event.kind && one.target === event.target);
    const tried = known && known.outcome !== 'failed' ? known : this.addTarget(event, atMs);
    conclude(tried, 'failed', event.cause, atMs);
    if (event.kind !== 'eatf' || !this.answered || this.status !== undefined || this.transferred) return;
    // The answer was lost with the EATF. Its dialog is released, and the search begins again.
    this.answered = false;
    this.result = this.psap = undefined;
    this.remoteTag = this.opening.callerTag;
  }

  private resulted(role: Role, { result, status, psap, target }: Event<'result'>, now: number): void {
    const atMs = now - this.opening.at;
    if (this.takeover && this.wasConnected && result !== 'answered') return;
    if (role === this.opening.role) {
      this.result = result;
      // The P-CSCF has one result, and it stands even if the edge gave the response. An E-CSCF may have two passes.
      if (role === 'pcscf' || this.opening.cseq === undefined) this.concluded(status, now);
    }
    if (result === 'answered') {
      this.answered = true;
      const psaps = role === 'pcscf' ? [] : this.targets.filter(({ kind }) => kind === 'psap');
      // A target that was given up may still be the one that answers. After a restart the role may not know its name.
      const winner =
        psaps.findLast((one) => one.target === target) ?? psaps.findLast((one) => one.outcome === undefined);
      if (winner) conclude(winner, result, undefined, atMs);
      this.psap ??= psap ?? winner?.psap;
    } else if (this.transferred && role === 'ecscf' && result !== 'transferred') this.finish('not-connected', now);
    for (const tried of this.targets) {
      if ((tried.kind === 'ecscf') !== (role === 'pcscf')) continue;
      close(tried, tried.kind === 'psap' && result === 'answered' ? 'abandoned' : result, atMs);
    }
  }
}

function conclude(tried: TriedTarget, outcome: string, cause: string | undefined, atMs: number): void {
  tried.outcome = outcome;
  tried.cause = cause;
  tried.tookMs = atMs - tried.atMs;
}

function close(tried: TriedTarget, outcome: string, atMs: number): void {
  if (tried.outcome === undefined) conclude(tried, outcome, undefined, atMs);
}
