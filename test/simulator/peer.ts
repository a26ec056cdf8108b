import { compose, placeOf, SDP, Text, uriIn } from './sip-text.js';

const hostPort = ({ address, port }) => `${address.includes(':') ? `[${address}]` : address}:${port}`;
const matches = (message, what, method) =>
  (typeof what === 'number' ? message.status === what : message.method === what) &&
  (method === undefined || message.cseqMethod === method);

/** One end of a dialog. */
class Leg {
  constructor(peer, state) {
    Object.assign(this, { peer }, state);
  }

  /** `uri`, `to` (where the packet goes) and any header can be overridden. */
  send(method, { uri = this.target, to = placeOf(uriIn(this.routes[0] ?? uri)), headers = {}, body = '' } = {}) {
    if (method === 'INVITE') this.inviteCSeq = this.cseq + 1;
    const cseq = method === 'ACK' ? this.inviteCSeq : ++this.cseq;
    const dialog = { Route: this.routes, From: this.local, To: this.remote, 'Call-ID': this.callId };
    return this.peer.request(method, uri, { to, body, headers: { ...dialog, CSeq: `${cseq} ${method}`, ...headers } });
  }
}

/** A scripted phone, PSAP or other element on the simulated network. It does only what a test tells it to. */
export class SimPeer {
  received = [];
  /** By method: what to do with such a request. Probes are answered unless a test removes this. */
  handlers = { OPTIONS: (request) => this.respond(request, 200) };
  /** The INVITEs that it has given a provisional response to. Their repetitions go here, as to a server transaction. */
  proceeding = new Map();
  #taken = new Set();
  #streams = new Map();
  #count = 0;

  /** `sentBy` is what it writes in Via and Contact, which behind NAT is not where its packets come from. */
  constructor(
    network,
    { address, port, transport = 'udp', outbound = undefined, sentBy = hostPort({ address, port }) },
  ) {
    Object.assign(this, { network, clock: network.clock, address, port, transport, outbound, sentBy });
  }

