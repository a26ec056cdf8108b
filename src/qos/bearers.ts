import type { BearerKind, EmitRoleEvent } from '../emergency/events.js';
import type { Sdp } from '../media/sdp.js';
import { TOKEN_LIFETIME_MS } from '../sip/call/call-name.js';
import type { Call, CallChange } from '../sip/call/call.js';
import type { Calls } from '../sip/call/calls.js';
import type { Side } from '../sip/call/call-kind.js';
import { toWall } from '../sip/clock.js';
import type { Signer } from '../sip/signer.js';
import type { Stack } from '../sip/stack.js';
import { mayLackRecords, type Store, type Table } from '../store/store.js';
import { sessionsIn } from './authorization.js';
import { type BearerContext, type BearerSettings, CallBearer, type SavedBearer, ueAddressOf } from './call-bearer.js';
import type { NetworkIdentities, PolicyClient, PolicyEvent, PolicyPeer, PolicyUser } from './policy-client.js';
import { type OpenSession, PolicyServers } from './policy-servers.js';
import { SessionReleases } from './session-releases.js';
import { SignallingPaths } from './signalling-paths.js';

export interface BearersOptions {
  readonly stack: Stack;
  readonly calls: Calls;
  readonly store: Store;
  readonly clients: readonly PolicyClient[];
  readonly signer: Signer;
  readonly settings: () => BearerSettings;
  /** Whether a phone at that address is on a network that the servers control. */
  readonly covers: (ueAddress: string) => boolean;
  readonly kindOf: (call: Call) => BearerKind;
  readonly emit: EmitRoleEvent;
}

interface Saved extends SavedBearer {
  /** The run of the process that wrote it. */
  readonly by: string;
  readonly expiresAt: number;
}

const sessionsOf = (saved: SavedBearer | undefined): OpenSession[] => (saved ? sessionsIn(saved) : []);

/** Joins the calls of a P-CSCF to its PCRFs and PCFs. */
export class Bearers {
  readonly signalling: SignallingPaths;
  private readonly context: BearerContext;
  private readonly bearers = new Map<string, CallBearer>();
  private readonly table: Table<Saved>;
  /** The names of the calls, by the ids of their sessions. */
  private readonly callOf = new Map<string, string>();
  private stopped = false;

  constructor(private readonly options: BearersOptions) {
    const { stack, calls, store, clients, emit } = options;
    const servers = new PolicyServers(clients, emit);
    this.context = { ...options, servers, releases: new SessionReleases(servers, stack.clock, store) };
    this.signalling = new SignallingPaths(servers, this.context.releases, stack.clock, store);
    this.table = store.table('pcscf-bearers');
    this.table.watch((name, saved, before) => this.stored(name, saved, before));
    calls.sideServices.unshift((passing) => this.of(passing.call)?.pass(passing));
    calls.observe((call, change) => this.changed(call, change));
  }

  get clients(): readonly PolicyClient[] {
    return this.options.clients;
  }

  /** With wall times. */
  status(): Pick<PolicyClient, 'protocol' | 'peers'>[] {
    const { clock } = this.options.stack;
    return this.clients.map(({ protocol, peers }) => ({
      protocol,
      peers: peers.map(({ since, lastResponse: last, ...peer }) => ({
        ...peer,
        since: toWall(clock, since),
        lastResponse: last && { ...last, at: toWall(clock, last.at) },
      })),
    }));
  }

  /** What a client reports to. */
  userOf({ protocol }: PolicyClient): PolicyUser {
    return {
      notified: (sessionId, event) => this.notified(sessionId, event),
      peerChanged: ({ name, state, cause }: PolicyPeer) => {
        if (this.stopped || state === 'unknown') return;
        this.options.emit({ type: 'policy-peer', protocol, peer: name, up: state === 'up', cause });
        if (state !== 'up') return;
        for (const bearer of this.bearers.values()) bearer.repeat();
        this.context.releases.retry();
      },
    };
  }

