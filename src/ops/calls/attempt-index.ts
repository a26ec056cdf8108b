import { instanceKeys } from '../../emergency/instance.js';
import type { Message, Request } from '../../sip/message/message.js';
import { TransientMap } from '../../sip/transient-map.js';
import type { Attempt } from './attempt.js';

const MAX_SHARING_CALL_ID = 8;
const MAX_TRANSFER_LEGS = 4;

/** Finds the attempt that a message or an event belongs to. Phones choose the Call-ID, so two may have the same. */
export class AttemptIndex {
  private readonly byCallId = new TransientMap<string, Attempt[]>();
  private readonly byInstance = new Map<string, Attempt>();
  private readonly transferLegs = new Map<Attempt, string[]>();

  /** Returns the attempt that has had to make room, if too many share the Call-ID. */
  add(attempt: Attempt): Attempt | undefined {
    if (attempt.anchored) this.addDevices(attempt);
    const sharing = this.byCallId.get(attempt.opening.callId);
    if (!sharing) return void this.byCallId.set(attempt.opening.callId, [attempt]);
    return sharing.push(attempt) > MAX_SHARING_CALL_ID ? sharing.shift() : undefined;
  }

  addDevices(attempt: Attempt): void {
    for (const key of attempt.devices) this.byInstance.set(key, attempt);
  }

  /** The MSC's INVITE has a Call-ID of its own, and names the call by the device. */
  addTransferLeg(invite: Request): Attempt | undefined {
    const [attempt] = instanceKeys(invite.contact).flatMap((key) => this.byInstance.get(key) ?? []);
    if (!attempt) return undefined;
    const legs = this.transferLegs.get(attempt) ?? [];
    if (legs.length >= MAX_TRANSFER_LEGS || this.byCallId.get(invite.callId)) return undefined;
    this.transferLegs.set(attempt, [...legs, invite.callId]);
    this.byCallId.set(invite.callId, [attempt]);
    return attempt;
  }

  remove(attempt: Attempt): void {
    this.unlist(attempt.opening.callId, attempt);
    if (!attempt.anchored) return;
    for (const callId of this.transferLegs.get(attempt) ?? []) this.unlist(callId, attempt);
    this.transferLegs.delete(attempt);
    for (const key of attempt.devices) if (this.byInstance.get(key) === attempt) this.byInstance.delete(key);
  }

  /** Oldest first. */
  withCallId(callId: string): readonly Attempt[] | undefined {
    return this.byCallId.get(callId);
  }

  ofMessage(message: Message): Attempt | undefined {
    const sharing = this.byCallId.get(message.callId);
    if (!sharing || sharing.length === 1) return sharing?.[0];
    const [from, to] = [message.from?.tag, message.to?.tag];
    return sharing.findLast((one) => one.hasTag(from) || (to !== undefined && one.hasTag(to))) ?? sharing.at(-1);
  }

  ofDialog(callId: string, callerTag: string): Attempt | undefined {
    const tag = callerTag || undefined;
    const matches = this.byCallId
      .get(callId)
      ?.filter((one) => one.hasTag(tag) || one.takeover?.tags.includes(callerTag));
    return matches?.findLast(({ end }) => !end) ?? matches?.at(-1);
  }

  /** For an event without a tag. Most are about a call that is being set up. */
  ofEvent(callId: string): Attempt | undefined {
    const sharing = this.byCallId.get(callId);
    return sharing?.findLast((one) => one.status === undefined && !one.end) ?? sharing?.at(-1);
  }

  private unlist(callId: string, attempt: Attempt): void {
    const others = this.byCallId.get(callId)?.filter((other) => other !== attempt) ?? [];
    if (others.length > 0) this.byCallId.set(callId, others);
    else this.byCallId.delete(callId);
  }
}
