import type { EmitRoleEvent } from '../emergency/events.js';
import type { Call } from '../sip/call/call.js';
import { opposite, type Side } from '../sip/call/call-kind.js';
import type { Stack } from '../sip/stack.js';
import type { Store } from '../store/store.js';
import { keepOffered, picksUnoffered, speechOf } from './codecs.js';
import { type Agreement, codecOf, Negotiation, type Offer, ownOf, sentTo } from './negotiation.js';
import { Failure } from './ng-client.js';
import { BACKGROUND_MS, NgSession, OVERTAKEN } from './ng-session.js';
import { offerOptions } from './offer-options.js';
import { addCounts, type Counts } from './packet-counts.js';
import type { RelayPolicy, RelaySettings } from './policy.js';
import type { Sdp } from './sdp.js';
import type { RelayServer, RelayServers } from './servers.js';
import { continuing, familyIn, protocolIn, restated, sameEndpoints } from './streams.js';

export interface RelayContext {
  readonly stack: Stack;
  readonly servers: RelayServers;
  readonly settings: RelaySettings;
  readonly policy: RelayPolicy;
  readonly emit: EmitRoleEvent;
  readonly store: Store;
  /** An end has answered an offer of our own, which no side service has seen. */
  readonly reoffered?: ((call: Call, side: Side, offer: Sdp, answer: Sdp) => void) | undefined;
}

/** Takes the offers and answers of one call through a relay, or past it. It knows nothing of SIP messages. */
export class CallRelay {
  readonly negotiation = new Negotiation();
  /** By server: every session that may exist. */
  private readonly sessions = new Map<string, NgSession>();
  /** The latest counts of each of those, and the sum of those that are gone. */
  private readonly counted = new Map<string, Counts>();
  private countedBefore: Counts | undefined;
  private serial = 0;
  private relayed = false;

  constructor(
    private readonly context: RelayContext,
    private readonly call: Call,
  ) {}

  /** Of the dialog that was answered, or before that of the latest. */
  get agreed(): Agreement | undefined {
    return this.negotiation.agreed(this.call.callees.at(-1)?.tag);
  }

  get counts(): Counts | undefined {
    return [...this.counted.values()].reduce(addCounts, this.countedBefore);
  }

  get hasRelayed(): boolean {
    const { offers, agreements } = this.negotiation;
    return (this.relayed ||= [...offers, ...agreements].some(({ server }) => server !== undefined));
  }

  /** The server that a dialog's media go through. */
  serverOf(tag: string | undefined): string | undefined {
    return (this.negotiation.agreed(tag) ?? this.negotiation.initial)?.server;
  }

  /** As it came, but that a call which has been relayed must stay one SDP session. */
  directOffer(offerer: Side, tag: string | undefined, sdp: Sdp): Offer {
    const id = (this.serial = Math.max(this.serial + 1, this.negotiation.nextId));
    return {
      id,
      offerer,
      tag,
      offer: sdp,
      sentOffer: this.next(opposite(offerer), tag, sdp),
      server: undefined,
      options: {},
    };
  }

  /** Through the first server that takes it, beginning with the `present` one, or else direct. */
  async offer(
    offerer: Side,
    tag: string | undefined,
    sdp: Sdp,
    deadline: number,
    present: string | undefined,
  ): Promise<Offer> {
    const { servers, settings, policy } = this.context;
    const { call } = this;
    const direct = this.directOffer(offerer, tag, sdp);
    const [agreed, receiver] = [this.negotiation.agreed(tag), opposite(offerer)];
    const known = { theirs: agreed && ownOf(agreed, receiver), inUse: agreed && codecOf(agreed, receiver) };
    // A refusal must leave the media as they are, and a restart may have lost what to put back.
    const isLost = present !== undefined && !(agreed ?? this.negotiation.initial)?.offer;
    const pair = isLost ? `-${this.context.stack.ids.next()}` : agreed?.pair;
    for (const [server, until] of this.share(servers.inOrder(present), deadline)) {
      const facts = { ...known, call, offerer, sdp, psap: policy.psapOf(call), lacks: server.lacks };
      const offer = { ...direct, server: server.name, pair, ...offerOptions(facts, settings) };
      const relayed = await this.sessionAt(server).offer(offer, sdp, until);
      if (relayed instanceof Failure) continue;
      this.relayed = true;
      return { ...offer, sentOffer: this.next(receiver, tag, relayed) };
    }
    return direct;
  }

  /** Through the server of its offer. Failing that, any other will do, though the answerer must then be told. */
  async answer(offer: Offer, tag: string, answer: Sdp, deadline: number): Promise<Agreement | undefined> {
    const { servers } = this.context;
    if (offer.server === undefined) return this.agreement(offer, tag, answer, answer);
    // rtpengine would accept it, and the call would be mute.
    if (offer.sentOffer && picksUnoffered(answer, offer.sentOffer) && !this.negotiation.agreed(tag))
      return this.unrelayedAnswer(offer, tag, answer);
    const first = servers.get(offer.server);
    const others = offer.offer ? servers.inOrder(offer.server).filter((one) => one !== first) : [];
    for (const [server, until] of this.share([...(first ? [first] : []), ...others], deadline)) {
      const relayed = await this.sessionAt(server).answer(offer, answer, until);
      if (relayed instanceof Failure) continue;
      const fault = relayed.moved ? 'lost' : undefined;
      return { ...this.agreement(offer, tag, answer, relayed.sdp), server: server.name, fault };
    }
    return this.unrelayedAnswer(offer, tag, answer);
  }

