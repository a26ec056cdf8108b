import { SimBackend } from '../simulator/redis.js';
import { Call } from './call.js';
import { dice } from './dice.js';
import { wipe } from './disk.js';
import { Faults } from './faults.js';
import { leftovers, noteFresh } from './leftovers.js';
import { Network, nameOf } from './network.js';
import { Node } from './node.js';
import { Phone } from './phone.js';
import { Psap } from './psap.js';
import { checkRecords } from './records.js';
import { startRegistrar } from './registrar.js';
import { replay } from './replay.js';
import { Scheduler, START } from './scheduler.js';
import { LAYOUTS, PSAPS } from './site.js';
import { Watch } from './watch.js';
import { Witness } from './witness.js';

export const CALLS_PER_SCENE = 50;
/** For the first probes and the registrations. */
const PRELUDE_MS = 8000;
/** Calls begin and faults strike within this. */
const BUSY_MS = 40_000;
/** For the last retransmissions, and for replays of calls that are over. */
const EPILOGUE_MS = 45_000;

/** Overlapping emergency calls on a bad network, among parts that fail. All of it follows from the seed. */
export class Scene {
  calls = new Map();
  phones = [];
  /** The promises that were broken. */
  broken = [];
  counts = {};
  #numbers = { mediaPort: 10_000, port: 6000, host: 0 };

  /** `traced` is the Call-ID whose messages are printed: their first lines, or with a `+` after it, all of them. */
  constructor(seed, traced?) {
    const { oneOf, chance } = (this.dice = dice(seed));
    const scheduler = (this.scheduler = new Scheduler());
    this.layout = oneOf('together', 'apart');
    this.storage = oneOf('none', 'file', 'Redis');
    this.longCalls = chance(0.05);
    const quality = chance(0.3)
      ? { loss: 0, repeats: 0, jitterMs: 20 }
      : { loss: oneOf(0, 0.02, 0.1), repeats: oneOf(0, 0.1), jitterMs: oneOf(1, 50, 400) };
    this.network = new Network(scheduler, this.dice, quality);
    this.network.onLoss = (text) => {
      const call = text.startsWith('SIP/2.0') && this.calls.get(/^Call-ID: (.*)/m.exec(text)?.[1]);
      if (call) call.lostResponse = true;
      if (call && /^SIP\/2.0 [3-6]/.test(text)) call.lostFinal = true;
    };
    this.redis = this.storage === 'Redis' ? new SimBackend(scheduler) : undefined;
    this.nodes = LAYOUTS[this.layout].map((host) => new Node(this, host));
    this.faults = new Faults(this);
    this.witness = new Witness(this);
    this.watch = new Watch(this);
    this.title = `seed ${seed}: ${this.layout}, store ${this.storage}, ${JSON.stringify(quality)}`;
    if (traced) this.#traceCall(traced);
  }

  get isBusy() {
    return this.scheduler.time < START + PRELUDE_MS + BUSY_MS;
  }

  async play() {
    const { dice, scheduler } = this;
    const someTime = (action) => scheduler.after(PRELUDE_MS + dice.upTo(BUSY_MS), action);
    wipe();
    startRegistrar(this);
    this.psaps = Object.entries(PSAPS).map(([name, { uri, takesTcp }]) => new Psap(this, name, uri, takesTcp));
    for (const node of this.nodes) void node.start();
    await scheduler.advance(0);
    noteFresh(this);
    for (let count = 0; count < CALLS_PER_SCENE; count++) {
      const call = new Call(this, this.#newPhone());
      someTime(() => {
        call.dial();
        if (dice.chance(0.2)) scheduler.after(dice.upTo(60_000), () => replay(this, call));
      });
    }
    for (let count = dice.upTo(9); count > 0; count--) someTime(() => this.faults.strike());

    while (this.watch.look() || this.nodes.some(({ roles }) => !roles)) await scheduler.advance(1000);
    // Probes would take most of the time from here on.
    for (const { roles } of this.nodes) roles.beginDrain();
    await scheduler.advance(EPILOGUE_MS);
    for (const phone of this.phones) phone.off = true;
    await leftovers(this);
    checkRecords(this);
    this.count('calls', this.calls.size);
    return this;
  }

  /** Each promise is reported once for a call. */
  broke(promise, detail, call?) {
    if (call && this.broken.some((one) => one.call === call.id && one.promise === promise)) return;
    const faults = (call ? this.faults.of(call) : this.faults.all).map(({ kind, victim }) => `${kind} ${victim.name}`);
    this.broken.push({ promise, detail, call: call?.id, faults: faults.join(', '), scene: this.title });
    this.trace?.(`BROKEN ${call?.id} ${promise}: ${detail}`);
  }

  count(name, more = 1) {
    this.counts[name] = (this.counts[name] ?? 0) + more;
  }

  observe(role, event) {
    if (event.type === 'exception') this.broke('exception', `${role}: ${event.error?.stack}`);
    const call = this.calls.get(event.callId);
    if (call && event.type === 'decision') call.unregistered = event.reason === 'unregistered';
    if (call && event.type === 'anchored') call.anchored = true;
    if (call && event.type === 'call-ended' && role === 'pcscf') call.endedInCoreAt = this.scheduler.time;
    if (this.traced && event.callId === this.traced)
      this.trace(`  ${role} ${event.type} ${event.cause ?? event.reason ?? event.change ?? ''}`);
  }

  nodeOf(role) {
    return this.nodes.find((node) => node.runs(role));
  }

  newMediaPort() {
    return (this.#numbers.mediaPort += 2);
  }

  newPort() {
    return ++this.#numbers.port;
  }

  newPlace() {
    return { address: `10.9.1.${++this.#numbers.host}`, port: 5060 };
  }

  /** Those behind NAT share a few addresses. */
  #newPhone() {
    const { oneOf, chance, upTo } = this.dice;
    const nat = chance(0.5);
    const place = nat ? { address: `10.9.0.${1 + upTo(8)}`, port: this.newPort() } : this.newPlace();
    const kind = oneOf('none', 'ordinary', 'emergency');
    const phone = new Phone(this, { place, nat, kind, transport: oneOf('udp', 'udp', 'tcp'), hasImei: chance(0.5) });
    if (kind !== 'none') phone.register();
    return phone;
  }

  #traceCall(traced) {
    const [callId, whole] = traced.split('+');
    const wanted = new RegExp(
      `^Call-ID: (?:${callId}|register-${callId.replace('call', 'phone')})\r|call-id=.?${callId}\\b`,
      'm',
    );
    this.traced = callId;
    this.trace = (line) => process.stdout.write(`${((this.scheduler.time - START) / 1000).toFixed(3)} ${line}\n`);
    this.network.onSend = (from, to, how, text) => {
      if (!wanted.test(text)) return;
      const line = `${text.slice(0, Math.min(text.indexOf('\r'), 44))} [${/^CSeq: (.*)/m.exec(text)?.[1]}]`;
      this.trace(`${nameOf(from)} > ${nameOf(to)} ${how}: ${whole === undefined ? line : `\n${text}`}`);
    };
  }
}
