import type { RelayFailure } from '../emergency/events.js';
import { type Address, familyOf, isLoopback } from '../sip/address.js';
import { Alarm } from '../sip/clock.js';
import type { Stack } from '../sip/stack.js';
import type { DatagramSocket, Network } from '../sip/transport/network.js';
import { asDictionary, decode, type Dictionary, encode } from './bencode.js';

/** It doubles. rtpengine replays its reply to a cookie that it has seen, so a repetition does no harm. */
const FIRST_REPEAT_MS = 50;
const MAX_DETAIL_LENGTH = 100;

export class Failure {
  constructor(
    readonly cause: RelayFailure,
    readonly detail = '',
  ) {}
}

/** What follows the cookie. */
export function readReply(text: string): Dictionary | Failure {
  const reply = asDictionary(decode(text));
  const { result, message, 'error-reason': reason = message } = reply;
  const detail = typeof reason === 'string' ? reason.slice(0, MAX_DETAIL_LENGTH) : '';
  if (result === 'ok' || result === 'pong') return reply;
  if (result === 'load limit' || /out of ports|limit/i.test(detail)) return new Failure('full', detail);
  if (result !== 'error') return new Failure('bad-reply', 'not a reply of the ng protocol');
  return new Failure(/^unknown call-id/i.test(detail) ? 'unknown-call' : 'refused', detail);
}

/** The ng protocol of one rtpengine over UDP: a cookie, a space and a bencoded dictionary each way. */
export class NgClient {
  private socket: DatagramSocket | undefined;
  private readonly waiting = new Map<string, { alarm: Alarm; settle(reply: Dictionary | Failure): void }>();

  constructor(
    private readonly server: Address,
    private readonly stack: Pick<Stack, 'clock' | 'ids'>,
  ) {}

  async open(network: Network): Promise<void> {
    const [loopback, any] = familyOf(this.server.address) === 6 ? ['::1', '::'] : ['127.0.0.1', '0.0.0.0'];
    const address = isLoopback(this.server.address) ? loopback : any;
    this.socket = await network.bindDatagram({ address, port: 0 }, (bytes, from) => this.receive(bytes, from));
  }

  /** Settles within `limitMs`, and never rejects. */
  send(command: Dictionary, limitMs: number): Promise<Dictionary | Failure> {
    const { socket, server, waiting } = this;
    const { clock, ids } = this.stack;
    if (!socket) return Promise.resolve(new Failure('unreachable', 'no socket'));
    const cookie = ids.next();
    const bytes = Buffer.from(`${cookie} ${encode(command)}`, 'latin1');
    const deadline = clock.now() + limitMs;
    return new Promise((resolve) => {
      const alarm = new Alarm(clock);
      const settle = (reply: Dictionary | Failure): void => {
        alarm.clear();
        waiting.delete(cookie);
        resolve(reply);
      };
      const transmit = (repeatMs: number): void => {
        const leftMs = Math.max(deadline - clock.now(), 0);
        if (leftMs > repeatMs) alarm.set(repeatMs, () => transmit(2 * repeatMs));
        else alarm.set(leftMs, () => settle(new Failure('timeout', `no reply in ${Math.round(limitMs)} ms`)));
        socket.send(bytes, server, ({ message }) => settle(new Failure('unreachable', message)));
      };
      waiting.set(cookie, { alarm, settle });
      transmit(FIRST_REPEAT_MS);
    });
  }

  /** What is under way never settles, so nothing takes our own stopping for a failure of the relay. */
  async close(): Promise<void> {
    const { socket } = this;
    this.socket = undefined;
    for (const { alarm } of this.waiting.values()) alarm.clear();
    this.waiting.clear();
    await socket?.close();
  }

  private receive(bytes: Buffer, from: Address): void {
    const space = bytes.indexOf(' ');
    if (space < 0 || from.port !== this.server.port || from.address !== this.server.address) return;
    this.waiting.get(bytes.toString('latin1', 0, space))?.settle(readReply(bytes.toString('latin1', space + 1)));
  }
}
