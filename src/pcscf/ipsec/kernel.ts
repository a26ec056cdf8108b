import type { IpsecAlgorithm } from '../../config/roles/ipsec.js';
import type { Address } from '../../sip/address.js';

/** One direction between two ports, for UDP and TCP: ESP in transport mode. */
export interface Association {
  readonly direction: 'in' | 'out';
  readonly from: Address;
  readonly to: Address;
  readonly spi: number;
}

/** A key that the algorithm does not use is empty. That of AES-GCM ends in its salt. */
export interface EspKeys {
  readonly algorithm: IpsecAlgorithm;
  readonly integrity: Buffer;
  readonly encryption: Buffer;
}

/**
 * What does the ESP. Tests of whole call flows supply a simulated one, as they do a network. Calls take effect in the
 * order in which they are made, and no error holds a key.
 */
export interface Kernel {
  /**
   * For ports that the caller has bound: removes what an earlier run left on them, and from then on drops clear text to
   * and from them. Resolves with those of the algorithms that it has. An error tells the operator what to do.
   */
  open(ports: readonly Address[], algorithms: readonly IpsecAlgorithm[]): Promise<IpsecAlgorithm[]>;
  /** All of them, or none. */
  install(associations: readonly Association[], keys: EspKeys): Promise<void>;
  /** Takes the very list that was given to `install`, whatever came of that. */
  remove(associations: readonly Association[]): Promise<void>;
  /** Removes all that `open` and `install` have added. */
  close(): Promise<void>;
}
