import { sourceOf } from '../overload/source-limit.js';

export const MAX_HALF_SENT_BYTES = 64 * 1024 * 1024;

export interface ConnectionLimits {
  readonly connections: number;
  readonly connectionsPerAddress: number;
  readonly idleConnectionMs: number;
}

/** Counts the connections that peers have opened, and what they hold. An address of undefined has no limit of its own. */
export class ConnectionBudget {
  private readonly sources = new Map<unknown, string | undefined>();
  private readonly bySource = new Map<string, number>();
  private halfSentBytes = 0;

  constructor(private readonly limits: ConnectionLimits | undefined) {}

  admits(address: string | undefined): boolean {
    if (!this.limits) return true;
    const own = address === undefined ? 0 : (this.bySource.get(sourceOf(address)) ?? 0);
    return this.sources.size < this.limits.connections && own < this.limits.connectionsPerAddress;
  }

  opened(connection: unknown, address: string | undefined): void {
    const source = address && sourceOf(address);
    this.sources.set(connection, source);
    this.count(source, 1);
  }

  closed(connection: unknown): void {
    this.count(this.sources.get(connection), -1);
    this.sources.delete(connection);
  }

  holds(more: number): boolean {
    return (this.halfSentBytes += more) <= MAX_HALF_SENT_BYTES;
  }

  private count(source: string | undefined, change: number): void {
    if (source === undefined) return;
    const count = (this.bySource.get(source) ?? 0) + change;
    if (count > 0) this.bySource.set(source, count);
    else this.bySource.delete(source);
  }
}
