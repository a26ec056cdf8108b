import { type Address, familyOf, isWildcard } from '../address.js';
import type { Clock } from '../clock.js';
import type { EmitSipEvent } from '../events.js';
import type { Ids } from '../ids.js';
import type { Message } from '../message/message.js';
import { parseMessage, skipFiller } from '../message/parse.js';
import type { SipUri } from '../message/uri.js';
import { ConnectionBudget, type ConnectionLimits } from './connection-budget.js';
import type { ConnectionUse } from './connection-pool.js';
import { Connection, type ConnectionOwner } from './connection.js';
import type { Flow } from './flow.js';
import { chooseListener, defaultPort, Listener, type ListenerOptions, type Transport } from './listener.js';
import type { LocalHops, Receive } from './local-hops.js';
import type { Bound, DatagramSocket, Network, TlsCredentials } from './network.js';
import { type ProtectedPeers, ProtectedPorts } from './protected-ports.js';
import { isStunBindingRequest, stunBindingResponse } from './stun.js';
import { guardTap, type Tap } from './tap.js';

export interface TransportOptions {
  readonly clock: Clock;
  readonly ids: Ids;
  readonly network: Network;
  readonly localHops?: LocalHops | undefined;
  tls?: TlsCredentials | undefined;
  readonly emit: EmitSipEvent;
  readonly tap?: Tap | undefined;
  readonly isTrusted: (address: string) => boolean;
  readonly limits?: ConnectionLimits | undefined;
}

const AFTER_TIMEOUT_MS = 60_000;
const MAX_UNREACHABLE_PORTS = 4096;

// A TLS connection is shared only among requests that want the same name proved (RFC 5923 9.3).
const connectionKey = ({ transport, address, port, serverName }: Flow): string =>
  `${transport} ${address} ${port} ${serverName ?? ''}`;

/** RFC 3261 18: the listeners and connections of one role. */
export class TransportLayer {
  readonly listeners: Listener[] = [];
  readonly clock: Clock;
  readonly tap: Tap | undefined;
  /** Told of each connection that has closed while we run. */
  onClosed: ((flow: Flow) => void) | undefined;
  /** Asked, when the connections are at their limit, what closing the one of this flow would cut. It must be cheap. */
  worth: ((flow: Flow) => 'call' | 'registration' | undefined) | undefined;
  protectedPorts: ProtectedPorts | undefined;
  private readonly bound: Bound[] = [];
  private readonly sockets = new Map<Listener, DatagramSocket>();
  private readonly connections = new Map<string, Connection>();
  private readonly retired = new Set<Connection>();
  private readonly unreachablePorts = new Map<string, number>();
  private readonly owner: ConnectionOwner;
  private readonly budget: ConnectionBudget;

  constructor(
    private readonly options: TransportOptions,
    private readonly receive: Receive,
  ) {
    this.clock = options.clock;
    this.tap = options.tap && guardTap(options.tap, options.emit);
    this.budget = new ConnectionBudget(options.clock, (connection) => this.worthOf(connection), options.limits);
    this.owner = {
      clock: options.clock,
      idleMs: options.limits?.idleConnectionMs ?? Infinity,
      holds: (more) => this.budget.holds(more),
      receive,
      unreadable: (flow) => options.emit({ type: 'message-dropped', cause: 'unreadable', flow }),
      heard: (connection) => this.budget.heard(connection),
      closed: (connection) => {
        const key = connectionKey(connection.flow);
        if (this.connections.get(key) === connection) this.connections.delete(key);
        this.budget.closed(connection);
        if (!this.retired.delete(connection)) this.onClosed?.(connection.flow);
      },
    };
  }

  get connectionCount(): number {
    return this.connections.size + this.retired.size + (this.protectedPorts?.connectionCount ?? 0);
  }

  /** From now on, flows with IPsec have ports to use. */
  protect(peers: ProtectedPeers): ProtectedPorts {
    return (this.protectedPorts = new ProtectedPorts(this.options.network, this.owner, peers));
  }

