import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type Address, isLoopback } from '../sip/address.js';
import type { Request } from '../sip/message/message.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { LOOPBACK } from './peer.js';
import { type Call, UserAgent } from './user-agent.js';

/** Answers every call and echoes its audio. A `dead` one takes packets and says nothing. */
export class Psap extends UserAgent {
  /** Told of each call before it is answered. */
  onCall: ((invite: Request) => void) | undefined;
  private readonly media = createSocket('udp4');

  constructor(
    readonly name: string,
    private readonly condition: 'alive' | 'dead' = 'alive',
  ) {
    super();
  }

  get uri(): string {
    return this.listener.uri(this.name);
  }

  override async start(at?: Address): Promise<this> {
    this.media.on('message', (packet, { address, port }) => {
      if (isLoopback(address)) this.media.send(packet, port, address);
    });
    await once(this.media.bind(0, LOOPBACK), 'listening');
    this.mediaPort = this.media.address().port;
    return super.start(at);
  }

  override stop(): Promise<void> {
    this.media.close();
    return super.stop();
  }

  /** RFC 7090, by way of the caller's home network. */
  callBack(number: string, core: string): Promise<Call> {
    return this.invite(this.newRequest('INVITE', number, this.uri, core, { Priority: 'psap-callback' }));
  }

  protected override receive(request: Request, transaction: ServerTransaction): void {
    if (this.condition === 'dead') return transaction.ignore();
    if (request.method === 'INVITE' && request.to?.tag === undefined) this.onCall?.(request);
    super.receive(request, transaction);
  }
}
