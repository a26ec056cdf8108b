import { type SipUri, withoutHeaders } from '../sip/message/uri.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import type { Failure } from '../sip/proxy/forwarding-plan.js';
import { readTested } from './dialled.js';
import type { RoleEvent } from './events.js';

type Event<Type> = Extract<RoleEvent, { type: Type }>;

export const isTest = ({ uriText }: { uriText: string }): true | undefined => (readTested(uriText) ? true : undefined);

export function targetTried(
  { request }: ProxyContext,
  kind: Event<'target-tried'>['kind'],
  uri: SipUri | string,
  psap?: string,
  aheadOf?: string[],
): Event<'target-tried'> {
  const target = typeof uri === 'string' ? uri : withoutHeaders(uri);
  return { type: 'target-tried', callId: request.callId, kind, target, psap, aheadOf };
}

export function targetFailed(
  { request }: ProxyContext,
  kind: Event<'target-failed'>['kind'],
  { target, cause, response, error }: Failure<{ uri: SipUri }>,
): Event<'target-failed'> {
  return {
    type: 'target-failed',
    callId: request.callId,
    kind,
    target: withoutHeaders(target.uri),
    cause: response ? String(response.status) : cause,
    detail: error?.message,
    test: isTest(request),
  };
}

export function result(
  context: ProxyContext,
  outcome: Event<'result'>['result'],
  status: number,
  psap?: string,
  target?: string,
): Event<'result'> {
  const { request, elapsedMs, receivedAt, progressedAt } = context;
  const setupMs = progressedAt === undefined ? elapsedMs : progressedAt - receivedAt;
  const [{ callId }, test] = [request, isTest(request)];
  return { type: 'result', callId, result: outcome, status, elapsedMs, setupMs, psap, target, test };
}
