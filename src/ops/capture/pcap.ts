import { type Packet, unsigned } from './packet.js';

const MAGIC = 0xa1b2c3d4;
const LINKTYPE_RAW = 101;
const SNAP_LENGTH = 262_144;
const UDP = 17;
const HOP_LIMIT = 64;
const MAX_PAYLOAD = 65_507;

/** RFC 1071 */
function checksum(...parts: Buffer[]): number {
  let sum = 0;
  Buffer.concat(parts).forEach((byte, index) => (sum += index % 2 ? byte : byte << 8));
  while (sum > 0xffff) sum = (sum & 0xffff) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}

function datagram({ from, to, payload }: Packet): Buffer {
  const addresses = Buffer.concat([from.address, to.address]);
  const data = payload.subarray(0, MAX_PAYLOAD);
  const length = 8 + data.length;
  const udp = Buffer.concat([unsigned(2, from.port, to.port, length, 0), data]);
  udp.writeUInt16BE(checksum(addresses, unsigned(2, UDP, length), udp) || 0xffff, 6);
  if (from.address.length === 16) {
    return Buffer.concat([unsigned(2, 0x6000, 0, length), unsigned(1, UDP, HOP_LIMIT), addresses, udp]);
  }
  const ip = Buffer.concat([unsigned(2, 0x4500, 20 + length, 0, 0), unsigned(1, HOP_LIMIT, UDP, 0, 0), addresses]);
  ip.writeUInt16BE(checksum(ip), 10);
  return Buffer.concat([ip, udp]);
}

/** A pcap file with one UDP datagram for each message, whatever carried it: we never see the segments of a stream. */
export function toPcap(packets: readonly Packet[]): Buffer {
  const frames = packets.flatMap((packet) => {
    const frame = datagram(packet);
    return [unsigned(4, Math.floor(packet.at / 1000), (packet.at % 1000) * 1000, frame.length, frame.length), frame];
  });
  return Buffer.concat([
    unsigned(4, MAGIC),
    unsigned(2, 2, 4),
    unsigned(4, 0, 0, SNAP_LENGTH, LINKTYPE_RAW),
    ...frames,
  ]);
}
