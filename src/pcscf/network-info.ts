import type { NetworkIdentities } from '../emergency/events.js';
import { readAccess, writeNetworkProvided } from '../location/access-network.js';
import type { Cell } from '../location/cell.js';
import type { Bearers } from '../qos/bearers.js';
import { type CallBearer, ueAddressOf } from '../qos/call-bearer.js';
import type { NetworkListener, NetworkLocation } from '../qos/network-query.js';
import { canonicalAddress } from '../sip/address.js';
import type { Call } from '../sip/call/call.js';
import type { Calls } from '../sip/call/calls.js';
import { probe } from '../sip/call/own-requests.js';
import type { Request } from '../sip/message/message.js';
import type { ProxyContext } from '../sip/proxy/context.js';
import { IGNORE_OUTCOME } from '../sip/transaction/transaction-layer.js';
import type { PcscfOptions } from './common.js';
import type { Route } from './decide.js';
import { assertIdentities, supplyInstance } from './identity.js';
import { isRelayed } from './registration/behind-edge.js';

const PANI = 'P-Access-Network-Info';

const sameCell = (one: Cell | undefined, other: Cell | undefined): boolean =>
  one?.plmn === other?.plmn && one?.area === other?.area && one?.id === other?.id;

/** A PCRF may tell the cell without its TAC, by which rules go. The phone's is taken only for that very cell. */
const withTac = (told: Cell, claimed: Cell | undefined): Cell =>
  told.area === 0 && told.plmn === claimed?.plmn && told.id === claimed.id ? { ...told, area: claimed.area } : told;

/** RFC 7254. The last digit is a spare, and the software version is left out. */
const imeiUrn = (imei: string): string => `<urn:gsma:imei:${imei.slice(0, 8)}-${imei.slice(8, 14)}-0>`;

/**
 * Whether the source address is the phone's own. What the network knows of a NAT, a tethering phone or a proxy is not
 * known of whoever calls from behind it.
 */
export function isFromOwnAddress(context: ProxyContext): boolean {
  const { phone, behindNat } = context.returnFlow;
  return !behindNat && phone?.sentBy === phone?.address && !isRelayed(context);
}

/** A phone behind a router may have learnt the public address for its Via, and still have its own in Contact. */
export function isAloneAtAddress(context: ProxyContext): boolean {
  const { address } = context.source.phone ?? context.source;
  return (
    isFromOwnAddress(context) && (canonicalAddress(context.request.contact?.sipUri?.host ?? '') ?? address) === address
  );
}

/** What the network has told of one emergency caller. */
class Caller implements NetworkListener {
  /** The cell has come after the INVITE went on, and nothing has taken it along yet. */
  private isUntold = false;
  private identities: NetworkIdentities | undefined;
  private hasAnswer = false;
  private hasLocation = false;
  /** Until the INVITE goes on. */
  private endWait: (() => void) | undefined;

  constructor(
    private readonly options: PcscfOptions,
    private readonly call: Call,
    private readonly bearer: CallBearer,
    private where: NetworkLocation,
    private readonly wantsIdentities: boolean,
  ) {}

  hold(calls: Calls, invite: Request): void {
    const apply = (): void => {
      const { cell } = this.where;
      const { identities: { msisdn, imsi, imei } = {} } = this;
      this.endWait = undefined;
      if (cell) invite.append(PANI, writeNetworkProvided(cell));
      // The address of a registration by GIBA may have gone to another subscriber since.
      if (msisdn ?? imsi ?? imei) invite.remove('p-asserted-identity');
      if (msisdn) assertIdentities(invite, [`tel:+${msisdn}`]);
      supplyInstance(invite, imei && imeiUrn(imei));
    };
    const edit = new Promise<typeof apply>((done) => (this.endWait = () => done(apply)));
    calls.hold(this.call, invite, { limitMs: this.options.pcscf.bearers.waitMs, edit, otherwise: apply });
  }

  answered(identities: NetworkIdentities | undefined, cellFollows: boolean): void {
    const { callId, caller } = this.call;
    this.hasAnswer = true;
    if (identities && this.wantsIdentities && !this.identities) {
      this.identities = identities;
      this.options.emit({ type: 'network-identities', callId, callerTag: caller.tag, identities, late: !this.endWait });
    }
    if (this.hasLocation || !cellFollows) this.endWait?.();
  }

