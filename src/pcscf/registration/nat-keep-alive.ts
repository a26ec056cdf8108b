import type { Timer } from '../../sip/clock.js';
import type { Stack } from '../../sip/stack.js';
import { findFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Store, Table } from '../../store/store.js';
import type { PhoneCalls } from '../calls/phone-calls.js';
import type { Bindings } from './bindings.js';

const KEEP_ALIVE = Buffer.from('\r\n\r\n');

const isUdpBehindNat = (flow: Flow | undefined): flow is Flow => !!flow?.behindNat && flow.transport === 'udp';

/**
 * A NAT forgets an idle UDP flow within a minute or so, and the answer, a callback or the PSAP's BYE would then be lost.
 * So a flow is kept open while it holds a registration or an emergency call.
 */
export class NatKeepAlive {
  private readonly timers = new Map<string, Timer>();
  /** By the key of a flow: a call that began under the first release. Nothing is added, and each lasts two hours. */
  private readonly earlierCalls: Table<{ readonly flow: string }>;

  constructor(
    private readonly stack: Stack,
    store: Store,
    private readonly bindings: Bindings,
    private readonly calls: PhoneCalls,
    private readonly intervalMs: number,
  ) {
    this.earlierCalls = store.table('calls-behind-nat');
    this.earlierCalls.watch((key) => this.follow(key));
    bindings.byFlow.watch((key) => this.follow(key));
    calls.watch((key, { behindNat }) => {
      if (!behindNat && !this.timers.has(key)) return;
      this.earlierCalls.delete(key);
      this.follow(key);
    });
  }

  private follow(key: string): void {
    const flow = this.flowToKeep(key);
    if (isUdpBehindNat(flow)) {
      if (!this.timers.has(key)) this.sendLater(key, flow);
    } else {
      this.timers.get(key)?.cancel();
      this.timers.delete(key);
    }
  }

  private flowToKeep(key: string): Flow | undefined {
    for (const { kind, state, phone } of this.calls.on(key)) {
      if (kind.emergency && state !== 'ended') return phone?.flow;
    }
    const holder = this.earlierCalls.get(key) ?? this.bindings.on(key)[0];
    return holder && findFlow(holder.flow, this.stack.transport);
  }

  private sendLater(key: string, flow: Flow): void {
    const timer = this.stack.clock.after(this.intervalMs, () => {
      this.sendLater(key, flow);
      this.stack.transport.sendBytes(KEEP_ALIVE, flow);
    });
    this.timers.set(key, timer);
  }
}