  /** For an answer that no relay has taken. Undefined if the offerer could not use it. */
  unrelayedAnswer(offer: Offer, tag: string, answer: Sdp): Agreement | undefined {
    if (offer.server === undefined) return this.agreement(offer, tag, answer, answer);
    const before = this.negotiation.agreed(tag);
    const previous = before?.server === offer.server ? sentTo(before, offer.offerer) : undefined;
    const own = offer.offer;
    // The relay may only be slow, and still carry the call on the ports that it had.
    const asBefore = previous && own && keepOffered(restated(previous, answer), own);
    if (asBefore) return { ...this.agreement(offer, tag, answer, asBefore), fault: before?.fault ?? 'doubt' };
    const fits = own && familyIn(own) === familyIn(answer) && protocolIn(own) === protocolIn(answer);
    const direct = fits ? keepOffered(answer, own) : undefined;
    return direct && { ...this.agreement(offer, tag, answer, direct), server: undefined, fault: 'lost' };
  }

  /** Makes the relay what the agreement says, after a refused offer or another dialog. Returns it, with any fault. */
  async restore(agreed: Agreement): Promise<Agreement> {
    const server = this.context.servers.get(agreed.server);
    const session = server && this.sessionAt(server);
    if (!session || !agreed.offer || session.holds(agreed.id, agreed.answer)) return agreed;
    const again = await session.answer(agreed, agreed.answer, this.context.stack.clock.now() + BACKGROUND_MS, true);
    if (again === OVERTAKEN) return agreed;
    if (again instanceof Failure) return { ...agreed, fault: agreed.fault ?? 'doubt' };
    const [now, told] = [again.sdp, agreed.sentAnswer].map((sdp) => speechOf(sdp)[0]?.payloadType);
    return again.moved || now !== told || !sameEndpoints(again.sdp, agreed.sentAnswer)
      ? { ...agreed, fault: 'lost' }
      : agreed;
  }

  sessionOf({ server }: Agreement): NgSession | undefined {
    return this.sessions.get(server ?? '');
  }

  /** For a call of which a restart has left no record: the server that has its session. */
  async locate(deadline: number): Promise<string | undefined> {
    const { servers, stack } = this.context;
    const asked = servers.all.map(async (server) => {
      const reply = await this.sessionAt(server).query(server.up ? deadline - stack.clock.now() : 0);
      if (reply instanceof Failure) throw new Error(reply.cause);
      return server.name;
    });
    return Promise.any(asked).catch(() => undefined);
  }

  async count(server: RelayServer, limitMs = BACKGROUND_MS): Promise<Failure | undefined> {
    const session = this.sessionAt(server);
    const reply = await session.query(limitMs);
    if (!(reply instanceof Failure))
      return void (this.sessions.has(server.name) && this.counted.set(server.name, reply));
    if (reply.cause === 'unknown-call') this.closeCount(server.name);
    return session.failed(reply);
  }

  /** Deletes the sessions at all servers but these. */
  deleteExcept(...kept: (string | undefined)[]): void {
    for (const [name, session] of this.sessions) {
      if (kept.includes(name)) continue;
      this.sessions.delete(name);
      this.closeCount(name);
      session.delete();
    }
  }

  /** Another process has had the call, and may have left a session at any server. */
  inherit(): void {
    this.sessions.clear();
    for (const server of this.context.servers.all) this.sessionAt(server);
  }

  private closeCount(server: string): void {
    this.countedBefore = addCounts(this.countedBefore, this.counted.get(server));
    this.counted.delete(server);
  }

  private agreement(offer: Offer, tag: string, answer: Sdp, sent: Sdp): Agreement {
    return { ...offer, tag, answer, sentAnswer: this.next(offer.offerer, tag, sent), fault: undefined };
  }

  private next(receiver: Side, tag: string | undefined, sdp: Sdp): Sdp {
    return this.hasRelayed ? continuing(this.negotiation.lastSentTo(receiver, tag), sdp) : sdp;
  }

  /** Each server but the last gets half of the time that is left. */
  private *share(servers: readonly RelayServer[], deadline: number): Iterable<[RelayServer, number]> {
    for (const server of servers) {
      const now = this.context.stack.clock.now();
      if (now >= deadline || this.call.state === 'ended') return;
      yield [server, server === servers.at(-1) ? deadline : (now + deadline) / 2];
    }
  }

  private sessionAt(server: RelayServer): NgSession {
    const { stack, policy, emit } = this.context;
    // The call's name is in its tokens, so any process can find the session. A phone has no say in it.
    const name = `sos-cscf-${policy.name}-${this.call.name}`;
    const session = this.sessions.get(server.name) ?? new NgSession(server, name, this.call, stack.clock, emit);
    this.sessions.set(server.name, session);
    return session;
  }
}
