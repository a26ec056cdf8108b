import ipaddr from 'ipaddr.js';
import { type Address, canonicalAddress, familyOf, isWildcard } from '../../sip/address.js';
import { type Clock, toWall } from '../../sip/clock.js';
import type { Transport } from '../../sip/transport/listener.js';
import type { TappedMessage } from '../calls/attempt-start.js';
import { redact } from './redact.js';

export interface Endpoint {
  /** 4 or 16 bytes, and the same at both ends. */
  readonly address: Buffer;
  readonly port: number;
}

/** A message as it is exported. */
export interface Packet {
  readonly at: number;
  readonly transport: Transport;
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly payload: Buffer;
}

function endpoint({ address, port }: Address, asIpv6: boolean): Endpoint {
  const parsed = ipaddr.parse(address);
  const written = asIpv6 && parsed instanceof ipaddr.IPv4 ? parsed.toIPv4MappedAddress() : parsed;
  return { address: Buffer.from(written.toByteArray()), port };
}

export function packetOf({ at, direction, message, flow }: TappedMessage, clock: Clock): Packet {
  const { listener, transport } = flow;
  const advertised =
    isWildcard(listener.address) || flow.handOver ? canonicalAddress(listener.advertisedHost) : undefined;
  const near = {
    address: advertised ?? listener.address,
    port: flow.handOver ? listener.advertisedPort : listener.port,
  };
  // A role of this process may be known only by a name.
  const far = { address: canonicalAddress(flow.address) ?? near.address, port: flow.port };
  const asIpv6 = familyOf(near.address) === 6 || familyOf(far.address) === 6;
  const [from, to] = direction === 'out' ? [near, far] : [far, near];
  return {
    at: toWall(clock, at),
    transport,
    from: endpoint(from, asIpv6),
    to: endpoint(to, asIpv6),
    payload: redact(message),
  };
}

/** In network byte order. */
export function unsigned(bytes: 1 | 2 | 4, ...values: number[]): Buffer {
  const buffer = Buffer.alloc(bytes * values.length);
  values.forEach((value, index) => buffer.writeUIntBE(value, index * bytes, bytes));
  return buffer;
}
