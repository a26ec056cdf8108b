import type { Address } from '../../sip/address.js';
import type { Alarm } from '../../sip/clock.js';
import type { FlowProtection } from '../../sip/transport/flow.js';
import type { ProtectedPeer } from '../../sip/transport/protected-ports.js';
import type { Terms } from './decide-agreement.js';
import type { Association } from './kernel.js';
import type { Side } from './mechanisms.js';

export type End = Side & { readonly address: string };

/**
 *     installing   the kernel does not have it yet
 *     unclaimed    an earlier run left it in the kernel, and the store has not said yet whose it is
 *     temporary    waits for the answer to its challenge, and holds no registration
 *     established  the core has accepted that answer
 *     retiring     has a successor, and only finishes its transactions
 */
export type SaSetState = 'installing' | 'unclaimed' | 'temporary' | 'established' | 'retiring' | 'removed';

/** The four associations that one challenge brings (TS 33.203 7.1). The keys are in the kernel alone. */
export class SaSet implements ProtectedPeer {
  state: SaSetState = 'installing';
  expiresAt = Infinity;
  /** The set that carried the challenged REGISTER, until this one is established. */
  predecessor: SaSet | undefined;
  /** The Via branch of the REGISTER that established it. */
  establishedBy: string | undefined;
  readonly associations: readonly Association[];

  constructor(
    /** What it has in common with the sets before and after it. */
    public agreement: FlowProtection,
    public terms: Terms,
    readonly ours: End,
    readonly theirs: End,
    readonly alarm: Alarm,
  ) {
    const client = ({ address, portC }: End): Address => ({ address, port: portC });
    const server = ({ address, portS }: End): Address => ({ address, port: portS });
    this.associations = [
      { direction: 'in', from: client(theirs), to: server(ours), spi: ours.spiS },
      { direction: 'out', from: server(ours), to: client(theirs), spi: theirs.spiC },
      { direction: 'out', from: client(ours), to: server(theirs), spi: theirs.spiS },
      { direction: 'in', from: server(theirs), to: client(ours), spi: ours.spiC },
    ];
  }

  /** It vouches for nobody. */
  get isTemporary(): boolean {
    return this.state === 'installing' || this.state === 'temporary' || this.isUnclaimed;
  }

  get isUnclaimed(): boolean {
    return this.state === 'unclaimed';
  }

  get protection(): FlowProtection {
    return { ...this.agreement, spi: this.ours.spiS, temporary: this.isTemporary };
  }

  /** Whether a packet from the phone's address between those ports is one of this set. */
  covers(local: Address, remotePort: number): boolean {
    return this.associations.some(
      ({ direction, from, to }) =>
        direction === 'in' && from.port === remotePort && to.port === local.port && to.address === local.address,
    );
  }

  /** The kernel could not tell the two apart. */
  clashesWith({ portC, spiC, spiS }: Side): boolean {
    const { theirs } = this;
    return theirs.portC === portC || [spiC, spiS].some((spi) => spi === theirs.spiC || spi === theirs.spiS);
  }
}
