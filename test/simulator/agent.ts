import { compose, placeOf, Text, uriIn } from './sip-text.js';
import { sdp } from './transfer.js';

export const tagOf = (value) => /;tag=([^;]+)/.exec(value)?.[1];
export const branchOf = (message) => /branch=([^;]+)/.exec(message.list('Via')[0])[1];

/**
 * A user agent for one call that behaves as RFC 3261 asks on a bad network: it repeats its messages, knows a repeated one,
 * and gives up after 32 s. It shares no code with the product.
 */
export class SimAgent {
  /** `idle`, `early`, `up` or `ended` */
  state = 'idle';
  /** The address in the last description that it has agreed to. */
  sendsMediaTo;
  /** The o= line of each description that it got. */
  origins = [];
  /** The status for a re-INVITE or an UPDATE. */
  offerStatus = 200;
  #clients = new Map();
  #servers = new Map();
  #count = 0;
  #version = 0;

  constructor(name, network, place, contactParams = '') {
    Object.assign(this, { name, network, place, clock: network.clock });
    this.contact = `<sip:${place.address}:${place.port}>${contactParams}`;
  }

  async start() {
    this.socket = await this.network.bindDatagram(this.place, (bytes, source) => {
      const message = new Text(bytes.toString('latin1'), { source });
      if (message.method) this.#request(message);
      else this.#clients.get(`${branchOf(message)} ${message.cseqMethod}`)?.(message);
    });
    return this;
  }

