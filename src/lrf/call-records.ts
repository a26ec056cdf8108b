import { createHash, randomBytes } from 'node:crypto';
import type { LrfConfig } from '../config/roles/lrf.js';
import type { EmitRoleEvent, RecordChange } from '../emergency/events.js';
import { cellLocation, isPlace } from '../location/default-location.js';
import type { Location } from '../location/pidf-lo.js';
import type { Clock } from '../sip/clock.js';
import type { Request } from '../sip/message/message.js';
import type { Store, Table } from '../store/store.js';
import { EndedCalls } from './ended-calls.js';
import type { RoutingFacts } from './facts.js';
import { EsqkPools } from './esqk-pools.js';
import { locationsByValue } from './locations-by-value.js';

const MAX_RECORDS = 20_000;
const MAX_LOCATIONS = 4;
const MAX_ID_LENGTH = 200;
const TOKEN_BYTES = 24;

interface CallerLocations {
  readonly locations: readonly Location[];
  /** They came from the caller or a location server, and a cell's coordinates do not replace them. */
  readonly conveyed: boolean;
}

/** What the LRF remembers of a call for which it gave out a location reference or an ESQK. */
export interface CallRecord extends CallerLocations {
  readonly callId: string;
  readonly learntAt: number;
  /** The CSeq of the NOTIFY that brought the locations. */
  readonly sequence: number;
  readonly key: string | undefined;
  /** The asserted identity that the ESQK has replaced. */
  readonly callback: string | undefined;
  readonly expiresAt: number;
}

export interface NewCall {
  readonly request: Request;
  readonly facts: RoutingFacts;
  readonly psap: string;
  readonly wantsReference: boolean;
}

export interface Allocation {
  readonly id: string;
  /** The secret part of the location URI. */
  readonly token: string;
  readonly key: string | undefined;
}

/** The table holds a digest, so that reading the store does not yield a location URI. */
const idOf = (token: string): string => createHash('sha256').update(token).digest('hex').slice(0, 40);
const ID = /^[\da-f]{40}$/;

const newToken = (): string => randomBytes(TOKEN_BYTES).toString('base64url');
const callIdOf = ({ callId }: Request): string => callId.slice(0, MAX_ID_LENGTH);

function callbackOf(request: Request): string | undefined {
  const uris = request.addresses('p-asserted-identity').flatMap(({ uri }) => uri ?? []);
  return (uris.find(({ kind }) => kind === 'tel') ?? uris[0])?.text.slice(0, MAX_ID_LENGTH);
}

/** The calls with a location reference or an ESQK (TS 23.167 6.2.3). All state is in the store. */
export class CallRecords {
  private readonly records: Table<CallRecord>;
  private readonly keys: EsqkPools;
  private readonly ended: EndedCalls;

  constructor(
    store: Store,
    public lrf: LrfConfig,
    private readonly clock: Clock,
    private readonly emit: EmitRoleEvent,
    leases = store,
  ) {
    this.records = store.table('lrf-calls');
    const pools = () => Object.values(this.lrf.psaps).map(({ keys }) => keys);
    this.keys = new EsqkPools(leases, clock, pools, () => this.lrf.recordLifetimeMs);
    this.ended = new EndedCalls(store, clock, this);
    this.keys.watchHolders((id) => this.ended.review(id));
    this.records.watch((id, record, before) => {
      if (before?.key !== undefined) this.keys.remove(before.key, id);
      if (record?.key !== undefined) this.keys.add(record.key, id);
      if (record) this.ended.review(id);
      if (!record && before && before.expiresAt <= clock.now()) this.report(before.callId, 'expired');
    });
  }

  get(id: string): CallRecord | undefined {
    return this.records.get(id);
  }

  byToken(token: string): CallRecord | undefined {
    return this.records.get(idOf(token));
  }

