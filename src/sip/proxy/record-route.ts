import type { Field } from '../message/field.js';
import type { Request, Response } from '../message/message.js';
import { type NameAddr, parseNameAddr } from '../message/name-addr.js';
import { detached } from '../message/syntax.js';
import type { Listener } from '../transport/listener.js';
import type { End, RouteTokens } from './route-token.js';

/** NOTIFY is here because it can complete the dialog that a SUBSCRIBE began (RFC 6665 4.3). */
const DIALOG_METHODS: ReadonlySet<string> = new Set(['INVITE', 'SUBSCRIBE', 'REFER', 'NOTIFY']);

export const startsDialog = (method: string): boolean => DIALOG_METHODS.has(method);

const entry = (listener: Listener, token?: string): string => `<${listener.uri(token)};lr>`;

/** The route set from us to the callee: the entries of a response above the one with our token. */
export function routeSetBeyond(token: string, response: Response): NameAddr[] {
  const beyond: NameAddr[] = [];
  for (const item of response.list('record-route')) {
    if (item.indexOf(token) === '<sip:'.length) return beyond.reverse();
    const address = parseNameAddr(item);
    if (address?.sipUri?.user === token || address?.uriText.startsWith(token, 'sip:'.length)) return beyond.reverse();
    if (address) beyond.push(address);
  }
  return [];
}

const linesOf = ({ fields }: Response): Field[] => fields.filter(({ name }) => name === 'record-route');

interface Rewriting {
  readonly contact: string | undefined;
  readonly before: readonly Field[];
  readonly after: readonly Field[];
}

/** Our Record-Route entries in one branch: one, or one for each side where the listeners differ (RFC 5658). */
export class RecordRoute {
  private readonly double: boolean;
  private readonly upstream: readonly string[];
  readonly calleeToken: string;
  /** The 18x and the 2xx of a call nearly always have the same entries, so these are made once. */
  private last: Rewriting | undefined;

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
    const before = linesOf(response);
    const contact = response.get('contact');
    if (this.repeat(response, before, contact)) return;

    const routeSet = routeSetBeyond(this.calleeToken, response);
    const received = response.list('record-route');
    const wanted = received.slice(0, routeSet.length);
    if (this.double) wanted.push(entry(this.callee.flow.listener));
    wanted.push(entry(this.caller.flow.listener, this.issue(response, this.caller, this.callee, routeSet)));
    for (const item of this.upstream) wanted.push(item);
    if (wanted.length === received.length) response.editItems('record-route', (_, index) => wanted[index]);
    else response.remove('record-route').prepend('Record-Route', wanted.join(', '));
    this.last = { contact, before, after: linesOf(response) };
  }

  /** Does to the response what was done to the last one, if it has the same lines. */
  private repeat({ fields }: Response, lines: readonly Field[], contact: string | undefined): boolean {
    const { last } = this;
    if (!last || last.contact !== contact || last.before.length !== lines.length) return false;
    if (last.after.length !== lines.length || lines.some(({ text }, at) => text !== last.before[at]?.text))
      return false;
    let next = 0;
    fields.forEach((field, at) => {
      if (field.name === 'record-route') fields[at] = last.after[next++] ?? field;
    });
    return true;
  }

  private issue(message: Request | Response, holder: End, other: End, routeSet: readonly NameAddr[]): string {
    const { callId, contact } = message;
    return this.tokens.issue({ callId, holder, other, routeSet, remoteTarget: contact?.sipUri, double: this.double });
  }
}
