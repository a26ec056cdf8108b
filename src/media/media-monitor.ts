import type { MediaEnd, SilentEnd } from '../emergency/events.js';
import type { Call } from '../sip/call/call.js';
import type { Side } from '../sip/call/call-kind.js';
import { Alarm } from '../sip/clock.js';
import type { CallRelay, RelayContext } from './call-relay.js';
import { type Agreement, codecOf } from './negotiation.js';
import { RelayFailover } from './relay-failover.js';
import { RtpTimeoutDetector } from './rtp-timeout.js';
import { hasTwoWayAudio } from './streams.js';

const EMERGENCY_CHECK_MS = 2500;
const ORDINARY_CHECK_MS = 30_000;
/** While a fault waits for an ACK, or for a request that it has crossed. */
const FAULT_CHECK_MS = 200;
const LAST_COUNT_MS = 500;
/** What an end that has moved, and is behind NAT, loses of its audio. */
const SOURCE_CHECK_MS = 1000;

/** Asks the relay about an answered call, reports what it says, and starts a failover if the relay has lost it. */
export class MediaMonitor {
  private readonly alarm: Alarm;
  private readonly sourceAlarm: Alarm;
  private readonly repair: RelayFailover;
  private meter: RtpTimeoutDetector | undefined;
  private silent: SilentEnd | undefined;
  private state: 'waiting' | 'watching' | 'checking' | 'stopped' = 'waiting';

  constructor(
    private readonly context: RelayContext,
    private readonly call: Call,
    private readonly relay: CallRelay,
    private readonly agree: (agreement: Agreement) => void,
  ) {
    this.alarm = new Alarm(context.stack.clock);
    this.sourceAlarm = new Alarm(context.stack.clock);
    this.repair = new RelayFailover(context, call, relay, agree);
  }

  start(): void {
    const { agreed } = this.relay;
    if (!this.call.isAnswered || !agreed) return;
    if (this.state === 'waiting') this.state = 'watching';
    // Early media that had none for a minute have timed out at the relay, so the first check does not wait.
    if (this.state === 'watching' && (agreed.server !== undefined || agreed.fault)) this.checkIn(0);
  }

  agreed(agreement: Agreement): void {
    if (this.state === 'stopped') return;
    this.report(agreement, false);
    this.checkSourcesIn(0, agreement);
    this.start();
  }

  /** Puts the relay back to this agreement. */
  restore(agreed: Agreement | undefined): void {
    if (!agreed || this.state === 'stopped') return;
    const { negotiation } = this.relay;
    const nextId = negotiation.nextId;
    this.run(async () => {
      const restored = await this.relay.restore(agreed);
      if (negotiation.agreed(agreed.tag) === agreed && negotiation.nextId === nextId) this.agree(restored);
    });
  }

  serversChanged(): void {
    const { agreed } = this.relay;
    if (this.context.servers.get(agreed?.server)?.isGone || agreed?.fault) this.start();
  }

  finish(deletes: boolean): void {
    const { relay } = this;
    const agreed = relay.agreed ?? relay.negotiation.agreements.at(-1);
    this.stop();
    this.run(async () => {
      const server = deletes && this.context.policy.psapOf(this.call) && this.context.servers.get(agreed?.server);
      const isCounted = server && server.up && !(await relay.count(server, LAST_COUNT_MS));
      if (deletes) relay.deleteExcept();
      if (isCounted && agreed && this.meter) this.measure(agreed, true);
      if (agreed ?? relay.counts) this.report(agreed, true);
    });
  }

  stop(): void {
    this.state = 'stopped';
    this.alarm.clear();
    this.sourceAlarm.clear();
  }

  private checkSourcesIn(ms: number, agreed: Agreement): void {
    const session = this.relay.sessionOf(agreed);
    if (this.isStopped() || !session?.filtersSources) return;
    this.sourceAlarm.set(ms, () =>
      this.run(async () => {
        const mustRestore = await session.checkSources(agreed);
        if (this.relay.negotiation.agreements.at(-1) !== agreed) return;
        if (mustRestore) this.restore(agreed);
        else this.checkSourcesIn(SOURCE_CHECK_MS, agreed);
      }),
    );
  }

  private checkIn(ms: number): void {
    this.alarm.set(ms, () =>
      this.run(async () => {
        this.state = 'checking';
        const soon = await this.check();
        if (this.isStopped()) return;
        this.state = 'watching';
        const { server, fault } = this.relay.agreed ?? {};
        const usualMs = this.context.policy.psapOf(this.call) ? EMERGENCY_CHECK_MS : ORDINARY_CHECK_MS;
        if (server !== undefined || fault) this.checkIn(soon ? FAULT_CHECK_MS : usualMs);
      }),
    );
  }

  /** True if a repair is waiting for its turn. */
  private async check(): Promise<boolean> {
    const { relay, call } = this;
    const before = relay.agreed;
    if (!before || !call.isAnswered || (!call.owned && this.context.store.replicated)) return false;
    const server = this.context.servers.get(before.server);
    const failure = server?.up ? await relay.count(server) : undefined;
    if (this.isStopped()) return false;
    if (relay.agreed !== before) return true;
    const isLost = before.fault === 'lost' || failure?.cause === 'unknown-call';
    const fault = isLost ? 'lost' : server?.isGone ? 'doubt' : before.fault;
    const agreed: Agreement = fault === before.fault ? before : { ...before, fault };
    if (agreed !== before) this.agree(agreed);
    // A server that does not answer may still carry the call, unless it is a fault of ours that says otherwise.
    if (server && (!failure || fault)) this.measure(agreed, false);
    this.report(agreed, false);
    if (fault) return this.repair.attempt(agreed);
    const pending = relay.negotiation.offers.filter(({ id }) => id > agreed.id).map((offer) => offer.server);
    relay.deleteExcept(agreed.server, ...pending);
    return false;
  }

  private measure({ offer, answer }: Agreement, isLast: boolean): void {
    const { call, context, relay } = this;
    const psap = context.policy.psapOf(call);
    const now = context.stack.clock.now();
    if (!psap || !hasTwoWayAudio(offer ?? answer) || !hasTwoWayAudio(answer)) return void (this.meter = undefined);
    const [first, second] = (this.meter ??= new RtpTimeoutDetector(now, relay.counts)).silentEnds(
      relay.counts,
      now,
      isLast,
    );
    if (!first || this.silent) return;
    this.silent = second ? 'both' : first === psap ? 'psap' : 'caller';
    context.emit({ type: 'one-way-audio', callId: call.callId, silent: this.silent });
  }

  private report(agreed: Agreement | undefined, final: boolean): void {
    const { call, relay, silent } = this;
    if (!call.kind.emergency || (!relay.hasRelayed && !this.context.policy.reportsDirect)) return;
    const { counts } = relay;
    const end = (side: Side): MediaEnd => ({
      codec: agreed && codecOf(agreed, side)?.name.slice(0, 32),
      packets: counts?.[side].audio,
      textPackets: counts?.[side].text,
    });
    const report = { relay: agreed?.server, caller: end('caller'), psap: end('callee'), silent };
    this.context.emit({ type: 'media', callId: call.callId, callerTag: call.caller.tag, report, final });
  }

  private isStopped(): boolean {
    return this.state === 'stopped';
  }

  private run(work: () => Promise<void>): void {
    work().catch((error: unknown) => this.context.stack.emit({ type: 'exception', error, callId: this.call.callId }));
  }
}
