import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { Roles } from '../../src/cli/roles.js';
import { formatFinding } from '../../src/config/finding.js';
import { parseConfig } from '../../src/config/load.js';
import { ManualClock } from './clock.js';
import { SimBackend } from './redis.js';
import { SimKernel } from './kernel.js';
import { simDns, SimNetwork } from './network.js';
import { SimPeer } from './peer.js';
import { placeOf, SDP } from './sip-text.js';

export const LAYOUTS = ['in one process', 'each role in a process of its own'];

export const HOME = 'ims.mnc001.mcc001.3gppnetwork.org';
export const PCSCF = { address: '10.0.0.1', port: 5060 };
export const ECSCF = { address: '10.0.0.2', port: 5060 };
export const EATF = { address: '10.0.0.4', port: 5060 };
export const LRF = { address: '10.0.0.3', port: 5060 };

export const PSAPS = {
  north: 'sip:north@10.0.1.1:5060',
  backup: 'sip:backup@10.0.1.2:5060',
  south: 'sip:south@10.0.1.3:5060',
  police: 'sip:police@10.0.1.4:5060',
  fallback: 'sip:default@10.0.1.9:5060',
};

export const lteCell = (id) => ({ 'P-Access-Network-Info': `3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=${id}` });
export const IN_NORTH = lteCell('0010100010000001');

const listen = ({ address, port }) => [`udp:${address}:${port}`, `tcp:${address}:${port}`];

const BASE = {
  network: { domain: HOME, plmns: ['001-01'], trusted: ['10.0.0.0/16'] },
  identifiers: {
    local: [
      { numbers: ['112', '911'] },
      { numbers: ['110'], service: 'urn:service:sos.police' },
      { numbers: ['140'], service: 'urn:service:sos.mountain', handling: 'redirect' },
      {
        numbers: ['118'],
        service: 'urn:service:sos.marine',
        handling: 'unsupported',
        alternates: ['tel:+12025550118'],
      },
    ],
    roaming: { '234-15': [{ numbers: ['999'] }] },
  },
  pcscf: { listen: listen(PCSCF), reason: 'Redial & wait' },
  ecscf: { listen: listen(ECSCF), defaultPsap: [PSAPS.fallback] },
  lrf: {
    listen: listen(LRF),
    psaps: {
      north: { uris: [PSAPS.north, PSAPS.backup] },
      south: { uris: [PSAPS.south] },
      police: { uris: [PSAPS.police] },
    },
    rules: [
      { psap: 'north', cells: ['001-01-0001'] },
      { psap: 'south', cells: ['001-01-0001-00000FF'] },
      { psap: 'police', service: 'urn:service:sos.police' },
    ],
  },
};

const isMapping = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** Mappings merge; anything else replaces, and undefined removes. */
function merge(base, changes) {
  if (!isMapping(base) || !isMapping(changes)) return changes;
  const keys = [...new Set([...Object.keys(base), ...Object.keys(changes)])];
  return Object.fromEntries(keys.map((key) => [key, key in changes ? merge(base[key], changes[key]) : base[key]]));
}

function split(data) {
  const { pcscf, ecscf, lrf, eatf, ...common } = data;
  return [
    lrf && { ...common, lrf },
    eatf && { ...common, eatf },
    ecscf && {
      ...common,
      ecscf: { lrf: lrf && [`sip:${LRF.address}:${LRF.port}`], eatf: eatf && [`sip:${EATF.address}`], ...ecscf },
    },
    pcscf && { ...common, pcscf: { ecscf: ecscf && [`sip:${ECSCF.address}:${ECSCF.port}`], ...pcscf } },
  ].filter(Boolean);
}

function parse(data, directory) {
  const { config, findings } = parseConfig(stringify(data), directory);
  if (!config) throw new Error(findings.map((finding) => formatFinding('test', finding)).join('\n'));
  return config;
}

