import { World } from './world.js';

export const SOUTHERN = { plmn: '001-01', area: 1, id: 0xff, radio: 'LTE' };
export const IDENTITIES = { msisdn: '12025550177', imsi: '234150000000177', imei: '3520990017614823' };

/** A PCRF or PCF as the P-CSCF sees it through a client, without any protocol. It outlives the processes that use it. */
export class SimPolicyServer {
  /** Each as `{ id, ...request }`. */
  requests = [];
  ended = [];
  /** By id: the media that it has granted. */
  sessions = new Map();
  delayMs = 0;
  /** What the network knows. With `cellAfterMs`, the cell follows in a report. */
  cell = undefined;
  cellAfterMs = undefined;
  identities = undefined;
  /** May give another answer than a grant. */
  answers = () => undefined;
  #users = new Set();
  #busy = new Set();

  constructor(protocol = 'rx') {
    this.protocol = protocol;
  }

  client(clock) {
    let own;
    const later = (ms, action) => new Promise((done) => clock.after(ms, () => done(action())));
    return {
      protocol: this.protocol,
      peers: [],
      start: async (user) => void this.#users.add((own = user)),
      stop: async () => void this.#users.delete(own),
      newSession: (name = this.requests.length) => ({ id: `${this.protocol};${name}` }),
      authorize: (session, request) => this.#oneAtATime(session, later, () => this.#authorize(session, request, later)),
      end: (session) => this.#oneAtATime(session, later, () => this.#end(session)),
    };
  }

  /** The types of the live media of each session that has any. */
  get rules() {
    const live = (components) => components.filter(({ status }) => status !== 'removed').map(({ type }) => type);
    return [...this.sessions.values()].map((components) => live(components).join()).filter(Boolean);
  }

  get withMedia() {
    return this.requests.filter(({ components }) => components.length > 0);
  }

  report(event, id = this.requests.at(-1).id) {
    return [...this.#users].slice(0, 1).some((user) => user.notified(id, { components: [], ...event }));
  }

  goDown() {
    this.down = true;
    for (const user of this.#users) user.peerChanged({ name: 'peer', state: 'down', since: 0, cause: 'refused' });
  }

  comeUp() {
    this.down = false;
    for (const user of this.#users) user.peerChanged({ name: 'peer', state: 'up', since: 0 });
  }

  async #oneAtATime({ id }, later, action) {
    if (this.down) return { outcome: 'unreachable', detail: 'no peer' };
    if (this.#busy.has(id)) throw new Error(`two requests at once in ${id}`);
    this.#busy.add(id);
    return later(this.delayMs, () => (this.#busy.delete(id), action()));
  }

  #authorize({ id }, request, later) {
    this.requests.push({ id, ...request });
    const answer = this.answers(request, id);
    if (answer) return answer;
    this.sessions.set(id, request.components);
    const follows = this.cellAfterMs !== undefined;
    if (request.wantsLocation && follows)
      void later(this.cellAfterMs, () => this.report({ type: 'location', cell: this.cell }, id));
    return {
      outcome: 'granted',
      session: { id, remote: 'server' },
      reportsLocation: follows || this.cell !== undefined,
      cell: request.wantsLocation && !follows ? this.cell : undefined,
      identities: request.wantsIdentities ? this.identities : undefined,
    };
  }

  #end(session) {
    this.ended.push(session.id);
    this.sessions.delete(session.id);
    return { outcome: 'granted', session, reportsLocation: false };
  }
}

export const REFUSED = { outcome: 'refused', detail: '5063 REQUESTED_SERVICE_NOT_AUTHORIZED' };

/** The options that give each P-CSCF of a world these servers. */
export const withPolicy = (servers, options = {}) => ({
  ...options,
  async equip(config, world) {
    const others = await options.equip?.(config, world);
    return Object.assign(others ?? {}, { policyClients: servers.map((server) => server.client(world.clock)) });
  },
});

export async function startWithPolicy(changes = {}, { protocol = 'rx', ...options } = {}, start = World.start) {
  const pcrf = new SimPolicyServer(protocol);
  const world = await start({ failover: { probeIntervalMs: 0 }, ...changes }, withPolicy([pcrf], options));
  const states = () => world.eventsOf('bearer').map(({ state, detail }) => (detail ? `${state}: ${detail}` : state));
  return Object.assign(world, { pcrf, states });
}
