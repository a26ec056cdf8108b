import type { Config } from '../../config/schema.js';
import { hasWrongCheckDigit, parseImei, parseNumber } from '../../emergency/caller-keys.js';
import {
  type Diversion,
  diversionKey,
  type DiversionKind,
  type DivertedPsaps,
  followChain,
} from '../../emergency/diversion.js';
import { addressOf, configuredTargets, DEFAULT_PSAP, LOST_PSAP } from '../../emergency/psap.js';
import type { TestCallResult } from '../../emergency/test-call.js';
import { type Clock, toWall } from '../../sip/clock.js';
import type { DurableStore } from '../../store/store.js';
import { withTimeout } from '../../store/with-timeout.js';
import { PsapNames } from '../../tables/psap-names.js';
import { redactUri } from '../capture/redact.js';
import { divertedIn, findDeadEnd, leadsBack } from '../incident/diversion-checks.js';
import type { DiversionTable } from '../incident/diversion-table.js';
import type { DiversionRequest, DiversionView, PsapList, TestCallRequest, TestCallView } from './incident-schemas.js';
import { refusal } from './refusal.js';

const MAX_DIVERSIONS = 1000;
const MAX_LISTED = 20;
/** A change is answered once it is written, or after this long. */
const WRITE_WAIT_MS = 1000;

export const COLLECTIONS = { psap: 'psaps', device: 'devices', number: 'numbers' } as const;

export interface IncidentSources {
  readonly config: () => Config;
  readonly clock: Clock;
  readonly diversions: DiversionTable;
  readonly store: Pick<DurableStore, 'up' | 'flush'> | undefined;
  /** The PSAPs that an LRF has named to the E-CSCF of this process. */
  readonly learnt: () => readonly string[];
  /** The PSAPs whose every address is down or refusing. */
  readonly failing: () => ReadonlySet<string>;
  /** Undefined if that PSAP has no such URI. */
  readonly testCall: (psap: string, ringingMs: number, uri?: string) => Promise<TestCallResult> | undefined;
}

/** What the warnings of all diversions depend on. */
interface Situation {
  readonly diverted: DivertedPsaps;
  readonly failing: ReadonlySet<string>;
}

/** What an operator does during an incident, with the checks that come before. A refusal is thrown. */
export class IncidentControls {
  private readonly testing = new Set<string>();
  private readonly lastTests = new Map<string, TestCallView>();

  constructor(private readonly sources: IncidentSources) {}

  diversions(): DiversionView[] {
    const situation = this.situation();
    return [...this.sources.diversions.inForce.values()].map((one) => this.view(one, situation));
  }

  psaps(): PsapList['psaps'] {
    const { config, diversions } = this.sources;
    const [configured, situation] = [new Set(this.configured()), this.situation()];
    return this.divertible().map((name) => {
      const diversion = diversions.inForce.get(diversionKey('psap', name));
      return {
        name,
        canReceive: configured.has(name),
        canTest: configured.has(name) && config().ecscf !== undefined,
        diversion: diversion && this.view(diversion, situation),
        lastTestCall: this.lastTests.get(name),
      };
    });
  }

  async divert(kind: DiversionKind, written: string, request: DiversionRequest): Promise<DiversionView> {
    const { config, clock, diversions } = this.sources;
    const configured = this.configured();
    if (configured.length === 0) throw refusal(409, 'This process chooses no PSAP. Use the API of an LRF or E-CSCF.');
    const subject = kind === 'psap' ? this.named(written, this.divertible(), 404) : callerIn(kind, written);
    if (kind === 'device' && hasWrongCheckDigit(written))
      throw refusal(
        400,
        'The check digit of that IMEI is wrong, so a digit may be mistyped. If not, give the first 14.',
      );
    const to = this.named(request.to, configured, 422);
    const [key, setAt] = [diversionKey(kind, subject), clock.now()];
    const until = setAt + Math.ceil(request.minutes * 60_000);
    const addresses = kind === 'psap' ? configuredTargets(config(), subject).map(addressOf) : undefined;
    const diversion = { kind, subject, to, reason: request.reason, addresses, setAt, until };
    if (kind === 'psap') {
      const diverted = divertedIn(config(), new Map(diversions.inForce).set(key, diversion));
      const { passed, fault } = followChain(subject, diverted, () => true);
      if (to === subject) throw refusal(422, 'A PSAP cannot be diverted to itself.');
      if (leadsBack(diversion, config()))
        throw refusal(422, `${to} has no address but those of ${subject}, so no call would move. Choose another PSAP.`);
      if (fault) throw refusal(409, `That would make a loop of ${passed.join(', ')}. End one of these diversions.`);
    } else if (!diversions.inForce.has(key) && diversions.inForce.size >= MAX_DIVERSIONS) {
      throw refusal(409, `${MAX_DIVERSIONS} diversions are in force, which is the limit. End one first.`);
    }
    diversions.set(diversion);
    await this.written();
    return this.view(diversion, this.situation());
  }

