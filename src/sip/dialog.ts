import { createRequest } from './message/build.js';
import type { Request, Response } from './message/message.js';
import { NameAddr } from './message/name-addr.js';
import { detached } from './message/syntax.js';
import type { SipUri } from './message/uri.js';

/** RFC 3261 12.2.1.1 and 16.6 steps 6 and 7: the URI to send to. A strict router's moves into the Request-URI. */
export function nextHop(request: Request): SipUri | undefined {
  const route = request.field('route')?.address;
  if (!route) return request.uri?.kind === 'sip' ? request.uri : undefined;
  if (route.sipUri?.params.has('lr') === false) {
    request.append('Route', `<${request.uriText}>`).shift('route');
    request.uriText = route.uriText;
  }
  return route.sipUri;
}

interface DialogState {
  callId: string;
  /** The values of From and To in our requests. */
  local: string;
  remote: string;
  routeSet: readonly NameAddr[];
  remoteTarget: string;
  localSequence: number;
}

/** One end's view of a dialog (RFC 3261 12), as far as building requests needs it. */
export class Dialog {
  private constructor(readonly state: DialogState) {}

  static asCaller(
    request: Request,
    response: Response,
    routeSet = response.addresses('record-route').reverse(),
  ): Dialog {
    return new Dialog({
      callId: request.callId,
      local: request.get('from') ?? '',
      remote: response.get('to') ?? '',
      routeSet,
      remoteTarget: response.contact?.uriText ?? request.uriText,
      localSequence: request.cseq?.number ?? 0,
    });
  }

  /** For a proxy that ends a dialog itself, and so starts in the middle of the path. */
  static ofAnswer(answer: Response, routeSet: readonly NameAddr[], fallbackTarget: string): Dialog {
    return new Dialog({
      callId: answer.callId,
      local: answer.get('from') ?? '',
      remote: answer.get('to') ?? '',
      routeSet,
      remoteTarget: answer.contact?.uriText ?? fallbackTarget,
      localSequence: answer.cseq?.number ?? 0,
    });
  }

  static asCallee(request: Request, response: Response): Dialog {
    return new Dialog({
      callId: request.callId,
      local: response.get('to') ?? '',
      remote: request.get('from') ?? '',
      routeSet: request.addresses('record-route'),
      remoteTarget: request.contact?.uriText ?? request.from?.uriText ?? '',
      localSequence: 0,
    });
  }

  /** For a dialog that lasts: lets go of the messages that its state was cut from. */
  detach(): void {
    const { state } = this;
    for (const key of ['callId', 'local', 'remote', 'remoteTarget'] as const) state[key] = detached(state[key]);
    state.routeSet = state.routeSet.map(({ uriText }) => new NameAddr(detached(uriText), ''));
  }

  /** An ACK passes the number of its INVITE. */
  request(method: string, cseq = ++this.state.localSequence): Request {
    const { local, remote, callId, remoteTarget, routeSet } = this.state;
    const request = createRequest(method, remoteTarget, { from: local, to: remote, callId, cseq });
    for (const route of routeSet) request.append('Route', `<${route.uriText}>`);
    return request;
  }
}
