import { randomInt } from 'node:crypto';
import type { EmitRoleEvent, IpsecChange } from '../../emergency/events.js';
import type { Address } from '../../sip/address.js';
import { Alarm, type Clock } from '../../sip/clock.js';
import type { Message } from '../../sip/message/message.js';
import { TRANSACTION_TIMEOUT } from '../../sip/transaction/transaction.js';
import type { FlowProtection } from '../../sip/transport/flow.js';
import type { ProtectedPeer, ProtectedPeers } from '../../sip/transport/protected-ports.js';
import { protectedKey } from '../registration/registration.js';
import { SaSet, type End } from './sa-set.js';
import type { Terms } from './decide-agreement.js';
import type { EspKeys, Kernel } from './kernel.js';
import type { Side } from './mechanisms.js';
import type { SavedSaSet, SavedSaSets } from './saved-sa-sets.js';

/** reg-await-auth (TS 24.229 7.7) */
const TEMPORARY_MS = 4 * 60_000;
/** How long associations outlive their registration (TS 24.229 5.2.2.2). */
const GRACE_MS = 30_000;
/** Shorter than the 32 s for which a call still counts after its end, so that none ends unseen. */
const CALL_CHECK_MS = 15_000;
const MAX_TEMPORARY = 10_000;
const MAX_TEMPORARY_PER_ADDRESS = 16;
/** Clear of the low numbers that are set by hand, and of a phone that reads them as signed. */
const SPI_RANGE = [2 ** 16, 2 ** 31] as const;

/** The sets of one private identity at one address, for one kind of registration. */
interface Agreement {
  readonly sets: Set<SaSet>;
  /** The flow keys of calls that began on a temporary set which is gone. They go over the set in use. */
  inheritedCalls?: readonly string[];
  /** Runs while the store says that a call holds one of the sets. */
  callCheck?: Alarm;
  /** The one that our requests go over. */
  inUse?: SaSet | undefined;
  /** The one that the core accepted last. After a re-authentication it is not in use at once. */
  newest?: SaSet | undefined;
  registeredUntil: number;
}

export interface SecurityAssociationsOptions {
  readonly clock: Clock;
  readonly kernel: Kernel;
  readonly emit: EmitRoleEvent;
  readonly serverPort: number;
  readonly clientPorts: readonly number[];
  readonly disconnect: (peer: ProtectedPeer) => void;
  /** Undefined without a store that outlives the process. */
  readonly saved: SavedSaSets | undefined;
}

/** Where a new set would go, and the sets that must make way for it. */
export interface Placement {
  readonly ours: End;
  readonly theirs: End;
  readonly displaced: readonly SaSet[];
}

/** The security associations of this node, and their lifetimes (TS 33.203 7.1, 7.4). */
export class SecurityAssociations implements ProtectedPeers {
  /** Whether the flow of that key is in an emergency call. Undefined until the P-CSCF has read its calls. */
  inCall: ((key: string) => boolean) | undefined;
  private readonly agreements = new Map<string, Agreement>();
  private readonly byAddress = new Map<string, SaSet[]>();
  /** By each of our two SPIs. */
  private readonly bySpi = new Map<number, SaSet>();
  /** The oldest first. */
  private readonly temporary = new Set<SaSet>();
  /** By private identity. */
  private readonly challenged = new Map<string, SaSet[]>();
  private saved: SavedSaSets | undefined;

  constructor(private readonly options: SecurityAssociationsOptions) {
    this.saved = options.saved;
  }

  get size(): number {
    return this.bySpi.size / 2;
  }

  between(local: Address, remote: Address): SaSet | undefined {
    return this.at(remote.address).find((set) => set.state !== 'installing' && set.covers(local, remote.port));
  }

  /** The very set while it lasts, and else the one that has taken its place. */
  find(protection: FlowProtection): SaSet | undefined {
    const agreement = this.agreements.get(protectedKey({ ...protection, temporary: false }));
    const named = this.bySpi.get(protection.spi ?? 0);
    return named && agreement?.sets.has(named) ? named : agreement?.inUse;
  }

  /** A repetition of the REGISTER shows, if anything, that the phone has not had its 200. */
  carried(peer: ProtectedPeer, message: Message): void {
    const agreement = this.agreements.get(protectedKey(peer.protection));
    // A call may have begun, which must hold its set after a restart too.
    if (message.cseq?.method === 'ACK') this.save(agreement);
    if (agreement?.newest !== peer || agreement.inUse === peer) return;
    if (message.via?.branch !== agreement.newest.establishedBy) this.takeIntoUse(agreement);
  }

