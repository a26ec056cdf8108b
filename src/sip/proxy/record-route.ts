import type { Request, Response } from '../message/message.js';
import type { NameAddr } from '../message/name-addr.js';
import { detached } from '../message/syntax.js';
import type { Listener } from '../transport/listener.js';
import type { End, RouteTokens } from './route-token.js';

/** NOTIFY is here because it can complete the dialog that a SUBSCRIBE began (RFC 6665 4.3). */
const DIALOG_METHODS: ReadonlySet<string> = new Set(['INVITE', 'SUBSCRIBE', 'REFER', 'NOTIFY']);

export const startsDialog = (method: string): boolean => DIALOG_METHODS.has(method);

const entry = (listener: Listener, token?: string): string => `<${listener.uri(token)};lr>`;

/** The route set from us to the callee: the entries of a response above the one with our token. */
export function routeSetBeyond(token: string, response: Response): NameAddr[] {
  const entries = response.addresses('record-route');
  const ours = entries.findIndex((one) => one.uriText.startsWith(token, 'sip:'.length) || one.sipUri?.user === token);
  return entries.slice(0, Math.max(ours, 0)).reverse();
}

/** Our Record-Route entries in one branch: one, or one for each side where the listeners differ (RFC 5658). */
export class RecordRoute {
  private readonly double: boolean;
  private readonly upstream: readonly string[];
  readonly calleeToken: string;
  /** The 18x and the 2xx of a call nearly always get the same token, so it is signed once. */
  private lastIssued: { beyond: string; token: string } | undefined;

  /** Adds the entries to the request. */
  constructor(
    private readonly tokens: RouteTokens,
    request: Request,
    private readonly caller: End,
    private readonly callee: End,
  ) {
    this.double = caller.flow.listener !== callee.flow.listener;
    this.upstream = request.list('record-route');
    this.calleeToken = detached(this.issue(request, callee, caller, request.addresses('record-route')));
    if (this.double) request.prepend('Record-Route', entry(caller.flow.listener));
    request.prepend('Record-Route', entry(callee.flow.listener, this.calleeToken));
  }

  /**
   * Swaps the callee's token for the caller's (RFC 3261 16.7 step 8). Entries up to ours are put back as the request had
   * them, so a callee that drops or alters them cannot take a proxy out of the dialog.
   */
  rewrite(response: Response): void {
    if (response.status >= 300 || response.to?.tag === undefined) {
      response.remove('record-route');
      return;
    }
    const routeSet = routeSetBeyond(this.calleeToken, response);
    const received = response.list('record-route');
    const downstream = received.slice(0, routeSet.length);
    const beyond = `${downstream.join()} ${response.get('contact') ?? ''}`;
    if (this.lastIssued?.beyond !== beyond) {
      this.lastIssued = { beyond, token: this.issue(response, this.caller, this.callee, routeSet) };
    }
    const wanted = [
      ...downstream,
      ...(this.double ? [entry(this.callee.flow.listener)] : []),
      entry(this.caller.flow.listener, this.lastIssued.token),
      ...this.upstream,
    ];
    if (wanted.length === received.length) response.editItems('record-route', (_, index) => wanted[index]);
    else response.remove('record-route').prepend('Record-Route', wanted.join(', '));
  }

  private issue(message: Request | Response, holder: End, other: End, routeSet: readonly NameAddr[]): string {
    const { callId, contact } = message;
    return this.tokens.issue({ callId, holder, other, routeSet, remoteTarget: contact?.sipUri, double: this.double });
  }
}
