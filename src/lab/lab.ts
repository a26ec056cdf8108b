import { describeResponse, line } from './narration.js';
import { Phone } from './phone.js';
import { Psap } from './psap.js';
import { DEAD_PSAP, labConfig, PSAP_NAMES, type Scenario, SCENARIOS } from './scenarios.js';

/** The simulated world around the real roles. */
export class Lab {
  private readonly psaps = PSAP_NAMES.map((name) => new Psap(name, name === DEAD_PSAP ? 'dead' : 'alive'));

  constructor(private readonly print: (text: string) => void) {}

  async start(): Promise<void> {
    await Promise.all(this.psaps.map((psap) => psap.start()));
  }

  async stop(): Promise<void> {
    await Promise.all(this.psaps.map((psap) => psap.stop()));
  }

  config(pcscfPort: number): string {
    return labConfig(pcscfPort, (name) => this.psaps.find((psap) => psap.name === name)?.uri ?? '');
  }

  /** Whether every call went as it should. */
  async placeCalls(pcscf: string, scenarios = SCENARIOS): Promise<boolean> {
    let passed = 0;
    for (const [index, scenario] of scenarios.entries()) {
      this.print(`\n${index + 1}. ${scenario.title}`);
      const phone = await new Phone(pcscf).start();
      const outcome = await this.place(phone, scenario).finally(() => phone.stop());
      if (outcome === scenario.expected) passed++;
      this.print(outcome === scenario.expected ? '  ok' : `  FAILED: expected ${scenario.expected}, got ${outcome}`);
    }
    this.print(`\n${passed} of ${scenarios.length} calls went as they should.`);
    return passed === scenarios.length;
  }

  /** The verdict rests on what the phone and the PSAPs saw, not on what the roles say. */
  private async place(phone: Phone, { dial, headers }: Scenario): Promise<string | number> {
    this.print(line('phone', `dials ${dial}`));
    const { callId, response, endedCleanly } = await phone.call(dial, headers);
    for (const text of describeResponse(response)) this.print(text);
    if (!response || response.status >= 300) return response?.status ?? 'no answer';
    if (!endedCleanly) return 'no answer to the BYE';
    return this.psaps.find((psap) => psap.lastInvite?.callId === callId)?.name ?? 'an answer from no PSAP';
  }
}
