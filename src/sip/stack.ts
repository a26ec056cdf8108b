import { type AddressSet, suggestsNat } from './address.js';
import { type Clock, wallOffset } from './clock.js';
import type { EdgeProxy } from './edge-proxy.js';
import type { EmitSipEvent } from './events.js';
import { Ids } from './ids.js';
import { createResponse } from './message/build.js';
import type { Fault, Message, Request, Response } from './message/message.js';
import type { SipUri } from './message/uri.js';
import { MAGIC_COOKIE } from './message/via.js';
import type { Admission } from './overload/admission.js';
import { routeHoldsToken } from './signer.js';
import type { ClientTransaction, ClientUser } from './transaction/client.js';
import type { ServerTransaction } from './transaction/server.js';
import { IGNORE_OUTCOME, TransactionLayer } from './transaction/transaction-layer.js';
import { Delivery } from './transport/delivery.js';
import type { Dns } from './transport/dns.js';
import { describeFlow, type Flow, ownVia } from './transport/flow.js';
import { Locator } from './transport/locator.js';
import { returnPath } from './transport/return-path.js';
import { TransportLayer, type TransportOptions } from './transport/transport-layer.js';
import type { Credentials } from './trunk/digest.js';

export interface StackOptions extends Omit<TransportOptions, 'ids' | 'isTrusted'> {
  readonly dns: Dns;
  readonly trusted: Pick<AddressSet, 'has'>;
  /** See `returnPath`. */
  readonly facesPhones?: boolean;
  /** Never trusted, since it relays for any phone. */
  readonly edge?: EdgeProxy | undefined;
}

/** Networks other than ours that this element has peers in. Each is trusted only about its own subscribers. */
export interface OtherNetworks {
  at(address: string): readonly string[];
}

/** What sets our Via on one request apart. */
export interface OwnVia {
  readonly branch: string;
  /** Further parameters, each with its semicolon. */
  readonly params?: string;
}

/** The transaction user of RFC 3261: a proxy, a redirect server or a user agent. */
export interface Core {
  request(request: Request, source: Flow, transaction: ServerTransaction): void;
  /** The ACK of a 2xx, which has no transaction. `back` reaches its sender. */
  ack(request: Request, source: Flow, back: Flow): void;
  /** A response that no transaction here awaits. True if the core has a use for it. */
  stray?(response: Response, source: Flow): boolean;
  /** A CANCEL that matches no transaction here. True if the core will answer it; else it gets 481. */
  strayCancel?(cancel: Request, source: Flow, transaction: ServerTransaction): boolean;
}

/** One SIP element's transports and transactions. No exception from its core or its timers gets past it. */
export class Stack {
  readonly clock: Clock;
  readonly ids = new Ids();
  readonly emit: EmitSipEvent;
  readonly transport: TransportLayer;
  readonly transactions: TransactionLayer;
  readonly locator: Locator;
  /** The proxy between the phones and this element, if there is one. */
  readonly edge: EdgeProxy | undefined;
  /** Until there is one, requests go unanswered and their senders repeat them. */
  core: Core | undefined;
  gate: Admission | undefined;
  otherNetworks: OtherNetworks | undefined;
  /** By the names that trunk legs know them by. */
  accounts: ReadonlyMap<string, Credentials> = new Map();
  /** The process is about to end. */
  draining = false;
  private closed = false;

  constructor(private readonly options: StackOptions) {
    this.emit = options.emit;
    this.edge = options.facesPhones ? options.edge : undefined;
    this.clock = {
      now: () => options.clock.now(),
      steppedMs: () => wallOffset(options.clock),
      after: (ms, action) => options.clock.after(ms, () => this.guard(action)),
    };
    const isTrusted = (address: string): boolean =>
      options.trusted.has(address) || !!this.otherNetworks?.at(address).length;
    this.transport = new TransportLayer(
      { ...options, clock: this.clock, ids: this.ids, isTrusted },
      (message, source) => this.guard(() => this.receive(message, source)),
    );
    this.transactions = new TransactionLayer(this.clock, this.transport);
    this.locator = new Locator(this.transport, this.clock, options.dns);
  }

