import type { Clock } from '../clock.js';
import type { Request, Response } from '../message/message.js';
import type { Flow } from '../transport/flow.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import type { ClientTransaction, ClientUser } from './client.js';
import { InviteClient } from './invite-client.js';
import { InviteServer } from './invite-server.js';
import { NonInviteClient } from './non-invite-client.js';
import { NonInviteServer } from './non-invite-server.js';
import { fillOutline } from './response-outline.js';
import type { ServerTransaction } from './server.js';
import { TransactionTable } from './table.js';

/** For a request whose outcome changes nothing. */
export const IGNORE_OUTCOME: ClientUser = { response: () => undefined, failed: () => undefined };

/** A branch that this process made is unique, but for the CANCEL that shares it with an INVITE. */
const ownKey = (branch: string, method: string): string => (method === 'CANCEL' ? `${branch} CANCEL` : branch);

/**
 * RFC 3261 17.2.3, and more. Call-ID and CSeq cover RFC 2543 peers and keep a reused branch from swallowing a new call;
 * the source address, or its IPsec, keeps one sender from cancelling the request of another.
 */
function serverKey(request: Request, method: string, source: Flow): string {
  const { via } = request;
  if (source.handOver) return ownKey(via?.branch ?? '', method);
  const sender = source.ipsec?.owner ?? source.address;
  // Joining copies, so the key does not keep the message in memory.
  return [via?.branch, method, request.cseq?.number, sender, via?.host, via?.port, request.callId].join(' ');
}

/** The two tables of transactions. */
export class TransactionLayer {
  private readonly clients: TransactionTable<ClientTransaction>;
  private readonly servers: TransactionTable<ServerTransaction>;
  private readonly sendCancel = (cancel: Request, to: Flow, user: ClientUser): void =>
    void this.startClient(cancel, cancel.via?.branch ?? '', to, user);

  constructor(clock: Clock, transport: TransportLayer) {
    this.clients = new TransactionTable(clock, transport);
    this.servers = new TransactionTable(clock, transport);
  }

  get size(): number {
    return this.clients.size + this.servers.size;
  }

  /** An estimate of the memory that their messages take. */
  get bytes(): number {
    const { clients, servers } = this;
    return clients.bytes + clients.finished.bytes + servers.bytes + servers.finished.bytes;
  }

  /** Requests that we have sent and that have no final response. */
  get inProgress(): number {
    return this.clients.inProgress;
  }

  /** The request's top Via is ours, and carries `branch`. */
  startClient(request: Request, branch: string, flow: Flow, user: ClientUser): ClientTransaction {
    const key = ownKey(branch, request.method);
    const transaction =
      request.method === 'INVITE'
        ? new InviteClient(this.clients, key, request, flow, user, this.sendCancel)
        : new NonInviteClient(this.clients, key, request, flow, user);
    this.clients.entries.set(key, transaction);
    transaction.hold(request.footprint);
    transaction.start();
    return transaction;
  }

  /** For an INVITE that another process sent. It is taken to have had a provisional response. */
  resumeClient(invite: Request, branch: string, flow: Flow, user: ClientUser): ClientTransaction {
    const transaction = new InviteClient(this.clients, branch, invite, flow, user, this.sendCancel);
    this.clients.entries.set(branch, transaction);
    transaction.hold(invite.footprint);
    transaction.resume();
    return transaction;
  }

  hasClient(branch: string): boolean {
    return this.clients.has(branch);
  }

  /** The call that the INVITE with this branch began has ended, after the ACK. */
  callEnded(branch: string): void {
    const transaction = this.clients.entries.get(branch);
    if (transaction instanceof InviteClient) transaction.callEnded();
  }

  /** Whether it is a late copy of a response to such an INVITE. A 2xx of another dialog is not, and needs a BYE. */
  isOfEndedCall({ via, status, to }: Response): boolean {
    const tag = this.clients.finished.get(via?.branch ?? '');
    return tag !== undefined && (status < 200 || status >= 300 || tag === (to?.tag ?? ''));
  }

  /** RFC 3261 17.1.3: branch and method alone, for some phones answer over another transport. */
  findClient(response: Response): ClientTransaction | undefined {
    const method = response.cseq?.method ?? '';
    const transaction = this.clients.entries.get(ownKey(response.via?.branch ?? '', method));
    return transaction?.method === method ? transaction : undefined;
  }

  /** The INVITE transaction that an ACK or a CANCEL belongs to. */
  findInvite(request: Request, source: Flow): ServerTransaction | undefined {
    return this.servers.entries.get(serverKey(request, 'INVITE', source));
  }

  hasInvite(cancel: Request, source: Flow): boolean {
    return this.servers.has(serverKey(cancel, 'INVITE', source));
  }

  /** A new transaction, or undefined if the request repeats an earlier one or `refuses` has dealt with it. */
  startServer(request: Request, source: Flow, back: Flow, refuses: () => boolean): ServerTransaction | undefined {
    const { servers } = this;
    const key = serverKey(request, request.method, source);
    const outline = servers.finished.get(key);
    const repeated = outline && fillOutline(outline, request)?.toBytes();
    if (repeated) servers.transport.sendBytes(repeated, back);
    if (outline !== undefined || servers.entries.get(key)?.absorb(request, back) || refuses()) return undefined;
    const transaction =
      request.method === 'INVITE' ? new InviteServer(servers, key, back) : new NonInviteServer(servers, key, back);
    servers.entries.set(key, transaction);
    transaction.hold(request.footprint);
    return transaction;
  }

  unanswered(): ServerTransaction[] {
    return [...this.servers.entries.values()].filter(({ pending, ignored }) => pending && !ignored);
  }

  close(): void {
    this.clients.close();
    this.servers.close();
  }
}
