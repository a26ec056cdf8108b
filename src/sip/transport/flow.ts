import { type Address, formatHostPort } from '../address.js';
import { Field } from '../message/field.js';
import type { Message } from '../message/message.js';
import type { Listener, Transport } from './listener.js';

/** Names the IPsec of a flow (TS 33.203), in a way that outlives any one set of associations. */
export interface FlowProtection {
  /** In hex: stands for a private identity at an address. */
  readonly owner: string;
  /** A letter that tells the owner's agreements apart. */
  readonly purpose: string;
  /** Our SPI of the very set that a message came over. Without it, the flow follows the set in use. */
  readonly spi?: number | undefined;
  /** That set still waits for the answer to its challenge. */
  readonly temporary?: boolean;
  /** The message came on the connection that the peer opened. */
  readonly accepted?: boolean;
}

/** The far side of an edge proxy: the path between it and a phone. */
export interface PhoneFlow extends Address {
  readonly transport: Transport;
  /** The host in the phone's Via, which behind NAT is not its address. */
  readonly sentBy: string;
}

/** A path between one of our listeners and a peer (RFC 5626 3.1), whose address and port it holds. */
export interface Flow extends Address {
  readonly transport: Transport;
  readonly listener: Listener;
  /** The peer is a role of this process: this hands it a message. */
  readonly handOver?: (message: Message) => void;
  /** For a TLS connection that we open: the name that the peer must prove. */
  readonly serverName?: string;
  /** For a connection that the peer opened: tells it from a later one between the same ports. */
  readonly connectionId?: string;
  /** Where the peer listens, should the connection that it opened be gone. */
  readonly reconnectPort?: number;
  /** The peer is behind NAT, so only this very flow reaches it. */
  readonly behindNat?: boolean;
  /** ESP protects it, and nothing is ever sent on it in the clear. Its ports are the two protected server ports. */
  readonly ipsec?: FlowProtection | undefined;
  /** The peer is the edge, and this is the phone behind it. */
  readonly phone?: PhoneFlow | undefined;
}

export const isReliable = (flow: Flow): boolean => flow.transport !== 'udp' || flow.handOver !== undefined;

export const describeFlow = (flow: Flow): string => `${flow.transport}:${formatHostPort(flow.address, flow.port)}`;

const SENT_TRANSPORT = { udp: 'UDP', tcp: 'TCP', tls: 'TLS' };

/** With its reading, which the next role of this process then need not make. */
export function ownVia({ transport: ours, listener }: Flow, branch: string, params = ''): Field {
  const transport = SENT_TRANSPORT[ours];
  const paramText = `branch=${branch}${params}`;
  const value = `SIP/2.0/${transport} ${listener.sentBy};${paramText}`;
  const via = { transport, host: listener.advertisedHost, port: listener.advertisedPort, branch, paramText };
  return new Field('via', `Via: ${value}`, value, via);
}
