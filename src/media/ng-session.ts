import type { EmitRoleEvent } from '../emergency/events.js';
import { familyOf } from '../sip/address.js';
import type { Call } from '../sip/call/call.js';
import { opposite, type Side } from '../sip/call/call-kind.js';
import type { Clock } from '../sip/clock.js';
import type { Dictionary } from './bencode.js';
import { inFramesOf20Ms, keepOffered, reserveTypesBelow, withOfferedEvents } from './codecs.js';
import type { Agreement, Offer } from './negotiation.js';
import { Failure } from './ng-client.js';
import { type Counts, readCounts } from './packet-counts.js';
import { type Sdp, writeSdp } from './sdp.js';
import type { RelayServer } from './servers.js';
import { SourceFilter } from './source-filter.js';
import { audioEndpoint, familyIn, readRelayed, sameEndpoints } from './streams.js';

/** For commands that no message waits for. */
export const BACKGROUND_MS = 1000;

export const OVERTAKEN = new Failure('refused', 'overtaken by a later command');

const COMMON = {
  ICE: 'remove',
  replace: ['origin', 'session-connection'],
  supports: ['load limit'],
  // Packets from the address in the SDP are preferred. Any others are from behind NAT.
  'endpoint-learning': 'heuristic',
};

export interface Answered {
  readonly sdp: Sdp;
  /** The relay no longer receives where the offer told the answerer to send. */
  readonly moved: boolean;
}

/**
 * One call at one rtpengine. Its two ends are always `caller` and `callee` there, whichever PSAP has the call, and it is
 * given the offer again before each further answer. So its state follows from one offer and one answer alone.
 */
export class NgSession {
  /** The offer that the relay has, and the answer if it has had one. */
  private loaded: { readonly id: number; readonly answer?: Sdp } | undefined;
  /** Counts changes, so that one which takes two commands notices a later one. */
  private changes = 0;
  private readonly sources = new SourceFilter();

  constructor(
    readonly server: RelayServer,
    private readonly name: string,
    private readonly call: Call,
    private readonly clock: Clock,
    private readonly emit: EmitRoleEvent,
  ) {}

  get filtersSources(): boolean {
    return this.sources.isActive;
  }

  /** True if the relay must be given its offer and answer again. */
  async checkSources(agreed: Agreement): Promise<boolean> {
    const { loaded } = this;
    const counts = this.holds(agreed.id, agreed.answer) && (await this.query(BACKGROUND_MS));
    if (!counts || counts instanceof Failure || loaded !== this.loaded || !this.sources.judge(counts)) return false;
    // The first exchange only lifts the filter. rtpengine learns again with the next.
    const again = await this.answer(agreed, agreed.answer, this.clock.now() + BACKGROUND_MS, true);
    if (again === OVERTAKEN) return false;
    this.loaded = undefined;
    return true;
  }

  holds(id: number, answer: Sdp): boolean {
    return this.loaded?.id === id && this.loaded.answer === answer;
  }

  async offer(offer: Offer, sdp: Sdp, deadline: number): Promise<Sdp | Failure> {
    const { id, offerer, options, keptType = 0 } = offer;
    const padded = reserveTypesBelow(keptType, sdp);
    const change = ++this.changes;
    this.loaded = undefined;
    const relayed = await this.rewrite({ command: 'offer', ...options }, offer, offerer, padded, deadline);
    if (change === this.changes && !(relayed instanceof Failure)) this.loaded = { id };
    return relayed;
  }

  /** With `yields`, it gives way to any command that is sent between its two. */
  async answer(pending: Offer, answer: Sdp, deadline: number, yields = false): Promise<Answered | Failure> {
    const { id, offerer, offer, sentOffer, server } = pending;
    let moved = server !== this.server.name;
    if (offer && (this.loaded?.id !== id || this.loaded.answer)) {
      const change = this.changes + 1;
      const again = await this.offer(pending, offer, deadline);
      if (again instanceof Failure) return again;
      if (yields && change !== this.changes) return OVERTAKEN;
      moved ||= !!sentOffer && !sameEndpoints(again, sentOffer);
    }
    const change = ++this.changes;
    this.loaded = undefined;
    const relayed = await this.rewrite(
      { command: 'answer' },
      pending,
      opposite(offerer),
      sentOffer ? withOfferedEvents(answer, sentOffer) : answer,
      deadline,
    );
    if (relayed instanceof Failure) return relayed;
    const sdp = offer ? keepOffered(relayed, offer) : relayed;
    if (!sdp) return this.failed(new Failure('no-codec', 'its answer has no codec of the offer'));
    if (change === this.changes) this.loaded = { id, answer };
    return { sdp, moved };
  }

  async query(limitMs: number): Promise<Counts | Failure> {
    const reply = await this.server.client.send({ command: 'query', 'call-id': this.name }, limitMs);
    return reply instanceof Failure ? reply : (readCounts(reply) ?? new Failure('bad-reply', 'no packet counts'));
  }

  /** A server that misses this ends the session by its own timeout. */
  delete(): void {
    this.changes++;
    this.loaded = undefined;
    void this.server.client.send({ command: 'delete', 'call-id': this.name, 'delete delay': 0 }, BACKGROUND_MS);
  }

  failed(failure: Failure): Failure {
    const { cause, detail } = failure;
    this.emit({ type: 'relay-failed', callId: this.call.callId, server: this.server.name, cause, detail });
    return failure;
  }

  private async rewrite(
    command: Dictionary,
    { offerer, pair = '', options }: Offer,
    sender: Side,
    sdp: Sdp,
    deadline: number,
  ): Promise<Sdp | Failure> {
    // A new offer from another address would move the other end's port.
    const nat = this.addressBehindNat(sender, sdp);
    const flags = [
      'port-latching',
      ...(nat ? ['SIP-source-address'] : []),
      ...this.sources.flagsFor(sender, audioEndpoint(sdp), !!nat),
    ];
    const session = { 'call-id': this.name, 'from-tag': offerer + pair, 'to-tag': opposite(offerer) + pair };
    const reply = await this.server.client.send(
      {
        ...command,
        ...COMMON,
        ...session,
        flags,
        'received from': nat,
        sdp: writeSdp(options.codec ? inFramesOf20Ms(sdp) : sdp),
      },
      Math.max(deadline - this.clock.now(), 0),
    );
    if (reply instanceof Failure) return this.failed(reply);
    return readRelayed(reply.sdp, sdp) ?? this.failed(new Failure('bad-reply', 'its SDP does not match the original'));
  }

  /** The address in the SDP of a phone behind NAT may be somebody else's in our network. */
  private addressBehindNat(sender: Side, sdp: Sdp): string[] | undefined {
    const flow = this.call.kind[sender].isPhone ? this.call.phone?.flow : undefined;
    if (!flow || !(flow.phone ? flow.phone.sentBy !== flow.phone.address : flow.behindNat)) return undefined;
    const { address } = flow.phone ?? flow;
    const family = familyOf(address);
    return audioEndpoint(sdp) !== undefined && familyIn(sdp) === family ? [`IP${family}`, address] : undefined;
  }
}
