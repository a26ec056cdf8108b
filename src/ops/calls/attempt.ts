import type { Role, RoleEvent } from '../../emergency/events.js';
import type { Clock } from '../../sip/clock.js';
import type { Message, Request, Response } from '../../sip/message/message.js';
import type { Flow } from '../../sip/transport/flow.js';
import { identityIn, whoAndWhere } from './excerpt.js';
import type { CallRecord, TriedTarget } from './record-schema.js';

type Event<Type> = Extract<RoleEvent, { type: Type }>;

const MAX_TARGETS = 64;
const MAX_TRANSFERS = 16;
/** What the objects of a message, and of each header line, take beyond the text. */
const MESSAGE_OVERHEAD = 400;
const FIELD_OVERHEAD = 150;

/** A message as one of our roles sent or received it. */
export interface Sighting<M extends Message = Message> {
  readonly at: number;
  readonly role: Role;
  readonly direction: 'in' | 'out';
  readonly message: M;
  readonly flow: Flow;
}

/** The memory that holding on to a message takes. Its headers keep all the text that they were read from alive. */
export function weigh({ fields, body, receivedBytes }: Message): number {
  let text = body.length;
  if (receivedBytes === 0) for (const field of fields) text += field.text.length;
  return MESSAGE_OVERHEAD + fields.length * FIELD_OVERHEAD + text + 2 * receivedBytes;
}

export const isInitial = (request: Request): boolean =>
  request.method !== 'ACK' && request.method !== 'CANCEL' && request.to?.tag === undefined;

/** What this process knows of one emergency request and its call. It keeps references, and formats nothing. */
export class Attempt {
  readonly arrival: Pick<Sighting, 'at' | 'role' | 'flow'>;
  /** An excerpt. */
  readonly request: Request;
  readonly branch: string | undefined;
  readonly callerTag: string | undefined;
  readonly bytes: number;
  readonly targets: TriedTarget[] = [];
  readonly transfers: CallRecord['transfers'] = [];
  /** An excerpt of the request as it was first sent on, with the identity that was asserted. */
  forwarded: Request | undefined;
  decision: CallRecord['decision'];
  lookup: Event<'lookup'> | undefined;
  result: Event<'result'>['result'] | undefined;
  psap: string | undefined;
  status: number | undefined;
  ringingMs: number | undefined;
  finalMs: number | undefined;
  end: CallRecord['end'];
  anchored = false;
  /** The console has begun to keep its messages. */
  traced = false;
  answered = false;
  /** The From tag towards the PSAP, which an EATF changes. That dialog is the one that outlives a transfer. */
  private remoteTag: string | undefined;
  private transferred = false;

  constructor(
    readonly serial: number,
    { at, role, flow, message }: Sighting<Request>,
    readonly service: string | undefined,
  ) {
    this.arrival = { at, role, flow };
    this.request = whoAndWhere(message, role);
    this.branch = message.via?.branch;
    this.callerTag = this.remoteTag = message.from?.tag;
    this.bytes = weigh(message);
  }

  /** Only what we send counts: what arrives may be forged, and is yet to be checked. */
  sent(role: Role, message: Message, clock: Clock): void {
    if (this.end) return;
    if (message.kind === 'response') return this.responded(role, message, clock);
    if (message.method === 'BYE') return this.hungUp(message, clock);
    if (this.answered || message.method !== this.request.method || !isInitial(message)) return;
    this.forwarded ??= identityIn(message);
    this.remoteTag = message.from?.tag;
  }

