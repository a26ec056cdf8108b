import { hash } from 'node:crypto';
import type { IpsecConfig } from '../../config/roles/ipsec.js';
import { Alarm, type Clock } from '../../sip/clock.js';
import type { Bindings } from '../registration/bindings.js';
import { protectedKey } from '../registration/registration.js';
import { SaSet, type End } from './sa-set.js';
import type { SecurityAssociations } from './security-associations.js';
import type { Terms } from './decide-agreement.js';
import type { Association } from './kernel.js';
import type { SavedSaSet, SavedSaSets } from './saved-sa-sets.js';

const RETRY_MS = 250;
/** The registration that a phone asks for (TS 24.229 5.1.1.2.1). */
const UNCLAIMED_MS = 600_000_000;
/** Thousands of removals at once would keep the kernel from new sets for longer than a phone waits. */
const REMOVAL_SPACING_MS = 10;

const NOBODY: Terms = { kind: 'ordinary', aor: '', privateId: '', nonce: '', client: '', server: '' };

const between = ({ from, to }: Pick<Association, 'from' | 'to'>): string =>
  `${from.address} ${from.port} ${to.address} ${to.port}`;

/** The ends of each set that has all four associations on these ports. Our two SPIs are neighbours, which pairs them. */
function* wholeSets(found: readonly Association[], { serverPort, clientPorts }: IpsecConfig): Iterable<[End, End]> {
  const inbound = new Map(found.filter(({ direction }) => direction === 'in').map((one) => [one.spi, one]));
  const outbound = new Map(found.filter(({ direction }) => direction === 'out').map((one) => [between(one), one.spi]));
  const spiBack = ({ from, to }: Association): number | undefined => outbound.get(between({ from: to, to: from }));
  for (const toServer of inbound.values()) {
    const { from, to, spi } = toServer;
    const toClient = inbound.get(spi - 1);
    if (to.port !== serverPort || !toClient || !clientPorts.includes(toClient.to.port)) continue;
    if (toClient.from.address !== from.address || toClient.to.address !== to.address) continue;
    const [spiC, spiS] = [spiBack(toServer), spiBack(toClient)];
    if (spiC === undefined || spiS === undefined) continue;
    yield [
      { address: to.address, portC: toClient.to.port, portS: to.port, spiC: toClient.spi, spiS: spi },
      { address: from.address, portC: from.port, portS: toClient.from.port, spiC, spiS },
    ];
  }
}

/**
 * Recovers the SA sets of an earlier run. The kernel says which there are, and the store whose they are. Until it has, a set
 * is unclaimed: it carries an emergency call, as that of an unregistered phone.
 */
export class SaRecovery {
  private unclaimed: SaSet[] = [];
  private readonly retry: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly config: IpsecConfig,
    private readonly saved: SavedSaSets,
    private readonly associations: SecurityAssociations,
  ) {
    this.retry = new Alarm(clock);
  }

  /** Of what the kernel has, the sets that are to stay. */
  choose(found: readonly Association[]): (readonly Association[])[] {
    const sets = [...wholeSets(found, this.config)].map(([ours, theirs]) => {
      const owner = hash('sha256', JSON.stringify([ours, theirs])).slice(0, 24);
      const set = new SaSet({ owner, purpose: 'u' }, NOBODY, ours, theirs, new Alarm(this.clock));
      set.state = 'unclaimed';
      return set;
    });
    this.unclaimed = sets.filter((set) => !this.saved.loaded || this.saved.get(set));
    return this.unclaimed.map(({ associations }) => associations);
  }

  /** From now on, the chosen sets carry messages. */
  start(bindings: Bindings): void {
    for (const set of this.unclaimed) this.associations.adopt(set, this.clock.now() + UNCLAIMED_MS);
    this.claim(bindings);
  }

  stop(): void {
    this.retry.clear();
  }

  private claim(bindings: Bindings): void {
    if (this.saved.loaded) this.unclaimed = this.claimLoaded(bindings);
    if (this.unclaimed.length > 0) this.retry.set(RETRY_MS, () => this.claim(bindings));
  }

  /** Returns those that must wait: the tokens of a call that began on an unclaimed set name it as that. */
  private claimLoaded(bindings: Bindings): SaSet[] {
    const byAgreement = new Map<string, Map<SaSet, SavedSaSet>>();
    let removeAt = this.clock.now();
    for (const set of this.unclaimed.filter(({ state }) => state === 'unclaimed')) {
      const saved = this.saved.get(set);
      if (!saved) {
        this.associations.expireAt(set, (removeAt += REMOVAL_SPACING_MS));
        continue;
      }
      const key = protectedKey(saved.agreement);
      byAgreement.set(key, (byAgreement.get(key) ?? new Map<SaSet, SavedSaSet>()).set(set, saved));
    }
    const waiting: SaSet[] = [];
    for (const [key, sets] of byAgreement) {
      const registeredUntil = Math.max(0, ...bindings.on(key).map(({ expiresAt }) => expiresAt));
      if ([...sets.keys()].some((set) => !this.associations.isDispensable(set))) waiting.push(...sets.keys());
      else this.associations.restore(key, sets, registeredUntil);
    }
    return waiting;
  }
}
