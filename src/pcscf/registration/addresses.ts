import type { Request } from '../../sip/message/message.js';
import { parseVia } from '../../sip/message/via.js';
import { findFlow } from '../../sip/transport/flow-name.js';
import type { Flow } from '../../sip/transport/flow.js';
import { defaultPort } from '../../sip/transport/listener.js';
import type { TransportLayer } from '../../sip/transport/transport-layer.js';
import { MultiIndex } from '../calls/multi-index.js';
import { type Bindings, isOtherSubscriber } from './bindings.js';
import { flowKey, placeOf, type Registration } from './registration.js';

interface AtAddress {
  /** The keys of the flows that are registered from it. */
  readonly keys: Set<string>;
  /** A NAT or a second subscriber has been seen there. That stands until nobody is registered there. */
  shared: boolean;
}

const addressOf = ({ address, phone }: Flow): string => (phone ? `${address} ${phone.address}` : address);

const isBehindNat = ({ behindNat, phone }: Flow): boolean => (phone ? phone.sentBy !== phone.address : !!behindNat);

const isProtected = (flow: Flow): boolean => flow.ipsec !== undefined || (flow.phone ?? flow).transport === 'tls';

/** The port in the phone's Via, if the host there is the address that the request came from. */
export function sentByPort(request: Request, source: Flow): number | undefined {
  const via = source.phone ? parseVia(request.list('via')[1] ?? '') : request.via;
  const { address, transport } = source.phone ?? source;
  return via?.host === address && !isProtected(source) ? (via.port ?? defaultPort(transport)) : undefined;
}

/**
 * Without IPsec, TLS or NAT, a registration is bound to the source address and the sent-by in Via, on any transport and
 * source port (TS 33.203 N.2.1.1). A phone sends a large request over TCP, and from whichever port it gets.
 */
export class Addresses {
  private readonly addresses = new Map<string, AtAddress>();
  /** The keys of flows, by where their phones listen. */
  private readonly byPlace = new MultiIndex<string>();

  constructor(
    private readonly bindings: Bindings,
    private readonly transport: TransportLayer,
    /** A request counts only on the very flow that registered. */
    private readonly isStrict: () => boolean,
  ) {
    bindings.byFlow.watch((key, now, before) => (now ? this.add(key, now) : this.remove(key, before ?? [])));
  }

  /** The key of the registrations that a request comes under. */
  keyOf(request: Request, source: Flow): string {
    const own = flowKey(source);
    const here = this.isStrict() ? undefined : this.addresses.get(addressOf(source));
    const port = here && !here.shared && !here.keys.has(own) ? sentByPort(request, source) : undefined;
    if (port === undefined) return own;
    const keys = [...(here?.keys ?? [])];
    return keys.findLast((key) => this.bindings.on(key).some((one) => this.portOf(one) === port)) ?? own;
  }

  /** The registrations of other flows whose phones listen where that flow's does. */
  sharingPlace(key: string, flow: Flow): { key: string; registration: Registration }[] {
    const others = [...this.byPlace.get(placeOf(flow))].filter((other) => other !== key);
    return others.flatMap((other) => this.bindings.on(other).map((registration) => ({ key: other, registration })));
  }

  /** An address has gone to another subscriber. Only a connection that is still open can be the former one's. */
  displace(key: string, registration: Registration): void {
    const flow = findFlow(registration.flow, this.transport);
    for (const other of flow ? this.sharingPlace(key, flow) : []) {
      const theirs = findFlow(other.registration.flow, this.transport);
      if (theirs?.transport === 'tcp' && this.transport.existingConnection(theirs)) continue;
      this.bindings.remove(other.key, (one) => isOtherSubscriber(one, registration), 'replaced');
    }
  }

  /** The first release did not store it, but the flow has it: that is where responses go. */
  private portOf({ sentByPort, flow: name }: Registration): number | undefined {
    const flow = sentByPort === undefined ? findFlow(name, this.transport) : undefined;
    if (!flow) return sentByPort;
    return flow.phone || isProtected(flow) ? undefined : (flow.reconnectPort ?? flow.port);
  }

  private add(key: string, registrations: readonly Registration[]): void {
    const [newest] = registrations;
    const flow = newest && findFlow(newest.flow, this.transport);
    if (!flow) return;
    const here = this.addresses.get(addressOf(flow)) ?? { keys: new Set(), shared: false };
    this.addresses.set(addressOf(flow), here);
    const hasOtherSubscriber = (other: string): boolean =>
      this.bindings.on(other).some((one) => isOtherSubscriber(one, newest));
    here.shared ||= isBehindNat(flow) || [...here.keys].some((other) => other !== key && hasOtherSubscriber(other));
    here.keys.add(key);
    this.byPlace.put(key, placeOf(flow) === key ? undefined : placeOf(flow));
  }

  private remove(key: string, [any]: readonly Registration[]): void {
    this.byPlace.put(key, undefined);
    const flow = any && findFlow(any.flow, this.transport);
    const keys = flow && this.addresses.get(addressOf(flow))?.keys;
    if (flow && keys?.delete(key) && keys.size === 0) this.addresses.delete(addressOf(flow));
  }
}
