import type { Request } from '../sip/message/message.js';
import { isToken, parseParameterized, quote } from '../sip/message/syntax.js';

export const DIALOG_INFO_TYPE = 'application/dialog-info+xml';

/** The dialogs that come of one INVITE. */
export interface CallName {
  readonly callId: string;
  readonly callerTag: string;
}

const callOf = ({ callId, from }: Request): CallName => ({ callId, callerTag: from?.tag ?? '' });

/** RFC 4235 3.2. The view is the caller's, whose own tag is the `to-tag`. */
export function dialogEvent(invite: Request): string {
  const { callId, callerTag } = callOf(invite);
  return `dialog;call-id=${quote(callId)};to-tag=${isToken(callerTag) ? callerTag : quote(callerTag)}`;
}

/** Undefined for another event package, and `all` for a subscription that names no call. */
export function readDialogEvent(subscribe: Request): CallName | 'all' | undefined {
  const { value, params } = parseParameterized(subscribe.get('event') ?? '');
  if (value.toLowerCase() !== 'dialog') return undefined;
  const [callId, callerTag] = [params.get('call-id'), params.get('to-tag') ?? params.get('from-tag')];
  return callId && callerTag !== undefined ? { callId, callerTag } : 'all';
}