  /** For connections from now on. */
  renewCredentials(tls: TlsCredentials): void {
    this.options.tls = tls;
    for (const bound of this.bound) bound.renew?.(tls);
  }

  async listen(at: ListenerOptions): Promise<Listener> {
    const listener = await (at.transport === 'udp' ? this.bindDatagram(at) : this.bindStream(at));
    this.listeners.push(listener);
    this.options.localHops?.add(listener, this.receive);
    return listener;
  }

  async close(): Promise<void> {
    this.onClosed = undefined;
    for (const listener of this.listeners) this.options.localHops?.remove(listener);
    for (const connection of [...this.connections.values(), ...this.retired]) connection.destroy('shutting down');
    await Promise.all([...this.bound.splice(0).map((bound) => bound.close()), this.protectedPorts?.close()]);
  }

  isOwn({ host, port }: SipUri): boolean {
    const isAt = (listener: Listener): boolean => {
      const wanted = port ?? defaultPort(listener.transport);
      if (host === listener.advertisedHost && wanted === listener.advertisedPort) return true;
      return wanted === listener.port && (host === listener.address || isWildcard(listener.address));
    };
    return this.listeners.some(isAt) || (this.protectedPorts?.listeners.some(isAt) ?? false);
  }

  /** The flow to a role of this process that listens there, if one does. */
  localFlow(transport: Transport, host: string, port: number): Flow | undefined {
    const { localHops } = this.options;
    const to = localHops?.find(transport, host, port);
    if (!localHops || !to) return undefined;
    const listener = chooseListener(this.listeners, transport, to.listener.address) ?? this.listeners[0];
    return listener && localHops.flow({ listener, receive: this.receive }, to);
  }

  /** Undefined when no listener of ours can reach that address. */
  flowTo(transport: Transport, { address, port }: Address, serverName: string): Flow | undefined {
    const listener = chooseListener(this.listeners, transport, address);
    if (!listener) return undefined;
    return transport === 'tls'
      ? { transport, listener, address, port, serverName }
      : { transport, listener, address, port };
  }

  /** Sends once, and reports nothing. Returns the bytes, for `sendBytes` to repeat. */
  send(message: Message, flow: Flow): Buffer | undefined {
    this.tap?.('out', message, flow);
    if (flow.handOver) {
      flow.handOver(message);
      return undefined;
    }
    if (message.kind === 'response' && flow.transport !== 'udp')
      this.existingConnection(flow)?.unanswered?.answered(message);
    const bytes = message.toBytes();
    this.sendBytes(bytes, flow);
    return bytes;
  }

  sendBytes(bytes: Buffer, flow: Flow, failed?: (error: Error) => void): void {
    if (flow.transport !== 'udp') this.connection(flow)?.write(bytes);
    else if (!flow.ipsec) this.sockets.get(flow.listener)?.send(bytes, flow, failed);
    else if (this.protectedPorts) this.protectedPorts.sendDatagram(bytes, flow.ipsec, failed);
    else failed?.(new Error('IPsec is off'));
  }

  /** The flow's connection, or a new one. Undefined when only the peer could open it. */
  connection(flow: Flow): Connection | undefined {
    if (flow.ipsec) return this.protectedPorts?.connection(flow.ipsec);
    const existing = this.existingConnection(flow);
    if (existing || flow.behindNat || this.bound.length === 0) return existing;

    const { transport, listener, address } = flow;
    const serverName = transport === 'tls' ? (flow.serverName ?? address) : undefined;
    const fresh: Flow = { transport, listener, address, port: flow.reconnectPort ?? flow.port, serverName };
    return this.connections.get(connectionKey(fresh)) ?? this.connect(fresh);
  }

  existingConnection(flow: Flow): Connection | undefined {
    const existing = this.connections.get(connectionKey(flow));
    return flow.connectionId === undefined || flow.connectionId === existing?.flow.connectionId ? existing : undefined;
  }

