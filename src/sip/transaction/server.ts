import type { Request, Response } from '../message/message.js';
import { parseMessage } from '../message/parse.js';
import { type Flow, isReliable } from '../transport/flow.js';
import { type Home, Transaction, TRANSACTION_TIMEOUT } from './transaction.js';

/** What the two server transactions share. Both begin in Proceeding; Trying is that state before any response. */
export abstract class ServerTransaction<State extends string = string> extends Transaction<State | 'proceeding'> {
  /** Called when a CANCEL matches before the final response. */
  onCancel: ((cancel: Request) => void) | undefined;
  /** Called to have the request answered now, because the process is ending. */
  onShutdown: (() => void) | undefined;
  ignored = false;
  private lastSent: Buffer | string | undefined;

  constructor(
    home: Home,
    key: string,
    /** Where responses go. */
    readonly flow: Flow,
  ) {
    super(home, key, 'proceeding');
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
    if (this.pending) this.setLimit(TRANSACTION_TIMEOUT, () => this.terminate());
  }

  /** Sends the last response again. */
  resend(): void {
    const { lastSent, flow } = this;
    const bytes = typeof lastSent === 'string' ? Buffer.from(lastSent, 'latin1') : lastSent;
    const message = bytes && flow.handOver ? parseMessage(bytes) : undefined;
    if (message) flow.handOver?.(message);
    else if (bytes) this.home.transport.sendBytes(bytes, flow);
  }

  /** `kept` says whether it may have to be repeated. Kept as text, it holds neither a message nor a pool of buffers. */
  protected send(response: Response, kept = !isReliable(this.flow)): void {
    const bytes = this.home.transport.send(response, this.flow);
    if (response.status < 200) return void (this.lastSent = bytes);
    this.lastSent = kept ? (bytes ?? response.toBytes()).toString('latin1') : undefined;
    if (this.pending) this.hold(this.key.length + (this.lastSent?.length ?? 0));
    this.onCancel = this.onShutdown = undefined;
  }

  protected forgetResponse(): void {
    this.lastSent = undefined;
  }
}
