import { createHopRequest } from '../message/build.js';
import type { Request, Response } from '../message/message.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { ClientTransaction, type ClientUser } from './client.js';
import type { TransactionOwner } from './transaction.js';

/**
 * RFC 3261 17.1.1, as amended by RFC 6026.
 *
 *     state       1xx          2xx         300-699          timers
 *     calling     proceeding   accepted    ACK, completed   A repeats, B fails
 *     proceeding  pass up      accepted    ACK, completed   fails 64*T1 after a CANCEL
 *     accepted    -            pass up     -                M ends
 *     completed   -            -           ACK              D ends
 */
export class InviteClient extends ClientTransaction<'calling' | 'proceeding' | 'accepted' | 'completed'> {
  private cancelReasons: readonly string[] | undefined;

  constructor(
    home: TransactionOwner,
    key: string,
    request: Request,
    flow: Flow,
    user: ClientUser,
    private readonly sendCancel: (cancel: Request, flow: Flow, user: ClientUser) => void,
  ) {
    super(home, key, 'calling', request, flow, user);
  }

  start(): void {
    this.send(Infinity);
  }

  resume(): void {
    this.begin();
    this.state = 'proceeding';
  }

  receive(response: Response, source?: Flow): void {
    const { status } = response;
    const success = status >= 200 && status < 300;
    switch (this.state) {
      case 'calling':
      case 'proceeding':
        this.delivery?.answered();
        this.stopSending();
        if (status >= 200) this.finish();
        if (status < 200) this.proceed();
        else if (success) {
          this.forgetRequest();
          this.linger('accepted');
        } else {
          this.acknowledge(response, source);
          if (isReliable(this.flow)) this.terminate();
          else this.linger('completed');
        }
        return this.user.response(response);
      case 'accepted':
        if (success) this.user.response(response);
        return;
      case 'completed':
        if (status >= 300) this.acknowledge(response, source);
        return;
      case 'terminated':
        return;
    }
  }

  /** RFC 3261 9.1: the CANCEL waits for a provisional response. Meanwhile the INVITE is not repeated. */
  cancel(reasons: readonly string[] = []): void {
    if (this.cancelReasons) return;
    this.cancelReasons = reasons;
    if (this.state === 'calling') this.stopSending();
    else if (this.state === 'proceeding') this.cancelNow(reasons);
  }

  callEnded(): void {
    const tag = this.state === 'accepted' ? this.user.callEnded?.() : undefined;
    if (tag !== undefined) this.shrinkTo(tag);
  }

  private proceed(): void {
    if (this.state === 'proceeding') return;
    this.state = 'proceeding';
    this.clearLimit();
    if (this.cancelReasons) this.cancelNow(this.cancelReasons);
  }

  private cancelNow(reasons: readonly string[]): void {
    if (!this.delivery) return;
    const cancel = createHopRequest(this.delivery.request, 'CANCEL');
    for (const reason of reasons) cancel.append('Reason', reason);
    this.startTimeout();
    this.sendCancel(cancel, this.flow, {
      response: ({ status }) => void (status === 481 && this.state === 'proceeding' && this.user.forgotten?.()),
      failed: () => undefined,
    });
  }

  /** The port that a phone has left may be somebody else's by now. */
  private acknowledge(response: Response, source: Flow | undefined): void {
    const { delivery, flow } = this;
    const isPlain = source?.transport === 'udp' && flow.transport === 'udp' && !flow.ipsec;
    const to = isPlain && (flow.behindNat || source.address !== flow.address) ? source : flow;
    if (delivery) this.home.transport.send(createHopRequest(delivery.request, 'ACK', response), to);
  }
}