  /** The next request to its peer opens a new connection. */
  retire(connection: Connection): void {
    const key = connectionKey(connection.flow);
    if (this.connections.get(key) !== connection) return;
    this.connections.delete(key);
    this.retired.add(connection);
    const isBusy = (other: Connection | undefined): boolean => !!other?.busy && connectionKey(other.flow) === key;
    connection.retire(() => isBusy(this.connections.get(key)) || [...this.retired].some(isBusy));
    for (const bytes of connection.maybeLost) this.sendBytes(bytes, connection.flow);
  }

  /** Whether an attempt to connect there failed a moment ago. */
  isUnreachable(flow: Flow): boolean {
    return (this.unreachablePorts.get(connectionKey(flow)) ?? 0) > this.clock.now();
  }

  markUnreachable(flow: Flow, forMs = AFTER_TIMEOUT_MS): void {
    if (this.unreachablePorts.size >= MAX_UNREACHABLE_PORTS) this.unreachablePorts.clear();
    this.unreachablePorts.set(connectionKey(flow), this.clock.now() + forMs);
  }

  clearUnreachable(flow: Flow): void {
    this.unreachablePorts.delete(connectionKey(flow));
  }

  private connect(flow: Flow): Connection {
    const { serverName, listener } = flow;
    const stream = this.options.network.connect({
      to: flow,
      localAddress: isWildcard(listener.address) ? undefined : listener.address,
      tls: serverName === undefined ? undefined : { ...this.options.tls, serverName },
    });
    return this.adopt(new Connection(flow, stream, 'connecting', this.owner));
  }

  private adopt(connection: Connection): Connection {
    this.connections.set(connectionKey(connection.flow), connection);
    return connection;
  }

  private makeRoom(address: string): boolean {
    const full = this.budget.fullFor(address);
    if (!full) return true;
    const idle = full.leastNeeded();
    idle?.evict();
    this.options.emit({ type: 'shed', kind: 'ordinary', cause: 'connections' });
    return idle !== undefined;
  }

  private worthOf(connection: Connection): ConnectionUse {
    try {
      return connection.busy ? 'call' : this.worth?.(connection.flow);
    } catch (error) {
      this.options.emit({ type: 'exception', error });
      return 'registration';
    }
  }

  private newListener(at: ListenerOptions, port: number): Listener {
    const alike = this.listeners.filter(
      (one) => one.transport === at.transport && familyOf(one.address) === familyOf(at.address),
    );
    return new Listener(at, port, alike.length);
  }

  private async bindDatagram(at: ListenerOptions): Promise<Listener> {
    const socket: DatagramSocket = await this.options.network.bindDatagram(at, (bytes, { address, port }) => {
      const flow: Flow = { transport: 'udp', listener, address, port };
      if (isStunBindingRequest(bytes)) return socket.send(stunBindingResponse(bytes, flow), flow);
      const message = parseMessage(bytes);
      if (message) this.receive(message, flow);
      else if (skipFiller(bytes) < bytes.length) this.owner.unreadable(flow);
    });
    const listener = this.newListener(at, socket.port);
    this.bound.push(socket);
    this.sockets.set(listener, socket);
    return listener;
  }

  private async bindStream(at: ListenerOptions): Promise<Listener> {
    const { network, tls, ids } = this.options;
    const { transport } = at;
    const server = await network.listen(at, transport === 'tls' ? tls : undefined, (stream, { address, port }) => {
      const trusted = this.options.isTrusted(address);
      if (!trusted && !this.makeRoom(address)) return stream.destroy();
      const connectionId = transport === 'tls' ? ids.next() : undefined;
      const connection = new Connection(
        { transport, listener, address, port, connectionId },
        stream,
        'open',
        this.owner,
      );
      this.budget.opened(this.adopt(connection), trusted);
    });
    const listener = this.newListener(at, server.port);
    this.bound.push(server);
    return listener;
  }
}
