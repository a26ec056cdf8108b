import { Call } from './call.js';
import { NOTICES_MS, Phone } from './phone.js';

/** No outage outlasts the 32 s for which a message is repeated, but for that of a PSAP. */
const LONGEST_OUTAGE_MS = 15_000;
const LONGEST_PSAP_OUTAGE_MS = 120_000;
/** For a node to be in touch with Redis again. */
const RECONNECT_MS = 3000;

/**
 * What goes wrong in a scene. Each fault is noted with its `kind`, its `victim`, and the times `from` and `until` which
 * it lasts. An `inner` one is on the way between our own roles. A PSAP's death is over the moment that it has happened: the core must get by without that PSAP.
 */
export class Faults {
  all = [];

  constructor(scene) {
    this.scene = scene;
    const { dice } = scene;
    const kinds = Object.keys(this.#kinds);
    // Some scenes have one kind only, so that no other fault can excuse what it does.
    this.kinds = dice.chance(0.5) ? [dice.oneOf(...kinds)] : kinds;
  }

  strike() {
    this.#kinds[this.scene.dice.oneOf(...this.kinds)]();
  }

  /** Those that touch a call: of its phone or of any server, from a while before it was dialled until now. */
  of(call, beforeMs = 0, afterMs = 0) {
    const until = (call.goneAt ?? Infinity) + afterMs;
    return this.all.filter(
      (one) => one.until >= call.dialledAt - beforeMs && one.from <= until && (!one.phone || one.phone === call.phone),
    );
  }

  /** A peer has just got a request. A fault now strikes between two steps of that call, where chance rarely puts one. */
  atStep({ callId, method, toTag }, psap?) {
    const { dice, scheduler, calls, isBusy } = this.scene;
    if (!isBusy || !calls.has(callId) || !dice.chance(method !== 'INVITE' ? 0.01 : toTag ? 0.1 : 0.03)) return;
    const kind = dice.oneOf(...this.kinds);
    const { phone } = calls.get(callId);
    scheduler.after(dice.upTo(dice.oneOf(1, 100, 1000)), () => this.#kinds[kind]({ psap, phone }));
  }

  #note(kind, victim, lastsMs, more = {}) {
    const { scheduler } = this.scene;
    const inner = kind !== 'clock step' && ['ecscf', 'eatf'].includes(victim.name);
    const fault = { kind, victim, from: scheduler.time, until: scheduler.time + lastsMs, inner, ...more };
    this.all.push(fault);
    this.scene.count(`fault: ${kind}`);
    this.scene.trace?.(`FAULT ${kind} of ${victim.name} for ${lastsMs} ms ${more.how ?? ''}`);
    return fault;
  }

  #kill(victim, addresses, downMs, how) {
    const { network, scheduler } = this.scene;
    if (how === 'power') for (const address of addresses) network.dark.add(address);
    victim.die(how);
    scheduler.after(downMs, () => {
      for (const address of addresses) network.dark.delete(address);
      void victim.start();
    });
  }

