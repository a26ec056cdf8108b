import type { FailoverTimes } from '../emergency/failover.js';
import type { TestedTarget } from '../emergency/test-call.js';
import { locateInDialog } from '../sip/call/dialog-hops.js';
import { uriAt } from '../sip/call/own-requests.js';
import { Alarm } from '../sip/clock.js';
import { Dialog } from '../sip/dialog.js';
import type { Request, Response } from '../sip/message/message.js';
import type { Stack } from '../sip/stack.js';
import type { ClientTransaction, ClientUser } from '../sip/transaction/client.js';
import { describeFlow, type Flow } from '../sip/transport/flow.js';
import { sendOwn } from '../sip/trunk/send.js';
import type { TrunkRequest } from '../sip/trunk/trunk-request.js';
import { TO_PSAP } from './call-kinds.js';

/** The result does not wait longer for the answer to the BYE, which is repeated all the same. */
const BYE_WAIT_MS = 2000;
const MAX_PHRASE_LENGTH = 100;

export interface TestTimes extends FailoverTimes {
  readonly ringingMs: number;
}

type Outcome = Omit<TestedTarget, 'target'>;

/** A test call at one address of a PSAP. Whatever answers it, however late, is acknowledged and hung up on. */
export class TestInvite implements ClientUser {
  readonly outcome: Promise<Outcome>;
  private readonly alarm: Alarm;
  private readonly began: number;
  private readonly released = new Set<string | undefined>();
  private transaction: ClientTransaction | undefined;
  private settle: ((outcome: Outcome) => void) | undefined;
  private status: number | undefined;
  private authenticated = false;

  constructor(
    private readonly stack: Stack,
    private readonly invite: Request,
    private readonly trunk: TrunkRequest,
    private readonly flow: Flow,
    private readonly times: TestTimes,
  ) {
    this.alarm = new Alarm(stack.clock);
    this.began = stack.clock.now();
    this.outcome = new Promise((resolve) => (this.settle = resolve));
    this.send();
  }

  response(response: Response): void {
    const { status, reason } = response;
    const before = this.status ?? 0;
    if (status >= 200 && status < 300) return this.hangUp(response);
    if (!this.settle || before >= 200) return;
    if (status >= 300 && this.trunk.answers(response, this.flow)) {
      this.authenticated = true;
      return this.send();
    }
    this.status = status === 100 ? Math.max(before, status) : status;
    if (status >= 300) this.finish({ result: 'refused', cause: reason.slice(0, MAX_PHRASE_LENGTH) });
    else if (status > 100 && before <= 100) this.alarm.set(this.times.ringingMs, () => this.cancel('no-answer'));
    else if (before === 0) this.alarm.set(this.times.tryingMs, () => this.cancel('only-trying'));
  }

  failed(error?: Error): void {
    this.finish({ result: 'unreachable', cause: error ? 'transport' : 'silence' });
  }

  cancel(cause: string): void {
    const status = this.status ?? 0;
    if (status >= 200) return this.finish({ result: 'answered', hungUp: false });
    this.transaction?.cancel();
    this.finish({ result: status > 100 ? 'ringing' : 'unreachable', cause });
  }

  private send(): void {
    const { stack, invite, trunk, flow, times } = this;
    this.status = undefined;
    this.alarm.set(times.silenceMs, () => this.cancel('silence'));
    this.transaction = stack.send(trunk.translate(invite.clone(), flow), flow, this);
  }

  private hangUp(answer: Response): void {
    const { stack, flow, trunk, invite, released } = this;
    const dialog = Dialog.ofAnswer(answer, answer.addresses('record-route').reverse(), uriAt(flow));
    const end = { flow, trunk: trunk.leg && { ...trunk.leg } };
    const send = (request: Request, user?: ClientUser): void =>
      locateInDialog(stack, request, end, TO_PSAP.callee, (flows) => sendOwn(stack, request, flows, end, user));
    const number = invite.cseq?.number ?? 0;
    send(dialog.request('ACK', number));
    if (released.has(answer.to?.tag)) return;
    released.add(answer.to?.tag);
    const elapsedMs = stack.clock.now() - this.began;
    const done = (hungUp: boolean): void => this.finish({ result: 'answered', hungUp }, elapsedMs);
    this.status = answer.status;
    if (this.settle) this.alarm.set(BYE_WAIT_MS, () => done(false));
    send(dialog.request('BYE', number + 1).append('Reason', 'SIP;cause=200;text="End of test call"'), {
      // With 481, the PSAP has hung up first.
      response: ({ status }) => void (status >= 200 && done(status < 300 || status === 481)),
      failed: () => done(false),
    });
  }

  private finish(
    how: Pick<Outcome, 'result' | 'cause' | 'hungUp'>,
    elapsedMs = this.stack.clock.now() - this.began,
  ): void {
    const { status, authenticated, flow } = this;
    this.alarm.clear();
    this.settle?.({ address: describeFlow(flow), ...how, status, authenticated, elapsedMs });
    this.settle = undefined;
  }
}
