import { formatHostPort } from '../address.js';
import { CallNames } from '../call/call-name.js';
import type { Call } from '../call/call.js';
import type { Calls } from '../call/calls.js';
import { isAtFlow } from '../call/dialog-hops.js';
import { type CallKind, opposite, type Side } from '../call/call-kind.js';
import { addressOfPhone, senderOf } from '../call/phone.js';
import type { Message, Request } from '../message/message.js';
import type { NameAddr } from '../message/name-addr.js';
import type { SipUri } from '../message/uri.js';
import { holdsToken, payloadOf, type Signer, TOKEN_SEPARATOR } from '../signer.js';
import type { Stack } from '../stack.js';
import { decodeHost, encodeHost, findFlow, nameFlow } from '../transport/flow-name.js';
import type { Flow } from '../transport/flow.js';
import { defaultPort } from '../transport/listener.js';
import { readLeg, type TrunkLeg, writeLeg } from '../trunk/trunk-leg.js';

/** The other end of a dialog, as one message shows it. */
export interface Destination {
  readonly flow: Flow;
  readonly routeSet: readonly NameAddr[];
  readonly target: SipUri | undefined;
}

/** What a sound token says. */
export interface TokenClaims {
  readonly name: string;
  readonly kind: CallKind;
  readonly isSubscription: boolean;
  /** Its holder's. */
  readonly side: Side;
  /** Of the call's phone, if it has one. */
  readonly subscriber: string;
  /** Where the holder sent from, if it is a phone. */
  readonly sender: string;
  /** To the other end. */
  readonly flowName: string;
  /** The user and the place of the other end's Contact. Undefined where they were not signed. */
  readonly target: string | undefined;
  readonly trunk?: TrunkLeg | undefined;
  /** A copy of the request, without our Route entries. */
  readonly request: Request;
}

const HEAD = /^([A-Z])([ab])(d?)(s?)$/;
const LONGEST_USER = 64;
/** A phone may put its outbound proxy before the route set. */
const MAX_PRELOADED = 2;

type Place = Pick<SipUri, 'user' | 'host' | 'port'>;

const place = (uri: Place, flow: Flow): string => `${encodeHost(uri.host)}-${uri.port ?? defaultPort(flow.transport)}`;

/** `user'host-port`. The place is left out where it is the flow's. An unusual user part is in hex, behind a `!`. */
function nameTarget(uri: Place | undefined, flow: Flow): string {
  const { user = '' } = uri ?? {};
  const plain = /^[\w.+-]*$/.test(user) ? user : `!${Buffer.from(user, 'latin1').toString('hex')}`;
  const written = user.length > LONGEST_USER ? '!' : plain;
  return !uri || isAtFlow(uri, flow) ? written : `${written}'${place(uri, flow)}`;
}

