const NONE: readonly never[] = [];

/** Items by a key that several may share, and that an item may change. */
export class MultiIndex<Item> {
  private readonly items = new Map<string, Set<Item>>();
  readonly keys = new Map<Item, string>();

  get(key: string): Iterable<Item> {
    return this.items.get(key) ?? NONE;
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
      this.items.set(key, (this.items.get(key) ?? new Set<Item>()).add(item));
    }
    return before;
  }
}
