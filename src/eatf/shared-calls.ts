import type { Timer } from '../sip/clock.js';
import type { Stack } from '../sip/stack.js';
import { T2 } from '../sip/transaction/transaction.js';
import type { Table } from '../store/store.js';
import type { AnchoredCall } from './anchored-call.js';
import { saveCall } from './saving.js';
import { RECORD_LIFETIME_MS, type SavedCall } from './saved-call.js';

const namesOf = ({ remote, sides, instances }: SavedCall): string[] => [
  remote.key,
  ...sides.map(({ leg }) => leg.key),
  ...instances,
];

/** The node that a transfer has reached knows more than the one that the old leg's last request reached. */
const knowsMore = ({ transfers, transferring, active }: AnchoredCall, saved: SavedCall): boolean =>
  transfers > saved.transfers || (transferring && !saved.sides.some(({ tag }) => tag === active?.confirmed?.tag));

/**
 * Answered calls in a store that nodes share. One node holds a call and saves it as it changes. The others know only its
 * record, and whichever of them a request for it reaches takes it over. So does one that sees its holder fall silent.
 */
export class SharedCalls {
  private readonly holder: string;
  private readonly startedAt: number;
  private readonly held = new Map<string, AnchoredCall>();
  private readonly unsaved = new Set<AnchoredCall>();
  /** The ids of the calls of other nodes, by leg key and by instance key. */
  private readonly elsewhere = new Map<string, Set<string>>();
  private readonly adoptions = new Map<string, Timer>();

  constructor(
    private readonly stack: Stack,
    private readonly table: Table<SavedCall>,
    /** The holder saves a call at least this often. */
    private readonly auditIntervalMs: number,
    private readonly restore: (id: string, saved: SavedCall) => AnchoredCall,
  ) {
    this.holder = stack.ids.next();
    this.startedAt = stack.clock.now();
    table.watch((id, saved, before) => this.changed(id, saved, before));
  }

  /** Takes over the calls that have this leg key or instance key. */
  fetch(name: string): void {
    for (const id of [...(this.elsewhere.get(name) ?? [])]) this.takeOver(id);
  }

  /** Once for all that one message sets off. */
  saveSoon(call: AnchoredCall): void {
    if (this.unsaved.size === 0) this.stack.clock.after(0, () => this.saveAll());
    this.unsaved.add(call);
  }

  ended(call: AnchoredCall): void {
    if (this.held.delete(call.id)) this.table.delete(call.id);
  }

  private saveAll(): void {
    const now = this.stack.clock.now();
    const calls = [...this.unsaved];
    this.unsaved.clear();
    for (const call of calls) {
      const saved = saveCall(call);
      if (!saved) continue;
      this.held.set(call.id, call);
      this.table.set(
        call.id,
        { ...saved, holder: this.holder, savedAt: now },
        now + RECORD_LIFETIME_MS + this.auditIntervalMs,
      );
    }
  }

  private takeOver(id: string): void {
    const saved = this.table.get(id);
    if (!saved || this.held.has(id)) return;
    this.unlist(id, saved);
    const call = this.restore(id, saved);
    this.held.set(id, call);
    this.saveSoon(call);
  }

  private changed(id: string, saved: SavedCall | undefined, before: SavedCall | undefined): void {
    if (before) this.unlist(id, before);
    if (saved?.holder === this.holder) return;
    const own = this.held.get(id);
    if (own && saved && knowsMore(own, saved)) return this.saveSoon(own);
    this.held.delete(id);
    own?.letGo(saved === undefined);
    if (saved) this.list(id, saved);
  }

  private list(id: string, saved: SavedCall): void {
    for (const name of namesOf(saved))
      this.elsewhere.set(name, (this.elsewhere.get(name) ?? new Set<string>()).add(id));
    // A holder that waits for an ACK saves the call with each repetition of its 2xx.
    const savesEvery = saved.sides.some((side) => side.unacknowledged) ? T2 : this.auditIntervalMs;
    const overdue = saved.sides.length > 0 ? saved.savedAt + 1.5 * savesEvery : saved.graceEnds + 1000;
    // Spread, so that the nodes do not all take the call at once.
    const wait = Math.max(overdue - this.stack.clock.now(), 0) + ((this.startedAt + saved.savedAt) % 1000);
    this.adoptions.set(
      id,
      this.stack.clock.after(wait, () => this.takeOver(id)),
    );
  }

  private unlist(id: string, saved: SavedCall): void {
    this.adoptions.get(id)?.cancel();
    this.adoptions.delete(id);
    for (const name of namesOf(saved)) {
      const ids = this.elsewhere.get(name);
      if (ids?.delete(id) && ids.size === 0) this.elsewhere.delete(name);
    }
  }
}
