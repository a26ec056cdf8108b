import type { Message, Request } from '../message/message.js';

export interface EarlyDialog<Owner> {
  readonly owner: Owner;
  readonly callId: string;
  readonly callerTag: string | undefined;
  readonly calleeTag: string | undefined;
}

/** Phones choose the Call-ID. Of more early dialogs that share one, the oldest is forgotten. */
const MAX_SHARING_CALL_ID = 16;

/** The latest early dialog of each search that would go on to another target. */
export class EarlyDialogs<Owner> {
  private readonly byCallId = new Map<string, readonly EarlyDialog<Owner>[]>();

  add(owner: Owner, { callId, from, to }: Message): EarlyDialog<Owner> {
    const dialog = { owner, callId, callerTag: from?.tag, calleeTag: to?.tag };
    const others = this.byCallId.get(callId);
    this.byCallId.set(callId, others ? [dialog, ...others.slice(0, MAX_SHARING_CALL_ID - 1)] : [dialog]);
    return dialog;
  }

  delete(dialog: EarlyDialog<Owner>): void {
    const others = this.byCallId.get(dialog.callId)?.filter((other) => other !== dialog) ?? [];
    if (others.length > 0) this.byCallId.set(dialog.callId, others);
    else this.byCallId.delete(dialog.callId);
  }

  /** For a request of the caller's. */
  ownerOf({ callId, from, to }: Request): Owner | undefined {
    return this.byCallId.get(callId)?.find((one) => one.callerTag === from?.tag && one.calleeTag === to?.tag)?.owner;
  }
}
