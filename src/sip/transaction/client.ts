import type { Request, Response } from '../message/message.js';
import { Delivery } from '../transport/delivery.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { type Slot, Transaction, TRANSACTION_TIMEOUT } from './transaction.js';

export interface ClientUser {
  response(response: Response): void;
  /** No final response will come: the transport failed with `error`, or else time ran out. */
  failed(error?: Error): void;
}

/** What the two client transactions share. */
export abstract class ClientTransaction<State extends string = string> extends Transaction<State> {
  readonly delivery: Delivery;
  readonly inDialog: boolean;

  protected constructor(
    slot: Slot,
    state: State,
    request: Request,
    flow: Flow,
    protected user: ClientUser,
  ) {
    super(slot, state);
    this.inDialog = request.to?.tag !== undefined;
    this.delivery = new Delivery(slot.transport, request, flow, (error) => this.fail(error));
  }

  abstract start(): void;

  abstract receive(response: Response): void;

  /** The request is no longer wanted. Responses are still passed up, since one may be a 2xx. */
  abstract cancel(reasons?: readonly string[]): void;

  /** From here on `user` hears of responses, and the first one is let go. */
  passTo(user: ClientUser): void {
    this.user = user;
  }

  override terminate(): void {
    this.finish();
    this.delivery.settle();
    super.terminate();
  }

  protected send(longestInterval: number): void {
    this.slot.inProgress.add(this);
    this.startTimeout();
    if (!isReliable(this.delivery.flow)) this.repeatWithBackoff(() => this.delivery.retransmit(), longestInterval);
    this.delivery.start(this.delivery.request.method !== 'CANCEL');
  }

  /** It has had its final response, or never will. */
  protected finish(): void {
    this.slot.inProgress.delete(this);
  }

  protected startTimeout(): void {
    this.limit.set(TRANSACTION_TIMEOUT, () => this.fail());
  }

  protected stopSending(): void {
    this.repeat.clear();
    this.delivery.settle();
  }

  private fail(error?: Error): void {
    if (this.state === 'terminated') return;
    this.terminate();
    this.user.failed(error);
  }
}