  /** None for an ESQK that two calls hold: no location is better than that of somebody else. */
  byKey(key: string): CallRecord | undefined {
    const [id, rival] = this.keys.holders(key);
    return id !== undefined && rival === undefined ? this.records.get(id) : undefined;
  }

  /** Nothing tells when a MESSAGE is done with, so it would drain the pool. */
  poolFor({ method }: Request, psap: string): readonly string[] {
    return method === 'INVITE' ? (this.lrf.psaps[psap]?.keys ?? []) : [];
  }

  /** A record without an ESQK. Undefined when there is nothing to give out; the call goes on all the same. */
  open(call: NewCall): Allocation | undefined {
    return this.add(call, this.locate(call.facts), newToken(), this.clock.now());
  }

  /** The same with an ESQK, if the store confirms one within `waitMs`. */
  async openWithKey(call: NewCall, waitMs: number): Promise<Allocation | undefined> {
    const { request, psap } = call;
    const [found, token, now] = [this.locate(call.facts), newToken(), this.clock.now()];
    if (this.records.size >= MAX_RECORDS) return void this.report(callIdOf(request), 'table-full', psap);
    const drawn = await this.keys.draw(
      this.poolFor(request, psap),
      idOf(token),
      now + this.lrf.recordLifetimeMs,
      waitMs,
    );
    if ('lack' in drawn) this.report(callIdOf(request), drawn.lack, psap);
    return this.add(call, found, token, now, 'esqk' in drawn ? drawn.esqk : undefined);
  }

  /** Whether there is anything to release. */
  knows(id: string): boolean {
    return this.records.get(id) !== undefined || this.keys.isLeasedTo(id);
  }

  stop(): void {
    this.keys.stop();
  }

  /** What is unreadable, overtaken, or only a cell after something better, leaves the record as it is. */
  refresh(id: string, facts: RoutingFacts, sequence: number): void {
    const record = this.records.get(id);
    const found = this.locate(facts);
    if (!record || found.locations.length === 0) return;
    if (record.conveyed === found.conveyed ? sequence <= record.sequence : record.conveyed) return;
    this.records.set(id, { ...record, ...found, sequence, learntAt: this.clock.now() }, record.expiresAt);
    this.report(record.callId, 'refreshed');
  }

  /** The call has ended. Its record need not have reached this node yet. */
  release(id: string): void {
    const record = this.records.get(id);
    this.records.delete(id);
    this.keys.release(id);
    if (record ? record.key !== undefined : ID.test(id))
      this.ended.add(id, record?.expiresAt ?? this.clock.now() + this.lrf.recordLifetimeMs);
    if (record) this.report(record.callId, 'released');
  }

  private add(
    call: NewCall,
    found: CallerLocations,
    token: string,
    learntAt: number,
    key?: string,
  ): Allocation | undefined {
    const { request, psap, wantsReference } = call;
    const [id, callId, expiresAt] = [idOf(token), callIdOf(request), learntAt + this.lrf.recordLifetimeMs];
    if (key === undefined && !wantsReference) return undefined;
    if (key === undefined && this.records.size >= MAX_RECORDS) return void this.report(callId, 'table-full', psap);
    const callback = key && callbackOf(request);
    this.records.set(id, { ...found, callId, learntAt, sequence: 0, key, callback, expiresAt }, expiresAt);
    if (wantsReference) this.report(callId, 'reference-issued', psap);
    if (key !== undefined) this.report(callId, 'key-issued', psap);
    return { id, token, key };
  }

  private locate(facts: RoutingFacts): CallerLocations {
    const locations = locationsByValue(facts).slice(0, MAX_LOCATIONS);
    const conveyed = locations.some(isPlace);
    const cell = conveyed ? undefined : cellLocation(facts.access, this.lrf.files.cellTables);
    return { locations: cell ? [cell, ...locations] : locations, conveyed };
  }

  private report(callId: string, change: RecordChange, psap?: string): void {
    this.emit({ type: 'record', callId, change, psap });
  }
}
