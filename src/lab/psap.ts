import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isLoopback } from '../sip/address.js';
import type { Timer } from '../sip/clock.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { T1 } from '../sip/transaction/transaction.js';
import type { Flow } from '../sip/transport/flow.js';
import { LOOPBACK, Peer, sdp } from './peer.js';

const ANSWER_REPEATS = 6;

/** The first G.711 payload type that an offer has. */
function chooseCodec(offer: Buffer): string | undefined {
  if (offer.length === 0) return '8';
  const types = /^m=audio \d+ RTP\/AVPF? ([\d ]+)/m.exec(offer.toString('latin1'))?.[1]?.split(' ');
  return types?.find((type) => type === '0' || type === '8');
}

/** Answers every call at once and echoes its audio. A `dead` one takes packets and says nothing. */
export class Psap extends Peer {
  /** The last INVITE that it answered. */
  lastInvite: Request | undefined;
  private readonly media = createSocket('udp4');
  private readonly unacknowledged = new Map<string, Timer>();

  constructor(
    readonly name: string,
    private readonly condition: 'alive' | 'dead' = 'alive',
  ) {
    super();
  }

  get uri(): string {
    return this.listener.uri(this.name);
  }

  override async start(): Promise<this> {
    this.media.on('message', (packet, { address, port }) => {
      if (isLoopback(address)) this.media.send(packet, port, address);
    });
    await once(this.media.bind(0, LOOPBACK), 'listening');
    return super.start();
  }

  override stop(): Promise<void> {
    this.media.close();
    return super.stop();
  }

  request(request: Request, _source: Flow, transaction: ServerTransaction): void {
    if (this.condition === 'dead') return transaction.ignore();
    if (request.method !== 'INVITE') return transaction.respond(this.stack.response(request, 200));
    const codec = chooseCodec(request.body);
    if (!codec) return transaction.respond(this.stack.response(request, 488, 'Only G.711 Here'));

    const tag = this.stack.ids.next();
    const inDialog = (status: number): Response => {
      const response = createResponse(request, status, tag).set('Contact', `<${this.uri}>`);
      for (const entry of request.list('record-route')) response.append('Record-Route', entry);
      return response;
    };
    this.lastInvite = request;
    if (request.to?.tag === undefined) transaction.respond(inDialog(180));
    const answer = inDialog(200).setBody('application/sdp', sdp(this.media.address().port, codec));
    const repeat = (count: number): void => {
      transaction.respond(answer);
      if (count === ANSWER_REPEATS) this.unacknowledged.delete(request.callId);
      else
        this.unacknowledged.set(
          request.callId,
          this.stack.clock.after(T1 * 2 ** count, () => repeat(count + 1)),
        );
    };
    repeat(0);
  }

  ack({ callId }: Request): void {
    this.unacknowledged.get(callId)?.cancel();
    this.unacknowledged.delete(callId);
  }
}
