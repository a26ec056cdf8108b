import { credentials, subscriber } from '../simulator/core.js';
import { HOME, PCSCF } from '../simulator/world.js';
import { Endpoint } from './endpoint.js';
import { nameOf } from './network.js';
import { Process } from './process.js';

const REGISTER_AGAIN_MS = 2000;
/** By its keep-alives, a phone finds out within this that its flow is gone. */
export const NOTICES_MS = 5000;

/** A phone: where it is, and its registration. It has at most one call. */
export class Phone {
  /** When the P-CSCF sent the 200 for its registration on the present flow. */
  registeredAt;
  #registers = 0;

  /** `kind` is `none`, `ordinary` or `emergency`. */
  constructor(scene, { place, nat, transport, kind, hasImei }) {
    const index = scene.phones.push(this) - 1;
    const [name, digits] = [`phone${index}`, String(101 + index)];
    const sentBy = nat ? { address: `192.168.${index}.2`, port: 5060 } : place;
    Object.assign(this, { scene, index, name, nat, kind, who: subscriber(digits), outbound: { ...PCSCF, transport } });
    this.instance = hasImei ? `;+sip.instance="<urn:gsma:imei:00101000-000${digits}-0>"` : '';
    this.process = new Process(scene.scheduler);
    this.endpoint = new Endpoint(scene.network, this.process, this, { name, place, sentBy });
  }

  get uri() {
    return `sip:${nameOf(this.endpoint.sentBy)}${this.outbound.transport === 'tcp' ? ';transport=tcp' : ''}`;
  }

  get contact() {
    return `<${this.uri}>${this.instance}`;
  }

  /** Tries until it has succeeded. */
  register(done = () => {}, Expires = 3600) {
    const { who, name, kind } = this;
    const number = ++this.#registers;
    const headers = {
      ...{ From: `<${who.aor}>;tag=r`, To: `<${who.aor}>`, 'Call-ID': `register-${name}`, CSeq: `${number} REGISTER` },
      Contact: `<${this.uri}${kind === 'emergency' ? ';sos' : ''}>${this.instance}`,
      ...{ Expires, Authorization: credentials(who) },
    };
    this.endpoint.request('REGISTER', `sip:${HOME}`, headers, '', this.outbound, ({ status, sentAt }) => {
      if (status < 200 || number !== this.#registers) return;
      if (status !== 200)
        return this.process.after(REGISTER_AGAIN_MS, () => number === this.#registers && this.register(done, Expires));
      this.registeredAt = Expires ? sentAt : undefined;
      this.firstRegisteredAt ??= sentAt;
      done();
    });
  }

  /** To another port of its NAT, or another address. */
  move(place) {
    const { endpoint } = this;
    const { streams } = endpoint;
    if (!this.nat) endpoint.sentBy = place;
    endpoint.bind(place);
    this.registeredAt = undefined;
    for (const stream of streams) stream.swallow();
    this.noticeLater(streams);
  }

  /** Its flow is dead, and nothing has told it so. */
  noticeLater(streams) {
    this.process.after(this.scene.dice.upTo(NOTICES_MS), () => {
      for (const stream of streams) stream.finish();
      if (this.outbound.transport === 'udp' || streams.length === 0) this.#recover();
    });
  }

  closed() {
    if (this.outbound.transport === 'udp' || this.recovering || this.off) return;
    this.registeredAt = undefined;
    this.recovering = true;
    this.process.after(
      200 + this.scene.dice.upTo(REGISTER_AGAIN_MS),
      () => ((this.recovering = false), this.#recover()),
    );
  }

  seen(message) {
    this.scene.witness.atPhone(this, message);
  }

  request(request, server) {
    const dialog = this.call?.dialogOf(request);
    this.scene.faults.atStep(request);
    if (dialog) dialog.receive(request, server);
    else server?.respond(request.toTag ? 481 : 200);
  }

  /** RFC 5626 4.4.1: it registers again. Without a registration, only a request of its call can show where it is. */
  #recover() {
    const refresh = () => this.call?.refreshTarget();
    if (this.kind === 'none') refresh();
    else this.register(() => this.scene.dice.chance(0.5) && refresh());
  }
}
