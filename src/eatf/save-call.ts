import { instanceKeys } from '../emergency/instance.js';
import { nameFlow } from '../sip/transport/flow-name.js';
import type { AccessSide } from './access-side.js';
import type { AnchoredCall } from './anchored-call.js';
import type { RemoteLeg } from './remote-side.js';
import {
  type CallState,
  inviteKey,
  type SavedEarlyDialog,
  type SavedPendingSide,
  type SavedSide,
} from './saved-call.js';
import { saveHead, saveMessage } from './saved-message.js';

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

function savePendingSide(side: AccessSide): SavedPendingSide {
  const { kind, invite, offer, tagPrefix, dialogCount, toldRinging, informed } = side;
  return {
    kind,
    key: inviteKey(invite.request),
    invite: kind === 'msc' ? saveHead(invite.request) : undefined,
    offer: kind === 'msc' ? offer : undefined,
    flow: nameFlow(side.flow),
    tagPrefix,
    dialogCount,
    toldRinging,
    informed,
    rseq: invite.rseq,
    dialogs: side.legs
      .filter(({ closed, remote }) => !closed && !remote?.closed)
      .map((leg) => ({ tag: leg.tag, remote: leg.remote?.key, leg: leg.save() })),
  };
}

function saveEarlyDialog(leg: RemoteLeg, { access }: AnchoredCall): SavedEarlyDialog {
  const { ringing, takesUpdate, reliable, mediaOf } = leg;
  return {
    to: leg.dialog.state.remote,
    leg: leg.save(),
    ringing,
    takesUpdate,
    reliable: reliable && { ...reliable },
    mediaOf: access.sides.find((side) => side === mediaOf)?.kind,
  };
}

/** Undefined until the INVITE has been sent on, and after the end. */
export function saveCall(call: AnchoredCall): CallState | undefined {
  const { invite, phone, access, remote } = call;
  if (call.over) return undefined;
  const sides = access.sides.flatMap(saveSide);
  // A transfer that is cut short before the MSC's 2xx returns to a phone that has had its own.
  const pending = access.sides.filter((side) => side.invite.pending && !(side.kind === 'msc' && sides.length > 0));
  const common = {
    transparent: call.bridge.transparent,
    transfers: access.count,
    graceEnds: access.graceEnds,
    endsAt: call.endsAt,
    invite: saveHead(invite),
    offer: remote.answer && !phone.invite.pending ? undefined : phone.offer,
    flow: nameFlow(phone.flow),
    fromOwnEcscf: phone.flow.handOver !== undefined || remote.detour !== undefined,
    instances: instanceKeys(invite.contact),
    sides,
    pending: pending.length > 0 ? pending.map(savePendingSide) : undefined,
  };
  if (remote.answer && remote.current) {
    const aligned = call.active?.confirmed !== undefined && call.alignment.settled;
    return { ...common, aligned, answer: saveHead(remote.answer), remote: remote.current.save() };
  }
  if (!remote.sent) return undefined;
  const { branch, flow, at } = remote.sent;
  const early = remote.openLegs.map((leg) => saveEarlyDialog(leg, call));
  const sent = { tag: remote.tag, branch, flow: nameFlow(flow), at };
  return { ...common, sent, ecscfAnswersProbes: remote.ecscf.answersProbes, early };
}
