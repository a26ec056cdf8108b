import type { Request, Response } from '../message/message.js';
import { Delivery } from '../transport/delivery.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { ClientTransaction, type ClientUser } from './client.js';
import { type TransactionOwner, T2 } from './transaction.js';

const RECONNECT_MS = 2000;

/** Nobody sends these a second time, and the other end waits for them. They do no harm when they come late. */
const isOwed = ({ method, body }: Request): boolean =>
  method === 'BYE' || method === 'CANCEL' || (method === 'PRACK' && body.length === 0);

/**
 * RFC 3261 17.1.2. Its Completed state only discards repeated responses, which is what happens to a response without
 * a transaction (RFC 6026 7.3), so there is no such state and no timer K.
 *
 *     state       1xx          200-699     timers
 *     trying      proceeding   ends        E repeats, F fails
 *     proceeding  pass up      ends        E repeats every T2, F fails
 */
export class NonInviteClient extends ClientTransaction<'trying' | 'proceeding'> {
  private reported = false;

  constructor(home: TransactionOwner, key: string, request: Request, flow: Flow, user: ClientUser) {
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
    if (!this.reported) this.user.response(response);
  }

  cancel(): void {
    this.stopSending();
  }

  /** The user hears of a lost connection at once. What is owed is still tried until timer F, as it would be over UDP. */
  protected override fail(error?: Error): void {
    const { delivery, flow, home, reported } = this;
    if (this.state === 'terminated') return;
    const triesAgain = error !== undefined && delivery !== undefined && isReliable(flow) && isOwed(delivery.request);
    this.reported = true;
    if (triesAgain) this.finish();
    else this.terminate();
    if (!reported) this.user.failed(error);
    if (!triesAgain || this.state !== 'trying') return;
    const again = (): void => {
      this.stopRepeating();
      (this.delivery = new Delivery(home.transport, delivery.request, flow, (next) => this.fail(next))).start();
    };
    this.repeatWithBackoff(again, RECONNECT_MS, RECONNECT_MS);
  }
}
