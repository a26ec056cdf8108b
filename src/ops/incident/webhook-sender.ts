import { createHmac } from 'node:crypto';
import type { Logger } from 'pino';
import type { WebhookConfig } from '../../config/webhook.js';
import type { HttpClient } from '../../http/http-client.js';
import { Alarm, type Clock, toWall } from '../../sip/clock.js';
import type { Table } from '../../store/store.js';
import { withTimeout } from '../../store/with-timeout.js';

const TIMEOUT_MS = 5000;
const MAX_IN_FLIGHT = 8;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;
const LAST_TRY_MS = 2000;
/** Of the events that are lost, the log has one line in this time. The metric counts them all. */
const LOSS_LOG_MS = 1000;

export type Loss = 'queue-full' | 'expired' | 'shutdown';

export interface WebhookEvent {
  readonly id: string;
  /** The id of the call's record. The events of one call are delivered in order. */
  readonly call: string;
  /** It is the last of its call, and somebody may have to be called back. */
  readonly needsCallback: boolean;
  readonly body: string;
}

export interface StoredEvent extends WebhookEvent {
  /** The process that sends it. */
  readonly owner: string;
  readonly queuedAt: number;
}

interface Queued extends WebhookEvent {
  readonly queuedAt: number;
  isStored: boolean;
  dueAt: number;
  tries: number;
}

export interface SenderOptions {
  readonly settings: () => WebhookConfig & { readonly secret: string };
  readonly http: Pick<HttpClient, 'deliver' | 'close'>;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Delivers each event at least once, from a bounded queue. Nothing that it does is waited for by a call. */
export class WebhookSender {
  readonly counts: Record<'delivered' | Loss, number> = { delivered: 0, 'queue-full': 0, expired: 0, shutdown: 0 };
  failedTries = 0;
  /** Oldest first, with those that are being sent. */
  private readonly queue = new Set<Queued>();
  private readonly inFlight = new Set<Queued>();
  private readonly alarm: Alarm;
  private wakeAt = Infinity;
  private failing = false;
  private lossLoggedAt = -Infinity;
  private onIdle: (() => void) | undefined;
  private store: { readonly table: Table<StoredEvent>; readonly owner: string } | undefined;
  private isStoring = false;

  constructor(private readonly options: SenderOptions) {
    this.alarm = new Alarm(options.clock);
  }

  get queued(): number {
    return this.queue.size;
  }

  get oldestMs(): number {
    const [oldest] = this.queue;
    return oldest ? this.options.clock.now() - oldest.queuedAt : 0;
  }

  /** Keeps what waits in the store too, and restores what an earlier process of that owner has left there. */
  keepIn(table: Table<StoredEvent>, owner: string): void {
    this.store = { table, owner };
    table.watch((id, stored, before) => {
      if (stored?.owner !== owner || before || this.isStoring) return;
      // Not while the store is loading.
      this.options.clock.after(0, () => {
        if (this.store && ![...this.queue].some((one) => one.id === id))
          this.enqueue({ ...stored, isStored: true, dueAt: 0, tries: 0 });
      });
    });
  }

  /** The store is about to close. */
  leaveStore(): void {
    this.store = undefined;
  }

  /** A full queue loses the oldest event that needs no callback, or else the oldest of all. */
  add(event: WebhookEvent): void {
    const { clock, settings } = this.options;
    const [{ store }, queuedAt] = [this, clock.now()];
    this.isStoring = true;
    const until = queuedAt + settings().retryMinutes * 60_000 + TIMEOUT_MS;
    store?.table.set(event.id, { ...event, owner: store.owner, queuedAt }, until);
    this.isStoring = false;
    this.enqueue({ ...event, queuedAt, isStored: store !== undefined, dueAt: queuedAt, tries: 0 });
  }

  /** Gives all that waits one more try, briefly. */
  async stop(): Promise<void> {
    const { clock, http } = this.options;
    const idle = new Promise<void>((resolve) => (this.onIdle = resolve));
    for (const event of this.queue) event.dueAt = 0;
    this.sendDue();
    await withTimeout(clock, LAST_TRY_MS, idle);
    for (const event of this.queue) this.lose(event, 'shutdown');
    this.alarm.clear();
    http.close();
  }

