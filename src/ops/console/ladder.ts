import type { Role } from '../../emergency/events.js';
import { formatHostPort } from '../../sip/address.js';
import { describeFlow, type Flow } from '../../sip/transport/flow.js';
import type { Attempt } from '../calls/attempt.js';
import type { Traced } from '../calls/history.js';
import { readable } from '../calls/record.js';
import { redact } from '../capture/redact.js';
import type { CpuThrottle } from './cpu-throttle.js';
import type { CallDetail } from './schemas.js';

const NAMES: Readonly<Record<string, string>> = { pcscf: 'P-CSCF', ecscf: 'E-CSCF', lrf: 'LRF', eatf: 'EATF' };

/** The role of this process at the far end of a flow. */
export type RoleAt = (flow: Flow) => Role | undefined;

function peerName({ target, role, message, flow }: Traced, { opening }: Attempt): string {
  if (target) return NAMES[target.kind] ?? `PSAP ${target.psap ?? ''}`;
  if (role === 'eatf' && message.callId !== opening.callId) return 'MSC';
  if (role === 'lrf' || role === 'eatf') return 'E-CSCF';
  const { facts } = opening;
  const isSource = 'flow' in facts ? flow.address === facts.flow.address : describeFlow(flow) === facts.caller.source;
  if (role !== opening.role || !isSource) return 'Peer';
  return role === 'pcscf' ? 'Caller' : 'P-CSCF';
}

/** The messages of a call, and the parties between which they went. */
export async function ladderOf(
  attempt: Attempt,
  trace: readonly Traced[],
  roleAt: RoleAt,
  pace: CpuThrottle,
): Promise<Pick<CallDetail, 'parties' | 'messages'>> {
  const parties: CallDetail['parties'] = [];
  const indexes = new Map<string, number>();
  const party = (key: string, name: string, address: string): number => {
    if (!indexes.has(key)) indexes.set(key, parties.push({ name, address }) - 1);
    return indexes.get(key) ?? 0;
  };
  const ours = (role: Role, address: string): number => party(role, NAMES[role] ?? role, address);
  const peer = (traced: Traced): number => {
    const address = formatHostPort(traced.flow.address, traced.flow.port);
    const role = traced.flow.handOver && roleAt(traced.flow);
    return role ? ours(role, address) : party(address, peerName(traced, attempt), address);
  };
  const messages = await pace.map(trace, (traced) => {
    const { at, role, direction, message, flow } = traced;
    const near = (): number => ours(role, flow.listener.sentBy);
    const [from, to] = direction === 'in' ? [peer(traced), near()] : [near(), peer(traced)];
    const transport = flow.handOver ? 'local' : flow.transport;
    const status = message.kind === 'response' ? message.status : undefined;
    const label = readable(message.kind === 'request' ? message.method : `${message.status} ${message.reason}`);
    return { atMs: at - attempt.opening.at, from, to, transport, label, status, text: redact(message).toString() };
  });
  return { parties, messages };
}
