import { AddressSet } from '../sip/address.js';
import { systemClock } from '../sip/clock.js';
import { nextHop } from '../sip/dialog.js';
import type { Request, Response } from '../sip/message/message.js';
import { type Core, Stack } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import type { Dns } from '../sip/transport/dns.js';
import type { Flow } from '../sip/transport/flow.js';
import type { Listener } from '../sip/transport/listener.js';
import { systemNetwork } from '../sip/transport/system-network.js';

export const LOOPBACK = '127.0.0.1';

/** The lab looks up no names. */
const NO_DNS: Dns = { srv: () => Promise.resolve({ records: [] }), addresses: () => Promise.resolve({ records: [] }) };

/** A simulated SIP element on a free UDP port of loopback. */
export abstract class Peer implements Core {
  protected readonly stack = new Stack({
    clock: systemClock,
    network: systemNetwork,
    dns: NO_DNS,
    trusted: new AddressSet([]),
    emit: (event) => {
      if (event.type === 'exception') console.error(event.error);
    },
  });
  private bound: Listener | undefined;

  protected get listener(): Listener {
    if (!this.bound) throw new Error('The peer has not been started.');
    return this.bound;
  }

  abstract request(request: Request, source: Flow, transaction: ServerTransaction): void;

  abstract ack(request: Request): void;

  async start(): Promise<this> {
    this.bound = await this.stack.transport.listen({ transport: 'udp', address: LOOPBACK, port: 0 });
    this.stack.core = this;
    return this;
  }

  stop(): Promise<void> {
    return this.stack.close();
  }

  /** Sends along the request's Route. Resolves with the final response, or with none if it never comes. */
  protected send(request: Request): Promise<Response | undefined> {
    return new Promise((resolve) => {
      const hop = nextHop(request);
      if (hop) {
        this.stack.sendTo(request, hop, {
          response: (response) => void (response.status >= 200 && resolve(response)),
          failed: () => resolve(undefined),
        });
      }
      if (!hop || request.method === 'ACK') resolve(undefined);
    });
  }
}

/** An offer or an answer of G.711 audio. */
export function sdp(port: number, payloadType = '8'): Buffer {
  const lines = [
    'v=0',
    `o=- 1 1 IN IP4 ${LOOPBACK}`,
    's=-',
    `c=IN IP4 ${LOOPBACK}`,
    't=0 0',
    `m=audio ${port} RTP/AVP ${payloadType}`,
  ];
  return Buffer.from(`${lines.join('\r\n')}\r\n`);
}