  get isClosed(): boolean {
    return this.closed;
  }

  isTrusted(flow: Flow): boolean {
    const { trusted, edge } = this.options;
    return flow.handOver !== undefined || (!flow.ipsec && trusted.has(flow.address) && !edge?.isAt(flow));
  }

  /** The names of the other networks whose peer it is. */
  networksAt(flow: Flow): readonly string[] {
    return this.otherNetworks && !flow.ipsec && !this.edge?.isAt(flow) ? this.otherNetworks.at(flow.address) : [];
  }

  /** A node of our network or of another, and no phone. */
  isPeer(flow: Flow): boolean {
    return this.isTrusted(flow) || this.networksAt(flow).length > 0;
  }

  /**
   * Whether a dialog with the peer at `began` may lead to `flow`. Facing phones, we are trusted by all around us, so a
   * peer outside our network must not aim us at anybody but itself.
   */
  mayLeadTo(began: Flow, flow: Flow): boolean {
    if (!this.options.facesPhones || began.handOver) return true;
    const names = this.networksAt(began);
    if (names.length === 0) return this.isTrusted(began) || flow.address === began.address;
    return !flow.handOver && names.every((name) => this.networksAt(flow).includes(name));
  }

  /** Whether a peer that names `host` as its own seems to be behind NAT. */
  isBehindNat(host: string, flow: Flow): boolean {
    return !flow.handOver && suggestsNat(host, flow.address, (address) => this.options.trusted.has(address));
  }

  /**
   * An OPTIONS that asks after this element itself (RFC 3261 11). On a wildcard any host may be ours, so it takes the
   * token in Route to tell one that is for a peer with the same port.
   */
  isPing(request: Request): boolean {
    const { method, uri } = request;
    if (method !== 'OPTIONS' || uri?.kind !== 'sip' || uri.user !== undefined) return false;
    return this.transport.isOwn(uri) && !routeHoldsToken(request);
  }

  newBranch(prefix = ''): string {
    return `${MAGIC_COOKIE}${prefix}${this.ids.next()}`;
  }

  /** Adds our Via and sends the request in a transaction, or without one if it is an ACK. */
  send(
    request: Request,
    flow: Flow,
    user = IGNORE_OUTCOME,
    branch = this.newBranch(),
    params = '',
  ): ClientTransaction | undefined {
    if (flow.phone) this.edge?.direct(request, flow.phone);
    request.prependField(ownVia(flow, branch, params));
    if (request.method !== 'ACK') return this.transactions.startClient(request, branch, flow, user);
    new Delivery(this.transport, request, flow).start();
    return undefined;
  }

  /** Waits for responses to an INVITE that another process sent with this branch. Nothing is sent but a CANCEL or an ACK. */
  resume(invite: Request, flow: Flow, user: ClientUser, branch: string, params = ''): ClientTransaction {
    if (flow.phone) this.edge?.direct(invite, flow.phone);
    return this.transactions.resumeClient(invite.prependField(ownVia(flow, branch, params)), branch, flow, user);
  }

  /** Sends to the flow, or to the first address of the URI. */
  sendTo(request: Request, hop: SipUri | Flow, user: ClientUser = IGNORE_OUTCOME): void {
    this.locate(hop, ([flow]) => {
      if (flow) this.send(request, flow, user);
      else user.failed(new Error('no address'));
    });
  }

  locate(hop: SipUri | Flow, found: (flows: readonly Flow[]) => void): void {
    if ('listener' in hop) found([hop]);
    else this.locator.locate(hop, (flows) => this.guard(() => found(flows)));
  }

  /** A response of our own, with a fresh To tag. */
  response(request: Request, status: number, reason?: string): Response {
    return createResponse(request, status, status === 100 ? undefined : this.ids.next(), reason);
  }

