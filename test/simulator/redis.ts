import { ReplicatedStore } from '../../src/store/replicated-store.js';

/** What the replicated store needs of Redis, on the manual clock. Records pass through it as text. */
export class SimBackend {
  texts = new Map();
  /** `up`, `down` (refuses) or `frozen` (never answers) */
  state = 'up';
  /** How long a change takes to reach a node. */
  lagMs = 0;
  #users = new Set();

  constructor(clock) {
    this.clock = clock;
  }

  /** Resolves with a started store, whose `health` lists what it has reported. */
  async newStore(clock = this.clock) {
    const health = [];
    const store = new ReplicatedStore(
      clock,
      (_node, user) => this.#link(user),
      (one) => health.push(one),
    );
    await store.start();
    return Object.assign(store, { health });
  }

  /** The values that stand, of one table. */
  values(table) {
    const records = [...this.texts.values()].map((text) => JSON.parse(text));
    return records
      .filter((one) => one.table === table && one.expiresAt > this.clock.now() && 'value' in one)
      .map(({ value }) => value);
  }

  #link(user) {
    const answer = async (action = () => {}) => {
      if (this.state === 'frozen') await new Promise(() => {});
      if (this.state === 'down') throw new Error('refused');
      return action();
    };
    const { texts } = this;
    return {
      open: () => answer(() => this.#users.add(user)),
      check: () => answer(),
      ping: () => answer(),
      close: () => this.#users.delete(user),
      write: (records) => answer(() => records.forEach((record) => this.#write(record))),
      claim: (record) => answer(() => this.#rivalOf(record) ?? this.#write(record)),
      async *read() {
        yield [...texts.values()];
      },
    };
  }

  #rivalOf({ table, key, stamp }) {
    const text = this.texts.get(`${table} ${key}`);
    const stored = JSON.parse(text ?? '{}');
    return stored.expiresAt > this.clock.now() && ('value' in stored || stored.stamp >= stamp) ? text : undefined;
  }

  #write(record) {
    const [name, text] = [`${record.table} ${record.key}`, JSON.stringify(record)];
    if (JSON.parse(this.texts.get(name) ?? '{}').stamp >= record.stamp) return;
    this.texts.set(name, text);
    for (const user of this.#users) this.clock.after(this.lagMs, () => user.changed(text));
  }
}
