import type { EcscfConfig } from '../config/roles/ecscf.js';
import type { IpsecConfig } from '../config/roles/ipsec.js';
import type { PcscfConfig } from '../config/roles/pcscf.js';
import type { Config, ListeningConfig } from '../config/schema.js';
import type { Control } from '../drachtio/control.js';
import { Eatf } from '../eatf/eatf.js';
import { Ecscf } from '../ecscf/ecscf.js';
import { transferMedia } from '../ecscf/transfer-media.js';
import type { Observer, Role, RoleEvent } from '../emergency/events.js';
import type { TestCallResult } from '../emergency/test-call.js';
import { Lrf } from '../lrf/lrf.js';
import type { RelayContext } from '../media/call-relay.js';
import { MediaRelay } from '../media/media-relay.js';
import type { RelayPolicy, RelaySettings } from '../media/policy.js';
import { RelayServers } from '../media/servers.js';
import type { RegisteredPhone } from '../ops/console/phones.js';
import { DiversionTable } from '../ops/incident/diversion-table.js';
import type { RoleStatus } from '../ops/metrics.js';
import type { Kernel } from '../pcscf/ipsec/kernel.js';
import { SecAgree } from '../pcscf/ipsec/sec-agree.js';
import { phoneMedia } from '../pcscf/media/phone-media.js';
import { Pcscf } from '../pcscf/pcscf.js';
import type { PolicyClient } from '../qos/policy-client.js';
import { AddressSet, formatHostPort, isWildcard } from '../sip/address.js';
import type { Calls } from '../sip/call/calls.js';
import { type Clock, toWall } from '../sip/clock.js';
import { EdgeProxy } from '../sip/edge-proxy.js';
import type { SipEvent } from '../sip/events.js';
import { parseSipUri, type SipUri } from '../sip/message/uri.js';
import { OverloadGate } from '../sip/overload/gate.js';
import type { LoadMeter } from '../sip/overload/throttle.js';
import { Proxy } from '../sip/proxy/proxy.js';
import { Signer } from '../sip/signer.js';
import { Stack } from '../sip/stack.js';
import { TargetHealth } from '../sip/health/target-health.js';
import type { Dns } from '../sip/transport/dns.js';
import { findFlow } from '../sip/transport/flow-name.js';
import { hostAddress } from '../sip/transport/host-address.js';
import type { Listener } from '../sip/transport/listener.js';
import { LocalHops } from '../sip/transport/local-hops.js';
import type { Network } from '../sip/transport/network.js';
import type { Tap } from '../sip/transport/tap.js';
import { MemoryStore } from '../store/memory-store.js';
import type { Store } from '../store/store.js';
import type { Drainable } from '../ops/drain.js';
import { openIpsec } from '../pcscf/ipsec/open-ipsec.js';
import { loadPolicyClients, startPolicyClients } from './policy-clients.js';
import { cannotListen } from '../config/startup-error.js';

/** All that the roles take from outside. */
export interface Environment {
  readonly clock: Clock;
  readonly network: Network;
  readonly dns: Dns;
  /** Used only with `pcscf.ipsec`. */
  readonly kernel?: Kernel;
  /** In place of those that `pcscf.rx` and `pcscf.n5` describe. HTTP/2 cannot run on a simulated `network`. */
  readonly policyClients?: readonly PolicyClient[] | undefined;
  readonly secret: string;
  /** Its tokens are still verified. None is signed with it. */
  readonly previousSecret?: string | undefined;
  /** For the control connection, in place of `drachtio.secretFile`. */
  readonly drachtioSecret?: string | undefined;
  readonly observe: Observer;
  readonly taps?: Partial<Record<Role, Tap>> | undefined;
  /** Left out, nothing is shed for load. */
  readonly newLoadMeter?: () => LoadMeter;
  /** Left out, state is kept in memory. */
  readonly store?: Store | undefined;
  /** Left out, the leases of ESQKs are in `store`. */
  readonly esqkLeases?: Store | undefined;
}

interface Running {
  readonly stack: Stack;
  readonly health: TargetHealth;
  readonly emit: (event: RoleEvent | SipEvent) => void;
}

/** The roles of one process, wired to each other. */
export class Roles {
  readonly diversions: DiversionTable;
  private readonly running = new Map<Role, Running>();
  private readonly localHops = new LocalHops();
  private readonly relays: MediaRelay[] = [];
  /** Roles with the same settings share their probes. */
  private readonly relayServers = new Map<RelaySettings, RelayServers>();
  private readonly store: Store;
  private trusted: AddressSet;
  private pcscf: Pcscf | undefined;
  private secAgree: SecAgree | undefined;
  private ecscf: Ecscf | undefined;
  private lrf: Lrf | undefined;
  private eatf: Eatf | undefined;
  private drachtio: Control | undefined;

  constructor(
    private config: Config,
    private readonly environment: Environment,
  ) {
    this.store = environment.store ?? new MemoryStore(environment.clock);
    this.diversions = new DiversionTable(this.store, environment.clock);
    this.trusted = new AddressSet(config.network.trusted);
  }

