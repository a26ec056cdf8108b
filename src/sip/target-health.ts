import { Alarm } from './clock.js';
import { createRequest } from './message/build.js';
import { type SipUri, withoutHeaders } from './message/uri.js';
import type { Stack } from './stack.js';
import { describeFlow, type Flow } from './transport/flow.js';

const PROBE_TIMEOUT_MS = 2000;
const MISSES_UNTIL_DOWN = 2;
/** Targets that an LRF named are watched while they are in use, and only so many. */
const LEARNT_LIFETIME_MS = 60 * 60_000;
const MAX_TARGETS = 1024;
const MAX_LEARNT_OWNERS = 16;

interface Watched {
  readonly uri: SipUri;
  readonly name: string;
  /** Whose address it is. Several PSAPs may share one. */
  readonly owners: Set<string>;
  forgetAt: number;
  misses: number;
  /** The addresses of a name that missed the last probe. */
  silentFlows: ReadonlySet<string>;
  answersProbes: boolean;
  answersCalls: boolean;
}

const isDown = (target: Watched | undefined): boolean => target !== undefined && target.misses >= MISSES_UNTIL_DOWN;

function downLast<Item>(items: readonly Item[], down: (item: Item) => boolean): readonly Item[] {
  return items.some(down) ? [...items.filter((item) => !down(item)), ...items.filter(down)] : items;
}

/** Probes targets with OPTIONS. It only ever changes the order in which they are tried. */
export class TargetHealth {
  private readonly targets = new Map<string, Watched>();
  private readonly alarm: Alarm;

  /** An interval of 0 switches probing off. */
  constructor(
    private readonly stack: Stack,
    private readonly intervalMs: number,
  ) {
    this.alarm = new Alarm(stack.clock);
    if (intervalMs > 0) this.probeLater();
  }

  /** These take the place of those configured before. What is known of one that stays is kept. */
  configure(others: readonly SipUri[], owned: readonly { uri: SipUri; owner: string }[] = []): void {
    const names = new Set([...others, ...owned.map(({ uri }) => uri)].map(withoutHeaders));
    for (const { name, forgetAt, owners } of this.targets.values()) {
      if (forgetAt !== Infinity) continue;
      owners.clear();
      if (!names.has(name)) this.targets.delete(name);
    }
    for (const uri of others) this.watch(uri);
    for (const { uri, owner } of owned) this.watch(uri, 'configured', owner);
  }

  watch(uri: SipUri, origin: 'configured' | 'learnt' = 'configured', owner?: string): void {
    const name = withoutHeaders(uri);
    const forgetAt = origin === 'learnt' ? this.stack.clock.now() + LEARNT_LIFETIME_MS : Infinity;
    const known = this.targets.get(name);
    if (known) known.forgetAt = Math.max(known.forgetAt, forgetAt);
    else if (this.intervalMs > 0 && (origin === 'configured' || this.targets.size < MAX_TARGETS)) {
      const target = { uri, name, forgetAt, misses: 0, answersProbes: false, answersCalls: false };
      this.targets.set(name, { ...target, owners: new Set(), silentFlows: new Set() });
    }
    const owners = this.targets.get(name)?.owners;
    if (owner && owners && (origin === 'configured' || owners.size < MAX_LEARNT_OWNERS)) owners.add(owner);
  }

  order<Target extends { readonly uri: SipUri }>(targets: readonly Target[]): readonly Target[] {
    return targets.length < 2 ? targets : downLast(targets, ({ uri }) => isDown(this.find(uri)));
  }

  isUp(uri: SipUri): boolean {
    return !isDown(this.find(uri));
  }

  orderFlows(uri: SipUri, flows: readonly Flow[]): readonly Flow[] {
    const silent = flows.length < 2 ? undefined : this.find(uri)?.silentFlows;
    return silent ? downLast(flows, (flow) => silent.has(describeFlow(flow))) : flows;
  }

  /** The target has taken a real request, which counts for more than any probe. */
  answered(uri: SipUri): void {
    const target = this.find(uri);
    if (!target) return;
    target.answersCalls = true;
    this.record(target, 0);
  }

  snapshot(): { target: string; up: boolean; owners: ReadonlySet<string> }[] {
    return [...this.targets.values()].map((target) => ({
      target: target.name,
      up: !isDown(target),
      owners: target.owners,
    }));
  }

  stop(): void {
    this.alarm.clear();
  }

  private find(uri: SipUri): Watched | undefined {
    return this.targets.get(withoutHeaders(uri));
  }

  private probeLater(): void {
    this.alarm.set(this.intervalMs, () => {
      this.probeLater();
      for (const target of this.targets.values()) {
        if (target.forgetAt <= this.stack.clock.now()) this.targets.delete(target.name);
        else this.stack.locate(target.uri, (flows) => this.probe(target, flows));
      }
    });
  }

  private probe(target: Watched, flows: readonly Flow[]): void {
    const silent = new Set(flows.map(describeFlow));
    const transactions = flows.map((flow) => {
      const request = createRequest('OPTIONS', target.name, {
        from: `<${flow.listener.uri()}>;tag=${this.stack.ids.next()}`,
        to: `<${target.name}>`,
        callId: this.stack.ids.next(),
        cseq: 1,
      });
      return this.stack.send(request, flow, {
        failed: () => undefined,
        response: ({ status }) => {
          if (status < 200) return;
          target.answersProbes = true;
          // Any other refusal still shows that somebody is there.
          if (status === 503) return;
          silent.delete(describeFlow(flow));
          this.record(target, 0);
        },
      });
    });
    this.stack.clock.after(Math.min(PROBE_TIMEOUT_MS, this.intervalMs), () => {
      for (const transaction of transactions) transaction?.terminate();
      // A peer that takes calls but has never answered OPTIONS would otherwise lose its calls for good.
      if (target.answersCalls && !target.answersProbes) return;
      target.silentFlows = silent;
      if (silent.size === flows.length) this.record(target, target.misses + 1);
    });
  }

  private record(target: Watched, misses: number): void {
    const wasDown = isDown(target);
    target.misses = misses;
    if (wasDown !== isDown(target) && this.targets.get(target.name) === target)
      this.stack.emit({ type: 'target-health', target: target.name, up: wasDown });
  }
}
