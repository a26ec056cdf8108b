import ipaddr from 'ipaddr.js';
import { formatHostPort } from '../../sip/address.js';
import { parseMessage } from '../../sip/message/parse.js';
import type { FoundRequest, ReadResult } from '../read-result.js';
import { counted } from '../wording.js';
import { framesOf } from './frames.js';
import { Fragments, type IpPacket, type Origin, PROTOCOL, readIp, withoutExtensions } from './ip.js';
import { EXPORTED_PDU, inEthernet, inExportedPdu, inGre, ipPacketOf, uint } from './link.js';
import { type Segmented, TcpStreams } from './tcp.js';
import { inGtpU, inNullEsp } from './tunnels.js';

const PORT = { gtpU: 2152, espInUdp: 4500, vxlan: 4789 };
const MAX_LAYERS = 8;

const FLAWS: Readonly<Record<NonNullable<Segmented['cut']>, string>> = {
  'snap-length': 'the end of its packet was not saved; capture again with -s 0, and copy the file once that has ended',
  fragments: 'an IP fragment is missing; a filter by port drops all but the first, so capture by host',
  segments: 'a TCP segment is missing, or the capture ends too early',
};

const isTlsRecord = (bytes: Buffer): boolean => uint(bytes, 0, 2) === 0x1703;

function describeFlow({ protocol, source, destination, payload }: IpPacket): string {
  const end = (address: Buffer, at: number): string =>
    formatHostPort(ipaddr.fromByteArray([...address]).toString(), uint(payload, at, 2));
  return `${protocol === PROTOCOL.tcp ? 'TCP' : 'UDP'} from ${end(source, 0)} to ${end(destination, 2)}`;
}

/** Takes packets apart, layer by layer, down to SIP. */
class Dissector {
  /** What could hold a request that we cannot see. */
  readonly hidden = { esp: 0, tls: 0, snapped: 0 };
  readonly streams = new TcpStreams();
  readonly fragments = new Fragments((packet) => this.upperLayer(packet));
  private depth = 0;

  constructor(private readonly found: (found: FoundRequest) => void) {}

  ip(bytes: Buffer, origin: Origin): void {
    const packet = readIp(bytes, origin);
    if (packet?.cut && !origin.cut) this.hidden.snapped++;
    if (packet) this.fragments.add(packet);
  }

  sip({ bytes, packets, cut, sample }: Omit<Segmented, 'sample'> & { sample?: IpPacket }): void {
    // Most of a capture is RTP.
    const request = bytes.includes(' SIP/') ? parseMessage(bytes) : undefined;
    if (request?.kind !== 'request') return;
    this.found({ request, unit: 'packet', at: packets, flow: sample && describeFlow(sample), flaw: cut && FLAWS[cut] });
  }

  private upperLayer(packet: IpPacket): void {
    if (++this.depth <= MAX_LAYERS) this.byProtocol(packet);
    this.depth--;
  }

  private byProtocol(packet: IpPacket): void {
    const { protocol, payload } = packet;
    switch (protocol) {
      case PROTOCOL.udp:
        return this.udp(packet);
      case PROTOCOL.tcp:
        if (isTlsRecord(payload.subarray(4 * (uint(payload, 12) >> 4)))) this.hidden.tls++;
        return this.streams.add(packet);
      case PROTOCOL.esp:
        return this.esp(packet, payload);
      case PROTOCOL.gre:
        return this.ip(inGre(payload), packet);
      case PROTOCOL.ipv4:
      case PROTOCOL.ipv6:
        return this.ip(payload, packet);
    }
  }

  private udp(packet: IpPacket): void {
    const { payload, packets, cut } = packet;
    const ports = [uint(payload, 0, 2), uint(payload, 2, 2)];
    const bytes = payload.subarray(8);
    // SIP may use any port, these among them.
    this.sip({ bytes, packets, cut, sample: packet });
    if (ports.includes(PORT.gtpU)) this.ip(inGtpU(bytes), packet);
    else if (ports[1] === PORT.vxlan) this.ip(inEthernet(bytes.subarray(8)), packet);
    else if (ports.includes(PORT.espInUdp) && uint(bytes, 0, 4) !== 0) this.esp(packet, bytes);
  }

  private esp(packet: IpPacket, esp: Buffer): void {
    const inner = inNullEsp(esp, packet.cut !== undefined);
    if (inner) this.upperLayer(withoutExtensions({ ...packet, ...inner }));
    else if (!packet.cut) this.hidden.esp++;
  }
}

/** Finds the SIP requests in a pcap or pcapng file. Those over TCP come last. */
export function readCapture(file: Buffer, found: (found: FoundRequest) => void): ReadResult {
  const dissector = new Dissector(found);
  const unknownLinks = new Set<number>();
  const gaps: string[] = [];
  let count = 0;
  const damaged = (packet: number): void => void gaps.push(`the file breaks off in packet ${packet}`);
  for (const { number, seconds, linkType, bytes } of framesOf(file, damaged)) {
    const packets = [(count = number)];
    const ip = ipPacketOf(linkType, bytes);
    if (ip) dissector.ip(ip, { packets, seconds });
    else if (linkType === EXPORTED_PDU) dissector.sip({ bytes: inExportedPdu(bytes), packets, cut: undefined });
    else unknownLinks.add(linkType);
  }
  const { fragments, streams, hidden } = dissector;
  fragments.flush();
  for (const message of streams.messages()) dissector.sip(message);

  const exportIt = 'give Wireshark the keys, and use File, Export PDUs to File';
  const note = (some: number, text: string): void => void (some > 0 && gaps.push(text));
  note(hidden.esp, `ESP is encrypted in ${counted(hidden.esp, 'packet')}: ${exportIt}`);
  note(hidden.tls, `TLS is in ${counted(hidden.tls, 'packet')}: ${exportIt}`);
  note(hidden.snapped, `only the beginning of ${counted(hidden.snapped, 'packet')} was saved`);
  note(fragments.headless, `the first IP fragment is missing for ${counted(fragments.headless, 'packet')}`);
  note(streams.gaps, `TCP segments are missing in ${counted(streams.gaps, 'place')}`);
  for (const type of unknownLinks)
    gaps.push(`link type ${type} is not read: in Wireshark, use File, Export PDUs to File`);
  return { name: `the capture of ${counted(count, 'packet')}`, gaps };
}
