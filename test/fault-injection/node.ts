import { pino } from 'pino';
import { Recording } from '../../src/cli/recording.js';
import { Roles } from '../../src/cli/roles.js';
import { FileStore } from '../../src/store/file-store.js';
import { simDns } from '../simulator/network.js';
import { textOf } from './disk.js';
import { Process } from './process.js';

const QUIET = { health() {}, damaged() {}, notCompacted() {} };

/** A host of the product, with its roles, its store and its records, wired as `serve` wires them. */
export class Node {
  #wrongMs = 0;

  constructor(scene, { name, addresses, config }) {
    Object.assign(this, { scene, name, addresses, config });
    this.log = pino(
      { level: 'error' },
      { write: (line) => /internal error/.test(line) && scene.broke('exception', line) },
    );
  }

  runs(role) {
    return this.config[role] !== undefined;
  }

  async start() {
    const { scene, config, name } = this;
    const clock = (this.process = new Process(scene.scheduler, this.#wrongMs));
    const network = scene.network.of(clock);
    const recording = new Recording(() => config, clock, this.log);
    const store = await this.#openStore(clock);
    // Without a store, the leases of ESQKs have a file of their own.
    const esqkLeases = store || !config.lrf ? undefined : await this.#openFile(clock, `/${name}.esqk`);
    const observe = (role, event) => {
      if (!clock.alive) return;
      scene.observe(role, event);
      recording.observe(role, event);
    };
    const secret = 'the secret of the simulation';
    const roles = new Roles(config, {
      store,
      esqkLeases,
      clock,
      network,
      dns: simDns(),
      secret,
      observe,
      taps: recording.taps(),
    });
    await recording.start(network);
    await roles.start();
    store?.keepOnlyOpenTables?.();
    recording.ready();
    Object.assign(this, { roles, recording, store });
  }

  /** Nothing is flushed, and no call is answered. */
  die(how) {
    this.process.die(how);
    this.roles = undefined;
    if (this.store?.replicated) this.store.close();
  }

  stepWall(ms) {
    this.#wrongMs += ms;
    this.process.stepWall(ms);
  }

  records() {
    const lines = textOf(this.config.records.file).split('\n');
    return lines.slice(0, -1).map((line) => JSON.parse(line));
  }

  #openStore(clock) {
    const { storage, redis } = this.scene;
    return storage === 'file' ? this.#openFile(clock, `/${this.name}.db`) : redis?.newStore(clock);
  }

  async #openFile(clock, path) {
    const store = new FileStore(clock, path, QUIET);
    await store.start();
    return store;
  }
}