  /** The owner that a private identity's sets between those addresses have. */
  ownerOf(privateId: string, address: string, local: string): string | undefined {
    const isTheirs = ({ terms, ours, isUnclaimed }: SaSet): boolean =>
      !isUnclaimed && terms.privateId === privateId && ours.address === local;
    return this.at(address).find(isTheirs)?.agreement.owner;
  }

  awaitsAnswer(privateId: string, nonces: readonly string[]): boolean {
    return this.challenged.get(privateId)?.some(({ terms }) => nonces.includes(terms.nonce)) ?? false;
  }

  /**
   * Undefined if the phone's client port or an SPI of its is in use. Nobody has proved anything yet, so a set that holds
   * a registration or a call stays, unless it is the `carrier` of the request.
   */
  place(agreement: FlowProtection, local: string, theirs: End, carrier?: SaSet): Placement | undefined {
    const { serverPort, clientPorts } = this.options;
    const here = this.at(theirs.address);
    const clashing = here.filter((set) => set.clashesWith(theirs));
    if (clashing.some((set) => set !== carrier && !this.isDispensable(set))) return undefined;

    const own = this.agreements.get(protectedKey(agreement))?.sets;
    const isSpare = (set: SaSet): boolean => set.isTemporary && set !== carrier && this.isDispensable(set);
    const displaced = new Set([...clashing, ...here.filter((set) => own?.has(set) && isSpare(set))]);
    const waiting = here.filter((set) => isSpare(set) && !displaced.has(set));
    const [oldestHere] = waiting.length >= MAX_TEMPORARY_PER_ADDRESS ? waiting : [];
    if (oldestHere) displaced.add(oldestHere);
    if (displaced.size === 0 && this.temporary.size >= MAX_TEMPORARY) {
      for (const set of this.temporary) {
        if (!isSpare(set)) continue;
        displaced.add(set);
        break;
      }
    }

    const rivals = here.filter((set) => set.theirs.portS === theirs.portS || own?.has(set));
    const holders = (port: number): SaSet[] => rivals.filter((set) => set.ours.portC === port);
    const changed = clientPorts.filter((port) => port !== carrier?.ours.portC);
    const portC =
      changed.find((port) => holders(port).every((set) => displaced.has(set))) ??
      changed.find((port) => holders(port).every((set) => this.isDispensable(set)));
    if (portC === undefined) return undefined;
    for (const set of holders(portC)) displaced.add(set);
    const ours = { address: local, portC, portS: serverPort, ...this.chooseSpis(theirs) };
    return { ours, theirs, displaced: [...displaced] };
  }

  /** A temporary set. The promise settles when the kernel has taken it or refused. */
  create(
    protection: FlowProtection,
    terms: Terms,
    { ours, theirs, displaced }: Placement,
    keys: EspKeys,
    carrier?: SaSet,
  ): { set: SaSet; installed: Promise<void> } {
    const { clock, kernel } = this.options;
    for (const set of displaced) this.remove(set, 'replaced');
    const set = new SaSet(protection, terms, ours, theirs, new Alarm(clock));
    set.predecessor = carrier?.isTemporary ? carrier.predecessor : carrier;
    this.adopt(set, clock.now() + TEMPORARY_MS);
    this.beginWait(set);
    const installed = kernel.install(set.associations, keys).then(() => {
      if (set.state !== 'installing') return;
      set.state = 'temporary';
      this.save(this.agreementOf(set));
      this.report(set, 'temporary');
    });
    return { set, installed };
  }

  /** A set that the kernel has, or is being given. */
  adopt(set: SaSet, until: number): void {
    const { ours, theirs } = set;
    this.join(set);
    this.byAddress.set(theirs.address, [...this.at(theirs.address), set]);
    this.bySpi.set(ours.spiC, set).set(ours.spiS, set);
    this.expireAt(set, until);
  }

