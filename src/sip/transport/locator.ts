import type { SrvRecord } from 'node:dns';
import { canonicalAddress } from '../address.js';
import type { Clock } from '../clock.js';
import type { SipUri } from '../message/uri.js';
import { DnsCache } from './dns-cache.js';
import type { Dns } from './dns.js';
import type { Flow } from './flow.js';
import { defaultPort, isTransport, type Transport } from './listener.js';
import type { TransportLayer } from './transport-layer.js';

/** Some servers never answer a question for SRV, so after this the host's own address is asked for too. */
const SRV_TIMEOUT_MS = 400;
/** For the first answer about a name. A search moves on sooner if it has another target. */
const DNS_TIMEOUT_MS = 3000;
const MAX_FLOWS = 8;

const SRV_PREFIX = { udp: '_sip._udp', tcp: '_sip._tcp', tls: '_sips._tcp' };

/** The transports that a URI allows, the preferred one first. */
export function transportsOf(uri: SipUri): readonly Transport[] {
  if (uri.secure) return ['tls'];
  const named = uri.params.get('transport')?.toLowerCase();
  if (named === undefined) return ['udp', 'tcp'];
  return isTransport(named) ? [named] : [];
}

/** RFC 2782: by priority, and among equals at random in proportion to weight. */
export function orderSrv(records: readonly SrvRecord[], random: () => number): SrvRecord[] {
  return records
    .map((record) => ({ record, draw: -Math.log(1 - random()) / (record.weight || 1e-6) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.draw - b.draw)
    .map(({ record }) => record);
}

/** RFC 3263 without NAPTR: the flows to try for a URI, in order. */
export class Locator {
  private readonly srv: DnsCache<SrvRecord>;
  private readonly addresses: DnsCache<string>;

  constructor(
    private readonly transport: TransportLayer,
    clock: Clock,
    dns: Dns,
  ) {
    this.srv = new DnsCache(clock, (name) => dns.srv(name));
    this.addresses = new DnsCache(clock, (name) => dns.addresses(name));
  }

  /** Calls back at once unless the host is a name. No flow means that the URI cannot be reached. */
  locate(uri: SipUri, found: (flows: readonly Flow[]) => void): void {
    const transports = transportsOf(uri);
    const address = canonicalAddress(uri.host);
    for (const transport of transports) {
      const port = uri.port ?? defaultPort(transport);
      const flow =
        this.transport.localFlow(transport, uri.host, port) ??
        (address === undefined ? undefined : this.transport.flowTo(transport, { address, port }, uri.host));
      if (flow) return found([flow]);
    }
    if (address === undefined) void this.resolve(uri, transports).then((flows) => found(flows.slice(0, MAX_FLOWS)));
    else found([]);
  }

  private async resolve(uri: SipUri, transports: readonly Transport[]): Promise<Flow[]> {
    const hasPort = uri.port !== undefined;
    const early = hasPort ? [] : await this.byServices(uri, transports, SRV_TIMEOUT_MS);
    if (early.length > 0) return early;
    let direct: Flow[] = [];
    for (const transport of transports) {
      if (direct.length === 0)
        direct = await this.flowsAt(uri, transport, uri.host, uri.port ?? defaultPort(transport));
    }
    // An SRV record that has come meanwhile still goes first, and one that is the only hope is waited for.
    const late = hasPort ? [] : await this.byServices(uri, transports, direct.length > 0 ? 0 : DNS_TIMEOUT_MS);
    return late.length > 0 ? late : direct;
  }

  private async byServices(uri: SipUri, transports: readonly Transport[], timeoutMs: number): Promise<Flow[]> {
    const asked = transports.map(
      (transport) => [transport, this.srv.get(`${SRV_PREFIX[transport]}.${uri.host}`, timeoutMs)] as const,
    );
    for (const [transport, answer] of asked) {
      const servers = orderSrv((await answer) ?? [], Math.random).filter((server) => server.name && server.port);
      const found = await Promise.all(servers.map(({ name, port }) => this.flowsAt(uri, transport, name, port)));
      if (found.some((flows) => flows.length > 0)) return found.flat();
    }
    return [];
  }

  private async flowsAt({ host }: SipUri, transport: Transport, name: string, port: number): Promise<Flow[]> {
    const addresses = (await this.addresses.get(name, DNS_TIMEOUT_MS)) ?? [];
    return addresses.flatMap((address) => this.transport.flowTo(transport, { address, port }, host) ?? []);
  }
}
