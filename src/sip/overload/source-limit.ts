import ipaddr from 'ipaddr.js';
import { type Address, familyOf } from '../address.js';
import type { Clock } from '../clock.js';

const MINUTE_MS = 60_000;
/** Sources beyond this many in a minute are not counted. A flood from so many is for the throttle to deal with. */
const MAX_SOURCES = 200_000;

/** Requests a minute. */
export interface SourceRates {
  readonly flow: number;
  readonly address: number;
}

/** Behind the edge, `sentBy` tells a phone from one that has planted its address in Via. */
export type Sender = Address & { readonly sentBy?: string };

/** A device has a whole /64 of IPv6 (TS 23.401 5.3.1.2.2). */
export function sourceOf(address: string): string {
  return familyOf(address) === 4 ? address : ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':');
}

/** What a flow has had refused does not count against its address, so one device does not silence its neighbours behind a NAT. */
export class SourceLimit {
  private counts = new Map<string, number>();
  private minuteEnds = 0;

  constructor(
    private readonly clock: Clock,
    private readonly rates: SourceRates,
  ) {}

  admits({ address, port, sentBy = '' }: Sender, weight = 1): boolean {
    const now = this.clock.now();
    if (now >= this.minuteEnds) [this.counts, this.minuteEnds] = [new Map<string, number>(), now + MINUTE_MS];
    return (
      this.take(`${address} ${port} ${sentBy}`, this.rates.flow, weight) &&
      this.take(sourceOf(address), this.rates.address, weight)
    );
  }

  private take(key: string, most: number, weight: number): boolean {
    const count = this.counts.get(key) ?? 0;
    if (count >= most) return false;
    if (count > 0 || this.counts.size < MAX_SOURCES) this.counts.set(key, count + weight);
    return true;
  }
}
