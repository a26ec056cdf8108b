import type { Request, Response } from '../message/message.js';
import { parseMessage } from '../message/parse.js';
import type { Flow } from '../transport/flow.js';
import { type TransactionOwner, Transaction, TRANSACTION_TIMEOUT } from './transaction.js';

/** What the two server transactions share. Both begin in Proceeding; Trying is that state before any response. */
export abstract class ServerTransaction<State extends string = string> extends Transaction<State | 'proceeding'> {
  /** Called when a CANCEL matches before the final response. */
  onCancel: ((cancel: Request) => void) | undefined;
  /** Called to have the request answered now, because the process is ending. */
  onShutdown: (() => void) | undefined;
  /** Called when an INVITE comes again before its final response. */
  onRepeated: (() => void) | undefined;
  ignored = false;
  /** A `Phone` calls `follow` when it moves. */
  followsPhone = false;
  /** Its flow no longer reaches the sender, so responses are only kept. */
  protected paused = false;
  private lastSent: Buffer | string | undefined;

  constructor(
    home: TransactionOwner,
    key: string,
    /** Where responses go. */
    public flow: Flow,
  ) {
    super(home, key, 'proceeding');
  }

  get pending(): boolean {
    return this.state === 'proceeding';
  }

  get isOver(): boolean {
    return this.state === 'terminated';
  }

  abstract respond(response: Response): void;

  /** Takes a retransmission or an ACK. False means that it is for the transaction user after all. */
  abstract absorb(request: Request, back: Flow): boolean;

  /** The 2xx has had its ACK and the call has ended, so nobody needs that response again. */
  callEnded?(): void;

  /** Never answers, and keeps retransmissions from being taken for new requests. */
  ignore(): void {
    this.ignored = true;
    if (this.pending) this.setLimit(TRANSACTION_TIMEOUT, () => this.terminate());
  }

  /** The sender has moved, and may have missed the last response. Undefined means that it is out of reach. */
  follow(flow: Flow | undefined): void {
    const moved = this.paused || flow !== this.flow;
    this.paused = !flow;
    this.flow = flow ?? this.flow;
    if (moved) this.resend();
  }

  override terminate(): void {
    this.forgetResponse();
    super.terminate();
  }

  /** Sends the last response again. */
  resend(flow = this.flow): void {
    const { lastSent } = this;
    if (this.paused) return;
    const bytes = typeof lastSent === 'string' ? Buffer.from(lastSent, 'latin1') : lastSent;
    const message = bytes && flow.handOver ? parseMessage(bytes) : undefined;
    if (message) flow.handOver?.(message);
    else if (bytes) this.home.transport.sendBytes(bytes, flow);
  }

  /** `kept` says whether it may have to be repeated. Kept as text, it holds neither a message nor a pool of buffers. */
  protected send(response: Response, kept: boolean): void {
    const bytes = this.paused ? response.toBytes() : this.home.transport.send(response, this.flow);
    if (response.status < 200) return void (this.lastSent = bytes);
    this.lastSent = kept || this.paused ? (bytes ?? response.toBytes()).toString('latin1') : undefined;
    if (this.pending) this.hold(this.key.length + (this.lastSent?.length ?? 0));
    this.onCancel = this.onShutdown = this.onRepeated = undefined;
  }

  protected forgetResponse(): void {
    this.lastSent = undefined;
  }
}
