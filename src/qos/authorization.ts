import {
  isLive,
  isWorthRepeating,
  type MediaComponent,
  type PolicyAnswer,
  type PolicyProtocol,
  type PolicyRequest,
} from './policy-client.js';
import type { OpenSession, PolicyServers } from './policy-servers.js';
import type { SessionReleases } from './session-releases.js';

type MediaType = MediaComponent['type'];

/** Part of the stored format. */
export interface SavedAuthorization {
  readonly session: OpenSession | undefined;
  /** The last request that the server granted in that session. */
  readonly granted: PolicyRequest | undefined;
  /** Sessions that are no longer used. One may still hold the call's bearer, so they last as long as the call. */
  readonly former: readonly OpenSession[];
  readonly sessionCount: number;
  /** Media that the server has refused while it granted the rest. */
  readonly refusedTypes: readonly MediaType[];
}

export interface Settled {
  readonly protocol: PolicyProtocol;
  readonly request: PolicyRequest;
  readonly answer: PolicyAnswer;
}

export interface AuthorizationUser {
  /** The name of the call's nth session. */
  name(count: number): string;
  protocols(): readonly PolicyProtocol[];
  /** What `saved` gives is no longer the same. */
  changed(): void;
  /** The outcome of a request, after every other way has been tried. `isLatest` unless another is waiting. */
  settled(settled: Settled, isLatest: boolean): void;
  failed(error: unknown): void;
}

/** A call that stays within this many sessions can be released from its token alone. */
const GUESSED_SESSIONS = 4;
const MAX_FORMER = 8;

export const sessionsIn = ({ session, former }: SavedAuthorization): OpenSession[] =>
  session ? [...former.filter(({ id }) => id !== session.id), session] : [...former];

/** All the media, then without what a voice network seldom has a rule for, then audio alone. */
function narrowings(components: readonly MediaComponent[]): (readonly MediaComponent[])[] {
  const only = (...types: MediaType[]): MediaComponent[] => components.filter(({ type }) => types.includes(type));
  const all = [components, only('audio', 'video'), only('audio')];
  return all.filter((some, index) => index === 0 || (some.some(isLive) && some.length !== all[index - 1]?.length));
}

/** The Rx or N5 session of one call. It has one request under way at a time, and gets as much granted as it can. */
export class Authorization {
  saved: SavedAuthorization = { session: undefined, granted: undefined, former: [], sessionCount: 0, refusedTypes: [] };
  private waiting: PolicyRequest | undefined;
  isBusy = false;
  /** The sessions are to be ended once the request that is under way has its answer. */
  private isEnding = false;

  constructor(
    private readonly servers: PolicyServers,
    private readonly releases: SessionReleases,
    private readonly user: AuthorizationUser,
  ) {}

  /** The media that the server has granted. */
  get components(): readonly MediaComponent[] {
    return this.saved.granted?.components.filter(isLive) ?? [];
  }

  /** For a call whose sessions were lost with another process. N5 cannot end one without the URI that the PCF gave. */
  guessSessions(): void {
    const former = Array.from(
      { length: GUESSED_SESSIONS },
      (_, count) => this.servers.newSession('rx', this.user.name(count)) ?? [],
    ).flat();
    this.saved = { ...this.saved, former, sessionCount: GUESSED_SESSIONS - 1 };
  }

  /** Takes the place of any request that has not been sent yet. */
  request(request: PolicyRequest): void {
    this.waiting = request;
    if (!this.isBusy) this.work().catch((error: unknown) => this.user.failed(error));
  }

  /** Ends all sessions. A later request begins a new one. */
  end(): void {
    this.waiting = undefined;
    if (!this.isBusy) return this.releaseAll();
    this.isEnding = true;
    for (const session of sessionsIn(this.saved)) this.releases.addForLater(session);
  }

  private releaseAll(): void {
    this.isEnding = false;
    for (const session of sessionsIn(this.saved)) this.releases.add(session);
    this.save({ session: undefined, granted: undefined, former: [] });
  }

