import { TOKEN_LIFETIME_MS } from '../../sip/call/call-name.js';
import { isDeepStrictEqual } from 'node:util';
import type { FlowProtection } from '../../sip/transport/flow.js';
import type { Store, Table } from '../../store/store.js';
import type { SaSet, End } from './sa-set.js';
import type { Terms } from './decide-agreement.js';

/** What the kernel cannot tell of a set: whose it is, and how far it has come. There is no key in it. */
export interface SavedSaSet {
  readonly agreement: FlowProtection;
  readonly terms: Terms;
  readonly state: 'temporary' | 'established' | 'retiring';
  readonly expiresAt: number;
  readonly inUse: boolean;
  readonly newest: boolean;
  /** Our server SPI of that set. */
  readonly predecessor: number | null;
  readonly establishedBy: string | null;
  /** The flow keys of the emergency calls that hold it. */
  readonly calls: readonly string[];
}

const nameEnd = ({ address, portC, portS, spiC, spiS }: End): string => [address, portC, portS, spiC, spiS].join(' ');
const keyOf = ({ ours, theirs }: SaSet): string => `${nameEnd(ours)} ${nameEnd(theirs)}`;

/**
 * The sets in the store. A record is found only by the addresses, ports and SPIs of a set that this node's kernel has, so
 * no node reads or changes another's, even where the two have one address.
 */
export class SavedSaSets {
  private readonly table: Table<SavedSaSet>;

  constructor(private readonly store: Store) {
    this.table = store.table('ipsec-sets');
  }

  get loaded(): boolean {
    return this.store.loaded;
  }

  get(set: SaSet): SavedSaSet | undefined {
    return this.table.get(keyOf(set));
  }

  save(set: SaSet, saved: SavedSaSet): void {
    if (isDeepStrictEqual(this.get(set), saved)) return;
    // A call holds a set beyond its expiry, also while no process runs.
    this.table.set(keyOf(set), saved, saved.expiresAt + (saved.calls.length > 0 ? TOKEN_LIFETIME_MS : 0));
  }

  delete(set: SaSet): void {
    this.table.delete(keyOf(set));
  }
}
