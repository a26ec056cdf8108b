import { Dialog } from '../sip/dialog.js';
import { createRequest } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import type { Flow } from '../sip/transport/flow.js';
import { Peer, sdp } from './peer.js';

/** Port 9 discards: the simulated phone sends and takes no media. */
const NO_MEDIA_PORT = 9;

export interface Call {
  readonly callId: string;
  /** The INVITE's final response. */
  readonly response: Response | undefined;
  /** For an answered call: whether its BYE got a 200. */
  readonly endedCleanly: boolean;
}

/** Dials, and hangs up as soon as it is answered. */
export class Phone extends Peer {
  constructor(private readonly pcscf: string) {
    super();
  }

  async call(target: string, headers: Readonly<Record<string, string>>): Promise<Call> {
    const callId = this.stack.ids.next();
    const from = `"Anonymous" <sip:anonymous@anonymous.invalid>;tag=${this.stack.ids.next()}`;
    const invite = createRequest('INVITE', target, { from, to: `<${target}>`, callId, cseq: 1 })
      .append('Route', `<${this.pcscf};lr>`)
      .append('Contact', `<${this.listener.uri()}>`)
      .setBody('application/sdp', sdp(NO_MEDIA_PORT));
    for (const [name, value] of Object.entries(headers)) invite.set(name, value);

    const response = await this.send(invite);
    if (!response || response.status >= 300) return { callId, response, endedCleanly: false };
    const dialog = Dialog.asCaller(invite, response);
    await this.send(dialog.request('ACK', 1));
    const ended = await this.send(dialog.request('BYE'));
    return { callId, response, endedCleanly: ended?.status === 200 };
  }

  request(request: Request, _source: Flow, transaction: ServerTransaction): void {
    transaction.respond(this.stack.response(request, 480));
  }

  ack(): void {
    // It answers no call.
  }
}
