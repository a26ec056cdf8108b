import { Alarm, type Clock } from '../clock.js';
import type { Request, Response } from '../message/message.js';
import { parseParameterized } from '../message/syntax.js';
import type { ServerTransaction } from '../transaction/server.js';
import { T1, T2, TRANSACTION_TIMEOUT } from '../transaction/transaction.js';

/** RFC 3262 7.2 */
export function parseRAck(prack: Request): { rseq: number; cseq: number } {
  const [rseq = NaN, cseq = NaN] = (prack.get('rack') ?? '').split(/[ \t]+/, 2).map(Number);
  return { rseq, cseq };
}

/** An INVITE that a user agent answers: it repeats a 2xx until the ACK, and a reliable 1xx until the PRACK. */
export class IncomingInvite {
  /** Of our last reliable response. */
  rseq = 0;
  private readonly repeat: Alarm;
  private readonly limit: Alarm;
  private accepted: { readonly answer: Response; readonly until: number } | undefined;
  private awaited: { method: 'ACK' | 'PRACK'; then: (request: Request | undefined) => void } | undefined;

  constructor(
    private readonly clock: Clock,
    readonly request: Request,
    private readonly transaction: Pick<ServerTransaction, 'pending' | 'respond'>,
  ) {
    this.repeat = new Alarm(clock);
    this.limit = new Alarm(clock);
  }

  /** No final response has been sent. */
  get pending(): boolean {
    return this.transaction.pending;
  }

  get awaits(): 'ACK' | 'PRACK' | undefined {
    return this.awaited?.method;
  }

  /** The 2xx that awaits its ACK, and when that wait ends. */
  get unacknowledged(): { readonly answer: Response; readonly until: number } | undefined {
    return this.accepted;
  }

  supports(tag: string): boolean {
    return [...this.request.list('supported'), ...this.request.list('require')].includes(tag);
  }

  /** Whether the session timer of a 2xx, if it has one, is one that this INVITE may be answered with (RFC 4028 9). */
  allowsTimerOf(answer: Response): boolean {
    if (!answer.has('session-expires')) return true;
    const given = parseParameterized(answer.get('session-expires') ?? '');
    const asked = parseParameterized(this.request.get('session-expires') ?? given.value);
    const least = parseParameterized(this.request.get('min-se') ?? '0');
    const refresher = given.params.get('refresher');
    const inRange = Number(least.value) <= Number(given.value) && Number(given.value) <= Number(asked.value);
    return this.supports('timer') && inRange && (asked.params.get('refresher') ?? refresher) === refresher;
  }

  /** A provisional response that is not ours to repeat, or a failure. */
  respond(response: Response): void {
    if (response.status >= 300 && this.pending) this.stop();
    this.transaction.respond(response);
  }

  /** RFC 3262 3. Calls back with the PRACK, or with nothing if it never comes. */
  respondReliably(response: Response, then: (prack: Request | undefined) => void): void {
    this.insist(response.append('Require', '100rel').set('RSeq', String(++this.rseq)), Infinity, TRANSACTION_TIMEOUT);
    this.awaited = { method: 'PRACK', then };
  }

  /** RFC 3261 13.3.1.4. Calls back with the ACK, or with nothing if it has not come by `until`. */
  accept(
    response: Response,
    then: (ack: Request | undefined) => void,
    until = this.clock.now() + TRANSACTION_TIMEOUT,
  ): void {
    this.insist(response, T2, Math.max(until - this.clock.now(), 0));
    this.accepted = { answer: response, until };
    this.awaited = { method: 'ACK', then };
  }

  /** Whether this is the ACK or the PRACK that it is waiting for. */
  expects(request: Request): boolean {
    const { rseq, cseq } =
      request.method === 'PRACK' ? parseRAck(request) : { rseq: this.rseq, cseq: request.cseq?.number };
    return request.method === this.awaits && cseq === this.request.cseq?.number && rseq === this.rseq;
  }

  /** Takes the request if it `expects` it. */
  take(request: Request): void {
    if (this.expects(request)) this.finish(request);
  }

  /** Waits for nothing any more. */
  stop(): void {
    this.repeat.clear();
    this.limit.clear();
    this.awaited = this.accepted = undefined;
  }

  private insist(response: Response, longest: number, limitMs: number): void {
    const send = (interval: number): void => {
      this.transaction.respond(response);
      this.repeat.set(interval, () => send(Math.min(2 * interval, longest)));
    };
    send(T1);
    this.limit.set(limitMs, () => this.finish(undefined));
  }

  private finish(request: Request | undefined): void {
    const then = this.awaited?.then;
    this.stop();
    then?.(request);
  }
}
