import type { Config } from '../../config/schema.js';
import type { Role } from '../../emergency/events.js';
import type { Clock } from '../../sip/clock.js';
import type { Message } from '../../sip/message/message.js';
import { parseMessage } from '../../sip/message/parse.js';
import type { Flow } from '../../sip/transport/flow.js';
import { type Attempt, isInitial } from './attempt.js';
import type { TappedMessage } from './attempt-start.js';
import type { TriedTarget } from './record-schema.js';
import type { AttemptWatcher } from './tracker.js';

export const MAX_TRACED_MESSAGES = 200;
const MAX_TRACE_BYTES = 1024 * 1024;
/** The objects around the bytes of a message. */
const MESSAGE_OVERHEAD = 500;
/** While calls push each other out sooner than this, one without a trace is left to the records file. */
const FLOOD_MS = 10_000;
/** So many seconds' worth of calls may be traced in one burst. */
const BURST_S = 4;

export interface Traced extends TappedMessage {
  /** For a request to a target: which one. */
  readonly target: TriedTarget | undefined;
}

export interface Trace {
  readonly messages: readonly Traced[];
  readonly omitted: number;
}

/** As bytes, a message takes less memory, and little of the garbage collector's time. */
interface KeptTrace {
  readonly messages: (Omit<Traced, 'message'> & { readonly wire: Buffer })[];
  omitted: number;
  bytes: number;
}

/** Not a slice of Node's pool, which would keep the whole pool alive. */
function wireOf(message: Message): Buffer {
  const pooled = message.toBytes();
  return Buffer.allocUnsafeSlow(pooled.length).fill(pooled);
}

/** The calls that have ended most recently, and the messages of these and of live ones, within a fixed memory. */
export class History implements AttemptWatcher {
  /** Oldest first, with the time at which each ended. In a flood, a place may be left empty. */
  private readonly places: { readonly at: number; readonly attempt: Attempt | undefined }[] = [];
  bytes = 0;
  /** No call that began after this time has been dropped. */
  completeSince: number;
  private readonly traces = new Map<Attempt, KeptTrace>();
  private readonly maxBytes: number;
  private allowance: number;
  private allowedAt: number;

  constructor(
    private readonly limits: Config['console'],
    private readonly clock: Clock,
    private readonly file?: { readonly canBeReadBack: boolean },
  ) {
    this.maxBytes = limits.memoryMiB * 1024 * 1024;
    this.allowance = limits.tracesPerSecond * BURST_S;
    this.allowedAt = this.completeSince = clock.now();
  }

  get recent(): Attempt[] {
    return this.places.flatMap(({ attempt }) => attempt ?? []);
  }

  wantsMessages({ traced }: Attempt): boolean {
    return traced;
  }

  traceOf(attempt: Attempt): Trace | undefined {
    const kept = this.traces.get(attempt);
    const messages = kept?.messages.flatMap(({ wire, ...seen }) => {
      const message = parseMessage(wire);
      return message ? { message, ...seen } : [];
    });
    return kept && messages && { messages, omitted: kept.omitted };
  }

  /** In a flood, a trace would be pushed out before anybody could look at it, and keeping it costs every call time. */
  opened(attempt: Attempt): void {
    const { tracesPerSecond } = this.limits;
    const at = this.clock.now();
    const earned = ((at - this.allowedAt) * tracesPerSecond) / 1000;
    this.allowance = Math.min(this.allowance + earned, tracesPerSecond * BURST_S);
    this.allowedAt = at;
    if (this.allowance < 1) return;
    this.allowance--;
    attempt.traced = true;
    this.traces.set(attempt, { messages: [], omitted: 0, bytes: 0 });
  }

  message(attempt: Attempt, role: Role, direction: 'in' | 'out', message: Message, flow: Flow): void {
    const trace = attempt.traced ? this.traces.get(attempt) : undefined;
    if (!trace) return;
    const wire = wireOf(message);
    const bytes = wire.length + MESSAGE_OVERHEAD;
    const fits = trace.messages.length < MAX_TRACED_MESSAGES && trace.bytes + bytes <= MAX_TRACE_BYTES;
    if (!fits || !this.makeRoom(bytes) || !this.traces.has(attempt)) return void trace.omitted++;
    const toTarget = direction === 'out' && role !== 'eatf' && message.kind === 'request' && isInitial(message);
    const target = toTarget ? attempt.targets.at(-1) : undefined;
    trace.messages.push({ at: this.clock.now(), role, direction, wire, flow, target });
    trace.bytes += bytes;
    this.bytes += bytes;
  }

  ended(attempt: Attempt): void {
    const [at, oldest] = [this.clock.now(), this.places[0]];
    const isFlood = this.places.length >= this.limits.calls && at - (oldest?.at ?? at) < FLOOD_MS;
    const isKept = attempt.traced || !isFlood || !this.file?.canBeReadBack;
    this.places.push({ at, attempt: isKept ? attempt : undefined });
    if (isKept) this.bytes += attempt.opening.bytes;
    else this.completeSince = Math.max(this.completeSince, attempt.opening.at);
    if (this.places.length > this.limits.calls) this.dropOldest();
    this.makeRoom(0);
  }

  private makeRoom(bytes: number): boolean {
    while (this.bytes + bytes > this.maxBytes && this.places.length > 0) this.dropOldest();
    return this.bytes + bytes <= this.maxBytes;
  }

  private dropOldest(): void {
    const attempt = this.places.shift()?.attempt;
    if (!attempt) return;
    this.completeSince = Math.max(this.completeSince, attempt.opening.at);
    this.bytes -= attempt.opening.bytes + (this.traces.get(attempt)?.bytes ?? 0);
    this.traces.delete(attempt);
  }
}
