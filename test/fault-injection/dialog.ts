import { compose, placeOf, uriIn } from '../simulator/sip-text.js';
import { repeat } from './endpoint.js';

export const SDP_TYPE = { 'Content-Type': 'application/sdp' };

/** The media port names the end that wrote a description, whoever rewrites the rest. */
export const sdp = (port, version = 1) =>
  `v=0\r\no=- ${port} ${version} IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio ${port} RTP/AVP 8\r\n`;
export const mediaPortIn = ({ body }) => Number(/^m=audio (\d+)/m.exec(body)?.[1]) || undefined;

/** One end of a dialog (RFC 3261 12 to 15). */
export class Dialog {
  /** `early`, `up` or `ended` */
  state = 'early';
  /** Why it ended: `hung-up` by its user, `bye` from the other end, or what else went wrong. */
  cause;
  /** The response to its own BYE. */
  byeResult;
  remoteCSeq = 0;
  #version = 1;
  #unacknowledged = new Map();

  /** `owner` has the `endpoint`, the `contact`, and for a phone its `outbound` proxy. */
  constructor(owner, { callId, local, remote, routeSet, target, cseq, mediaPort }) {
    Object.assign(this, { owner, callId, local, remote, routeSet, target, cseq, mediaPort });
    this.clock = owner.endpoint.process;
  }

  get hop() {
    return this.owner.outbound ?? placeOf(uriIn(this.routeSet[0] ?? this.target));
  }

  headers(method, cseq = ++this.cseq) {
    const { routeSet: Route, local: From, remote: To, callId, owner } = this;
    return { Route, From, To, 'Call-ID': callId, CSeq: `${cseq} ${method}`, Contact: owner.contact };
  }

  send(method, more = {}, body = '', handle = () => {}) {
    const headers = { ...this.headers(method), ...more };
    this.owner.endpoint.request(method, this.target, headers, body, this.hop, handle);
  }

  acknowledge(cseq) {
    const { endpoint } = this.owner;
    const headers = { Via: endpoint.newVia(this.hop), 'Max-Forwards': 70, ...this.headers('ACK', cseq) };
    endpoint.transmit(compose(`ACK ${this.target} SIP/2.0`, headers), this.hop);
  }

  /** Sends the 2xx of an INVITE until its ACK comes, over any transport (RFC 3261 13.3.1.4). */
  accept(request, server, body = sdp(this.mediaPort, this.#version++)) {
    server.respond(200, { Contact: this.owner.contact, ...(body && SDP_TYPE) }, body);
    this.#unacknowledged.set(
      request.cseq,
      repeat(this.clock, server.resend, 4000, () => this.hangUp('no ACK')),
    );
  }

  /** A re-INVITE with an offer, or an UPDATE that only refreshes the target. */
  refresh(method) {
    const offers = method === 'INVITE';
    if (this.state === 'ended' || (offers && (this.state !== 'up' || this.offering))) return;
    this.offering ||= offers;
    this.send(method, offers ? SDP_TYPE : {}, offers ? sdp(this.mediaPort, this.#version++) : '', (response) => {
      const { status } = response;
      if (status < 200) return;
      if (offers) this.offering = false;
      if (status < 300) this.target = response.contact ?? this.target;
      if (status < 300 && offers) this.acknowledge(response.cseq);
      // RFC 3261 12.2.1.2
      if (status === 408 || status === 481) this.hangUp(`${status} to its ${method}`);
    });
  }

  hangUp(cause = 'hung-up') {
    if (this.state !== 'up') return;
    this.end(cause);
    this.send('BYE', {}, '', (response) => (this.byeResult = response));
  }

  end(cause) {
    if (this.state === 'ended') return;
    Object.assign(this, { state: 'ended', cause, endedAt: this.clock.now() });
    for (const stop of this.#unacknowledged.values()) stop();
  }

  receive(request, server) {
    const { method, cseq } = request;
    if (method === 'ACK') {
      this.acknowledged = true;
      return this.#unacknowledged.get(cseq)?.();
    }
    if (this.state === 'ended') return server.respond(481);
    if (cseq < this.remoteCSeq) return server.respond(500);
    this.remoteCSeq = cseq;
    if (method === 'INVITE' && this.offering) return server.respond(491);
    if (method === 'INVITE' || method === 'UPDATE') this.target = request.contact ?? this.target;
    if (method === 'INVITE') return this.accept(request, server);
    const answers = method === 'UPDATE' && request.body;
    server.respond(200, { Contact: this.owner.contact, ...(answers && SDP_TYPE) }, answers ? sdp(this.mediaPort) : '');
    if (method === 'BYE') this.reason = request.header('Reason');
    this.onRequest?.(request);
    if (method === 'BYE') this.end('bye');
  }
}