/** The Request-URI if it is the one that was signed, and else what the token knows of that one. */
export function signedTarget({ request, target }: TokenClaims, flow: Flow): string {
  const uri = request.uri?.kind === 'sip' && !request.uri.params.has('maddr') ? request.uri : undefined;
  if (uri && (target === undefined || target === nameTarget(uri, flow))) return uri.text;
  const [, written = '', host, port] = /^([^']*)(?:'(.*)-(\d+))?$/.exec(target ?? '') ?? [];
  const user = written.startsWith('!') ? written.slice(1).replace(/../g, '%$&') : written;
  const at = host ? formatHostPort(decodeHost(host), Number(port)) : formatHostPort(flow.address, flow.port);
  return `sip:${user && `${user}@`}${at}${flow.transport === 'udp' ? '' : `;transport=${flow.transport}`}`;
}

const counted = (text = ''): string => `${text.length}:${text}`;

/**
 * Each with its length, since a Call-ID or a user part can hold any separator. Of the URI parameters, which user agents
 * reorder and respell, only the one that names a host counts.
 */
function context(callId: string, parties: string, routeSet: readonly NameAddr[]): string {
  let text = counted(callId) + counted(parties);
  for (const { sipUri: uri } of routeSet) {
    text += uri ? `${counted(uri.user)}${counted(uri.host)}${uri.port ?? ''}/${counted(uri.params.get('maddr'))}` : '?';
  }
  return text;
}

/** The callee gets its token before it has chosen its tag. */
const tagsFor = (holder: Side, callerTag = '', calleeTag = ''): string =>
  holder === 'caller' ? counted(callerTag) + calleeTag : callerTag;

/** What stands in each token of a call, and in no other. */
export const markOf = (name: string): string => TOKEN_SEPARATOR + name + TOKEN_SEPARATOR;

/**
 * The user part of our Record-Route URI: `head~call~flow~target~subscriber~sender[~trunk]~signature`. Each end of a dialog gets
 * a token of its own, so a request proves its direction. A token names its call, and says enough of the other end for a
 * node without that call to reach it.
 */
export class RouteTokens {
  private readonly startedAt: number;

  constructor(
    readonly signer: Signer,
    private readonly stack: Stack,
    private readonly calls: Calls,
  ) {
    this.startedAt = stack.clock.now();
  }

  /** `message` is the one that takes the token to its holder. `double` says that two entries are ours (RFC 5658). */
  issue(call: Call, holder: Side, message: Message, other: Destination, double: boolean, leg?: TrunkLeg): string {
    const { kind, phone, callId, caller } = call;
    const head = `${kind.code}${holder === 'caller' ? 'a' : 'b'}${double ? 'd' : ''}${call.isSubscription ? 's' : ''}`;
    const shown =
      holder === 'callee' && leg?.anonymous && other.target ? { ...other.target, user: undefined } : other.target;
    const target = kind[opposite(holder)].isPhone ? '' : nameTarget(shown, other.flow);
    const sender = kind[holder].isPhone ? phone?.sender : '';
    const payload = [head, call.name, nameFlow(other.flow), target, phone?.owner.subscriber, sender, ...writeLeg(leg)];
    const calleeTag = (message.kind === 'response' ? message.to : message.from)?.tag;
    const tags = tagsFor(holder, caller.tag, calleeTag);
    return this.signer.sign(payload.join(TOKEN_SEPARATOR), context(callId, tags, other.routeSet));
  }

  /** RFC 3261 16.4 for a request in a dialog. */
  redeem(received: Request, source: Flow): TokenClaims | 'no-token' | 'bad-token' {
    const request = received.clone();
    const routes = request.addresses('route');
    const strict = this.wasRoutedStrictly(request);
    const at = routes.findIndex(({ sipUri }) => holdsToken(sipUri));
    if (!strict && at < 0) return 'no-token';
    if (routes.length !== request.list('route').length || at > MAX_PRELOADED) return 'bad-token';
    if (strict) {
      const remoteTarget = routes.at(-1)?.uriText ?? '';
      request.editItems('route', (item, index) => (index === routes.length - 1 ? undefined : item));
      request.prepend('Route', `<${request.uriText}>`).uriText = remoteTarget;
      return this.wasRoutedStrictly(request) ? 'bad-token' : this.redeem(request, source);
    }

    const token = routes[at]?.sipUri?.user ?? '';
    const fields = payloadOf(token).split(TOKEN_SEPARATOR);
    const head = HEAD.exec(fields[0] ?? '');
    const ours = at + ((head ? head[3] : fields[1]?.includes('d')) ? 2 : 1);
    for (let popped = 0; popped < ours; popped++) request.shift('route');
    const isSound = (parties: string): boolean =>
      this.signer.verify(token, context(request.callId, parties, routes.slice(ours)));
    const grant = head
      ? this.read(head, fields, request, isSound)
      : this.readFirstFormat(fields, request, source, isSound);
    return grant ?? 'bad-token';
  }

  flowOf({ flowName }: Pick<TokenClaims, 'flowName'>): Flow | undefined {
    return findFlow(flowName, this.stack.transport);
  }

  private read(head: string[], fields: string[], request: Request, isSound: (parties: string) => boolean) {
    const [, name = '', flowName = '', signed = '', subscriber = '', sender = '', leg] = fields;
    const kind = this.calls.kinds.find(({ code }) => code === head[1]);
    const side: Side = head[2] === 'a' ? 'caller' : 'callee';
    const { from, to } = request;
    if (!kind || !isSound(side === 'caller' ? tagsFor(side, from?.tag, to?.tag) : tagsFor(side, to?.tag))) return;
    const target = kind[opposite(side)].isPhone ? undefined : signed;
    const [isSubscription, trunk] = [head[4] !== '', readLeg(leg)];
    return { name, kind, isSubscription, side, subscriber, sender, flowName, target, trunk, request };
  }

  /**
   * `label~flags~flow~place`, as the first release signed it: without tags or time, and with the phone's address (`f`)
   * or IPsec (`p`) in the signature. Such a call's day counts from our start.
   */
  private readFirstFormat(fields: string[], request: Request, source: Flow, isSound: (parties: string) => boolean) {
    const [label, flags = '', flowName = '', contact = ''] = fields;
    const kind = this.calls.kinds.find(({ caller, callee }) => caller.label === label || callee.label === label);
    const phone = flags.includes('p') ? source.ipsec?.owner : flags.includes('f') ? addressOfPhone(source) : '';
    const flow = kind && isSound(phone ?? '') ? this.flowOf({ flowName }) : undefined;
    if (!kind || !flow) return undefined;
    const side: Side = kind.caller.label === label ? 'caller' : 'callee';
    const { callId, from, to, method, uri } = request;
    const isSubscription = method === 'SUBSCRIBE' || method === 'NOTIFY';
    const tags = side === 'caller' ? [from?.tag, to?.tag] : [to?.tag, from?.tag];
    const digest = this.signer.signature(JSON.stringify([callId, tags, isSubscription]));
    const isSigned =
      request.has('route') || flags.includes('t') || (uri?.kind === 'sip' && place(uri, flow) === contact);
    const user = uri?.kind === 'sip' && isAtFlow(uri, flow) ? nameTarget(uri, flow) : contact && `'${contact}`;
    const [name, target] = [CallNames.of(digest, this.startedAt), isSigned ? undefined : user];
    return { name, kind, isSubscription, side, subscriber: '', sender: senderOf(source), flowName, target, request };
  }

  private wasRoutedStrictly(request: Request): boolean {
    const { uri } = request;
    return uri?.kind === 'sip' && holdsToken(uri) && request.has('route') && this.stack.transport.isOwn(uri);
  }
}
