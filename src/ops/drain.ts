import type { Clock } from '../sip/clock.js';
import { InviteServer } from '../sip/transaction/invite-server.js';
import type { ServerTransaction } from '../sip/transaction/server.js';

const POLL_MS = 50;
/** After the last final response, for its ACK and for one retransmission. */
const LINGER_MS = 700;

export interface Drainable {
  /** Requests without a final response, those nearest the phones first. */
  unanswered(): readonly ServerTransaction[];
  /** Established calls that no other node, and no restart, could resume. */
  callsOnlyHere(): number;
}

/** Waits until stopping cuts nothing. After `limitMs`, or once `hurried` says so, it gives up. True if it did not. */
export async function drain(roles: Drainable, clock: Clock, limitMs: number, hurried: () => boolean): Promise<boolean> {
  const sleep = (ms: number): Promise<void> => new Promise((resolve) => clock.after(ms, resolve));
  const deadline = clock.now() + limitMs;
  // Short requests keep coming for as long as we listen, so of those only the ones already here are waited for.
  const earlier = new Set(roles.unanswered());
  const isBusy = (): boolean =>
    roles.callsOnlyHere() > 0 || roles.unanswered().some((one) => one instanceof InviteServer || earlier.has(one));
  for (let quietAt = 0; clock.now() < deadline && !hurried(); await sleep(POLL_MS)) {
    if (isBusy()) quietAt = clock.now() + LINGER_MS;
    else if (clock.now() >= quietAt) return true;
  }
  if (!isBusy()) return true;
  for (const transaction of roles.unanswered()) transaction.onShutdown?.();
  await sleep(LINGER_MS);
  return false;
}
