import type { Request, Response } from '../message/message.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { ServerTransaction } from './server.js';
import { T2, T4, TRANSACTION_TIMEOUT } from './transaction.js';

const isSameWay = (one: Flow, other: Flow): boolean => one.port === other.port && one.transport === other.transport;

/**
 * RFC 3261 17.2.1, as amended by RFC 6026.
 *
 *     state       INVITE     ACK         1xx    2xx        300-699     timers
 *     proceeding  repeat     -           send   accepted   completed
 *     accepted    -          pass up     -      send       -           L ends
 *     completed   repeat     confirmed   -      -          -           G repeats, H ends
 *     confirmed   -          -           -      -          -           I ends
 */
export class InviteServer extends ServerTransaction<'accepted' | 'completed' | 'confirmed'> {
  private readonly first = this.flow;

  respond(response: Response): void {
    const { status } = response;
    const success = status >= 200 && status < 300;
    if (this.state !== 'proceeding' && !(this.state === 'accepted' && success)) return;
    // Also on a connection, which may be dead: until the ACK, the response follows its phone.
    this.send(response, success || !this.flow.handOver);
    if (success) {
      if (this.state === 'proceeding') this.accept();
    } else if (status >= 300) {
      this.enter('completed');
      this.setLimit(TRANSACTION_TIMEOUT, () => this.terminate());
      if (!isReliable(this.flow)) this.repeatWithBackoff(() => this.resend(), T2);
    }
  }

  absorb(request: Request, back: Flow): boolean {
    if (request.method !== 'ACK') this.repeated(back);
    else if (this.state === 'accepted') return false;
    else if (this.state === 'completed') {
      this.forgetResponse();
      this.enter('confirmed');
      if (isReliable(this.flow)) this.terminate();
      else this.setLimit(T4, () => this.terminate());
    }
    return true;
  }

  override callEnded(): void {
    if (this.state === 'accepted' && !this.flow.handOver) this.shrinkTo('');
  }

  /**
   * An INVITE that comes again by another way shows that responses do not get through: a NAT has changed the port, or the
   * connection is dead. A copy that comes by the first way is only late.
   */
  private repeated(back: Flow): void {
    const { flow, first } = this;
    const isNew = !back.ipsec && back.address === flow.address && !isSameWay(back, flow) && !isSameWay(back, first);
    if (isNew) this.follow(back);
    else if (this.state !== 'accepted') this.resend();
    this.onRepeated?.();
  }

  /** A role of this process never repeats its INVITE, so nothing has to find the transaction again. */
  private accept(): void {
    if (!this.flow.handOver) return this.linger('accepted');
    this.enter('accepted');
    this.leave();
  }
}
