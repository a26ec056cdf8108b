import { DEAD_PSAPS, labConfig, PSAP_NAMES } from './configuration.js';
import { LostServer } from './lost-server.js';
import { describeCaller } from './narration.js';
import { Psap } from './psap.js';
import { Registrar } from './registrar.js';
import { LOCATION } from './scenarios/location.js';
import { REGISTERED } from './scenarios/registered.js';
import { ROUTING } from './scenarios/routing.js';
import { TRANSFER } from './scenarios/transfer.js';
import { type Cast, Stage } from './stage.js';

const SCENARIOS = [...ROUTING, ...LOCATION, ...REGISTERED, ...TRANSFER];

/** The simulated world around the real roles. */
export class Lab {
  private readonly psaps = PSAP_NAMES.map((name) => new Psap(name, DEAD_PSAPS.includes(name) ? 'dead' : 'alive'));
  private readonly registrar = new Registrar();
  private readonly lost = new LostServer(() => this.psaps.find(({ name }) => name === 'west')?.uri ?? '');

  constructor(private readonly print: (text: string) => void) {
    for (const psap of this.psaps) psap.onCall = (invite) => print(describeCaller(psap.name, invite));
  }

  async start(): Promise<void> {
    await Promise.all([this.registrar, this.lost, ...this.psaps].map((peer) => peer.start()));
  }

  async stop(): Promise<void> {
    await Promise.all([this.registrar, this.lost, ...this.psaps].map((peer) => peer.stop()));
  }

  config(pcscfPort: number): string {
    const psap = (name: string): string => this.psaps.find((one) => one.name === name)?.uri ?? '';
    return labConfig({ pcscfPort, registrar: this.registrar.uri, psap, lost: this.lost.url });
  }

  /** Whether every scenario went as it should. */
  async play(roles: Pick<Cast, 'pcscf' | 'eatf'>, scenarios = SCENARIOS): Promise<boolean> {
    const { psaps, print } = this;
    let passed = 0;
    for (const [index, scenario] of scenarios.entries()) {
      print(`\n${index + 1}. ${scenario.title}`);
      const stage = new Stage({ ...roles, registrar: this.registrar.uri, psaps, print });
      const seen = (await scenario.play(stage).finally(() => stage.clear())).join(', ');
      const expected = scenario.expected.join(', ');
      if (seen === expected) passed++;
      print(seen === expected ? '  ok' : `  FAILED: expected ${expected}; saw ${seen}`);
    }
    print(`\n${passed} of ${scenarios.length} scenarios went as they should.`);
    return passed === scenarios.length;
  }
}