  located(told: Cell | undefined): void {
    const { call } = this;
    const { claimed } = this.where;
    const cell = told && withTac(told, claimed);
    const isNews = !sameCell(cell, this.where.cell);
    this.remember({ cell });
    this.hasLocation = true;
    if (this.hasAnswer) this.endWait?.();
    if (!cell || !isNews) return;
    const [late, disagrees] = [!this.endWait, claimed !== undefined && !sameCell(claimed, cell)];
    this.options.emit({
      type: 'network-location',
      callId: call.callId,
      callerTag: call.caller.tag,
      cell,
      claimed,
      disagrees,
      late,
    });
    this.isUntold = late;
    this.sendLateCell();
  }

  /** A call may have no request for minutes, so one of ours takes the cell to the E-CSCF, which tells the LRF. */
  sendLateCell(): void {
    const { call } = this;
    const { cell } = this.where;
    if (!this.isUntold || !cell || call.state === 'ended') return;
    const convey = (options: Request): void => void options.append(PANI, writeNetworkProvided(cell));
    this.isUntold = !probe(this.options.stack, call, 'callee', IGNORE_OUTCOME, convey);
  }

  /**
   * The network's cell outranks a claim that the phone repeats. A new claim stands until the network has been asked again,
   * which is done only at the address that was found to be the phone's own.
   */
  inDialogRequest(request: Request): void {
    const { type, servingCell } = readAccess(request);
    const { ueAddress, cell, claimed } = this.where;
    if (type === undefined || ueAddress !== ueAddressOf(this.call)) return;
    if (sameCell(servingCell, claimed)) return void (cell && request.append(PANI, writeNetworkProvided(cell)));
    if (!this.bearer.networkLocation) return void (this.where = { ...this.where, claimed: servingCell });
    this.remember({ cell: undefined, claimed: servingCell });
    this.bearer.ask(type, false, this);
  }

  /** With the bearer, so that it outlives a restart. A network that has never spoken of the cell leaves nothing there. */
  private remember(changes: Partial<NetworkLocation>): void {
    this.where = { ...this.where, ...changes };
    this.bearer.update({ whereabouts: this.where });
  }
}

/** Asks the network where an emergency caller is and, if it has not registered, who (TS 23.167 7.4, K.3). */
export class NetworkInfo {
  private readonly callers = new WeakMap<Call, Caller>();

  constructor(
    private readonly options: PcscfOptions,
    private readonly calls: Calls,
    private readonly bearers: Bearers,
  ) {}

  /** Holds the INVITE for the answer. A fault of ours here costs the call no more than that answer. */
  ask(context: ProxyContext, invite: Request, { call: { urn }, registration }: Route): void {
    const { call } = context;
    try {
      const bearer = call && this.bearers.of(call);
      if (!bearer) return;
      bearer.update({ service: urn.slice(urn.search(/sos/i)) });
      if (!isFromOwnAddress(context)) return;
      const { type, servingCell } = readAccess(invite);
      const wantsIdentities = registration ? registration.byNetwork === true : isAloneAtAddress(context);
      const where = { ueAddress: ueAddressOf(call), cell: undefined, claimed: servingCell };
      const caller = new Caller(this.options, call, bearer, where, wantsIdentities);
      this.callers.set(call, caller);
      caller.hold(this.calls, invite);
      bearer.ask(type, wantsIdentities, caller);
    } catch (error) {
      context.stack.emit({ type: 'exception', error, callId: invite.callId });
    }
  }

  /** The call may have a dialog now. */
  sendLateCell(call: Call): void {
    this.callers.get(call)?.sendLateCell();
  }

  inDialogRequest(call: Call, request: Request): void {
    const bearer = this.callers.has(call) ? undefined : this.bearers.of(call);
    if (bearer?.networkLocation)
      this.callers.set(call, new Caller(this.options, call, bearer, bearer.networkLocation, false));
    this.callers.get(call)?.inDialogRequest(request);
  }
}
