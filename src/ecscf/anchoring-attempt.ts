import { release } from '../sip/call/own-requests.js';
import type { Timer } from '../sip/clock.js';
import type { Liveness, Waiter } from '../sip/health/liveness.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import type { Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { TRANSACTION_TIMEOUT } from '../sip/transaction/transaction.js';
import type { Flow } from '../sip/transport/flow.js';

/** What ties a response to its request. */
const OF_THE_REQUEST: ReadonlySet<string> = new Set(['via', 'from', 'to', 'call-id', 'cseq']);
const LOST = 'Lost At The EATF';

function passFailure(original: ProxyContext, failure: Response): void {
  const response = original.stack.response(original.request, failure.status, failure.reason);
  response.fields.push(...failure.fields.filter(({ name }) => !OF_THE_REQUEST.has(name)));
  response.body = failure.body;
  original.respond(response);
}

/** A call's way through one EATF. Whatever becomes of the EATF, neither the caller nor the PSAP is left waiting for it. */
export class AnchoringAttempt implements Waiter {
  /** The INVITE that the EATF has handed back. */
  returned: ProxyContext | undefined;
  /** Runs from the PSAP's answer until the EATF has passed it on. */
  private answerLimit: Timer | undefined;
  private liveness: Liveness | undefined;

  constructor(
    readonly id: string,
    /** The INVITE that went to the EATF. */
    private readonly original: ProxyContext,
    /** When its search must give up. The way through the EATF counts against it. */
    readonly deadline: number,
    private readonly health: TargetHealth,
    readonly uri: SipUri,
    private readonly flow: Flow,
  ) {}

  handedBack(returned: ProxyContext): void {
    this.returned = returned;
    returned.onTargetHeard = (timeLeftMs) => this.original.targetHeard(timeLeftMs);
    returned.onFinal = (response) => this.searchEnded(response);
  }

  /** After a failure the EATF may keep the PSAP for an MSC, and no search would notice its death any more. */
  originalEnded(status: number): void {
    if (status < 300) return this.stop();
    const isOpen = this.returned?.pending === true || this.answerLimit !== undefined;
    const target = isOpen && !this.flow.handOver ? this.health.find(this.uri) : undefined;
    this.liveness = target && this.health.livenessOf(target, this.flow);
    this.liveness?.add(this);
  }

  alive(): void {
    // The EATF decides how long the PSAP is kept.
  }

  /** The EATF is given up. An answer that it has acknowledged stands: its media may be flowing to an MSC. */
  lost(): void {
    const { returned } = this;
    this.stop();
    if (returned?.pending) returned.abandon();
    else if (returned?.call?.awaitedAck !== undefined)
      release(returned.stack, returned.call, ['caller', 'callee'], `SIP;cause=480;text="${LOST}"`);
  }

  private searchEnded(response: Response): void {
    const { original } = this;
    if (response.status < 300) return this.awaitAnswer();
    this.stop();
    // On a 487 the EATF has cancelled, and knows why.
    if (original.pending && response.status !== 487) passFailure(original, response);
  }

  /** The answer may be going to an MSC, so the EATF gets as long as the PSAP waits for its ACK. */
  private awaitAnswer(): void {
    const { original } = this;
    this.answerLimit = original.stack.clock.after(TRANSACTION_TIMEOUT, () => {
      // The ACK for an MSC may have gone through another node, so the lack of it is not enough.
      if (!original.pending) return this.stop();
      original.reply(480, LOST);
      this.lost();
    });
  }

  private stop(): void {
    this.answerLimit?.cancel();
    this.liveness?.delete(this);
    this.answerLimit = this.liveness = undefined;
  }
}
