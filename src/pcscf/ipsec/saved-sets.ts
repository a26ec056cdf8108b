import { TOKEN_LIFETIME_MS } from '../../sip/call/call-name.js';
import { isDeepStrictEqual } from 'node:util';
import type { FlowProtection } from '../../sip/transport/flow.js';
import type { Store, Table } from '../../store/store.js';
import type { AssociationSet, End } from './association-set.js';
import type { Terms } from './decide-agreement.js';

/** What the kernel cannot tell of a set: whose it is, and how far it has come. There is no key in it. */
export interface SavedSet {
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
const keyOf = ({ ours, theirs }: AssociationSet): string => `${nameEnd(ours)} ${nameEnd(theirs)}`;

/**
 * The sets in the store. A record is found only by the addresses, ports and SPIs of a set that this node's kernel has, so
 * no node reads or changes another's, even where the two have one address.
 */
export class SavedSets {
  private readonly table: Table<SavedSet>;

  constructor(private readonly store: Store) {
    this.table = store.table('ipsec-sets');
  }

  get loaded(): boolean {
    return this.store.loaded;
  }

  get(set: AssociationSet): SavedSet | undefined {
    return this.table.get(keyOf(set));
  }

  save(set: AssociationSet, saved: SavedSet): void {
    if (isDeepStrictEqual(this.get(set), saved)) return;
    // A call holds a set beyond its expiry, also while no process runs.
    this.table.set(keyOf(set), saved, saved.expiresAt + (saved.calls.length > 0 ? TOKEN_LIFETIME_MS : 0));
  }

  delete(set: AssociationSet): void {
    this.table.delete(keyOf(set));
  }
}
