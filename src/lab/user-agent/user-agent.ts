import type { Address } from '../../sip/address.js';
import { nextHop } from '../../sip/dialog.js';
import { createRequest } from '../../sip/message/build.js';
import type { Request, Response } from '../../sip/message/message.js';
import type { Core } from '../../sip/stack.js';
import type { ClientTransaction, ClientUser } from '../../sip/transaction/client.js';
import type { ServerTransaction } from '../../sip/transaction/server.js';
import { ownVia } from '../../sip/transport/flow.js';
import { answerCall, type AnswerOptions } from './answering.js';
import { type Body, G711, MediaSession } from '../audio/media-session.js';
import type { Direction } from '../audio/sdp.js';
import { LOOPBACK, Peer } from './peer.js';
import { Session, type SessionOwner } from './session.js';

export type { Body };

export type Headers = Readonly<Record<string, string>>;

export interface Call {
  readonly callId: string;
  /** The INVITE's final response. */
  readonly response: Response | undefined;
  /** Sends a request in the call. True if it got a 200. */
  send(method: 'INVITE' | 'BYE', direction?: Direction): Promise<boolean>;
}

const EXPECTATION_MS = 10_000;
/** Port 9 discards. */
export const NO_MEDIA: Address = { address: LOOPBACK, port: 9 };
/** One more ends the oldest, since a phone that is switched off sends no BYE. */
export const MAX_CALLS = 64;

/** Places calls, and answers each one that comes. */
export abstract class UserAgent extends Peer {
  /** The last call that it answered. */
  lastInvite: Request | undefined;
  /** By our tag, the oldest first. */
  protected readonly sessions = new Map<string, Session>();
  private readonly expected = new Map<string, (request: Request | undefined) => void>();

  /** The URI in its Contact. */
  abstract get uri(): string;

  /** An offer of audio. */
  sdp(direction?: Direction): Body {
    return this.newMedia().offer(direction);
  }

  /** Resolves with the next request of that method, or with none if it does not come soon. */
  next(method: string): Promise<Request | undefined> {
    return new Promise((resolve) => {
      this.expected.set(method, resolve);
      this.stack.clock.after(EXPECTATION_MS, () => resolve(undefined));
    });
  }

  protected get contact(): string {
    return `<${this.uri}>`;
  }

  protected get manner(): AnswerOptions {
    return { awaitsUpdate: false, say: () => undefined };
  }

  protected newMedia(): MediaSession {
    return new MediaSession(NO_MEDIA, G711);
  }

  protected core(): Core {
    return {
      request: (request, _source, transaction) => this.receive(request, transaction),
      ack: (request) => void this.sessionOf(request)?.incoming?.take(request),
    };
  }

  protected sessionOf(request: Request): Session | undefined {
    return this.sessions.get(request.to?.tag ?? '');
  }

  protected receive(request: Request, transaction: ServerTransaction): void {
    this.expected.get(request.method)?.(request);
    const session = this.sessionOf(request);
    if (session) session.receive(request, transaction);
    else if (request.to?.tag !== undefined) transaction.respond(this.stack.response(request, 481));
    else if (request.method === 'INVITE') this.answer(this.open(request, this.stack.ids.next()), transaction);
    else transaction.respond(this.stack.response(request, 200));
  }

  protected answer(session: Session, transaction: ServerTransaction): void {
    this.lastInvite = session.invite;
    answerCall(session, transaction, this.manner);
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
      .append('Contact', this.contact);
    for (const [name, value] of Object.entries(headers)) request.set(name, value);
    return request;
  }

  protected open(invite: Request, tag = invite.from?.tag ?? ''): Session {
    const owner: SessionOwner = {
      clock: this.stack.clock,
      contact: this.contact,
      transmit: (request, user) => this.transmit(request, user),
      ended: (session) => void this.sessions.delete(session.tag),
    };
    const [oldest] = this.sessions.values();
    if (this.sessions.size >= MAX_CALLS) void oldest?.hangUp();
    const session = new Session(owner, invite, tag, this.newMedia());
    this.sessions.set(tag, session);
    return session;
  }

  protected invite(request: Request, body?: Body): Promise<Call> {
    const session = this.open(request);
    const { type, bytes } = body ?? session.media.offer();
    request.setBody(type, bytes);
    return this.place(session);
  }

  protected async place(session: Session, progress?: (response: Response) => void): Promise<Call> {
    const response = await session.place(progress);
    const send: Call['send'] = async (method, direction) => {
      if (session.over) return false;
      if (method === 'BYE') return (await session.hangUp())?.status === 200;
      const { type, bytes } = session.media.offer(direction);
      return (await session.send(method, (request) => request.setBody(type, bytes)))?.status === 200;
    };
    return { callId: session.invite.callId, response, send };
  }

  /** Sends along the request's Route. Resolves with the final response, or with none if it never comes. */
  protected send(request: Request): Promise<Response | undefined> {
    return new Promise((resolve) => {
      this.transmit(request, {
        response: (response) => void (response.status >= 200 && resolve(response)),
        failed: () => resolve(undefined),
      });
    });
  }

  /** Over UDP whatever the size: over TCP, a phone's request would not be on the flow that registered. */
  private transmit(request: Request, user: ClientUser): () => void {
    const { stack } = this;
    const hop = nextHop(request);
    let transaction: ClientTransaction | undefined;
    if (!hop) user.failed();
    else {
      stack.locate(hop, ([found]) => {
        if (!found) return user.failed();
        const [flow, branch] = [{ ...found, behindNat: true }, stack.newBranch()];
        request.prepend('Via', `${ownVia(flow, branch).value};rport`);
        if (request.method === 'ACK') stack.transport.send(request, flow);
        else transaction = stack.transactions.startClient(request, branch, flow, user);
      });
    }
    return () => transaction?.cancel();
  }
}
