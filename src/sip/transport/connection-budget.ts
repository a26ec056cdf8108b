import { isLoopback } from '../address.js';
import type { Clock } from '../clock.js';
import { sourceOf } from '../overload/source-limit.js';
import { ConnectionPool, type ConnectionUse } from './connection-pool.js';
import type { Connection } from './connection.js';

export const MAX_HALF_SENT_BYTES = 64 * 1024 * 1024;

export interface ConnectionLimits {
  readonly connections: number;
  readonly connectionsPerAddress: number;
  readonly idleConnectionMs: number;
}

type Limits = Omit<ConnectionLimits, 'idleConnectionMs'>;

const UNLIMITED: Limits = { connections: Infinity, connectionsPerAddress: Infinity };

/** Counts the connections that peers have opened and what they hold, and chooses which one makes room for another. */
export class ConnectionBudget {
  /** They count towards the total, and never make room. */
  private readonly trusted = new Set<Connection>();
  private readonly untrusted: ConnectionPool<Connection>;
  private readonly bySource = new Map<string, ConnectionPool<Connection>>();
  private readonly sources = new Map<Connection, string>();
  private halfSentBytes = 0;

  constructor(
    private readonly clock: Clock,
    private readonly worth: (connection: Connection) => ConnectionUse,
    private readonly limits = UNLIMITED,
  ) {
    this.untrusted = new ConnectionPool(limits.connections, clock, worth);
  }

  /** The connections of which one must close before that untrusted address has another. Undefined if there is room. */
  fullFor(address: string): ConnectionPool<Connection> | undefined {
    const own = isLoopback(address) ? undefined : this.bySource.get(sourceOf(address));
    if (own && own.size >= this.limits.connectionsPerAddress) return own;
    return this.untrusted.size + this.trusted.size >= this.limits.connections ? this.untrusted : undefined;
  }

  opened(connection: Connection, trusted: boolean): void {
    if (trusted) return void this.trusted.add(connection);
    const source = sourceOf(connection.flow.address);
    const own =
      this.bySource.get(source) ?? new ConnectionPool(this.limits.connectionsPerAddress, this.clock, this.worth);
    this.bySource.set(source, own);
    this.sources.set(connection, source);
    own.add(connection);
    this.untrusted.add(connection);
  }

  heard(connection: Connection): void {
    const source = this.sources.get(connection);
    if (source === undefined) return;
    this.bySource.get(source)?.heard(connection);
    this.untrusted.heard(connection);
  }

  closed(connection: Connection): void {
    const source = this.sources.get(connection);
    if (source === undefined) return void this.trusted.delete(connection);
    const own = this.bySource.get(source);
    own?.delete(connection);
    if (own?.size === 0) this.bySource.delete(source);
    this.untrusted.delete(connection);
    this.sources.delete(connection);
  }

  holds(more: number): boolean {
    return (this.halfSentBytes += more) <= MAX_HALF_SENT_BYTES;
  }
}
