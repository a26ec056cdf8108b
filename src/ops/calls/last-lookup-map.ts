/** A map that remembers its last answer: one message leads to a dozen questions about the same call. */
export class LastLookupMap<Value> {
  private readonly entries = new Map<string, Value>();
  private lastKey = '';
  private lastValue: Value | undefined;

  get(key: string): Value | undefined {
    if (key !== this.lastKey) this.lastValue = this.entries.get(key);
    // Even an equal key, since the next is likely to be this very string.
    this.lastKey = key;
    return this.lastValue;
  }

  set(key: string, value: Value): void {
    this.entries.set(key, value);
    this.lastKey = key;
    this.lastValue = value;
  }

  delete(key: string): void {
    this.entries.delete(key);
    this.lastKey = key;
    this.lastValue = undefined;
  }
}