  #someNode() {
    const { dice, nodes } = this.scene;
    return dice.oneOf(...nodes.filter(({ roles }) => roles));
  }

  /** Mostly one in a call. */
  #somePhone() {
    const { dice, phones } = this.scene;
    return dice.oneOf(...phones.filter(({ call }) => call?.dialledAt && !call.isOver)) ?? dice.oneOf(...phones);
  }

  #breakConnection(kind, phone) {
    const { dice, network, phones } = this.scene;
    const stream = dice.oneOf(...(phone && dice.chance(0.5) ? phone.endpoint.streams : network.streams));
    if (!stream) return;
    const ends = [stream, stream.other].filter(Boolean);
    const owner = phones.find(({ process }) => ends.some((end) => end.process === process));
    const inner = ends.every(({ local }) => local.address.startsWith('10.0.0.'));
    const name = `${stream.local.address} to ${stream.remote.address}`;
    this.#note(kind, { name }, owner ? NOTICES_MS : 0, { phone: owner, inner });
    if (kind === 'reset') return stream.reset();
    stream.swallow();
    owner?.noticeLater(ends.filter((end) => end.process === owner.process));
  }

  #kinds = {
    'PSAP dies': ({ psap = this.scene.dice.oneOf(...this.scene.psaps) } = {}) => {
      const { dice } = this.scene;
      if (!psap.process.alive) return;
      const [how, downMs] = [dice.oneOf('kill', 'power'), dice.upTo(dice.oneOf(3000, LONGEST_PSAP_OUTAGE_MS))];
      this.#note('PSAP dies', psap, 0, { how, backAt: this.scene.scheduler.time + downMs });
      this.#kill(psap, [psap.place.address], downMs, how);
    },

    crash: () => {
      const { dice } = this.scene;
      const node = this.#someNode();
      if (!node) return;
      const [how, downMs] = [dice.oneOf('kill', 'kill', 'power'), 200 + dice.upTo(dice.oneOf(2000, LONGEST_OUTAGE_MS))];
      const crash = this.#note('crash', node, downMs, { how });
      const isCutOff = ({ kind, from, until }) =>
        kind === 'Redis outage' && from <= crash.until && until + RECONNECT_MS >= crash.from;
      crash.forgets = () => this.scene.storage === 'none' || this.all.some(isCutOff);
      for (const phone of node.runs('pcscf') ? this.scene.phones : []) {
        const { streams } = phone.endpoint;
        if (phone.outbound.transport === 'tcp' && streams.length > 0)
          phone.process.after(downMs, () => phone.noticeLater(streams));
      }
      this.#kill(node, node.addresses, downMs, how);
    },

    stall: () => {
      const [node, ms] = [this.#someNode(), 500 + this.scene.dice.upTo(4000)];
      if (!node) return;
      this.#note('stall', node, ms);
      node.process.stall(ms);
    },

    'clock step': () => {
      const { dice } = this.scene;
      const [node, ms] = [this.#someNode(), dice.oneOf(-1, 1) * dice.oneOf(1000, 60_000, 7_200_000)];
      if (!node) return;
      this.#note('clock step', node, 0, { how: ms });
      node.stepWall(ms);
    },

    'Redis outage': () => {
      const { dice, redis, scheduler } = this.scene;
      if (redis?.state !== 'up') return;
      const ms = dice.upTo(LONGEST_OUTAGE_MS);
      redis.state = dice.oneOf('down', 'frozen');
      this.#note('Redis outage', { name: 'Redis' }, ms, { how: redis.state });
      scheduler.after(ms, () => (redis.state = 'up'));
    },

    reset: ({ phone } = {}) => this.#breakConnection('reset', phone),
    'black hole': ({ phone } = {}) => this.#breakConnection('black hole', phone),

    /** Only a registration can show that a phone at another address is the same. */
    move: ({ phone = this.#somePhone() } = {}) => {
      const { scene } = this;
      const { dice } = scene;
      const old = phone.endpoint.place;
      const keepsAddress = phone.nat && (phone.kind === 'none' || dice.chance(0.6));
      if (!keepsAddress && phone.kind === 'none') return;
      this.#note('move', phone, NOTICES_MS, { phone, how: keepsAddress ? 'port' : 'address' });
      phone.hasMoved = true;
      phone.move(keepsAddress ? { ...old, port: scene.newPort() } : scene.newPlace());
      if (phone.outbound.transport !== 'udp' || dice.chance(0.4)) return;
      const stranger = new Phone(scene, {
        place: old,
        nat: phone.nat,
        transport: 'udp',
        kind: 'ordinary',
        hasImei: true,
      });
      scene.count('fault: port given to a stranger');
      stranger.hasMoved = true;
      const dial = () => dice.chance(0.5) && !stranger.call && new Call(scene, stranger).dial();
      stranger.process.after(dice.upTo(dice.oneOf(100, 5000)), () => stranger.register(dial));
    },
  };
}
