import type { Party } from '../call/call-kind.js';
import { LateAnswers } from '../call/late-answers.js';
import type { Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { Stack } from '../stack.js';
import type { ClientUser } from '../transaction/client.js';
import type { ServerTransaction } from '../transaction/server.js';
import type { Flow } from '../transport/flow.js';
import type { TrunkLeg } from '../trunk/trunk-leg.js';
import { routeSetBeyond } from './record-route.js';

/**
 * The 2xx responses of one branch of an INVITE. One that went upstream is repeated there, and any other is acknowledged
 * and hung up. It lives for up to 32 s after every answer, so it holds no message.
 */
export class Invite2xxHandler implements ClientUser {
  private passed: { readonly tag: string; readonly upstream: ServerTransaction } | undefined;
  private late: LateAnswers | undefined;

  constructor(
    private readonly stack: Stack,
    private readonly flow: Flow,
    private readonly callee: Pick<Party, 'isPhone' | 'mayBeBehindNat'>,
    /** The name of its call. Without one, the request was within a dialog that is not ours to end. */
    private readonly name: string | undefined,
    private readonly leg?: TrunkLeg,
  ) {}

  hasReleased(answer: Response): boolean {
    return this.late?.hasReleased(answer) ?? false;
  }

  wentUpstream({ to }: Response, upstream: ServerTransaction): void {
    this.passed = { tag: detached(to?.tag ?? ''), upstream };
  }

  response(answer: Response): void {
    if (this.passed?.tag === (answer.to?.tag ?? '')) this.passed.upstream.resend();
    else this.release(answer);
  }

  callEnded(): string | undefined {
    if (this.late) return undefined;
    this.passed?.upstream.callEnded?.();
    return this.passed?.tag;
  }

  failed(): void {
    // A transaction that has had its 2xx does not fail.
  }

  private release(answer: Response): void {
    const { stack, flow, callee, name, leg } = this;
    if (name === undefined) return;
    this.late ??= new LateAnswers(stack, { flow, callee, leg, routeSetOf: (one) => routeSetBeyond(name, one) });
    this.late.response(answer);
  }
}
