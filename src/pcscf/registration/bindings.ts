import type { EmitRoleEvent, RegistrationChange } from '../../emergency/events.js';
import type { Clock } from '../../sip/clock.js';
import type { Store, Table } from '../../store/store.js';
import { type Registration, sameBinding, sameUriText } from './registration.js';

const MAX_PER_FLOW = 16;
const MAX_FLOWS_PER_AOR = 32;

/** A flow has one subscriber. Whoever else registers on it, as when a NAT gives a port away, ends what was there. */
export function isOtherSubscriber(one: Registration, other: Registration): boolean {
  if (one.privateId !== undefined && other.privateId !== undefined) return one.privateId !== other.privateId;
  if (
    one.aor === other.aor ||
    one.identities.some((own) => other.identities.some((their) => sameUriText(own, their)))
  ) {
    return false;
  }
  // An emergency registration may use an identity of its own, so across kinds only the device tells.
  return (
    one.kind === other.kind ||
    (one.instance !== undefined && other.instance !== undefined && one.instance !== other.instance)
  );
}

const latest = (items: readonly { expiresAt: number }[]): number =>
  Math.max(...items.map(({ expiresAt }) => expiresAt));

/** The registrations of each flow, the newest first. */
export class Bindings {
  readonly byFlow: Table<readonly Registration[]>;
  /** Where an address of record is registered, so that a phone that has moved leaves nothing on its old flow. */
  private readonly flowsByAor: Table<readonly { key: string; expiresAt: number }[]>;

  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly emit: EmitRoleEvent,
  ) {
    this.byFlow = store.table('registrations');
    this.flowsByAor = store.table('registered-flows');
    this.byFlow.watch((key, now, before = []) => {
      const isStale = (one: Registration): boolean => this.isSuperseded(key, one);
      if (now?.some(isStale)) clock.after(0, () => this.remove(key, isStale, 'replaced'));
      const gone = before.filter((old) => old.expiresAt <= clock.now() && !now?.some((one) => sameBinding(one, old)));
      for (const { kind } of gone) emit({ type: 'registration', kind, change: 'expired' });
    });
  }

  on(key: string): readonly Registration[] {
    const all = this.byFlow.get(key);
    const now = all ? this.clock.now() : 0;
    return all?.filter(({ expiresAt }) => expiresAt > now) ?? [];
  }

  *all(): Iterable<Registration> {
    for (const [key] of this.byFlow.all()) yield* this.on(key);
  }

  /** The phone has registered on another flow while this one was not yet read from the store, so `add` could not end it. */
  isSuperseded(key: string, registration: Registration): boolean {
    const isLater = (other: Registration): boolean =>
      sameBinding(other, registration) && other.expiresAt > registration.expiresAt;
    const flows = this.flowsOf(registration.aor);
    return !flows.some((flow) => flow.key === key) && flows.some((flow) => this.on(flow.key).some(isLater));
  }

  add(key: string, registration: Registration): void {
    const { aor, kind, expiresAt } = registration;
    const isSame = (other: Registration): boolean => sameBinding(other, registration);
    const refreshed = this.on(key).some(isSame);
    const elsewhere = this.flowsOf(aor).filter((flow) => flow.key !== key);
    for (const flow of elsewhere) this.remove(flow.key, isSame, 'replaced');
    this.remove(key, (other) => !isSame(other) && isOtherSubscriber(other, registration), 'replaced');

    const here = [registration, ...this.on(key).filter((other) => !isSame(other))].slice(0, MAX_PER_FLOW);
    this.write(key, here);
    const flows = [
      { key, expiresAt: latest([{ expiresAt }, ...here.filter((one) => one.aor === aor)]) },
      ...elsewhere.filter((flow) => this.on(flow.key).some((one) => one.aor === aor)),
    ];
    for (const flow of flows.splice(MAX_FLOWS_PER_AOR)) this.remove(flow.key, (one) => one.aor === aor, 'replaced');
    this.flowsByAor.set(aor, flows, latest(flows));
    this.emit({ type: 'registration', kind, change: refreshed ? 'refreshed' : 'registered' });
  }

  /** On whichever flow they are: the core has checked who is asking. */
  deregister(aor: string, matches: (registration: Registration) => boolean): void {
    const flows = this.flowsOf(aor);
    for (const { key } of flows) this.remove(key, (one) => one.aor === aor && matches(one), 'deregistered');
    if (!flows.some(({ key }) => this.on(key).some((one) => one.aor === aor))) this.flowsByAor.delete(aor);
  }

  remove(key: string, matches: (registration: Registration) => boolean, change: RegistrationChange): void {
    const all = this.on(key);
    const gone = all.filter(matches);
    if (gone.length === 0) return;
    this.write(
      key,
      all.filter((one) => !gone.includes(one)),
    );
    for (const { kind } of gone) this.emit({ type: 'registration', kind, change });
  }

  /** For what the network changes on its own. The expiry may only come forward. */
  amend(key: string, amended: Registration): void {
    this.write(
      key,
      this.on(key).map((one) => (sameBinding(one, amended) ? amended : one)),
    );
  }

  private flowsOf(aor: string): readonly { key: string; expiresAt: number }[] {
    return this.flowsByAor.get(aor) ?? [];
  }

  private write(key: string, registrations: readonly Registration[]): void {
    if (registrations.length === 0) this.byFlow.delete(key);
    else this.byFlow.set(key, registrations, latest(registrations));
  }
}
