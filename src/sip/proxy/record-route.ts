import type { Call } from '../call/call.js';
import { opposite, type Side } from '../call/call-kind.js';
import type { Field } from '../message/field.js';
import type { Request, Response } from '../message/message.js';
import { type NameAddr, parseNameAddr } from '../message/name-addr.js';
import { detached } from '../message/syntax.js';
import type { Flow } from '../transport/flow.js';
import type { Listener } from '../transport/listener.js';
import type { TrunkLeg } from '../trunk/trunk-leg.js';
import { markOf, type RouteTokens } from './route-token.js';

const DIALOG_METHODS: ReadonlySet<string> = new Set(['INVITE', 'SUBSCRIBE', 'REFER']);

export const startsDialog = (method: string): boolean => DIALOG_METHODS.has(method);

const entry = (listener: Listener, token?: string): string => `<${listener.uri(token)};lr>`;

/** The route set from us to the responder: the entries of a response above the one with a token of that call. */
export function routeSetBeyond(name: string, response: Response): NameAddr[] {
  const [mark, beyond]: [string, NameAddr[]] = [markOf(name), []];
  for (const item of response.list('record-route')) {
    if (item.includes(mark)) return beyond.reverse();
    const address = parseNameAddr(item);
    if (address?.sipUri?.user?.includes(mark)) return beyond.reverse();
    if (address) beyond.push(address);
  }
  return [];
}

const linesOf = ({ fields }: Response): Field[] => fields.filter(({ name }) => name === 'record-route');

interface Rewriting {
  /** What the token depends on, apart from the entries. */
  readonly dialog: string;
  readonly before: readonly Field[];
  readonly after: readonly Field[];
  readonly routeSet: readonly string[];
}

/** Our Record-Route entries in one branch: one, or one for each side where the listeners differ (RFC 5658). */
export class RecordRoute {
  private readonly double: boolean;
  private readonly upstream: readonly string[];
  /** The 18x and the 2xx of a call nearly always have the same entries, so these are made once. */
  private last: Rewriting | undefined;

  /** Adds the entries to the request, which came from `sender` on `back` and goes out on `onward`. */
  constructor(
    private readonly tokens: RouteTokens,
    private readonly call: Call,
    private readonly sender: Side,
    request: Request,
    private readonly back: Flow,
    private readonly onward: Flow,
    private readonly leg?: TrunkLeg,
  ) {
    this.double = back.listener !== onward.listener;
    this.upstream = request.list('record-route');
    const toSender = { flow: back, routeSet: request.addresses('record-route'), target: request.contact?.sipUri };
    const token = tokens.issue(call, opposite(sender), request, toSender, this.double, leg);
    if (this.double) request.prepend('Record-Route', entry(back.listener));
    request.prepend('Record-Route', entry(onward.listener, token));
  }

  /**
   * Swaps the receiver's token for the sender's (RFC 3261 16.7 step 8), and returns the route set to the receiver.
   * Entries up to ours are put back as the request had them, so a callee that drops or alters them cannot take a proxy
   * out of the dialog. `knownAs` is the name of the call in the receiver's token.
   */
  rewrite(response: Response, knownAs: string): readonly string[] {
    const { call, sender, double, onward } = this;
    const tag = response.to?.tag;
    if (response.status >= 300 || tag === undefined) {
      response.remove('record-route');
      return [];
    }
    const before = linesOf(response);
    const dialog = `${tag} ${response.get('contact') ?? ''}`;
    if (this.last?.dialog === dialog && repeat(this.last, response, before)) return this.last.routeSet;

    const beyond = routeSetBeyond(knownAs, response);
    const toReceiver = { flow: onward, routeSet: beyond, target: response.contact?.sipUri };
    const received = response.list('record-route');
    const wanted = received.slice(0, beyond.length);
    if (double) wanted.push(entry(onward.listener));
    wanted.push(entry(this.back.listener, this.tokens.issue(call, sender, response, toReceiver, double, this.leg)));
    for (const item of this.upstream) wanted.push(item);
    if (wanted.length === received.length) response.editItems('record-route', (_, index) => wanted[index]);
    else response.remove('record-route').prepend('Record-Route', wanted.join(', '));
    const routeSet = beyond.map(({ uriText }) => detached(uriText));
    this.last = { dialog, before, after: linesOf(response), routeSet };
    return routeSet;
  }
}

/** Does to the response what was done to the last one, if it has the same lines. */
function repeat({ before, after }: Rewriting, { fields }: Response, lines: readonly Field[]): boolean {
  if (before.length !== lines.length || after.length !== lines.length) return false;
  if (lines.some(({ text }, at) => text !== before[at]?.text)) return false;
  let next = 0;
  fields.forEach((field, at) => {
    if (field.name === 'record-route') fields[at] = after[next++] ?? field;
  });
  return true;
}