  /** Makes unclaimed sets what the store says that they were: those of the agreement with that key. */
  restore(key: string, sets: ReadonlyMap<SaSet, SavedSaSet>, registeredUntil: number): void {
    // While the store was away, the phone has registered from the start.
    if (this.agreements.get(key)?.newest) return sets.forEach((_saved, set) => this.remove(set, 'replaced'));

    const which = (test: (saved: SavedSaSet, set: SaSet) => boolean): SaSet | undefined =>
      [...sets].find(([set, saved]) => test(saved, set))?.[0];
    const newest = which((saved) => saved.newest) ?? which((saved) => saved.inUse);
    const inUse = which((saved) => saved.inUse) ?? newest;
    for (const [set, saved] of sets) {
      this.agreements.delete(protectedKey(set.agreement));
      set.agreement = saved.agreement;
      set.terms = saved.terms;
      set.state = saved.state;
      set.expiresAt = saved.expiresAt;
      set.establishedBy = saved.establishedBy ?? undefined;
      set.predecessor = which((_saved, { ours }) => ours.spiS === saved.predecessor);
      const agreement = Object.assign(this.join(set), { newest, inUse, registeredUntil });
      if (set.isTemporary) this.beginWait(set);
      if (set === inUse)
        agreement.inheritedCalls = saved.calls.filter((call) => call !== key && call !== temporaryKey(set));
    }
    for (const set of sets.keys()) {
      if (set === newest) this.registered(key, registeredUntil);
      else this.expireAt(set, set.expiresAt);
      this.report(set, 'restored');
    }
    if (inUse && inUse !== newest) this.serveUntilReplaced(inUse);
  }

  /** The core has accepted a REGISTER that came over this set (TS 33.203 7.4.2a). */
  establish(set: SaSet, branch: string | undefined): void {
    const agreement = this.agreementOf(set);
    if (set.state !== 'temporary' || !agreement) return;
    const old = set.predecessor && agreement.sets.has(set.predecessor) ? set.predecessor : undefined;
    this.endWait(set);
    Object.assign(set, { state: 'established', establishedBy: structuredClone(branch), predecessor: undefined });
    agreement.newest = set;
    agreement.inUse = old ?? set;
    for (const other of [...agreement.sets]) if (other !== set && other !== old) this.remove(other, 'replaced');
    if (old) this.serveUntilReplaced(old);
    this.registered(protectedKey(set.agreement), agreement.registeredUntil);
    this.report(set, 'established');
  }

  /** Its registration has failed. It lasts for as long as the phone may ask for the refusal again. */
  abort(set: SaSet): void {
    if (!this.temporary.has(set)) return;
    this.expireAt(set, Math.min(set.expiresAt, this.options.clock.now() + TRANSACTION_TIMEOUT));
  }

  /** `until` is when the last registration of that flow ends. */
  registered(key: string, until: number): void {
    const agreement = this.agreements.get(key);
    if (!agreement?.newest) return;
    agreement.registeredUntil = until;
    this.expireAt(agreement.newest, Math.max(until, this.options.clock.now()) + GRACE_MS);
  }

  remove(set: SaSet, change?: IpsecChange): void {
    const agreement = this.agreementOf(set);
    if (!agreement?.sets.delete(set)) return;
    const { ours, theirs } = set;
    agreement.inheritedCalls = [...(agreement.inheritedCalls ?? []), temporaryKey(set)].filter(
      (key) => this.inCall?.(key) ?? true,
    );
    this.endWait(set);
    set.state = 'removed';
    set.predecessor = undefined;
    set.alarm.clear();
    this.bySpi.delete(ours.spiC);
    this.bySpi.delete(ours.spiS);
    removeFrom(this.byAddress, theirs.address, set);
    if (agreement.sets.size === 0) this.agreements.delete(protectedKey(set.agreement));
    if (agreement.inUse === set) agreement.inUse = agreement.newest === set ? undefined : agreement.newest;
    if (agreement.newest === set) {
      agreement.newest = agreement.inUse;
      this.registered(protectedKey(set.agreement), agreement.registeredUntil);
    }
    this.saved?.delete(set);
    this.save(agreement);
    this.options.disconnect(set);
    this.options.kernel.remove(set.associations).catch((error: unknown) => {
      this.report(set, 'not-removed', (error as Error).message);
    });
    if (change) this.report(set, change);
  }

  /** The kernel is cleared as a whole, or left as it is for the next run. */
  stop(): void {
    this.saved = undefined;
    for (const set of this.bySpi.values()) set.alarm.clear();
    for (const { callCheck } of this.agreements.values()) callCheck?.clear();
  }

  private at(address: string): readonly SaSet[] {
    return this.byAddress.get(address) ?? [];
  }

  private agreementOf(set: SaSet): Agreement | undefined {
    return this.agreements.get(protectedKey(set.agreement));
  }

  isDispensable(set: SaSet): boolean {
    const registered = (this.agreementOf(set)?.registeredUntil ?? 0) > this.options.clock.now();
    return !this.reachesCaller(set) && !(set.state === 'established' && registered);
  }