  refusal(request: Request, { status, reason, unsupported }: Fault): Response {
    const response = this.response(request, status, reason);
    return unsupported ? response.append('Unsupported', unsupported.join(', ')) : response;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.transactions.close();
    await this.transport.close();
  }

  private guard(action: () => void): void {
    if (this.closed) return;
    try {
      action();
    } catch (error) {
      this.emit({ type: 'exception', error });
    }
  }

  private receive(message: Message, source: Flow): void {
    this.transport.tap?.('in', message, source);
    if (message.kind === 'request') return this.receiveRequest(message, source);
    if (message.defect) return this.emit({ type: 'message-dropped', cause: 'unreadable', flow: source });
    const transaction = this.transactions.findClient(message);
    if (transaction && this.mayAnswer(source, transaction)) {
      const isOfPhone = message.status >= 300 && this.options.facesPhones && !this.isTrusted(transaction.flow);
      transaction.receive(message, isOfPhone ? source : undefined);
    } else if (!this.transactions.isOfEndedCall(message) && !this.core?.stray?.(message, source))
      this.emit({ type: 'message-dropped', cause: 'stray-response', flow: source });
  }

  /**
   * A phone reads the branches of earlier hops in Via, and could answer in the name of the core. No phone sees an initial
   * request that has left the P-CSCF for a PSAP, which may therefore answer from any of its addresses.
   */
  mayAnswer(source: Flow, { flow, inDialog }: Pick<ClientTransaction, 'flow' | 'inDialog'>): boolean {
    if (flow.ipsec) return source.ipsec?.owner === flow.ipsec.owner;
    if (this.isTrusted(source) || !this.isPeer(flow)) return true;
    if (this.networksAt(flow).some((name) => this.networksAt(source).includes(name))) return true;
    return !this.options.facesPhones && !inDialog;
  }

  private receiveRequest(request: Request, hop: Flow): void {
    if (!this.core) return;
    const edge = this.edge?.isAt(hop) ? this.edge : undefined;
    const source = edge ? { ...hop, phone: edge.admit(request) } : hop;
    const { facesPhones = false } = this.options;
    const isHidden = !facesPhones && request.to?.tag !== undefined && this.isBehindNat(request.via?.host ?? '', source);
    const back = returnPath(request, source, !edge && (facesPhones || (isHidden && !this.isTrusted(source))));
    if (request.method === 'ACK') {
      const absorbed = this.transactions.findInvite(request, source)?.absorb(request, back);
      if (!absorbed && this.gate?.admitsAck(request, source) !== false) this.core.ack(request, source, back);
      return;
    }
    const transaction = this.transactions.startServer(request, source, back, () => this.shed(request, source, back));
    if (!transaction) return;
    if (request.method === 'CANCEL') return this.receiveCancel(request, source, transaction);
    if (this.draining && this.isPing(request)) return transaction.respond(this.response(request, 503));
    try {
      this.core.request(request, source, transaction);
    } catch (error) {
      transaction.respond(this.response(request, 500));
      this.emit({ type: 'exception', error, callId: request.callId });
    }
  }

  private shed(request: Request, source: Flow, back: Flow): boolean {
    let refusal: Response | undefined;
    // If the gate throws, it is open.
    this.guard(() => (refusal = this.gate?.refusal(request, source)));
    if (refusal) this.transport.send(refusal, back);
    return refusal !== undefined;
  }

  /** RFC 3261 16.10 */
  private receiveCancel(cancel: Request, source: Flow, transaction: ServerTransaction): void {
    const invite = this.transactions.findInvite(cancel, source);
    const isKnown = this.transactions.hasInvite(cancel, source);
    if (!isKnown && this.core?.strayCancel?.(cancel, source, transaction)) return;
    transaction.respond(this.response(cancel, isKnown ? 200 : 481));
    // Its sender may have a new port or connection by now.
    if (invite?.pending && invite.flow.behindNat && describeFlow(invite.flow) !== describeFlow(transaction.flow))
      invite.follow(transaction.flow);
    invite?.onCancel?.(cancel);
  }
}
