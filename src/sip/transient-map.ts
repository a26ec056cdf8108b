/** A larger map seldom changes its table, and would take long to copy. */
const SMALL = 1024;
const LEAST_DELETIONS = 32;

/**
 * A map for entries that come and go with each call.
 *
 * When V8 resizes a Map or a Set, the old table keeps its entries and points to the new one. Once one table has reached
 * the old generation, that chain keeps every later entry alive until a full collection. A new Map now and then breaks it.
 */
export class TransientMap<Key, Value> {
  private map = new Map<Key, Value>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  has(key: Key): boolean {
    return this.map.has(key);
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  set(key: Key, value: Value): this {
    this.map.set(key, value);
    return this;
  }

  delete(key: Key): boolean {
    if (!this.map.delete(key)) return false;
    const { size } = this.map;
    if (++this.deletions > LEAST_DELETIONS + size && size < SMALL) [this.map, this.deletions] = [new Map(this.map), 0];
    return true;
  }

  /** Like the other two, this may still yield an entry that was deleted meanwhile. */
  [Symbol.iterator](): Iterator<[Key, Value]> {
    return this.map[Symbol.iterator]();
  }

  keys(): Iterable<Key> {
    return this.map.keys();
  }

  values(): Iterable<Value> {
    return this.map.values();
  }
}