  observe(role: Role, event: RoleEvent, now: number): void {
    const atMs = now - this.arrival.at;
    switch (event.type) {
      case 'decision':
        this.decision = { outcome: event.outcome, reason: event.reason, list: event.list };
        if (event.outcome === 'ignore') this.finish('not-connected', now);
        return;
      case 'refusal':
        if (role === this.arrival.role && !this.forwarded) this.decision = { outcome: 'reject', reason: event.reason };
        return;
      case 'lookup':
        this.lookup = event;
        return;
      case 'anchored':
        this.anchored = true;
        return;
      case 'transfer':
        if (this.transfers.length < MAX_TRANSFERS) this.transfers.push({ atMs, result: event.result });
        if (event.result === 'completed') this.transferred = true;
        return;
      case 'target-tried':
        // An LRF or an EATF that has not failed by the time the E-CSCF moves on has done its part.
        for (const tried of this.targets)
          if (tried.kind === 'lrf' || tried.kind === 'eatf') close(tried, 'answered', atMs);
        return void this.addTarget(event, atMs);
      case 'target-failed':
        return this.targetFailed(event, atMs);
      case 'result':
        return this.resulted(role, event, now);
      default:
        return;
    }
  }

  finish(cause: string, now: number): void {
    this.end ??= { atMs: now - this.arrival.at, cause };
  }

  private responded(role: Role, response: Response, clock: Clock): void {
    const { status } = response;
    if (status === 100) return;
    const method = response.cseq?.method;
    if (method === 'BYE' && status < 300) return this.hungUp(response, clock);
    if (this.status !== undefined || role !== this.arrival.role) return;
    if ((method ?? this.request.method) !== this.request.method && this.forwarded) return;
    if (response.from?.tag !== this.callerTag) return;
    const now = clock.now();
    if (status < 200) return void (this.ringingMs ??= now - this.arrival.at);
    this.status = status;
    this.finalMs = now - this.arrival.at;
    this.answered ||= status < 300;
    if (status >= 300 && !this.transferred) this.finish('not-connected', now);
    else if (method !== 'INVITE') this.finish('delivered', now);
  }

  private hungUp({ from, to }: Message, clock: Clock): void {
    if (!this.answered && !this.transferred) return;
    if (from?.tag === this.remoteTag) this.finish('caller-hung-up', clock.now());
    else if (to?.tag === this.remoteTag) this.finish('psap-hung-up', clock.now());
  }

  private addTarget({ kind, target, psap }: Pick<TriedTarget, 'kind' | 'target' | 'psap'>, atMs: number): TriedTarget {
    const tried = { kind, target, psap, atMs, tookMs: undefined, outcome: undefined, cause: undefined };
    if (this.targets.length < MAX_TARGETS) this.targets.push(tried);
    return tried;
  }

  /** A target without an address fails before anything is sent to it. */
  private targetFailed(event: Event<'target-failed'>, atMs: number): void {
    const known = this.targets.findLast((one) => one.kind === event.kind && one.target === event.target);
    const tried = known && known.outcome !== 'failed' ? known : this.addTarget(event, atMs);
    conclude(tried, 'failed', event.cause, atMs);
  }

  private resulted(role: Role, { result, psap, target }: Event<'result'>, now: number): void {
    const atMs = now - this.arrival.at;
    if (role === this.arrival.role) this.result = result;
    if (result === 'answered') {
      this.answered = true;
      this.psap ??= psap;
      // A target that was given up may still be the one that answers.
      const winner = this.targets.findLast((one) => one.kind === 'psap' && one.target === target);
      if (winner) conclude(winner, result, undefined, atMs);
    } else if (this.transferred && role === 'ecscf' && result !== 'transferred') this.finish('not-connected', now);
    for (const tried of this.targets) {
      if ((tried.kind === 'ecscf') !== (role === 'pcscf')) continue;
      close(tried, tried.kind === 'psap' && result === 'answered' ? 'abandoned' : result, atMs);
    }
  }
}

function conclude(tried: TriedTarget, outcome: string, cause: string | undefined, atMs: number): void {
  tried.outcome = outcome;
  tried.cause = cause;
  tried.tookMs = atMs - tried.atMs;
}

function close(tried: TriedTarget, outcome: string, atMs: number): void {
  if (tried.outcome === undefined) conclude(tried, outcome, undefined, atMs);
}