  call(uri, to, headers = {}) {
    this.state = 'early';
    this.dialog = {
      From: `<sip:${this.name}@test>;tag=${this.name}`,
      To: `<${uri}>`,
      'Call-ID': this.name,
      Route: [],
      uri,
      to,
      cseq: 0,
    };
    let rseq = 0;
    this.invite = this.send('INVITE', { Supported: '100rel', ...headers }, this.#sdp(), (response) => {
      if (!response || response.status >= 300) return void (this.state = 'ended');
      if (response.status === 100) return;
      const [Route, target] = [response.list('Record-Route').reverse(), uriIn(response.header('Contact'))];
      Object.assign(this.dialog, {
        To: response.header('To'),
        Route,
        uri: target,
        to: placeOf(uriIn(Route[0] ?? target)),
      });
      if (Number(response.header('RSeq')) > rseq)
        this.send('PRACK', { RAck: `${(rseq = Number(response.header('RSeq')))} 1 INVITE` });
      if (!this.sendsMediaTo) this.#agree(response);
      if (response.status < 200) return;
      const wanted = this.state === 'early';
      this.state = 'up';
      if (!wanted) this.hangUp();
    });
  }

  /** Rings with a reliable answer, or without any. */
  ring(reliably) {
    const more = reliably ? [{ Require: '100rel', RSeq: 1 }, this.#sdp()] : [];
    this.answeredEarly = reliably;
    this.stopRinging = this.#repeat(this.#respond(this.incoming, 180, ...more), reliably ? Infinity : 0);
  }

  answer() {
    if (this.state !== 'early') return;
    this.stopRinging?.();
    this.state = 'up';
    this.#respond(this.incoming, 200, {}, this.answeredEarly ? '' : this.#sdp());
  }

  refuse(status) {
    if (this.state !== 'early') return;
    this.stopRinging?.();
    this.state = 'ended';
    this.#respond(this.incoming, status);
  }

  offer(headers = {}) {
    if (this.state !== 'up' || this.offering) return;
    this.offering = true;
    this.send('INVITE', headers, this.#sdp(), (response) => {
      if (response?.status < 200) return;
      this.offering = false;
      if (response?.status === 200) this.#agree(response);
      else if (!response || response.status === 408 || response.status === 481) this.hangUp();
    });
  }

  /** A BYE, or a CANCEL of its own INVITE. */
  hangUp(headers = {}) {
    const { state, invite } = this;
    if (state === 'up') this.send('BYE', headers);
    else if (state === 'early' && invite) invite.cancel(headers);
    else return;
    this.state = 'ended';
  }

  /** Calls back with each provisional response, with the final one once, or with nothing when time is up. */
  send(method, more = {}, body = '', handle = () => {}) {
    const { uri, to } = this.dialog;
    const cseq = ++this.dialog.cseq;
    const branch = `z9hG4bK${this.name}${++this.#count}`;
    const headers = this.#headers(branch, `${cseq} ${method}`);
    const start = (name, extra, content, callback) => {
      const text = compose(`${name} ${uri} SIP/2.0`, { ...headers, CSeq: `${cseq} ${name}`, ...extra }, content);
      const stop = this.#repeat(
        () => this.#transmit(text, to),
        name === 'INVITE' ? Infinity : 4000,
        () => callback(),
      );
      this.#transmit(text, to);
      this.#clients.set(`${branch} ${name}`, (response) => {
        if (name === 'INVITE' || response.status >= 200) stop();
        callback(response);
      });
    };
    const progress = { heard: false, done: false, cancel: undefined };
    const cancel = () => start('CANCEL', progress.cancel, '', () => {});
    start(method, { ...more, ...(body && { 'Content-Type': 'application/sdp' }) }, body, (response) => {
      if (response && !progress.heard && progress.cancel) cancel();
      progress.heard = true;
      if (!progress.done) handle(response);
      progress.done ||= !(response?.status < 200);
      if (method !== 'INVITE' || !(response?.status >= 200)) return;
      const own = response.status < 300;
      const ack = own
        ? this.#headers(`${branch}ack`, `${cseq} ACK`)
        : { ...headers, To: response.header('To'), CSeq: `${cseq} ACK` };
      this.#transmit(compose(`ACK ${own ? this.dialog.uri : uri} SIP/2.0`, ack), own ? this.dialog.to : to);
    });
    return { cancel: (extra) => ((progress.cancel = extra), progress.heard && cancel()) };
  }

  #request(request) {
    const { method, cseq } = request;
    this.acknowledged ||= method === 'ACK';
    if (method === 'ACK') return this.#servers.get(`INVITE ${cseq}`)?.stop?.();
    const isForeign = tagOf(request.header('To')) && tagOf(request.header('From')) !== tagOf(this.dialog.To);
    if (isForeign && method === 'BYE') return this.#transmit(this.#response(request, 481), request.source);
    const known = this.#servers.get(`${method} ${cseq}`);
    if (known) return known.resend();
    if (method === 'INVITE' && !tagOf(request.header('To'))) return this.#takeCall(request);
    if (method === 'CANCEL') return this.#cancelled(request);
    if (this.state === 'ended') return this.#respond(request, 481);
    if (cseq < this.remoteCSeq && method !== 'BYE') return this.#respond(request, 500);
    this.remoteCSeq = cseq;
    if (method === 'BYE') this.state = 'ended';
    if (method === 'PRACK') this.stopRinging();
    if (method !== 'INVITE' && method !== 'UPDATE') return this.#respond(request, 200);
    this.origins.push(/^o=(.*)/m.exec(request.body)[1]);
    const status = this.offering ? 491 : this.offerStatus;
    if (status === 200) this.#agree(request);
    this.#respond(request, status, {}, status === 200 ? this.#sdp() : '');
  }

  #takeCall(invite) {
    const [Route, uri] = [invite.list('Record-Route'), uriIn(invite.header('Contact'))];
    const From = `${invite.header('To')};tag=${this.name}`;
    this.dialog = {
      From,
      To: invite.header('From'),
      'Call-ID': invite.callId,
      Route,
      uri,
      to: placeOf(uriIn(Route[0])),
      cseq: 0,
    };
    Object.assign(this, { incoming: invite, state: 'early' });
    this.origins.push(/^o=(.*)/m.exec(invite.body)[1]);
    this.#agree(invite);
    this.#respond(invite, 100);
  }

  #cancelled(cancel) {
    this.#respond(cancel, 200);
    if (this.state !== 'early' || cancel.cseq !== this.incoming?.cseq) return;
    this.state = 'ended';
    this.#respond(this.incoming, 487);
  }

  #response(request, status, more = {}, body = '') {
    const copied = Object.fromEntries(
      ['Via', 'Record-Route', 'From', 'Call-ID', 'CSeq'].map((name) => [name, request.values(name)]),
    );
    const To = tagOf(request.header('To')) ? request.header('To') : this.dialog.From;
    return compose(
      `SIP/2.0 ${status} Status`,
      { ...copied, To, Contact: this.contact, ...more, ...(body && { 'Content-Type': 'application/sdp' }) },
      body,
    );
  }

  /** Returns the means to send it again. */
  #respond(request, status, more = {}, body = '') {
    const text = this.#response(request, status, more, body);
    const resend = () => this.#transmit(text, request.source);
    resend();
    const insists = request.method === 'INVITE' && status >= 200;
    const stop = insists ? this.#repeat(resend, 4000, () => status === 200 && this.hangUp()) : undefined;
    this.#servers.set(`${request.method} ${request.cseq}`, { resend, stop });
    return resend;
  }

  /** After 0.5 s, 1 s, 2 s and so on, up to `longest`, for 32 s. Returns the means to stop. */
  #repeat(action, longest, timeUp = () => {}) {
    let timer;
    const again = (ms) => (timer = this.clock.after(ms, () => (action(), again(Math.min(2 * ms, longest)))));
    const limit = this.clock.after(32_000, () => (timer?.cancel(), timeUp()));
    if (longest > 0) again(500);
    return () => [timer, limit].forEach((one) => one?.cancel());
  }

  #headers(branch, CSeq) {
    const { From, To, Route } = this.dialog;
    const Via = `SIP/2.0/UDP ${this.place.address}:${this.place.port};branch=${branch}`;
    return { Via, Route, From, To, 'Call-ID': this.dialog['Call-ID'], CSeq, Contact: this.contact };
  }

  #sdp() {
    return sdp(this.name, ++this.#version, this.place.address, 'audio 5004 RTP/AVP 8');
  }

  #agree({ body }) {
    this.sendsMediaTo = /^c=IN IP4 (.*)/m.exec(body)?.[1] ?? this.sendsMediaTo;
  }

  #transmit(text, to) {
    this.socket.send(Buffer.from(text, 'latin1'), to);
  }
}
