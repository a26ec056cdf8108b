import type { Clock } from '../clock.js';
import type { Message, Request, Response } from '../message/message.js';

/** 64*T1: the sender of a request that has had no response at all has given up by then. */
const GIVEN_UP_MS = 32_000;

// Joining copies, so the key does not keep the message in memory.
const keyOf = ({ via, cseq }: Message): string => [via?.branch, cseq?.number, cseq?.method].join(' ');

/** The requests that came on one connection and still wait for their final response. */
export class PendingRequests {
  /** With the time of arrival, oldest first. */
  private readonly trying = new Map<string, number>();
  private readonly proceeding = new Set<string>();

  constructor(private readonly clock: Clock) {}

  get any(): boolean {
    this.forgetOld();
    return this.trying.size + this.proceeding.size > 0;
  }

  received(request: Request): void {
    if (request.method === 'ACK') return;
    this.forgetOld();
    const key = keyOf(request);
    if (!this.trying.has(key)) this.trying.set(key, this.clock.now());
  }

  answered(response: Response): void {
    const key = keyOf(response);
    const known = this.trying.delete(key);
    if (response.status >= 200) this.proceeding.delete(key);
    else if (known) this.proceeding.add(key);
  }

  private forgetOld(): void {
    const oldest = this.clock.now() - GIVEN_UP_MS;
    for (const [key, arrived] of this.trying) {
      if (arrived > oldest) return;
      this.trying.delete(key);
    }
  }
}