  /** From the inside out, so that no role takes a call before the one behind it can. */
  async start(): Promise<void> {
    const { config, store } = this;
    const { lrf, eatf, ecscf, pcscf } = config;
    const { secret, previousSecret } = this.environment;
    const diversions = this.diversions.inForce;
    const signer = (purpose: string): Signer => new Signer(secret, purpose, previousSecret);
    if (lrf) {
      const { stack, emit } = await this.open('lrf', lrf);
      const { dns, esqkLeases } = this.environment;
      this.lrf = new Lrf({ stack, emit, config, lrf, store, esqkLeases, dns, diversions });
      await this.lrf.start().catch((error: unknown) => {
        const { address = '', port } = lrf.locationServer?.listen ?? {};
        throw cannotListen('lrf.locationServer.listen', formatHostPort(address, port), error);
      });
      stack.core = this.lrf;
    }
    if (eatf) {
      const { stack, emit, health } = await this.open('eatf', eatf);
      const ownEcscf = (): SipUri | undefined => this.uriOf('ecscf')[0];
      stack.core = this.eatf = new Eatf({ stack, health, emit, store, config, eatf, ownEcscf });
    }
    if (ecscf) {
      const running = await this.open('ecscf', ecscf);
      this.ecscf = new Ecscf({ ...running, store, config, ecscf, diversions, ...this.peersOf(ecscf) });
      running.stack.core = new Proxy(running.stack, signer('ecscf record-route'), this.ecscf);
      const anchors = (): boolean => !!this.config.ecscf && this.peersOf(this.config.ecscf).eatfs.length > 0;
      await this.relayMedia(running, this.ecscf.calls, transferMedia(anchors), ecscf.rtpengine ?? pcscf?.rtpengine);
    }
    if (pcscf) {
      const newPolicyClients = await loadPolicyClients(pcscf);
      const running = await this.open('pcscf', pcscf);
      const ecscfs = this.ecscfsOf(pcscf);
      const secAgree = pcscf.ipsec && (await this.openIpsec(running, pcscf.ipsec, signer('pcscf ipsec')));
      const { clock, network, dns, policyClients } = this.environment;
      const clients =
        policyClients ?? newPolicyClients({ clock, network, dns, ids: running.stack.ids, tls: () => this.config.tls });
      const policyControl = clients.length > 0 ? { clients, signer: signer('pcscf bearers') } : undefined;
      const pathSigner = signer('pcscf path');
      this.pcscf = new Pcscf({ ...running, secAgree, policyControl, store, config, pcscf, ecscfs, pathSigner });
      const { calls, bearers } = this.pcscf;
      await this.relayMedia(running, calls, phoneMedia, pcscf.rtpengine, bearers?.reoffered.bind(bearers));
      if (bearers) await startPolicyClients(bearers, pcscf);
      const proxy = new Proxy(running.stack, signer('pcscf record-route'), this.pcscf);
      running.stack.core = proxy;
      if (running.stack.gate) running.stack.gate.triage = this.pcscf.triage;
      if (config.drachtio) {
        const { startDrachtio } = await import('./drachtio.js');
        this.drachtio = await startDrachtio(config.drachtio, this.environment.drachtioSecret, {
          ...running,
          silenceMs: () => this.config.failover.silenceMs,
          decide: (request, source) => this.pcscf?.decideAtEdge(request, source, proxy.findFault(request)),
        });
      }
    }
  }