function freeze(value) {
  if (Array.isArray(value) || value?.constructor === Object) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

const parsed = new Map();

/** Parsing would take a sixth of the flow tests' time. The result is frozen, so that no test can change another's. */
function parseOnce(data) {
  const key = JSON.stringify(data);
  if (!parsed.has(key)) parsed.set(key, freeze(parse(data, '.')));
  return parsed.get(key);
}

/** The real roles on a simulated network and a manual clock, with a phone and the PSAPs around them. */
export class World {
  clock = new ManualClock();
  network = new SimNetwork(this.clock);
  kernel = new SimKernel(this.network);
  events = [];
  processes = [];
  /** A test that provokes exceptions sets this. In any other, one is a failure. */
  expectsExceptions = false;

  /** `changes` are merged into the configuration above. One that names files needs their `directory`. */
  static async start(
    changes = {},
    {
      layout = LAYOUTS[0],
      dns = simDns(),
      directory = undefined,
      shared = false,
      load = undefined,
      equip = undefined,
    } = {},
  ) {
    const world = Object.assign(new World(), { dns, directory, load, equip });
    if (shared) world.backend = new SimBackend(world.clock);
    const data = merge(BASE, changes);
    world.configurations = layout === LAYOUTS[0] ? [data] : split(data);
    await world.boot();
    for (const [name, uri] of Object.entries(PSAPS)) world[name] = await world.peer(placeOf(uri));
    world.phone = await world.newPhone();
    onTestFinished(async () => {
      await world.shutDown();
      const [exception] = world.eventsOf('exception');
      if (exception && !world.expectsExceptions) throw exception.error;
    });
    return world;
  }

  async boot(secret = 'the secret of these tests') {
    for (const data of this.configurations) await this.addProcess(data, secret);
  }

  async addProcess(data, secret = 'the secret of these tests', clock = this.clock) {
    const config = this.parse(data);
    const equipment = await this.equip?.(config, this);
    const observe = (role, event) => {
      equipment?.observe?.(role, event);
      this.events.push({ role, ...event });
      this.onEvent?.(role, event);
    };
    const store = await this.backend?.newStore(clock);
    const roles = new Roles(config, {
      store,
      newLoadMeter: this.load && (() => this.load),
      clock,
      network: this.network,
      dns: this.dns,
      kernel: this.kernel,
      policyClients: equipment?.policyClients,
      secret,
      previousSecret: this.previousSecret,
      observe,
      taps: equipment?.taps,
    });
    equipment?.attach?.(roles);
    this.processes.push(roles);
    await roles.start();
    return roles;
  }

  /** As a reload does, where one process has all the roles. */
  reconfigure(changes) {
    this.processes[0].reconfigure(this.parse(merge(this.configurations[0], changes)));
  }

  parse(data) {
    return this.directory === undefined ? parseOnce(data) : parse(data, this.directory);
  }

  async shutDown() {
    for (const roles of this.processes.splice(0)) await roles.stop();
  }

  async restart(secret?) {
    await this.shutDown();
    await this.boot(secret);
  }

  peer(options, listening?) {
    return new SimPeer(this.network, options).start(listening);
  }

  newPhone(options = {}) {
    const address = `10.9.0.${(this.phoneCount = (this.phoneCount ?? 0) + 1)}`;
    return this.peer({ address, port: 5060, outbound: PCSCF, ...options });
  }

  eventsOf(type) {
    return this.events.filter((event) => event.type === type);
  }

  get transactionCount() {
    return this.processes.flatMap((roles) => roles.status()).reduce((sum, { transactions }) => sum + transactions, 0);
  }

  /** An answered and acknowledged call. */
  async call({ phone = this.phone, psap = this.north, uri = 'urn:service:sos', headers = IN_NORTH, answer = {} } = {}) {
    const sent = await phone.invite(uri, headers);
    const invite = psap.take('INVITE');
    const answered = await psap.reply(invite, 200, answer, SDP);
    const ok = phone.take(200, 'INVITE');
    const caller = phone.asCaller(sent, ok);
    await caller.send('ACK');
    return { sent, invite, ok, caller, callee: psap.asCallee(invite, answered) };
  }
}
