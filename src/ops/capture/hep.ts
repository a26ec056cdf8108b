import type { Logger } from 'pino';
import type { HepConfig } from '../../config/operations.js';
import type { Role } from '../../emergency/events.js';
import { familyOf, isLoopback } from '../../sip/address.js';
import type { Clock, Timer } from '../../sip/clock.js';
import type { Message } from '../../sip/message/message.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { DatagramSocket, Network } from '../../sip/transport/network.js';
import type { Attempt } from '../calls/attempt.js';
import type { TappedMessage } from '../calls/attempt-start.js';
import type { AttemptWatcher } from '../calls/tracker.js';
import { type Packet, packetOf, unsigned } from './packet.js';

const MAX_DATAGRAM = 65_507;
const MAX_QUEUED_BYTES = 16 * 1024 * 1024;
const MAX_CORRELATION_LENGTH = 256;
/** Calls get their turn between batches. */
const BATCH = 50;
const COMPLAIN_EVERY_MS = 60_000;

const CHUNK = {
  family: 0x01,
  protocol: 0x02,
  sourceIpv4: 0x03,
  destinationIpv4: 0x04,
  sourceIpv6: 0x05,
  destinationIpv6: 0x06,
  sourcePort: 0x07,
  destinationPort: 0x08,
  seconds: 0x09,
  microseconds: 0x0a,
  payloadType: 0x0b,
  captureId: 0x0c,
  payload: 0x0f,
  correlationId: 0x11,
};
const [AF_INET, AF_INET6, TCP, UDP, SIP] = [2, 10, 6, 17, 1];

/** HEP 3. Undefined if it does not fit a datagram. */
export function toHep(
  { at, transport, from, to, payload }: Packet,
  captureId: number,
  callId: string,
): Buffer | undefined {
  const ipv4 = from.address.length === 4;
  const chunks: [number, Buffer][] = [
    [CHUNK.family, unsigned(1, ipv4 ? AF_INET : AF_INET6)],
    [CHUNK.protocol, unsigned(1, transport === 'udp' ? UDP : TCP)],
    [ipv4 ? CHUNK.sourceIpv4 : CHUNK.sourceIpv6, from.address],
    [ipv4 ? CHUNK.destinationIpv4 : CHUNK.destinationIpv6, to.address],
    [CHUNK.sourcePort, unsigned(2, from.port)],
    [CHUNK.destinationPort, unsigned(2, to.port)],
    [CHUNK.seconds, unsigned(4, Math.floor(at / 1000))],
    [CHUNK.microseconds, unsigned(4, (at % 1000) * 1000)],
    [CHUNK.payloadType, unsigned(1, SIP)],
    [CHUNK.captureId, unsigned(4, captureId)],
    [CHUNK.correlationId, Buffer.from(callId.slice(0, MAX_CORRELATION_LENGTH), 'latin1')],
    [CHUNK.payload, payload],
  ];
  const length = chunks.reduce((sum, [, value]) => sum + 6 + value.length, 6);
  if (length > MAX_DATAGRAM) return undefined;
  const body = chunks.flatMap(([type, value]) => [unsigned(2, 0, type, 6 + value.length), value]);
  return Buffer.concat([Buffer.from('HEP3'), unsigned(2, length), ...body]);
}

/** Sends a copy of each message of an emergency call to Homer, after the message itself has been dealt with. */
export class HepMirror implements AttemptWatcher {
  dropped = 0;
  private readonly queue: (TappedMessage & { callId: string; bytes: number })[] = [];
  private bytes = 0;
  private socket: DatagramSocket | undefined;
  private timer: Timer | undefined;
  private complainAt = 0;

  constructor(
    private readonly config: HepConfig,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  wantsMessages(): boolean {
    return true;
  }

  async start(network: Network): Promise<void> {
    const { address } = this.config.collector;
    const [loopback, any] = familyOf(address) === 4 ? ['127.0.0.1', '0.0.0.0'] : ['::1', '::'];
    try {
      this.socket = await network.bindDatagram(
        { address: isLoopback(address) ? loopback : any, port: 0 },
        () => undefined,
      );
    } catch (error) {
      this.log.error({ cause: String(error) }, 'no socket for hep.collector, so nothing is mirrored; calls go on');
    }
  }

  message({ opening }: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void {
    const bytes = message.footprint;
    if (this.bytes + bytes > MAX_QUEUED_BYTES) return this.drop('too many messages are waiting');
    const { callId } = opening;
    this.queue.push({ at: this.clock.now(), role, direction, message: message.clone(), flow, callId, bytes });
    this.bytes += bytes;
    this.sendLater();
  }

  async stop(): Promise<void> {
    this.timer?.cancel();
    this.send(Infinity);
    // A datagram leaves in a later turn of the event loop.
    await new Promise((resolve) => setImmediate(resolve));
    const { socket } = this;
    this.socket = undefined;
    await socket?.close();
  }

  private sendLater(): void {
    this.timer ??= this.clock.after(1, () => {
      this.timer = undefined;
      if (this.queue.length > BATCH) this.sendLater();
      this.send(BATCH);
    });
  }

  private send(count: number): void {
    const { collector, captureId } = this.config;
    const batch = this.queue.splice(0, count);
    for (const { bytes } of batch) this.bytes -= bytes;
    for (const sighting of batch) {
      const hep = toHep(packetOf(sighting, this.clock), captureId, sighting.callId);
      if (hep && this.socket) this.socket.send(hep, collector, (error) => this.drop(error.message));
      else this.drop(hep ? 'no socket' : 'too large for a datagram');
    }
  }

  private drop(cause: string): void {
    this.dropped++;
    if (this.clock.now() < this.complainAt) return;
    this.complainAt = this.clock.now() + COMPLAIN_EVERY_MS;
    this.log.warn({ cause, dropped: this.dropped }, 'a message was not mirrored to hep.collector');
  }
}
