import { randomInt } from 'node:crypto';
import type { Timer } from '../sip/clock.js';
import { Dialog, nextHop } from '../sip/dialog.js';
import { createRequest, createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Core } from '../sip/stack.js';
import type { ServerTransaction } from '../sip/transaction/server.js';
import { T1 } from '../sip/transaction/transaction.js';
import { LOOPBACK, Peer } from './peer.js';

export type Headers = Readonly<Record<string, string>>;

export interface Body {
  readonly type: string;
  readonly bytes: Buffer;
}

export interface Call {
  readonly callId: string;
  /** The INVITE's final response. */
  readonly response: Response | undefined;
  /** Sends a request in the call. True if it got a 200. */
  send(method: 'INVITE' | 'BYE', direction?: Direction): Promise<boolean>;
}

type Direction = 'sendrecv' | 'sendonly';

const ANSWER_REPEATS = 6;
const EXPECTATION_MS = 10_000;
/** Port 9 discards. */
const NO_MEDIA_PORT = 9;

/** The first G.711 payload type that an offer has. */
function chooseCodec(offer: Buffer): string | undefined {
  if (offer.length === 0) return '8';
  const types = /^m=audio \d+ RTP\/AVPF? ([\d ]+)/m.exec(offer.toString('latin1'))?.[1]?.split(' ');
  return types?.find((type) => type === '0' || type === '8');
}

/** Places calls, and answers each one that comes at once. */
export abstract class UserAgent extends Peer {
  /** The last call that it answered. */
  lastInvite: Request | undefined;
  protected mediaPort = NO_MEDIA_PORT;
  private readonly sessionId = randomInt(2 ** 31);
  private sdpVersion = 0;
  private readonly expected = new Map<string, (request: Request | undefined) => void>();
  private readonly unacknowledged = new Map<string, Timer>();

  /** Its Contact. */
  abstract get uri(): string;

  /** An offer or an answer of G.711 audio. */
  sdp(direction: Direction = 'sendrecv', codec = '8'): Body {
    const session = [
      'v=0',
      `o=- ${this.sessionId} ${++this.sdpVersion} IN IP4 ${LOOPBACK}`,
      's=-',
      `c=IN IP4 ${LOOPBACK}`,
      't=0 0',
    ];
    const lines = [...session, `m=audio ${this.mediaPort} RTP/AVP ${codec}`, `a=${direction}`, ''];
    return { type: 'application/sdp', bytes: Buffer.from(lines.join('\r\n')) };
  }

  /** Resolves with the next request of that method, or with none if it does not come soon. */
  next(method: string): Promise<Request | undefined> {
    return new Promise((resolve) => {
      this.expected.set(method, resolve);
      this.stack.clock.after(EXPECTATION_MS, () => resolve(undefined));
    });
  }

  protected core(): Core {
    return {
      request: (request, _source, transaction) => this.receive(request, transaction),
      ack: ({ callId }) => {
        this.unacknowledged.get(callId)?.cancel();
        this.unacknowledged.delete(callId);
      },
    };
  }

  protected receive(request: Request, transaction: ServerTransaction): void {
    this.expected.get(request.method)?.(request);
    const codec = chooseCodec(request.body);
    if (request.method !== 'INVITE') transaction.respond(this.stack.response(request, 200));
    else if (codec) this.answer(request, transaction, this.sdp('sendrecv', codec));
    else transaction.respond(this.stack.response(request, 488, 'Only G.711 Here'));
  }

  /** A request outside a dialog, by way of `proxy`. */
  protected newRequest(method: string, target: string, from: string, proxy: string, headers: Headers): Request {
    const { ids } = this.stack;
    const request = createRequest(method, target, {
      from: `<${from}>;tag=${ids.next()}`,
      to: `<${target}>`,
      callId: ids.next(),
      cseq: 1,
    })
      .append('Route', `<${proxy};lr>`)
      .append('Contact', `<${this.uri}>`);
    for (const [name, value] of Object.entries(headers)) request.set(name, value);
    return request;
  }

  protected async invite(request: Request, { type, bytes } = this.sdp()): Promise<Call> {
    const { callId } = request;
    const response = await this.send(request.setBody(type, bytes));
    if (response?.status !== 200) return { callId, response, send: () => Promise.resolve(false) };
    const dialog = Dialog.asCaller(request, response);
    const acknowledge = (): Promise<unknown> => this.send(dialog.request('ACK', dialog.state.localSequence));
    await acknowledge();
    const send: Call['send'] = async (method, direction) => {
      const next = dialog.request(method);
      if (method === 'INVITE')
        next.append('Contact', `<${this.uri}>`).setBody('application/sdp', this.sdp(direction).bytes);
      const accepted = (await this.send(next))?.status === 200;
      if (accepted && method === 'INVITE') await acknowledge();
      return accepted;
    };
    return { callId, response, send };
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

  private answer(invite: Request, transaction: ServerTransaction, { type, bytes }: Body): void {
    const tag = this.stack.ids.next();
    const inDialog = (status: number): Response => {
      const response = createResponse(invite, status, tag).set('Contact', `<${this.uri}>`);
      for (const entry of invite.list('record-route')) response.append('Record-Route', entry);
      return response;
    };
    if (invite.to?.tag === undefined) {
      this.lastInvite = invite;
      transaction.respond(inDialog(180));
    }
    const answer = inDialog(200).setBody(type, bytes);
    const repeat = (count: number): void => {
      transaction.respond(answer);
      if (count === ANSWER_REPEATS) this.unacknowledged.delete(invite.callId);
      else
        this.unacknowledged.set(
          invite.callId,
          this.stack.clock.after(T1 * 2 ** count, () => repeat(count + 1)),
        );
    };
    this.unacknowledged.get(invite.callId)?.cancel();
    repeat(0);
  }
}