  /** The diversion of a PSAP that a reload has removed can be ended too. */
  async end(kind: DiversionKind, written: string): Promise<DiversionView> {
    const { diversions } = this.sources;
    const diverted = [...diversions.inForce.values()].flatMap((one) => (one.kind === 'psap' ? one.subject : []));
    const names = new PsapNames([...new Set([...diverted, ...this.divertible()])]);
    const key = diversionKey(kind, kind === 'psap' ? (names.find(written) ?? written) : callerIn(kind, written));
    const diversion = diversions.inForce.get(key);
    if (!diversion) throw refusal(404, 'No such diversion is in force.');
    diversions.end(key);
    await this.written();
    return { ...this.view(diversion, this.situation()), warnings: this.unwritten() };
  }

  async testCall(written: string, { ringSeconds, target }: TestCallRequest): Promise<TestCallView> {
    const { config, clock, testCall } = this.sources;
    if (!config().ecscf) throw refusal(409, 'Only an E-CSCF calls PSAPs. Use the API of a process that has one.');
    const psap = this.named(written, this.configured(), 404);
    if (this.testing.has(psap)) throw refusal(409, `A test call to ${psap} is in progress.`);
    const time = new Date(toWall(clock)).toISOString();
    const placed = testCall(psap, ringSeconds * 1000, target);
    if (!placed) throw refusal(422, `target: that is none of the URIs of ${psap}.`);
    this.testing.add(psap);
    const result = await placed.finally(() => this.testing.delete(psap));
    const view = { ...result, time, targets: result.targets.map((one) => ({ ...one, target: redactUri(one.target) })) };
    this.lastTests.set(psap, view);
    return view;
  }

  /** The PSAPs that this process can send a call to. */
  private configured(): string[] {
    const { lrf, ecscf } = this.sources.config();
    return (lrf ?? ecscf) ? [...Object.keys({ ...lrf?.psaps, ...ecscf?.psaps }), DEFAULT_PSAP] : [];
  }

  private divertible(): string[] {
    const learnt = this.sources.learnt().filter((name) => name !== 'unnamed' && name !== LOST_PSAP);
    return [...new Set([...this.configured(), ...learnt])];
  }

  private named(written: string, names: readonly string[], status: number): string {
    const name = new PsapNames(names).find(written.trim());
    if (name !== undefined) return name;
    const listed = `${names.slice(0, MAX_LISTED).join(', ')}${names.length > MAX_LISTED ? ' and others' : ''}`;
    const hint = this.sources.config().ecscf?.lrf ? ' For a PSAP of a separate LRF, add it to ecscf.psaps.' : '';
    throw refusal(status, `This process has no PSAP ${JSON.stringify(written)}; it has ${listed}.${hint}`);
  }

  private async written(): Promise<void> {
    const { store, clock } = this.sources;
    if (store) await withTimeout(clock, WRITE_WAIT_MS, store.flush()).catch(() => undefined);
  }

  private unwritten(): string[] {
    return this.sources.store?.up === false ? ['The store is down, so only this process knows of changes.'] : [];
  }

  private situation(): Situation {
    const { config, diversions, failing } = this.sources;
    return { diverted: divertedIn(config(), diversions.inForce), failing: failing() };
  }

  private view(diversion: Diversion, situation: Situation): DiversionView {
    const { clock, store } = this.sources;
    const { kind, subject, to, reason, setAt, until } = diversion;
    const iso = (time: number): string => new Date(toWall(clock, time)).toISOString();
    const warnings = [
      ...this.warningsAbout(diversion, situation),
      ...(store ? this.unwritten() : ['Without state.file or redis, it holds in this process alone, until a restart.']),
    ];
    const path = `/api/${COLLECTIONS[kind]}/${encodeURIComponent(subject)}/diversion`;
    return { kind, subject, to, reason, since: iso(setAt), until: iso(until), path, warnings };
  }

  private *warningsAbout(diversion: Diversion, { diverted, failing }: Situation): Iterable<string> {
    const { kind, subject, to } = diversion;
    const { end = to } = followChain(to, diverted, () => true);
    const deadEnd = findDeadEnd(diversion, this.sources.config(), diverted);
    if (kind === 'number' && !subject.startsWith('+'))
      yield 'This is no international number. It matches only where the network asserts these very digits.';
    if (end !== to) yield `${to} is diverted too, so calls go on to ${end}.`;
    if (deadEnd) yield `${deadEnd}, so calls go to the next of their usual PSAPs.`;
    else if (failing.has(end)) yield `${end} is down or refusing calls, so other PSAPs may get them until it is back.`;
    const aliases = kind === 'psap' ? this.configured().filter((one) => diverted.of(one) === diversion) : [];
    for (const alias of deadEnd ? [] : aliases)
      if (alias !== subject) yield `${alias} has no address but those of ${subject}, so its calls are diverted too.`;
  }
}

function callerIn(kind: 'device' | 'number', written: string): string {
  const subject = kind === 'device' ? parseImei(written) : parseNumber(written);
  if (subject !== undefined) return subject;
  const expected = kind === 'device' ? 'an IMEI: 14 to 16 digits, not all zero' : 'a number, such as +12025550111';
  throw refusal(400, `${JSON.stringify(written)} is not ${expected}.`);
}
