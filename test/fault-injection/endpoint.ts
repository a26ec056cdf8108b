import { compose } from '../simulator/sip-text.js';
import { framer, Message } from './message.js';
import { nameOf } from './network.js';

const [T1, T2] = [500, 4000];
export const TIMEOUT_MS = 64 * T1;
const COPIED = ['Via', 'Record-Route', 'From', 'Call-ID', 'CSeq'];

/** After 0.5 s, 1 s, 2 s and so on, up to `longest`, for 32 s. Returns the means to stop. */
export function repeat(clock, action, longest, timeUp = () => {}) {
  let timer;
  const again = (ms) => (timer = clock.after(ms, () => (again(Math.min(2 * ms, longest)), action())));
  const limit = clock.after(TIMEOUT_MS, () => (timer?.cancel(), timeUp()));
  if (longest > 0) again(T1);
  return () => (timer?.cancel(), limit.cancel());
}

/**
 * The transports and transactions of a peer (RFC 3261 17 and 18). It shares no code with the product.
 * `user.request(request, respond)` gets each new request, and `user.seen` every message.
 */
export class Endpoint {
  #clients = new Map();
  #servers = new Map();
  #connections = new Map();
  #count = 0;

  /** Behind NAT, `sentBy` differs from `place`, and no connection comes in. */
  constructor(network, process, user, { name, place, sentBy = place, takesTcp = sentBy === place }) {
    Object.assign(this, { network, process, user, name, sentBy, takesTcp });
    this.bind(place);
  }

