import { describeResponse, line } from '../narration.js';
import type { Peer } from '../user-agent/peer.js';
import { Phone } from '../phone/phone.js';
import type { Psap } from '../psap/psap.js';
import type { Subscriber } from '../core/subscribers.js';
import type { Body, Call, Headers } from '../user-agent/user-agent.js';

export interface Scenario {
  readonly title: string;
  /** What `play` must report, step by step. It reports what phones and PSAPs saw, not what the roles say. */
  readonly expected: readonly string[];
  play(runner: ScenarioRunner): Promise<readonly string[]>;
}

/** Starts the roles of a configuration. `pcscf` is undefined if they cannot use their relay or policy server. */
export type StartRoles = (
  config: string,
  print?: (text: string) => void,
) => Promise<{ pcscf: string | undefined; stop(): Promise<void> }>;

export interface ScenarioPeers {
  readonly pcscf: string;
  readonly eatf: string;
  readonly registrar: string;
  readonly psaps: readonly Psap[];
  readonly print: (text: string) => void;
}

/** What one scenario can do. Its phones are its own, and go when it ends. */
export class ScenarioRunner {
  private readonly cleanUps: (() => Promise<unknown>)[] = [];

  constructor(readonly cast: ScenarioPeers) {}

  say(who: string, what: string): void {
    this.cast.print(line(who, what));
  }

  atEnd(cleanUp: () => Promise<unknown>): void {
    this.cleanUps.push(cleanUp);
  }

  async enter<Actor extends Peer>(actor: Actor): Promise<Actor> {
    await actor.start();
    this.cleanUps.push(() => actor.stop());
    return actor;
  }

  newPhone(): Promise<Phone> {
    return this.enter(new Phone(this.cast.pcscf));
  }

  /** The status that the phone got. */
  async register(phone: Phone, subscriber: Subscriber, kind: 'ordinary' | 'emergency'): Promise<string> {
    this.say('phone', `makes an ${kind} registration as ${subscriber.user}`);
    const response = await phone.register(subscriber, kind);
    if (response?.status === 200) this.cleanUps.push(() => phone.register(subscriber, kind, 0));
    else describeResponse(response).forEach((text) => this.cast.print(text));
    return String(response?.status ?? 'no answer');
  }

  async dial(phone: Phone, target: string, headers?: Headers, body?: Body): Promise<Call> {
    this.say('phone', `dials ${target}`);
    const call = await phone.call(target, headers, body);
    describeResponse(call.response).forEach((text) => this.cast.print(text));
    return call;
  }

  psapOf({ callId }: Call): Psap | undefined {
    return this.cast.psaps.find((psap) => psap.lastInvite?.callId === callId);
  }

  /** Hangs up, and tells who had answered and as whom they saw the caller; or else the status that the phone got. */
  async finish(call: Call): Promise<string> {
    if (call.response?.status !== 200) return String(call.response?.status ?? 'no answer');
    if (!(await call.send('BYE'))) return 'no answer to the BYE';
    const psap = this.psapOf(call);
    const identities = psap?.lastInvite?.addresses('p-asserted-identity').map(({ uriText }) => uriText) ?? [];
    return [psap?.name ?? 'answered', ...identities].join(' ');
  }

  async call(phone: Phone, target: string, headers?: Headers, body?: Body): Promise<string> {
    return this.finish(await this.dial(phone, target, headers, body));
  }

  async clear(): Promise<void> {
    for (const cleanUp of this.cleanUps.splice(0).reverse()) await cleanUp();
  }
}
