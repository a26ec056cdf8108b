import { nextHop } from '../dialog.js';
import type { Request } from '../message/message.js';
import type { NameAddr } from '../message/name-addr.js';
import { detached } from '../message/syntax.js';
import type { SipUri } from '../message/uri.js';
import { holdsToken, payloadOf, type Signer, TOKEN_SEPARATOR } from '../signer.js';
import { encodeHost, findFlow, nameFlow } from '../transport/flow-name.js';
import type { Flow } from '../transport/flow.js';
import { defaultPort } from '../transport/listener.js';
import { transportsOf } from '../transport/locator.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import type { InDialogRequest, Party } from './role.js';

/** A party, and the flow between it and us. */
export interface End {
  readonly party: Party;
  readonly flow: Flow;
}

/** What a token lets its holder do: send requests of one call to the other end, by way of exactly these proxies. */
export interface Grant {
  readonly callId: string;
  readonly holder: End;
  readonly other: End;
  readonly routeSet: readonly NameAddr[];
  /** The other end's Contact. */
  readonly remoteTarget: SipUri | undefined;
  /** Two Route entries are ours (RFC 5658). */
  readonly double: boolean;
}

export interface DialogRoute extends InDialogRequest {
  readonly hop: SipUri | Flow;
}

/** What stands in a token before its signature. */
interface Payload {
  readonly label: string;
  readonly flags: string;
  readonly flow: Flow | undefined;
  readonly contact: string;
}

const MAX_KNOWN_PAYLOADS = 1024;

const DOUBLE = 'd';
const FROM_PHONE = 'f';
const TO_PHONE = 't';
/** The holder is known by its IPsec, and not by its address. */
const FROM_PROTECTED = 'p';

const place = (uri: SipUri, flow: Flow): string => `${encodeHost(uri.host)}-${uri.port ?? defaultPort(flow.transport)}`;

const isAtFlow = (uri: SipUri, flow: Flow): boolean =>
  uri.host === flow.address && (uri.port ?? defaultPort(flow.transport)) === flow.port;

/**
 * Behind the edge the address is read from Via, where a phone can plant a `received` if it gives its true address as the
 * host. So the host counts too.
 */
const addressOfPhone = ({ address, phone }: Flow): string =>
  !phone || phone.sentBy === phone.address ? (phone?.address ?? address) : `${phone.address} ${phone.sentBy}`;

const counted = (text = ''): string => `${text.length}:${text}`;

/**
 * Each with its length, since a Call-ID or a user part can hold any separator. Of the URI parameters, which user agents reorder and
 * respell, only the one that names a host counts.
 */
function context(callId: string, phone: string, routeSet: readonly NameAddr[]): string {
  let text = counted(callId) + counted(phone);
  for (const { sipUri: uri } of routeSet) {
    text += uri ? `${counted(uri.user)}${counted(uri.host)}${uri.port ?? ''}/${counted(uri.params.get('maddr'))}` : '?';
  }
  return text;
}

/**
 * The user part of our Record-Route URI: `label~flags~flow~contact~signature`. Each end of a dialog gets a token of its
 * own, so a request proves its direction, needs no table, and cannot be steered to anyone but the other end.
 */
export class RouteTokens {
  /** Those of sound tokens that lead to a peer, of which there are few. */
  private readonly known = new Map<string, Payload>();

  constructor(
    private readonly signer: Signer,
    private readonly transport: TransportLayer,
  ) {}

  issue({ callId, holder, other, routeSet, remoteTarget, double }: Grant): string {
    const { isPhone, label } = holder.party;
    const { ipsec } = holder.flow;
    const from = ipsec ? FROM_PROTECTED : isPhone ? FROM_PHONE : '';
    const flags = `${double ? DOUBLE : ''}${from}${other.party.isPhone ? TO_PHONE : ''}`;
    const direct = routeSet.length === 0 && !other.party.isPhone;
    const contact =
      direct && remoteTarget && !isAtFlow(remoteTarget, other.flow) ? place(remoteTarget, other.flow) : '';
    const payload =
      label + TOKEN_SEPARATOR + flags + TOKEN_SEPARATOR + nameFlow(other.flow) + TOKEN_SEPARATOR + contact;
    return this.signer.sign(
      payload,
      context(callId, ipsec?.owner ?? (isPhone ? addressOfPhone(holder.flow) : ''), routeSet),
    );
  }

