import { Alarm, type Clock } from '../clock.js';
import { Framer } from '../message/framer.js';
import type { Message } from '../message/message.js';
import type { Flow } from './flow.js';
import type { Stream } from './network.js';

const CONNECT_TIMEOUT_MS = 5000;
/** Short enough that a half-sent emergency request is still answered within 5 s. */
export const HALF_SENT_TIMEOUT_MS = 4000;
/** Within the range that RFC 5626 4.4.1 gives. */
export const PING_INTERVAL_MS = 100_000;

const PING = Buffer.from('\r\n\r\n');
const PONG = Buffer.from('\r\n');

export interface ConnectionOwner {
  readonly clock: Clock;
  receive(message: Message, flow: Flow): void;
  unreadable(flow: Flow): void;
  closed(connection: Connection): void;
}

export interface ConnectionWatcher {
  opened(): void;
  closed(error: Error): void;
}

/** One TCP or TLS connection, opened by either side. */
export class Connection {
  readonly watchers = new Set<ConnectionWatcher>();
  private unsent: Buffer[] = [];
  private readonly framer: Framer;
  private readonly patience: Alarm;
  private readonly keepAlive: Alarm;

  constructor(
    readonly flow: Flow,
    private readonly stream: Stream,
    public state: 'connecting' | 'open' | 'closed',
    private readonly owner: ConnectionOwner,
  ) {
    this.patience = new Alarm(owner.clock);
    this.keepAlive = new Alarm(owner.clock);
    this.framer = new Framer({
      message: (message) => owner.receive(message, flow),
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
    if (state === 'connecting') this.patience.set(CONNECT_TIMEOUT_MS, () => this.destroy('connection timed out'));
  }

  write(bytes: Buffer): void {
    if (this.state === 'open') this.stream.write(bytes);
    else if (this.state === 'connecting') this.unsent.push(bytes);
  }

  destroy(cause: string): void {
    this.stream.destroy();
    this.closed(new Error(cause));
  }

  private opened(): void {
    if (this.state !== 'connecting') return;
    this.state = 'open';
    this.patience.clear();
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
    this.framer.push(chunk);
    if (this.framer.midMessage) this.patience.set(HALF_SENT_TIMEOUT_MS, () => this.framer.giveUp());
    else this.patience.clear();
  }

  private closed(error: Error): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.patience.clear();
    this.keepAlive.clear();
    this.owner.closed(this);
    for (const watcher of [...this.watchers]) watcher.closed(error);
    this.watchers.clear();
  }
}
