import { systemClock } from '../sip/system-clock.js';
import { systemNetwork } from '../sip/transport/system-network.js';
import type { Tap } from '../sip/transport/tap.js';
import type { SequenceNumbers } from './aka/sequence-numbers.js';
import { DEAD_PSAPS, type PhoneSide, labConfig, PSAP_NAMES } from './configuration.js';
import { CallTaker, ECHO_NAME } from './psap/call-taker.js';
import { LostServer } from './location/lost-server.js';
import { Echo } from './audio/echo.js';
import { missingForTranscoding } from './audio/rtpengine.js';
import { line } from './narration.js';
import { LOOPBACK } from './user-agent/peer.js';
import { Psap } from './psap/psap.js';
import { BoundedMap } from './bounded-map.js';
import { Registrar } from './core/registrar.js';
import { bearers } from './scenarios/bearers.js';
import { LOCATION } from './scenarios/location.js';
import { REGISTERED } from './scenarios/registered.js';
import { ROUTING } from './scenarios/routing.js';
import { transcoding } from './scenarios/transcoding.js';
import { TRANSFER } from './scenarios/transfer.js';
import { type ScenarioPeers, ScenarioRunner, type StartRoles } from './scenarios/scenario-runner.js';
import type { Subscriber } from './core/subscribers.js';
import { MessageLog } from './ts34229/message-log.js';

const SCENARIOS = [...ROUTING, ...LOCATION, ...REGISTERED, ...TRANSFER];

const MAX_SOURCES = 4096;

export interface LabSettings extends PhoneSide {
  /** 0 for a free one. */
  readonly mediaPort: number;
  /** Those with a SIM. */
  readonly subscribers: readonly Subscriber[];
  readonly sequenceNumbers: SequenceNumbers;
}

/** The simulated world around the real roles. Only its media port may be anywhere but on loopback. */
export class Lab {
  readonly callTaker: CallTaker;
  readonly echo: Echo;
  readonly messageLog = new MessageLog(systemClock);
  private readonly psaps: readonly Psap[];
  private readonly ordinaryParty: Psap;
  private readonly registrar: Registrar;
  private readonly lost = new LostServer(() => this.psaps.find(({ name }) => name === 'west')?.uri ?? '');
  /** By Call-ID: the phone's address. The EATF hides it from the PSAP. */
  private readonly sources = new BoundedMap<string>(MAX_SOURCES);

  constructor(
    private readonly print: (text: string) => void,
    private readonly setting: LabSettings,
  ) {
    const { address, mediaPort, subscribers, sequenceNumbers } = setting;
    this.echo = new Echo({ address, port: mediaPort }, (from) => this.callTaker.isCaller(from));
    this.callTaker = new CallTaker({
      print,
      media: () => this.echo.at,
      core: () => this.registrar.uri,
      sourceOf: ({ callId }) => this.sources.get(callId),
    });
    this.ordinaryParty = new Psap(ECHO_NAME, this.callTaker);
    this.psaps = PSAP_NAMES.map((name) => new Psap(name, this.callTaker, DEAD_PSAPS.includes(name) ? 'dead' : 'alive'));
    this.registrar = new Registrar({
      subscribers,
      sequenceNumbers,
      isThisMachine: (source) => address === LOOPBACK || source === LOOPBACK || source === address,
      echo: () => this.ordinaryParty.uri,
      say: (what) => print(line('S-CSCF', what)),
    });
  }

  /** For the P-CSCF: keeps what passes between it and the phones. */
  readonly tap: Tap = (direction, message, flow) => {
    if (flow.handOver || this.registrar.isAt(flow)) return;
    const { callId, cseq } = message;
    if (direction === 'in' && cseq?.method === 'INVITE' && !this.sources.has(callId)) {
      this.sources.set(callId, flow.address);
    }
    this.messageLog.record(direction, message, flow);
  };

  /** Rejects if the media port cannot be had. */
  async start(): Promise<void> {
    await this.echo.start(systemNetwork);
    await Promise.all([this.registrar, this.lost, this.ordinaryParty, ...this.psaps].map((peer) => peer.start()));
  }

  async stop(): Promise<void> {
    await Promise.all(
      [this.echo, this.registrar, this.lost, this.ordinaryParty, ...this.psaps].map((peer) => peer.stop()),
    );
  }

  config(pcscfPort: number): string {
    const psap = (name: string): string => this.psaps.find((one) => one.name === name)?.uri ?? '';
    return labConfig({ ...this.setting, pcscfPort, registrar: this.registrar.uri, psap, lost: this.lost.url });
  }

  /** Whether every scenario went as it should. */
  async play(roles: Pick<ScenarioPeers, 'pcscf' | 'eatf'>, startRoles: StartRoles): Promise<boolean> {
    const { psaps, print } = this;
    const missing = missingForTranscoding();
    const scenarios = [...SCENARIOS, ...bearers(startRoles), ...(missing ? [] : [transcoding(startRoles)])];
    let passed = 0;
    this.callTaker.tellsOfRelease = false;
    for (const [index, scenario] of scenarios.entries()) {
      print(`\n${index + 1}. ${scenario.title}`);
      const runner = new ScenarioRunner({ ...roles, registrar: this.registrar.uri, psaps, print });
      const seen = (await scenario.play(runner).finally(() => runner.clear())).join(', ');
      const expected = scenario.expected.join(', ');
      if (seen === expected) passed++;
      print(seen === expected ? '  ok' : `  FAILED: expected ${expected}; saw ${seen}`);
    }
    await this.callTaker.clear();
    this.callTaker.tellsOfRelease = true;
    if (missing) print(`\nNo transcoded call was shown: ${missing}.`);
    print(`\n${passed} of ${scenarios.length} scenarios went as they should.`);
    return passed === scenarios.length;
  }
}