  /** Its connections do not move along. */
  bind(place) {
    const { network, process } = this;
    for (const socket of [this.socket, this.server]) socket?.abort();
    this.place = place;
    this.socket = network.bindDatagram(process, place, (bytes, from, sentAt) =>
      this.#receive(bytes.toString('latin1'), { ...from, transport: 'udp' }, sentAt),
    );
    if (this.takesTcp) this.server = network.listen(process, place, (stream) => this.#adopt(stream, true));
  }

  get streams() {
    return [...this.#connections.values()].map(({ stream }) => stream);
  }

  hasRefused({ branch }) {
    return this.#servers.get(`${branch} INVITE`)?.status >= 300;
  }

  newVia({ transport }) {
    const { name, sentBy } = this;
    return `SIP/2.0/${transport.toUpperCase()} ${nameOf(sentBy)};branch=z9hG4bK${name}.${++this.#count};rport`;
  }

  /**
   * A client transaction. `handle` gets each response, the 2xx of an INVITE each time that it comes, or else a status of
   * our own making: 408 when time is up, and 503 when the connection is lost before any response (RFC 3261 8.1.3.1).
   */
  request(method, uri, given, body, hop, handle = () => {}) {
    const headers = { Via: this.newVia(hop), 'Max-Forwards': 70, ...given };
    const key = `${/branch=([^;]+)/.exec(headers.Via)[1]} ${method}`;
    const text = compose(`${method} ${uri} SIP/2.0`, headers, body);
    const sameBranch = (name, To = headers.To) => {
      const { Via, Route, From, CSeq } = headers;
      return { Via, Route, From, To, 'Call-ID': headers['Call-ID'], CSeq: `${parseInt(CSeq)} ${name}` };
    };
    const client = { state: 'calling', cancelled: false };
    const fail = (status) => {
      stop();
      client.state = 'failed';
      handle({ status, local: true });
    };
    const longest = hop.transport !== 'udp' ? 0 : method === 'INVITE' ? Infinity : T2;
    let stop = repeat(
      this.process,
      () => this.transmit(text, hop),
      longest,
      () => fail(408),
    );
    const cancel = () => {
      this.request('CANCEL', uri, sameBranch('CANCEL'), '', hop, (response) => client.onCancelled?.(response));
      stop = repeat(this.process, undefined, 0, () => fail(408));
    };
    client.cancel = () => {
      client.cancelled = true;
      if (client.state === 'proceeding') cancel();
    };
    client.lost = () => client.state === 'calling' && fail(503);
    client.receive = (response) => {
      const { status } = response;
      const [before, isInvite] = [client.state, method === 'INVITE'];
      const isOpen = before === 'calling' || before === 'proceeding';
      if (isInvite && status >= 300)
        this.transmit(compose(`ACK ${uri} SIP/2.0`, sameBranch('ACK', response.header('To'))), hop);
      if (isOpen) client.state = status < 200 ? 'proceeding' : 'completed';
      if (status >= 200 || (isInvite && before === 'calling')) stop();
      if (status < 200 && before === 'calling' && client.cancelled) cancel();
      if (isOpen || (isInvite && status >= 200 && status < 300)) handle(response);
    };
    this.#clients.set(key, client);
    client.connection = this.transmit(text, hop);
    return client;
  }

  /** Returns the connection that it took, if any. */
  transmit(text, hop) {
    const bytes = Buffer.from(text, 'latin1');
    if (hop.transport === 'udp') return void this.socket.send(bytes, hop);
    const connection =
      this.#connections.get(nameOf(hop)) ?? this.#adopt(this.network.connect(this.process, this.place.address, hop));
    if (connection.unsent) connection.unsent.push(bytes);
    else connection.stream.write(bytes);
    return connection;
  }

  #adopt(stream, isOpen = false) {
    const connection = { stream, unsent: isOpen ? undefined : [] };
    const source = { ...stream.remote, transport: 'tcp' };
    this.#connections.set(nameOf(source), connection);
    stream.attach({
      opened() {
        for (const bytes of connection.unsent) stream.write(bytes);
        connection.unsent = undefined;
      },
      data: framer((text, sentAt) => this.#receive(text, source, sentAt)),
      closed: () => {
        this.#connections.delete(nameOf(source));
        for (const client of [...this.#clients.values()]) if (client.connection === connection) client.lost();
        this.user.closed?.();
      },
    });
    return connection;
  }

  #receive(text, source, sentAt) {
    if (!text.trim()) return;
    const message = new Message(text, { source, sentAt });
    const { method, branch } = message;
    this.user.seen?.(message);
    if (!method) return this.#clients.get(`${branch} ${message.cseqMethod}`)?.receive(message);
    const invite = this.#servers.get(`${branch} INVITE`);
    if (method === 'ACK') return invite?.status >= 300 ? invite.stop() : this.user.request(message);
    const known = this.#servers.get(`${branch} ${method}`);
    if (known) return known.resend();
    const server = this.#serve(message);
    if (method !== 'CANCEL') return this.user.request(message, server);
    server.respond(invite ? 200 : 481);
    if (invite && !(invite.status >= 200)) invite.onCancel?.();
  }

  #serve(request) {
    const key = `${request.branch} ${request.method}`;
    const [, host, port = 5060] = /^\S+ ([^:;]+)(?::(\d+))?/.exec(request.via);
    const { source } = request;
    let last;
    // RFC 3261 18.2.2: on the request's connection, or else on a new one to the port in Via.
    const back = () =>
      source.transport === 'udp' || this.#connections.has(nameOf(source))
        ? source
        : { address: host, port: Number(port), transport: 'tcp' };
    const server = {
      tag: `${this.name}.${++this.#count}`,
      stop: () => {},
      resend: () => last && this.transmit(last, back()),
      respond: (status, more = {}, body = '') => {
        const headers = { To: request.header('To') + (request.toTag || status === 100 ? '' : `;tag=${server.tag}`) };
        for (const name of COPIED) headers[name] = request.values(name);
        last = compose(`SIP/2.0 ${status} Status`, { ...headers, ...more }, body);
        server.status = status;
        server.resend();
        if (status < 200) return;
        if (request.method === 'INVITE' && status >= 300 && source.transport === 'udp')
          server.stop = repeat(this.process, server.resend, T2);
        this.process.after(TIMEOUT_MS, () => this.#servers.delete(key));
      },
    };
    this.#servers.set(key, server);
    return server;
  }
}