  /** The sessions stay, since the calls do. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.context.releases.stop();
    this.signalling.stop();
    for (const bearer of this.bearers.values()) bearer.stop();
    await Promise.all(this.clients.map((client) => client.stop()));
  }

  of(call: Call): CallBearer | undefined {
    return call.state === 'ended' ? undefined : this.open(call);
  }

  reoffered(call: Call, side: Side, offer: Sdp, answer: Sdp): void {
    if (call.kind[side].isPhone) this.of(call)?.reoffered(offer, answer);
  }

  /** Who the network says is at an address, outside any call (TS 23.167 K.3 step 7). */
  async identify(ueAddress: string, accessType: string | undefined): Promise<NetworkIdentities | undefined> {
    if (!this.options.covers(ueAddress)) return undefined;
    const { servers, releases } = this.context;
    const created = await servers.create(
      { ueAddress, service: 'sos', components: [], wantsIdentities: true },
      accessType,
    );
    if (created) releases.add(created.session);
    return created?.answer.outcome === 'granted' ? created.answer.identities : undefined;
  }

  covers(ueAddress: string): boolean {
    return this.options.covers(ueAddress);
  }

  private open(call: Call): CallBearer | undefined {
    const { calls, store, covers, kindOf } = this.options;
    const { name } = call;
    const [known, saved, ueAddress] = [this.bearers.get(name), this.table.get(name), ueAddressOf(call)];
    if (known || call.isSubscription || (!saved && (ueAddress === undefined || !covers(ueAddress)))) return known;
    const bearer: CallBearer = new CallBearer(this.context, call, kindOf(call), (state) =>
      this.save(name, bearer, state),
    );
    this.bearers.set(name, bearer);
    if (saved || (!calls.names.isOwn(name) && (!store.shared || mayLackRecords(store)))) bearer.inherit(saved);
    return bearer;
  }

  /** The record of a call that is over stays until its last session has been handed over for release. */
  private save(name: string, bearer: CallBearer, state: SavedBearer): void {
    if (this.stopped) return;
    if (this.bearers.get(name) === bearer || sessionsOf(state).length > 0) this.write(name, state);
    else this.table.delete(name);
  }

  private write(name: string, state: SavedBearer): void {
    const { calls, stack } = this.options;
    const expiresAt = stack.clock.now() + TOKEN_LIFETIME_MS;
    this.table.set(name, { ...state, by: calls.names.run, expiresAt }, expiresAt);
  }

  private stored(name: string, saved: Saved | undefined, before: Saved | undefined): void {
    const { calls, stack } = this.options;
    this.context.servers.stored(saved?.session, before?.session);
    for (const { id } of sessionsOf(before)) this.callOf.delete(id);
    for (const { id } of sessionsOf(saved)) this.callOf.set(id, name);
    const call = calls.get(name);
    if (saved && saved.by !== calls.names.run && call) this.of(call)?.inherit(saved);
    if (saved || !before || before.expiresAt > stack.clock.now()) return;
    if (call) this.write(name, before);
    else for (const session of sessionsOf(before)) this.context.releases.add(session);
  }

  private changed(call: Call, change: CallChange): void {
    const { calls } = this.options;
    const { name } = call;
    if (change === 'opened' && this.table.get(name)) this.of(call);
    else if (change === 'answered') this.bearers.get(name)?.answered();
    else if (change === 'moved') this.bearers.get(name)?.moved();
    if (change !== 'ended') return;
    // A call that has vanished may still have audio. One that ended at another node is that node's to release.
    const isOurs = call.cause !== 'vanished' && (call.owned || this.table.get(name)?.by === calls.names.run);
    const bearer = isOurs && !calls.names.isOwn(name) ? this.open(call) : this.bearers.get(name);
    this.bearers.delete(name);
    bearer?.reportTimeout();
    bearer?.stop();
    if (isOurs) bearer?.endSessions();
  }

  private notified(sessionId: string, event: PolicyEvent): boolean {
    const name = this.callOf.get(sessionId);
    if (name === undefined) return this.signalling.notified(sessionId, event);
    const bearer = this.bearers.get(name);
    bearer?.notified(sessionId, event);
    // The session of a call that has vanished is kept for as long as the server keeps it.
    return bearer !== undefined || event.type !== 'aborted';
  }
}
