import type { Address } from '../../sip/address.js';
import type { Request } from '../../sip/message/message.js';
import type { ServerTransaction } from '../../sip/transaction/server.js';
import type { AnswerOptions } from '../user-agent/answering.js';
import { ALL_CODECS, MediaSession } from '../audio/media-session.js';
import { describeLocation } from '../narration.js';
import { METHODS, type Session } from '../user-agent/session.js';
import { type Call, UserAgent } from '../user-agent/user-agent.js';

/** What the lab's answering points have in common. */
export interface PsapBackend {
  /** How the next call is met: `progress` begins with a 183 and waits for an UPDATE. */
  readonly conduct: 'answer' | 'progress' | 'refuse';
  readonly media: Address;
  /** A call that has come, before it is answered, or a callback before it is sent. */
  began(psap: Psap, session: Session, kind: 'call' | 'callback'): void;
  /** The other end has hung up. */
  released(psap: Psap): void;
  say(psap: Psap, what: string): void;
}

/** Answers every call. A `dead` one takes packets and says nothing. */
export class Psap extends UserAgent {
  constructor(
    readonly name: string,
    private readonly board: PsapBackend,
    private readonly condition: 'alive' | 'dead' = 'alive',
  ) {
    super();
  }

  get uri(): string {
    return this.listener.uri(this.name);
  }

  /** RFC 7090, by way of the caller's home network. */
  callBack(number: string, core: string): Promise<Call> {
    const request = this.newRequest('INVITE', number, this.uri, core, {
      Priority: 'psap-callback',
      Supported: '100rel',
      Allow: METHODS.join(', '),
    });
    const session = this.open(request);
    const { type, bytes } = session.media.offer();
    request.setBody(type, bytes);
    this.board.began(this, session, 'callback');
    return this.place(session);
  }

  protected override get manner(): AnswerOptions {
    return { awaitsUpdate: this.board.conduct === 'progress', say: (what) => this.board.say(this, what) };
  }

  protected override newMedia(): MediaSession {
    return new MediaSession(this.board.media, ALL_CODECS);
  }

  protected override answer(session: Session, transaction: ServerTransaction): void {
    this.board.began(this, session, 'call');
    super.answer(session, transaction);
    if (session.over) this.board.say(this, 'refuses the call: the offer has no AMR, AMR-WB, EVS or G.711');
  }

  protected override receive(request: Request, transaction: ServerTransaction): void {
    if (this.condition === 'dead') return transaction.ignore();
    if (this.board.conduct === 'refuse' && request.method === 'INVITE' && request.to?.tag === undefined) {
      return transaction.respond(this.stack.response(request, 480));
    }
    if (this.sessionOf(request)) this.report(request);
    super.receive(request, transaction);
  }

  private report(request: Request): void {
    if (request.method === 'BYE') return this.board.released(this);
    if (request.method !== 'PUBLISH' && !request.has('geolocation')) return;
    const places = describeLocation(request);
    this.board.say(this, `gets ${request.method}: ${places.join('; ') || 'no location'}`);
  }
}
