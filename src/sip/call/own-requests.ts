import { formatHostPort } from '../address.js';
import { createRequest } from '../message/build.js';
import type { Fault, Request, Response } from '../message/message.js';
import type { Stack } from '../stack.js';
import type { ClientUser } from '../transaction/client.js';
import { IGNORE_OUTCOME } from '../transaction/transaction-layer.js';
import { TRANSACTION_TIMEOUT } from '../transaction/transaction.js';
import type { Flow } from '../transport/flow.js';
import { sendOwn } from '../trunk/send.js';
import type { Call } from './call.js';
import { locateInDialog } from './dialog-hops.js';
import { opposite, type Side } from './call-kind.js';
import { takeNumberOf } from './cseq-shift.js';
import { RequestToPhone } from './request-to-phone.js';

/** RFC 3261 8.1.1.5. For a BYE in the name of an end whose numbers we have not seen. */
const LAST_CSEQ = 2 ** 31 - 1;

export const uriAt = (flow: Flow): string =>
  `sip:${formatHostPort((flow.phone ?? flow).address, (flow.phone ?? flow).port)}`;

const inNameOf = ({ kind }: Call, sender: Side, uri: string): string => kind[sender].screenUri?.(uri) ?? uri;

/** Sends a request to one end in the name of the other. False if we do not know the way. */
function sendInDialog(
  stack: Stack,
  call: Call,
  side: Side,
  method: string,
  number: (latest: number | undefined) => number,
  {
    user = IGNORE_OUTCOME,
    reason,
    edit,
  }: { user?: ClientUser; reason?: string; edit?: (request: Request) => void } = {},
): boolean {
  const [to, from] = [call.end(side), call.end(opposite(side))];
  const phone = call.kind[side].isPhone ? call.phone : undefined;
  if (!to || !from || (!to.routeSet && !phone)) return false;
  const flow = phone?.flow ?? to.flow;
  const request: Request = createRequest(method, to.target ?? uriAt(flow), {
    from: `<${inNameOf(call, opposite(side), from.uri)}>;tag=${from.tag}`,
    to: `<${inNameOf(call, opposite(side), to.uri)}>;tag=${to.tag}`,
    callId: call.callId,
    cseq: number(from.cseq),
  });
  for (const uri of to.routeSet ?? []) request.append('Route', `<${uri}>`);
  if (reason) request.append('Reason', reason);
  edit?.(request);
  locateInDialog(stack, request, phone ?? to, { ...call.kind[side], isPhone: phone !== undefined }, (flows) => {
    if (phone) new RequestToPhone(stack, phone, request, user).follow(phone.isReachable ? flows[0] : undefined);
    else sendOwn(stack, request, flows, to, user);
  });
  return true;
}

/**
 * Asks an end whether it knows the dialog. The OPTIONS repeats the latest CSeq, so that the other end's next request is
 * still in order. An end that minds the repetition says 500, and one that has no such dialog 481 (RFC 3261 12.2.2).
 */
export const probe = (
  stack: Stack,
  call: Call,
  side: Side,
  user: ClientUser,
  edit?: (options: Request) => void,
): boolean => sendInDialog(stack, call, side, 'OPTIONS', (latest) => latest ?? 0, { user, edit });

/**
 * Sends one end of an answered call a re-INVITE in the name of the other, which learns nothing of it. `edit` must give
 * it an offer. `done` gets the final response, or undefined if none comes.
 */
export function reinvite(
  stack: Stack,
  call: Call,
  side: Side,
  edit: (invite: Request) => void,
  done: (response: Response | undefined) => void,
): void {
  const from = call.end(opposite(side));
  if (!from || !call.isAnswered) return done(undefined);
  const number = takeNumberOf(from);
  call.changed();
  let isOver = false;
  const finish = (response?: Response): void => {
    limit.cancel();
    if (!isOver) done(response);
    isOver = true;
  };
  // After a provisional response the transaction has no limit of its own.
  const limit = stack.clock.after(TRANSACTION_TIMEOUT, finish);
  const user: ClientUser = {
    failed: () => finish(),
    response(response) {
      if (response.status < 200) return;
      if (response.status < 300) sendInDialog(stack, call, side, 'ACK', () => number);
      finish(response);
    },
  };
  const complete = (invite: Request): void =>
    edit(invite.append('Contact', `<${inNameOf(call, opposite(side), from.target ?? uriAt(from.flow))}>`));
  if (!sendInDialog(stack, call, side, 'INVITE', () => number, { user, edit: complete })) finish();
}

/**
 * Ends a call from the middle (TS 24.229 5.2.8.1): by a BYE to each of `towards`, or before the answer by a CANCEL and a
 * refusal. `reason` is the value of a Reason header (RFC 3326). Without `refusal`, the role chooses one.
 */
export function release(stack: Stack, call: Call, towards: readonly Side[], reason: string, refusal?: Fault): void {
  if (call.setup) return call.setup.release(reason, refusal);
  const { awaitedAck } = call;
  for (const side of call.isAnswered && !call.isSubscription ? towards : []) {
    if (side === 'callee' && awaitedAck !== undefined) sendInDialog(stack, call, side, 'ACK', () => awaitedAck);
    sendInDialog(stack, call, side, 'BYE', (latest) => (latest === undefined ? LAST_CSEQ : latest + 1), { reason });
  }
  call.finish('released');
}
