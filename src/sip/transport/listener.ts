import {
  type Address,
  commonPrefixBits,
  type Family,
  familyOf,
  formatHostPort,
  isLoopback,
  isWildcard,
} from '../address.js';

export type Transport = 'udp' | 'tcp' | 'tls';

export const isTransport = (text: string): text is Transport => text === 'udp' || text === 'tcp' || text === 'tls';

export const defaultPort = (transport: Transport): number => (transport === 'tls' ? 5061 : 5060);

export interface ListenerOptions extends Address {
  readonly transport: Transport;
  /** What peers are told in Via, Record-Route and Path, where that is not the bound address and port. */
  readonly advertise?: { readonly host: string; readonly port: number | undefined } | undefined;
}

/** A bound port, and the name under which peers reach it. */
export class Listener implements Address {
  readonly transport: Transport;
  readonly address: string;
  readonly family: Family;
  readonly advertisedHost: string;
  readonly advertisedPort: number;
  readonly sentBy: string;
  private readonly uriTail: string;

  constructor(
    options: ListenerOptions,
    readonly port: number,
    /** Counts the role's listeners of this transport and address family, in the order of the configuration. */
    readonly ordinal = 0,
  ) {
    this.transport = options.transport;
    this.address = options.address;
    this.family = familyOf(options.address);
    this.advertisedHost = options.advertise?.host ?? options.address;
    this.advertisedPort = options.advertise?.port ?? port;
    this.sentBy = formatHostPort(this.advertisedHost, this.advertisedPort);
    this.uriTail = this.transport === 'udp' ? this.sentBy : `${this.sentBy};transport=${this.transport}`;
  }

  uri(user?: string): string {
    return user === undefined ? `sip:${this.uriTail}` : `sip:${user}@${this.uriTail}`;
  }

  toString(): string {
    return `${this.transport}:${formatHostPort(this.address, this.port)}`;
  }
}

function closeness(listener: Listener, address: string): number {
  if (isLoopback(listener.address) && !isLoopback(address)) return -1;
  return isWildcard(listener.address) ? 8 : commonPrefixBits(listener.address, address);
}

/**
 * The listener to send from. A connection can be opened without listening for that transport; a datagram cannot be
 * sent without a socket. On a host with several networks, the address most like the destination's is taken.
 */
export function chooseListener(
  listeners: readonly Listener[],
  transport: Transport,
  address: string,
): Listener | undefined {
  const reaching = listeners.filter((listener) => listener.family === familyOf(address));
  const exact = reaching.filter((listener) => listener.transport === transport);
  const candidates = exact.length > 0 || transport === 'udp' ? exact : reaching;
  return candidates.length > 1
    ? candidates.reduce((best, other) => (closeness(other, address) > closeness(best, address) ? other : best))
    : candidates[0];
}
