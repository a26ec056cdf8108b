import type { Response } from '../message/message.js';
import { isReliable } from '../transport/flow.js';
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
    this.send(response);
    if (response.status < 200) return;
    if (isReliable(this.flow)) this.terminate();
    else this.linger('completed');
  }

  absorb(): boolean {
    this.resend();
    return true;
  }
}
