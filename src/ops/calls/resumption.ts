import type { Role } from '../../emergency/events.js';
import type { SipEvent } from '../../sip/events.js';
import { describeFlow } from '../../sip/transport/flow.js';
import { Attempt } from './attempt.js';
import { whoAndWhere } from './excerpt.js';
import { mayGoOn } from './interrupted-calls.js';
import type { Interrupted } from './journal-entry.js';
import { locationIn, readableUri } from './record.js';
import { Takeover } from './takeover.js';

export type Resumed = Extract<SipEvent, { type: 'call-resumed' }>;

/** From the caller inwards. */
const PATH: readonly Role[] = ['pcscf', 'ecscf', 'eatf'];

/** An attempt of which nothing is known but one message. Nobody here has checked its caller, so nothing is asserted. */
export function resumedAttempt(
  serial: number,
  role: Role,
  { callId, callerTag, message, flow }: Resumed,
  earlier: Interrupted | undefined,
  now: number,
): Attempt {
  const claimed = [message.from, message.to].find((party) => party?.tag === callerTag);
  const request = message.kind === 'request' && claimed && claimed === message.from ? message : undefined;
  const facts = {
    dialled: earlier?.dialled ?? '',
    caller: { source: request ? describeFlow(flow) : '', from: claimed && readableUri(claimed.uriText), asserted: [] },
    location: locationIn(request && whoAndWhere(request, role)),
    resumed: { continues: earlier?.id },
    devices: [],
  };
  const attempt = new Attempt(
    serial,
    {
      at: now,
      role: earlier?.role ?? role,
      callId,
      method: 'INVITE',
      service: earlier?.service,
      callerTag: earlier?.callerTag ?? callerTag,
      branch: undefined,
      cseq: undefined,
      bytes: message.footprint,
      facts,
    },
    new Takeover(now, undefined),
  );
  attempt.remoteTag = earlier?.remoteTag;
  attempt.answered = earlier?.answered ?? false;
  attempt.psap = earlier?.psap;
  return attempt;
}

/** Where no journal tells the tags, a second one is that of the EATF's other side. Two at the P-CSCF are two callers. */
export function mayBeOtherSide({ takeover, opening: { facts, callerTag }, end }: Attempt, role: Role): boolean {
  if (!takeover || 'request' in facts || !facts.resumed || facts.resumed.continues || mayGoOn(end)) return false;
  return role === 'pcscf' ? !takeover.knows(role) : takeover.tags.every((tag) => tag === callerTag);
}

/** One more role has resumed the call. */
export function addResumedRole(attempt: Attempt, role: Role, { callerTag, message }: Resumed): void {
  const { takeover, opening } = attempt;
  if (!takeover) return;
  takeover.dialogBegun(role, callerTag);
  // Only a dialog that was answered has these (RFC 3261 13.2.2.4, 14.1).
  const isConfirmed =
    message.kind === 'request' && ['ACK', 'INVITE'].includes(message.method) && message.to?.tag !== undefined;
  if (isConfirmed && role !== 'eatf') attempt.answered = true;
  if (role === 'eatf') {
    attempt.anchored = true;
    attempt.remoteTag = callerTag;
  } else if (PATH.indexOf(role) < PATH.indexOf(opening.role)) attempt.opening = { ...opening, role, callerTag };
}
