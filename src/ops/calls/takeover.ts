import type { Role } from '../../emergency/events.js';

/** A PSAP that rings says so every minute (RFC 3261 13.3.1.1), and the operator needs the caller's number soon. */
export const UNANSWERED_WAIT_MS = 70_000;
/** An answered call may have no signalling at all until its BYE. */
export const ANSWERED_WAIT_MS = 2 * 3_600_000;

/** Whether the roles of this process have resumed a call that another began. Only then will they report its end. */
export class Takeover {
  /** Each role and tag that has been heard of, and whether that dialog still lasts. */
  private readonly dialogs = new Map<string, boolean>();

  constructor(
    /** When the call was last known to be up. */
    public heardAt: number,
    /** Since when no role has had it. Further restarts do not begin the wait anew. */
    public waitingSince: number | undefined,
  ) {}

  knows(role: Role): boolean {
    return [...this.dialogs.keys()].some((key) => key.startsWith(`${role} `));
  }

  get tags(): string[] {
    return [...this.dialogs.keys()].map((key) => key.slice(key.indexOf(' ') + 1));
  }

  dialogBegun(role: Role, tag: string): void {
    this.dialogs.set(`${role} ${tag}`, true);
    this.waitingSince = undefined;
  }

  /** True if no other is left. */
  dialogEnded(role: Role, tag: string, now: number): boolean {
    this.dialogs.set(`${role} ${tag}`, false);
    if ([...this.dialogs.values()].includes(true)) return false;
    this.heardAt = this.waitingSince = now;
    return true;
  }

  isOverdue(answered: boolean, now: number): boolean {
    return now - (this.waitingSince ?? now) >= (answered ? ANSWERED_WAIT_MS : UNANSWERED_WAIT_MS);
  }
}
