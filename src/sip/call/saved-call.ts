import type { CallEndCause } from '../events.js';
import type { Request } from '../message/message.js';
import { parseMessage } from '../message/parse.js';
import { detached } from '../message/syntax.js';
import { findFlow, nameFlow } from '../transport/flow-name.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import type { Call, CallState, End, InviteHead, PendingBye, SentInvite } from './call.js';
import { Phone, type PhoneOwner } from './phone.js';

/** A larger one is not sent again after a restart. */
const MAX_REQUEST_BYTES = 16_384;

// A call as the store has it, under its name. These types are part of the stored format.

interface SavedEnd extends Omit<End, 'flow' | 'silentRounds' | 'lastAck'> {
  readonly flow: string;
}

interface SavedInvite extends Omit<SentInvite, 'flow' | 'request'> {
  readonly flow: string;
  readonly request?: string | undefined;
}

interface SavedBye extends Pick<PendingBye, 'trunk'> {
  readonly flow: string;
  readonly request: string;
  readonly until: number;
}

export interface LiveRecord {
  /** The run of the process that wrote it. */
  readonly by: string;
  readonly state: Exclude<CallState, 'ended'>;
  readonly kind: string;
  readonly isSubscription: boolean;
  readonly callId: string;
  readonly caller: SavedEnd;
  readonly callees: readonly SavedEnd[];
  readonly phone?: { readonly flow: string; readonly owner: PhoneOwner; readonly taken: boolean } | undefined;
  /** Its writer is forwarding the INVITE. */
  readonly forwarding?: boolean;
  readonly inviteHead?: InviteHead | undefined;
  readonly inviteKey?: string | undefined;
  readonly sentInvite?: SavedInvite | undefined;
  readonly sessionExpiresAt?: number | undefined;
  readonly subscribedUntil: number;
}

/** It keeps the call's tokens from opening it again. */
export interface EndedRecord {
  readonly by: string;
  readonly state: 'ended';
  readonly cause: CallEndCause;
  /** Only the dialogs with these callee tags are known to be over. */
  readonly tags?: readonly string[] | undefined;
  readonly owedBye?: SavedBye | undefined;
}

export type CallRecord = LiveRecord | EndedRecord;

function saveEnd({ tag, uri, flow, routeSet, target, cseq, shift, gone, trunk }: End): SavedEnd {
  return { tag, uri, flow: nameFlow(flow), routeSet, target, cseq, shift, gone, trunk: trunk && { ...trunk } };
}

const IN_HEAD = new Map(
  ['Via', 'Record-Route', 'From', 'To', 'Call-ID', 'CSeq'].map((name) => [name.toLowerCase(), name]),
);

function headOf({ uriText, fields }: Request): InviteHead {
  const headers = fields.flatMap(({ name, value }) => {
    const written = IN_HEAD.get(name);
    return written ? [[written, detached(value)] as const] : [];
  });
  return { uri: detached(uriText), headers };
}

function textOf(request: Request | undefined): string | undefined {
  const bytes = request?.toBytes();
  return bytes && bytes.length <= MAX_REQUEST_BYTES ? bytes.toString('latin1') : undefined;
}

function saveInvite({ request, flow, ...rest }: SentInvite): SavedInvite {
  return { ...rest, flow: nameFlow(flow), request: textOf(request) };
}

function restoreRequest(text: string | undefined): Request | undefined {
  const message = text === undefined ? undefined : parseMessage(Buffer.from(text, 'latin1'));
  return message?.kind === 'request' ? message : undefined;
}

export function saveBye({ request, flow, trunk }: PendingBye, until: number): SavedBye | undefined {
  const text = textOf(request);
  return text === undefined ? undefined : { request: text, flow: nameFlow(flow), trunk: trunk && { ...trunk }, until };
}

export function restoreBye(saved: SavedBye, transport: TransportLayer): PendingBye | undefined {
  const [request, flow] = [restoreRequest(saved.request), findFlow(saved.flow, transport)];
  return request && flow && { request, flow, trunk: saved.trunk && { ...saved.trunk } };
}

export function saveCall(call: Call, state: LiveRecord['state'], by: string): LiveRecord {
  const { phone, setup, sentInvite, isSubscription, callId, inviteKey, sessionExpiresAt, subscribedUntil } = call;
  return {
    by,
    state,
    kind: call.kind.code,
    isSubscription,
    callId,
    caller: saveEnd(call.caller),
    callees: call.callees.map(saveEnd),
    phone: phone && { flow: nameFlow(phone.flow), owner: phone.owner, taken: phone.taken },
    forwarding: setup !== undefined,
    inviteHead: inviteKey === undefined ? undefined : setup ? headOf(setup.request) : call.inviteHead,
    inviteKey,
    sentInvite: sentInvite && saveInvite(sentInvite),
    sessionExpiresAt,
    subscribedUntil,
  };
}

/** Undefined if no listener of this node can serve its flow. */
export function restoreEnd(saved: SavedEnd, transport: TransportLayer): End | undefined {
  const flow = findFlow(saved.flow, transport);
  const { tag, uri, routeSet, target, cseq, shift, gone, trunk } = saved;
  return flow && { tag, uri, flow, routeSet, target, cseq, shift, gone, trunk: trunk && { ...trunk }, silentRounds: 0 };
}

/** Makes the call what the record says. Its ends stay the same objects, since transactions under way hold them. */
export function loadCall(call: Call, record: LiveRecord, transport: TransportLayer): void {
  const { state, inviteKey, inviteHead, sessionExpiresAt, subscribedUntil, sentInvite, phone } = record;
  // The ACK was that other node's to see.
  Object.assign(call, { state, inviteKey, inviteHead, sessionExpiresAt, subscribedUntil, awaitedAck: undefined });
  call.confirmed = state === 'confirmed';
  Object.assign(call.caller, restoreEnd(record.caller, transport));
  call.callees = record.callees.flatMap((saved) => {
    const [end, known] = [restoreEnd(saved, transport), call.dialog(saved.tag)];
    return (known ? Object.assign(known, end) : end) ?? [];
  });
  const sentOn = sentInvite && findFlow(sentInvite.flow, transport);
  call.sentInvite = sentOn && { ...sentInvite, flow: sentOn, request: restoreRequest(sentInvite.request) };
  const flow = phone && findFlow(phone.flow, transport);
  if (!flow) return;
  call.phone ??= new Phone(transport, flow, phone.owner);
  if (nameFlow(call.phone.flow) !== nameFlow(flow)) call.phone.moveTo(flow);
  Object.assign(call.phone, { owner: phone.owner, taken: phone.taken });
}
