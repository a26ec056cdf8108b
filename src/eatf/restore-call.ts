import { type Sdp, setSdp } from '../media/sdp.js';
import { createResponse } from '../sip/message/build.js';
import type { Request, Response } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { Stack } from '../sip/stack.js';
import { findFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import { type AccessSide, type InitialInvite, isAnswer } from './access-side.js';
import { AnchoredCall, type CallOptions } from './anchored-call.js';
import { resumeWaitForAck } from './awaited-ack.js';
import type { SavedAnsweredCall, SavedCall, SavedPendingSide, SavedRingingCall } from './saved-call.js';
import { restoreMessage } from './saved-message.js';

/** A flow to a role of this process is a hop within it again. */
function restoreFlow({ transport }: Stack, name: string): Flow {
  const flow = findFlow(name, transport);
  if (!flow) throw new Error(`No listener of the EATF can serve the flow ${name} of a saved call.`);
  return transport.localFlow(flow.transport, flow.address, flow.port) ?? flow;
}

function restoreInvite(head: string, offer: Sdp | undefined): Request {
  const invite = restoreMessage(head, 'request');
  if (offer) setSdp(invite, offer);
  return invite;
}

/** An INVITE that has had its final response needs no transaction: a 2xx is repeated without one. */
function restoreArrival(stack: Stack, invite: Request, flowName: string, pending?: SavedPendingSide): InitialInvite {
  const { transactions, transport } = stack;
  const flow = restoreFlow(stack, flowName);
  const open =
    pending && (transactions.findInvite(invite, flow) ?? transactions.startServer(invite, flow, flow, () => false));
  const respond = (response: Response): void => void (isAnswer(response) && transport.send(response, flow));
  return { invite, transaction: open ?? { flow, pending: false, respond }, tagPrefix: pending?.tagPrefix };
}

/** Returns the sides whose INVITE has had no final response. */
function restorePendingSides(call: AnchoredCall, saved: SavedCall): AccessSide[] {
  return (saved.pending ?? []).map((pending) => {
    const { kind, invite, offer, flow, dialogCount, toldRinging, informed } = pending;
    const side =
      invite === undefined
        ? call.phone
        : call.newSide(kind, restoreArrival(call.stack, restoreInvite(invite, offer), flow, pending));
    Object.assign(side, { dialogCount, toldRinging, informed });
    side.invite.rseq = pending.rseq;
    for (const { tag, remote, leg } of pending.dialogs) {
      const joined = call.remote.openLegs.find(({ key }) => key === remote);
      side.open(tag, joined).restore(leg);
    }
    return side;
  });
}

function restoreRinging(call: AnchoredCall, saved: SavedRingingCall): AccessSide[] {
  const { remote, stack } = call;
  const flow = restoreFlow(stack, saved.sent.flow);
  const legs = saved.early.map(({ to, leg: savedLeg, ringing, takesUpdate, reliable, mediaOf }) => {
    const leg = remote.restore(createResponse(remote.invite, 183).set('To', to), flow);
    leg.restore(savedLeg);
    return { mediaOf, leg: Object.assign(leg, { ringing, takesUpdate, reliable: reliable && { ...reliable } }) };
  });
  const sides = restorePendingSides(call, saved);
  for (const { leg, mediaOf } of legs) leg.mediaOf = sides.find(({ kind }) => kind === mediaOf);
  remote.resume({ ...saved.sent, flow }, saved.ecscfAnswersProbes);
  return sides;
}

function restoreAnswered(call: AnchoredCall, saved: SavedAnsweredCall, answer: Response): AccessSide[] {
  const remote = call.remote.restore(answer, call.phone.flow);
  remote.restore(saved.remote);
  const sides = saved.sides.map(({ kind, invite, flow, tag, leg: savedLeg, unacknowledged }) => {
    const side =
      kind === 'phone'
        ? call.phone
        : call.newSide(kind, restoreArrival(call.stack, restoreMessage(invite, 'request'), flow));
    const leg = side.open(tag, remote);
    leg.restore(savedLeg);
    side.confirm(leg);
    if (!unacknowledged) return side;
    // Until a transfer begins, the PSAP's ACK is the phone's.
    if (saved.transparent && !remote.isAnswered) remote.answered(call.remote.invite, answer);
    resumeWaitForAck(call, leg, remote, restoreMessage(unacknowledged.answer, 'response'), unacknowledged.until);
    return side;
  });
  remote.mediaOf = saved.aligned ? sides[0] : undefined;
  return [...sides, ...restorePendingSides(call, saved)];
}

/**
 * The route sets of a call that came from the E-CSCF of its own process name that process, which may be gone. Any
 * E-CSCF with the same secret honours their tokens, so the one of this process is used.
 */
export function restoreCall(
  options: CallOptions,
  id: string,
  saved: SavedCall,
  ownEcscf: SipUri | undefined,
): AnchoredCall {
  const restore = (tag: string, restoreLegs: (call: AnchoredCall) => AccessSide[]): AnchoredCall => {
    const pending = saved.pending?.find(({ kind }) => kind === 'phone');
    const arrival = restoreArrival(options.stack, restoreInvite(saved.invite, saved.offer), saved.flow, pending);
    const call = new AnchoredCall(options, id, arrival, tag);
    if (saved.fromOwnEcscf) call.phone.detour = call.remote.detour = ownEcscf;
    call.bridge.transparent = saved.transparent;
    call.access.resume(restoreLegs(call), saved.transfers, saved.graceEnds);
    call.resume(saved.endsAt);
    return call;
  };
  if ('sent' in saved) return restore(saved.sent.tag, (call) => restoreRinging(call, saved));
  const answer = restoreMessage(saved.answer, 'response');
  return restore(answer.from?.tag ?? '', (call) => restoreAnswered(call, saved, answer));
}
