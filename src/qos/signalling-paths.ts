import { TOKEN_LIFETIME_MS } from '../sip/call/call-name.js';
import type { Clock } from '../sip/clock.js';
import type { Store, Table } from '../store/store.js';
import { type PolicyEvent, type PolicyRequest, SIGNALLING } from './policy-client.js';
import type { OpenSession, PolicyServers } from './policy-servers.js';
import type { SessionReleases } from './session-releases.js';

/** Part of the stored format. */
interface Saved {
  readonly session: OpenSession;
  readonly expiresAt: number;
}

export interface PathUser {
  /** When the last registration on that flow expires. Undefined if it has none. */
  registeredUntil(key: string): number | undefined;
  /** The phone's PDN connection or PDU session is gone, and its address may go to another. */
  lost(key: string): void;
}

/** One Rx or N5 session for each registered flow, by which the network tells us when the phone is gone (TS 29.214 4.4.5). */
export class SignallingPaths {
  user: PathUser | undefined;
  private readonly table: Table<Saved>;
  /** The keys of the flows, by the ids of their sessions. */
  private readonly keyOf = new Map<string, string>();
  private readonly asking = new Set<string>();
  private stopped = false;

  constructor(
    private readonly servers: PolicyServers,
    private readonly releases: SessionReleases,
    private readonly clock: Clock,
    store: Store,
  ) {
    this.table = store.table('pcscf-signalling-paths');
    this.table.watch((key, saved, before) => {
      servers.stored(saved?.session, before?.session);
      if (before) this.keyOf.delete(before.session.id);
      if (saved) this.keyOf.set(saved.session.id, key);
      // Its registration has expired while no process ran.
      else if (before && before.expiresAt <= clock.now()) releases.add(before.session);
    });
  }

  /** For each 200 to a REGISTER. The request is repeated, since the phone may have a new connection at the same address. */
  async registered(
    key: string,
    phone: Pick<PolicyRequest, 'ueAddress' | 'service'>,
    accessType: string | undefined,
  ): Promise<void> {
    if (this.asking.has(key)) return;
    this.asking.add(key);
    const known = this.table.get(key)?.session;
    const request = { ...phone, components: [SIGNALLING] };
    const session = await this.subscribe(known, request, accessType).finally(() => this.asking.delete(key));
    if (this.stopped) return;
    if (session?.id !== known?.id) this.ended(key);
    const until = this.user?.registeredUntil(key);
    if (!session) return;
    if (until === undefined) return session === known ? this.ended(key) : this.releases.add(session);
    const expiresAt = until + TOKEN_LIFETIME_MS;
    this.table.set(key, { session, expiresAt }, expiresAt);
  }

  /** The flow has no registration any more. */
  ended(key: string): void {
    const saved = this.table.get(key);
    if (!saved || this.stopped) return;
    this.table.delete(key);
    this.releases.add(saved.session);
  }

  /** Only the end of the connection itself ends a registration. Anything else may be a rule that the server lacks. */
  notified(sessionId: string, event: PolicyEvent): boolean {
    const key = this.keyOf.get(sessionId);
    if (key === undefined) return false;
    if (event.type !== 'aborted') return true;
    this.clock.after(0, () => {
      // A phone that has just registered is there, and the report is of the connection that it had before.
      if (this.asking.has(key) || !this.keyOf.has(sessionId)) return;
      this.ended(key);
      if (event.cause === 'bearer-released') this.user?.lost(key);
    });
    return true;
  }

  stop(): void {
    this.stopped = true;
  }

  private async subscribe(
    known: OpenSession | undefined,
    request: PolicyRequest,
    accessType: string | undefined,
  ): Promise<OpenSession | undefined> {
    if (known && (await this.servers.authorize(known, request)).outcome !== 'refused') return known;
    const created = await this.servers.create(request, accessType);
    if (created && created.answer.outcome !== 'granted') return void this.releases.add(created.session);
    return created?.session;
  }
}
