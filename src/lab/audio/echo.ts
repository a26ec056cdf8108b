import type { Address } from '../../sip/address.js';
import type { DatagramSocket, Network } from '../../sip/transport/network.js';

const RTP_HEADER_OCTETS = 12;
const MAX_PACKET_OCTETS = 1500;
const SSRC_OFFSET = 8;

/** RFC 3550 5.1. RTCP on the same port shows as a payload type of 64 to 95 (RFC 5761 4). */
function isRtp(packet: Buffer): boolean {
  if (packet.length < RTP_HEADER_OCTETS || packet.length > MAX_PACKET_OCTETS) return false;
  const payloadType = packet.readUInt8(1) & 0x7f;
  return packet.readUInt8(0) >> 6 === 2 && (payloadType < 64 || payloadType > 95);
}

/** The lab's one media port. RTP goes back to where it came from, if that is the address of a call. */
export class Echo {
  private socket: DatagramSocket | undefined;

  constructor(
    private readonly wanted: Address,
    private readonly isCaller: (address: string) => boolean,
  ) {}

  get at(): Address {
    return { address: this.wanted.address, port: this.socket?.port ?? this.wanted.port };
  }

  async start(network: Network): Promise<void> {
    this.socket = await network.bindDatagram(this.wanted, (packet, from) => {
      const isOwn = from.address === this.wanted.address && from.port === this.socket?.port;
      if (isOwn || !isRtp(packet) || !this.isCaller(from.address)) return;
      // A phone drops packets that bear its own SSRC as a loop (RFC 3550 8.2).
      packet.writeInt32BE(~packet.readInt32BE(SSRC_OFFSET), SSRC_OFFSET);
      this.socket?.send(packet, from);
    });
  }

  async stop(): Promise<void> {
    await this.socket?.close();
  }
}
