import type { Clock } from '../../sip/clock.js';
import type { Message, Request, Response } from '../../sip/message/message.js';
import type { Flow } from '../../sip/transport/flow.js';

/** A message between a phone and the P-CSCF. `in` is from the phone. */
export interface LoggedMessage<M extends Message = Message> {
  readonly direction: 'in' | 'out';
  readonly message: M;
  readonly flow: Flow;
}

export const MAX_MESSAGES = 2000;

/** The same for a message and its retransmissions. */
const identity = (direction: string, message: Message): string =>
  JSON.stringify([
    direction,
    message.kind === 'request' ? message.method : [message.status, message.get('rseq')],
    message.via?.branch,
    message.callId,
    message.get('cseq'),
  ]);

export const isRequest = (seen: LoggedMessage): seen is LoggedMessage<Request> => seen.message.kind === 'request';

export const answers =
  (request: LoggedMessage<Request>) =>
  (seen: LoggedMessage): seen is LoggedMessage<Response> => {
    const [one, other] = [seen.message, request.message];
    if (one.kind !== 'response' || seen.direction === request.direction || one.callId !== other.callId) return false;
    return one.via?.branch === other.via?.branch && one.cseq?.method === other.method;
  };

/** The messages of one test, which its steps take one by one. Between tests it keeps nothing. */
export class MessageLog {
  private seen: Map<string, LoggedMessage> | undefined;
  private readonly taken = new Set<LoggedMessage>();
  private wake: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  get all(): LoggedMessage[] {
    return [...(this.seen?.values() ?? [])];
  }

  begin(): void {
    this.seen = new Map();
    this.taken.clear();
  }

  /** Whoever is waiting gets nothing. */
  end(): void {
    this.seen = undefined;
    this.wake?.();
  }

  record(direction: LoggedMessage['direction'], message: Message, flow: Flow): void {
    if (!this.seen || this.seen.size >= MAX_MESSAGES) return;
    const key = identity(direction, message);
    if (this.seen.has(key)) return;
    this.seen.set(key, { direction, message: message.clone(), flow });
    this.wake?.();
  }

  /** No later step takes this message, or one before it. */
  skipThrough(last: LoggedMessage): void {
    const { all } = this;
    for (const seen of all.slice(0, all.indexOf(last) + 1)) this.taken.add(seen);
  }

  /** The first that fits and that no step has taken, as soon as there is one. */
  async take<S extends LoggedMessage>(
    fits: (seen: LoggedMessage) => seen is S,
    timeoutMs: number,
  ): Promise<S | undefined> {
    const found = await this.peek((seen): seen is S => !this.taken.has(seen) && fits(seen), timeoutMs);
    if (found) this.taken.add(found);
    return found;
  }

  /** The first that fits, taken or not. One may wait at a time. */
  peek<S extends LoggedMessage>(fits: (seen: LoggedMessage) => seen is S, timeoutMs: number): Promise<S | undefined> {
    return new Promise((resolve) => {
      const finish = (found: S | undefined): void => {
        timer.cancel();
        this.wake = undefined;
        resolve(found);
      };
      const timer = this.clock.after(timeoutMs, () => finish(undefined));
      this.wake = () => {
        const found = this.all.find(fits);
        if (found || !this.seen) finish(found);
      };
      this.wake();
    });
  }
}
