import { sdpOf } from '../media/sdp.js';
import { Alarm, type Clock } from '../sip/clock.js';
import type { Request, Response } from '../sip/message/message.js';
import { TRANSACTION_TIMEOUT } from '../sip/transaction/transaction.js';
import type { Leg } from './leg.js';

/** Sooner than RFC 3261 14.1 has it, since the caller cannot be heard meanwhile. Together they outlast the peer's turn. */
const RETRY_MS = [100, 200, 400, 800, 1600, 3200];

const asksForRetry = (response: Response): boolean =>
  response.status === 491 || (response.status === 500 && response.has('retry-after'));

/** A re-INVITE or an UPDATE that the EATF makes itself, until it has a final response that is no glare. */
export class LegUpdate {
  private readonly alarm: Alarm;
  private retries = 0;

  constructor(
    clock: Clock,
    private readonly leg: Leg,
    /** Undefined when the update is no longer wanted. */
    private readonly build: () => Request | undefined,
    private readonly done: (outcome: Response | 'unanswered' | 'withdrawn') => void,
  ) {
    this.alarm = new Alarm(clock);
  }

  start(): void {
    const { leg } = this;
    const request = leg.closed ? undefined : this.build();
    if (!request) return this.done('withdrawn');
    let rseq = 0;
    const cancel = leg.send(request, {
      failed: () => this.finish('unanswered'),
      response: (response) => {
        if (response.status < 300) leg.media.received = sdpOf(response) ?? leg.media.received;
        if (response.status >= 200) return this.final(response);
        if (!(Number(response.get('rseq')) > rseq) || leg.closed) return;
        rseq = Number(response.get('rseq'));
        leg.send(leg.request('PRACK').set('RAck', `${rseq} ${request.cseq?.number ?? 0} INVITE`));
      },
    });
    this.alarm.set(TRANSACTION_TIMEOUT, cancel);
  }

  private final(response: Response): void {
    if (response.status < 300 && response.cseq?.method === 'INVITE') this.leg.acknowledge();
    const delay = asksForRetry(response) ? RETRY_MS[this.retries++] : undefined;
    if (delay === undefined) this.finish(response);
    else this.alarm.set(delay, () => this.start());
  }

  private finish(outcome: Response | 'unanswered'): void {
    this.alarm.clear();
    this.done(outcome);
  }
}