  async start({ udp = true, tcp = this.transport !== 'udp' } = {}) {
    const receive = (bytes, source) =>
      this.#receive(bytes.toString('latin1'), 'udp', source, (reply) => this.socket.send(reply, source));
    if (udp) this.socket = await this.network.bindDatagram(this, receive);
    if (tcp) this.server = await this.network.listen(this, undefined, (stream, source) => this.#attach(stream, source));
    return this;
  }

  get uri() {
    return `sip:${this.sentBy}${this.transport === 'udp' ? '' : `;transport=${this.transport}`}`;
  }

  /** All that it received of a method or a status. */
  all(what, method?) {
    return this.received.filter((message) => matches(message, what, method));
  }

  /** The oldest such message that was not taken before. */
  take(what, method?) {
    const message = this.all(what, method).find((one) => !this.#taken.has(one));
    const got = this.received.map(({ startLine }) => startLine).join(', ');
    if (!message) throw new Error(`${this.sentBy} has no new ${what} ${method ?? ''}; it got: ${got || 'nothing'}`);
    this.#taken.add(message);
    return message;
  }

  /** What it received, probes aside, as methods and status codes. */
  get story() {
    return this.received.filter(({ method }) => method !== 'OPTIONS').map(({ method, status }) => method ?? status);
  }

  /** Sends, and lets the network come to rest. */
  async sendRaw(raw, to = this.outbound) {
    this.transmit(raw, to);
    await this.clock.advance();
    return new Text(raw, { to, at: this.clock.now() });
  }

  transmit(raw, to = this.outbound) {
    const bytes = Buffer.from(raw, 'latin1');
    if ((to.transport ?? this.transport) === 'udp') return this.socket.send(bytes, to);
    const stream =
      this.#streams.get(hostPort(to)) ??
      this.#attach(this.network.connect({ to, localAddress: this.address, localPort: this.sourcePort }), to);
    stream.write(bytes);
  }

  compose(method, uri, { to = this.outbound, headers = {}, body = '' } = {}) {
    const id = `${this.address.replace(/\W/g, '')}-${this.port}-${++this.#count}`;
    const defaults = {
      Via: `SIP/2.0/${(to.transport ?? this.transport).toUpperCase()} ${this.sentBy};branch=z9hG4bK${id}`,
      'Max-Forwards': 70,
      From: `"Anonymous" <sip:anonymous@anonymous.invalid>;tag=${id}`,
      To: `<${uri}>`,
      'Call-ID': `call-${id}`,
      CSeq: `1 ${method}`,
      Contact: `<${this.uri}>`,
      'Content-Type': body ? 'application/sdp' : undefined,
    };
    return compose(`${method} ${uri} SIP/2.0`, { ...defaults, ...headers }, body);
  }

  request(method, uri, options = {}) {
    return this.sendRaw(this.compose(method, uri, options), options.to);
  }

  invite(uri, headers = {}, body = SDP) {
    return this.request('INVITE', uri, { headers, body });
  }

  /** A CANCEL, or with `response` the ACK of a failure. */
  sameBranch(method, invite, response?, more = {}) {
    const copied = Object.fromEntries(['Via', 'Route', 'From', 'Call-ID'].map((name) => [name, invite.values(name)]));
    const headers = { ...copied, To: (response ?? invite).header('To'), CSeq: `${invite.cseq} ${method}`, ...more };
    return this.request(method, invite.uri, { to: invite.to, headers: { ...headers, Contact: undefined } });
  }

  /** For handlers: responds without waiting. */
  respond(request, status, headers = {}, body = '') {
    const names = ['Via', 'From', 'Call-ID', 'CSeq', ...(status > 100 && status < 300 ? ['Record-Route'] : [])];
    const to = request.header('To');
    const all = {
      ...Object.fromEntries(names.map((name) => [name, request.values(name)])),
      To: status === 100 || to.includes(';tag=') ? to : `${to};tag=${this.address.replace(/\W/g, '')}-${this.port}`,
      Contact: status > 100 && status < 300 ? `<${this.uri}>` : undefined,
      'Content-Type': body ? 'application/sdp' : undefined,
      ...headers,
    };
    const raw = compose(`SIP/2.0 ${status} Status ${status}`, all, body);
    if (request.method === 'INVITE' && status < 200) this.proceeding.set(request.raw, []);
    else this.proceeding.delete(request.raw);
    request.sendBack(Buffer.from(raw, 'latin1'));
    return new Text(raw);
  }

  async reply(request, status, headers = {}, body = '') {
    const response = this.respond(request, status, headers, body);
    await this.clock.advance();
    return response;
  }

  /** From now on, responds to every such request with these statuses. */
  always(method, ...statuses) {
    this.handlers[method] = (request) => statuses.forEach((status) => this.respond(request, status));
    return this;
  }

  asCaller(request, response) {
    const [routes, target] = [response.list('Record-Route').reverse(), uriIn(response.header('Contact'))];
    const { callId, cseq } = request;
    const [local, remote] = [request.header('From'), response.header('To')];
    return new Leg(this, { local, remote, callId, routes, target, cseq, inviteCSeq: cseq });
  }

  asCallee(request, response) {
    const [routes, target] = [request.list('Record-Route'), uriIn(request.header('Contact'))];
    const [local, remote] = [response.header('To'), request.header('From')];
    return new Leg(this, { local, remote, callId: request.callId, routes, target, cseq: 0 });
  }

  async closeConnections() {
    for (const stream of this.#streams.values()) stream.destroy();
    await this.clock.advance();
  }

  #attach(stream, remote) {
    let held = '';
    this.#streams.set(hostPort(remote), stream);
    stream.attach({
      opened() {},
      closed: () => this.#streams.get(hostPort(remote)) === stream && this.#streams.delete(hostPort(remote)),
      data: (chunk) => {
        held = (held + chunk.toString('latin1')).replace(/^(\r\n)+/, '');
        for (let end; (end = held.indexOf('\r\n\r\n')) >= 0;) {
          const length = end + 4 + Number(/^(?:content-length|l) *: *(\d+)/im.exec(held.slice(0, end))[1]);
          if (held.length < length) return;
          const raw = held.slice(0, length);
          held = held.slice(length);
          this.#receive(raw, 'tcp', remote, (reply) => stream.write(reply));
        }
      },
    });
    return stream;
  }

  #receive(raw, transport, source, sendBack) {
    if (raw.trim() === '') return;
    const message = new Text(raw, { transport, source, sendBack, at: this.clock.now() });
    if (this.proceeding.has(raw)) return void this.proceeding.get(raw).push(message);
    this.received.push(message);
    this.handlers[message.method]?.(message);
  }
}
