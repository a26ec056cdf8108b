import type { Timer } from '../clock.js';
import type { Message, Request } from '../message/message.js';
import type { Stack } from '../stack.js';
import type { Call } from './call.js';
import type { Side } from './call-kind.js';

/** However long a side service asks for. The phone's 5 s must leave room for a PSAP. */
export const LONGEST_EDIT_WAIT_MS = 1000;
/** With so many messages of the call behind it, a wait ends early. */
const MAX_WAITING = 32;

/** A message with a session description, on its way through (RFC 3264). */
export interface OfferOrAnswer {
  readonly call: Call;
  readonly sender: Side;
  readonly part: 'offer' | 'answer';
  /** Only to be read. */
  readonly message: Message;
  /** For a response: the request as we sent it. If another process did, it has no body. */
  readonly request: Request | undefined;
}

export interface PendingEdit {
  readonly limitMs: number;
  /** The edit is made only if it comes in time. */
  readonly edit: Promise<(message: Message) => void>;
  /** Made in its place if it is late or rejected. Without it, the message then goes on as it is. */
  readonly otherwise?: (message: Message) => void;
}

/** A media relay or a policy server. Undefined lets the message pass at once. */
export type SideService = (passing: OfferOrAnswer) => PendingEdit | undefined;

/** A message of a call, with the request that it responds to if it is a response. */
export interface CallMessage {
  readonly message: Message;
  readonly sender: Side;
  readonly request?: Request;
}

/** Names the dialog that a message of that end is in. Undefined for the first INVITE. */
export function calleeTag(message: Message, sender: Side): string | undefined {
  const isCallersTransaction = (sender === 'caller') === (message.kind === 'request');
  return (isCallersTransaction ? message.to : message.from)?.tag;
}

function hasSdp(message: Message): boolean {
  const type = message.body.length > 0 ? (message.get('content-type')?.toLowerCase() ?? '') : '';
  return type.startsWith('multipart/')
    ? /^content-type[ \t]*:[ \t]*application\/sdp/im.test(message.body.toString('latin1'))
    : type.startsWith('application/sdp');
}

/** `ask` may hold the message before the next step is taken. */
type Step = (() => void) | { readonly message: Message; readonly ask: () => PendingEdit | undefined };

/** The messages of one call, in order: while a side service holds one, all later ones wait. */
export class MessageQueue {
  private readonly waiting: Step[] = [];
  private messages = 0;
  private endWait: (() => void) | undefined;
  private running = false;
  /** A response has made an offer, which a PRACK or the ACK answers (RFC 6337 2.1). */
  private offerInResponse = false;

  constructor(
    private readonly stack: Stack,
    private readonly call: Call,
    /** The one that is nearest to the phone comes first. */
    private readonly services: readonly SideService[],
  ) {}

  add(passing: CallMessage | undefined, step: () => void): void {
    const part = passing && this.services.length > 0 ? this.attempt(() => this.partOf(passing)) : undefined;
    if (passing && part) {
      const { call, services } = this;
      const { sender, message, request } = passing;
      for (const service of call.kind[sender].isPhone ? services : services.toReversed())
        this.waiting.push({ message, ask: () => service({ call, sender, part, message, request }) });
    }
    this.waiting.push(() => (this.messages--, step()));
    if (++this.messages > MAX_WAITING + 1) this.endWait?.();
    this.run();
  }

  /** What is added from now on waits for it. */
  waitFor(message: Message, waitFor: PendingEdit): void {
    this.waiting.push({ message, ask: () => waitFor });
    this.run();
  }

  private run(): void {
    if (this.running) return;
    this.running = true;
    while (!this.endWait) {
      const next = this.waiting.shift();
      if (!next) break;
      if (typeof next === 'function') this.attempt(next);
      else this.wait(this.attempt(next.ask), next.message);
    }
    this.running = false;
  }

  private partOf({ message, request }: CallMessage): OfferOrAnswer['part'] | undefined {
    const method = message.cseq?.method ?? '';
    if (!['INVITE', 'ACK', 'PRACK', 'UPDATE'].includes(method) || !hasSdp(message)) return undefined;
    if (message.kind === 'response') {
      if (message.status >= 300) return undefined;
      if (request && hasSdp(request)) return 'answer';
      this.offerInResponse = true;
      return 'offer';
    }
    const answers = method === 'ACK' || (method === 'PRACK' && this.offerInResponse);
    this.offerInResponse = false;
    return answers ? 'answer' : 'offer';
  }

  private wait(waitFor: PendingEdit | undefined, message: Message): void {
    if (!waitFor) return;
    const { limitMs, edit, otherwise } = waitFor;
    const end = (change = otherwise): void => {
      if (this.endWait !== end) return;
      timer.cancel();
      this.endWait = undefined;
      if (change) this.waiting.unshift(() => change(message));
      this.run();
    };
    const timer: Timer = this.stack.clock.after(Math.min(limitMs, LONGEST_EDIT_WAIT_MS), end);
    this.endWait = end;
    edit.then(end, () => end());
  }

  private attempt<Result>(action: () => Result): Result | undefined {
    try {
      return action();
    } catch (error) {
      return void this.stack.emit({ type: 'exception', error, callId: this.call.callId });
    }
  }
}