  /** Settles when the names of all targets have been looked up, so that the first call need not wait for DNS. */
  async resolved(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ health }) => health.resolved()));
  }

  /** All roles change in one turn of the event loop. Only the keys that `needsRestart` lets through may differ. */
  reconfigure(config: Config): void {
    const { lrf, eatf, ecscf, pcscf } = config;
    // First, since only its tables can be too large to make, and then nothing has changed yet.
    if (lrf) this.lrf?.reconfigure({ config, lrf });
    if (eatf) this.eatf?.reconfigure({ config, eatf });
    if (ecscf) this.ecscf?.reconfigure({ config, ecscf, ...this.peersOf(ecscf) });
    if (pcscf) this.pcscf?.reconfigure({ config, pcscf, ecscfs: this.ecscfsOf(pcscf) });
    for (const { stack } of this.running.values()) stack.transport.renewCredentials(config.tls);
    for (const client of this.pcscf?.bearers?.clients ?? []) client.renewCredentials?.(config.tls);
    this.trusted = new AddressSet(config.network.trusted);
    this.config = config;
  }

  /** From now on, probes get 503 and no new call is anchored. Emergency calls are still served. */
  beginDrain(): void {
    this.lrf?.beginDrain();
    this.ecscf?.endTestCalls();
    for (const { stack, health } of this.running.values()) {
      stack.draining = true;
      health.stop();
    }
  }

  /** What stopping would cut. `callsAreSaved` says whether another process could resume the anchored calls. */
  work(callsAreSaved: () => boolean): Drainable {
    return {
      unanswered: () => [...this.running.values()].reverse().flatMap(({ stack }) => stack.transactions.unanswered()),
      callsOnlyHere: () => (callsAreSaved() ? 0 : (this.eatf?.held.calls ?? 0)),
    };
  }

  async stop(): Promise<void> {
    const running = [...this.running.values()];
    this.running.clear();
    this.ecscf?.endTestCalls();
    this.drachtio?.close();
    for (const relay of this.relays) relay.stop();
    const policyStopped = this.pcscf?.bearers?.stop();
    this.store.close();
    for (const { health } of running) health.stop();
    await Promise.all([...running.map(({ stack }) => stack.close()), this.lrf?.stop(), policyStopped]);
    await Promise.all([...this.relayServers.values()].map((servers) => servers.stop()));
    await this.secAgree?.stop();
  }

  testCall(psap: string, ringingMs: number, uri?: string): Promise<TestCallResult> | undefined {
    return this.ecscf?.testCall(psap, ringingMs, uri);
  }

  listeners(role: Role): readonly Listener[] {
    return this.running.get(role)?.stack.transport.listeners ?? [];
  }

  *registeredPhones(): Iterable<RegisteredPhone> {
    const transport = this.running.get('pcscf')?.stack.transport;
    if (!transport || !this.pcscf) return;
    for (const {
      kind,
      aor,
      identities,
      privateId,
      instance,
      core,
      flow,
      expiresAt: at,
    } of this.pcscf.registrations()) {
      const expiresAt = toWall(this.environment.clock, at);
      yield { kind, aor, identities, privateId, instance, core, expiresAt, flow: () => findFlow(flow, transport) };
    }
  }

  status(): RoleStatus[] {
    return [...this.running].map(([role, { stack, health }]) => ({
      role,
      transactions: stack.transactions.size,
      connections: stack.transport.connectionCount,
      anchoredCalls: role === 'eatf' ? this.eatf?.held.calls : undefined,
      registeredFlows: role === 'pcscf' ? this.pcscf?.registeredFlows : undefined,
      ipsecSets: role === 'pcscf' ? this.secAgree?.saSetCount : undefined,
      policyClients: role === 'pcscf' ? this.pcscf?.bearers?.status() : undefined,
      targets: health.snapshot(),
    }));
  }

  private async openIpsec({ stack, emit }: Running, config: IpsecConfig, signer: Signer): Promise<SecAgree> {
    const { kernel } = this.environment;
    if (!kernel) throw new Error('IPsec needs a kernel in the environment.');
    this.secAgree = new SecAgree({ stack, emit, config, kernel, signer, store: this.store });
    await openIpsec(this.secAgree, { config, kernel, emit }, stack.transport.listeners);
    return this.secAgree;
  }

  private async relayMedia(
    { stack, emit }: Running,
    calls: Calls,
    policy: RelayPolicy,
    settings: RelaySettings | undefined,
    reoffered?: RelayContext['reoffered'],
  ): Promise<void> {
    if (!settings) return;
    const shared = this.relayServers.get(settings);
    const servers = shared ?? new RelayServers(settings, stack, emit);
    this.relayServers.set(settings, servers);
    this.relays.push(new MediaRelay({ stack, calls, servers, settings, policy, emit, reoffered, store: this.store }));
    if (!shared) await servers.start(this.environment.network);
  }

  private ecscfsOf({ ecscf }: PcscfConfig): readonly SipUri[] {
    return ecscf ?? this.uriOf('ecscf');
  }

  private peersOf({ lrf, eatf }: EcscfConfig): Record<'lrfs' | 'eatfs', readonly SipUri[]> {
    return { lrfs: lrf ?? this.uriOf('lrf'), eatfs: eatf ?? this.uriOf('eatf') };
  }

  private uriOf(role: Role): SipUri[] {
    const uri = parseSipUri(this.listeners(role)[0]?.uri() ?? '');
    return uri ? [uri] : [];
  }

  private async open(role: Role, { listen, advertise }: ListeningConfig): Promise<Running> {
    const { clock, network, dns, observe, secret, previousSecret } = this.environment;
    const { tls, failover, limits, drachtio } = this.config;
    const emit: Running['emit'] = (event) => observe(role, event);
    const trusted = { has: (address: string): boolean => this.trusted.has(address) };
    const facesPhones = role === 'pcscf';
    const tap = this.environment.taps?.[role];
    const edge = drachtio && new EdgeProxy(drachtio.sip, new Signer(secret, 'edge', previousSecret));
    const stack = new Stack({
      limits,
      clock,
      network,
      dns,
      tls,
      emit,
      tap,
      trusted,
      facesPhones,
      edge,
      localHops: this.localHops,
    });
    stack.gate = new OverloadGate(stack, limits, this.environment.newLoadMeter);
    const running = { stack, emit, health: new TargetHealth(stack, failover.probeIntervalMs) };
    this.running.set(role, running);
    for (const [index, at] of listen.entries()) {
      const guessed = isWildcard(at.address) ? { host: hostAddress(at.address), port: undefined } : undefined;
      await stack.transport
        .listen({ ...at, advertise: at.advertise ?? advertise ?? guessed })
        .catch((error: unknown) => {
          throw cannotListen(
            `${role}.listen[${index}]`,
            `${at.transport}:${formatHostPort(at.address, at.port)}`,
            error,
          );
        });
    }
    return running;
  }
}
