import { instanceKeys } from '../emergency/instance.js';
import type { SipUri } from '../sip/message/uri.js';
import { findFlow, nameFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import { AccessSide } from './access-side.js';
import { AnchoredCall, type CallOptions } from './anchored-call.js';
import { resumeWaitForAck } from './awaited-ack.js';
import type { SavedCall, SavedSide } from './saved-call.js';
import { restoreMessage, saveHead, saveMessage } from './saved-message.js';

function saveSide({ kind, invite, flow, confirmed: leg }: AccessSide): SavedSide | [] {
  if (!leg) return [];
  const owed = invite.unacknowledged;
  const unacknowledged = owed && { answer: saveMessage(owed.answer), until: owed.until };
  return {
    kind,
    invite: saveHead(invite.request),
    flow: nameFlow(flow),
    tag: leg.tag,
    leg: leg.save(),
    unacknowledged,
  };
}

/** Undefined for a call that is not answered. */
export function saveCall({ standing, invite }: AnchoredCall): Omit<SavedCall, 'holder' | 'savedAt'> | undefined {
  if (!standing?.remote.answer || !standing.remote.current) return undefined;
  const { remote, first, sides, ...numbers } = standing;
  return {
    ...numbers,
    invite: saveHead(invite),
    flow: nameFlow(first.flow),
    fromOwnEcscf: first.flow.handOver !== undefined || remote.current?.detour !== undefined,
    instances: instanceKeys(invite.contact),
    answer: saveHead(standing.remote.answer),
    remote: standing.remote.current.save(),
    sides: sides.flatMap(saveSide),
  };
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
  const flowOf = (name: string): Flow => {
    const flow = findFlow(name, options.stack.transport);
    if (!flow) throw new Error(`No listener of the EATF can serve the flow ${name} of a saved call.`);
    return flow;
  };
  const detour = saved.fromOwnEcscf ? ownEcscf : undefined;
  const answer = restoreMessage(saved.answer, 'response');
  const call = new AnchoredCall(options, id, restoreMessage(saved.invite, 'request'), {
    flow: flowOf(saved.flow),
    tag: answer.from?.tag,
  });
  call.resume((remoteSide) => {
    const remote = remoteSide.restore(answer);
    remote.restore(saved.remote);
    remote.detour = detour;
    const sides = saved.sides.map(({ kind, invite, flow, tag, leg: savedLeg, unacknowledged }) => {
      const side = AccessSide.answeredElsewhere(call, kind, restoreMessage(invite, 'request'), flowOf(flow));
      const leg = side.restoreLeg(tag, remote);
      leg.restore(savedLeg);
      if (kind === 'phone') leg.detour = detour;
      if (!unacknowledged) return side;
      // Until a transfer begins, the PSAP's ACK is the phone's.
      if (saved.transparent && !remote.isAnswered) remote.answered(remoteSide.invite, answer);
      resumeWaitForAck(call, leg, remote, restoreMessage(unacknowledged.answer, 'response'), unacknowledged.until);
      return side;
    });
    return { ...saved, sides };
  });
  return call;
}
