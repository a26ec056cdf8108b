import { Alarm, type Clock } from '../clock.js';
import { Framer } from '../message/framer.js';
import type { Message } from '../message/message.js';
import type { Flow } from './flow.js';
import type { Stream } from './network.js';
import { PendingRequests } from './pending-requests.js';

const CONNECT_TIMEOUT_MS = 5000;
/** Short enough that a half-sent emergency request is still answered within 5 s. */
export const HALF_SENT_TIMEOUT_MS = 4000;
/** However steadily it trickles in. */
export const SLOWEST_MESSAGE_MS = 20_000;
/** For a connection that the peer opened, until its first message. */
export const FIRST_MESSAGE_MS = 30_000;
/** Within the range that RFC 5626 4.4.1 gives. */
export const PING_INTERVAL_MS = 100_000;

/** 64*T1: no transaction waits longer for its first response. */
const RETIRED_MS = 32_000;

const ORDINARY_MESSAGE_BYTES = 8192;
const MAX_UNCONFIRMED = 32;

const PING = Buffer.from('\r\n\r\n');
const PONG = Buffer.from('\r\n');

export interface ConnectionOwner {
  readonly clock: Clock;
  readonly idleMs: number;
  /** Counts bytes of half-sent messages. False when there are too many. */
  holds(more: number): boolean;
  receive(message: Message, flow: Flow): void;
  unreadable(flow: Flow): void;
  /** Something has come on a connection that has had a message. */
  heard?(connection: Connection): void;
  closed(connection: Connection): void;
}

export interface ConnectionWatcher {
  opened(): void;
  closed(error: Error): void;
}

/** One TCP or TLS connection, opened by either side. */
export class Connection {
  readonly watchers = new Set<ConnectionWatcher>();
  /** Of a connection that the peer opened. */
  readonly unanswered: PendingRequests | undefined;
  /** We opened it, and can open another in its place. */
  readonly isOurs: boolean;
  /** How often something has arrived. */
  reads = 0;
  private unsent: Buffer[] = [];
  private unconfirmed: { readonly bytes: Buffer; readonly at: number }[] | undefined;
  private messageBegan: number | undefined;
  private used = false;
  private held = 0;
  private readonly idle: Alarm;
  private readonly framer: Framer;
  private readonly timeout: Alarm;
  private readonly keepAlive: Alarm;

  constructor(
    readonly flow: Flow,
    private readonly stream: Stream,
    public state: 'connecting' | 'open' | 'closed',
    private readonly owner: ConnectionOwner,
  ) {
    this.unanswered = state === 'open' && !flow.ipsec ? new PendingRequests(owner.clock) : undefined;
    this.isOurs = state === 'connecting' && !flow.ipsec;
    this.timeout = new Alarm(owner.clock);
    this.keepAlive = new Alarm(owner.clock);
    this.idle = new Alarm(owner.clock);
    this.idle.set(state === 'open' ? FIRST_MESSAGE_MS : owner.idleMs, () => this.destroy('idle'));
    this.framer = new Framer({
      message: (message) => {
        this.messageBegan = undefined;
        this.used = true;
        if (message.kind === 'request') this.unanswered?.received(message);
        owner.receive(message, flow);
      },
      ping: () => this.write(PONG),
      broken: () => {
        owner.unreadable(flow);
        stream.end();
        this.closed(new Error('unreadable message'));
      },
    });
    stream.attach({
      opened: () => this.opened(),
      data: (chunk) => this.read(chunk),
      closed: (error) => this.closed(error ?? new Error('connection closed')),
    });
    if (state === 'connecting') this.timeout.set(CONNECT_TIMEOUT_MS, () => this.destroy('connection timed out'));
  }

  /** A request of either side waits for a response on it. */
  get busy(): boolean {
    return this.watchers.size > 0 || (this.unanswered?.any ?? false);
  }

  write(bytes: Buffer): void {
    if (this.state === 'open') this.stream.write(bytes);
    else if (this.state === 'connecting') this.unsent.push(bytes);
  }

  /** For an ACK. No response shows that it was lost, and a dead connection swallows the repeated 2xx as well. */
  keepUntilHeard(bytes: Buffer): void {
    if (!this.isOurs || bytes.length > ORDINARY_MESSAGE_BYTES) return;
    if ((this.unconfirmed ??= []).push({ bytes, at: this.owner.clock.now() }) > MAX_UNCONFIRMED)
      this.unconfirmed.shift();
  }

  /** What was kept since the peer was last heard, as far as the peer may still wait for it. */
  get maybeLost(): Buffer[] {
    const since = this.owner.clock.now() - RETIRED_MS;
    return (this.unconfirmed ?? []).flatMap(({ bytes, at }) => (at > since ? [bytes] : []));
  }

  destroy(cause: string): void {
    this.stream.destroy();
    this.closed(new Error(cause));
  }

  /** Closes it for the sake of another. A request that is half sent is answered first. */
  evict(): void {
    if (this.framer.midMessage) this.framer.giveUp();
    else this.destroy('closed to make room');
  }

  /** Nothing more is sent on it. If the peer was only slow, it is read for as long as any request to that peer waits. */
  retire(isPeerBusy: () => boolean, readsBefore = this.reads): void {
    this.keepAlive.set(RETIRED_MS, () => {
      if (this.busy || (this.reads > readsBefore && isPeerBusy())) this.retire(isPeerBusy, readsBefore);
      else this.destroy('replaced');
    });
  }

  private opened(): void {
    if (this.state !== 'connecting') return;
    this.state = 'open';
    this.timeout.clear();
    for (const bytes of this.unsent) this.stream.write(bytes);
    this.unsent = [];
    for (const watcher of [...this.watchers]) watcher.opened();
    this.pingLater();
  }

  private pingLater(): void {
    this.keepAlive.set(PING_INTERVAL_MS, () => {
      this.write(PING);
      this.pingLater();
    });
  }

  private read(chunk: Buffer): void {
    if (this.state === 'closed') return;
    this.reads++;
    this.unconfirmed = undefined;
    this.framer.push(chunk);
    this.afterReading();
  }

  private afterReading(): void {
    if (this.state === 'closed') return;
    const { framer, owner } = this;
    if (this.used) {
      this.idle.set(owner.idleMs, () => this.destroy('idle'));
      owner.heard?.(this);
    }
    const affordable = this.hold(framer.heldBytes);
    if (!framer.midMessage) return this.timeout.clear();
    const left = (this.messageBegan ??= owner.clock.now()) + SLOWEST_MESSAGE_MS - owner.clock.now();
    if (affordable) this.timeout.set(Math.max(Math.min(HALF_SENT_TIMEOUT_MS, left), 0), () => framer.giveUp());
    else framer.giveUp();
  }

  /** An ordinary message always has room. */
  private hold(bytes: number): boolean {
    const fits = this.owner.holds(bytes - this.held);
    this.held = bytes;
    return fits || bytes <= ORDINARY_MESSAGE_BYTES;
  }

  private closed(error: Error): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.timeout.clear();
    this.keepAlive.clear();
    this.idle.clear();
    this.hold(0);
    this.owner.closed(this);
    for (const watcher of [...this.watchers]) watcher.closed(error);
    this.watchers.clear();
  }
}