  /** RFC 3261 16.4 for a request in a dialog. Undefined unless it bears a token that was issued for it. */
  redeem(received: Request, source: Flow): DialogRoute | undefined {
    const request = received.clone();
    const routes = request.addresses('route');
    if (routes.length !== request.list('route').length) return undefined;
    if (this.wasRoutedStrictly(request)) {
      const remoteTarget = routes.at(-1)?.uriText ?? '';
      request.editItems('route', (item, index) => (index === routes.length - 1 ? undefined : item));
      request.prepend('Route', `<${request.uriText}>`).uriText = remoteTarget;
      return this.wasRoutedStrictly(request) ? undefined : this.redeem(request, source);
    }

    const token = routes[0]?.sipUri?.user ?? '';
    const text = payloadOf(token);
    const known = this.known.get(text);
    const flags = known?.flags ?? text.split(TOKEN_SEPARATOR, 2)[1] ?? '';
    const ours = flags.includes(DOUBLE) ? 2 : 1;
    const phoneAddress = flags.includes(FROM_PHONE) ? addressOfPhone(source) : '';
    const phone = flags.includes(FROM_PROTECTED) ? (source.ipsec?.owner ?? '') : phoneAddress;
    if (!this.signer.verify(token, context(request.callId, phone, routes.slice(ours)))) return undefined;
    const { label, flow, contact } = known ?? this.read(text);
    if (!flow) return undefined;

    for (let popped = 0; popped < ours; popped++) request.shift('route');
    const uri = nextHop(request);
    if (flags.includes(TO_PHONE)) return { request, source, label, flow, hop: this.hopToPhone(flow, uri) };
    const signed = uri && (routes.length > ours || isAtFlow(uri, flow) || place(uri, flow) === contact);
    return { request, source, label, flow, hop: this.hopToPeer(flow, signed ? uri : undefined) };
  }

  /** When a phone's connection has closed, its Contact says where it listens, so long as that is the same address. */
  hopToPhone(flow: Flow, uri: SipUri | undefined): SipUri | Flow {
    const closed = flow.transport === 'tcp' && !flow.ipsec && !flow.phone && !this.transport.existingConnection(flow);
    return closed && uri?.host === flow.address ? uri : flow;
  }

  /** A URI that nobody vouched for leaves the request on the flow that the dialog began on. */
  hopToPeer(flow: Flow, uri: SipUri | undefined): SipUri | Flow {
    if (uri && !(isAtFlow(uri, flow) && this.fits(uri, flow))) return uri;
    return this.transport.localFlow(flow.transport, flow.address, flow.port) ?? flow;
  }

  private read(text: string): Payload {
    const kept = detached(text);
    const [label = '', flags = '', flowName = '', contact = ''] = kept.split(TOKEN_SEPARATOR, 4);
    const payload = { label, flags, flow: findFlow(flowName, this.transport), contact };
    if (!payload.flow || flags.includes(TO_PHONE)) return payload;
    if (this.known.size >= MAX_KNOWN_PAYLOADS) this.known.clear();
    this.known.set(kept, payload);
    return payload;
  }

  /** A URI that names no transport is content with the one in use. */
  private fits(uri: SipUri, flow: Flow): boolean {
    return (!uri.secure && !uri.params.has('transport')) || transportsOf(uri).includes(flow.transport);
  }

  private wasRoutedStrictly(request: Request): boolean {
    const { uri } = request;
    return uri?.kind === 'sip' && holdsToken(uri) && request.has('route') && this.transport.isOwn(uri);
  }
}
