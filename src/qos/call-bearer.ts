import type { BearerKind, BearerState, EmitRoleEvent } from '../emergency/events.js';
import { readAccess } from '../location/access-network.js';
import type { Sdp } from '../media/sdp.js';
import type { Call } from '../sip/call/call.js';
import { type PendingEdit, LONGEST_EDIT_WAIT_MS, type OfferOrAnswer } from '../sip/call/message-queue.js';
import { release } from '../sip/call/own-requests.js';
import { Alarm } from '../sip/clock.js';
import type { Signer } from '../sip/signer.js';
import type { Stack } from '../sip/stack.js';
import { Authorization, type SavedAuthorization, type Settled } from './authorization.js';
import { type BearerPhase, CHANGE_MS, decideReport, SETUP_MS } from './decide-report.js';
import { Exchanges, type SavedExchanges } from './exchanges.js';
import { type Exchange, mediaComponents } from './media-components.js';
import { type NetworkListener, type NetworkLocation, NetworkQuery } from './network-query.js';
import { isLive, isWorthRepeating, type PolicyEvent, type PolicyProtocol } from './policy-client.js';
import type { PolicyServers } from './policy-servers.js';
import type { SessionReleases } from './session-releases.js';

export interface BearerSettings {
  readonly ordinaryCalls: 'continue' | 'refuse';
  readonly graceMs: number;
}

export interface BearerContext {
  readonly stack: Stack;
  readonly servers: PolicyServers;
  readonly releases: SessionReleases;
  readonly signer: Signer;
  readonly settings: () => BearerSettings;
  readonly emit: EmitRoleEvent;
}

// These types are part of the stored format.

/** The bearer that a session's media were granted on. */
interface RadioBearer {
  readonly sessionId: string;
  readonly phase: BearerPhase;
  /** Until then, a failure is one of setting it up or of changing it. */
  readonly changingUntil: number;
}

/** The bearer at that address is gone. */
interface Loss {
  readonly ueAddress: string | undefined;
  readonly graceEnds: number;
}

interface State {
  /** Without `urn:service:`. An emergency call and its callback have one. */
  readonly service: string | undefined;
  readonly accessType?: string | undefined;
  readonly bearer?: RadioBearer | undefined;
  /** The latest media have been neither granted nor refused. */
  readonly isOwed?: boolean;
  /** Media have been granted before, or may have been. Such a call is not cut for a change that fails. */
  readonly isUnderWay?: boolean;
  readonly loss?: Loss | undefined;
  /** The field's name is stored. */
  readonly whereabouts?: NetworkLocation | undefined;
}

export interface SavedBearer extends SavedAuthorization, SavedExchanges {
  readonly state: State;
}

/** On cause 503 an EATF holds the PSAP for a transfer (TS 24.229 5.2.8.1.2). */
const BEARER_LOST = 'SIP;cause=503;text="Bearer lost"';
const NO_BEARER = 'SIP;cause=503;text="No bearer"';
/** After a request that had no answer. A server that comes up is asked at once. */
const RETRIES_MS = [1000, 4000, 15_000];
/** Another process that has the call goes first, if it is alive. */
const TAKEOVER_MS = 1000;

export const ueAddressOf = ({ phone }: Call): string | undefined => (phone?.flow.phone ?? phone?.flow)?.address;

/** The bearer of one call: asks for it on each answer, and acts on what the network reports. */
export class CallBearer {
  private state: State;
  private readonly exchanges = new Exchanges();
  private readonly authorization: Authorization;
  private readonly grace: Alarm;
  private readonly retry: Alarm;
  private latest: { readonly exchange: Exchange; readonly forking: boolean } | undefined;
  private query: NetworkQuery | undefined;
  private retries = 0;
  private grantedMedia = '';
  /** When the media that are owed were first asked for. */
  private askedAt = 0;
  /** The latest grant was one of setting the call up. */
  private isFirstSetup = false;
  private stopped = false;
  private reported: string | undefined;
  private endHold: (() => void) | undefined;

  constructor(
    private readonly context: BearerContext,
    private readonly call: Call,
    private readonly kind: BearerKind,
    private readonly save: (saved: SavedBearer) => void,
  ) {
    const { stack, servers, releases, signer } = context;
    this.state = { service: kind === 'ordinary' ? undefined : 'sos' };
    [this.grace, this.retry] = [new Alarm(stack.clock), new Alarm(stack.clock)];
    this.authorization = new Authorization(servers, releases, {
      name: (count) => signer.signature(call.name, String(count)),
      protocols: () => servers.inOrder(this.state.accessType),
      changed: () => this.update(),
      settled: (settled, isLatest) => this.settled(settled, isLatest),
      failed: (error) => stack.emit({ type: 'exception', error, callId: call.callId }),
    });
  }

  get networkLocation(): NetworkLocation | undefined {
    return this.state.whereabouts;
  }

