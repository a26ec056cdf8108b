import type { Request, Response } from '../message/message.js';
import { Delivery } from '../transport/delivery.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { type TransactionOwner, Transaction, TRANSACTION_TIMEOUT } from './transaction.js';

export interface ClientUser {
  response(response: Response): void;
  /** No final response will come: the transport failed with `error`, or else time ran out. */
  failed(error?: Error): void;
  /** The CANCEL of an INVITE without a final response has had 481: the next hop has lost that INVITE. */
  forgotten?(): void;
  /** The call that its 2xx began has ended. Returns the To tag of that 2xx, unless it still expects others. */
  callEnded?(): string | undefined;
}

/** What the two client transactions share. */
export abstract class ClientTransaction<State extends string = string> extends Transaction<State> {
  readonly method: string;
  readonly inDialog: boolean;
  /** Until nothing more can be made from the request. */
  protected delivery: Delivery | undefined;
  private lastFlow: Flow;
  private finished = true;

  protected constructor(
    home: TransactionOwner,
    key: string,
    state: State,
    request: Request,
    flow: Flow,
    protected user: ClientUser,
  ) {
    super(home, key, state);
    this.method = request.method;
    this.lastFlow = flow;
    this.inDialog = request.to?.tag !== undefined;
    this.delivery = new Delivery(home.transport, request, flow, (error) => this.fail(error));
  }

  /** The one that the request was last sent on. */
  get flow(): Flow {
    return this.delivery?.flow ?? this.lastFlow;
  }

  abstract start(): void;

  /** `source` is given if the peer is a phone, which may have moved since it had the request. */
  abstract receive(response: Response, source?: Flow): void;

  /** The request is no longer wanted. Responses are still passed up, since one may be a 2xx. */
  abstract cancel(reasons?: readonly string[]): void;

  /** When the request was first written on its present way. */
  get sentAt(): number | undefined {
    return this.delivery?.sentAt;
  }

  /** The user will wait only so long, so a connection that stays silent must be replaced in a part of that time. */
  expectResponseWithin(ms: number): void {
    this.delivery?.suspectAfter(ms / 3);
  }

  /** From here on `user` hears of responses, and the first one is let go. */
  passTo(user: ClientUser): void {
    this.user = user;
  }

  override terminate(): void {
    this.finish();
    this.delivery?.settle();
    super.terminate();
  }

  protected begin(): void {
    this.finished = false;
    this.home.inProgress++;
  }

  protected send(longestInterval: number): void {
    this.begin();
    this.startTimeout();
    if (!isReliable(this.flow)) this.repeatWithBackoff(() => this.delivery?.retransmit(), longestInterval);
    this.delivery?.start(this.method !== 'CANCEL');
  }

  /** It has had its final response, or never will. */
  protected finish(): void {
    if (!this.finished) this.home.inProgress--;
    this.finished = true;
  }

  protected forgetRequest(): void {
    this.lastFlow = this.flow;
    this.delivery = undefined;
    this.hold(0);
  }

  protected startTimeout(): void {
    this.setLimit(TRANSACTION_TIMEOUT, () => this.fail());
  }

  protected stopSending(): void {
    this.stopRepeating();
    this.delivery?.settle();
  }

  protected fail(error?: Error): void {
    if (this.state === 'terminated') return;
    this.terminate();
    this.user.failed(error);
  }
}
