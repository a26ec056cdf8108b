import { branchOf, SimAgent, tagOf } from './sim-agent.js';
import { startWithCore, subscriber } from './sim-core.js';
import { compose, placeOf, Text, uriIn } from './sim-text.js';
import { EATF, IN_NORTH, LAYOUTS, LRF, lteCell, PCSCF, PSAPS } from './sim-world.js';

export const CALLS_PER_SCENE = 25;
/** Calls begin and faults happen within this. */
const BUSY_MS = 40_000;
/** No outage and no run of losses outlasts the 32 s for which a BYE is repeated: against that, no proxy can help. */
const LONGEST_OUTAGE_MS = 15_000;
const MOST_LOSSES = 2;

/** mulberry32 */
function dice(seed) {
  function next() {
    let mixed = Math.imul((seed = (seed + 0x6d2b79f5) | 0) ^ (seed >>> 15), seed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }
  const upTo = (limit) => Math.floor(next() * limit);
  return { upTo, chance: (share) => next() < share, oneOf: (...items) => items[upTo(items.length)] };
}

/** Overlapping emergency calls on a bad network, among parts that fail. All of it follows from the seed. */
export class Scene {
  callers = new Map();
  #outages = new Set();

  static async start(seed) {
    const scene = Object.assign(new Scene(), dice(seed));
    const [layout, shared] = [scene.oneOf(...LAYOUTS), scene.chance(0.5)];
    const eatf = { listen: [`udp:${EATF.address}:${EATF.port}`], eStnSr: '+12375553333' };
    const world = await startWithCore(
      { eatf, failover: { probeIntervalMs: scene.oneOf(0, 5000) } },
      { layout, shared },
    );
    Object.assign(scene, { world, clock: world.clock, layout, shared });
    for (const name of Object.keys(PSAPS)) await scene.#openPsap(name);
    for (let index = 0; index < CALLS_PER_SCENE; index++) await scene.#addCaller(index);
    scene.#spoilNetwork();
    for (let count = scene.upTo(7); count > 0; count--) scene.#someTime(() => scene.#fail());
    return scene;
  }

  #someTime(action) {
    this.clock.after(1 + this.upTo(BUSY_MS), action);
  }

  /** Neighbours share an address, and most callers claim the identity of the one before. */
  async #addCaller(index) {
    const { world } = this;
    const place = { address: `10.9.1.${1 + (index >> 1)}`, port: 6000 + index };
    const [who, other] = [subscriber(String(101 + index)), subscriber(String(100 + index))];
    const state = this.oneOf('none', 'ordinary', 'emergency', 'gone');
    if (state !== 'none') {
      const phone = await world.newPhone(place);
      await world.register({ phone, who, sos: state === 'emergency' });
      if (state === 'gone') await world.register({ phone, who, headers: { Expires: 0 } });
      await phone.socket.close();
    }
    const instance = this.chance(0.6) ? `;+sip.instance="<urn:gsma:imei:00101000-000${100 + index}-0>"` : '';
    const agent = await new SimAgent(`phone${index}`, world.network, place, instance).start();
    const own = state === 'ordinary' || state === 'emergency' ? who.associated : [];
    this.callers.set(agent.name, { agent, own, asserted: [], takers: [] });
    const claim = this.oneOf(
      {},
      { 'P-Asserted-Identity': `<${other.sip}>` },
      { 'P-Preferred-Identity': `<${other.tel}>` },
    );
    const headers = { ...this.oneOf(IN_NORTH, IN_NORTH, lteCell('00101000100000FF'), {}), ...claim };
    // The clock stands still until the scene is played.
    this.#someTime(() => {
      agent.call(this.oneOf('urn:service:sos', 'tel:112', 'tel:110'), PCSCF, headers);
      if (this.chance(0.25)) this.clock.after(this.upTo(this.oneOf(500, 5000, 20_000)), () => agent.hangUp());
      if (this.chance(0.2)) this.clock.after(this.upTo(20_000), () => agent.offer());
      this.clock.after(90_000, () => agent.state === 'early' && agent.hangUp());
    });
  }

  /** One agent for each INVITE that the PSAP gets. */
  async #openPsap(name) {
    const [place, receivers] = [placeOf(PSAPS[name]), new Map()];
    await this.world[name].socket.close();
    const socket = await this.world.network.bindDatagram(place, (bytes, source) => {
      const message = new Text(bytes.toString('latin1'));
      const key = tagOf(message.header(message.method ? 'To' : 'From')) ?? branchOf(message);
      if (receivers.has(key)) return receivers.get(key)(bytes, source);
      if (message.method === 'OPTIONS') {
        const copied = ['Via', 'From', 'To', 'Call-ID', 'CSeq'].map((one) => [one, message.values(one)]);
        return socket.send(Buffer.from(compose('SIP/2.0 200 OK', Object.fromEntries(copied))), source);
      }
      if (message.method !== 'INVITE') return;
      const bindDatagram = (_, receive) => (receivers.set(key, receive).set(agent.name, receive), socket);
      const agent = new SimAgent(`${name}${receivers.size}`, { clock: this.clock, bindDatagram }, place);
      void Object.assign(agent, { socket }).start();
      receivers.get(key)(bytes, source);
      this.#takeCall(agent, message);
    });
  }

  #takeCall(agent, invite) {
    const caller = this.callers.get(invite.callId);
    caller.reachedAt ??= this.clock.now();
    caller.takers.push(agent);
    caller.asserted.push(...invite.list('P-Asserted-Identity').map(uriIn));
    const manner = this.oneOf('quick', 'quick', 'rings', 'rings', 'refuses', 'stalls');
    if (manner === 'rings') agent.ring(false);
    const wait = this.upTo({ quick: 300, rings: 10_000, refuses: 2000, stalls: 30_000 }[manner]);
    this.clock.after(wait, () =>
      manner === 'refuses' ? agent.refuse(this.oneOf(486, 500, 503, 603)) : agent.answer(),
    );
    // RFC 3261 15: not before the ACK.
    if (this.chance(0.15)) this.clock.after(wait + this.upTo(5000), () => agent.acknowledged && agent.hangUp());
  }

  #spoilNetwork() {
    const { network } = this.world;
    const [loss, repeats, jitterMs] = [this.oneOf(0, 0.02, 0.1), this.oneOf(0, 0.1), this.oneOf(1, 50, 400)];
    const losses = new Map();
    network.drops = ({ from, to, text }) => {
      const now = this.clock.now();
      const caller = this.callers.get(/^Call-ID: (.*)/m.exec(text)[1]);
      if (
        caller &&
        from.address === PCSCF.address &&
        to.port === caller.agent.place.port &&
        /^CSeq: 1 INVITE/m.test(text)
      ) {
        if (!text.startsWith('SIP/2.0 100')) caller.toldAt ??= now;
      }
      if (this.#outages.has(from.address) || this.#outages.has(to.address)) return true;
      return this.chance(loss) && losses.set(text, (losses.get(text) ?? 0) + 1).get(text) <= MOST_LOSSES;
    };
    network.delays = ({ to, text }) => {
      const delays = Array.from({ length: this.chance(repeats) ? 2 : 1 }, () => this.upTo(jitterMs));
      if (to.address === PCSCF.address && /^CSeq: 1 INVITE/m.test(text) && text.startsWith('INVITE')) {
        const caller = this.callers.get(/^Call-ID: (.*)/m.exec(text)[1]);
        if (!text.includes('Route'))
          caller.arrivedAt = Math.min(caller.arrivedAt ?? Infinity, this.clock.now() + Math.min(...delays));
      }
      return delays;
    };
  }

  #fail() {
    const { world } = this;
    const part = this.oneOf(...Object.keys(PSAPS), 'lrf', 'eatf', 'store');
    const restore = (action) => this.clock.after(this.upTo(LONGEST_OUTAGE_MS), action);
    if (this.failed?.has(part)) return;
    (this.failed ??= new Set()).add(part);
    if (part === 'store') {
      if (world.backend) world.backend.state = this.oneOf('down', 'frozen');
      return restore(() => world.backend && (world.backend.state = 'up'));
    }
    const { address } = { lrf: LRF, eatf: EATF }[part] ?? placeOf(PSAPS[part]);
    const index = world.configurations.findIndex((data) => !data.pcscf && part in data);
    // Without its store, an EATF that restarts has lost its calls, as the manual says.
    const restarts = index >= 0 && (part === 'lrf' || (this.shared && !this.failed.has('store'))) && this.chance(0.5);
    if (restarts && part === 'eatf') this.failed.add('store');
    this.#outages.add(address);
    if (restarts) void world.processes[index].stop();
    restore(() => {
      this.#outages.delete(address);
      if (restarts) void world.addProcess(world.configurations[index]);
    });
  }
}
