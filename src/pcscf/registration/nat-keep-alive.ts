import type { Timer } from '../../sip/clock.js';
import type { Stack } from '../../sip/stack.js';
import { findFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import type { Bindings } from './bindings.js';

const KEEP_ALIVE = Buffer.from('\r\n\r\n');

/** A NAT forgets an idle UDP flow within a minute or so, and a callback would then be lost. */
export function keepNatsOpen(stack: Stack, bindings: Bindings, intervalMs: number): void {
  const timers = new Map<string, Timer>();
  const later = (key: string, flow: Flow): void => {
    const timer = stack.clock.after(intervalMs, () => {
      later(key, flow);
      stack.transport.sendBytes(KEEP_ALIVE, flow);
    });
    timers.set(key, timer);
  };
  bindings.byFlow.watch((key, registrations) => {
    timers.get(key)?.cancel();
    timers.delete(key);
    const flow = findFlow(registrations?.[0]?.flow ?? '', stack.transport);
    if (flow?.behindNat && flow.transport === 'udp') later(key, flow);
  });
}