  private async work(): Promise<void> {
    this.isBusy = true;
    try {
      for (let request = this.takeWaiting(); request; request = this.takeWaiting()) {
        const settled = await this.apply(request);
        if (!this.isEnding && settled) this.user.settled(settled, this.waiting === undefined);
        if (this.isEnding) this.releaseAll();
      }
    } finally {
      this.isBusy = false;
    }
  }

  private takeWaiting(): PolicyRequest | undefined {
    const { waiting } = this;
    this.waiting = undefined;
    return waiting;
  }

  private async apply(request: PolicyRequest): Promise<Settled | undefined> {
    const { session, granted } = this.saved;
    if (granted && granted.ueAddress !== request.ueAddress) this.leaveSession();
    const protocols = this.user.protocols();
    let first: Settled | undefined;
    for (const protocol of new Set([...(session ? [session.protocol] : []), ...protocols])) {
      const settled = await this.narrow(protocol, request);
      if (this.saved.session || this.isEnding) return settled;
      if (!first || (settled && !isWorthRepeating(first.answer) && isWorthRepeating(settled.answer))) first = settled;
    }
    return first;
  }

  /** Open5GS refuses a whole request for one text stream. */
  private async narrow(protocol: PolicyProtocol, request: PolicyRequest): Promise<Settled | undefined> {
    const isKnown = ({ number }: MediaComponent): boolean => this.components.some((one) => one.number === number);
    const wanted = request.components.filter((one) =>
      isLive(one) ? !this.saved.refusedTypes.includes(one.type) : isKnown(one),
    );
    const tries = narrowings(wanted);
    let settled: Settled | undefined;
    let mayRenew = true;
    for (let components = tries.shift(); components && !this.isEnding; components = tries.shift()) {
      const [hadSession, hadMedia] = [this.saved.session !== undefined, this.components.length > 0];
      const answer = await this.send(protocol, { ...request, components });
      if (!answer) break;
      settled = { protocol, request, answer };
      if (answer.outcome === 'granted' && components !== wanted) {
        const left = wanted.filter((one) => !components.includes(one)).map(({ type }) => type);
        this.save({ refusedTypes: [...new Set([...this.saved.refusedTypes, ...left])] });
      }
      if (answer.outcome === 'granted' || isWorthRepeating(answer)) break;
      if (!hadSession || (await this.revive(protocol))) continue;
      // The fault may have been the session's, as after a restart of the server.
      if (mayRenew && (hadMedia || tries.length === 0)) tries.splice(0, Infinity, ...narrowings(wanted));
      mayRenew = false;
    }
    return settled;
  }

  /**
   * After a refused update Open5GS forgets the session and keeps its rule, until it is sent the last good request again.
   * False if the session has been left: one without media it would revive with a rule that has no filters.
   */
  private async revive(protocol: PolicyProtocol): Promise<boolean> {
    const { granted } = this.saved;
    const again = granted && this.components.length > 0 && { ...granted, wantsLocation: false, wantsIdentities: false };
    if (again && (await this.send(protocol, again))?.outcome !== 'refused') return true;
    this.leaveSession();
    return false;
  }

  private async send(protocol: PolicyProtocol, request: PolicyRequest): Promise<PolicyAnswer | undefined> {
    const { session: known, sessionCount } = this.saved;
    const session = known ?? this.servers.newSession(protocol, this.user.name(sessionCount));
    if (!session) return undefined;
    if (!known) this.save({ session, sessionCount: sessionCount + 1 });
    const answer = await this.servers.authorize(session, request);
    if (answer.outcome === 'granted') this.save({ session: { ...answer.session, protocol }, granted: request });
    // Open5GS mishandles a second request under the Session-Id of a refused first one.
    else if (!known && answer.outcome === 'refused') this.save({ session: undefined });
    else if (!known && answer.outcome === 'unreachable') this.save({ session: undefined, sessionCount });
    return answer;
  }

  private leaveSession(): void {
    const all = sessionsIn(this.saved);
    for (const one of all.splice(0, all.length - MAX_FORMER)) this.releases.add(one);
    this.save({ session: undefined, granted: undefined, former: all });
  }

  private save(changes: Partial<SavedAuthorization>): void {
    this.saved = { ...this.saved, ...changes };
    this.user.changed();
  }
}
