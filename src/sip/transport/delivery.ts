import type { Timer } from '../clock.js';
import type { Request } from '../message/message.js';
import type { Connection, ConnectionWatcher } from './connection.js';
import type { Flow } from './flow.js';
import type { TransportLayer } from './transport-layer.js';

/** RFC 3261 18.1.1 */
export const MAX_UDP_REQUEST_BYTES = 1300;
/** A firewall that drops the attempt must not use up the time that the target has to answer. */
export const UPGRADE_TIMEOUT_MS = 300;
/**
 * For so long after a peer has refused TCP and then answered over UDP, it is not asked again. That saves CPU under load,
 * and is too short for another server to take its address.
 */
const AFTER_REFUSAL_MS = 250;
const MAX_DATAGRAM_BYTES = 65_507;
/** T2: by then a server has said something to any request (RFC 4320 4.1). */
const SUSPECT_AFTER_MS = 4000;

/**
 * Gets one request onto the wire: over TCP if it is large, on a new connection if the old one has gone silent, and back
 * on UDP if TCP is not to be had.
 */
export class Delivery implements ConnectionWatcher {
  /** The flow and the request as last sent. A CANCEL or an ACK must follow them. */
  flow: Flow;
  request: Request;
  /** When it was first written on that flow. */
  sentAt: number | undefined;
  private bytes: Buffer | undefined;
  private connection: Connection | undefined;
  private upgradeTimer: Timer | undefined;
  private stallTimer: Timer | undefined;
  private suspectAfterMs = SUSPECT_AFTER_MS;
  /** `Connection.reads` when the request was written. */
  private readsBefore: number | undefined;
  private refused: Flow | undefined;
  private reused = false;
  private settled = false;

  constructor(
    private readonly transport: TransportLayer,
    private readonly original: Request,
    private readonly intended: Flow,
    private readonly failed?: (error: Error) => void,
  ) {
    this.flow = intended;
    this.request = original;
  }

  start(mayUpgrade = true): void {
    const { flow, transport } = this;
    if (flow.handOver) return void transport.send(this.request, flow);
    this.bytes = this.request.toBytes();
    if (flow.transport !== 'udp') return this.useConnection();
    if (mayUpgrade && this.bytes.length > MAX_UDP_REQUEST_BYTES && !flow.behindNat) {
      const upgraded: Flow = { ...flow, transport: 'tcp' };
      if (!transport.isUnreachable(upgraded) || this.bytes.length > MAX_DATAGRAM_BYTES) return this.upgrade(upgraded);
    }
    transport.tap?.('out', this.request, flow);
    this.sentAt = transport.clock.now();
    this.retransmit();
  }

  retransmit(): void {
    if (!this.bytes || this.flow.transport !== 'udp') return;
    this.transport.sendBytes(this.bytes, this.flow, this.failed && ((error) => this.fail(error)));
  }

  suspectAfter(ms: number): void {
    this.suspectAfterMs = Math.min(ms, SUSPECT_AFTER_MS);
    if (this.readsBefore !== undefined) this.watchForStall();
  }

  /** A peer that refuses TCP may only be restarting, and take nothing over UDP. This one does. */
  answered(): void {
    if (this.refused) this.transport.markUnreachable(this.refused, AFTER_REFUSAL_MS);
    this.refused = undefined;
  }

  /** A response has come, or none is wanted any more: nothing further is sent or reported. */
  settle(): void {
    this.settled = true;
    this.bytes = undefined;
    this.release();
  }

  opened(): void {
    this.upgradeTimer?.cancel();
    if (this.bytes) {
      this.transport.tap?.('out', this.request, this.flow);
      this.sentAt = this.transport.clock.now();
      this.connection?.write(this.bytes);
      if (this.request.method === 'ACK') this.connection?.keepUntilHeard(this.bytes);
    }
    if (!this.failed) return this.settle();
    this.readsBefore = this.connection?.reads;
    this.watchForStall();
  }

  closed(error: Error): void {
    this.release();
    // The peer may have closed an idle connection just as we wrote to it, which says nothing about a new one.
    if (this.reused) this.reconnect();
    else if (this.flow === this.intended) this.fail(error);
    else {
      if (this.sentAt === undefined) this.refused = this.flow;
      this.fallBack();
    }
  }

  private watchForStall(): void {
    this.stallTimer?.cancel();
    if (!this.connection?.isOurs || (!this.reused && this.flow === this.intended)) return;
    this.stallTimer = this.transport.clock.after(this.suspectAfterMs, () => this.tryAnotherWay());
  }

  /** A firewall that has forgotten a connection drops what is written to it, and TCP takes minutes to say so. */
  private tryAnotherWay(): void {
    const { connection, transport, flow } = this;
    if (!connection || connection.reads !== this.readsBefore) return;
    this.release();
    if (!this.reused) {
      transport.markUnreachable(flow);
      return this.fallBack();
    }
    transport.retire(connection);
    this.reconnect();
  }

  private reconnect(): void {
    if (this.flow !== this.intended) this.limitUpgrade();
    this.useConnection(false);
  }

  private upgrade(flow: Flow): void {
    this.flow = flow;
    this.request = this.original.clone().editItems('via', (via, index) => (index ? via : via.replace('/UDP', '/TCP')));
    this.bytes = this.request.toBytes();
    this.limitUpgrade();
    this.useConnection();
  }

  private limitUpgrade(): void {
    this.upgradeTimer = this.transport.clock.after(UPGRADE_TIMEOUT_MS, () => {
      this.transport.markUnreachable(this.flow);
      this.release();
      this.fallBack();
    });
  }

  private fallBack(): void {
    this.flow = this.intended;
    this.request = this.original;
    this.start(false);
  }

  private useConnection(mayRetry = true): void {
    this.connection = this.transport.connection(this.flow);
    if (!this.connection) return this.fail(new Error('the connection is gone'));
    this.connection.watchers.add(this);
    const open = this.connection.state === 'open';
    // A protected peer that takes no connection may have opened one itself.
    this.reused = (open || (this.flow === this.intended && this.flow.ipsec !== undefined)) && mayRetry;
    if (open) this.opened();
  }

  private release(): void {
    this.upgradeTimer?.cancel();
    this.stallTimer?.cancel();
    this.readsBefore = undefined;
    this.connection?.watchers.delete(this);
    this.connection = undefined;
  }

  private fail(error: Error): void {
    if (this.settled) return;
    this.settle();
    // Never from within start(), whose caller is not ready for an outcome yet.
    if (this.failed) this.transport.clock.after(0, () => this.failed?.(error));
  }
}
