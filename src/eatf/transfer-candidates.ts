import type { Request } from '../sip/message/message.js';
import type { AnchoredCall } from './anchored-call.js';
import type { Candidate } from './decide.js';
import { assertedNumbers } from './numbers.js';
import { type SavedCall, sidesOf } from './saved-call.js';
import { restoreMessage } from './saved-message.js';
import { canTakeOverIn, canTransferIn } from './srvcc-indications.js';

/** `request` is the MSC's INVITE. */
export function heldCandidate({ id, access, phase, invite, endsAt }: AnchoredCall, request: Request): Candidate {
  const transferable = canTransferIn(phase, invite) && canTakeOverIn(phase, request);
  return { id, onCircuit: access.onCircuit, transferable, numbers: assertedNumbers(invite), endsAt };
}

/** From its record, so that a call which is not chosen stays with its node. */
export function savedCandidate(id: string, saved: SavedCall, request: Request): Candidate {
  const invite = restoreMessage(saved.invite, 'request');
  const phase = 'answer' in saved ? 'active' : saved.early.at(-1)?.ringing ? 'alerting' : 'pre-alerting';
  return {
    id,
    onCircuit: sidesOf(saved).some(({ kind }) => kind === 'msc'),
    transferable: canTransferIn(phase, invite) && canTakeOverIn(phase, request),
    numbers: assertedNumbers(invite),
    endsAt: saved.endsAt,
  };
}