  update(changes: Partial<State> = {}): void {
    this.state = { ...this.state, ...changes };
    const { offers, dialogs } = this.exchanges;
    this.save({ ...this.authorization.saved, offers, dialogs, state: this.state });
  }

  /** Another process has written this. Without it, that process has left nothing. */
  inherit(saved: SavedBearer | undefined): void {
    this.state = saved?.state ?? { ...this.state, isUnderWay: true };
    if (!saved) return this.authorization.guessSessions();
    const { session, granted, former, sessionCount, refusedTypes, offers, dialogs } = saved;
    this.authorization.saved = { session, granted, former, sessionCount, refusedTypes };
    Object.assign(this.exchanges, { offers, dialogs });
    const exchange = dialogs.at(-1);
    this.latest = exchange && { exchange, forking: dialogs.length > 1 };
    this.retries = 0;
    this.retryLater();
    this.awaitGrace(TAKEOVER_MS);
  }

  /** Asks for the caller's cell, and with `wantsIdentities` for its identities. */
  ask(accessType: string | undefined, wantsIdentities: boolean, listener: NetworkListener): void {
    this.state = { ...this.state, accessType: this.state.accessType ?? accessType };
    (this.query ??= new NetworkQuery()).ask(ueAddressOf(this.call), wantsIdentities, listener);
    this.request();
  }

  /** A message waits only where a refusal would end its call. */
  pass(passing: OfferOrAnswer): PendingEdit | undefined {
    const { call, sender, message, request } = passing;
    const accessType = call.kind[sender].isPhone ? readAccess(message).type : undefined;
    const exchange = this.exchanges.pass(passing);
    this.update({ accessType: accessType ?? this.state.accessType });
    if (!exchange) return undefined;
    const wins = message.kind === 'response' && message.status >= 200 && request?.to?.tag === undefined;
    this.authorize(exchange, this.exchanges.dialogs.length > 1 && !wins);
    if (!this.state.isOwed || this.state.isUnderWay || !this.needsBearer) return undefined;
    const edit = new Promise<() => void>((done) => (this.endHold = () => done(() => undefined)));
    // Better now than once the call is connected.
    return { limitMs: LONGEST_EDIT_WAIT_MS, edit, otherwise: () => (this.reportTimeout(), this.refuse()) };
  }

  /** The phone has answered an offer of our own. */
  reoffered(far: Sdp, phone: Sdp): void {
    const tag = this.call.callee?.tag ?? '';
    this.authorize(this.exchanges.agree({ tag, phone, far, phoneOffered: false, isFirst: false }), false);
  }

  answered(): void {
    const exchange = this.exchanges.confirm(this.call.callee?.tag ?? '');
    this.update();
    if (exchange && this.latest && (exchange !== this.latest.exchange || this.latest.forking))
      this.authorize(exchange, false);
  }

  /** What the network reports of an address that the phone has left says nothing of the call. */
  moved(): void {
    const { loss } = this.state;
    if (!loss || loss.ueAddress === ueAddressOf(this.call)) return;
    this.grace.clear();
    if (this.call.owned) this.update({ loss: undefined });
  }

  /** Asks again for what is owed. If the call's owner does so first, its record stops our timer. */
  repeat(): void {
    if (!this.state.isOwed || this.authorization.isBusy) return;
    if (this.call.owned) this.request();
    else this.retry.set(TAKEOVER_MS, () => this.request());
  }

  notified(sessionId: string, event: PolicyEvent): void {
    if (event.type === 'location') return this.query?.located(event.cell);
    const { clock } = this.context.stack;
    const { saved, components, isBusy } = this.authorization;
    const ueAddress = ueAddressOf(this.call);
    if (saved.session?.id !== sessionId || (saved.granted && saved.granted.ueAddress !== ueAddress)) return;
    const { phase = 'requested', changingUntil = 0 } = this.bearerOf(sessionId) ?? {};
    const isChanging = (isBusy && this.state.isOwed === true) || clock.now() < changingUntil;
    const decision = decideReport(event, { protocol: saved.session.protocol, components, phase, isChanging });
    if (!decision) return;
    const { state, detail, call, endsSession } = decision;
    this.report(saved.session.protocol, state, detail);
    if (call === 'is-safe')
      this.update({ loss: undefined, bearer: { sessionId, phase: 'established', changingUntil: 0 } });
    else if (call === 'no-bearer') this.update({ bearer: { sessionId, phase: 'failed', changingUntil } });
    else if (call === 'release-after-grace' && !this.state.loss)
      this.update({ loss: { ueAddress, graceEnds: clock.now() + this.context.settings().graceMs } });
    this.awaitGrace();
    if (call === 'no-bearer' && this.needsBearer && (this.isFirstSetup || !this.state.isUnderWay)) this.refuse();
    // After our answer to the abort (TS 29.214 4.4.6.1).
    if (endsSession) clock.after(0, () => this.endSessions());
  }

  endSessions(): void {
    this.retry.clear();
    this.latest = undefined;
    this.state = { ...this.state, bearer: undefined, isOwed: false };
    this.authorization.end();
    this.endHold?.();
  }

