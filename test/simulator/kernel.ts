const same = (one, other) => one.address === other.address && one.port === other.port;
const between = (from, to) => (one) => same(one.from, from) && same(one.to, to);

/**
 * The Kernel interface without a kernel, and the ESP of a simulated network: a packet passes only if sender and receiver
 * have the same SPI, algorithm and keys for its ports, or neither has any and no port is protected.
 */
export class SimKernel {
  /** The P-CSCF's associations, and those of all phones. */
  associations = [];
  ofPhones = [];
  protectedPorts = [];
  /** Every packet that ESP has carried. */
  carried = [];
  lacks = [];
  /** Set to a function to delay or fail an installation, with the promise that it returns. */
  beforeInstall;
  #queue = Promise.resolve();

  constructor(network) {
    this.network = network;
  }

  async open(ports, algorithms, { keep } = {}) {
    this.network.admits = (from, to, transport) => this.#admits(from, to, transport);
    const isOurs = ({ direction, from, to }) => ports.some((port) => same(port, direction === 'in' ? to : from));
    const found = this.associations
      .filter(isOurs)
      .map(({ direction, from, to, spi }) => ({ direction, from, to, spi }));
    const keysOf = ({ from, to }) => this.associations.find(between(from, to)).keys;
    const kept = (keep?.(found) ?? []).flatMap((set) => set.map((one) => ({ ...one, keys: keysOf(one), set })));
    this.associations = kept;
    this.protectedPorts = ports;
    return algorithms.filter((one) => !this.lacks.includes(one));
  }

  install(set, { algorithm, integrity, encryption }) {
    const keys = [algorithm, integrity.toString('hex'), encryption.toString('hex')].join();
    return this.#inTurn(async () => {
      await this.beforeInstall?.();
      const clashes = ({ from, to, spi }) =>
        this.associations.some((one) => between(from, to)(one) || (one.spi === spi && one.to.address === to.address));
      if (set.some(clashes)) throw new Error('File exists');
      this.associations.push(...set.map((one) => ({ ...one, keys, set })));
    });
  }

  remove(set) {
    return this.#inTurn(() => void (this.associations = this.associations.filter((one) => one.set !== set)));
  }

  async close() {
    this.associations = [];
    this.protectedPorts = [];
  }

  leave() {
    return this.#queue;
  }

  /** What an AkaPhone needs of its own kernel. */
  phoneSide = {
    add: (set) => {
      const keys = [set.algorithm, set.keys.integrity, set.keys.encryption].join();
      this.ofPhones.push(...set.associations.map((one) => ({ ...one, keys, set })));
    },
    delete: (set) => void (this.ofPhones = this.ofPhones.filter((one) => one.set !== set)),
  };

  #inTurn(work) {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  #admits(from, to, transport) {
    const all = [...this.associations, ...this.ofPhones].filter(between(from, to));
    const [sent, taken] = ['out', 'in'].map((way) => all.find(({ direction }) => direction === way));
    if (!sent && !taken) return !this.protectedPorts.some((port) => same(port, from) || same(port, to));
    if (sent?.spi !== taken?.spi || sent.keys !== taken.keys) return false;
    this.carried.push({ from, to, transport, spi: sent.spi });
    return true;
  }
}
