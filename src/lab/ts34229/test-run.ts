import type { Request, Response } from '../../sip/message/message.js';
import { TRANSACTION_TIMEOUT } from '../../sip/transaction/transaction.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { CallTaker } from '../psap/call-taker.js';
import type { Handset } from '../phone/handset.js';
import type { Call } from '../user-agent/user-agent.js';
import type { Registration } from './requirements.js';
import { answers, isRequest, type LoggedMessage, type MessageLog } from './message-log.js';

export type Verdict = 'pass' | 'fail' | 'not observed' | 'not reached';

export interface Judgement {
  readonly verdict: Verdict;
  /** What is wrong, or why it was not observed. */
  readonly notes: readonly string[];
}

export interface Step {
  /** Its number in the test, or in the annex that the test refers to. */
  readonly id: string;
  readonly title: string;
  judge(testRun: TestRun): Judgement | Promise<Judgement>;
}

export const judged = (...faults: readonly (readonly string[])[]): Judgement => {
  const notes = [...new Set(faults.flat())];
  return { verdict: notes.length > 0 ? 'fail' : 'pass', notes };
};

export const notObserved = (why: string): Judgement => ({ verdict: 'not observed', notes: [why] });

/** The step has failed, and the test cannot go on. */
export class TestAborted extends Error {}

export function abortTest(why: string): never {
  throw new TestAborted(why);
}

export type Kind = 'ordinary' | 'emergency';

/** What the simulated phone does where the tester would do something. */
export type Action = (phone: Handset, calls: Partial<Record<Kind, Call>>) => Promise<unknown>;

export interface Conditions {
  readonly ipsec: boolean;
  /** The phone uses the Geolocation header: one of the statements that its maker gives for the tests. */
  readonly geolocation: boolean;
  /** How long a step waits for the tester. */
  readonly timeoutMs: number;
}

/** Values that earlier steps have found. A step that fails to find one halts the test. */
class Findings<Values> {
  private readonly values: Partial<Values> = {};

  set<Name extends keyof Values>(name: Name, value: Values[Name]): Values[Name] {
    return (this.values[name] = value);
  }

  get<Name extends keyof Values>(name: Name): Values[Name] {
    const value = this.values[name];
    if (value === undefined) throw new Error(`No earlier step has found the ${String(name)}.`);
    return value;
  }
}

/** One run of one test. */
export class TestRun {
  readonly registrations = new Findings<Record<Kind, Registration & { offer: Request; flow: Flow }>>();
  readonly invites = new Findings<Record<Kind, LoggedMessage<Request>>>();
  /** For each call, the last response that made its dialog. */
  readonly dialogs = new Findings<Record<Kind, Response>>();
  /** The latest request, the response to it, and the REGISTER that was last challenged. */
  readonly last = new Findings<{ request: LoggedMessage<Request>; response: Response; challenged: Request }>();

  constructor(
    readonly conditions: Conditions,
    readonly messageLog: MessageLog,
    readonly callTaker: CallTaker,
    /** Tells the tester what to do, or has the simulated phone do it. */
    readonly ask: (instruction: string, action: Action) => void,
  ) {}

  /** For what the phone or the network does by itself. */
  get promptlyMs(): number {
    return Math.min(this.conditions.timeoutMs, TRANSACTION_TIMEOUT);
  }

  /** The phone's next request that fits. */
  async request(
    what: string,
    fits: (request: Request) => boolean,
    timeoutMs = this.promptlyMs,
  ): Promise<LoggedMessage<Request>> {
    const seen = await this.messageLog.take(
      (one): one is LoggedMessage<Request> => one.direction === 'in' && isRequest(one) && fits(one.message),
      timeoutMs,
    );
    return this.last.set('request', seen ?? abortTest(`no ${what} came within ${timeoutMs / 1000} s`));
  }

  /** The response of that status to a request, or else its final one. */
  async response(request: LoggedMessage<Request>, status = 200): Promise<Response> {
    const fits = (one: LoggedMessage): one is LoggedMessage<Response> =>
      answers(request)(one) && (one.message.status === status || one.message.status >= 200);
    const seen = await this.messageLog.peek(fits, this.promptlyMs);
    return (
      seen?.message ?? abortTest(`the ${request.message.method} got no ${status} within ${this.promptlyMs / 1000} s`)
    );
  }

  /** Halts at any other. */
  async expect(request: LoggedMessage<Request>, status: number): Promise<Response> {
    const response = await this.response(request, status);
    if (response.status !== status)
      abortTest(`the ${request.message.method} got ${response.status} ${response.reason}`);
    return this.last.set('response', response);
  }
}
