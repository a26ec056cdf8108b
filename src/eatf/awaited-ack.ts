import type { Request, Response } from '../sip/message/message.js';
import { T2 } from '../sip/transaction/transaction.js';
import type { AccessLeg } from './access-side.js';
import type { AnchoredCall } from './anchored-call.js';
import { knowsDialog } from './session-audit.js';
import type { RemoteLeg } from './remote-side.js';

/**
 * Goes on waiting for the ACK of a 2xx that another process sent. The record may be stale, and the ACK may have reached a
 * node that could not save that. So the end is asked too, and one that knows the dialog is not hung up on.
 */
export function resumeWaitForAck(
  call: AnchoredCall,
  leg: AccessLeg,
  remote: RemoteLeg,
  answer: Response,
  until: number,
): void {
  const { clock } = call.stack;
  let isThere = false;
  const waited = (ack: Request | undefined): void =>
    ack || isThere ? call.acknowledged(leg, remote, ack) : call.legLost(leg);
  leg.side.accept(leg, answer, waited, Math.max(until, clock.now() + T2));
  // After the request that the call was taken over for, which may be the ACK.
  clock.after(0, () => {
    if (leg.closed || !leg.side.invite.unacknowledged) return;
    const response = ({ status }: Response): void => void (isThere ||= knowsDialog(status));
    leg.send(leg.request('OPTIONS'), { response, failed: () => undefined });
  });
}
