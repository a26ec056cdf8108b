import { setImmediate as nextTurn } from 'node:timers/promises';
import type { z } from 'zod';
import type { Role } from '../../emergency/events.js';
import { formatHostPort } from '../../sip/address.js';
import { describeFlow, type Flow } from '../../sip/transport/flow.js';
import type { Attempt } from '../calls/attempt.js';
import type { History, Traced } from '../calls/history.js';
import type { CallRecord, EndCause } from '../calls/record-schema.js';
import { idOf, type Origin, readable, recordOf } from '../calls/record.js';
import type { Tracker } from '../calls/tracker.js';
import { packetOf } from '../capture/packet.js';
import { toPcap } from '../capture/pcap.js';
import { redact } from '../capture/redact.js';
import type { CallDetail, callList, callsQuery } from './schemas.js';

/** So many records or messages are formatted before calls get their turn. */
const SLICE = 20;

const NAMES: Readonly<Record<string, string>> = { pcscf: 'P-CSCF', ecscf: 'E-CSCF', lrf: 'LRF', eatf: 'EATF' };

/** Nobody hung up, so the caller may need to be called back. */
const CUT_OFF: readonly string[] = [
  'released',
  'dialog-lost',
  'expired',
  'vanished',
  'process-died',
] satisfies EndCause[];

function valuesOf(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Object.values(value).map(valuesOf).join(' ');
  return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
}

const isTroubled = ({ result, targets, media = [], end }: CallRecord): boolean =>
  media.some(({ silent }) => silent !== undefined) ||
  CUT_OFF.includes(end?.cause ?? '') ||
  !['answered', 'looked-up', 'transferred', undefined].includes(result) ||
  targets.some(({ outcome }) => outcome === 'failed');

async function mapInSlices<Item, Result>(items: readonly Item[], map: (item: Item) => Result): Promise<Result[]> {
  const results: Result[] = [];
  for (const item of items) if (results.push(map(item)) % SLICE === 0) await nextTurn();
  return results;
}

/** Answers questions about the calls in memory. All formatting happens here, when somebody asks. */
export class CallViews {
  constructor(
    private readonly tracker: Tracker,
    private readonly history: History,
    private readonly origin: Origin,
    /** The role of this process at the far end of a flow. */
    private readonly roleAt: (flow: Flow) => Role | undefined,
  ) {}

  get liveCount(): number {
    return this.tracker.current().filter(({ end }) => !end).length;
  }

  /** Live calls first, and the newest first. */
  async list({ q, state, limit }: z.output<typeof callsQuery>): Promise<z.output<typeof callList>> {
    const words = q.toLowerCase().split(/\s+/).filter(Boolean);
    const attempts = this.all().filter(({ end }) => state !== 'live' || !end);
    attempts.sort((a, b) => Number(!b.end) - Number(!a.end) || b.serial - a.serial);
    const calls: CallRecord[] = [];
    for (const [index, attempt] of attempts.entries()) {
      if (index % SLICE === SLICE - 1) await nextTurn();
      const record = recordOf(attempt, this.origin);
      const text = words.length > 0 ? valuesOf(record).toLowerCase() : '';
      if ((state === 'troubled' && !isTroubled(record)) || !words.every((word) => text.includes(word))) continue;
      if (calls.length === limit) return { calls, more: true };
      calls.push(record);
    }
    return { calls, more: false };
  }

  find(id: string): Attempt | undefined {
    return this.all().find((attempt) => idOf(attempt, this.origin) === id);
  }

  async detail(attempt: Attempt): Promise<CallDetail> {
    const trace = this.history.traceOf(attempt);
    const parties: CallDetail['parties'] = [];
    const indexes = new Map<string, number>();
    const party = (key: string, name: string, address: string): number => {
      if (!indexes.has(key)) indexes.set(key, parties.push({ name, address }) - 1);
      return indexes.get(key) ?? 0;
    };
    const ours = (role: Role, address: string): number => party(role, NAMES[role] ?? role, address);
    const peer = (traced: Traced): number => {
      const address = formatHostPort(traced.flow.address, traced.flow.port);
      const role = traced.flow.handOver && this.roleAt(traced.flow);
      return role ? ours(role, address) : party(address, peerName(traced, attempt), address);
    };
    const messages = await mapInSlices([...(trace?.messages ?? [])], (traced) => {
      const { at, role, direction, message, flow } = traced;
      const near = (): number => ours(role, flow.listener.sentBy);
      const [from, to] = direction === 'in' ? [peer(traced), near()] : [near(), peer(traced)];
      const transport = flow.handOver ? 'local' : flow.transport;
      const status = message.kind === 'response' ? message.status : undefined;
      const label = readable(message.kind === 'request' ? message.method : `${message.status} ${message.reason}`);
      return { atMs: at - attempt.opening.at, from, to, transport, label, status, text: redact(message).toString() };
    });
    return { record: recordOf(attempt, this.origin), traced: !!trace, omitted: trace?.omitted ?? 0, parties, messages };
  }

  async pcap(attempt: Attempt): Promise<Buffer> {
    const messages = [...(this.history.traceOf(attempt)?.messages ?? [])];
    return toPcap(await mapInSlices(messages, (traced) => packetOf(traced, this.origin.clock)));
  }

  private all(): Attempt[] {
    return [...this.tracker.current(), ...this.history.recent];
  }
}

function peerName({ target, role, message, flow }: Traced, { opening }: Attempt): string {
  if (target) return NAMES[target.kind] ?? `PSAP ${target.psap ?? ''}`;
  if (role === 'eatf' && message.callId !== opening.callId) return 'MSC';
  if (role === 'lrf' || role === 'eatf') return 'E-CSCF';
  const { facts } = opening;
  const isSource = 'flow' in facts ? flow.address === facts.flow.address : describeFlow(flow) === facts.caller.source;
  if (role !== opening.role || !isSource) return 'Peer';
  return role === 'pcscf' ? 'Caller' : 'P-CSCF';
}
