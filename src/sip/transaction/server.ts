import type { Request, Response } from '../message/message.js';
import type { Flow } from '../transport/flow.js';
import { type Slot, Transaction, TRANSACTION_TIMEOUT } from './transaction.js';

/** What the two server transactions share. Both begin in Proceeding; Trying is that state before any response. */
export abstract class ServerTransaction<State extends string = string> extends Transaction<State | 'proceeding'> {
  /** Called when a CANCEL matches before the final response. */
  onCancel: ((cancel: Request) => void) | undefined;
  /** Called to have the request answered now, because the process is ending. */
  onShutdown: (() => void) | undefined;
  ignored = false;
  private lastSent: Buffer | undefined;

  constructor(
    slot: Slot,
    /** Where responses go. */
    readonly flow: Flow,
  ) {
    super(slot, 'proceeding');
  }

  get pending(): boolean {
    return this.state === 'proceeding';
  }

  abstract respond(response: Response): void;

  /** Takes a retransmission or an ACK. False means that it is for the transaction user after all. */
  abstract absorb(request: Request): boolean;

  /** Never answers, and keeps retransmissions from being taken for new requests. */
  ignore(): void {
    this.ignored = true;
    if (this.pending) this.limit.set(TRANSACTION_TIMEOUT, () => this.terminate());
  }

  protected send(response: Response): void {
    this.lastSent = this.slot.transport.send(response, this.flow);
    if (response.status >= 200) this.onCancel = this.onShutdown = undefined;
  }

  protected resend(): void {
    if (this.lastSent) this.slot.transport.sendBytes(this.lastSent, this.flow);
  }

  protected forgetResponse(): void {
    this.lastSent = undefined;
  }
}
