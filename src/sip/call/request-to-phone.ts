import { Alarm } from '../clock.js';
import type { Request, Response } from '../message/message.js';
import type { OwnVia, Stack } from '../stack.js';
import type { ClientTransaction, ClientUser } from '../transaction/client.js';
import { IGNORE_OUTCOME } from '../transaction/transaction-layer.js';
import type { Flow } from '../transport/flow.js';
import { type PhoneTransaction, type Phone, UNREACHABLE_MS } from './phone.js';

/** A client transaction that follows its phone from flow to flow, and waits for one that is out of reach. */
export class RequestToPhone implements PhoneTransaction, ClientUser {
  isOver = false;
  /** Asked on a 481 whether to wait for the phone to show up elsewhere. */
  doubts481: (() => boolean) | undefined;
  private doubted: Response | undefined;
  private transaction: ClientTransaction | undefined;
  private heard = false;
  private cancelReasons: readonly string[] | undefined;
  private paused = false;
  private readonly limit: Alarm;

  constructor(
    private readonly stack: Stack,
    phone: Phone,
    private readonly request: Request,
    private user: ClientUser,
    private readonly via: OwnVia = { branch: stack.newBranch() },
  ) {
    this.limit = new Alarm(stack.clock);
    // An ACK is not repeated by us. Its sender repeats it whenever the phone repeats the 2xx.
    if (request.method !== 'ACK') phone.lead(this);
  }

  get pending(): boolean {
    return !this.isOver;
  }

  /** For an INVITE that another process has sent. */
  resume(flow: Flow): void {
    this.heard = true;
    this.follow(flow);
  }

  follow(flow: Flow | undefined): void {
    const { stack, request, via } = this;
    const ringing = this.heard && request.method === 'INVITE';
    this.paused = !flow;
    this.doubted = undefined;
    if (flow || !ringing) this.transaction?.terminate();
    if (!flow) return this.limit.set(UNREACHABLE_MS, () => this.failed(new Error('the phone is out of reach')));
    this.limit.clear();
    // The branch stays, so a phone that has had the request takes it for a repetition.
    this.transaction = ringing
      ? stack.resume(request.clone(), flow, this, via.branch, via.params)
      : stack.send(request.clone(), flow, this, via.branch, via.params);
    if (this.cancelReasons) this.transaction?.cancel(this.cancelReasons);
  }

  cancel(reasons: readonly string[] = []): void {
    // A BYE whose sender has had the response is not the sender's to stop any more.
    if (this.user === IGNORE_OUTCOME) return;
    this.cancelReasons ??= reasons;
    if (this.doubted) this.pass(this.doubted);
    else if (!this.paused) this.transaction?.cancel(reasons);
  }

  terminate(): void {
    this.transaction?.terminate();
    this.finish();
  }

  passTo(user: ClientUser): void {
    this.transaction?.passTo(user);
  }

  /** A 481 ends the call. On plain UDP it may come from a stranger who has the phone's port, and has not registered yet. */
  response(response: Response): void {
    const flow = this.transaction?.flow;
    const isInDoubt = response.status === 481 && flow?.transport === 'udp' && !flow.ipsec && !this.cancelReasons;
    if (!isInDoubt || !this.doubts481?.()) return this.pass(response);
    [this.heard, this.doubted] = [false, response];
    this.limit.set(UNREACHABLE_MS, () => this.pass(response));
    if (this.request.method !== 'BYE') return;
    // Its sender has hung up either way, and need not wait.
    const { user } = this;
    this.user = IGNORE_OUTCOME;
    user.response(response);
  }

  failed(error?: Error): void {
    this.terminate();
    this.user.failed(error);
  }

  private pass(response: Response): void {
    this.heard = true;
    if (response.status >= 200) this.finish();
    this.user.response(response);
  }

  private finish(): void {
    this.isOver = true;
    this.doubted = undefined;
    this.limit.clear();
  }
}