  private reachesCaller(set: SaSet): boolean {
    return this.callsOver(set).length > 0;
  }

  /** A call that began on a temporary set stays with that very set. Any other follows the set in use. */
  private callsOver(set: SaSet): string[] {
    const { inUse, inheritedCalls = [] } = this.agreementOf(set) ?? {};
    const followers = inUse === set ? [protectedKey(set.agreement), ...inheritedCalls] : [];
    return [temporaryKey(set), ...followers].filter((key) => this.inCall?.(key) ?? true);
  }

  /** Both directions have the same keys, so our SPIs must differ from the phone's (TS 33.203 7.1). */
  private chooseSpis(theirs: Side): Pick<Side, 'spiC' | 'spiS'> {
    for (;;) {
      const spiC = randomInt(SPI_RANGE[0], SPI_RANGE[1] - 1);
      const isFree = (spi: number): boolean => !this.bySpi.has(spi) && spi !== theirs.spiC && spi !== theirs.spiS;
      if (isFree(spiC) && isFree(spiC + 1)) return { spiC, spiS: spiC + 1 };
    }
  }

  /** The old set serves until the phone shows that it has the new one, or until it would expire at the phone. */
  private serveUntilReplaced(old: SaSet): void {
    const agreement = this.agreementOf(old);
    const left = old.expiresAt - this.options.clock.now();
    if (agreement) old.alarm.set(Math.max(left - TRANSACTION_TIMEOUT, 0), () => this.takeIntoUse(agreement));
  }

  private takeIntoUse(agreement: Agreement): void {
    const old = agreement.inUse;
    agreement.inUse = agreement.newest;
    if (!old || old === agreement.newest) return;
    old.state = 'retiring';
    this.expireAt(old, this.options.clock.now() + TRANSACTION_TIMEOUT);
  }

  private join(set: SaSet): Agreement {
    const agreement = this.agreementOf(set) ?? { sets: new Set(), registeredUntil: 0 };
    this.agreements.set(protectedKey(set.agreement), agreement);
    agreement.sets.add(set);
    return agreement;
  }

  private beginWait(set: SaSet): void {
    const { privateId } = set.terms;
    this.temporary.add(set);
    this.challenged.set(privateId, [...(this.challenged.get(privateId) ?? []), set]);
  }

  private endWait(set: SaSet): void {
    if (this.temporary.delete(set)) removeFrom(this.challenged, set.terms.privateId, set);
  }

  expireAt(set: SaSet, time: number): void {
    const { clock } = this.options;
    set.expiresAt = time;
    this.save(this.agreementOf(set));
    set.alarm.set(Math.max(time - clock.now(), 0), () => {
      const agreement = this.agreementOf(set);
      if (agreement?.newest === set && time <= clock.now()) this.takeIntoUse(agreement);
      // The system's timers cannot wait longer than some weeks.
      if (time > clock.now()) this.expireAt(set, time);
      else if (this.reachesCaller(set)) this.expireAt(set, clock.now() + GRACE_MS);
      else this.remove(set, set.state === 'retiring' ? 'replaced' : 'expired');
    });
  }

  /** All its sets, since a change to one moves the others. Only what differs is written. */
  private save(agreement: Agreement | undefined): void {
    if (!this.saved || !agreement) return;
    agreement.callCheck?.clear();
    for (const set of agreement.sets) {
      const { state, terms, expiresAt } = set;
      if (state === 'installing' || state === 'unclaimed' || state === 'removed') continue;
      const calls = this.callsOver(set);
      this.saved.save(set, {
        agreement: set.agreement,
        terms,
        state,
        expiresAt,
        inUse: agreement.inUse === set,
        newest: agreement.newest === set,
        predecessor: set.predecessor?.ours.spiS ?? null,
        establishedBy: set.establishedBy ?? null,
        calls,
      });
      if (calls.length === 0) continue;
      (agreement.callCheck ??= new Alarm(this.options.clock)).set(CALL_CHECK_MS, () => this.save(agreement));
    }
  }

  private report({ terms }: SaSet, change: IpsecChange, detail?: string): void {
    this.options.emit({ type: 'ipsec', kind: terms.kind, change, detail });
  }
}

const temporaryKey = (set: SaSet): string => protectedKey({ ...set.protection, temporary: true });

function removeFrom(index: Map<string, SaSet[]>, key: string, set: SaSet): void {
  const others = index.get(key)?.filter((other) => other !== set) ?? [];
  if (others.length > 0) index.set(key, others);
  else index.delete(key);
}
