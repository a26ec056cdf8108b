import type { Message, Request } from '../sip/message/message.js';
import { parseParameterized } from '../sip/message/syntax.js';

// The marks of access transfer in SIP (TS 24.237 12.5, annexes C and D).

const ALERTING = '+g.3gpp.srvcc-alerting';
const PRE_ALERTING = '+g.3gpp.ps2cs-srvcc-orig-pre-alerting';

export const STATE_AND_EVENT = 'g.3gpp.state-and-event';

export type Phase = 'pre-alerting' | 'alerting' | 'active';

const announces = (invite: Request, tag: string): boolean => invite.contact?.params.has(tag) ?? false;

/** A phone that did not announce it would not take an unanswered call along to circuit switching. */
export function canTransferIn(phase: Phase, invite: Request): boolean {
  return phase === 'active' || announces(invite, phase === 'alerting' ? ALERTING : PRE_ALERTING);
}

/**
 * The MSC learns how far an unanswered call has got from an INFO, which it must have asked for: by the tag of that phase,
 * or if it has no tags, by Recv-Info (RFC 6086 4.2.1).
 */
export function canTakeOverIn(phase: Phase, invite: Request): boolean {
  if (canTransferIn(phase, invite)) return true;
  const packages = invite.list('recv-info').map((item) => parseParameterized(item).value.toLowerCase());
  return packages.includes(STATE_AND_EVENT) && !announces(invite, ALERTING);
}

/** Confirms, in a response to an INVITE, the features that the INVITE announced (RFC 6809). */
export function confirmFeatures(response: Message, invite: Request): void {
  const tags = [ALERTING, PRE_ALERTING].filter((tag) => announces(invite, tag));
  if (tags.length > 0) response.append('Feature-Caps', `*;${tags.join(';')}`);
}

/** Tells the MSC how far a call has got that the phone began. */
export function withCallState(info: Request, phase: Phase): Request {
  const state = `<state-info>${phase === 'alerting' ? 'early' : 'pre-alerting'}</state-info><direction>initiator</direction>`;
  const body = `<?xml version="1.0" encoding="UTF-8"?>\r\n<state-and-event-info>${state}</state-and-event-info>\r\n`;
  return info
    .append('Info-Package', STATE_AND_EVENT)
    .append('Content-Disposition', 'Info-Package')
    .setBody('application/vnd.3gpp.state-and-event-info+xml', Buffer.from(body));
}

/** RFC 3326 */
function hasReason(request: Request, protocol: string, cause: string): boolean {
  return request
    .list('reason')
    .map(parseParameterized)
    .some(({ value, params }) => value.toUpperCase() === protocol && params.get('cause') === cause);
}

/** The BYE or CANCEL of a P-CSCF that has lost the phone's bearer, as happens when the handover comes first. */
export const reportsLostBearer = (request: Request): boolean => hasReason(request, 'SIP', '503');

/** The re-INVITE or UPDATE of a phone that has stayed on, or come back to, its old access. */
export const reportsCancelledHandover = (request: Request): boolean => hasReason(request, 'SIP', '487');

/** The BYE of an MSC whose handover did not take place: "normal, unspecified", where a hang-up is cause 16. */
export const reportsFailedHandover = (request: Request): boolean => hasReason(request, 'Q.850', '31');
