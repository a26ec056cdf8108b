import ipaddr from 'ipaddr.js';
import type { Address } from '../address.js';

const HEADER_BYTES = 20;
const BINDING_REQUEST = 0x0001;
const BINDING_SUCCESS = 0x0101;
const XOR_MAPPED_ADDRESS = 0x0020;
const MAGIC_COOKIE = 0x2112a442;

export const isStunBindingRequest = (bytes: Buffer): boolean =>
  bytes.length >= HEADER_BYTES && bytes.readUInt16BE(0) === BINDING_REQUEST && bytes.readUInt32BE(4) === MAGIC_COOKIE;

/** The keep-alive of a UDP flow (RFC 5626 8, RFC 5389 15.2). Unanswered, a phone takes its registration for lost. */
export function stunBindingResponse(request: Buffer, { address, port }: Address): Buffer {
  const cookieAndId = request.subarray(4, HEADER_BYTES);
  const masked = ipaddr
    .parse(address)
    .toByteArray()
    .map((byte, index) => byte ^ cookieAndId.readUInt8(index));
  const response = Buffer.alloc(HEADER_BYTES + 8 + masked.length);
  response.writeUInt16BE(BINDING_SUCCESS, 0);
  response.writeUInt16BE(8 + masked.length, 2);
  response.set(cookieAndId, 4);
  response.writeUInt16BE(XOR_MAPPED_ADDRESS, 20);
  response.writeUInt16BE(4 + masked.length, 22);
  response.writeUInt16BE(masked.length === 4 ? 1 : 2, 24);
  response.writeUInt16BE(port ^ (MAGIC_COOKIE >>> 16), 26);
  response.set(masked, 28);
  return response;
}
