import { TransientMap } from '../../sip/transient-map.js';

const NONE: readonly never[] = [];

/** Items by a key that several may share, and that an item may change. */
export class MultiIndex<Item> {
  private readonly items = new TransientMap<string, TransientMap<Item, true>>();
  readonly keys = new TransientMap<Item, string>();

  get(key: string): Iterable<Item> {
    return this.items.get(key)?.keys() ?? NONE;
  }

  /** Undefined takes the item out. Returns its former key. */
  put(item: Item, key: string | undefined): string | undefined {
    const before = this.keys.get(item);
    if (before === key) return before;
    const others = before === undefined ? undefined : this.items.get(before);
    if (others?.delete(item) && others.size === 0) this.items.delete(before ?? '');
    if (key === undefined) this.keys.delete(item);
    else {
      this.keys.set(item, key);
      this.items.set(key, (this.items.get(key) ?? new TransientMap<Item, true>()).set(item, true));
    }
    return before;
  }
}
