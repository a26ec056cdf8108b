import { Alarm, type Clock } from '../sip/clock.js';
import type { Store, Table } from '../store/store.js';
import { isWorthRepeating } from './policy-client.js';
import type { OpenSession, PolicyServers } from './policy-servers.js';

const RETRY_MS = 10_000;
const GIVE_UP_MS = 6 * 3_600_000;
const MAX_WAITING = 50_000;
/** Leaves a server that has just come back room for the calls of the moment. */
const MAX_AT_ONCE = 32;

/** Ends sessions, and keeps at it through an outage of the server or a restart: a bearer that is left holds radio resources. */
export class SessionReleases {
  private readonly table: Table<OpenSession>;
  /** Those that are not under way here, the oldest first. */
  private readonly waiting = new Map<string, OpenSession>();
  private readonly alarm: Alarm;
  private isDue = false;
  private stopped = false;

  constructor(
    private readonly servers: PolicyServers,
    private readonly clock: Clock,
    store: Store,
  ) {
    this.alarm = new Alarm(clock);
    this.table = store.table('pcscf-bearer-releases');
    this.table.watch((id, session) => (session ? this.retryLater(session) : this.waiting.delete(id)));
  }

  add(session: OpenSession): void {
    this.addForLater(session);
    void this.release(session);
  }

  /** For a session that still has a request under way. */
  addForLater(session: OpenSession): void {
    if (this.table.size < MAX_WAITING) this.table.set(session.id, session, this.clock.now() + GIVE_UP_MS);
  }

  /** A server has come up. */
  retry(): void {
    this.alarm.clear();
    this.isDue = false;
    const sessions = [...this.waiting.values()].values();
    const work = async (): Promise<void> => {
      for (let next = sessions.next(); !next.done && !this.stopped; next = sessions.next())
        if (this.waiting.has(next.value.id)) await this.release(next.value);
    };
    for (let worker = 0; worker < MAX_AT_ONCE; worker++) void work();
  }

  stop(): void {
    this.stopped = true;
    this.alarm.clear();
  }

  private async release(session: OpenSession): Promise<void> {
    this.waiting.delete(session.id);
    const answer = await this.servers.end(session);
    if (this.stopped || !this.table.get(session.id)) return;
    if (isWorthRepeating(answer)) this.retryLater(session);
    else this.table.delete(session.id);
  }

  private retryLater(session: OpenSession): void {
    this.waiting.set(session.id, session);
    if (!this.isDue && !this.stopped) this.alarm.set(RETRY_MS, () => this.retry());
    this.isDue = true;
  }
}
