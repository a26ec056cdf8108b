import type { Request, Response } from '../message/message.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { ClientTransaction, type ClientUser } from './client.js';
import { type Home, T2 } from './transaction.js';

/**
 * RFC 3261 17.1.2. Its Completed state only discards repeated responses, which is what happens to a response without
 * a transaction (RFC 6026 7.3), so there is no such state and no timer K.
 *
 *     state       1xx          200-699     timers
 *     trying      proceeding   ends        E repeats, F fails
 *     proceeding  pass up      ends        E repeats every T2, F fails
 */
export class NonInviteClient extends ClientTransaction<'trying' | 'proceeding'> {
  constructor(home: Home, key: string, request: Request, flow: Flow, user: ClientUser) {
    super(home, key, 'trying', request, flow, user);
  }

  start(): void {
    this.send(T2);
  }

  receive(response: Response): void {
    if (response.status >= 200) this.terminate();
    else if (this.state === 'trying') {
      this.state = 'proceeding';
      if (isReliable(this.flow)) this.stopSending();
      else this.repeatWithBackoff(() => this.delivery?.retransmit(), T2, T2);
    }
    this.user.response(response);
  }

  cancel(): void {
    this.stopSending();
  }
}
