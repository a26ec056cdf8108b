/** No run of losses outlasts the 32 s for which a message is repeated: against that, no proxy can help. */
const MOST_LOSSES = 2;
/** Linux gives up on data that is not acknowledged after about this long. */
const TCP_GIVES_UP_MS = 900_000;
const SYN_AGAIN_MS = 1000;

export const nameOf = ({ address, port }) => `${address}:${port}`;
const failure = (code) => Object.assign(new Error(code), { code });

/** One end of a TCP connection. */
class Stream {
  closed = false;
  /** Nothing passes either way, and neither end is told. */
  blackHole = false;
  #lastArrival = 0;

  constructor(network, process, local, remote) {
    Object.assign(this, { network, process, local, remote });
    process.sockets.add(this);
    network.streams.add(this);
  }

  attach(user) {
    this.user = user;
  }

  write(bytes) {
    if (this.closed || !this.other) return;
    const { network, other, process } = this;
    const [copy, sentAt] = [Buffer.from(bytes), network.scheduler.time];
    network.onSend?.(this.local, this.remote, this.blackHole ? 'tcp, lost' : 'tcp', copy.toString('latin1'));
    const lose = () => network.onLoss?.(copy.toString('latin1'));
    if (this.blackHole) this.giveUp ??= network.scheduler.after(TCP_GIVES_UP_MS, () => this.finish('ETIMEDOUT'));
    const cut = network.dice.chance(0.1) ? network.dice.upTo(copy.length) : 0;
    const arrive = (chunk) => {
      if (other.closed) lose();
      if (!other.closed) other.process.input(() => other.gone || other.user?.data(chunk, sentAt));
      else if (network.isDark(this.remote)) network.scheduler.after(SYN_AGAIN_MS, () => process.alive && arrive(chunk));
      else other.#transmit(() => this.finish('ECONNRESET'));
    };
    for (const chunk of cut ? [copy.subarray(0, cut), copy.subarray(cut)] : [copy])
      this.#transmit(() => arrive(chunk), lose);
  }

  end() {
    this.destroy();
  }

  destroy() {
    if (this.closed) return;
    this.#transmit(() => this.other?.finish());
    this.finish();
  }

  abort(how) {
    if (how === 'kill') this.#transmit(() => this.other?.finish('ECONNRESET'));
    this.finish();
  }

  /** As a middlebox does it: both ends are told, and what was on its way is lost. */
  reset() {
    for (const end of [this, this.other]) end?.finish('ECONNRESET');
    this.swallow();
  }

  swallow() {
    for (const end of [this, this.other]) if (end) end.blackHole = true;
  }

  finish(code?) {
    if (this.closed) return;
    this.closed = true;
    this.giveUp?.cancel();
    this.process.sockets.delete(this);
    this.network.streams.delete(this);
    this.network.scheduler.after(0, () =>
      this.process.input(() => {
        this.gone = true;
        this.user?.closed(code && failure(code));
      }),
    );
  }

  #transmit(arrive, lose?) {
    const { scheduler } = this.network;
    this.#lastArrival = Math.max(this.#lastArrival, scheduler.time + this.network.delay());
    scheduler.after(this.#lastArrival - scheduler.time, () => (this.blackHole ? lose?.() : arrive()));
  }
}

/** UDP that loses, repeats and reorders, and TCP that delays and splits. Nothing leaves the process. */
export class Network {
  /** The open ends of all connections. */
  streams = new Set();
  /** Hosts without power: they answer nothing, not even with a reset. */
  dark = new Set();
  /** Told of all that is sent. */
  onSend;
  onLoss;
  #receivers = new Map();
  #servers = new Map();
  #losses = new Map();
  #nextPort = 40_000;

  constructor(scheduler, dice, { loss, repeats, jitterMs }) {
    Object.assign(this, { scheduler, dice, loss, repeats, jitterMs });
  }

  delay() {
    return this.dice.upTo(this.jitterMs);
  }

  isDark({ address }) {
    return this.dark.has(address);
  }

  /** The product's Network interface. */
  of(process) {
    return {
      bindDatagram: async (at, receive) => this.bindDatagram(process, at, receive),
      listen: async (at, _tls, accept) => this.listen(process, at, accept),
      connect: ({ to, localAddress }) => this.connect(process, localAddress, to),
    };
  }

  bindDatagram(process, at, receive) {
    const socket = this.#bind(this.#receivers, process, at, receive);
    const send = (bytes, { address, port }) => process.alive && this.#send(socket.local, { address, port }, bytes);
    return Object.assign(socket, { send });
  }

  listen(process, at, accept) {
    return this.#bind(this.#servers, process, at, accept);
  }

  connect(process, address, { address: host, port }) {
    const [from, to] = [
      { address, port: this.#nextPort++ },
      { address: host, port },
    ];
    const near = new Stream(this, process, from, to);
    const knock = () => {
      if (near.closed || near.blackHole) return;
      const server = this.#servers.get(nameOf(to));
      if (this.isDark(to)) return this.scheduler.after(SYN_AGAIN_MS, knock);
      if (!server) return near.finish('ECONNREFUSED');
      const far = Object.assign(new Stream(this, server.process, to, from), { other: near });
      near.other = far;
      server.process.input(() => server.handler(far, from));
      process.input(() => near.gone || near.user.opened());
    };
    this.scheduler.after(this.delay(), knock);
    return near;
  }

  #send(from, to, bytes) {
    const { dice, scheduler } = this;
    const [text, sentAt] = [bytes.toString('latin1'), scheduler.time];
    const lost =
      dice.chance(this.loss) && this.#losses.set(text, (this.#losses.get(text) ?? 0) + 1).get(text) <= MOST_LOSSES;
    this.onSend?.(from, to, lost ? 'udp, lost' : 'udp', text);
    if (lost) return this.onLoss?.(text);
    const deliver = () => {
      const socket = this.#receivers.get(nameOf(to));
      socket?.process.input(() => socket.handler(Buffer.from(text, 'latin1'), from, sentAt));
    };
    scheduler.after(this.delay(), deliver);
    if (dice.chance(this.repeats)) scheduler.after(this.delay(), deliver);
  }

  #bind(table, process, { address, port }, handler) {
    const local = { address, port: port || this.#nextPort++ };
    if (table.has(nameOf(local))) throw failure('EADDRINUSE');
    const abort = () => void (process.sockets.delete(socket) && table.delete(nameOf(local)));
    const socket = { process, handler, local, port: local.port, abort, close: async () => abort() };
    table.set(nameOf(local), socket);
    process.sockets.add(socket);
    return socket;
  }
}
