import type { Timer } from '../sip/clock.js';
import type { Stack } from '../sip/stack.js';
import { T2 } from '../sip/transaction/transaction.js';
import type { Store } from '../store/store.js';
import type { AnchoredCall } from './anchored-call.js';
import { CallTables } from './call-tables.js';
import { RECORD_LIFETIME_MS, type SavedCall, sidesOf } from './saved-call.js';
import { saveCall } from './save-call.js';

/** A ringing call has no audit that would have it saved. */
const RINGING_REFRESH_MS = 10_000;

/** The keys of its open transactions. */
const transactionsOf = (saved: SavedCall): string[] => [
  ...(saved.pending ?? []).map(({ key }) => key),
  ...('sent' in saved ? [saved.sent.branch] : []),
];

function namesOf(saved: SavedCall): string[] {
  const remote = 'sent' in saved ? saved.early.map(({ leg }) => leg) : [saved.remote];
  const access = [...saved.sides, ...(saved.pending ?? []).flatMap(({ dialogs }) => dialogs)].map(({ leg }) => leg);
  return [...[...remote, ...access].map(({ key }) => key), ...saved.instances, ...transactionsOf(saved)];
}

const hasActiveSide = ({ sides, pending = [] }: SavedCall, { active }: AnchoredCall): boolean =>
  sides.some(({ tag }) => tag === active?.confirmed?.tag) ||
  (active?.invite.pending === true && pending.some(({ tagPrefix }) => tagPrefix === active.tagPrefix));

/**
 * The node that the answer has reached knows more than one where the call still rings. The node that a transfer has
 * reached knows more than the one that the old leg's last request reached.
 */
function knowsMore(call: AnchoredCall, saved: SavedCall): boolean {
  const answered = call.remote.answer !== undefined;
  if (answered !== 'answer' in saved) return answered;
  return call.access.count > saved.transfers || (call.access.inProgress && !hasActiveSide(saved, call));
}

/**
 * Calls in a store that outlives the process. One node holds a call and saves it as it changes. The others know only its
 * record, and whichever of them a message for it reaches takes it over. So does one that sees its holder fall silent.
 */
export class SharedCalls {
  private readonly holder: string;
  private readonly startedAt: number;
  private readonly tables: CallTables;
  private readonly held = new Map<string, AnchoredCall>();
  private readonly unsaved = new Set<AnchoredCall>();
  /** Ids by leg key, instance key and transaction key. Of our own calls, only by the last. */
  private readonly index = new Map<string, Set<string>>();
  /** For each call, when to take it over or to save it again. */
  private readonly timers = new Map<string, Timer>();

  constructor(
    private readonly stack: Stack,
    private readonly store: Store,
    /** The holder saves a call at least this often. */
    private readonly auditIntervalMs: number,
    private readonly restore: (id: string, saved: SavedCall) => AnchoredCall,
  ) {
    this.holder = stack.ids.next();
    this.startedAt = stack.clock.now();
    this.tables = new CallTables(store);
    this.tables.watch((id, saved, before) => this.changed(id, saved, before));
  }

  /** The call that has this leg key or transaction key, taken over if need be. */
  fetch(name: string): AnchoredCall | undefined {
    const [id] = this.index.get(name) ?? [];
    return id === undefined ? undefined : this.takeOver(id);
  }

  /** The records of other nodes' calls that have this instance key, by id. */
  elsewhere(name: string): [string, SavedCall][] {
    return [...(this.index.get(name) ?? [])].flatMap((id) => {
      const saved = this.held.has(id) ? undefined : this.tables.get(id);
      return saved ? [[id, saved]] : [];
    });
  }

  takeOver(id: string): AnchoredCall | undefined {
    const saved = this.tables.get(id);
    if (!saved || this.held.has(id)) return this.held.get(id);
    const call = this.restore(id, saved);
    this.held.set(id, call);
    this.saveSoon(call);
    return call;
  }

  /** Once for all that one message sets off. */
  saveSoon(call: AnchoredCall): void {
    if (this.unsaved.size === 0) this.stack.clock.after(0, () => this.saveAll());
    this.unsaved.add(call);
  }

  ended(call: AnchoredCall): void {
    if (this.held.delete(call.id)) this.tables.delete(call.id);
  }

  private saveAll(): void {
    const now = this.stack.clock.now();
    const calls = [...this.unsaved];
    this.unsaved.clear();
    for (const call of calls) {
      const saved = saveCall(call);
      if (!saved) continue;
      this.held.set(call.id, call);
      const expiresAt = now + RECORD_LIFETIME_MS + this.auditIntervalMs;
      this.tables.set(call.id, { ...saved, holder: this.holder, savedAt: now }, expiresAt);
    }
  }

  private changed(id: string, saved: SavedCall | undefined, before: SavedCall | undefined): void {
    if (before) this.unlist(id, before);
    const own = this.held.get(id);
    if (own && saved?.holder === this.holder) {
      this.list(id, transactionsOf(saved));
      if ('sent' in saved || saved.pending) this.schedule(id, RINGING_REFRESH_MS, () => this.saveSoon(own));
      return;
    }
    if (own && saved && knowsMore(own, saved)) return this.saveSoon(own);
    this.held.delete(id);
    if (!saved) return own?.endedElsewhere();
    own?.letGo(hasActiveSide(saved, own));
    this.list(id, namesOf(saved));
    // Spread, so that the nodes do not all take the call at once.
    const wait =
      Math.max(this.overdueAt(saved) - this.stack.clock.now(), 0) + ((this.startedAt + saved.savedAt) % 1000);
    this.schedule(id, wait, () => ('sent' in saved ? this.adoptRinging(id, false) : this.takeOver(id)));
  }

  private overdueAt(saved: SavedCall): number {
    if (sidesOf(saved).length === 0) return saved.graceEnds + 1000;
    // A holder that waits for an ACK saves the call with each repetition of its 2xx.
    if (saved.sides.some((side) => side.unacknowledged)) return saved.savedAt + 1.5 * T2;
    return saved.savedAt + 1.5 * (saved.pending ? RINGING_REFRESH_MS : this.auditIntervalMs);
  }

  /** We might give up a call that still rings at its holder, so its silence counts only while it could have been heard. */
  private adoptRinging(id: string, wasCutOff: boolean): void {
    const { cutOff = false } = this.store;
    if (cutOff || wasCutOff) this.schedule(id, RINGING_REFRESH_MS, () => this.adoptRinging(id, cutOff));
    else this.takeOver(id);
  }

  private schedule(id: string, ms: number, action: () => unknown): void {
    this.timers.set(id, this.stack.clock.after(ms, action));
  }

  private list(id: string, names: readonly string[]): void {
    for (const name of names) this.index.set(name, (this.index.get(name) ?? new Set<string>()).add(id));
  }

  private unlist(id: string, saved: SavedCall): void {
    this.timers.get(id)?.cancel();
    this.timers.delete(id);
    for (const name of namesOf(saved)) {
      const ids = this.index.get(name);
      if (ids?.delete(id) && ids.size === 0) this.index.delete(name);
    }
  }
}
