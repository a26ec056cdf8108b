const name = ({ address, port }) => `${address} ${port}`;
const failure = (code) => Object.assign(new Error(code), { code });

class SimStream {
  user;
  other;
  closed = false;

  constructor(clock, passes) {
    this.passes = passes;
    this.later = (action) => clock.after(0, action);
  }

  attach(user) {
    this.user = user;
  }

  write(bytes) {
    const copy = Buffer.from(bytes);
    if (!this.closed && this.passes()) this.later(() => this.other.closed || this.other.user?.data(copy));
  }

  end() {
    this.destroy();
  }

  destroy() {
    for (const end of [this, this.other]) this.later(() => end?.finish());
  }

  finish(error?) {
    if (this.closed) return;
    this.closed = true;
    this.user?.closed(error);
  }
}

/** The Network interface without sockets: any address can be used, and nothing leaves the process. */
export class SimNetwork {
  /** Every datagram, whether or not anybody got it. */
  datagrams = [];
  /** Every attempt to connect. */
  connects = [];
  /** Set to a function to lose datagrams. */
  drops;
  /** Set to a function to delay datagrams, by the milliseconds that it returns. A list of them repeats it. */
  delays;
  /** Asked about each datagram, attempt to connect and write. A simulated kernel replaces it. */
  admits = () => true;
  #receivers = new Map();
  #servers = new Map();
  #firewalled = new Set();
  #nextPort = 40000;

  constructor(clock) {
    this.clock = clock;
  }

  /** Attempts to connect there are neither accepted nor refused. */
  firewall(at) {
    this.#firewalled.add(name(at));
  }

  async bindDatagram(at, receive) {
    const { local, close } = this.#bind(this.#receivers, at, receive);
    const send = (bytes, { address, port }) => {
      const datagram = { from: local, to: { address, port }, text: bytes.toString('latin1') };
      this.datagrams.push(datagram);
      if (this.drops?.(datagram) || !this.admits(local, datagram.to, 'udp')) return;
      const deliver = () => this.#receivers.get(name(datagram.to))?.(Buffer.from(datagram.text, 'latin1'), local);
      for (const ms of [this.delays?.(datagram) ?? 0].flat()) this.clock.after(ms, deliver);
    };
    return { port: local.port, close, send };
  }

  async listen(at, _tls, accept) {
    const { local, close } = this.#bind(this.#servers, at, accept);
    return { port: local.port, close };
  }

  connect({ to, localAddress, localPort = this.#nextPort++ }) {
    const from = { address: localAddress, port: localPort };
    const near = new SimStream(this.clock, () => this.admits(from, to, 'tcp'));
    this.connects.push({ address: to.address, port: to.port });
    this.clock.after(0, () => {
      if (this.#firewalled.has(name(to)) || !near.passes()) return;
      const accept = this.#servers.get(name(to));
      if (!accept) return near.finish(failure('ECONNREFUSED'));
      near.other = Object.assign(new SimStream(this.clock, () => this.admits(to, from, 'tcp')), { other: near });
      accept(near.other, from);
      near.user.opened();
    });
    return near;
  }

  #bind(table, { address, port }, handler) {
    const local = { address, port: port || this.#nextPort++ };
    if (table.has(name(local))) throw failure('EADDRINUSE');
    table.set(name(local), handler);
    return { local, close: async () => void table.delete(name(local)) };
  }
}

/** The Dns interface from two tables. A name whose entry is 'silent' is never answered. */
export function simDns({ srv = {}, addresses = {} } = {}) {
  const asked = [];
  const from = (table) => (question) => {
    asked.push(question);
    const records = table[question] ?? [];
    if (records === 'silent') return new Promise(() => {});
    return records instanceof Error ? Promise.reject(records) : Promise.resolve({ records });
  };
  return { asked, tables: { srv, addresses }, srv: from(srv), addresses: from(addresses) };
}