  /** A phone that waits for its bearer may give up before our own timeout. */
  reportTimeout(): void {
    const { isBusy, saved } = this.authorization;
    const waitedMs = this.context.stack.clock.now() - this.askedAt;
    if (isBusy && saved.session && this.state.isOwed && waitedMs >= LONGEST_EDIT_WAIT_MS)
      this.report(saved.session.protocol, 'timeout', 'no answer before the call ended');
  }

  stop(): void {
    this.stopped = true;
    this.grace.clear();
    this.retry.clear();
    this.query?.stop();
    this.endHold?.();
  }

  private get needsBearer(): boolean {
    return this.kind === 'ordinary' && this.context.settings().ordinaryCalls === 'refuse';
  }

  private bearerOf(sessionId: string): RadioBearer | undefined {
    const { bearer } = this.state;
    return bearer?.sessionId === sessionId ? bearer : undefined;
  }

  private authorize(exchange: Exchange, forking: boolean): void {
    this.latest = { exchange, forking };
    this.retries = 0;
    if (!this.state.isOwed) this.askedAt = this.context.stack.clock.now();
    this.update({ isOwed: true });
    if (!this.request()) this.update({ isOwed: false });
  }

  private request(): boolean {
    const { latest, call } = this;
    const ueAddress = ueAddressOf(call);
    // Its address is another subscriber's now.
    if (ueAddress === undefined || call.phone?.taken || this.stopped) return false;
    const components = latest ? mediaComponents(latest.exchange, ueAddress) : [];
    const question = this.query?.fieldsFor(ueAddress);
    if (!components.some(isLive) && this.authorization.components.length === 0 && !question) return false;
    this.retry.clear();
    this.authorization.request({
      ueAddress,
      service: this.state.service,
      components,
      forking: latest?.forking,
      ...question,
    });
    return true;
  }

  private settled({ protocol, request, answer }: Settled, isLatest: boolean): void {
    if (this.stopped) return;
    this.query?.settled(request, answer);
    if (request.components.length === 0) return;
    const asked = new Set(request.components.filter(isLive).map(({ type }) => type));
    if (answer.outcome === 'granted') this.granted(protocol, answer.session.id, [...asked]);
    else if (this.state.isOwed) this.report(protocol, answer.outcome, answer.detail);
    if (!isLatest) return;
    if (!isWorthRepeating(answer)) this.update({ isOwed: false });
    if (answer.outcome !== 'granted' && this.needsBearer && !this.state.isUnderWay) this.refuse();
    else this.retryLater();
    this.endHold?.();
  }

  /** A new session is a new bearer, and the loss of the last one no longer counts. */
  private granted(protocol: PolicyProtocol, sessionId: string, asked: readonly string[]): void {
    const known = this.bearerOf(sessionId);
    // It only repeated the media, to ask for the cell.
    if (known && !this.state.isOwed) return;
    const [before, media] = [this.grantedMedia, JSON.stringify(this.authorization.components)];
    const takesMs = known?.phase === 'established' && media !== before ? CHANGE_MS : SETUP_MS;
    const changingUntil = this.context.stack.clock.now() + takesMs;
    this.grantedMedia = media;
    this.isFirstSetup = !this.state.isUnderWay || !this.call.isAnswered;
    const bearer = { sessionId, phase: known?.phase ?? 'requested', changingUntil };
    this.update({ bearer, isUnderWay: true, loss: known && this.state.loss });
    this.awaitGrace();
    const left = asked.filter((type) => !this.authorization.components.some((one) => one.type === type));
    this.report(protocol, 'authorized', left.length > 0 ? `without ${left.join(' and ')}` : undefined);
  }

  private retryLater(): void {
    this.retry.set((this.state.isOwed && RETRIES_MS[this.retries++]) || Infinity, () => this.repeat());
  }

  /** The phone is told too. If it can still hear us, it can call again. */
  private awaitGrace(extraMs = 0): void {
    const { stack } = this.context;
    const leftMs = Math.max((this.state.loss?.graceEnds ?? Infinity) - stack.clock.now(), 0);
    this.grace.set(leftMs + extraMs, () => release(stack, this.call, ['callee', 'caller'], BEARER_LOST));
  }

  /** A 5xx towards the core would make it count us as failing, where it is only this phone that has no bearer. */
  private refuse(): void {
    const { call } = this;
    if (this.stopped) return;
    const refusal = { status: call.kind.caller.isPhone ? 500 : 480, reason: 'No Bearer' };
    release(this.context.stack, call, ['callee', 'caller'], NO_BEARER, refusal);
  }

  private report(protocol: PolicyProtocol, state: BearerState, detail: string | undefined): void {
    const { callId, caller } = this.call;
    const news = [protocol, state, detail].join();
    if (news === this.reported) return;
    this.reported = news;
    this.context.emit({ type: 'bearer', callId, callerTag: caller.tag, kind: this.kind, protocol, state, detail });
  }
}
