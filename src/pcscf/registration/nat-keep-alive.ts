import type { Timer } from '../../sip/clock.js';
import type { Request } from '../../sip/message/message.js';
import type { Stack } from '../../sip/stack.js';
import { findFlow, nameFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Store, Table } from '../../store/store.js';
import type { Bindings } from './bindings.js';
import { flowKey } from './registration.js';

const KEEP_ALIVE = Buffer.from('\r\n\r\n');
/** From the caller's last ACK. A call whose BYE never comes must not be kept for good. */
const LONGEST_CALL_MS = 2 * 60 * 60_000;

/**
 * A NAT forgets an idle UDP flow within a minute or so, and a callback or the PSAP's BYE would then be lost. So a flow is
 * kept open while it holds a registration or an emergency call.
 */
export class NatKeepAlive {
  private readonly timers = new Map<string, Timer>();
  /** By the key of a flow: its latest emergency call. */
  private readonly calls: Table<{ readonly callId: string; readonly flow: string }>;

  constructor(
    private readonly stack: Stack,
    store: Store,
    private readonly bindings: Bindings,
    private readonly intervalMs: number,
  ) {
    this.calls = store.table('calls-behind-nat');
    this.calls.watch((key) => this.follow(key));
    bindings.byFlow.watch((key) => this.follow(key));
  }

  /** The ACK bears our token, so unlike the INVITE it shows that the caller really is at that address. */
  callAcknowledged({ callId, via }: Request, source: Flow): void {
    if (source.transport !== 'udp' || source.phone || via?.host === source.address) return;
    // A copy, since a slice of a string keeps the whole message in memory.
    const call = structuredClone({ callId, flow: nameFlow({ ...source, behindNat: true }) });
    this.calls.set(flowKey(source), call, this.stack.clock.now() + LONGEST_CALL_MS);
  }

  callEnded(key: string, callId: string): void {
    if (this.calls.get(key)?.callId === callId) this.calls.delete(key);
  }

  private follow(key: string): void {
    const holder = this.calls.get(key) ?? this.bindings.on(key)[0];
    const flow = findFlow(holder?.flow ?? '', this.stack.transport);
    if (flow?.behindNat && flow.transport === 'udp') {
      if (!this.timers.has(key)) this.sendLater(key, flow);
    } else {
      this.timers.get(key)?.cancel();
      this.timers.delete(key);
    }
  }

  private sendLater(key: string, flow: Flow): void {
    const timer = this.stack.clock.after(this.intervalMs, () => {
      this.sendLater(key, flow);
      this.stack.transport.sendBytes(KEEP_ALIVE, flow);
    });
    this.timers.set(key, timer);
  }
}
