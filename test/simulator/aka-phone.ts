import { createHmac } from 'node:crypto';
import { SimPeer } from './peer.js';
import { placeOf } from './sip-text.js';

/** TS 33.203 annex I, on keys in hex. Like all of this phone, it shares no code with the product. */
export function phoneKeys(algorithm, ck, ik) {
  const [alg, ealg] = algorithm.split('/');
  const salt = (s) =>
    createHmac('sha256', Buffer.from(ck + ik, 'hex'))
      .update(Buffer.from(s, 'latin1'))
      .digest('hex')
      .slice(56);
  const afterIk = { 'hmac-sha-1-96': '00000000', 'aes-gmac': salt('\x58AES_GMAC_SALT\x00\x0d') };
  const afterCk = { 'aes-gcm': salt('\x59AES_GCM_SALT\x00\x0c'), 'des-ede3-cbc': ck.slice(0, 16) };
  return {
    integrity: alg === 'null' ? '' : ik + (afterIk[alg] ?? ''),
    encryption: ealg === 'null' ? '' : ck + (afterCk[ealg] ?? ''),
  };
}

export const paramsOf = (mechanism) =>
  Object.fromEntries(
    mechanism
      .split(';')
      .slice(1)
      .map((one) => one.trim().split('=')),
  );

const plainOffer = (alg, ealg, { spiC, spiS, portC, portS }) =>
  `ipsec-3gpp;prot=esp;mod=trans;spi-c=${spiC};spi-s=${spiS};port-c=${portC};port-s=${portS};alg=${alg};ealg=${ealg}`;

/**
 * The phone's side of TS 33.203 7, for one kind of registration. As a peer it is the protected server port: it sends
 * from the client port of its present set, and what arrives on any of its ports is in `received`.
 */
export class AkaPhone extends SimPeer {
  algorithms = ['hmac-sha-1-96/null', 'hmac-sha-1-96/aes-cbc'];
  writeOffer = plainOffer;
  writeVerify = (server) => server;
  /** The set that it sends over; without one it uses its unprotected port. */
  set;
  #clients = new Map();
  #cseq = 0;

  /** `esp` has `add` and `delete` for a set. `unprotected` is the peer at its port 5060. */
  constructor(network, { unprotected, port = 6300, esp, who, sos = false, transport = 'udp', ...habits }) {
    super(network, { address: unprotected.address, port, transport, outbound: unprotected.outbound });
    Object.assign(this, { unprotected, esp, who, sos, nextPort: port + 1, nextSpi: port * 1000 }, habits);
  }

  async start({ tcp = true } = {}) {
    return super.start({ udp: true, tcp });
  }

  /** New ports and SPIs, for the set that a challenge would bring. */
  propose(changes = {}) {
    const side = { portC: this.nextPort++, portS: this.port, spiC: this.nextSpi++, spiS: this.nextSpi++, ...changes };
    this.proposal = {
      ...side,
      text: this.algorithms.map((one) => this.writeOffer(...one.split('/'), side)).join(', '),
    };
  }

  /** Over its present set, or unprotected. */
  sendRegister({ nonce = '', headers = {}, over = this.set ? this : this.unprotected } = {}) {
    const { aor, privateId } = this.who;
    const answer = nonce ? `response="0123abcd",algorithm=AKAv1-MD5` : 'response=""';
    const own = {
      From: `<${aor}>;tag=r${this.#cseq}`,
      To: `<${aor}>`,
      'Call-ID': `register-${this.address}-${this.port}`,
      CSeq: `${++this.#cseq} REGISTER`,
      Contact: `<${over.uri}${this.sos ? ';sos' : ''}>`,
      Expires: 600,
      Authorization: `Digest username="${privateId}",realm="home",nonce="${nonce}",${answer}`,
      Require: 'sec-agree',
      'Proxy-Require': 'sec-agree',
      'Security-Client': this.proposal.text,
      'Security-Verify': over === this ? this.writeVerify(this.set.server) : undefined,
    };
    const to = { ...over.outbound, transport: this.transport };
    return over.request('REGISTER', 'sip:home.example', { to, headers: { ...own, ...headers } });
  }

  /** Sets up its side from a 401 and the keys of its USIM, and sends over that from now on. */
  async agree(challenge, { ck, ik }) {
    const server = challenge.header('Security-Server');
    const offers = challenge.list('Security-Server').map(paramsOf);
    const theirs = offers.find(({ alg, ealg }) => this.algorithms.includes(`${alg}/${ealg}`));
    const { portC, portS, spiC, spiS } = this.proposal;
    const ue = (port) => ({ address: this.address, port });
    const pcscf = (port) => ({ address: this.outbound.address, port: Number(port) });
    const algorithm = `${theirs.alg}/${theirs.ealg}`;
    const associations = [
      { direction: 'out', from: ue(portC), to: pcscf(theirs['port-s']), spi: Number(theirs['spi-s']) },
      { direction: 'out', from: ue(portS), to: pcscf(theirs['port-c']), spi: Number(theirs['spi-c']) },
      { direction: 'in', from: pcscf(theirs['port-s']), to: ue(portC), spi: spiC },
      { direction: 'in', from: pcscf(theirs['port-c']), to: ue(portS), spi: spiS },
    ];
    if (!this.#clients.has(portC)) {
      const client = new SimPeer(this.network, { ...ue(portC), transport: 'udp' });
      Object.assign(client, { received: this.received, handlers: {}, sourcePort: portC });
      this.#clients.set(portC, await client.start());
    }
    const set = { server, theirs, algorithm, associations, keys: phoneKeys(algorithm, ck, ik), portC, spiC, spiS };
    await this.esp.add(set);
    this.outbound = pcscf(theirs['port-s']);
    return (this.set = set);
  }

  get client() {
    return this.#clients.get(this.set.portC);
  }

  transmit(raw, to = this.outbound) {
    this.client.transmit(raw, { ...to, transport: to.transport ?? this.transport });
  }

  /** Over UDP, a response leaves from the client port for the place in Via. */
  respond(request, ...rest) {
    const via = placeOf(`sip:${request.list('Via')[0].split(' ')[1]}`);
    if (request.transport === 'udp') request.sendBack = (bytes) => this.transmit(bytes.toString('latin1'), via);
    return super.respond(request, ...rest);
  }
}
