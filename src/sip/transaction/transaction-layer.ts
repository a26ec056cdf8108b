import type { Clock } from '../clock.js';
import type { Request, Response } from '../message/message.js';
import { detached } from '../message/syntax.js';
import type { Flow } from '../transport/flow.js';
import type { TransportLayer } from '../transport/transport-layer.js';
import type { ClientTransaction, ClientUser } from './client.js';
import { InviteClient } from './invite-client.js';
import { InviteServer } from './invite-server.js';
import { NonInviteClient } from './non-invite-client.js';
import { NonInviteServer } from './non-invite-server.js';
import type { ServerTransaction } from './server.js';

/** For a request whose outcome changes nothing. */
export const INDIFFERENT: ClientUser = { response: () => undefined, failed: () => undefined };

/**
 * RFC 3261 17.2.3, and more. Call-ID and CSeq cover RFC 2543 peers and keep a reused branch from swallowing a new call;
 * the source address keeps one sender from cancelling the request of another.
 */
function serverKey(request: Request, method: string, source: Flow): string {
  const { via } = request;
  const sender = `${source.address} ${via?.host ?? ''} ${via?.port ?? ''}`;
  return `${via?.branch ?? ''} ${method} ${request.cseq?.number ?? ''} ${sender} ${request.callId}`;
}

/** RFC 3261 17.1.3: branch and method alone, for some phones answer over another transport. */
const clientKey = (branch = '', method = ''): string => `${branch} ${method}`;

/** The two tables of transactions. */
export class TransactionLayer {
  private readonly clients = new Map<string, ClientTransaction>();
  private readonly servers = new Map<string, ServerTransaction>();
  private readonly unfinished = new Set<unknown>();
  private readonly sendCancel = (cancel: Request, to: Flow): void =>
    void this.startClient(cancel, cancel.via?.branch ?? '', to, INDIFFERENT);

  constructor(
    private readonly clock: Clock,
    private readonly transport: TransportLayer,
  ) {}

  get size(): number {
    return this.clients.size + this.servers.size;
  }

  /** Requests that we have sent and that have no final response. */
  get inProgress(): number {
    return this.unfinished.size;
  }

  /** The request's top Via is ours, and carries `branch`. */
  startClient(request: Request, branch: string, flow: Flow, user: ClientUser): ClientTransaction {
    const key = detached(clientKey(branch, request.method));
    const slot = {
      clock: this.clock,
      transport: this.transport,
      table: this.clients,
      key,
      inProgress: this.unfinished,
    };
    const transaction =
      request.method === 'INVITE'
        ? new InviteClient(slot, request, flow, user, this.sendCancel)
        : new NonInviteClient(slot, request, flow, user);
    this.clients.set(key, transaction);
    transaction.start();
    return transaction;
  }

  findClient(response: Response): ClientTransaction | undefined {
    return this.clients.get(clientKey(response.via?.branch, response.cseq?.method));
  }

  /** The INVITE transaction that an ACK or a CANCEL belongs to. */
  findInvite(request: Request, source: Flow): ServerTransaction | undefined {
    return this.servers.get(serverKey(request, 'INVITE', source));
  }

  /** A new transaction, or undefined if the request repeats an earlier one or `refuses` has dealt with it. */
  startServer(request: Request, source: Flow, back: Flow, refuses: () => boolean): ServerTransaction | undefined {
    const key = detached(serverKey(request, request.method, source));
    if (this.servers.get(key)?.absorb(request) || refuses()) return undefined;
    const slot = {
      clock: this.clock,
      transport: this.transport,
      table: this.servers,
      key,
      inProgress: this.unfinished,
    };
    const transaction = request.method === 'INVITE' ? new InviteServer(slot, back) : new NonInviteServer(slot, back);
    this.servers.set(key, transaction);
    return transaction;
  }

  unanswered(): ServerTransaction[] {
    return [...this.servers.values()].filter(({ pending, ignored }) => pending && !ignored);
  }

  close(): void {
    for (const transaction of [...this.clients.values(), ...this.servers.values()]) transaction.terminate();
  }
}
