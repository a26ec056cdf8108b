import type { EmitRoleEvent } from '../emergency/events.js';
import { type Address, formatHostPort } from '../sip/address.js';
import { Alarm } from '../sip/clock.js';
import type { Stack } from '../sip/stack.js';
import type { Network } from '../sip/transport/network.js';
import { AMR, speechOf } from './codecs.js';
import { Failure, NgClient } from './ng-client.js';
import type { RelaySettings } from './policy.js';
import { parseSdp } from './sdp.js';

const PROBE_LIMIT_MS = 1000;
const PINGS_UNTIL_GONE = 2;
/** A server can be replaced between two pings. */
const CODECS_VALID_MS = 60_000;
/** No media flow for it. */
const TRIAL_OFFER = 'v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\nm=audio 9 RTP/AVP 8\r\n';

/** One rtpengine, and what its probes have shown. Until the first has, it counts as up. */
export class RelayServer {
  readonly name: string;
  readonly client: NgClient;
  /** Those of AMR-WB and AMR that it cannot transcode. */
  lacks: readonly string[] = [];
  private missedPings = 0;
  private codecsUntil = -Infinity;
  private reported: string | undefined;
  private readonly alarm: Alarm;

  constructor(
    address: Address,
    private readonly stack: Pick<Stack, 'clock' | 'ids'>,
    private readonly intervalMs: number,
    private readonly changed: (cause: string | undefined) => void,
    private readonly gone: () => void,
  ) {
    this.name = formatHostPort(address.address, address.port);
    this.client = new NgClient(address, stack);
    this.alarm = new Alarm(stack.clock);
  }

  get up(): boolean {
    return this.missedPings === 0;
  }

  /** Moving a call can cost it audio that was flowing, so that takes more evidence than passing a server by. */
  get isGone(): boolean {
    return this.missedPings >= PINGS_UNTIL_GONE;
  }

  async probe(): Promise<void> {
    const reply = await this.client.send({ command: 'ping' }, PROBE_LIMIT_MS);
    this.missedPings = reply instanceof Failure ? this.missedPings + 1 : 0;
    if (this.missedPings === PINGS_UNTIL_GONE) this.gone();
    if (!this.up) this.codecsUntil = -Infinity;
    else if (this.stack.clock.now() >= this.codecsUntil) await this.tryCodecs();
    this.alarm.set(this.intervalMs, () => void this.probe());
    const state = [this.up, ...this.lacks].join();
    if (state === this.reported) return;
    this.reported = state;
    this.changed(reply instanceof Failure ? reply.detail : undefined);
  }

  async stop(): Promise<void> {
    this.alarm.clear();
    await this.client.close();
  }

  /** Without the codec library rtpengine gives no error. It only leaves out the codecs that it is asked to add. */
  private async tryCodecs(): Promise<void> {
    const session = { 'call-id': `sos-cscf-probe-${this.stack.ids.next()}`, 'from-tag': 'probe' };
    const offer = { command: 'offer', ...session, sdp: TRIAL_OFFER, codec: { transcode: AMR } };
    const reply = await this.client.send(offer, PROBE_LIMIT_MS);
    void this.client.send({ command: 'delete', ...session, 'delete delay': 0 }, PROBE_LIMIT_MS);
    if (reply instanceof Failure || typeof reply.sdp !== 'string') return;
    const offered = speechOf(parseSdp(reply.sdp)).map(({ name }) => name);
    this.lacks = AMR.filter((name) => !offered.includes(name));
    this.codecsUntil = this.stack.clock.now() + CODECS_VALID_MS;
  }
}

/** The configured rtpengines. */
export class RelayServers {
  readonly all: readonly RelayServer[];
  private readonly watchers: (() => void)[] = [];
  private turn = 0;

  constructor({ servers, probeIntervalMs }: RelaySettings, stack: Pick<Stack, 'clock' | 'ids'>, emit: EmitRoleEvent) {
    const tell = (): void => this.watchers.forEach((watcher) => watcher());
    this.all = servers.map((address) => {
      const changed = (cause: string | undefined): void => {
        emit({ type: 'relay-health', server: server.name, up: server.up, lacks: server.lacks, cause });
        tell();
      };
      const server: RelayServer = new RelayServer(address, stack, probeIntervalMs, changed, tell);
      return server;
    });
  }

  /** A server for which the host has no socket, such as one of IPv6, is reported as down. */
  async start(network: Network): Promise<void> {
    await Promise.allSettled(this.all.map(({ client }) => client.open(network)));
    for (const server of this.all) void server.probe();
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map((server) => server.stop()));
  }

  /** Calls back when a server has come up, is down or is gone. */
  watch(changed: () => void): void {
    this.watchers.push(changed);
  }

  get(name: string | undefined): RelayServer | undefined {
    return this.all.find((server) => server.name === name);
  }

  /** Those that are up: `present` first, then the others in turn, and last those that lack a codec. */
  inOrder(present?: string): RelayServer[] {
    const up = this.all.filter((server) => server.up);
    const first = present === undefined ? this.turn++ % (up.length || 1) : 0;
    const rank = ({ name, lacks }: RelayServer): number => (name === present ? -1 : lacks.length);
    return [...up.slice(first), ...up.slice(0, first)].sort((one, other) => rank(one) - rank(other));
  }
}
