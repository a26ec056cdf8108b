import type { Timer } from '../sip/clock.js';
import type { Request } from '../sip/message/message.js';
import type { SipUri } from '../sip/message/uri.js';
import type { Stack } from '../sip/stack.js';
import { T2 } from '../sip/transaction/transaction.js';
import { findFlow, nameFlow } from '../sip/transport/flow-name.js';
import type { Flow } from '../sip/transport/flow.js';
import type { Table } from '../store/store.js';
import { findFirstHop } from './first-hop.js';
import { RECORD_LIFETIME_MS, type SavedBye } from './saved-call.js';
import { restoreMessage, saveHead } from './saved-message.js';

/**
 * BYEs that have had no response yet, in a store that nodes share. They outlive the record of their call, so that no end
 * stays up because the node that was hanging up on it has died. A BYE too many only gets a 481, so none has a holder.
 */
export class PendingByes {
  private readonly timers = new Map<string, Timer>();
  private readonly own = new WeakSet<SavedBye>();

  constructor(
    private readonly stack: Stack,
    private readonly table: Table<SavedBye>,
    private readonly ownEcscf: () => SipUri | undefined,
  ) {
    table.watch((key, saved) => this.changed(key, saved));
  }

  /** This node sends the BYE of that leg at `dueAt`, if not before. */
  owe(key: string, bye: Request, flow: Flow, toOwnEcscf: boolean, dueAt: number): void {
    const saved = { bye: saveHead(bye), flow: nameFlow(flow), toOwnEcscf, dueAt };
    this.own.add(saved);
    this.table.set(key, saved, dueAt + RECORD_LIFETIME_MS);
  }

  settle(key: string): void {
    this.table.delete(key);
  }

  private changed(key: string, saved: SavedBye | undefined): void {
    const { clock } = this.stack;
    this.timers.get(key)?.cancel();
    this.timers.delete(key);
    if (!saved || this.own.has(saved)) return;
    const wait = Math.max(saved.dueAt + T2 - clock.now(), 0);
    this.timers.set(
      key,
      clock.after(wait, () => this.send(key, saved)),
    );
  }

  private send(key: string, saved: SavedBye): void {
    const { stack } = this;
    const settle = (): void => this.settle(key);
    const flow = findFlow(saved.flow, stack.transport);
    if (!flow) return;
    const bye = restoreMessage(saved.bye, 'request');
    findFirstHop(stack, bye, flow, saved.toOwnEcscf ? this.ownEcscf() : undefined, (hop) =>
      stack.send(bye, hop, { response: ({ status }) => void (status >= 200 && settle()), failed: settle }),
    );
  }
}
