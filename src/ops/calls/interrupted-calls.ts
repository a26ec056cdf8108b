import { type Clock, toWall } from '../../sip/clock.js';
import { type Interrupted, interruptedEntry, type OpenAttempt } from './journal-entry.js';
import type { CallRecord, EndCause } from './record-schema.js';

/** A node without the state of a call routes it for a day at most. */
const LIFETIME_MS = 24 * 3_600_000;
const MAX_CALLS = 100_000;
const MAY_GO_ON: readonly string[] = ['process-stopped', 'process-died', 'vanished', 'unknown'] satisfies EndCause[];

/** The record has ended, but nobody saw the call do so. */
export const mayGoOn = (end: CallRecord['end']): boolean => MAY_GO_ON.includes(end?.cause ?? '');

const keysOf = ({ callId, callerTag, remoteTag }: Interrupted): string[] =>
  [callerTag, remoteTag].flatMap((tag) => (tag === undefined ? [] : `${tag} ${callId}`));

/** The calls whose line was written before their end, so that a later line can name the one that it continues. */
export class InterruptedCalls {
  /** Oldest first. */
  private readonly calls = new Set<Interrupted>();
  private readonly byDialog = new Map<string, Interrupted>();

  constructor(
    private readonly clock: Clock,
    private readonly forgotten: (id: string) => void,
  ) {}

  find(callId: string, tag: string): Interrupted | undefined {
    return this.byDialog.get(`${tag} ${callId}`);
  }

  /** To be told of every attempt that ends. Undefined if its call is truly over. */
  note(entry: OpenAttempt): Interrupted | undefined {
    const { method, end } = entry.record;
    const call =
      method === 'INVITE' && mayGoOn(end) ? interruptedEntry(entry, toWall(this.clock) + LIFETIME_MS) : undefined;
    if (call) this.add(call);
    else this.prune();
    return call;
  }

  add(call: Interrupted): void {
    this.calls.add(call);
    for (const key of keysOf(call)) this.byDialog.set(key, call);
    this.prune();
  }

  private prune(): void {
    for (const call of this.calls) {
      if (this.calls.size <= MAX_CALLS && call.until > toWall(this.clock)) return;
      this.calls.delete(call);
      for (const key of keysOf(call)) if (this.byDialog.get(key) === call) this.byDialog.delete(key);
      this.forgotten(call.id);
    }
  }
}