  private enqueue(event: Queued): void {
    this.queue.add(event);
    while (this.queue.size > this.options.settings().queue) {
      const all = [...this.queue];
      this.lose(all.find(({ needsCallback }) => !needsCallback) ?? all[0] ?? event, 'queue-full');
    }
    this.wake(this.options.clock.now());
  }

  private remove(event: Queued): boolean {
    if (event.isStored) this.store?.table.delete(event.id);
    return this.queue.delete(event);
  }

  private wake(at: number): void {
    if (at >= this.wakeAt) return;
    this.wakeAt = at;
    this.alarm.set(Math.max(at - this.options.clock.now(), 0), () => this.sendDue());
  }

  private sendDue(): void {
    const now = this.options.clock.now();
    this.wakeAt = Infinity;
    if (this.queue.size === 0) return this.onIdle?.();
    if (this.inFlight.size >= MAX_IN_FLIGHT) return;
    const firstOfCall = new Map<string, Queued>();
    // A store gives events back in any order.
    for (const event of this.queue)
      if (!firstOfCall.has(event.call) || (!event.needsCallback && event.isStored)) firstOfCall.set(event.call, event);
    const waiting = [...firstOfCall.values()].filter((event) => !this.inFlight.has(event));
    const due = waiting.filter(({ dueAt }) => dueAt <= now);
    // A new call must not wait behind a backlog that the receiver keeps failing.
    due.sort((one, other) => Math.sign(one.tries) - Math.sign(other.tries));
    for (const event of due.slice(0, MAX_IN_FLIGHT - this.inFlight.size)) void this.send(event);
    for (const { dueAt } of waiting) if (dueAt > now) this.wake(dueAt);
  }

  private async send(event: Queued): Promise<void> {
    const { settings, http, clock } = this.options;
    const { url, secret } = settings();
    const [{ id }, body] = [event, Buffer.from(event.body)];
    const timestamp = String(Math.floor(toWall(clock) / 1000));
    const signature = createHmac('sha256', secret).update(`${timestamp}.`).update(body).digest('hex');
    const headers = {
      'Content-Type': 'application/json',
      'User-Agent': 'sos-cscf',
      'Sos-Cscf-Event-Id': id,
      'Sos-Cscf-Timestamp': timestamp,
      'Sos-Cscf-Signature': `sha256=${signature}`,
    };
    this.inFlight.add(event);
    const outcome = await http
      .deliver(new URL(url), headers, body, clock.now() + TIMEOUT_MS)
      .catch(() => 'unreachable');
    this.inFlight.delete(event);
    if (typeof outcome === 'number' && outcome >= 200 && outcome < 300) this.delivered(event);
    else this.failed(event, String(outcome));
    if (this.onIdle) this.sendDue();
    else this.wake(clock.now());
  }

  private delivered(event: Queued): void {
    if (this.remove(event)) this.counts.delivered++;
    if (this.failing) this.options.log.info({ event: 'webhook', up: true }, 'the webhook takes events again');
    this.failing = false;
  }

  private failed(event: Queued, cause: string): void {
    const { settings, clock, log } = this.options;
    this.failedTries++;
    if (!this.failing) log.error({ event: 'webhook', up: false, cause }, 'the webhook fails; its events are retried');
    this.failing = true;
    event.dueAt = clock.now() + Math.min(FIRST_RETRY_MS * 2 ** event.tries++, LONGEST_RETRY_MS);
    if (this.onIdle) this.lose(event, 'shutdown');
    else if (event.dueAt > event.queuedAt + settings().retryMinutes * 60_000) this.lose(event, 'expired');
  }

  private lose(event: Queued, cause: Loss): void {
    const { clock, log } = this.options;
    // The next process sends what the store has.
    if (!this.remove(event) || (cause === 'shutdown' && event.isStored)) return;
    this.counts[cause]++;
    if (cause !== 'shutdown' && clock.now() - this.lossLoggedAt < LOSS_LOG_MS) return;
    this.lossLoggedAt = clock.now();
    log.error({ event: 'webhook', id: event.id, cause }, 'a webhook event is lost; look for its call in the records');
  }
}
