import type { CallEndCause, EmitSipEvent } from '../sip/events.js';
import type { Message } from '../sip/message/message.js';
import type { Flow } from '../sip/transport/flow.js';

/** What the call records need to know of an anchored call. They know it by the EATF's From tag towards the PSAP. */
export class CallEvents {
  constructor(
    private readonly emit: EmitSipEvent,
    private readonly call: { readonly callId: string; readonly callerTag: string },
    /** Another process began the call, and no message for it has come here yet. */
    private restored: boolean,
  ) {}

  received(message: Message, flow: Flow): void {
    if (!this.restored) return;
    this.restored = false;
    this.emit({ type: 'call-resumed', ...this.call, message, flow });
  }

  ended(cause: CallEndCause): void {
    // A response that comes afterwards resumes nothing.
    this.restored = false;
    this.emit({ type: 'call-ended', ...this.call, cause });
  }
}
