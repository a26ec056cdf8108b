import type { Address } from '../address.js';
import type { Message } from '../message/message.js';
import { parseMessage, skipFiller } from '../message/parse.js';
import { Connection, type ConnectionOwner } from './connection.js';
import type { Flow, FlowProtection } from './flow.js';
import { Listener } from './listener.js';
import type { Bound, DatagramSocket, Network, Stream } from './network.js';

export interface PortPair {
  readonly portC: number;
  readonly portS: number;
}

/** The two ends of a set of security associations. */
export interface ProtectedPeer {
  readonly ours: PortPair & { readonly address: string };
  readonly theirs: PortPair & { readonly address: string };
  readonly protection: FlowProtection;
}

/** Whoever has agreed on the associations. */
export interface ProtectedPeers {
  /** The set that covers a packet. */
  between(local: Address, remote: Address): ProtectedPeer | undefined;
  /** The set to send over now. */
  find(protection: FlowProtection): ProtectedPeer | undefined;
  carried(peer: ProtectedPeer, message: Message): void;
}

interface Connections {
  /** From the peer's client port to our server port. */
  accepted?: Connection;
  /** From our client port to the peer's server port. */
  opened?: Connection;
  /** The last attempt to open one failed. */
  refused?: boolean;
}

const socketKey = (address: string, port: number): string => `${address} ${port}`;
const alive = (connection: Connection | undefined): Connection | undefined =>
  connection?.state === 'closed' ? undefined : connection;

/**
 * The protected ports of TS 33.203 7.1. The kernel lets only ESP reach them, so the ports of a packet tell its
 * association. Every flow made here is between the two server ports, whichever ports really carry a message.
 */
export class ProtectedPorts {
  /** Of the server port. They are apart from the role's other listeners, so that nothing else is sent from them. */
  readonly listeners: Listener[] = [];
  private readonly bound: Bound[] = [];
  private readonly clientSockets = new Map<string, DatagramSocket>();
  private readonly connections = new Map<ProtectedPeer, Connections>();
  private open = true;

  constructor(
    private readonly network: Network,
    private readonly owner: Pick<ConnectionOwner, 'clock' | 'idleMs' | 'holds' | 'receive' | 'unreadable'>,
    private readonly peers: ProtectedPeers,
  ) {}

  get connectionCount(): number {
    let count = 0;
    for (const { accepted, opened } of this.connections.values()) count += [accepted, opened].filter(alive).length;
    return count;
  }

  async listenAsServer(at: Address, host: string): Promise<void> {
    const ordinal = this.listeners.length / 2;
    for (const transport of ['udp', 'tcp'] as const) {
      this.listeners.push(new Listener({ ...at, transport, advertise: { host, port: at.port } }, at.port, ordinal));
    }
    await this.bindDatagram(at);
    this.bound.push(await this.network.listen(at, undefined, (stream, from) => this.accept(at, stream, from)));
  }

  /** Only for UDP: a port that listens for connections cannot open any. */
  async listenAsClient(at: Address): Promise<void> {
    this.clientSockets.set(socketKey(at.address, at.port), await this.bindDatagram(at));
  }

  /** All UDP goes from our client port to the peer's server port, responses too. */
  sendDatagram(bytes: Buffer, protection: FlowProtection, failed?: (error: Error) => void): void {
    const peer = this.peers.find(protection);
    const socket = peer && this.clientSockets.get(socketKey(peer.ours.address, peer.ours.portC));
    if (socket) socket.send(bytes, { address: peer.theirs.address, port: peer.theirs.portS }, failed);
    else failed?.(new Error('the security association is gone'));
  }

  /** A response takes its request's connection. All else takes ours, or the peer's if it accepts none. */
  connection(protection: FlowProtection): Connection | undefined {
    const peer = this.open ? this.peers.find(protection) : undefined;
    if (!peer) return undefined;
    const held = this.connectionsOf(peer);
    const theirs = protection.accepted || held.refused ? alive(held.accepted) : undefined;
    return theirs ?? alive(held.opened) ?? this.connect(peer, held);
  }

  /** A connection must not outlive its associations: the next set between those ports may be another subscriber's. */
  disconnect(peer: ProtectedPeer): void {
    const { accepted, opened } = this.connections.get(peer) ?? {};
    this.connections.delete(peer);
    for (const connection of [accepted, opened]) connection?.destroy('the security association is gone');
  }

  async close(): Promise<void> {
    this.open = false;
    for (const peer of [...this.connections.keys()]) this.disconnect(peer);
    await Promise.all(this.bound.splice(0).map((bound) => bound.close()));
  }

  private flowOf({ ours, theirs, protection }: ProtectedPeer, transport: 'udp' | 'tcp', accepted = false): Flow {
    const listener = this.listeners.find((one) => one.transport === transport && one.address === ours.address);
    if (!listener) throw new Error(`There is no protected port at ${ours.address}.`);
    return { transport, listener, address: theirs.address, port: theirs.portS, ipsec: { ...protection, accepted } };
  }

  private deliver(message: Message, peer: ProtectedPeer, transport: 'udp' | 'tcp', accepted = false): void {
    this.peers.carried(peer, message);
    this.owner.receive(message, this.flowOf(peer, transport, accepted));
  }

  private async bindDatagram(at: Address): Promise<DatagramSocket> {
    const socket = await this.network.bindDatagram(at, (bytes, from) => {
      const peer = this.peers.between(at, from);
      if (!peer) return;
      const message = parseMessage(bytes);
      if (message) this.deliver(message, peer, 'udp');
      else if (skipFiller(bytes) < bytes.length) this.owner.unreadable(this.flowOf(peer, 'udp'));
    });
    this.bound.push(socket);
    return socket;
  }

  private accept(at: Address, stream: Stream, from: Address): void {
    const peer = this.peers.between(at, from);
    if (!peer) return stream.destroy();
    const held = this.connectionsOf(peer);
    held.accepted?.destroy('the peer has connected again');
    held.accepted = this.adopt(peer, stream, true);
  }

  private connect(peer: ProtectedPeer, held: Connections): Connection {
    const { ours, theirs } = peer;
    const to = { address: theirs.address, port: theirs.portS };
    const stream = this.network.connect({
      to,
      localAddress: ours.address,
      localPort: ours.portC,
      tls: undefined,
    });
    const connection = (held.opened = this.adopt(peer, stream, false));
    let opened = false;
    connection.watchers.add({ opened: () => (opened = true), closed: () => (held.refused = !opened) });
    return connection;
  }

  private adopt(peer: ProtectedPeer, stream: Stream, accepted: boolean): Connection {
    return new Connection(this.flowOf(peer, 'tcp', accepted), stream, accepted ? 'open' : 'connecting', {
      ...this.owner,
      // The flow is made anew for each message, since a temporary set becomes an established one.
      receive: (message) => this.connections.has(peer) && this.deliver(message, peer, 'tcp', accepted),
      closed: () => undefined,
    });
  }

  private connectionsOf(peer: ProtectedPeer): Connections {
    const held = this.connections.get(peer) ?? {};
    this.connections.set(peer, held);
    return held;
  }
}
