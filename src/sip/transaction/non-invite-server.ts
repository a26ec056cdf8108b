import type { Request, Response } from '../message/message.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { outlineOf } from './response-outline.js';
import { ServerTransaction } from './server.js';

/**
 * RFC 3261 17.2.2.
 *
 *     state       request    1xx    200-699     timers
 *     proceeding  repeat     send   completed
 *     completed   repeat     -      -           J ends
 */
export class NonInviteServer extends ServerTransaction<'completed'> {
  respond(response: Response): void {
    if (this.state !== 'proceeding') return;
    const isFinal = response.status >= 200;
    // Until its call ends, a phone that moves gets its last response again unasked.
    const staysWhole = this.paused || (this.followsPhone && response.cseq?.method !== 'BYE');
    this.send(response, staysWhole && !isReliable(this.flow));
    if (!isFinal) return;
    if (isReliable(this.flow)) this.terminate();
    else if (staysWhole) this.linger('completed');
    else this.shrinkTo(outlineOf(response));
  }

  /** A NAT may have given the phone a new port since, and its old one to somebody else. */
  absorb(_request: Request, back: Flow): boolean {
    this.resend(back.behindNat ? back : this.flow);
    return true;
  }
}
